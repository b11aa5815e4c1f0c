//! Rows that are pulled, for a reader that takes a few at a time.

use std::ops::ControlFlow;
use std::sync::mpsc::{self, Receiver};

use super::Sink;
use crate::sql::error::{Error, Result};
use crate::sql::types::Datum;

/// How many rows may wait to be read.
const WAITING_ROWS: usize = 32;

/// A statement that runs on a thread of its own. Once this is dropped, it stops at its next row.
pub struct Cursor(Receiver<Result<Vec<Datum>>>);

impl Cursor {
    pub fn spawn(run: impl FnOnce(&mut Sink) -> Result<()> + Send + 'static) -> Cursor {
        let (sender, receiver) = mpsc::sync_channel(WAITING_ROWS);
        let spare = sender.clone();

        let work = move || {
            let outcome = run(&mut |row| match sender.send(Ok(row.to_vec())) {
                Ok(()) => ControlFlow::Continue(()),
                Err(_) => ControlFlow::Break(()),
            });
            if let Err(error) = outcome {
                _ = sender.send(Err(error));
            }
        };
        if std::thread::Builder::new().spawn(work).is_err() {
            _ = spare.send(Err(
                Error::limit("too many statements are open").help("Close some cursors.")
            ));
        }
        Cursor(receiver)
    }
}

impl Iterator for Cursor {
    type Item = Result<Vec<Datum>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.recv().ok()
    }
}

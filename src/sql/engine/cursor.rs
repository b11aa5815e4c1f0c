//! Rows that are pulled, for a reader that takes a few at a time.

use std::ops::ControlFlow;
use std::sync::mpsc::{self, Receiver};

use super::Sink;
use crate::sql::error::{Error, Result, state};
use crate::sql::types::Datum;

/// Rows cross between the threads in batches, which grow to this size.
const BATCH_BYTES: usize = 64 << 10;

type Batch = Vec<Result<Vec<Datum>>>;

/// A statement that runs on a thread of its own. Once this is dropped, it stops at its next batch.
pub struct Cursor {
    batches: Receiver<Batch>,
    batch: <Batch as IntoIterator>::IntoIter,
}

impl Cursor {
    pub fn spawn(run: impl FnOnce(&mut Sink) -> Result<()> + Send + 'static) -> Cursor {
        let (sender, batches) = mpsc::sync_channel(1);

        let work = move || {
            let mut batch = Batch::new();
            let mut bytes = 0;
            let mut sent = 0;

            let outcome = guarded(|| {
                run(&mut |row| {
                    batch.push(Ok(row.to_vec()));
                    bytes += row.iter().map(Datum::bytes).sum::<usize>();
                    if bytes < sent.min(BATCH_BYTES) {
                        return ControlFlow::Continue(());
                    }

                    sent += std::mem::take(&mut bytes);
                    match sender.send(std::mem::take(&mut batch)) {
                        Ok(()) => ControlFlow::Continue(()),
                        Err(_) => ControlFlow::Break(()),
                    }
                })
            });
            batch.extend(outcome.err().map(Err));
            _ = sender.send(batch);
        };

        let mut first = Batch::new();
        if std::thread::Builder::new().spawn(work).is_err() {
            let error = Error::limit("too many statements are open").help("Close some cursors.");
            first.push(Err(error));
        }
        Cursor {
            batches,
            batch: first.into_iter(),
        }
    }
}

/// A panic must not pass for the end of the rows.
fn guarded(work: impl FnOnce() -> Result<()>) -> Result<()> {
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    outcome.unwrap_or_else(|_| {
        Err(Error::new(
            state::INTERNAL_ERROR,
            "the engine failed on this statement",
        ))
    })
}

impl Iterator for Cursor {
    type Item = Result<Vec<Datum>>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(row) = self.batch.next() {
                return Some(row);
            }
            self.batch = self.batches.recv().ok()?.into_iter();
        }
    }
}

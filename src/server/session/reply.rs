//! What comes of a statement, and the rows that it gives.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::cursor::Fetching;
use super::stream::{Row, Stream};
use crate::server::error::{Error, Served};
use crate::server::values::{CopyFormat, Format};
use crate::sql::Output;

pub enum Outcome {
    Empty,
    /// The tag to report.
    Done(String),
    Rows(Reply),
    Copy(Reply, CopyFormat),
}

pub struct Reply {
    pub columns: Vec<Output>,
    /// The format to use where the client names none.
    pub format: Format,
    pub cancelled: Arc<AtomicBool>,
    pub(super) command: Command,
    source: Source,
}

#[derive(Clone, Copy)]
pub enum Command {
    Select,
    Fetch,
    Show,
    Explain,
}

enum Source {
    Stream(Stream),
    Cursor(Fetching),
}

impl Outcome {
    pub fn done(tag: &str) -> Self {
        Outcome::Done(tag.into())
    }
}

impl Reply {
    pub(super) fn new(command: Command, mut stream: Stream) -> Self {
        Self {
            columns: std::mem::take(&mut stream.columns),
            format: Format::Text,
            cancelled: stream.cancelled.clone(),
            command,
            source: Source::Stream(stream),
        }
    }

    pub(super) fn fetched(fetching: Fetching) -> Self {
        let cursor = fetching.cursor.clone();
        let cursor = cursor.borrow();

        Self {
            columns: cursor.stream.columns.clone(),
            format: cursor.format,
            cancelled: cursor.stream.cancelled.clone(),
            command: Command::Fetch,
            source: Source::Cursor(fetching),
        }
    }

    pub fn next_row(&mut self) -> Served<Option<Row>> {
        match &mut self.source {
            Source::Stream(stream) => stream.next_row(),
            Source::Cursor(_) if self.cancelled.load(Relaxed) => Err(Error::cancelled()),
            Source::Cursor(fetching) => fetching.next_row(),
        }
    }

    pub fn tag(&self, rows: u64) -> String {
        match self.command {
            Command::Select => format!("SELECT {rows}"),
            Command::Fetch => format!("FETCH {rows}"),
            Command::Show => "SHOW".into(),
            Command::Explain => "EXPLAIN".into(),
        }
    }

    /// The rows that it keeps in waiting, unless they are a cursor's.
    pub(super) fn stream(&self) -> Option<&Stream> {
        match &self.source {
            Source::Stream(stream) => Some(stream),
            Source::Cursor(_) => None,
        }
    }
}

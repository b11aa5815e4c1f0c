//! The rows of a query that the guard has let through, made as they are read.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::server::error::{Error, Served};
use crate::server::rows::Rows;
use crate::sql::Output;
use crate::sql::types::{Datum, Type};

pub type Row = Vec<Datum>;

pub struct Stream {
    pub columns: Vec<Output>,
    pub cancelled: Arc<AtomicBool>,
    state: State,
}

enum State {
    Open(Box<Rows>),
    Finished,
    /// The error is given again, so that the rows before it never pass for all of them.
    Failed(Error),
}

impl Stream {
    pub fn new(columns: Vec<Output>, rows: Rows, cancelled: Arc<AtomicBool>) -> Self {
        Self {
            columns,
            cancelled,
            state: State::Open(Box::new(rows)),
        }
    }

    pub fn of_texts<const N: usize>(
        names: [&str; N],
        rows: impl IntoIterator<Item = [String; N]>,
    ) -> Self {
        let column = |name: &str| Output {
            name: name.into(),
            ty: Type::Text,
        };
        let rows = rows.into_iter().map(|row| row.map(Datum::Text).into());

        Self::new(
            names.map(column).into(),
            Rows::listed(rows.collect()),
            Arc::default(),
        )
    }

    pub fn next_row(&mut self) -> Served<Option<Row>> {
        let next = match &mut self.state {
            State::Finished => return Ok(None),
            State::Failed(error) => return Err(error.clone()),
            State::Open(_) if self.cancelled.load(Relaxed) => Err(Error::cancelled()),
            State::Open(rows) => rows.next().transpose(),
        };

        match &next {
            Ok(Some(_)) => {}
            Ok(None) => self.state = State::Finished,
            Err(error) => self.state = State::Failed(error.clone()),
        }
        next
    }

    pub fn is_open(&self) -> bool {
        matches!(self.state, State::Open(_))
    }

    /// Roughly the memory that it holds.
    pub fn bytes(&self) -> usize {
        match &self.state {
            State::Open(rows) => rows.bytes(),
            _ => 0,
        }
    }
}

/// The engine may be far from its next row, and nobody is waiting for it.
impl Drop for Stream {
    fn drop(&mut self) {
        if self.is_open() {
            self.cancelled.store(true, Relaxed);
        }
    }
}

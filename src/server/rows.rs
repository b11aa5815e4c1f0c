//! The rows of a reply, on their way to a client.

use crate::guard::{Cell, Cursor, Reply};
use crate::sql::Kind;

pub type Columns = Vec<(String, Kind)>;

pub enum Rows {
    /// Each row is made when it is sent.
    Reply(Box<Reply>, Cursor),
    Listed(std::vec::IntoIter<Vec<Cell>>),
}

impl Rows {
    pub fn of_reply(reply: Reply) -> Self {
        Rows::Reply(Box::new(reply), Cursor::default())
    }

    pub fn of_texts<R>(rows: impl IntoIterator<Item = R>) -> Self
    where
        R: IntoIterator<Item: Into<String>>,
    {
        let cells = |row: R| row.into_iter().map(|it| Cell::Text(it.into())).collect();
        Rows::Listed(Vec::from_iter(rows.into_iter().map(cells)).into_iter())
    }

    pub fn is_finished(&self) -> bool {
        match self {
            Rows::Reply(reply, cursor) => reply.next_row(&mut cursor.clone()).is_none(),
            Rows::Listed(rows) => rows.len() == 0,
        }
    }

    /// Roughly the memory that it holds.
    pub fn bytes(&self) -> usize {
        match self {
            Rows::Reply(reply, _) => reply.bytes() as usize,
            Rows::Listed(rows) => rows.as_slice().iter().flatten().map(Cell::bytes).sum(),
        }
    }
}

impl Iterator for Rows {
    type Item = Vec<Cell>;

    fn next(&mut self) -> Option<Vec<Cell>> {
        match self {
            Rows::Reply(reply, cursor) => reply.next_row(cursor),
            Rows::Listed(rows) => rows.next(),
        }
    }
}

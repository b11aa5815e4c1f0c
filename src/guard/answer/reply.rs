//! The rows of a reply, made one at a time, so that its size costs no memory.

use crate::base::limits;
use crate::guard::history::LoggedAnswer;
use crate::guard::lineage::{Lineage, Run, TracedQuery};
use crate::guard::outcome::{Answer, Cell};
use crate::guard::query::{Content, Form};

pub struct Reply {
    traced: TracedQuery,
    runs: Vec<Run>,
}

/// How far a reply has been read.
#[derive(Clone, Copy, Default)]
pub struct Cursor {
    run: usize,
    row: u64,
}

impl Reply {
    /// `counts` say how often each candidate is there.
    pub fn new(traced: TracedQuery, counts: &[u64]) -> Self {
        let runs = traced.lineage.runs(counts);
        Self { traced, runs }
    }

    /// The memory that it holds. This follows from the query, and not from its answer.
    #[cfg(feature = "server")]
    pub fn bytes(&self) -> u64 {
        self.traced.memory.used() + self.traced.query.text.len() as u64
    }

    pub fn next_row(&self, cursor: &mut Cursor) -> Option<Vec<Cell>> {
        let query = &self.traced.query;
        let columns = match &query.form {
            Form::Rows(columns) => columns,
            _ if cursor.row > 0 => return None,
            _ => {
                cursor.row = 1;
                return Some(vec![Cell::Number(self.solutions().to_string())]);
            }
        };

        let run = self.runs.get(cursor.run)?;
        cursor.row += 1;
        if cursor.row == run.rows {
            cursor.run += 1;
            cursor.row = 0;
        }

        let values = self.traced.values.get(run.look);
        let cells = columns.iter().map(|column| match column.content {
            Content::Shown(at) => Cell::of(values[at], &query.symbols),
            Content::Constant(value) => Cell::of(value, &query.symbols),
        });
        Some(cells.collect())
    }

    pub fn into_lineage(self) -> Lineage {
        self.traced.lineage
    }

    pub fn whole(&self) -> Answer {
        self.up_to(usize::MAX).answer
    }

    /// As much as a history keeps.
    pub fn logged(&self) -> LoggedAnswer {
        self.up_to(limits::LOGGED_BYTES)
    }

    fn up_to(&self, mut bytes: usize) -> LoggedAnswer {
        let (columns, total) = match &self.traced.query.form {
            Form::Sentence => return Answer::Boolean(self.solutions() > 0).into(),
            Form::Count(name) => (vec![name.clone()], 1),
            Form::Rows(columns) => {
                let names = columns.iter().map(|column| column.name.clone());
                (names.collect(), self.solutions())
            }
        };

        let mut cursor = Cursor::default();
        let mut rows = Vec::new();
        while let Some(row) = self.next_row(&mut cursor)
            && let Some(left) = bytes.checked_sub(row.iter().map(Cell::bytes).sum())
        {
            bytes = left;
            rows.push(row);
        }

        LoggedAnswer {
            omitted_rows: total - rows.len() as u64,
            answer: Answer::Rows { columns, rows },
        }
    }

    fn solutions(&self) -> u64 {
        self.runs.iter().map(|run| run.rows).sum()
    }
}

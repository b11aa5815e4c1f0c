//! What a user's history is made of, and the versions of the data that its events refer to.

mod name;
mod noisy;
mod past;
mod record;
mod shape;
mod snapshot;
mod terms;
mod version;
mod versions;

use std::sync::Arc;

use super::outcome::{Answer, Cell, Denial, Noise};
use crate::base::limits;
pub use name::RowName;
pub use noisy::{DrawKey, NoisyRecord};
pub use past::{Partnership, Past, SnapshotId};
pub use record::{HeldRow, Recalled, RecalledLineage, Record};
pub use snapshot::{Snapshot, SnapshotBelief, SnapshotRow, SnapshotSecret};
pub use terms::Terms;
pub use version::{Basis, Heading, Version};
pub use versions::{Succession, Successor, Versions};

/// One query in a user's history.
#[derive(Clone, Debug)]
pub struct Event {
    /// Who asked. Users who collude have each other's events in their histories.
    pub user: Arc<str>,
    pub query: Box<str>,
    pub verdict: Verdict,
}

#[derive(Clone, Debug)]
pub enum Verdict {
    Permit(Permit),
    Deny(Denial),
}

/// From the moment that this is recorded, the user counts as knowing the answer.
#[derive(Clone, Debug)]
pub struct Permit {
    /// Whether it was asked past the guard.
    pub unguarded: bool,
    /// What was asked. Format 1 has only the text and the answer, until a version adopts it.
    pub record: Option<Record>,
    /// For people to read. It follows the permit, so a crash can lose it.
    pub answer: Option<LoggedAnswer>,
}

/// The start of an answer.
#[derive(Clone, Debug)]
pub struct LoggedAnswer {
    pub answer: Answer,
    pub omitted_rows: u64,
}

impl Event {
    pub fn is_denied(&self) -> bool {
        matches!(self.verdict, Verdict::Deny(_))
    }
}

/// Keeps as much of the start of a reply as a history does.
pub struct AnswerCopy {
    rows: Vec<Vec<Cell>>,
    room: usize,
    omitted_rows: u64,
}

impl Default for AnswerCopy {
    fn default() -> Self {
        Self {
            rows: Vec::new(),
            room: limits::LOGGED_BYTES,
            omitted_rows: 0,
        }
    }
}

impl AnswerCopy {
    pub fn push(&mut self, row: impl FnOnce() -> Vec<Cell>) {
        if self.omitted_rows == 0
            && let row = row()
            && let Some(left) = self.room.checked_sub(row.iter().map(Cell::bytes).sum())
        {
            self.room = left;
            self.rows.push(row);
        } else {
            self.omitted_rows += 1;
        }
    }

    pub fn finish(self, columns: Vec<String>, noise: Option<Noise>) -> LoggedAnswer {
        let rows = self.rows;
        LoggedAnswer {
            answer: match noise {
                Some(noise) => Answer::Noisy {
                    columns,
                    rows,
                    noise,
                },
                None => Answer::Rows { columns, rows },
            },
            omitted_rows: self.omitted_rows,
        }
    }
}

impl LoggedAnswer {
    pub fn of(answer: &Answer) -> Self {
        let Some((columns, rows)) = answer.table() else {
            return answer.clone().into();
        };

        let mut copy = AnswerCopy::default();
        for row in rows {
            copy.push(|| row.clone());
        }
        copy.finish(columns.to_vec(), answer.noise().cloned())
    }
}

impl From<Answer> for LoggedAnswer {
    fn from(answer: Answer) -> Self {
        Self {
            answer,
            omitted_rows: 0,
        }
    }
}

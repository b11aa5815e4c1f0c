//! What a user's history is made of, and the versions of the data that its events refer to.

mod name;
mod record;
mod versions;

use super::outcome::{Answer, Denial};
pub use name::RowName;
pub use record::{Recalled, Record};
pub use versions::{Basis, Version, Versions};

/// One query in a user's history.
#[derive(Clone, Debug)]
pub struct Event {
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
    /// What was asked. A history of format 1 has only the text and the answer.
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

impl From<Answer> for LoggedAnswer {
    fn from(answer: Answer) -> Self {
        Self {
            answer,
            omitted_rows: 0,
        }
    }
}

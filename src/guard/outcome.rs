//! Decisions and answers, as the library's users get them.

use std::fmt;

use jiff::Timestamp;
use serde_json::{Value as Json, json};

use crate::base::diagnostic::listed;
use crate::base::{Constant, Symbols, Value, number, value};
use crate::sql::Output;
use crate::sql::types::{Datum, Plain};

/// Whether a query may be answered.
#[derive(Clone, Debug, PartialEq)]
pub enum Decision {
    /// No possible answer lifts a secret to its threshold.
    Permit,
    /// One might.
    Deny(Denial),
}

/// What came of asking a query.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    /// It was permitted, and this is its answer.
    Answered(Answer),
    /// It was denied.
    Denied(Denial),
}

/// Why a query was denied. This is for the modeller: a user must only be told that it was.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Denial {
    /// One answer would lift a secret to its threshold.
    Threshold(Box<Leak>),
    /// The search ran out of steps before it could show that none would.
    Budget,
    /// It reads a private column that has no belief, which only noise can protect.
    NoBelief,
    /// A noisy answer would spend more than this secret leaves.
    Allowance(String),
    /// It reads rows that are held from an earlier version, and the belief might rule out their
    /// mixture with newer ones.
    Mixture,
    /// It cannot be answered exactly, and has no noisy form either.
    NoNoisyForm {
        /// Why it cannot be answered exactly.
        exact: Box<Denial>,
        /// Why noise does not help.
        reason: String,
    },
}

impl Denial {
    /// Why the exact answer was denied, where that is kept.
    pub(crate) fn exact(&self) -> &Denial {
        match self {
            Denial::NoNoisyForm { exact, .. } => exact,
            other => other,
        }
    }
}

/// A secret that an answer would give away.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Leak {
    /// The secret, with values in place of its variables.
    pub secret: String,
    /// The user's belief in it now.
    pub before: f64,
    /// That belief after the answer.
    pub after: f64,
    /// What the belief must stay below.
    pub threshold: f64,
    pub(crate) answer: PossibleAnswer,
}

/// An answer that the user thinks possible, as far as it matters to a secret.
#[derive(Clone, Debug, PartialEq)]
pub enum PossibleAnswer {
    Boolean(bool),
    Count(u64),
    Rows {
        present: Vec<Vec<Cell>>,
        absent: Vec<Vec<Cell>>,
    },
}

/// The answer to a query.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Answer {
    /// The answer to a sentence.
    Boolean(bool),
    /// The answer to a query with free variables.
    Rows {
        /// The name of each column.
        columns: Vec<String>,
        /// In a canonical order, since the order of storage is private too.
        rows: Vec<Vec<Cell>>,
    },
    /// The answer to an aggregate that could not be answered exactly.
    Noisy {
        /// The name of each column.
        columns: Vec<String>,
        /// With a row for each possible group.
        rows: Vec<Vec<Cell>>,
        /// What it cost, and how far off it may be.
        noise: Noise,
    },
}

/// The noise in an answer.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Noise {
    /// The most that one private row was charged.
    pub epsilon: f64,
    /// For each column, the half-width of a 95% interval for its widest cell. `None` where the column
    /// is exact, or no interval is known.
    pub within: Vec<Option<f64>>,
}

impl Noise {
    /// In a sentence. `columns` are those of its answer.
    pub(crate) fn describe(&self, columns: &[String]) -> String {
        let intervals = columns
            .iter()
            .zip(&self.within)
            .filter_map(|(column, within)| {
                Some(format!(
                    "{column} is within ±{}",
                    number::rounded((*within)?, 4)
                ))
            });

        let cost = format!("ε = {}", number::rounded(self.epsilon, 4));
        match listed(intervals, "and") {
            intervals if intervals.is_empty() => format!("no interval is known ({cost})"),
            intervals => format!("{intervals}, 95 times in 100 ({cost})"),
        }
    }
}

/// What to say of an answer that read held rows, the oldest of them from `time`.
pub fn describe_held(time: Timestamp) -> String {
    format!("it shows private rows as they were at {time:.0}, when you first read them")
}

impl Answer {
    /// Its columns and its rows, unless it is a yes or a no.
    pub(crate) fn table(&self) -> Option<(&[String], &[Vec<Cell>])> {
        match self {
            Answer::Boolean(_) => None,
            Answer::Rows { columns, rows } | Answer::Noisy { columns, rows, .. } => {
                Some((columns, rows))
            }
        }
    }

    pub(crate) fn noise(&self) -> Option<&Noise> {
        match self {
            Answer::Noisy { noise, .. } => Some(noise),
            _ => None,
        }
    }
}

/// One value in a row.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cell {
    /// SQL's NULL, or an empty cell.
    Null,
    /// A number, spelt exactly: `12`, `0.5` or `1/3`.
    Number(String),
    /// Text.
    Text(String),
    /// A compound term or a list, as a program would spell it.
    Term(String),
}

impl Cell {
    pub(crate) fn row(values: &[Value], symbols: &Symbols) -> Vec<Cell> {
        values
            .iter()
            .map(|&value| Cell::of(value, symbols))
            .collect()
    }

    pub(crate) fn of_datums(row: &[Datum], columns: &[Output]) -> Vec<Cell> {
        let cell = |(datum, column): (&Datum, &Output)| match datum.plain(column.ty) {
            Plain::Null => Cell::Null,
            Plain::Number(spelling) => Cell::Number(spelling),
            Plain::Text(text) => Cell::Text(text),
            Plain::Term(spelling) => Cell::Term(spelling),
        };
        row.iter().zip(columns).map(cell).collect()
    }

    /// A number that a JSON number would round is given as text.
    pub(crate) fn to_json(&self) -> Json {
        match self {
            Cell::Null => Json::Null,
            Cell::Number(spelling) => match (spelling.parse::<i64>(), spelling.parse::<f64>()) {
                (Ok(integer), _) => json!(integer),
                (_, Ok(float)) if float.to_string() == *spelling => json!(float),
                _ => json!(spelling),
            },
            Cell::Text(text) | Cell::Term(text) => json!(text),
        }
    }

    /// Roughly the memory that it takes, or the room in a history.
    pub(crate) fn bytes(&self) -> usize {
        const OVERHEAD: usize = 8;
        match self {
            Cell::Null => OVERHEAD,
            Cell::Number(text) | Cell::Text(text) | Cell::Term(text) => OVERHEAD + text.len(),
        }
    }

    pub(crate) fn of(value: Value, symbols: &Symbols) -> Cell {
        match symbols.get(value) {
            _ if value == Value::NULL => Cell::Null,
            Constant::Number(number) => Cell::Number(number::spell(&number)),
            Constant::Text(text) => Cell::Text(text.to_owned()),
            Constant::Compound(..) => Cell::Term(symbols.show(value)),
        }
    }
}

/// The cell as a program would spell it.
impl fmt::Display for Cell {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Cell::Null => out.pad("null"),
            Cell::Number(spelling) | Cell::Term(spelling) => out.pad(spelling),
            Cell::Text(text) => out.pad(&value::quoted(text)),
        }
    }
}

/// How a front end shows cells. The guard records no difference that the user could not see.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rendering {
    /// As [`Cell`]s, in the library.
    Cells,
    /// As a program would spell them.
    Spelt,
    /// As JSON, where a term, or a number that JSON would round, is a string.
    Json,
    /// As PostgreSQL's `text`, where the number 1 and the text '1' are alike.
    Wire,
}

impl Rendering {
    pub const ALL: [Rendering; 4] = [Self::Cells, Self::Spelt, Self::Json, Self::Wire];

    /// The same text for just those cells that look alike.
    pub fn appearance(self, cell: &Cell) -> String {
        match (self, cell) {
            (Rendering::Spelt, _) => cell.to_string(),
            (Rendering::Json, _) => cell.to_json().to_string(),
            (Rendering::Wire, Cell::Number(text) | Cell::Text(text) | Cell::Term(text)) => {
                format!("'{text}")
            }
            _ => format!("{cell:?}"),
        }
    }
}

//! Decisions, answers, and the events that a history is made of.

use std::fmt;

use crate::base::{Constant, Symbols, Value, number, value};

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
    pub(crate) answer: Supposed,
}

/// An answer that the user thinks possible, as far as it matters to a secret.
#[derive(Clone, Debug, PartialEq)]
pub enum Supposed {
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

/// One query in a user's history.
#[derive(Clone, Debug)]
pub struct Event {
    pub query: Box<str>,
    pub outcome: Outcome,
    /// Whether it was asked past the guard.
    pub unguarded: bool,
}

//! What `TABLE` commands declare, and what that means for clauses and formulas.
//!
//! A table with a key has a predicate `t_c(Key, Value)` for each other column. A private column is
//! that predicate and nothing else: an atom of the whole table is sugar for its public part and one
//! such atom for each private column that it does not leave as `_`. So no predicate mixes public
//! and private cells.

mod columns;
mod constants;
mod declare;
mod expand;
mod settings;
mod unbelieved;

use super::PredicateId;
use crate::base::diagnostic::{clipped, listed};
use crate::base::notation::{Notation, NumberMarks};
use crate::base::{ColumnType, Span, Symbols, Value};
pub use constants::Spellings;

#[derive(Clone, Debug)]
pub struct Schema {
    pub span: Span,
    pub name: String,
    pub public: bool,
    /// The predicate over all the columns that are not `PRIVATE`.
    pub predicate: PredicateId,
    /// The predicate over all the columns. It is hidden if some are `PRIVATE`.
    pub whole: PredicateId,
    pub columns: Vec<Column>,
    pub key: Option<usize>,
    /// Whether the key is `ROW NUMBER`.
    pub is_numbered: bool,
    /// The file, or the table of a database, if that has another name.
    pub source: Option<String>,
    pub dialect: Dialect,
}

#[derive(Clone, Debug)]
pub struct Column {
    pub span: Span,
    pub name: String,
    pub kind: Option<ColumnType>,
    pub place: Place,
    pub domain: Domain,
    pub nullable: bool,
    /// The spellings of NULL: its own, and once the whole model is read, those of `MISSING` commands.
    pub missing: Vec<String>,
    pub notation: Notation,
    pub heading: Heading,
}

/// Which predicate holds a column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    /// This argument of [`Schema::predicate`].
    Argument(usize),
    /// `t_c(Key, Value)`, which has one row for each key.
    Private {
        predicate: PredicateId,
        has_belief: bool,
    },
}

/// The values, other than NULL, that a column is declared to have.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Domain {
    #[default]
    Any,
    List(Vec<Value>),
    Range {
        low: Value,
        high: Value,
    },
}

/// How to find a column in its source.
#[derive(Clone, Debug, PartialEq)]
pub enum Heading {
    /// By the column's own name.
    Own,
    Named(String),
    /// From 0.
    Position(usize),
}

/// How a table's file is written, where that cannot be told from the file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Dialect {
    pub lacks_header: bool,
    pub skips_first: usize,
    pub skips_last: usize,
    pub encoding: Option<&'static encoding_rs::Encoding>,
    pub separator: Option<u8>,
    pub quote: Option<u8>,
    pub marks: NumberMarks,
    pub trims: bool,
    /// Whether a row may lack undeclared cells at its end, or have empty ones to spare.
    pub is_ragged: bool,
    /// Whether a quoted cell may hold what looks like further rows.
    pub is_multiline: bool,
}

/// What a column predicate stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ColumnId {
    pub schema: usize,
    pub column: usize,
}

impl Schema {
    pub fn has_private_columns(&self) -> bool {
        self.predicate != self.whole
    }

    /// The columns that are the arguments of [`Self::predicate`], each with its index among all.
    pub fn arguments(&self) -> impl Iterator<Item = (usize, &Column)> {
        let columns = self.columns.iter().enumerate();
        columns.filter(|(_, column)| column.argument().is_some())
    }

    /// The columns that are read: all but a `ROW NUMBER`.
    pub fn stored_columns(&self) -> impl Iterator<Item = &Column> {
        let columns = self.columns.iter().enumerate();
        columns.filter_map(|(at, column)| (!self.is_row_number(at)).then_some(column))
    }

    pub fn key_argument(&self) -> Option<usize> {
        self.columns[self.key?].argument()
    }

    /// Whether a column is made up, and not read.
    pub fn is_row_number(&self, column: usize) -> bool {
        self.is_numbered && self.key == Some(column)
    }

    /// `t_c`, in a table that has a key, for any other column.
    pub fn column_predicate_name(&self, column: usize) -> Option<String> {
        let has_one = self.key.is_some_and(|key| key != column);
        has_one.then(|| format!("{}_{}", self.name, self.columns[column].name))
    }
}

impl Column {
    pub fn argument(&self) -> Option<usize> {
        match self.place {
            Place::Argument(at) => Some(at),
            Place::Private { .. } => None,
        }
    }

    pub fn private_predicate(&self) -> Option<PredicateId> {
        match self.place {
            Place::Argument(_) => None,
            Place::Private { predicate, .. } => Some(predicate),
        }
    }

    /// Whether the model says anything of its values.
    pub fn is_declared(&self) -> bool {
        self.kind.is_some() || self.domain != Domain::Any || !self.missing.is_empty()
    }

    pub fn admits(&self, value: Value, symbols: &Symbols) -> bool {
        if value == Value::NULL {
            return self.nullable;
        }
        let kind = self.kind.as_ref();

        kind.is_none_or(|kind| kind.admits(value, symbols)) && self.domain.contains(value, symbols)
    }
}

impl Domain {
    pub fn contains(&self, value: Value, symbols: &Symbols) -> bool {
        match *self {
            Domain::Any => true,
            Domain::List(ref values) => values.contains(&value),
            Domain::Range { low, high } => {
                symbols.compare(low, value).is_le() && symbols.compare(value, high).is_le()
            }
        }
    }

    /// The same domain in another table of constants.
    pub fn imported(&self, from: &Symbols, to: &mut Symbols) -> Domain {
        match *self {
            Domain::Any => Domain::Any,
            Domain::List(ref values) => Domain::List(to.import_row(from, values).into_vec()),
            Domain::Range { low, high } => Domain::Range {
                low: to.import_row(from, &[low])[0],
                high: to.import_row(from, &[high])[0],
            },
        }
    }

    /// Finishes the sentence "Its values are …".
    pub fn describe(&self, symbols: &Symbols) -> String {
        const MOST_LISTED: usize = 12;
        let show = |value: Value| format!("`{}`", clipped(&symbols.show(value)));

        match *self {
            Domain::Any => "not limited".to_owned(),
            Domain::Range { low, high } => format!("between {} and {}", show(low), show(high)),
            Domain::List(ref values) => {
                let shown = values.iter().take(MOST_LISTED).map(|&value| show(value));
                let others = (values.len() > MOST_LISTED).then(|| "others".to_owned());
                listed(shown.chain(others), "and")
            }
        }
    }
}

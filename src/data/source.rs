//! What every kind of database gives: the fields of a declared table, row by row.

use crate::base::diagnostic::{closest, listed};
use crate::base::relation::Relation;
use crate::base::{Code, ColumnType, Diagnostic, Fallible, Symbols, Value};
use crate::program::{Predicate, PredicateId, Program, Schema};

/// One unchanging view of a database.
pub trait Source: Send {
    /// What it declares of each column of a table. This reads no row.
    fn describe(&mut self, schema: &Schema) -> Fallible<Vec<Declared>> {
        Ok(vec![Declared::Nothing; schema.columns.len()])
    }

    /// Visits all the rows of a table, some at a time.
    fn scan(&mut self, schema: &Schema, visit: &mut dyn FnMut(Batch)) -> Fallible<Scanned>;

    /// The rows of a predicate in a model that declares no table.
    fn facts(&mut self, program: &Program, id: PredicateId, _: &mut Symbols) -> Fallible<Relation> {
        Err(unknown_columns(&program.predicates[id]))
    }

    /// A number that changes when the table does, if that is quicker to find than its rows. It is
    /// stored in compiled models, so it must depend on declared public columns alone.
    fn fingerprint(&mut self, _: &Schema) -> Option<u64> {
        None
    }
}

#[derive(Clone, Copy)]
pub struct Batch<'a> {
    /// For each row, a field for each declared column but a `ROW NUMBER`.
    pub fields: &'a [Field<'a>],
    /// The line, or the number, of each row.
    pub places: &'a [u32],
}

#[derive(Clone, Copy)]
pub enum Field<'a> {
    Null,
    /// A cell of a file, which has no type of its own.
    Cell(&'a str),
    Integer(i64),
    /// A number as the database spells it, which may be `NaN` or `Infinity`.
    Decimal(&'a str),
    Text(&'a str),
    Constant(Value, &'a Symbols),
}

/// What a database says of a column.
#[derive(Clone, Debug)]
pub enum Declared {
    Nothing,
    /// A type that its cells need not have, as in SQLite.
    Loosely(ColumnType),
    #[cfg_attr(not(feature = "postgres"), expect(dead_code))]
    Strictly {
        kind: ColumnType,
        /// The database's own name for it.
        name: String,
        /// For an opaque type, whether equal values are always printed alike.
        has_one_spelling: bool,
    },
}

/// What a scan found out besides the rows.
pub struct Scanned {
    pub origin: Origin,
    /// Whether the order of the rows could follow something that the table does not declare.
    pub has_hidden_order: bool,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Origin {
    /// The path of a CSV file.
    File(String),
    /// The path of the model that holds the rows.
    Inline(String),
    /// A phrase such as "the table `t` of `data.db`".
    Database(String),
}

impl Origin {
    pub fn place(&self, place: u32) -> String {
        match self {
            Origin::File(path) | Origin::Inline(path) => format!("{path}:{place}"),
            Origin::Database(table) => format!("row {place} of {table}"),
        }
    }
}

impl std::fmt::Display for Origin {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Origin::File(path) | Origin::Inline(path) => write!(out, "`{path}`"),
            Origin::Database(table) => out.write_str(table),
        }
    }
}

pub fn unknown_columns(predicate: &Predicate) -> Diagnostic {
    let message = format!("I do not know the columns of `{}`", predicate.name);
    Diagnostic::error(Code::Database, message)
        .label(predicate.span, "this is a table, to be read from the database")
        .help("Declare each table with its columns, as in `TABLE cancer(name).` `atk init --db` drafts them.")
}

/// A name in lower case, with `_` for each run of spaces and punctuation.
pub fn legal_name(name: &str) -> String {
    let folded = name.to_lowercase();
    let words = folded.split(|c: char| !c.is_alphabetic() && !c.is_ascii_digit());

    words
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("_")
}

/// The positions of the names that are most like `wanted`: the same, or else the same but for case,
/// or else the same but for punctuation too.
pub fn alike(wanted: &str, names: &[String]) -> Vec<usize> {
    let folds: [fn(&str) -> String; 3] = [str::to_owned, str::to_lowercase, legal_name];
    let matches = |fold: fn(&str) -> String| -> Vec<usize> {
        let wanted = fold(wanted);
        let is_like = |at: &usize| !wanted.is_empty() && fold(&names[*at]) == wanted;
        (0..names.len()).filter(is_like).collect()
    };

    let mut found = folds.into_iter().map(matches);
    found.find(|found| !found.is_empty()).unwrap_or_default()
}

/// The position of the one name that is most like `wanted`.
pub fn pick(wanted: &str, names: &[String], owner: &str, noun: &str) -> Fallible<usize> {
    const MOST_LISTED: usize = 20;
    let list = |positions: &mut dyn Iterator<Item = usize>| {
        listed(
            positions
                .take(MOST_LISTED)
                .map(|at| format!("`{}`", names[at])),
            "and",
        )
    };

    let (problem, help) = match &alike(wanted, names)[..] {
        &[only] => return Ok(only),
        [] if let Some(near) = closest(wanted, names.iter().map(String::as_str)) => (
            "no",
            format!("It has `{near}`. Use one name in both places, or add `FROM '{near}'`."),
        ),
        [] if names.is_empty() => (
            "no",
            format!("It has no {noun}s at all. Check the location."),
        ),
        [] => (
            "no",
            format!("Its {noun}s include {}.", list(&mut (0..names.len()))),
        ),
        several => (
            "more than one",
            format!(
                "Spell it exactly as one of {}.",
                list(&mut several.iter().copied())
            ),
        ),
    };
    Err(Diagnostic::error(
        Code::Database,
        format!("{owner} has {problem} {noun} `{wanted}`"),
    )
    .help(help))
}

//! The translator of history format 1, which turns a SELECT into a formula and a shape for its answer.
//!
//! It only replays events of that format, so what it takes a statement to mean must never change.

mod catalog;
mod condition;
mod from;
mod operand;
mod refuse;
mod select;
mod translator;

use crate::base::{Fallible, Symbols, Value};
use crate::program::OpenFormula;
use crate::sql::text;
pub use catalog::Catalog;
use translator::Translator;

pub struct Translation {
    /// Each solution is one row of the reply.
    pub formula: OpenFormula,
    /// The free variables that the reply shows or is sorted by.
    pub shown: Vec<usize>,
    pub shape: Shape,
}

/// How the values of the shown variables become a reply.
#[derive(Default)]
pub struct Shape {
    pub columns: Vec<Output>,
    pub order: Vec<Key>,
    /// How many of the shown variables are in a column. The rest only sort.
    pub visible: usize,
    pub offset: u64,
    pub limit: Option<u64>,
}

pub struct Output {
    pub name: String,
    pub content: Content,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    /// A position among the shown variables.
    Shown(usize),
    Constant(Value),
    /// The number of solutions. The reply then has one row.
    Count,
}

pub struct Key {
    /// A position among the shown variables.
    pub shown: usize,
    pub descending: bool,
    pub nulls_first: bool,
}

impl Shape {
    /// How many rows there are up to the last that is shown, if there is a limit.
    pub fn end(&self) -> Option<u64> {
        self.limit.map(|limit| limit.saturating_add(self.offset))
    }
}

/// `symbols` is a layer over the constants that the catalog was made with.
pub fn translate(sql: &str, catalog: &Catalog, symbols: &mut Symbols) -> Fallible<Translation> {
    text::with_query(sql, |query| {
        Translator::new(sql, catalog, symbols).statement(query)
    })
}

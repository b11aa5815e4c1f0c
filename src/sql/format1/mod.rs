//! SQL's SELECT, translated to a formula and a shape for its answer.
//!
//! The dialect is PostgreSQL's. Translation sees the [`Catalog`] and no private row, so neither an
//! error nor the type of a column can depend on one.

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
pub use catalog::{Catalog, Kind};
#[cfg(feature = "server")]
pub use operand::boolean;
pub use refuse::statement as refuse_statement;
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
    #[cfg_attr(
        not(feature = "server"),
        expect(dead_code, reason = "only the wire has types")
    )]
    pub kind: Kind,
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
        Translator::new(sql, catalog, symbols, None).statement(query)
    })
}

/// The shape of a statement that has parameters. Fills in the kinds of those that are `None`,
/// where their use shows it.
#[cfg(feature = "server")]
pub fn describe(
    sql: &str,
    catalog: &Catalog,
    symbols: &mut Symbols,
    parameters: &mut [Option<Kind>],
) -> Fallible<Shape> {
    text::with_query(sql, |query| {
        Ok(Translator::new(sql, catalog, symbols, Some(parameters))
            .statement(query)?
            .shape)
    })
}

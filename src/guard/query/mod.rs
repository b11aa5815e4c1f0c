//! From a user's text to a bound query: its names resolved against the policy's tables.

mod belief;
mod format1;
mod formula;
mod sql;

use std::sync::Arc;

use super::outcome::Rendering;
use super::policy::Policy;
use crate::base::Symbols;
use crate::base::relation::Relation;
use crate::program::OpenFormula;
use crate::sql::error::Result;
use crate::sql::route::{Route, Shape};
use crate::sql::text;
use crate::syntax;
pub use belief::BeliefQuery;
pub use formula::FormulaQuery;
pub use sql::{Context, SqlQuery};

/// A query whose names are resolved.
pub struct Query {
    /// As a history shows it.
    pub text: Box<str>,
    pub body: Body,
    pub rendering: Rendering,
    /// The policy's constants, and those that only this query has.
    pub symbols: Symbols,
}

pub enum Body {
    Formula(Box<FormulaQuery>),
    Sql(Box<SqlQuery>),
}

/// A query that can be judged reply by reply.
///
/// The reply is made from each distinct value of the `shown` variables, and how many solutions have
/// it. With all variables shown that is a set of rows; with none, a count, or a yes or a no.
#[derive(Clone, Copy)]
pub struct Selection<'q> {
    pub formula: &'q OpenFormula,
    /// Positions among the formula's free variables.
    pub shown: &'q [usize],
    pub shape: &'q Shape,
    /// Public relations that the formula knows as the predicates after the program's own.
    pub relations: &'q [Arc<Relation>],
    /// Whether the reply is just the shape's columns, with a row for each solution.
    pub is_plain: bool,
}

/// An OFFSET and a LIMIT.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Window {
    pub offset: u64,
    pub limit: Option<u64>,
}

impl Window {
    pub const ALL: Window = Window {
        offset: 0,
        limit: None,
    };

    /// How many rows there are up to the last that is shown, if there is a limit.
    pub fn end(self) -> Option<u64> {
        self.limit.map(|limit| limit.saturating_add(self.offset))
    }
}

impl Query {
    /// Reads a formula, or SQL that `user` sends with no parameters.
    pub fn bind(text: &str, user: &str, rendering: Rendering, policy: &Policy) -> Result<Self> {
        if text::is_query(text) {
            Query::sql(text, Context::plain(user, rendering), policy)
        } else {
            Query::formula(text, rendering, policy).map_err(super::failure)
        }
    }

    pub fn as_sql(&self) -> Option<&SqlQuery> {
        match &self.body {
            Body::Sql(sql) => Some(sql),
            Body::Formula(_) => None,
        }
    }

    /// Whether its text alone says what it reads, so that it can be bound again.
    pub fn is_repeatable(&self) -> bool {
        self.as_sql().is_none_or(|sql| sql.is_repeatable)
    }

    /// Whether it reads any of the model's tables.
    #[cfg(feature = "server")]
    pub fn reads_a_table(&self) -> bool {
        self.as_sql().is_none_or(|sql| {
            !matches!(sql.route, Route::Public) || !sql.statement.reads().is_empty()
        })
    }

    /// Whether it reads a private column that has no belief.
    pub fn lacks_belief(&self) -> bool {
        match &self.body {
            Body::Formula(formula) => formula.lacks_belief,
            Body::Sql(sql) => matches!(sql.route, Route::NoBelief),
        }
    }
}

impl Body {
    pub fn selection(&self) -> Option<Selection<'_>> {
        match self {
            Body::Formula(query) => Some(query.selection()),
            Body::Sql(query) => query.selection(),
        }
    }
}

/// A final `.`, `?` or `;` is optional.
pub fn without_terminator(query: &str) -> &str {
    if text::is_query(query) {
        return text::without_terminator(query);
    }

    let code = syntax::without_final_comments(query);
    let bare = code.strip_suffix(['.', '?', ';']).unwrap_or(code);
    bare.trim_end()
}

//! The binder: a parsed query becomes one typed plan, or an error.
//!
//! It sees the catalog and no private row, so neither an error nor a type can depend on one.

mod aggregate;
mod call;
mod coerce;
mod comparison;
mod expression;
mod from;
mod group;
mod grouping_sets;
mod join;
mod literal;
mod membership;
mod naming;
mod predicate;
mod query;
pub mod refuse;
mod resolve;
mod row;
mod scope;
mod select;
mod sets;
mod window;
mod with;

use std::sync::Arc;

use sqlparser::ast::{Ident, Query, Spanned};

use super::catalog::Table;
use super::error::{Error, Result};
use super::plan::{AggregateCall, Column, ColumnId, ColumnIds, Expr, Plan, SortKey, WindowCall};
use super::session::Environment;
use super::text;
use super::types::{Datum, Type};
use crate::base::limits::{self, Budget};
use crate::base::{FileId, Map, Set, Span, deeply};

/// How deep expressions and subqueries may nest, where each operator of a chain is a level.
const DEPTH: usize = 300;
/// The bytes of values that the binder works out itself. The engine does the rest, under its limits.
const FOLDED_BYTES: u64 = 1 << 20;

/// A whole statement.
pub struct Bound {
    /// Its first outputs are the reply's columns. Any others only sort.
    pub plan: Plan,
    pub columns: Vec<Output>,
    pub parameters: Vec<Type>,
    pub uses_session: bool,
    pub ids: ColumnIds,
}

/// A column of the reply.
#[derive(Clone, Debug, PartialEq)]
pub struct Output {
    pub name: String,
    pub ty: Type,
}

/// `$n`. It has no value while the statement is only described, and may then have no type yet.
pub struct Parameter {
    pub ty: Type,
    pub value: Option<Datum>,
}

struct Binder<'a> {
    sql: &'a str,
    environment: &'a Environment,
    parameters: Vec<Parameter>,
    ids: ColumnIds,
    origins: Map<ColumnId, Origin>,
    /// Columns that hold nothing but a NULL that had no type.
    blanks: Set<ColumnId>,
    level: Level,
    uses_session: bool,
    depth: usize,
    parts: Budget,
    folding: Budget,
}

/// The column of a table that a column's values come from.
#[derive(Clone)]
struct Origin {
    table: Arc<Table>,
    at: usize,
    /// The key of the same row, if the column is read straight from the table.
    key: Option<ColumnId>,
    /// A set operation has added values from elsewhere.
    is_partial: bool,
}

/// What the expressions of one SELECT call for, to be planned beneath its select list.
#[derive(Default)]
struct Level {
    allowed: Allowed,
    /// The columns of its FROM clause.
    inputs: Vec<Column>,
    /// The order of the subquery that is all of that clause.
    input_order: Vec<SortKey>,
    aggregates: Vec<(Column, AggregateCall)>,
    /// The arguments of each call of `grouping`.
    groupings: Vec<(Column, Vec<Expr>)>,
    windows: Vec<(Column, WindowCall)>,
    /// The arrays of the functions that give rows.
    sets: Vec<(Column, Expr)>,
    /// Under GROUP BY or DISTINCT, the subqueries so far, by their text. A key must be known where it recurs.
    subqueries: Option<Map<String, Expr>>,
}

/// Which calls may stand in the place being bound. Each allows those before it too.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
enum Allowed {
    #[default]
    Scalars,
    Aggregates,
    Windows,
    Sets,
}

pub fn bind(
    sql: &str,
    query: &Query,
    environment: &Environment,
    parameters: Vec<Parameter>,
) -> Result<Bound> {
    let binder = Binder {
        sql,
        environment,
        parameters,
        ids: ColumnIds::default(),
        origins: Map::new(),
        blanks: Set::new(),
        level: Level::default(),
        uses_session: false,
        depth: 0,
        parts: Budget::new(limits::SQL_PARTS),
        folding: Budget::new(FOLDED_BYTES),
    };
    binder.statement(query)
}

impl Binder<'_> {
    fn spend(&mut self, parts: usize) -> Result<()> {
        let too_many = |_| {
            Error::limit("this statement has too many parts")
                .help("Use fewer tables, columns and subqueries.")
        };
        self.parts.spend(parts as u64).map_err(too_many)
    }

    /// Binds a part that lies one level deeper.
    fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.spend(1)?;
        if self.depth >= DEPTH {
            return Err(text::too_deep().into());
        }

        self.depth += 1;
        let outcome = deeply(|| work(self));
        self.depth -= 1;
        outcome
    }

    fn allowing<T>(
        &mut self,
        allowed: Allowed,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let before = std::mem::replace(&mut self.level.allowed, allowed);
        let outcome = work(self);
        self.level.allowed = before;
        outcome
    }

    /// A second use of an expression. Copies of copies grow quickly, so each is paid for.
    fn copy(&mut self, expr: &Expr) -> Result<Expr> {
        self.spend(expr.part().size())?;
        Ok(expr.clone())
    }

    /// `plan` with new columns for `exprs`, and no others.
    fn project(&mut self, plan: Plan, exprs: Vec<Expr>) -> Plan {
        let origins: Vec<_> = exprs
            .iter()
            .map(|expr| self.inherited_origin(expr))
            .collect();
        let blanks: Vec<bool> = exprs.iter().map(|expr| self.is_blank(expr)).collect();
        let plan = self.ids.project(plan, exprs);

        for (column, _) in plan.columns.iter().zip(blanks).filter(|(_, is)| *is) {
            self.blanks.insert(column.id);
        }
        for (column, origin) in plan.columns.iter().zip(origins) {
            self.origins
                .extend(origin.map(|origin| (column.id, origin)));
        }
        plan
    }

    fn origin(&self, expr: &Expr) -> Option<&Origin> {
        self.origins.get(&expr.as_column()?)
    }

    /// The origin of a column that is made from `expr`. A doubt about an untyped value goes with it.
    fn inherited_origin(&self, expr: &Expr) -> Option<Origin> {
        match self.origin(expr) {
            Some(origin) => Some(Origin {
                key: None,
                ..origin.clone()
            }),
            None => self.doubtful_origin(expr).map(|origin| Origin {
                key: None,
                is_partial: true,
                ..origin.clone()
            }),
        }
    }

    fn doubtful_origin(&self, expr: &Expr) -> Option<&Origin> {
        let mut found = None;
        if expr.ty == Type::Mixed {
            expr.part().visit(&mut |part| {
                if let super::plan::Part::Expr(inner) = part {
                    found = found.or(self
                        .origin(inner)
                        .filter(|origin| origin.table.doubt(origin.at).is_some()));
                }
            });
        }
        found
    }

    fn at_name(&self, error: Error, name: &Ident) -> Error {
        error.placed(|| text::span(self.sql, name.span))
    }

    fn at(&self, error: Error, part: &impl Spanned) -> Error {
        // Finding a span recurses through the part, with large frames.
        const LONGEST_TEXT: usize = 2000;
        const STACK: usize = 64 << 20;

        error.placed(|| match self.sql.len() {
            ..=LONGEST_TEXT => text::span(self.sql, stacker::grow(STACK, || part.span())),
            length => Span::new(FileId::ATTACHED, 0..length),
        })
    }

    fn refuse(&self, what: impl std::fmt::Display, part: &impl Spanned) -> Error {
        self.at(Error::unsupported(what), part)
    }
}

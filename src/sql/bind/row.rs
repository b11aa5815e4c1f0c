//! Rows such as `(a, b)`. They are no values here, but they can be compared, tested and counted.

use sqlparser::ast::{self, Query};

use super::Binder;
use super::scope::Scope;
use crate::sql::error::{Error, Result};
use crate::sql::functions::ROW_KEY;
use crate::sql::plan::{Expr, Op};
use crate::sql::types::Type;

impl Binder<'_> {
    /// The values of `(a, b)`, or the one value of any other expression.
    pub(super) fn row(&mut self, written: &ast::Expr, scope: &Scope) -> Result<Vec<Expr>> {
        match written {
            ast::Expr::Tuple(parts) => self.expressions(parts, scope),
            _ => Ok(vec![self.expression(written, scope)?]),
        }
    }

    /// The one row of a subquery, as a scalar subquery for each column.
    pub(super) fn row_subquery(&mut self, query: &Query, scope: &Scope) -> Result<Vec<Expr>> {
        let mut values = Vec::new();
        loop {
            let rows = self.subquery(query, scope)?;
            let Some(value) = rows.values().into_iter().nth(values.len()) else {
                return Ok(values);
            };

            let ty = value.ty;
            let plan = self.project(rows.plan, vec![value]);
            values.push(Expr::new(Op::Scalar(Box::new(plan)), ty, Vec::new()));
        }
    }

    /// A row is NULL if all its values are, and NOT NULL if none is.
    pub(super) fn is_null(
        &mut self,
        written: &ast::Expr,
        negated: bool,
        scope: &Scope,
    ) -> Result<Expr> {
        let mut tests = Vec::new();
        for value in self.row(written, scope)? {
            let test = Expr::condition(Op::IsNull, [self.settled(value)?]);
            tests.push(test.negated_if(negated));
        }
        Ok(Expr::all(tests))
    }

    /// A value that is the same just for equal rows, for `count(DISTINCT (a, b))`.
    pub(super) fn row_key(&mut self, parts: &[ast::Expr], scope: &Scope) -> Result<Expr> {
        let mut values = Vec::new();
        for part in parts {
            let value = self.settled_expression(part, scope)?;
            self.check_equatable(&value)?;
            values.push(value);
        }
        Ok(Expr::new(Op::Call(&ROW_KEY), Type::Text, values))
    }

    /// `(start, end) OVERLAPS (start, end)`, where an end may be given as a length.
    pub(super) fn overlaps(&mut self, sides: [&ast::Expr; 2], scope: &Scope) -> Result<Expr> {
        let mut edges = Vec::new();
        for side in sides {
            let Ok([start, mut end]) = <[Expr; 2]>::try_from(self.row(side, scope)?) else {
                return Err(Error::unsupported("OVERLAPS of other than two pairs"));
            };
            if end.ty == Type::Interval {
                let start = self.copy(&start)?;
                end = self.call("+", vec![start, end])?;
            }
            edges.extend([start, end]);
        }
        self.call("overlaps", edges)
    }
}

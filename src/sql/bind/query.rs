//! Whole queries: their order, their limits, and the columns of the reply.

use sqlparser::ast::{self, LimitClause, OrderByExpr, OrderByKind, OrderBySort, Query, SetExpr};

use super::scope::{Field, Scope};
use super::{Binder, Bound, Output};
use crate::program::builtin::Comparison;
use crate::sql::error::{Error, Result, state};
use crate::sql::plan::{Column, Expr, Op, Operator, Plan, SortKey};
use crate::sql::types::constants::Sorts;
use crate::sql::types::{Datum, Type};

/// The rows of a query, with an order and a limit that are still to be applied.
pub struct Rows {
    /// Its first outputs have `names`. Any others are only there for `order`.
    pub plan: Plan,
    pub names: Vec<String>,
    pub order: Vec<SortKey>,
    pub offset: u64,
    pub limit: Option<u64>,
}

impl Rows {
    pub fn new(plan: Plan, names: Vec<String>) -> Rows {
        Rows {
            plan,
            names,
            order: Vec::new(),
            offset: 0,
            limit: None,
        }
    }

    pub fn columns(&self) -> Vec<Column> {
        let mut columns = self.plan.outputs();
        columns.truncate(self.names.len());
        columns
    }

    pub fn values(&self) -> Vec<Expr> {
        self.columns().into_iter().map(Expr::from).collect()
    }

    pub fn fields(&self) -> Vec<Field> {
        self.names
            .iter()
            .zip(self.columns())
            .map(|(name, column)| Field::new(name, column))
            .collect()
    }

    fn is_limited(&self) -> bool {
        self.offset > 0 || self.limit.is_some()
    }
}

impl Binder<'_> {
    pub(super) fn statement(mut self, query: &Query) -> Result<Bound> {
        let mut rows = self.query(query, &Scope::default())?;
        let output = |(name, column): (&String, Column)| Output {
            name: name.clone(),
            ty: column.ty,
        };
        let columns = rows.names.iter().zip(rows.columns()).map(output).collect();

        if rows
            .values()
            .iter()
            .any(|value| self.is_sent_as_text(value))
        {
            let as_sent = |value: Expr| {
                if self.is_sent_as_text(&value) {
                    value.cast(Type::Text)
                } else {
                    value
                }
            };
            let values = rows.values().into_iter().map(as_sent).collect();
            rows = self.reprojected(rows, values);
        }

        let rows = self.arranged(rows);
        let settled = |ty| {
            if matches!(ty, Type::Unknown | Type::Mixed) {
                Type::Text
            } else {
                ty
            }
        };
        Ok(Bound {
            plan: rows.plan.pruned(),
            columns,
            parameters: self
                .parameters
                .iter()
                .map(|parameter| settled(parameter.ty))
                .collect(),
            uses_session: self.uses_session,
            ids: self.ids,
        })
    }

    /// Values that the client cannot tell apart must be one value, or the guard would learn more than it.
    fn is_sent_as_text(&self, value: &Expr) -> bool {
        let has_lookalikes = |sorts: Sorts| {
            sorts.intersects(Sorts::NUMBER) && sorts.contains(Sorts::NUMERAL)
                || sorts.contains(Sorts::COMPOUND | Sorts::TEXT)
        };
        let is_ambiguous = value.ty == Type::Mixed && self.sorts(value).is_none_or(has_lookalikes);
        value.ty.is_object() || is_ambiguous && self.environment.session.as_text
    }

    /// A query inside another. Its limit is applied, and its order is left for that one to keep or drop.
    pub(super) fn subquery(&mut self, query: &Query, scope: &Scope) -> Result<Rows> {
        let rows = self.query(query, scope)?;
        Ok(self.limited(rows))
    }

    pub(super) fn limited(&mut self, rows: Rows) -> Rows {
        if rows.is_limited() {
            self.arranged(rows)
        } else {
            rows
        }
    }

    pub(super) fn query(&mut self, query: &Query, outer: &Scope) -> Result<Rows> {
        self.check_query(query)?;
        let scope = self.with(query.with.as_ref(), outer)?;

        // The aggregates of an enclosing SELECT are no business of this query's.
        let enclosing = std::mem::take(&mut self.level);
        let rows = self.nested(|this| {
            let rows = this.ordered(&query.body, this.order_by(query)?, &scope)?;
            this.limit(rows, query)
        });
        self.level = enclosing;
        rows
    }

    fn order_by<'q>(&self, query: &'q Query) -> Result<&'q [OrderByExpr]> {
        match &query.order_by {
            None => Ok(&[]),
            Some(ast::OrderBy {
                kind: OrderByKind::Expressions(keys),
                interpolate: None,
            }) => Ok(keys),
            Some(other) => Err(self.refuse("this form of ORDER BY", other)),
        }
    }

    fn ordered(&mut self, body: &SetExpr, order: &[OrderByExpr], scope: &Scope) -> Result<Rows> {
        if let SetExpr::Select(select) = body {
            let rows = self.select(select, order, scope)?;
            let types: Vec<Type> = rows.columns().iter().map(|column| column.ty).collect();
            return self.retyped(rows, &types);
        }

        let rows = self.body(body, scope)?;
        if order.is_empty() {
            return Ok(rows);
        }

        let fields = rows.fields();
        let mut values = rows.values();
        let keys = self.order_positions(order, &rows.names, &mut values, &scope.inner(&fields))?;
        let plan = self.project(rows.plan, values);
        Ok(Rows {
            order: keys.sorting(&plan.columns),
            ..Rows::new(plan, rows.names)
        })
    }

    /// The columns of a plain SELECT may still lack a type, for a set operation to give them one.
    pub(super) fn body(&mut self, body: &SetExpr, scope: &Scope) -> Result<Rows> {
        self.nested(|this| match body {
            SetExpr::Select(select) => this.select(select, &[], scope),
            SetExpr::Query(query) => this.subquery(query, scope),
            SetExpr::SetOperation {
                op, set_quantifier, ..
            } => this.set_operation(body, *op, *set_quantifier, scope),
            SetExpr::Values(values) => this.values(values, scope),
            _ => Err(this.refuse_body(body)),
        })
    }

    /// The same rows with these values in their named columns.
    pub(super) fn reprojected(&mut self, mut rows: Rows, mut values: Vec<Expr>) -> Rows {
        let mut positions = Vec::new();
        for key in &rows.order {
            positions.push(position(&mut values, key.expr.clone()));
        }

        rows.plan = self.project(rows.plan, values);
        for (key, at) in rows.order.iter_mut().zip(positions) {
            key.expr = rows.plan.columns[at].into();
        }
        rows
    }

    /// Applies the order and the limit. Rows that the order leaves alike go by their columns.
    fn arranged(&mut self, mut rows: Rows) -> Rows {
        let has_own_order = rows.plan.part().has_plan(|plan| match &plan.operator {
            Operator::Values(rows) => rows.len() > 1,
            operator => matches!(
                operator,
                Operator::Unnest(_) | Operator::Recursive { .. } | Operator::Window(_)
            ),
        });

        if !rows.plan.is_single() && (!rows.order.is_empty() || !has_own_order) {
            let mut ties = rows.values();
            ties.retain(|value| rows.order.iter().all(|key| key.expr != *value));
            let ties = ties
                .into_iter()
                .map(|value| self.canonical(value))
                .collect();
            rows.plan = rows.plan.then(Operator::Sort {
                keys: rows.order.clone(),
                ties,
            });
        }
        if rows.is_limited() {
            rows.plan = rows.plan.then(Operator::Limit {
                offset: rows.offset,
                limit: rows.limit,
            });
        }
        Rows {
            offset: 0,
            limit: None,
            ..rows
        }
    }

    /// In the order of the model's constants, a table's NULL stands among text as the word does.
    fn canonical(&self, value: Expr) -> Expr {
        let is_nullable = |origin: &super::Origin| {
            origin.table.stored().is_some()
                && origin.table.facts(origin.at).sorts.contains(Sorts::NULL)
        };

        if value.ty == Type::Text && self.origin(&value).is_some_and(is_nullable) {
            return Expr::new(
                Op::Coalesce,
                Type::Text,
                vec![value, Expr::constant("null", Type::Text)],
            );
        }
        value
    }

    /// One key of an ORDER BY.
    pub(super) fn sort_key(&mut self, written: &OrderByExpr, expr: Expr) -> Result<SortKey> {
        if written.with_fill.is_some()
            || matches!(written.options.sort, Some(OrderBySort::Using(_)))
        {
            return Err(self.refuse("this form of ORDER BY", written));
        }

        let expr = self.settled(expr)?;
        self.check_sortable(&expr)
            .map_err(|error| self.at(error, written))?;
        let descending = written.options.sort == Some(OrderBySort::Desc);
        Ok(SortKey {
            expr,
            descending,
            nulls_first: written.options.nulls_first.unwrap_or(descending),
        })
    }

    fn limit(&mut self, mut rows: Rows, query: &Query) -> Result<Rows> {
        let (offset, limit) = match &query.limit_clause {
            None => (None, None),
            Some(LimitClause::LimitOffset {
                limit,
                offset,
                limit_by,
            }) if limit_by.is_empty() => {
                (offset.as_ref().map(|offset| &offset.value), limit.as_ref())
            }
            Some(other) => return Err(self.refuse("this form of LIMIT", other)),
        };

        rows.offset = self.amount(offset)?.unwrap_or(0);
        rows.limit = match &query.fetch {
            None => self.amount(limit)?,
            Some(fetch) if fetch.percent || limit.is_some() => {
                return Err(self.refuse("FETCH with PERCENT or a LIMIT", query));
            }
            Some(fetch) if fetch.quantity.is_none() => Some(1),
            Some(fetch) => self.amount(fetch.quantity.as_ref())?,
        };

        match &query.fetch {
            Some(fetch) if fetch.with_ties => {
                self.with_ties(rows).map_err(|error| self.at(error, query))
            }
            _ => Ok(rows),
        }
    }

    /// The rows within a limit, and those that tie with the last, are those whose rank is within it.
    fn with_ties(&mut self, mut rows: Rows) -> Result<Rows> {
        if rows.order.is_empty() {
            let error = Error::new(state::SYNTAX_ERROR, "WITH TIES needs an order");
            return Err(error.help("Add ORDER BY."));
        }
        let Some(limit) = rows.limit.take_if(|limit| *limit > 0) else {
            return Ok(rows);
        };

        let last = limit.saturating_add(rows.offset).min(i64::MAX as u64) as i64;
        let (plan, rank) = self.numbered("rank", rows.plan, Vec::new(), rows.order.clone());
        let sides = [rank.into(), Expr::constant(last, Type::Int8)];
        rows.plan = plan.filtered(Expr::condition(Op::Compare(Comparison::AtMost), sides));
        Ok(rows)
    }

    /// A number of rows.
    pub(super) fn amount(&mut self, written: Option<&ast::Expr>) -> Result<Option<u64>> {
        let Some(written) = written else {
            return Ok(None);
        };
        let amount = self.expression(written, &Scope::default())?;
        let amount = self
            .explicit_cast(amount, Type::Int8)
            .map_err(|error| self.at(error, written))?;

        let is_open = amount.part().has(|part| {
            matches!(
                part,
                crate::sql::plan::Part::Expr(Expr {
                    op: Op::Parameter(_),
                    ..
                })
            )
        });
        match amount.as_constant() {
            _ if is_open => Ok(None),
            Some(Datum::Null) => Ok(None),
            Some(&Datum::Int(amount @ 0..)) => Ok(Some(amount.unsigned_abs())),
            Some(_) => {
                let error = Error::new(
                    state::INVALID_ROW_COUNT,
                    "a number of rows cannot be negative",
                );
                Err(self.at(error.help("Give a number that is 0 or more."), written))
            }
            None => Err(self.refuse("a number of rows that is not a constant", written)),
        }
    }
}

/// Where `value` is in `values`, to which it is added if it is new.
pub fn position(values: &mut Vec<Expr>, value: Expr) -> usize {
    values
        .iter()
        .position(|known| *known == value)
        .unwrap_or_else(|| {
            values.push(value);
            values.len() - 1
        })
}

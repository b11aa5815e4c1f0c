//! WITH. A named query is bound afresh wherever it is used, so that each use has columns of its own.

use std::cell::Cell;

use sqlparser::ast::{self, Cte, Ident, SetExpr, SetQuantifier, With};

use super::Binder;
use super::query::Rows;
use super::scope::{Scope, WorkTable, folded, spells};
use super::sets::check_width;
use crate::base::diagnostic::clipped;
use crate::sql::error::{Error, Result, state};
use crate::sql::plan::{Operator, Plan, SetOperator};
use crate::sql::types::Type;

impl Binder<'_> {
    /// The scope in which the queries of `with` have their names.
    pub(super) fn with<'s>(
        &mut self,
        with: Option<&'s With>,
        outer: &'s Scope<'s>,
    ) -> Result<Scope<'s>> {
        let Some(with) = with else {
            return Ok(outer.inner(&[]));
        };
        let scope = Scope {
            with: &with.cte_tables,
            is_recursive: with.recursive,
            ..outer.inner(&[])
        };

        for (at, query) in with.cte_tables.iter().enumerate() {
            let name = &query.alias.name;
            self.spend(at)?;
            if with.cte_tables[..at]
                .iter()
                .any(|earlier| folded(&earlier.alias.name) == folded(name))
            {
                let message = format!("WITH names `{}` twice", clipped(&name.value));
                return Err(self.at_name(
                    Error::new(state::DUPLICATE_ALIAS, message).help("Rename one."),
                    name,
                ));
            }

            // One that is never used must still be free of errors.
            self.definition(&scope, at)?;
        }
        Ok(scope)
    }

    /// The rows of the query that has this name, if one has.
    pub(super) fn named_query(&mut self, name: &Ident, scope: &Scope) -> Result<Option<Rows>> {
        for scope in scope.chain() {
            if let Some(table) = scope
                .work_table
                .filter(|table| spells(name, &folded(table.name)))
            {
                table.uses.set(table.uses.get() + 1);
                let columns = table
                    .columns
                    .iter()
                    .map(|column| self.ids.fresh(column.ty))
                    .collect();
                let plan = Plan::leaf(Operator::WorkTable(table.columns[0].id), columns);
                return Ok(Some(Rows::new(plan, table.names.to_vec())));
            }
            if let Some(at) = scope
                .with
                .iter()
                .position(|query| spells(name, &folded(&query.alias.name)))
            {
                return self.definition(scope, at).map(Some);
            }
        }
        Ok(None)
    }

    /// Binds one query of a WITH, which sees those before it.
    fn definition(&mut self, owner: &Scope, at: usize) -> Result<Rows> {
        let named = &owner.with[at];
        let scope = Scope {
            with: &owner.with[..at],
            ..*owner
        };

        let query = &named.query;
        let is_plain =
            query.order_by.is_none() && query.limit_clause.is_none() && query.fetch.is_none();
        let mut rows = match &*query.body {
            SetExpr::SetOperation {
                op: ast::SetOperator::Union,
                left,
                right,
                set_quantifier,
            } if owner.is_recursive && is_plain => {
                self.check_query(query)?;
                let scope = self.with(query.with.as_ref(), &scope)?;
                let enclosing = std::mem::take(&mut self.level);
                let rows = self
                    .nested(|this| this.recursive(named, [left, right], *set_quantifier, &scope));
                self.level = enclosing;
                rows.map_err(|error| self.at(error, named))?
            }
            _ => self.subquery(query, &scope)?,
        };

        self.rename(rows.names.iter_mut().collect(), &named.alias)?;
        Ok(rows)
    }

    fn recursive(
        &mut self,
        named: &Cte,
        [base, step]: [&SetExpr; 2],
        quantifier: SetQuantifier,
        scope: &Scope,
    ) -> Result<Rows> {
        let keeps_duplicates = quantifier == SetQuantifier::All;
        let mut base = self.body(base, scope)?;
        self.rename(base.names.iter_mut().collect(), &named.alias)?;

        let names = base.names.clone();
        let settled = |ty| if ty == Type::Unknown { Type::Text } else { ty };
        let types: Vec<Type> = base
            .columns()
            .iter()
            .map(|column| settled(column.ty))
            .collect();
        let columns: Vec<_> = types.iter().map(|&ty| self.ids.fresh(ty)).collect();

        let table = WorkTable {
            name: &named.alias.name,
            names: &names,
            columns: &columns,
            uses: Cell::new(0),
        };
        let step = self.body(
            step,
            &Scope {
                work_table: Some(&table),
                ..scope.inner(&[])
            },
        )?;
        check_width(names.len(), step.names.len())?;

        match table.uses.get() {
            0 if keeps_duplicates => {
                return self.combined(SetOperator::UnionAll, vec![base, step], false);
            }
            0 => return self.combined(SetOperator::Union, vec![base, step], false),
            1 => {}
            _ => {
                return Err(Error::new(
                    state::INVALID_RECURSION,
                    "a recursive query names itself more than once",
                )
                .help("Join it to a table instead."));
            }
        }

        for (column, &ty) in step.columns().iter().zip(&types) {
            if column.ty != Type::Unknown && !column.ty.widens_to(ty) {
                let message = format!(
                    "a column of this recursive query starts as {}, and becomes {}",
                    ty.name(),
                    column.ty.name()
                );
                return Err(Error::new(state::DATATYPE_MISMATCH, message)
                    .help("Cast its first value to the wider type."));
            }
        }
        let inputs = vec![self.operand(base, &types)?, self.operand(step, &types)?];
        Ok(Rows::new(
            Plan {
                operator: Operator::Recursive { keeps_duplicates },
                inputs,
                columns,
            },
            names,
        ))
    }
}

//! GROUP BY and HAVING.

use sqlparser::ast::{self, GroupByExpr, Select};

use super::grouping_sets::{Groups, KeySet};
use super::query::position;
use super::scope::{Scope, spells};
use super::{Allowed, Binder};
use crate::base::diagnostic::clipped;
use crate::sql::error::{Error, Result, state};
use crate::sql::plan::{Column, Expr, Operator, Plan};
use crate::sql::types::Type;

pub struct Grouping {
    keys: Vec<Expr>,
    /// There is one, unless ROLLUP, CUBE or GROUPING SETS is used.
    sets: Vec<KeySet>,
    having: Expr,
}

impl Binder<'_> {
    /// `None` if the SELECT has no groups and no aggregates.
    pub(super) fn grouping(
        &mut self,
        select: &Select,
        names: &[String],
        values: &mut [Expr],
        scope: &Scope,
    ) -> Result<Option<Grouping>> {
        let written = match &select.group_by {
            GroupByExpr::Expressions(keys, modifiers) if modifiers.is_empty() => keys,
            other => return Err(self.refuse("this form of GROUP BY", other)),
        };

        let mut keys = Vec::new();
        let sets = self.grouping_sets(written, &mut |this, part| {
            let key = this
                .group_key(part, names, values, scope)
                .map_err(|error| this.at(error, part))?;
            this.spend(keys.len())?;
            Ok(position(&mut keys, key))
        })?;

        let has_calls = !self.level.aggregates.is_empty() || !self.level.groupings.is_empty();
        let having = match &select.having {
            Some(having) => {
                self.allowing(Allowed::Aggregates, |this| this.condition(having, scope))?
            }
            None if written.is_empty() && !has_calls => return Ok(None),
            None => Expr::truth(true),
        };
        Ok(Some(Grouping { keys, sets, having }))
    }

    /// Unlike in ORDER BY, a column of the FROM clause goes before one of the reply.
    fn group_key(
        &mut self,
        written: &ast::Expr,
        names: &[String],
        values: &mut [Expr],
        scope: &Scope,
    ) -> Result<Expr> {
        let is_input = matches!(written, ast::Expr::Identifier(name) if scope.fields.iter().any(|field| spells(name, &field.name)));
        let selected = if is_input {
            None
        } else {
            self.output_position(written, names, values)?
        };

        let key = match selected {
            Some(at) => {
                values[at] = self.settled(values[at].clone())?;
                self.copy(&values[at])?
            }
            None => self.allowing(Allowed::Scalars, |this| {
                this.settled_expression(written, scope)
            })?,
        };

        let level = &self.level;
        let called = level.aggregates.iter().map(|(column, _)| column);
        let mut called = called
            .chain(level.groupings.iter().map(|(column, _)| column))
            .chain(level.windows.iter().map(|(column, _)| column));
        let used = key.part().free_columns();
        if called.any(|column| used.contains(column)) {
            let message = "GROUP BY cannot use an aggregate or a window";
            return Err(
                Error::new(state::GROUPING_ERROR, message).help("Work it out in a subquery.")
            );
        }

        self.check_equatable(&key)?;
        Ok(key)
    }

    /// Groups `plan`, and makes all that comes after read the groups' columns.
    pub(super) fn grouped(
        &mut self,
        plan: Plan,
        grouping: Grouping,
        values: &mut [Expr],
        scope: &Scope,
    ) -> Result<Plan> {
        let Grouping {
            mut keys,
            sets: key_sets,
            mut having,
        } = grouping;
        let written = keys.len();
        let is_in_all = |&at: &usize| key_sets.iter().all(|set| set.contains(&at));
        let constant: Vec<Expr> = (0..written)
            .filter(is_in_all)
            .map(|at| keys[at].clone())
            .collect();
        let mut columns: Vec<Column> = keys.iter().map(|key| self.key_column(key)).collect();

        let used: Vec<Column> = keys
            .iter()
            .flat_map(|key| key.part().free_columns())
            .collect();
        let early = self
            .level
            .sets
            .extract_if(.., |(column, _)| used.contains(column))
            .collect();
        let plan = self.unnested(plan, early);

        let (window_columns, windows): (Vec<_>, Vec<_>) = self.level.windows.drain(..).unzip();
        let mut windows = Operator::Window(windows);
        let mut sets = std::mem::take(&mut self.level.sets);
        let later = values
            .iter_mut()
            .chain([&mut having])
            .chain(windows.expressions_mut());

        for expr in later.chain(sets.iter_mut().map(|(_, array)| array)) {
            self.spend(expr.part().size() * keys.len() / 16)?;
            read_keys(expr, &keys, &columns);

            for column in expr.part().free_columns() {
                if self.level.inputs.contains(&column) {
                    self.check_dependent(column, &constant, scope)?;
                    columns.push(self.key_column(&column.into()));
                    keys.push(column.into());
                    read_keys(expr, &keys, &columns);
                }
            }
        }

        if let Operator::Window(windows) = windows {
            self.level.windows = window_columns.into_iter().zip(windows).collect();
        }
        self.level.sets = sets;

        let (call_columns, calls) = self.level.aggregates.drain(..).unzip();
        let groups = Groups {
            input: plan,
            keys,
            columns,
            calls,
            call_columns,
        };
        let groups = self.by_each_set(groups, &key_sets, written)?;
        Ok(groups.plan().filtered(having))
    }

    fn key_column(&mut self, key: &Expr) -> Column {
        let column = self.ids.fresh(key.ty);
        let opaque = self.origin(key).filter(|_| key.ty == Type::Opaque);
        if let Some(origin) = self.doubtful_origin(key).or(opaque).cloned() {
            self.origins.insert(column.id, origin);
        }
        column
    }

    /// A column needs no grouping if the key of its table is grouped.
    fn check_dependent(&self, column: Column, keys: &[Expr], scope: &Scope) -> Result<()> {
        let table_key = self.origins.get(&column.id).and_then(|origin| origin.key);
        if table_key.is_some() && keys.iter().any(|key| key.as_column() == table_key) {
            return Ok(());
        }

        let field = scope
            .fields
            .iter()
            .find(|field| field.value.as_column() == Some(column.id));
        let name = field.map_or("a column".into(), |field| {
            format!("`{}`", clipped(&field.name))
        });
        let message = format!("{name} has no one value in a group");
        Err(Error::new(state::GROUPING_ERROR, message)
            .help("Add it to GROUP BY, or use it inside an aggregate such as `min`."))
    }
}

fn read_keys(expr: &mut Expr, keys: &[Expr], columns: &[Column]) {
    expr.replace(&mut |part| {
        let at = keys
            .iter()
            .position(|key| key == part)
            .filter(|_| part.as_constant().is_none())?;
        Some(columns[at].into())
    });
}

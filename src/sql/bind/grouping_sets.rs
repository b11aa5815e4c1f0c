//! ROLLUP, CUBE and GROUPING SETS.
//!
//! Each row is paired with each set, and the pairs are grouped once, with NULL for a key that the set lacks.

use std::collections::BTreeSet;

use sqlparser::ast;

use super::scope::Scope;
use super::{Allowed, Binder};
use crate::sql::error::{Error, Result, state};
use crate::sql::plan::{AggregateCall, Column, Expr, JoinKind, Op, Operator, Plan};
use crate::sql::types::Type;

const MOST_SETS: usize = 4096;
/// `grouping` gives a bit for each.
const MOST_ARGUMENTS: usize = 31;

/// Positions among the keys of a GROUP BY.
pub type KeySet = BTreeSet<usize>;

/// Binds a key, and gives its position.
type Placer<'p, 'a> = dyn FnMut(&mut Binder<'a>, &ast::Expr) -> Result<usize> + 'p;

/// An [`Operator::Aggregate`] in the making.
pub struct Groups {
    pub input: Plan,
    pub keys: Vec<Expr>,
    /// One for each key.
    pub columns: Vec<Column>,
    pub calls: Vec<AggregateCall>,
    pub call_columns: Vec<Column>,
}

/// A table with a row for each set.
struct SetTable {
    rows: Vec<Vec<Expr>>,
    columns: Vec<Column>,
}

impl Groups {
    pub fn plan(self) -> Plan {
        let operator = Operator::Aggregate {
            keys: self.keys,
            calls: self.calls,
        };
        self.input
            .making(operator, [self.columns, self.call_columns].concat())
    }
}

impl<'a> Binder<'a> {
    /// Each set takes one choice from each item of the GROUP BY.
    pub(super) fn grouping_sets(
        &mut self,
        items: &[ast::Expr],
        place: &mut Placer<'_, 'a>,
    ) -> Result<Vec<KeySet>> {
        let mut sets = vec![KeySet::new()];
        for item in items {
            let choices = self.choices(item, place)?;
            sets = self.product(&sets, &choices)?;
        }
        Ok(sets)
    }

    fn choices(&mut self, item: &ast::Expr, place: &mut Placer<'_, 'a>) -> Result<Vec<KeySet>> {
        let lists: Vec<&[ast::Expr]> = match item {
            ast::Expr::Rollup(lists) | ast::Expr::Cube(lists) | ast::Expr::GroupingSets(lists) => {
                lists.iter().map(Vec::as_slice).collect()
            }
            ast::Expr::Tuple(parts) => vec![parts],
            _ => vec![std::slice::from_ref(item)],
        };
        let mut units = Vec::new();
        for list in lists {
            units.push(
                list.iter()
                    .map(|key| place(self, key))
                    .collect::<Result<KeySet>>()?,
            );
        }

        let mut choices = vec![KeySet::new()];
        match item {
            ast::Expr::Rollup(_) => {
                for unit in units {
                    let longer = self.product(&choices[choices.len() - 1..], &[unit])?;
                    choices.extend(longer);
                }
            }
            ast::Expr::Cube(_) => {
                for unit in units {
                    choices = self.product(&choices, &[unit, KeySet::new()])?;
                }
            }
            _ => choices = units,
        }
        Ok(choices)
    }

    fn product(&mut self, left: &[KeySet], right: &[KeySet]) -> Result<Vec<KeySet>> {
        if left.len() * right.len() > MOST_SETS {
            let message = format!("this GROUP BY has more than {MOST_SETS} sets");
            return Err(Error::limit(message).help("Put fewer keys in its CUBE."));
        }

        let mut sets = Vec::new();
        for own in left {
            for other in right {
                self.spend((own.len() + other.len()) / 16)?;
                sets.push(own | other);
            }
        }
        Ok(sets)
    }

    /// `grouping(a, b)`.
    pub(super) fn grouping_call(&mut self, written: &[&ast::Expr], scope: &Scope) -> Result<Expr> {
        self.check_allowed(Allowed::Aggregates)?;
        if !(1..=MOST_ARGUMENTS).contains(&written.len()) {
            let message = format!("grouping takes from 1 to {MOST_ARGUMENTS} arguments");
            return Err(Error::limit(message).help("Give it keys of the GROUP BY."));
        }
        let args = self.allowing(Allowed::Scalars, |this| {
            this.expressions(written.iter().copied(), scope)
        })?;

        self.spend(self.level.groupings.len())?;
        if let Some((column, _)) = self
            .level
            .groupings
            .iter()
            .find(|(_, known)| *known == args)
        {
            return Ok((*column).into());
        }
        let column = self.ids.fresh(Type::Int4);
        self.level.groupings.push((column, args));
        Ok(column.into())
    }

    /// Makes `groups` those of all `sets`. The keys after the first `written` are in every set.
    pub(super) fn by_each_set(
        &mut self,
        mut groups: Groups,
        sets: &[KeySet],
        written: usize,
    ) -> Result<Groups> {
        let calls = std::mem::take(&mut self.level.groupings);
        if sets.len() == 1 && calls.is_empty() {
            return Ok(groups);
        }
        self.spend(sets.len() * (written + calls.len()))?;

        let mut table = SetTable {
            rows: vec![Vec::new(); sets.len()],
            columns: Vec::new(),
        };
        for (column, args) in calls {
            let positions = key_positions(&args, &groups.keys[..written])?;
            let bits = |set: &KeySet| {
                let lacks = positions.iter().map(|at| i64::from(!set.contains(at)));
                Expr::constant(lacks.fold(0, |bits, bit| bits << 1 | bit), Type::Int4)
            };
            groups
                .keys
                .push(self.add_to(&mut table, sets.iter().map(bits)));
            groups.columns.push(column);
        }

        let numbers = (0..sets.len() as i64).map(|number| Expr::constant(number, Type::Int4));
        groups.keys.push(self.add_to(&mut table, numbers));
        groups.columns.push(self.ids.fresh(Type::Int4));

        for (at, key) in groups.keys[..written].iter_mut().enumerate() {
            let has_key = sets.iter().map(|set| Expr::truth(set.contains(&at)));
            let arms = vec![
                self.add_to(&mut table, has_key),
                key.clone(),
                Expr::null(key.ty),
            ];
            *key = Expr::new(Op::Case, key.ty, arms);
        }

        let is_total = self.add_to(
            &mut table,
            sets.iter().map(|set| Expr::truth(set.is_empty())),
        );
        let table = Plan::leaf(Operator::Values(table.rows), table.columns);
        if sets.iter().any(KeySet::is_empty) {
            return Ok(self.with_total(groups, table, is_total));
        }
        groups.input = table.crossed(groups.input);
        Ok(groups)
    }

    /// The empty set has a group even if there are no rows. An outer join then makes one up, and no
    /// aggregate takes it.
    fn with_total(&mut self, mut groups: Groups, table: Plan, is_total: Expr) -> Groups {
        let mark = self.ids.fresh(Type::Bool);
        let marks = Plan::leaf(Operator::Values(vec![vec![Expr::truth(true)]]), vec![mark]);
        let is_real = Expr::condition(Op::IsNull, [mark.into()]).negated();

        for call in &mut groups.calls {
            call.filter = Some(Expr::all(
                [is_real.clone()].into_iter().chain(call.filter.take()),
            ));
        }
        groups.input = table
            .joined(
                JoinKind::Left,
                groups.input.crossed(marks),
                Expr::truth(true),
            )
            .filtered(Expr::any([is_real, is_total]));
        groups
    }

    /// Adds a column to `table`, and gives it.
    fn add_to(&mut self, table: &mut SetTable, values: impl Iterator<Item = Expr>) -> Expr {
        for (row, value) in table.rows.iter_mut().zip(values) {
            row.push(value);
        }
        let column = self.ids.fresh(table.rows[0][table.columns.len()].ty);
        table.columns.push(column);
        column.into()
    }
}

fn key_positions(args: &[Expr], keys: &[Expr]) -> Result<Vec<usize>> {
    let positions = args
        .iter()
        .map(|arg| keys.iter().position(|key| key == arg));
    positions.collect::<Option<_>>().ok_or_else(|| {
        Error::new(
            state::GROUPING_ERROR,
            "an argument of grouping is no key of the GROUP BY",
        )
        .help("Write it as the GROUP BY does.")
    })
}

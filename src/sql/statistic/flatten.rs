//! The input of an aggregate as public *base rows*, each of which reads a few private *variables*.
//!
//! The base has every row that the input could have. Private conditions say which of them it has.

use std::sync::Arc;

use super::{Noisy, Refusal};
use crate::base::relation::Relation;
use crate::base::{Map, deeply};
use crate::program::Place;
use crate::program::builtin::Comparison;
use crate::sql::catalog::Table;
use crate::sql::engine::{self, Control};
use crate::sql::functions::Aggregate;
use crate::sql::plan::{
    AggregateCall, Column, ColumnId, ColumnIds, Expr, JoinKind, Op, Operator, Plan,
};
use crate::sql::session::Environment;
use crate::sql::types::{Datum, Type};

/// Putting definitions in place can make an expression grow. It may have this many parts.
const LARGEST_EXPRESSION: usize = 100_000;

/// A private value that a base row reads.
pub struct Variable {
    pub column: Column,
    /// The base's columns that say which cell, row or subquery it is.
    pub locators: Vec<Column>,
    pub source: Source,
}

pub enum Source {
    /// Whether the possible row of this number is in the table.
    Presence(Arc<Table>),
    /// A private column, in the row of this key.
    Cell(Arc<Table>, usize),
    /// Whether a subquery has a row, for these values of its outer columns.
    Exists(Plan),
}

pub struct Flat {
    pub base: Plan,
    /// Conditions that are still to be applied to `base`.
    pub public: Vec<Expr>,
    pub private: Vec<Expr>,
}

pub struct Flattener<'a> {
    pub environment: &'a Environment,
    pub control: &'a Control,
    pub ids: &'a mut ColumnIds,
    pub variables: Vec<Variable>,
    pub supplied: Vec<Vec<Vec<Datum>>>,
    /// What the columns that the base lacks stand for.
    definitions: Map<ColumnId, Expr>,
    /// How many outer joins could make the part in hand NULL.
    nullable: usize,
}

impl<'a> Flattener<'a> {
    pub fn new(
        environment: &'a Environment,
        control: &'a Control,
        ids: &'a mut ColumnIds,
        supplied: Vec<Vec<Vec<Datum>>>,
    ) -> Self {
        Self {
            environment,
            control,
            ids,
            variables: Vec::new(),
            supplied,
            definitions: Map::new(),
            nullable: 0,
        }
    }

    pub fn flatten(&mut self, plan: &Plan) -> Noisy<Flat> {
        if !plan.part().is_private() {
            let mut base = plan.clone();
            base.replace(&mut |expr| self.definitions.get(&expr.as_column()?).cloned());
            if self.reads_variable(&base.part().free_columns()) {
                return Err(Refusal::of("a subquery that reads a private value"));
            }
            return Ok(Flat::of(base));
        }

        match &plan.operator {
            Operator::Scan { table, positions } if table.is_private() => {
                self.possible_rows(table, positions, &plan.columns)
            }
            Operator::Scan { table, positions } => {
                Ok(self.keyed_rows(table, positions, &plan.columns))
            }
            Operator::Filter(condition) => {
                let flat = self.input(plan, 0)?;
                self.require(flat, condition)
            }
            Operator::Join {
                kind: JoinKind::Inner,
                on,
            } => {
                let [mut left, right] = [self.input(plan, 0)?, self.input(plan, 1)?];
                left.base = left.base.crossed(right.base);
                left.public.extend(right.public);
                left.private.extend(right.private);
                self.require(left, on)
            }
            Operator::Join {
                kind: JoinKind::Left,
                on,
            } => self.left_join(plan, on),
            Operator::Project(exprs)
                if self.nullable == 0 || exprs.iter().all(|expr| expr.as_column().is_some()) =>
            {
                let flat = self.input(plan, 0)?;
                for (column, expr) in plan.columns.iter().zip(exprs) {
                    let definition = self.resolve(expr)?;
                    self.definitions.insert(column.id, definition);
                }
                Ok(flat)
            }
            Operator::Sort { .. } => self.input(plan, 0),
            Operator::Project(_) => Err(Refusal::of("an outer join to a computed private column")),
            Operator::Join { .. } => Err(Refusal::of("a FULL JOIN of private rows")),
            Operator::Limit { .. } => Err(Refusal::of("a LIMIT on private rows")),
            Operator::Window(_) => Err(Refusal::of("a window over private rows")),
            Operator::Distinct | Operator::Aggregate { .. } => Err(Refusal::of(
                "an aggregate of distinct or grouped private rows",
            )),
            _ => Err(Refusal::of(
                "a set operation, or a function in FROM, on private rows",
            )),
        }
    }

    fn input(&mut self, plan: &Plan, at: usize) -> Noisy<Flat> {
        deeply(|| self.flatten(&plan.inputs[at]))
    }

    /// Every row that a belief allows, with its number.
    fn possible_rows(
        &mut self,
        table: &Arc<Table>,
        positions: &[usize],
        columns: &[Column],
    ) -> Noisy<Flat> {
        let stored = table.stored().expect("a private table is the model's");
        let possible: &Relation = stored.any_possible();

        let mut rows = Vec::new();
        for (number, row) in (0..).zip(possible.rows()) {
            let data = positions
                .iter()
                .map(|&at| table.facts(at).reading.datum(row[at], &stored.symbols));
            rows.push(
                data.chain([Ok(Datum::Int(number))])
                    .collect::<Result<_, _>>()?,
            );
        }
        self.supplied.push(rows);

        let number = self.ids.fresh(Type::Int8);
        let column = self.ids.fresh(Type::Bool);
        self.variables.push(Variable {
            column,
            locators: vec![number],
            source: Source::Presence(table.clone()),
        });

        let base = Plan::leaf(
            Operator::Supplied(self.supplied.len() - 1),
            [columns, &[number]].concat(),
        );
        Ok(Flat {
            private: vec![column.into()],
            ..Flat::of(base)
        })
    }

    fn keyed_rows(&mut self, table: &Arc<Table>, positions: &[usize], columns: &[Column]) -> Flat {
        let key_position = table.key.expect("a private column's table has a key");
        let key = self.ids.fresh(table.ty(key_position));
        let mut public = vec![(key_position, key)];

        for (&at, &column) in positions.iter().zip(columns) {
            match table.place(at) {
                Place::Argument(_) => public.push((at, column)),
                Place::Private { .. } => self.variables.push(Variable {
                    column,
                    locators: vec![key],
                    source: Source::Cell(table.clone(), at),
                }),
            }
        }

        let (positions, columns) = public.into_iter().unzip();
        Flat::of(Plan::leaf(
            Operator::Scan {
                table: table.clone(),
                positions,
            },
            columns,
        ))
    }

    /// If a row's one possible partner may be missing, the partner's columns are private: NULL or not.
    fn left_join(&mut self, plan: &Plan, on: &Expr) -> Noisy<Flat> {
        let left = self.input(plan, 0)?;
        self.nullable += 1;
        let right = self.input(plan, 1)?;
        self.nullable -= 1;

        let right = self.require(right, on)?;
        let base = left
            .base
            .clone()
            .joined(JoinKind::Left, right.base, Expr::all(right.public));
        if right.private.is_empty() {
            return Ok(Flat { base, ..left });
        }

        if self.count(&base, &left.public)? != self.count(&left.base, &left.public)? {
            return Err(Refusal::of(
                "an outer join in which a row could have several private partners",
            ));
        }
        let is_matched = Expr::all(right.private);
        for column in plan.inputs[1].outputs() {
            let args = vec![
                is_matched.clone(),
                self.resolve(&column.into())?,
                Expr::null(column.ty),
            ];
            self.definitions
                .insert(column.id, Expr::new(Op::Case, column.ty, args));
        }
        Ok(Flat { base, ..left })
    }

    fn count(&mut self, base: &Plan, conditions: &[Expr]) -> Noisy<Vec<Vec<Datum>>> {
        let rows = base.clone().filtered(Expr::all(conditions.to_vec()));
        if !rows.is_closed() {
            return Err(Refusal::of(
                "an outer join to private rows in a correlated subquery",
            ));
        }

        let calls = vec![AggregateCall::plain(
            Aggregate::Count,
            Type::Int8,
            Vec::new(),
        )];
        let count = rows.making(
            Operator::Aggregate {
                keys: Vec::new(),
                calls,
            },
            vec![self.ids.fresh(Type::Int8)],
        );
        Ok(engine::collect(
            &count.pruned(),
            self.environment,
            &self.supplied,
            self.control,
        )?)
    }

    fn require(&mut self, mut flat: Flat, condition: &Expr) -> Noisy<Flat> {
        for part in self.resolve(condition)?.conjuncts() {
            let conditions = if self.is_private(part) {
                &mut flat.private
            } else {
                &mut flat.public
            };
            conditions.push(part.clone());
        }
        Ok(flat)
    }

    pub fn is_private(&self, expr: &Expr) -> bool {
        self.reads_variable(&expr.part().free_columns())
    }

    fn reads_variable(&self, columns: &[Column]) -> bool {
        self.variables
            .iter()
            .any(|variable| columns.contains(&variable.column))
    }

    /// `expr` in terms of the base's columns and of variables, with no private subquery left.
    pub fn resolve(&mut self, expr: &Expr) -> Noisy<Expr> {
        let mut size = 0;
        let mut resolved = expr.clone();
        resolved.replace(&mut |part| {
            let definition = self.definitions.get(&part.as_column()?)?;
            size += definition.part().size();
            (size <= LARGEST_EXPRESSION).then(|| definition.clone())
        });
        if size > LARGEST_EXPRESSION {
            return Err(Refusal::of("so large an expression"));
        }

        let mut refusal = None;
        resolved.replace(&mut |part| {
            part.subquery()?;
            self.subquery(part).map_err(|own| refusal = Some(own)).ok()
        });
        refusal.map_or(Ok(resolved), Err)
    }

    fn subquery(&mut self, expr: &Expr) -> Noisy<Expr> {
        if self.is_private(expr) {
            return Err(Refusal::of("a subquery that reads a private value"));
        }

        match &expr.op {
            _ if !expr.part().is_private() => Ok(expr.clone()),
            Op::Exists(plan) => Ok(self.exists((**plan).clone())),
            Op::Any(plan) => {
                let test = &expr.args[0];
                let is_null = |expr: &Expr| Expr::condition(Op::IsNull, [expr.clone()]);
                let mut has_row =
                    |condition: Expr| self.exists((**plan).clone().filtered(condition));

                // Apart, the two ways for `=` to be unknown need no search for each row.
                let is_unknown = match (&test.op, &test.args[..]) {
                    (Op::Compare(Comparison::Equal), [needle, item])
                        if !needle.part().is_private() =>
                    {
                        Expr::any([
                            has_row(is_null(item)),
                            Expr::all([is_null(needle), has_row(Expr::truth(true))]),
                        ])
                    }
                    _ => has_row(is_null(test)),
                };
                let args = [
                    has_row(test.clone()),
                    Expr::truth(true),
                    is_unknown,
                    Expr::null(Type::Bool),
                    Expr::truth(false),
                ];
                Ok(Expr::condition(Op::Case, args))
            }
            _ => Err(Refusal::of(
                "a private subquery as a value inside an aggregate",
            )),
        }
    }

    fn exists(&mut self, mut plan: Plan) -> Expr {
        while matches!(
            plan.operator,
            Operator::Limit {
                offset: 0,
                limit: Some(1..)
            } | Operator::Distinct
        ) {
            plan = plan.inputs.remove(0);
        }

        let column = self.ids.fresh(Type::Bool);
        self.variables.push(Variable {
            column,
            locators: plan.part().free_columns(),
            source: Source::Exists(plan),
        });
        column.into()
    }
}

impl Flat {
    fn of(base: Plan) -> Flat {
        Flat {
            base,
            public: Vec::new(),
            private: Vec::new(),
        }
    }
}

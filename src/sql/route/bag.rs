//! Operators as bags of rows.

use std::sync::Arc;

use super::translator::{
    Bag, Extent, Range, Stop, Term, Translated, Translator, any, constant, equal, optional,
};
use crate::base::{Value, deeply};
use crate::program::{Pattern, Place};
use crate::sql::catalog::{Facts, Table};
use crate::sql::plan::{Column, Expr, JoinKind, Operator, Plan, SetOperator};

/// One input of a set operation.
pub struct Side {
    pub bag: Bag,
    pub row: Vec<Term>,
}

impl Translator<'_> {
    /// The rows of `plan`, whose outputs get their terms. A public part that no formula means is run.
    pub fn bag(&mut self, plan: &Plan) -> Translated<Bag> {
        if !self.may_run || plan.part().is_private() || !plan.is_closed() {
            return deeply(|| self.operator(plan));
        }

        self.may_run = false;
        let plain = optional(deeply(|| self.operator(plan)));
        self.may_run = true;
        plain?.map_or_else(|| self.evaluated(plan), Ok)
    }

    pub fn row(&self, plan: &Plan) -> Vec<Term> {
        plan.outputs()
            .iter()
            .map(|column| self.terms[&column.id].clone())
            .collect()
    }

    pub fn side(&mut self, plan: &Plan) -> Translated<Side> {
        Ok(Side {
            bag: self.bag(plan)?,
            row: self.row(plan),
        })
    }

    fn operator(&mut self, plan: &Plan) -> Translated<Bag> {
        match &plan.operator {
            Operator::Scan { table, positions } => self.scan(table, positions, &plan.columns),
            Operator::Values(rows) if rows.len() == 1 => {
                self.project(Bag::default(), &rows[0], &plan.columns)
            }
            Operator::Project(exprs) => {
                let bag = self.bag(&plan.inputs[0])?;
                self.project(bag, exprs, &plan.columns)
            }
            Operator::Filter(condition)
            | Operator::Join {
                kind: JoinKind::Inner,
                on: condition,
            } => {
                let mut bag = Bag::default();
                for input in &plan.inputs {
                    bag = bag.product(self.bag(input)?);
                }
                bag.conditions.push(self.condition(condition, true)?);
                Ok(bag)
            }
            Operator::Distinct => {
                let bag = self.bag(&plan.inputs[0])?;
                self.distinct(bag, plan)
            }
            Operator::Aggregate { keys, calls } if calls.is_empty() => {
                let bag = self.bag(&plan.inputs[0])?;
                let bag = self.project(bag, keys, &plan.columns)?;
                self.distinct(bag, plan)
            }
            Operator::Set(operator) => self.set(*operator, plan),
            Operator::Sort { .. } => self.bag(&plan.inputs[0]),
            Operator::Limit { limit: Some(0), .. } => {
                let mut bag = self.bag(&plan.inputs[0])?;
                bag.conditions.insert(0, constant(false));
                Ok(bag)
            }
            _ => Err(Stop::NoForm),
        }
    }

    fn scan(
        &mut self,
        table: &Arc<Table>,
        positions: &[usize],
        columns: &[Column],
    ) -> Translated<Bag> {
        let stored = table.stored().ok_or(Stop::NoForm)?;
        let arity = (0..table.columns.len())
            .filter(|&at| matches!(table.place(at), Place::Argument(_)))
            .count();

        let mut bag = Bag::default();
        let args = match stored.numbered() {
            Some(numbered) => {
                self.atom(&mut bag, Extent::Listed(numbered), Vec::new(), arity + 1)?
            }
            None => self.atom(
                &mut bag,
                Extent::Possible(table.clone(), stored.predicate),
                Vec::new(),
                arity,
            )?,
        };

        for (&position, column) in positions.iter().zip(columns) {
            let pattern = match (table.place(position), table.key.map(|key| table.place(key))) {
                (Place::Argument(at), _) => args[at].clone(),
                (Place::Private { predicate, .. }, Some(Place::Argument(key))) => self
                    .atom(
                        &mut bag,
                        Extent::Possible(table.clone(), predicate),
                        vec![args[key].clone()],
                        2,
                    )?
                    .remove(1),
                _ => unreachable!("a private column's table has a public key"),
            };
            let Facts { reading, sorts } = table.facts(position);
            self.terms.insert(
                column.id,
                Term {
                    pattern,
                    reading,
                    sorts,
                    is_faithful: true,
                },
            );
        }
        Ok(bag)
    }

    fn project(&mut self, mut bag: Bag, exprs: &[Expr], columns: &[Column]) -> Translated<Bag> {
        for (expr, column) in exprs.iter().zip(columns) {
            let term = self.term(expr, &mut bag)?;
            self.terms.insert(column.id, term);
        }
        Ok(bag)
    }

    fn distinct(&mut self, bag: Bag, plan: &Plan) -> Translated<Bag> {
        let row = self.row(plan);
        for term in &row {
            term.comparable()?;
        }
        Ok(bag.distinct(&row))
    }

    fn set(&mut self, operator: SetOperator, plan: &Plan) -> Translated<Bag> {
        let mut sides = plan
            .inputs
            .iter()
            .map(|input| self.side(input))
            .collect::<Translated<Vec<_>>>()?;
        for term in sides
            .iter()
            .flat_map(|side| &side.row)
            .filter(|_| operator != SetOperator::UnionAll)
        {
            term.comparable()?;
        }

        let whole = match operator {
            SetOperator::UnionAll | SetOperator::Union => self.union(sides, operator)?,
            SetOperator::Intersect | SetOperator::Except => {
                let Side { bag, row } = sides.remove(0);
                let mut bag = bag.distinct(&row);
                for side in sides {
                    let is_there = side.bag.contains(&side.row, &row);
                    bag.conditions.push(if operator == SetOperator::Intersect {
                        is_there
                    } else {
                        is_there.negated()
                    });
                }
                Side { bag, row }
            }
        };

        self.terms
            .extend(plan.columns.iter().map(|column| column.id).zip(whole.row));
        Ok(whole.bag)
    }

    pub fn union(&mut self, sides: Vec<Side>, operator: SetOperator) -> Translated<Side> {
        let mut bag = Bag::default();
        let mut row = Vec::new();
        for (at, first) in sides[0].row.iter().enumerate() {
            let terms = || sides.iter().map(|side| &side.row[at]);
            let known = || terms().filter(|term| term.pattern != Pattern::Constant(Value::NULL));
            let reading = known().next().unwrap_or(first).reading;
            row.push(Term {
                pattern: self.fresh(
                    &mut bag,
                    Range::Either(terms().map(|term| term.pattern.clone()).collect()),
                )?,
                reading,
                sorts: terms().map(|term| term.sorts).collect(),
                is_faithful: known().all(|term| term.is_faithful && term.reading == reading),
            });
        }

        // To keep duplicates apart, a row also says which side it is from, and which solution there.
        let width = sides
            .iter()
            .map(|side| 1 + side.bag.variables.len())
            .max()
            .filter(|_| operator == SetOperator::UnionAll);
        let origin =
            (0..width.unwrap_or(0)).map(|_| self.fresh(&mut bag, Range::Either(Vec::new())));
        let origin: Vec<Pattern> = origin.collect::<Translated<_>>()?;
        self.spend(sides.len() * bag.variables.len())?;

        let mut options = Vec::new();
        for (
            number,
            Side {
                bag: mut own,
                row: own_row,
            },
        ) in (0..).zip(sides)
        {
            let solution = own
                .variables
                .iter()
                .map(|&variable| Pattern::Variable(variable));
            let values = [Pattern::Constant(self.symbols.integer(number))]
                .into_iter()
                .chain(solution);
            let padded = values.chain(std::iter::repeat(Pattern::Constant(Value::ZERO)));

            own.conditions.extend(
                origin
                    .iter()
                    .zip(padded)
                    .map(|(slot, value)| equal(slot, &value)),
            );
            options.push(own.contains(&own_row, &row));
        }
        bag.conditions.push(any(options));
        Ok(Side { bag, row })
    }
}

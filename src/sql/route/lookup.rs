//! What no formula means, worked out by the engine into a relation that a formula can read.
//!
//! An expression is worked out for every value that its columns could have. That is public, so it
//! does not matter whose columns they are. If it fails for any value, the statement goes another way.

use std::sync::Arc;

use super::translator::{Bag, Extent, Range, Stop, Term, Translated, Translator};
use crate::base::relation::{Relation, Row};
use crate::base::{Value, deeply};
use crate::program::{Pattern, VariableId};
use crate::sql::engine;
use crate::sql::plan::{Expr, Operator, Plan};
use crate::sql::types::constants::{Reading, Sorts};
use crate::sql::types::{Datum, Type};

/// The most combinations of values from different tables that an expression is worked out for.
const COMBINATIONS: usize = 200_000;

/// The constants of one column that the engine gave.
struct Converted {
    values: Vec<Value>,
    reading: Reading,
    is_faithful: bool,
}

impl Translator<'_> {
    /// The rows of a public plan, each with a number that keeps duplicates apart.
    pub fn evaluated(&mut self, plan: &Plan) -> Translated<Bag> {
        let rows = self.run(plan, &[])?;
        let outputs = plan.outputs();
        let columns = outputs
            .iter()
            .enumerate()
            .map(|(at, column)| self.converted(&rows, at, column.ty));
        let columns: Vec<Converted> = columns.collect::<Translated<_>>()?;

        let mut cells = Vec::new();
        for number in 0..rows.len() {
            cells.extend(columns.iter().map(|column| column.values[number]));
            cells.push(self.symbols.integer(number as i64));
        }
        let relation = Relation::of_distinct(columns.len() + 1, rows.len() as u32, cells);

        let mut bag = Bag::default();
        let patterns = self.atom(
            &mut bag,
            Extent::Listed(Arc::new(relation)),
            Vec::new(),
            columns.len() + 1,
        )?;
        for ((output, column), pattern) in outputs.iter().zip(columns).zip(patterns) {
            let term = self.term_of(column, pattern);
            self.terms.insert(output.id, term);
        }
        Ok(bag)
    }

    /// The value of an expression that has no private subquery.
    pub fn looked_up(&mut self, expr: &Expr, bag: &mut Bag) -> Translated<Term> {
        if !self.may_run || expr.part().is_private() || expr.part().reads_outer_work_table() {
            return Err(Stop::NoForm);
        }

        let mut columns = expr.part().free_columns();
        let terms = columns
            .iter()
            .map(|column| self.terms[&column.id].faithful().cloned());
        let terms: Vec<Term> = terms.collect::<Translated<_>>()?;
        let patterns: Vec<Pattern> = terms.iter().map(|term| term.pattern.clone()).collect();
        let combinations = self.combinations(&patterns)?;

        let mut supplied = Vec::new();
        for (number, row) in (0..).zip(&combinations) {
            let data = terms
                .iter()
                .zip(row)
                .map(|(term, &value)| term.reading.datum(value, self.symbols));
            supplied.push(
                data.chain([Ok(Datum::Int(number))])
                    .collect::<Result<_, _>>()
                    .map_err(|_| Stop::NoForm)?,
            );
        }
        let number = self.ids.fresh(Type::Int8);
        columns.push(number);
        let plan = self.ids.project(
            Plan::leaf(Operator::Supplied(0), columns),
            vec![expr.clone(), number.into()],
        );

        let mut rows = self.run(&plan, &[supplied])?;
        rows.sort_by(|left, right| left[1].compare(&right[1]));
        if patterns
            .iter()
            .all(|pattern| pattern.as_constant().is_some())
        {
            return self.constant(&rows[0][0], expr.ty);
        }

        let results = self.converted(&rows, 0, expr.ty)?;
        let cells = combinations
            .iter()
            .zip(&results.values)
            .flat_map(|(row, result)| row.iter().chain([result]));
        let arity = patterns.len() + 1;
        let relation = Relation::of_distinct(arity, rows.len() as u32, cells.copied().collect());

        let pattern = self
            .atom(bag, Extent::Listed(Arc::new(relation)), patterns, arity)?
            .remove(arity - 1);
        Ok(self.term_of(results, pattern))
    }

    /// An error in some value may lie in a row that the statement never reaches, so it is no verdict.
    fn run(&mut self, plan: &Plan, supplied: &[Vec<Vec<Datum>>]) -> Translated<Vec<Vec<Datum>>> {
        const PARTS_PER_RUN: usize = 5000;
        self.spend(PARTS_PER_RUN)?;

        let outcome = engine::collect(plan, self.environment, supplied, self.control);
        let rows = outcome.map_err(|error| {
            if error.is_limit() {
                Stop::Failed(error)
            } else {
                Stop::NoForm
            }
        })?;

        // The relations last as long as the formula, so they share the statement's memory.
        self.bytes += rows.iter().flatten().map(Datum::bytes).sum::<usize>();
        if self.bytes > self.control.memory {
            Err(Stop::NoForm)
        } else {
            Ok(rows)
        }
    }

    fn converted(&mut self, rows: &[Vec<Datum>], at: usize, ty: Type) -> Translated<Converted> {
        let scales = rows.iter().filter_map(|row| {
            if let Datum::Numeric(number) = &row[at] {
                Some(number.scale)
            } else {
                None
            }
        });
        let reading = Reading {
            ty,
            scale: scales.min().unwrap_or(0),
        };

        let values = rows
            .iter()
            .map(|row| reading.constant(&row[at], self.symbols));
        let values: Vec<Value> = values.collect::<Option<_>>().ok_or(Stop::NoForm)?;

        let is_same = |(row, &value): (&Vec<Datum>, &Value)| {
            reading
                .datum(value, self.symbols)
                .is_ok_and(|datum| datum.text(ty) == row[at].text(ty))
        };
        let is_faithful =
            !(ty == Type::Numeric || ty.is_float()) || rows.iter().zip(&values).all(is_same);
        Ok(Converted {
            values,
            reading,
            is_faithful,
        })
    }

    fn term_of(&self, column: Converted, pattern: Pattern) -> Term {
        let sorts = column
            .values
            .iter()
            .map(|&value| Sorts::of(value, self.symbols))
            .collect();
        Term {
            pattern,
            reading: column.reading,
            sorts,
            is_faithful: column.is_faithful,
        }
    }

    /// Every row of values that `patterns` could have, and perhaps more. Each comes once.
    fn combinations(&self, patterns: &[Pattern]) -> Translated<Vec<Row>> {
        let atom_of = |at: usize| match self.range(&patterns[at]) {
            Some(Range::Argument { atom, .. }) => Some(*atom),
            _ => None::<VariableId>,
        };
        let mut rows = vec![Row::from_elem(Value::NULL, patterns.len())];

        for first in 0..patterns.len() {
            let is_together =
                |&at: &usize| at == first || atom_of(at).is_some() && atom_of(at) == atom_of(first);
            let group: Vec<usize> = (0..patterns.len()).filter(is_together).collect();
            if group[0] != first {
                continue;
            }

            let mut values = Relation::new(group.len());
            self.add_values(
                &group.iter().map(|&at| &patterns[at]).collect::<Vec<_>>(),
                &mut values,
            );
            if rows.len() > 1
                && values.len() > 1
                && rows.len().saturating_mul(values.len() as usize) > COMBINATIONS
            {
                return Err(Stop::NoForm);
            }

            let extended = |row: &Row, values: &[Value]| {
                let mut row = row.clone();
                for (&at, &value) in group.iter().zip(values) {
                    row[at] = value;
                }
                row
            };
            rows = rows
                .iter()
                .flat_map(|row| values.rows().map(|values| extended(row, values)))
                .collect();
        }
        Ok(rows)
    }

    /// `patterns` are one pattern, or arguments of one atom.
    fn add_values(&self, patterns: &[&Pattern], values: &mut Relation) {
        let argument = |pattern: &&Pattern| match self.range(pattern) {
            Some(Range::Argument { at, .. }) => Some(*at),
            _ => None,
        };
        let arguments: Vec<usize> = patterns.iter().filter_map(argument).collect();

        match self.range(patterns[0]) {
            None => _ = values.insert(patterns[0].as_constant().as_slice()),
            Some(Range::Either(options)) => {
                for option in options {
                    deeply(|| self.add_values(&[option], values));
                }
            }
            Some(Range::Argument { rows, .. }) => {
                let relations: Vec<&Relation> = match rows {
                    Extent::Possible(table, predicate) => table
                        .stored()
                        .into_iter()
                        .flat_map(|stored| stored.possible(*predicate))
                        .collect(),
                    Extent::Listed(relation) => vec![relation],
                };
                for row in relations.into_iter().flat_map(Relation::rows) {
                    values.insert(&arguments.iter().map(|&at| row[at]).collect::<Row>());
                }
            }
        }
    }

    fn range(&self, pattern: &Pattern) -> Option<&Range> {
        match pattern {
            Pattern::Variable(variable) => Some(&self.ranges[*variable]),
            _ => None,
        }
    }
}

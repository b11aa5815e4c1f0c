//! What a base row adds to an aggregate, for every combination of its variables' values.
//!
//! Rows with the same domains and the same public inputs are one *class*, and are worked out once.

use std::borrow::Cow;

use super::bounds::{Bounder, Bounds};
use super::steady::{self, Table};
use super::{CELLS, Noisy, Refusal};
use crate::base::Map;
use crate::base::index::NONE;
use crate::sql::engine::{Watch, write_key};
use crate::sql::plan::Expr;
use crate::sql::session::Environment;
use crate::sql::types::{Datum, Numeric, Type, cast};

/// The most combinations of one class that are tried. With more, its terms are only bounded.
const COMBINATIONS: usize = 4096;
/// The most parts of the expressions that a bounded row evaluates for one sum.
const PARTS: usize = 1000;
/// A range that is not of whole numbers is measured to this many digits.
const RANGE_DIGITS: i64 = 6;

/// The private part of an aggregate. A column's id is its position among the variables and then the inputs.
pub struct PrivatePart {
    pub condition: Expr,
    pub keys: Vec<Expr>,
    pub terms: Vec<Term>,
}

impl PrivatePart {
    /// How many parts a bounded row evaluates for a term.
    pub fn size(&self, term: &Term) -> usize {
        let exprs = [&self.condition, &term.expr].into_iter().chain(&self.keys);
        exprs.map(steady::size).sum()
    }
}

/// What one call takes from a row. It takes nothing where this is NULL.
pub struct Term {
    pub expr: Expr,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Only whether it is NULL matters.
    Counted,
    /// Each value stands as a number of its own.
    Distinct,
    Summed,
}

pub struct Class {
    /// The domain of each variable.
    pub domains: Vec<u32>,
    pub outcomes: Outcomes,
}

pub enum Outcomes {
    /// For each combination, with the first variable changing fastest: the group or `NONE`, and each term.
    Listed {
        groups: Vec<u32>,
        terms: Vec<Option<Numeric>>,
    },
    Bounded {
        inputs: Vec<Datum>,
        groups: Vec<u32>,
        may_be_absent: bool,
        /// For the condition, and then the keys.
        tables: Vec<Table>,
        terms: Vec<Span>,
    },
}

/// The least and the greatest that a term could be.
pub struct Span {
    pub range: Option<[Numeric; 2]>,
    /// The places that a grid needs for what lies between them.
    pub places: u32,
    pub may_be_null: bool,
    pub tables: Vec<Table>,
}

/// Rows of values, each numbered when it is first met.
#[derive(Default)]
pub struct Numbering {
    numbers: Map<Vec<u8>, u32>,
    pub rows: Vec<Vec<Datum>>,
}

impl Numbering {
    fn key<'d>(row: impl Iterator<Item = (&'d Datum, Type)>) -> Vec<u8> {
        let mut key = Vec::new();
        for (datum, ty) in row {
            write_key(datum, ty, &mut key);
        }
        key
    }

    pub fn find(&self, row: &[Cow<Datum>], exprs: &[Expr]) -> Option<u32> {
        self.numbers
            .get(&Self::key(
                row.iter()
                    .map(|datum| &**datum)
                    .zip(exprs.iter().map(|expr| expr.ty)),
            ))
            .copied()
    }

    pub fn number(&mut self, row: &[Cow<Datum>], exprs: &[Expr]) -> u32 {
        let key = Self::key(
            row.iter()
                .map(|datum| &**datum)
                .zip(exprs.iter().map(|expr| expr.ty)),
        );
        *self.numbers.entry(key).or_insert_with(|| {
            self.rows
                .push(row.iter().map(|datum| (**datum).clone()).collect());
            self.rows.len() as u32 - 1
        })
    }

    /// Sorts the rows, and gives the new number of each.
    pub fn sort(&mut self) -> Vec<u32> {
        let mut order: Vec<(&Vec<u8>, &mut u32)> = self.numbers.iter_mut().collect();
        order.sort_unstable();

        let mut renumbered = vec![0; order.len()];
        let mut rows = Vec::new();
        for (new, (_, number)) in (0..).zip(order) {
            rows.push(std::mem::take(&mut self.rows[*number as usize]));
            renumbered[*number as usize] = new;
            *number = new;
        }
        self.rows = rows;
        renumbered
    }
}

/// Works out the classes of one aggregate.
pub struct Classifier<'q> {
    pub private_part: &'q PrivatePart,
    pub environment: &'q Environment,
    pub watch: &'q Watch,
    pub groups: Numbering,
    pub distinct: Numbering,
}

impl Classifier<'_> {
    pub fn outcomes(&mut self, variables: &[&Bounds], inputs: Vec<Datum>) -> Noisy<Outcomes> {
        let count = |count: usize, variable: &&Bounds| {
            count
                .checked_mul(variable.values.len())
                .filter(|_| variable.is_listed())
        };
        let outcomes = match variables
            .iter()
            .try_fold(1, count)
            .filter(|&count| count <= COMBINATIONS)
        {
            Some(count) => self.listed(variables, &inputs, count)?,
            None => self.bounded(variables, inputs)?,
        };

        if self.groups.rows.len() > CELLS {
            return Err(Refusal::of(&format!(
                "a reply of more than {CELLS} possible groups"
            )));
        }
        Ok(outcomes)
    }

    /// An error in any combination is the statement's error, whichever combination is true.
    fn listed(&mut self, variables: &[&Bounds], inputs: &[Datum], count: usize) -> Noisy<Outcomes> {
        let PrivatePart {
            condition,
            keys,
            terms: wanted,
        } = self.private_part;
        let mut groups = Vec::with_capacity(count);
        let mut terms = Vec::with_capacity(count * wanted.len());
        let mut row = Vec::new();
        let environment = self.environment;
        let watch = self.watch;
        let check = || watch.check();

        for mut number in 0..count {
            row.clear();
            for variable in variables {
                row.push(&variable.values[number % variable.values.len()]);
                number /= variable.values.len();
            }
            row.extend(inputs);

            if *condition.evaluate(&row, environment, &check)? != Datum::Bool(true) {
                groups.push(NONE);
                terms.extend(wanted.iter().map(|_| None));
                continue;
            }
            let key = keys
                .iter()
                .map(|key| key.evaluate(&row, environment, &check))
                .collect::<Result<Vec<_>, _>>()?;
            groups.push(self.groups.number(&key, keys));
            for term in wanted {
                terms.push(self.number(term, &*term.expr.evaluate(&row, environment, &check)?)?);
            }
        }
        Ok(Outcomes::Listed { groups, terms })
    }

    fn bounded(&mut self, variables: &[&Bounds], inputs: Vec<Datum>) -> Noisy<Outcomes> {
        let PrivatePart {
            condition,
            keys,
            terms,
        } = self.private_part;
        if terms
            .iter()
            .any(|term| self.private_part.size(term) > PARTS)
        {
            let what = format!("an aggregate of a private range with over {PARTS} parts");
            return Err(Refusal::of(&what).help("Write shorter conditions and terms."));
        }

        let known = inputs.iter().map(|input| Bounds::of([input.clone()]));
        let bounder = Bounder {
            row: variables.iter().copied().cloned().chain(known).collect(),
            variables: variables.len(),
            environment: self.environment,
            watch: self.watch,
        };

        let mut tables = Vec::new();
        let condition = bounder.bounds(condition, &mut tables)?;
        let mut rows = vec![Vec::new(); condition.may_be(true).into()];
        for key in keys {
            let key = bounder.bounds(key, &mut tables)?;
            if !key.is_listed() || rows.len() * key.values.len() > CELLS {
                return Err(Refusal::of("a group for each value of a private range")
                    .help("Put the values in bands with CASE."));
            }
            let longer = |row: &Vec<Cow<'static, Datum>>, value: &Datum| {
                [&row[..], &[Cow::Owned(value.clone())]].concat()
            };
            rows = rows
                .iter()
                .flat_map(|row| key.values.iter().map(move |value| longer(row, value)))
                .collect();
        }

        let mut spans = Vec::new();
        for term in terms {
            spans.push(self.span(term, &bounder)?);
        }
        let groups = rows
            .iter()
            .map(|row| self.groups.number(row, keys))
            .collect();
        Ok(Outcomes::Bounded {
            inputs,
            groups,
            may_be_absent: condition.values != [Datum::Bool(true)],
            tables,
            terms: spans,
        })
    }

    fn span(&mut self, term: &Term, bounder: &Bounder) -> Noisy<Span> {
        let mut tables = Vec::new();
        let bounds = bounder.bounds(&term.expr, &mut tables)?;
        let extremes = match (term.kind, bounds.extremes()) {
            (Kind::Counted, _) if bounds.is_open => Some([1, 1].map(Datum::Int)),
            (Kind::Distinct, Some([low, high])) if low != high => {
                return Err(Refusal::of("COUNT(DISTINCT) of a private range"));
            }
            _ if bounds.is_open => return Err(Refusal::of("a term with no known bounds")),
            (_, extremes) => extremes,
        };

        let range: Option<[Numeric; 2]> = match extremes {
            Some([low, high]) => self
                .number(term, &low)?
                .zip(self.number(term, &high)?)
                .map(Into::into),
            None => None,
        };

        let mut places = 0;
        if term.kind == Kind::Summed && !term.expr.ty.is_integer() {
            for value in &bounds.values {
                let number = self.number(term, value)?;
                places = places.max(number.map_or(0, |number| number.trimmed().scale));
            }
            if let (Some(_), Some([low, high])) = (&bounds.span, &range) {
                let fine = RANGE_DIGITS - 1 - high.minus(low).magnitude();
                places = places.max(fine.try_into().unwrap_or(0));
            }
        }

        Ok(Span {
            range,
            places,
            tables,
            may_be_null: bounds.may_be_null(),
        })
    }

    fn number(&mut self, term: &Term, value: &Datum) -> Noisy<Option<Numeric>> {
        Ok(match term.kind {
            _ if value.is_null() => None,
            Kind::Counted => Some(1.into()),
            Kind::Distinct => Some(
                i64::from(
                    self.distinct
                        .number(&[Cow::Borrowed(value)], std::slice::from_ref(&term.expr)),
                )
                .into(),
            ),
            Kind::Summed => as_numeric(cast::cast(value.clone(), term.expr.ty, Type::Numeric)?),
        })
    }
}

pub fn as_numeric(datum: Datum) -> Option<Numeric> {
    if let Datum::Numeric(number) = datum {
        Some(number)
    } else {
        None
    }
}

impl Outcomes {
    /// The places that a grid needs for a term, besides those of the extremes.
    pub fn places(&self, term: usize) -> u32 {
        match self {
            Outcomes::Listed { .. } => 0,
            Outcomes::Bounded { terms, .. } => terms[term].places,
        }
    }

    /// The groups that a row could be in. `NONE` may be among them.
    pub fn groups(&self) -> &[u32] {
        match self {
            Outcomes::Listed { groups, .. } | Outcomes::Bounded { groups, .. } => groups,
        }
    }

    pub fn renumber(&mut self, numbers: &[u32]) {
        let (Outcomes::Listed { groups, .. } | Outcomes::Bounded { groups, .. }) = self;
        for group in groups.iter_mut().filter(|group| **group != NONE) {
            *group = numbers[*group as usize];
        }
        if let Outcomes::Bounded { groups, .. } = self {
            groups.sort_unstable();
        }
    }

    /// The extremes, at least, of what one of `count` terms could be in each group.
    pub fn for_each_term(&self, term: usize, count: usize, mut visit: impl FnMut(u32, &Numeric)) {
        match self {
            Outcomes::Listed { groups, terms } => {
                for (&group, terms) in groups.iter().zip(terms.chunks(count)) {
                    terms[term].iter().for_each(|value| visit(group, value));
                }
            }
            Outcomes::Bounded { groups, terms, .. } => {
                for &group in groups {
                    terms[term]
                        .range
                        .iter()
                        .flatten()
                        .for_each(|value| visit(group, value));
                }
            }
        }
    }
}

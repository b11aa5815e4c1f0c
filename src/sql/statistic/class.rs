//! What a base row adds to an aggregate, for every combination of its variables' values.
//!
//! Rows with the same domains and the same public inputs are one *class*, and are worked out once.

use std::borrow::Cow;

use super::bounds::{Bounds, bounds};
use super::{CELLS, Noisy, Refusal};
use crate::base::Map;
use crate::base::index::NONE;
use crate::sql::engine::write_key;
use crate::sql::plan::Expr;
use crate::sql::session::Environment;
use crate::sql::types::{Datum, Numeric, Type, cast};

/// The most combinations of one class that are tried. With more, its terms are only bounded.
const COMBINATIONS: usize = 4096;

/// The private part of an aggregate. A column's id is its position among the variables and then the inputs.
pub struct Question {
    pub condition: Expr,
    pub keys: Vec<Expr>,
    pub terms: Vec<Term>,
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
        terms: Vec<Span>,
    },
}

/// The least and the greatest that a term could be.
pub struct Span {
    pub range: Option<[Numeric; 2]>,
    pub may_be_null: bool,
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

    fn find(&self, row: &[Cow<Datum>], exprs: &[Expr]) -> Option<u32> {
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
    pub question: &'q Question,
    pub environment: &'q Environment,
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
        let Question {
            condition,
            keys,
            terms: wanted,
        } = self.question;
        let mut groups = Vec::with_capacity(count);
        let mut terms = Vec::with_capacity(count * wanted.len());
        let mut row = Vec::new();

        for mut number in 0..count {
            row.clear();
            for variable in variables {
                row.push(&variable.values[number % variable.values.len()]);
                number /= variable.values.len();
            }
            row.extend(inputs);

            if *condition.evaluate(&row, self.environment)? != Datum::Bool(true) {
                groups.push(NONE);
                terms.extend(wanted.iter().map(|_| None));
                continue;
            }
            let key = keys
                .iter()
                .map(|key| key.evaluate(&row, self.environment))
                .collect::<Result<Vec<_>, _>>()?;
            groups.push(self.groups.number(&key, keys));
            for term in wanted {
                terms.push(self.number(term, &*term.expr.evaluate(&row, self.environment)?)?);
            }
        }
        Ok(Outcomes::Listed { groups, terms })
    }

    fn bounded(&mut self, variables: &[&Bounds], inputs: Vec<Datum>) -> Noisy<Outcomes> {
        let Question {
            condition,
            keys,
            terms,
        } = self.question;
        let known = inputs.iter().map(|input| Bounds::of([input.clone()]));
        let row: Vec<Bounds> = variables
            .iter()
            .map(|&variable| variable.clone())
            .chain(known)
            .collect();
        let environment = self.environment;
        let bounds = |expr| bounds(expr, &row, environment);

        let condition = bounds(condition)?;
        let mut rows = vec![Vec::new(); condition.may_be(true).into()];
        for key in keys {
            let key = bounds(key)?;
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
            spans.push(self.span(term, bounds(&term.expr)?)?);
        }
        let groups = rows
            .iter()
            .map(|row| self.groups.number(row, keys))
            .collect();
        Ok(Outcomes::Bounded {
            inputs,
            groups,
            may_be_absent: condition.values != [Datum::Bool(true)],
            terms: spans,
        })
    }

    fn span(&mut self, term: &Term, bounds: Bounds) -> Noisy<Span> {
        let extremes = match (term.kind, bounds.extremes()) {
            (Kind::Counted, _) if bounds.is_open => Some([1, 1].map(Datum::Int)),
            (Kind::Distinct, Some([low, high])) if low != high => {
                return Err(Refusal::of("COUNT(DISTINCT) of a private range"));
            }
            _ if bounds.is_open => return Err(Refusal::of("a term with no known bounds")),
            (_, extremes) => extremes,
        };

        let range = match extremes {
            Some([low, high]) => self
                .number(term, &low)?
                .zip(self.number(term, &high)?)
                .map(Into::into),
            None => None,
        };
        Ok(Span {
            range,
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

fn as_numeric(datum: Datum) -> Option<Numeric> {
    if let Datum::Numeric(number) = datum {
        Some(number)
    } else {
        None
    }
}

impl Outcomes {
    /// The group and the terms of a bounded row whose variables are `values`. Whatever they are, and
    /// whatever fails, the outcome is one that the bounds allow.
    pub fn forced(
        &self,
        values: &[&Datum],
        question: &Question,
        numbering: &Numbering,
        environment: &Environment,
        out: &mut Vec<Option<Numeric>>,
    ) -> u32 {
        let Outcomes::Bounded {
            inputs,
            groups,
            may_be_absent,
            terms,
        } = self
        else {
            unreachable!("a listed class has its outcomes already");
        };
        let row: Vec<&Datum> = values.iter().copied().chain(inputs).collect();
        let value = |expr: &Expr| {
            expr.evaluate(&row, environment)
                .map_or(Datum::Null, Cow::into_owned)
        };

        if groups.is_empty() || *may_be_absent && value(&question.condition) != Datum::Bool(true) {
            return NONE;
        }
        for (term, Span { range, may_be_null }) in question.terms.iter().zip(terms) {
            let datum = value(&term.expr);
            let range = range
                .as_ref()
                .filter(|_| !(datum.is_null() && *may_be_null));

            out.push(range.map(|[low, high]| {
                let number = (term.kind == Kind::Summed).then(|| {
                    cast::cast(datum, term.expr.ty, Type::Numeric)
                        .ok()
                        .and_then(as_numeric)
                });
                match number.flatten() {
                    Some(number) if number.compare(high).is_gt() => high.clone(),
                    Some(number) if number.compare(low).is_ge() => number,
                    _ => low.clone(),
                }
            }));
        }

        if let [only] = groups[..] {
            return only;
        }
        let key: Vec<Cow<Datum>> = question
            .keys
            .iter()
            .map(|key| Cow::Owned(value(key)))
            .collect();
        numbering
            .find(&key, &question.keys)
            .filter(|group| groups.binary_search(group).is_ok())
            .unwrap_or(groups[0])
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

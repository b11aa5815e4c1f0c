//! The true values of a sum. Nothing here can fail, and each row takes about the same work whatever it holds.
//!
//! Only the sum's own term is evaluated. No other is in its fingerprint, so another could be changed for free.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::class::{Class, Kind, Outcomes, Span, Term, as_numeric};
use super::measure::{Measure, Point};
use super::reading::Pool;
use super::survey::Survey;
use super::{Truth, steady};
use crate::base::index::NONE;
use crate::base::{Set, deeply};
use crate::sql::session::Environment;
use crate::sql::types::{Datum, Numeric, Type, cast};

impl Measure {
    /// The sum in each group.
    pub fn sums(self, survey: &Survey, truth: &Truth) -> Vec<i128> {
        let mut sums = vec![0; survey.groups.rows.len()];
        let mut seen = Set::new();
        let is_distinct = self.is_distinct(survey);

        self.for_each_true(survey, truth, &mut |point| {
            let is_new = !is_distinct || seen.insert(point);
            if let Some(sum) = sums.get_mut(point.group()) {
                *sum += point.value * i128::from(is_new);
            }
        });
        sums
    }

    /// Calls `visit` with the point of each base row, even one that is not there.
    fn for_each_true(self, survey: &Survey, truth: &Truth, visit: &mut dyn FnMut(Point)) {
        let filled = |pool: &Pool| match pool {
            Pool::Subquery(inner) => deeply(|| inner.filled(truth)),
            _ => Vec::new(),
        };
        let filled: Vec<Vec<bool>> = survey.pools.iter().map(filled).collect();

        let listed = |class: &Class| match class.outcomes {
            Outcomes::Listed { .. } => self.points(survey, class).into_vec(),
            Outcomes::Bounded { .. } => Vec::new(),
        };
        let listed: Vec<Vec<Point>> = survey.classes.iter().map(listed).collect();
        let mut values = Vec::new();

        for (indexes, class) in survey.rows() {
            let Class { domains, outcomes } = &survey.classes[class];
            let domain = |at: usize| &survey.domains[at][domains[at] as usize];
            let read =
                |at: usize| survey.pools[at].value(indexes[at], domain(at), &filled[at], truth);
            values.clear();
            values.extend((0..indexes.len()).map(read));

            if let Outcomes::Listed { .. } = outcomes {
                let combination = (0..values.len()).rev().fold(0, |number, at| {
                    number * domain(at).bounds.values.len() + values[at].0
                });
                visit(listed[class][combination]);
                continue;
            }

            let datum = |at: usize| {
                let (position, unlisted) = &values[at];
                let listed = domain(at).bounds.values.get(*position);
                unlisted.as_ref().or(listed).unwrap_or(&Datum::Null)
            };
            let row: SmallVec<[&Datum; 4]> = (0..values.len()).map(datum).collect();
            let (group, term) = outcomes.forced(&row, self.term, survey);
            visit(self.point(survey, group, term.as_ref()));
        }
    }
}

impl Survey {
    /// How many parts of expressions are evaluated for one sum of a term, at most.
    pub fn steps(&self, term: usize) -> usize {
        let is_bounded =
            |class: usize| matches!(self.classes[class].outcomes, Outcomes::Bounded { .. });
        let rows = self.rows().filter(|&(_, class)| is_bounded(class)).count();
        let inner = self.pools.iter().map(|pool| match pool {
            Pool::Subquery(inner) => deeply(|| inner.steps(0)),
            _ => 0,
        });
        rows * self.private_part.size(&self.private_part.terms[term]) + inner.sum::<usize>()
    }

    /// Which outer values a subquery has a row for.
    fn filled(&self, truth: &Truth) -> Vec<bool> {
        let mut filled = Vec::new();
        for (group, rows) in (0..).zip(Measure::ROWS.sums(self, truth)) {
            let index = self.outer_index(group);
            filled.resize(filled.len().max(index + 1), false);
            filled[index] = rows > 0;
        }
        filled
    }
}

impl Outcomes {
    /// The group and one term of a bounded row whose variables are `values`. Whatever they are, and
    /// whatever fails, the outcome is one that the bounds allow.
    fn forced(&self, values: &[&Datum], term: usize, survey: &Survey) -> (u32, Option<Numeric>) {
        let Outcomes::Bounded {
            inputs,
            groups,
            may_be_absent,
            tables,
            terms,
        } = self
        else {
            unreachable!("a listed class has its outcomes already");
        };
        let Some(&first) = groups.first() else {
            return (NONE, None);
        };
        let Survey {
            private_part,
            environment,
            ..
        } = survey;
        let row: Vec<&Datum> = values.iter().copied().chain(inputs).collect();

        let mut tables = tables.iter();
        let mut value = |expr| steady::evaluate(expr, &row, &mut tables, environment);
        let holds = *value(&private_part.condition) == Datum::Bool(true);
        let key: Vec<Cow<Datum>> = private_part.keys.iter().map(value).collect();

        let found = (groups.len() > 1).then(|| survey.groups.find(&key, &private_part.keys));
        let group = found
            .flatten()
            .filter(|group| groups.binary_search(group).is_ok())
            .unwrap_or(first);
        let number = terms[term].forced(&private_part.terms[term], &row, environment);
        (if holds || !may_be_absent { group } else { NONE }, number)
    }
}

impl Span {
    fn forced(&self, term: &Term, row: &[&Datum], environment: &Environment) -> Option<Numeric> {
        let [low, high] = self.range.as_ref()?;
        let datum = steady::evaluate(&term.expr, row, &mut self.tables.iter(), environment);
        if datum.is_null() && self.may_be_null {
            return None;
        }

        let number = (term.kind == Kind::Summed)
            .then(|| cast::cast(datum.into_owned(), term.expr.ty, Type::Numeric));
        Some(match number.and_then(Result::ok).and_then(as_numeric) {
            Some(number) if number.compare(high).is_gt() => high.clone(),
            Some(number) if number.compare(low).is_ge() => number,
            _ => low.clone(),
        })
    }
}

//! The sums that an aggregate is made from, and each subject's greatest effect on them.
//!
//! A sum has one cell for each group. An effect bounds the change in all of them together. A row's
//! variables are changed one subject at a time, with the others at their worst, and rows add up.

use smallvec::SmallVec;

use super::Subject;
use super::class::{Class, Kind, Outcomes};
use super::reading::Pool;
use super::survey::Survey;
use crate::base::index::NONE;
use crate::base::{Map, Set, deeply};
use crate::program::PredicateId;
use crate::sql::types::{Numeric, Rounding};

/// The most digits of a term on its grid. Sums of squares then fit in 128 bits.
const TERM_DIGITS: i64 = 12;

/// One sum over the rows of a survey.
#[derive(Clone, Copy)]
pub struct Measure {
    pub term: usize,
    pub grid: Grid,
    pub power: Power,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Power {
    /// Each term counts as 1.
    Count,
    Sum,
    Squares,
}

/// A term stands as a whole number of units of 10^`exponent`, less `centre`.
#[derive(Clone, Copy, Default)]
pub struct Grid {
    pub exponent: i64,
    pub centre: i128,
    /// The least and the greatest possible term, in units.
    pub range: [i128; 2],
}

/// What a row adds, and where. A distinct count has a place for each value in each group.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Point {
    pub place: u64,
    pub value: i128,
}

/// The subjects of a statement, numbered as they are met.
#[derive(Default)]
pub struct Subjects {
    pub list: Vec<Subject>,
    numbers: Vec<(PredicateId, Vec<u32>)>,
}

impl Grid {
    /// The coarsest grid that holds every possible term, unless that takes too many digits.
    pub fn new(survey: &Survey, term: usize) -> Grid {
        let classes = survey.classes.iter();
        let mut places = classes.fold(0, |places, class| class.outcomes.places(term).max(places));
        let mut magnitude = i64::MIN;
        survey.for_each_possible(term, |_, value| {
            if value.scale > places {
                places = places.max(value.trimmed().scale);
            }
            if !value.digits.is_zero() {
                magnitude = magnitude.max(value.magnitude());
            }
        });
        let exponent =
            (-i64::from(places)).max(magnitude.saturating_add(1).saturating_sub(TERM_DIGITS));

        let grid = Grid {
            exponent,
            ..Grid::default()
        };
        let mut range = None::<[i128; 2]>;
        survey.for_each_possible(term, |_, value| {
            let units = grid.units(value);
            range = Some(range.map_or([units; 2], |[low, high]| [low.min(units), high.max(units)]));
        });
        Grid {
            range: range.unwrap_or_default(),
            ..grid
        }
    }

    /// A row that comes or goes then changes a sum by half the range at most.
    pub fn centred(self) -> Grid {
        Grid {
            centre: self.range[0].midpoint(self.range[1]),
            ..self
        }
    }

    fn units(self, value: &Numeric) -> i128 {
        let shift = -self.exponent - i64::from(value.scale);
        let units = match shift {
            0 => i128::try_from(&value.digits),
            _ => i128::try_from(
                Numeric::scaled(value.digits.clone(), shift)
                    .rounded(0, Rounding::Nearest)
                    .digits,
            ),
        };
        units.expect("the grid was chosen to hold it") - self.centre
    }
}

impl Point {
    /// A zero changes nothing, wherever it is.
    const NOTHING: Point = Point { place: 0, value: 0 };

    pub fn group(self) -> usize {
        (self.place >> 32) as usize
    }
}

impl Measure {
    /// The rows of a subquery.
    pub const ROWS: Measure = Measure {
        term: 0,
        grid: Grid {
            exponent: 0,
            centre: 0,
            range: [0; 2],
        },
        power: Power::Count,
    };

    pub fn is_distinct(self, survey: &Survey) -> bool {
        survey.private_part.terms[self.term].kind == Kind::Distinct
    }

    pub fn point(self, survey: &Survey, group: u32, term: Option<&Numeric>) -> Point {
        let Some(term) = term.filter(|_| group != NONE) else {
            return Point::NOTHING;
        };
        let value = match self.power {
            Power::Count => 1,
            Power::Sum => self.grid.units(term),
            Power::Squares => self.grid.units(term).pow(2),
        };

        let number = if self.is_distinct(survey) {
            u32::try_from(&term.digits).unwrap_or(0)
        } else {
            0
        };
        if value == 0 {
            Point::NOTHING
        } else {
            Point {
                place: u64::from(group) << 32 | u64::from(number),
                value,
            }
        }
    }

    /// For a listed class, the point of each combination. For a bounded one, points that enclose all.
    pub fn points(self, survey: &Survey, class: &Class) -> SmallVec<[Point; 4]> {
        match &class.outcomes {
            Outcomes::Listed { groups, terms } => {
                let terms = terms
                    .iter()
                    .skip(self.term)
                    .step_by(survey.private_part.terms.len());
                groups
                    .iter()
                    .zip(terms)
                    .map(|(&group, term)| self.point(survey, group, term.as_ref()))
                    .collect()
            }
            Outcomes::Bounded {
                groups,
                may_be_absent,
                terms,
                ..
            } => {
                let span = &terms[self.term];
                let ends = groups.iter().flat_map(|&group| {
                    span.range
                        .iter()
                        .flatten()
                        .map(move |end| self.point(survey, group, Some(end)))
                });

                // A square is least in the middle of a range.
                let may_be_zero = *may_be_absent
                    || span.may_be_null
                    || self.power == Power::Squares
                        && span.range.as_ref().is_some_and(|[low, high]| low != high);
                ends.chain(may_be_zero.then_some(Point::NOTHING)).collect()
            }
        }
    }

    /// How many values a distinct count could find in each group.
    pub fn capacities(self, survey: &Survey) -> Vec<i128> {
        let classes = survey.classes.iter();
        let points: Set<Point> = classes
            .flat_map(|class| self.points(survey, class))
            .collect();

        let mut capacities = vec![0; survey.groups.rows.len()];
        for point in points.into_iter().filter(|point| point.value != 0) {
            capacities[point.group()] += 1;
        }
        capacities
    }

    /// The effect of each of `subjects`, to which it adds those that are new. The list may stop short.
    pub fn effects(self, survey: &Survey, subjects: &mut Subjects) -> Vec<u128> {
        let by_class: Vec<_> = survey
            .classes
            .iter()
            .map(|class| self.class_effects(survey, class))
            .collect();
        let mut effects = Vec::new();

        for (at, pool) in survey.pools.iter().enumerate() {
            let charges = survey
                .rows()
                .map(|(indexes, class)| (indexes[at], by_class[class][at]));
            charge(pool, charges, subjects, &mut effects);
        }
        if self.is_distinct(survey) && survey.pools.iter().all(|pool| pool.predicate().is_some()) {
            self.limit_to_places(survey, subjects, &mut effects);
        }
        effects
    }

    /// How far each variable can move a row's point. Variables of one subject move together, as their leader.
    fn class_effects(self, survey: &Survey, class: &Class) -> SmallVec<[u128; 2]> {
        let points = self.points(survey, class);
        let size = |at: usize| {
            survey.domains[at][class.domains[at] as usize]
                .bounds
                .values
                .len()
        };
        let variables = 0..survey.pools.len();

        let effect = |leader: usize| {
            if survey.leaders[leader] != leader {
                return 0;
            }
            if let Outcomes::Bounded { .. } = class.outcomes {
                return diameter(&mut points.clone());
            }

            // The combinations in which all other variables are the same come together.
            let others = |mut number: usize| {
                let mut others = 0;
                for at in variables.clone() {
                    others = others * size(at)
                        + if survey.leaders[at] == leader {
                            0
                        } else {
                            number % size(at)
                        };
                    number /= size(at);
                }
                others
            };
            let mut sorted: SmallVec<[(usize, Point); 4]> = points
                .iter()
                .enumerate()
                .map(|(number, &point)| (others(number), point))
                .collect();
            sorted.sort_unstable();

            let runs = sorted.chunk_by(|left, right| left.0 == right.0);
            runs.map(|run| {
                diameter(
                    &mut run
                        .iter()
                        .map(|&(_, point)| point)
                        .collect::<SmallVec<[_; 4]>>(),
                )
            })
            .max()
            .unwrap_or(0)
        };
        variables.clone().map(effect).collect()
    }

    /// A distinct count has 0 or 1 in each place, however many rows a subject has there.
    fn limit_to_places(self, survey: &Survey, subjects: &mut Subjects, effects: &mut [u128]) {
        let mut touched = Set::new();
        for (indexes, class) in survey.rows() {
            let points = self.points(survey, &survey.classes[class]);
            for (pool, &index) in survey
                .pools
                .iter()
                .zip(indexes)
                .filter(|(_, index)| **index != NONE)
            {
                let subject = subjects.number(pool, index);
                touched.extend(
                    points
                        .iter()
                        .filter(|point| point.value != 0)
                        .map(|point| (subject, point.place)),
                );
            }
        }

        let mut places = vec![0; subjects.list.len()];
        for (subject, _) in touched {
            places[subject] += 1;
        }
        for (effect, places) in effects.iter_mut().zip(places) {
            *effect = places.min(*effect);
        }
    }
}

/// The greatest distance between two points, summed over places.
fn diameter(points: &mut [Point]) -> u128 {
    points.sort_unstable();
    let mut widest = 0;
    let mut tallest = [0; 2];

    for place in points.chunk_by(|left, right| left.place == right.place) {
        let [low, high] = [place[0].value, place[place.len() - 1].value];
        widest = high.abs_diff(low).max(widest);

        let height = low.unsigned_abs().max(high.unsigned_abs());
        tallest = [
            tallest[0].max(height),
            tallest[1].max(height.min(tallest[0])),
        ];
    }

    let has_two_places =
        points.first().map(|point| point.place) != points.last().map(|point| point.place);
    if has_two_places {
        widest.max(tallest[0] + tallest[1])
    } else {
        widest
    }
}

/// Adds to the effects of the subjects behind some indexes of a pool.
fn charge(
    pool: &Pool,
    charges: impl Iterator<Item = (u32, u128)>,
    subjects: &mut Subjects,
    effects: &mut Vec<u128>,
) {
    let charges = charges.filter(|&(index, effect)| index != NONE && effect > 0);

    let Pool::Subquery(inner) = pool else {
        for (index, effect) in charges {
            let subject = subjects.number(pool, index);
            effects.resize(subjects.list.len(), 0);
            effects[subject] = effects[subject].saturating_add(effect);
        }
        return;
    };

    let mut weights = Map::<usize, u128>::new();
    for (index, effect) in charges {
        let weight = weights.entry(index as usize).or_default();
        *weight = weight.saturating_add(effect);
    }

    // Any subject of a subquery's rows could decide whether it has one.
    for (at, pool) in inner.pools.iter().enumerate() {
        let mut charged = Set::new();
        let mut charges = Vec::new();
        for (indexes, class) in inner.rows() {
            let group = inner.classes[class]
                .outcomes
                .groups()
                .iter()
                .find(|&&group| group != NONE);
            let weight = group.and_then(|&group| weights.get_key_value(&inner.outer_index(group)));
            charges.extend(
                weight
                    .filter(|&(&outer, _)| charged.insert((outer, indexes[at])))
                    .map(|(_, &weight)| (indexes[at], weight)),
            );
        }
        deeply(|| charge(pool, charges.into_iter(), subjects, effects));
    }
}

impl Subjects {
    fn number(&mut self, pool: &Pool, index: u32) -> usize {
        let predicate = pool
            .predicate()
            .expect("a subquery has no subject of its own");
        let at = self
            .numbers
            .iter()
            .position(|(known, _)| *known == predicate)
            .unwrap_or(self.numbers.len());
        if at == self.numbers.len() {
            self.numbers.push((predicate, Vec::new()));
        }

        let numbers = &mut self.numbers[at].1;
        numbers.resize(numbers.len().max(index as usize + 1), NONE);
        if numbers[index as usize] == NONE {
            numbers[index as usize] = self.list.len() as u32;
            self.list.extend(pool.subject(index));
        }
        numbers[index as usize] as usize
    }
}

impl Survey {
    /// Calls `visit` with each group and the extremes, at least, of what a term could be there.
    pub fn for_each_possible(&self, term: usize, mut visit: impl FnMut(u32, &Numeric)) {
        for class in &self.classes {
            class
                .outcomes
                .for_each_term(term, self.private_part.terms.len(), &mut visit);
        }
    }
}

//! Notices a recursion that runs away, long before it reaches the limit on size.
//!
//! Each time that a large grounding doubles, its calls and atoms are compared with those of the last
//! time. A recursion has run away if nothing about them is new but numbers or terms, and those have
//! outgrown anything in the program or its data that could be their bound.

use super::endless;
use super::schedule::Grounder;
use crate::base::diagnostic::clipped;
use crate::base::index::Id;
use crate::base::relation::{Columns, Relation, Row};
use crate::base::{Constant, Diagnostic, Fallible, Map, Set, Symbols, Value, number};
use crate::program::{ClauseId, Pattern, PredicateId, Program};

/// When to look next, and what there was the last time.
pub struct Reviews {
    /// The next is due when less than this is left of the size.
    pub due: u64,
    interval: u64,
    lengths: Map<(PredicateId, Option<Columns>), u32>,
}

impl Reviews {
    pub fn new(size: u64, first: u64) -> Self {
        Self {
            due: size.saturating_sub(first),
            interval: first,
            lengths: Map::new(),
        }
    }
}

/// The atoms of a predicate, or the calls to it that supply the `known` columns.
pub struct Series<'a> {
    pub predicate: PredicateId,
    pub known: Option<Columns>,
    pub rows: &'a Relation,
}

/// How large some constants are.
#[derive(Clone, Copy, Default)]
struct Reach {
    number: f64,
    depth: u32,
}

impl Reach {
    fn of(values: impl Iterator<Item = Value>, symbols: &Symbols) -> Self {
        let reach = |value: Value| Self {
            number: match value.as_small() {
                Some(small) => small.abs() as f64,
                None if value.is_number()
                    && let Constant::Number(number) = symbols.get(value) =>
                {
                    number::to_float(&number).abs()
                }
                None => 0.0,
            },
            depth: symbols.depth(value),
        };
        values.map(reach).fold(Self::default(), Self::max)
    }

    fn max(self, other: Self) -> Self {
        Self {
            number: self.number.max(other.number),
            depth: self.depth.max(other.depth),
        }
    }

    fn exceeds(self, other: Self) -> bool {
        self.number > other.number || self.depth > other.depth
    }
}

impl Grounder<'_> {
    #[cold]
    pub fn review(&mut self, clause: ClauseId) -> Fallible<()> {
        if self.may_hand_over && self.has_partial_call {
            return Err(self.endless(clause, "it calls with terms that are only partly known"));
        }
        if let Some(series) = self.runaway() {
            let span = self.program.clauses[self.recursive_clause(&series).unwrap_or(clause)].span;
            let reason = "it has passed every number and term that could be its bound";
            return Err(endless(span, reason).note(self.describe(&series)));
        }

        let lengths = self
            .series()
            .map(|it| ((it.predicate, it.known), it.rows.len()));
        self.reviews = Reviews {
            due: self.reviews.due.saturating_sub(self.reviews.interval),
            interval: 2 * self.reviews.interval,
            lengths: lengths.collect(),
        };
        Ok(())
    }

    #[cold]
    pub fn endless(&self, clause: ClauseId, reason: &str) -> Diagnostic {
        let error = endless(self.program.clauses[clause].span, reason);
        let recursive = self
            .series()
            .filter(|it| self.recursive_clause(it).is_some());

        match recursive.max_by_key(|series| series.rows.len()) {
            Some(series) if series.rows.len() > 1 => error.note(self.describe(&series)),
            _ => error,
        }
    }

    fn runaway(&self) -> Option<Series<'_>> {
        // Sums and strings of digits outgrow their parts too, but within a few rounds.
        const LEAST_ROUNDS: u32 = 100;
        let mut steady = Reach::default();
        let mut suspects = Vec::new();

        for series in self.series() {
            let key = (series.predicate, series.known);
            let earlier = self.reviews.lengths.get(&key).copied().unwrap_or(0);
            let mut growing = Vec::new();

            for column in 0..series.rows.rows().next().map_or(0, <[Value]>::len) {
                let reach = |rows: std::ops::Range<u32>| {
                    Reach::of(rows.map(|row| series.rows.row(row)[column]), self.symbols)
                };
                let before = reach(0..earlier);
                let since = reach(earlier..series.rows.len());
                match earlier > 0 && since.exceeds(before) {
                    true => growing.push((column, since)),
                    false => steady = steady.max(before).max(since),
                }
            }
            if !growing.is_empty() && self.recursive_clause(&series).is_some() {
                suspects.push((series, earlier, growing));
            }
        }

        let bound = self.bound(steady);
        let has_run_away = |(series, earlier, growing): &(Series, u32, Vec<(usize, Reach)>)| {
            let rounds = self.rounds[self.planner.strata[series.predicate.index()] as usize];
            let is_beyond = |reach: &Reach| {
                reach.depth > bound.depth || (reach.number > bound.number && rounds >= LEAST_ROUNDS)
            };
            let beyond: Columns = growing
                .iter()
                .filter(|it| is_beyond(&it.1))
                .map(|it| it.0)
                .collect();

            let rest = |row: u32| -> Row {
                let values = series.rows.row(row).iter().enumerate();
                values
                    .filter(|it| !beyond.contains(it.0))
                    .map(|it| *it.1)
                    .collect()
            };
            let seen: Set<Row> = (0..*earlier).map(rest).collect();
            beyond != Columns::NONE
                && (*earlier..series.rows.len()).all(|row| seen.contains(&rest(row)))
        };
        suspects.into_iter().find(has_run_away).map(|it| it.0)
    }

    /// What a recursion that ends could reach, given the constants that do not grow.
    fn bound(&self, steady: Reach) -> Reach {
        const TERMS_OF_A_SUM: f64 = 4.0;
        let written = Written::of(self.program, self.symbols);
        let largest = written.reach.max(steady);
        let public = self.ground.extents.iter().filter(|it| it.atoms.is_empty());
        let own = self
            .program
            .clauses
            .iter()
            .filter(|it| !self.program.is_library(it.span));
        let facts = own.count() as u32 + public.map(|it| it.rows.len()).sum::<u32>();

        let number = match written.degree {
            Some(degree) => largest.number.max(1.0).powi(degree),
            None => f64::INFINITY,
        };
        Reach {
            number: TERMS_OF_A_SUM * number + f64::from(facts),
            depth: (number as u32).saturating_add(largest.depth + facts),
        }
    }

    /// A clause for the predicate that calls its own stratum.
    fn recursive_clause(&self, series: &Series) -> Option<ClauseId> {
        let stratum = |id: PredicateId| self.planner.strata[id.index()];
        let definitions = self.planner.definitions.get(series.predicate.0);

        definitions.iter().map(|it| it.0).find(|&clause| {
            let mut called = self.program.clauses[clause]
                .body
                .iter()
                .filter_map(|it| it.predicate());
            called.any(|id| stratum(id) == stratum(series.predicate))
        })
    }

    fn describe(&self, series: &Series) -> String {
        let predicate = &self.program.predicates[series.predicate];
        let mut values = series.rows.row(series.rows.len() - 1).iter();
        let argument = |column| match series.known {
            Some(known) if !known.contains(column) => "_".to_owned(),
            _ => clipped(&self.symbols.show(*values.next().unwrap_or(&Value::NIL))),
        };
        let args: Vec<String> = (0..predicate.arity).map(argument).collect();

        let what = if series.known.is_some() {
            "calls"
        } else {
            "answers"
        };
        let name = predicate.show(&[], self.symbols);
        format!("The {what} have come to `{name}({})`.", args.join(","))
    }
}

/// The constants and the arithmetic in the text of a program.
struct Written {
    reach: Reach,
    /// 1 if it only adds, 2 if it also multiplies, and None if it could make a bound in other ways.
    degree: Option<i32>,
}

impl Written {
    fn of(program: &Program, symbols: &Symbols) -> Self {
        let mut written = Self {
            reach: Reach::default(),
            degree: Some(1),
        };

        for clause in program
            .clauses
            .iter()
            .filter(|it| !program.is_library(it.span))
        {
            for head in &clause.heads {
                written.add(&head.atom.args, false, symbols);
            }
            for literal in &clause.body {
                written.add(&literal.args, literal.is_arithmetic(), symbols);
            }
        }
        for goal in &program.goals {
            written.add(&goal.atom.args, false, symbols);
        }
        written
    }

    fn add(&mut self, patterns: &[Pattern], is_evaluated: bool, symbols: &Symbols) {
        let mut pending = patterns.to_vec();

        while let Some(pattern) = pending.pop() {
            let functor = match pattern {
                Pattern::Variable(_) => continue,
                Pattern::Compound(functor, args) => {
                    pending.extend(args);
                    functor
                }
                Pattern::Constant(value) => {
                    self.reach = self.reach.max(Reach::of([value].into_iter(), symbols));
                    let Constant::Compound(functor, args) = symbols.get(value) else {
                        continue;
                    };
                    pending.extend(args.iter().copied().map(Pattern::Constant));
                    functor
                }
            };

            self.degree = match symbols.as_text(functor) {
                Some("*" | "/" | "//") => self.degree.map(|_| 2),
                Some("**" | "^" | "<<" | "mod") => None,
                Some("+" | "-" | "min" | "max" | "abs") => self.degree,
                _ if is_evaluated => None,
                _ => self.degree,
            };
        }
    }
}

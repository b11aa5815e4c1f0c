//! The rates as one vector, and the step from counts to better rates.

use std::ops::Range;

use dashu_int::UBig;

use super::Estimate;
use crate::base::{Map, Rational, Value, number};
use crate::program::rates::Learnable;
use crate::program::{BeliefId, Program};

/// Each clause has a slot for each of its rates, and then one for the chance that no head is chosen.
#[derive(Clone)]
pub struct Parameters<'a> {
    clauses: Vec<(&'a Learnable, Range<usize>)>,
    /// For each stand-in, its slot and its clause.
    slots: Map<Value, (usize, usize)>,
    smoothing: f64,
    /// Whether a disjunction with several rates always chooses a head, as in ProbLog.
    pub is_exhaustive: bool,
}

/// Rates as they will be written.
pub struct Rates<'a> {
    parameters: Parameters<'a>,
    values: Vec<Rational>,
}

impl<'a> Parameters<'a> {
    pub fn new(program: &'a Program, belief: BeliefId, smoothing: f64) -> Self {
        let mut parameters = Self {
            clauses: Vec::new(),
            slots: Map::new(),
            smoothing,
            is_exhaustive: true,
        };

        for clause in program
            .learnable
            .iter()
            .filter(|it| it.belief == BeliefId::DEFAULT || it.belief == belief)
        {
            let first = parameters.len();
            for (slot, rate) in (first..).zip(&clause.rates) {
                parameters
                    .slots
                    .insert(rate.stand_in, (slot, parameters.clauses.len()));
            }
            parameters
                .clauses
                .push((clause, first..first + clause.rates.len() + 1));
        }
        parameters
    }

    pub fn len(&self) -> usize {
        self.clauses.last().map_or(0, |it| it.1.end)
    }

    /// The slot that a probability stands for, and all the slots of its clause.
    pub fn find(&self, probability: Value) -> Option<(usize, Range<usize>)> {
        let &(slot, clause) = self.slots.get(&probability)?;
        Some((slot, self.clauses[clause].1.clone()))
    }

    /// The room of the clause whose slots start at `first`.
    pub fn room(&self, first: usize) -> &'a Rational {
        &self.clauses[self.clauses.partition_point(|it| it.1.start < first)]
            .0
            .room
    }

    /// The same, but it rounds no rate to 0.
    pub fn smoothed(&self) -> Self {
        Self {
            smoothing: self.smoothing.max(f64::MIN_POSITIVE),
            ..self.clone()
        }
    }

    /// How many clauses have several rates.
    pub fn disjunctions(&self) -> usize {
        self.clauses
            .iter()
            .filter(|it| it.0.rates.len() > 1)
            .count()
    }

    /// `rates`, but each disjunction has a fair chance to choose no head.
    pub fn with_room(&self, rates: &[f64]) -> Vec<f64> {
        let mut rates = rates.to_vec();
        for (clause, slots) in self.clauses.iter().filter(|it| it.0.rates.len() > 1) {
            rates[slots.end - 1] = number::to_float(&clause.room) / clause.rates.len() as f64;
        }

        self.normalise(&mut rates);
        rates
    }

    /// Each clause with the slots that share its room.
    fn shares(&self) -> impl Iterator<Item = (&'a Learnable, Range<usize>)> {
        self.clauses.iter().map(|(clause, slots)| {
            let lacks_none = self.is_exhaustive && clause.rates.len() > 1;
            (*clause, slots.start..slots.end - usize::from(lacks_none))
        })
    }

    /// The written starts, and for each `t(_)` a share of what they leave. Without `random` it is even.
    pub fn start(&self, mut random: Option<&mut fastrand::Rng>) -> Vec<f64> {
        // EM could never leave a rate of 0.
        const LEAST: f64 = 1e-6;
        let mut rates = vec![0.0; self.len()];

        for (clause, slots) in self.shares() {
            let written = |slot: usize| {
                clause
                    .rates
                    .get(slot - slots.start)?
                    .start
                    .as_ref()
                    .map(number::to_float)
            };
            let left =
                number::to_float(&clause.room) - slots.clone().filter_map(written).sum::<f64>();
            let open: Vec<usize> = slots
                .clone()
                .filter(|&slot| written(slot).is_none())
                .collect();

            for &slot in &open {
                rates[slot] = random.as_mut().map_or(1.0, |random| 0.2 + random.f64());
            }
            let total: f64 = rates[slots.clone()].iter().sum();
            for slot in slots.clone() {
                rates[slot] = written(slot)
                    .unwrap_or(left * rates[slot] / total)
                    .max(LEAST);
            }
        }

        self.normalise(&mut rates);
        rates
    }

    /// Scales the rates of each clause to fill its room.
    pub fn normalise(&self, rates: &mut [f64]) {
        for (clause, slots) in self.shares() {
            let scale = number::to_float(&clause.room) / rates[slots.clone()].iter().sum::<f64>();
            rates[slots].iter_mut().for_each(|rate| *rate *= scale);
        }
    }

    /// The rates that suit `counts` best. A clause with no counts gets its start.
    pub fn maximise(&self, counts: &[f64]) -> Vec<f64> {
        let mut rates = self.start(None);

        for (_, slots) in self.shares() {
            if counts[slots.clone()].iter().sum::<f64>() > 0.0 {
                for slot in slots {
                    rates[slot] = counts[slot] + self.smoothing;
                }
            }
        }

        self.normalise(&mut rates);
        rates
    }

    /// What smoothing adds to the log-likelihood, in the sum that EM raises.
    pub fn log_prior(&self, rates: &[f64]) -> f64 {
        let slots = self
            .shares()
            .flat_map(|it| it.1)
            .filter(|_| self.smoothing > 0.0);
        slots.map(|slot| self.smoothing * rates[slot].ln()).sum()
    }

    /// Rounds to decimals that still fill each clause's room. With smoothing, none becomes 0.
    pub fn round(&self, rates: &[f64]) -> Rates<'a> {
        const LEAST_PLACES: f64 = 6.0;
        const MOST_PLACES: f64 = 15.0;
        const DIGITS: f64 = 4.0;
        let mut values = vec![Rational::ZERO; self.len()];

        for (clause, slots) in self.shares() {
            // Without smoothing, EM only creeps towards a rate of 0.
            let is_kept = |rate: &f64| self.smoothing > 0.0 || *rate > 1e-8;
            let smallest = rates[slots.clone()]
                .iter()
                .copied()
                .filter(is_kept)
                .fold(1.0, f64::min);
            let places = (DIGITS - smallest.log10().ceil()).clamp(LEAST_PLACES, MOST_PLACES);
            let unit = UBig::from(10u8).pow(places as usize);

            let largest = slots.clone().max_by(|&a, &b| rates[a].total_cmp(&rates[b]));
            let largest = largest.expect("a clause has a rate");
            values[largest] = clause.room.clone();

            for slot in slots.filter(|&slot| slot != largest && is_kept(&rates[slot])) {
                let units = (rates[slot] * 10f64.powf(places)).round().max(1.0) as u64;
                let value = Rational::from_parts(units.into(), unit.clone());
                values[largest] -= &value;
                values[slot] = value;
            }
        }

        Rates {
            parameters: self.clone(),
            values,
        }
    }
}

impl Rates<'_> {
    pub fn floats(&self) -> Vec<f64> {
        self.values.iter().map(number::to_float).collect()
    }

    /// Each rate with the data behind it.
    pub fn estimates(&self, counts: &[f64], program: &Program) -> Vec<Estimate> {
        let mut estimates = Vec::new();

        for (clause, slots) in &self.parameters.clauses {
            for (rate, slot) in clause.rates.iter().zip(slots.clone()) {
                estimates.push(Estimate {
                    span: rate.span,
                    line: program.sources[rate.span.file].position(rate.span.start).0,
                    head: program
                        .text(rate.head)
                        .split_whitespace()
                        .collect::<Vec<_>>()
                        .join(" "),
                    rate: self.values[slot].clone(),
                    chosen: counts[slot],
                    tosses: counts[slots.clone()].iter().sum(),
                });
            }
        }
        estimates
    }
}

//! Expectation maximisation. If the data shows every coin, its first step is plain counting, and its last.

use std::collections::BTreeMap;

use super::Settings;
use super::examples::{Observation, impossible};
use super::rates::{Parameters, Rates};
use super::tables::Tables;
use crate::base::{Fallible, Span, timing};
use crate::inference::buckets::{Buckets, Case};
use crate::model::Blame;
use crate::network::recipe::Recipe;

/// EM has converged once a step moves no rate by more than this.
const TOLERANCE: f64 = 1e-10;
/// The same, for a fit that is only compared with another.
const ROUGH_TOLERANCE: f64 = 1e-5;
/// The gain in log-likelihood that shows that a disjunction can choose no head. Each disjunction
/// adds 1 to it, since one more free rate gains something by luck.
const DECISIVE_GAIN: f64 = 4.0;

pub struct Problem<'a> {
    parameters: Parameters<'a>,
    tables: Tables<'a>,
    /// The examples that observe the same nodes share a tree.
    trees: Vec<(Buckets, Vec<Example>)>,
    passes: u32,
}

struct Example {
    case: Case,
    times: f64,
    span: Option<Span>,
}

pub struct Fit {
    pub log_likelihood: f64,
    pub counts: Vec<f64>,
    pub iterations: u32,
    pub has_converged: bool,
}

/// Where a run of EM has come to.
struct Climb {
    rates: Vec<f64>,
    passes: u32,
    has_converged: bool,
}

/// What one pass over the data finds.
struct Expectation {
    log_likelihood: f64,
    counts: Vec<f64>,
}

impl<'a> Problem<'a> {
    pub fn new(
        blame: Blame,
        recipes: &'a [Recipe],
        observations: Vec<Observation>,
        parameters: Parameters<'a>,
    ) -> Fallible<Self> {
        let network = &*blame.compiled.network;
        let mut by_pattern = BTreeMap::<_, Vec<Observation>>::new();
        for observation in observations {
            by_pattern
                .entry(observation.findings.pattern())
                .or_default()
                .push(observation);
        }

        let mut trees = Vec::new();
        for alike in by_pattern.into_values() {
            let findings = &alike[0].findings;
            let tree = Buckets::new(network, &findings.ancestors(network), findings, |_| false);
            let tree = tree.map_err(|failure| blame.explain_tree(failure))?;

            let example = |it: &Observation| Example {
                case: tree.case(network, &it.findings),
                times: it.times as f64,
                span: it.span,
            };
            let examples = alike.iter().map(example).collect();
            trees.push((tree, examples));
        }

        Ok(Self {
            tables: Tables::new(blame.compiled, recipes, &parameters, blame.symbols),
            parameters,
            trees,
            passes: 0,
        })
    }

    pub fn solve(mut self, settings: &Settings) -> Fallible<(Rates<'a>, Fit)> {
        let mut random = fastrand::Rng::with_seed(settings.seed);
        let start = self.parameters.start(Some(&mut random));
        let Climb {
            rates,
            passes,
            has_converged,
        } = self.likelier_fit(&start, settings.iterations)?;

        let iterations = if passes == 2 && has_converged {
            0
        } else {
            passes
        };
        let mut rounded = self.parameters.round(&rates);
        let found = self.expect(&rounded.floats()).or_else(|_| {
            // A rate that seemed to be on its way to 0 is needed after all.
            rounded = self.parameters.smoothed().round(&rates);
            self.expect(&rounded.floats())
        })?;

        let fit = Fit {
            log_likelihood: found.log_likelihood,
            counts: found.counts,
            iterations,
            has_converged,
        };
        Ok((rounded, fit))
    }

    /// Lets each disjunction always choose a head, as ProbLog does, unless the data speaks against that.
    fn likelier_fit(&mut self, start: &[f64], most_passes: u32) -> Fallible<Climb> {
        let disjunctions = self.parameters.disjunctions();
        if disjunctions == 0 {
            return self.climb(start, TOLERANCE, most_passes);
        }

        let is_possible = self.expect(start).is_ok();
        let exhaustive = is_possible.then(|| self.climb(start, TOLERANCE, most_passes));
        let exhaustive = exhaustive.transpose()?;

        self.parameters.is_exhaustive = false;
        let start = self.parameters.with_room(start);
        if let Some(exhaustive) = exhaustive {
            let rough = self.climb(&start, ROUGH_TOLERANCE, most_passes)?;
            let gain = self.expect(&rough.rates)?.log_likelihood
                - self.expect(&exhaustive.rates)?.log_likelihood;
            if gain < DECISIVE_GAIN + disjunctions as f64 {
                self.parameters.is_exhaustive = true;
                return Ok(exhaustive);
            }
        }
        self.climb(&start, TOLERANCE, most_passes)
    }

    fn climb(&mut self, start: &[f64], tolerance: f64, most_passes: u32) -> Fallible<Climb> {
        self.passes = 0;
        let mut rates = self.step(start)?.1;
        let mut longest = 1.0;

        loop {
            let (score, next) = self.step(&rates)?;
            let moved = distance(&rates, &next);
            if moved <= tolerance || self.passes + 2 > most_passes {
                return Ok(Climb {
                    rates: next,
                    passes: self.passes,
                    has_converged: moved <= tolerance,
                });
            }

            let digits = |moved: f64| (-100.0 * moved.log10()) as u64;
            timing::advance(digits(moved), digits(tolerance));
            rates = self.leap(&rates, score, &next, &mut longest)?;
        }
    }

    /// Extrapolates two steps of EM, as Varadhan and Roland's SQUAREM does, unless that is worse than
    /// `first`, which has `score`. It works on logarithms, so that no rate passes 0.
    fn leap(
        &mut self,
        first: &[f64],
        score: f64,
        second: &[f64],
        longest: &mut f64,
    ) -> Fallible<Vec<f64>> {
        let third = self.step(second)?.1;
        let slopes = |slot: usize| match [first[slot], second[slot], third[slot]].map(f64::ln) {
            [a, b, c] if (a + b + c).is_finite() => [b - a, c - 2.0 * b + a],
            _ => [0.0; 2],
        };

        // A rate near 0 has a logarithm that moves far, and must not set the length for all.
        let norm = |order: usize| -> f64 {
            let squares = (0..first.len()).map(|slot| first[slot] * slopes(slot)[order].powi(2));
            squares.sum::<f64>().sqrt()
        };
        let length = (norm(0) / norm(1)).max(1.0).min(*longest);

        let far = |slot: usize| {
            let [slope, bend] = slopes(slot);
            match slope == 0.0 && bend == 0.0 {
                true => third[slot],
                false => {
                    first[slot]
                        * (2.0 * length * slope + length * length * bend)
                            .clamp(-5.0, 5.0)
                            .exp()
                }
            }
        };
        let mut far: Vec<f64> = (0..first.len()).map(far).collect();
        self.parameters.normalise(&mut far);

        match self.step(&far) {
            Ok((far_score, settled)) if far_score >= score - 1e-13 * score.abs() => {
                *longest *= if length == *longest { 4.0 } else { 1.0 };
                Ok(settled)
            }
            _ => {
                *longest = (length / 4.0).max(1.0);
                Ok(third)
            }
        }
    }

    /// The score of `rates`, which EM never lowers, and the next rates.
    fn step(&mut self, rates: &[f64]) -> Fallible<(f64, Vec<f64>)> {
        let found = self.expect(rates)?;
        let score = found.log_likelihood + self.parameters.log_prior(rates);
        Ok((score, self.parameters.maximise(&found.counts)))
    }

    fn expect(&mut self, rates: &[f64]) -> Fallible<Expectation> {
        self.passes += 1;
        self.tables.set(rates);
        let Tables {
            of_node,
            logarithms,
            uses,
            ..
        } = &mut self.tables;
        let mut log_likelihood = 0.0;

        for (tree, examples) in &mut self.trees {
            for Example { case, times, span } in &*examples {
                let own = tree.collect(case, |node| &logarithms[of_node[node] as usize]);
                if own == f64::NEG_INFINITY {
                    return Err(impossible(*span));
                }

                log_likelihood += times * own;
                tree.count(case, |node, entry, chance| {
                    if let Some(uses) = uses[of_node[node] as usize].get_mut(entry) {
                        *uses += times * chance;
                    }
                });
            }
        }

        Ok(Expectation {
            log_likelihood,
            counts: self.tables.counts(rates),
        })
    }
}

fn distance(left: &[f64], right: &[f64]) -> f64 {
    let gaps = left
        .iter()
        .zip(right)
        .map(|(left, right)| (left - right).abs());
    gaps.fold(0.0, f64::max)
}

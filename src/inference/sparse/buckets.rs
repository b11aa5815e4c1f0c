//! The plan of an elimination: which tables are multiplied together, and in what order.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::factors::{FactorGraph, Scope};
use super::implications::Implications;
use crate::base::index::Lists;
use crate::base::limits::{self, Budget};
use crate::inference::elimination::{self, Annealer, Sizes};
use crate::inference::failure::{Failure, Inferred};
use crate::inference::numbers::Weight;

/// The product of some tables, with some variables summed out.
#[derive(Default)]
pub struct Bucket {
    /// From the last to be eliminated to the first.
    pub variables: SmallVec<[u32; 8]>,
    /// How many of them its message keeps.
    pub kept: usize,
    pub factors: Scope,
    /// The buckets whose messages it takes.
    pub children: Scope,
    /// Factors of later buckets, whose zeros spare it work.
    pub filters: Vec<u32>,
    /// About how many of its entries are positive.
    pub size: f64,
}

pub struct Schedule {
    /// Each comes after its children.
    pub(super) buckets: Vec<Bucket>,
    /// For each variable, its place in the order of elimination.
    pub(super) ranks: Vec<u32>,
    pub(super) implications: Implications,
}

/// Up to this size, a bucket is not worth any thought.
pub const SMALL: f64 = 256.0;

impl Schedule {
    /// Searches for an order for about as long as following it will take.
    pub fn new<W: Weight>(graph: &FactorGraph<W>, budget: &mut Budget) -> Inferred<Self> {
        const STEPS_PER_FACTOR: u64 = 100;
        budget.spend(STEPS_PER_FACTOR * graph.factors.len() as u64)?;

        let order = elimination::quick_order(graph.primal_graph(), budget).map_err(|width| {
            let nodes = graph.nodes.clone();
            Failure::TooWide { width, nodes }
        })?;

        let mut sizes = Sizes::new(&graph.states);
        let mut schedule = Schedule::following(&order.variables, graph, &sizes);
        if schedule.size() <= SMALL * graph.states.len() as f64 + 4.0 * graph.entries() as f64 {
            return Ok(schedule);
        }

        bound_by_factors(graph, &mut sizes);
        let size = Schedule::following(&order.variables, graph, &sizes).size();
        let most_steps = (size as u64).min(limits::PROBING_STEPS);
        let implications = Implications::find(graph, most_steps.min(budget.left() / 8));
        budget.spend(implications.steps)?;
        bound_by_implications(&implications, &mut sizes);

        let scopes = graph.factors.iter().map(|factor| &factor.scope[..]);
        let annealed = Annealer::new(scopes, &order, &sizes).map(|it| it.search(budget));
        schedule = Schedule::following(&annealed.unwrap_or(order.variables), graph, &sizes);

        schedule.implications = implications;
        schedule.add_filters(graph);
        Ok(schedule)
    }

    /// About how many entries it goes through.
    pub fn size(&self) -> f64 {
        self.buckets.iter().map(|bucket| bucket.size).sum()
    }

    /// The most variables that a bucket has, less one.
    pub fn width(&self) -> usize {
        let lengths = self.buckets.iter().map(|bucket| bucket.variables.len());
        lengths.max().map_or(0, |most| most - 1)
    }

    fn following<W: Weight>(order: &[u32], graph: &FactorGraph<W>, sizes: &Sizes) -> Self {
        let mut ranks = vec![0; order.len()];
        for (rank, &variable) in (0..).zip(order) {
            ranks[variable as usize] = rank;
        }
        let rank = |variable: u32| ranks[variable as usize];

        let factors_at = Lists::group(order.len(), || {
            let scopes = graph.factors.iter().map(|factor| factor.scope.iter());
            let firsts = scopes.map(|scope| scope.map(|&it| rank(it)).fold(u32::MAX, u32::min));
            firsts.zip(0..)
        });

        // A bucket waits here, by the rank of its parent, until it is known whether that absorbs it.
        let mut waiting = BTreeMap::<u32, Vec<Bucket>>::new();
        let mut buckets = Vec::new();
        for (at, &variable) in (0..).zip(order) {
            let children = waiting.remove(&at).unwrap_or_default();
            let mut bucket = Bucket::gathering(variable, factors_at.get(at), &children, graph);
            bucket.variables.sort_unstable_by_key(|&it| !rank(it));
            bucket.variables.dedup();
            bucket.kept = bucket.variables.len() - 1;

            for child in children {
                // A message that has all of its parent's variables need not be stored.
                if child.kept == bucket.variables.len() {
                    bucket.variables = child.variables;
                    bucket.factors.extend(child.factors);
                    bucket.children.extend(child.children);
                } else {
                    bucket.children.push(buckets.len() as u32);
                    buckets.push(child);
                }
            }

            match bucket.variables[..bucket.kept].last() {
                Some(&parent) => waiting.entry(rank(parent)).or_default().push(bucket),
                None => buckets.push(bucket),
            }
        }

        for bucket in &mut buckets {
            let variables = &bucket.variables;
            bucket.size = sizes.of(variables.iter().copied(), |it| variables.contains(&it));
        }
        Self {
            buckets,
            ranks,
            implications: Implications::default(),
        }
    }

    fn add_filters<W: Weight>(&mut self, graph: &FactorGraph<W>) {
        let occurrences = graph.occurrences();

        for bucket in self.buckets.iter_mut().filter(|it| it.size > SMALL) {
            let kept = &bucket.variables[..bucket.kept];
            for &variable in kept {
                let fits = |&&at: &&u32| {
                    let factor = &graph.factors[at as usize];
                    factor.scope[0] == variable
                        && factor.scope.iter().all(|it| kept.contains(it))
                        && factor.has_zeros()
                };
                bucket
                    .filters
                    .extend(occurrences.get(variable).iter().filter(fits));
            }
        }
    }
}

impl Bucket {
    /// With the variables of all its tables, in any order and with repeats.
    fn gathering<W>(
        variable: u32,
        factors: &[u32],
        children: &[Bucket],
        graph: &FactorGraph<W>,
    ) -> Self {
        let mut bucket = Bucket {
            factors: factors.into(),
            ..Bucket::default()
        };

        bucket.variables.push(variable);
        for &factor in factors {
            let scope = &graph.factors[factor as usize].scope;
            bucket.variables.extend_from_slice(scope);
        }
        for child in children {
            let kept = &child.variables[..child.kept];
            bucket.variables.extend_from_slice(kept);
        }
        bucket
    }
}

/// Given the others of a factor, its last variable has as many states as a row has positive entries.
fn bound_by_factors<W: Weight>(graph: &FactorGraph<W>, sizes: &mut Sizes) {
    for factor in &graph.factors {
        let last = factor.scope.iter().copied().fold(0, u32::max);
        let rows = factor.weights.len() / graph.states[last as usize] as usize;
        let positive = factor.weights.iter().filter(|it| !it.is_zero()).count();

        let given = factor.scope.iter().copied().filter(|&it| it != last);
        sizes.bound(last, given, positive as f64 / rows as f64);
    }
}

fn bound_by_implications(implications: &Implications, sizes: &mut Sizes) {
    for (&[given, variable], masks) in implications.masks.iter().rev() {
        if given < variable {
            let pairs: u32 = masks.iter().map(|mask| mask.count_ones()).sum();
            sizes.bound(variable, [given], f64::from(pairs) / masks.len() as f64);
        }
    }
}

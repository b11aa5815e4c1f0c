//! Follows a schedule: up, to sum each variable out, and down again, for the marginals.
//!
//! Going down, a message is replaced by the weight of everything outside its bucket's subtree. That
//! is its share of the parent's total, divided by the very float that it was multiplied in as. So
//! errors add up over the buckets, and never compound.

use smallvec::SmallVec;

use super::buckets::{Bucket, SMALL, Schedule};
use super::factors::FactorGraph;
use super::join::{Join, Role, Sinks};
use super::trie::{self, Trie};
use crate::base::index::NONE;
use crate::base::limits::{self, Budget};
use crate::base::timing;
use crate::inference::failure::{Failure, Inferred};
use crate::inference::numbers::Weight;

#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    /// For each variable, whether its marginal is.
    pub variables: &'a [bool],
    /// How many of the first factors are to have the marginal over their scope.
    pub factors: usize,
}

/// Each is right up to a factor of its own, and is empty if it was not wanted.
pub struct Marginals<W> {
    pub variables: Vec<Vec<W>>,
    pub factors: Vec<Vec<W>>,
    /// Bounds the roundings behind each weight.
    pub roundings: f64,
}

struct Elimination<'a, W> {
    graph: &'a FactorGraph<W>,
    schedule: &'a Schedule,
    factors: Vec<Trie<W>>,
    /// For each bucket that has been summed out.
    messages: Vec<Trie<W>>,
    roundings: f64,
    has_underflowed: bool,
    /// The sizes of the buckets so far, and of all, counting both passes.
    progress: [f64; 2],
}

/// `None` if a weight underflowed. No entry of a factor may be above 1 if that can happen.
pub fn eliminate<W: Weight>(
    graph: &FactorGraph<W>,
    schedule: &Schedule,
    wanted: Wanted,
    steps_per_entry: u64,
    budget: &mut Budget,
) -> Inferred<Option<Marginals<W>>> {
    const STEPS_PER_BUCKET: u64 = 100;
    budget.spend(STEPS_PER_BUCKET * schedule.buckets.len() as u64 + graph.entries())?;

    let mut elimination = Elimination::new(graph, schedule)?;
    let allowed = limits::SPARSE_STEPS.min(budget.left() / (2 * steps_per_entry));
    let mut steps = Budget::new(allowed);
    let collected = elimination.collect(&mut steps);

    // The way down takes no more steps than the way up.
    budget.spend(2 * steps_per_entry * (allowed - steps.left()))?;
    collected?;
    if elimination.has_underflowed {
        return Ok(None);
    }

    let marginals = elimination.distribute(wanted);
    Ok((!elimination.has_underflowed).then_some(marginals))
}

impl<'a, W: Weight> Elimination<'a, W> {
    fn new(graph: &'a FactorGraph<W>, schedule: &'a Schedule) -> Inferred<Self> {
        let mut factors = Vec::with_capacity(graph.factors.len());
        for factor in &graph.factors {
            let axes = trie::axes(factor, &graph.states, &schedule.ranks);
            let trie = Trie::from_dense(&factor.weights, &axes);
            if trie.root == NONE {
                return Err(Failure::Impossible(graph.nodes[factor.scope[0] as usize]));
            }
            factors.push(trie);
        }

        Ok(Self {
            graph,
            schedule,
            factors,
            messages: Vec::with_capacity(schedule.buckets.len()),
            roundings: graph.roundings,
            has_underflowed: false,
            progress: [0.0, 2.0 * schedule.size()],
        })
    }

    fn collect(&mut self, steps: &mut Budget) -> Inferred<()> {
        let per_variable = limits::TREE_ENTRIES_PER_VARIABLE as usize * self.graph.states.len();
        let mut room = limits::TREE_ENTRIES as usize + per_variable;

        for bucket in &self.schedule.buckets {
            let join = self.join(bucket, |_| false);
            let mut walk = join.walk(steps.left());
            let mut message = Trie::empty();
            if bucket.kept > 0 {
                message.root = walk.project(0, &W::ONE, bucket.kept, &mut message, room);
            } else {
                message.weights.push(walk.total(0, &W::ONE));
                message.root = message.close_row(0);
            }

            let taken = steps.left() - walk.steps_left.max(0) as u64;
            steps.spend(taken)?;
            if walk.steps_left < 0 {
                return Err(Failure::Exhausted);
            }
            let has_underflowed = walk.has_underflowed;
            drop(join);

            // After an underflow, even a zero may be wrong.
            if has_underflowed {
                self.has_underflowed = true;
                return Ok(());
            }
            if message.root == NONE {
                let node = self.graph.nodes[bucket.variables[0] as usize];
                return Err(Failure::Impossible(node));
            }

            // Each way, a term is a product of the tables, and no sum is longer than the walk.
            let tables = bucket.factors.len() + bucket.children.len();
            self.roundings += 2.0 * (tables as f64 + 2.0 + taken as f64);

            room = room.saturating_sub(message.weights.len() + message.nodes.len() / 2);
            W::rescale(&mut message.weights);
            message.weights.shrink_to_fit();
            message.nodes.shrink_to_fit();
            self.messages.push(message);
            self.note_progress(bucket);
        }
        Ok(())
    }

    fn distribute(&mut self, wanted: Wanted) -> Marginals<W> {
        let mut marginals = Marginals {
            variables: vec![Vec::new(); self.graph.states.len()],
            factors: vec![Vec::new(); wanted.factors],
            roundings: self.roundings,
        };

        let buckets = &self.schedule.buckets;
        let mut is_needed = Vec::with_capacity(buckets.len());
        for bucket in buckets {
            let mut own = bucket.variables[bucket.kept..].iter();
            is_needed.push(
                own.any(|&it| wanted.variables[it as usize])
                    || bucket
                        .factors
                        .iter()
                        .any(|&it| (it as usize) < wanted.factors)
                    || bucket.children.iter().any(|&it| is_needed[it as usize]),
            );
        }

        for (at, bucket) in buckets.iter().enumerate().rev() {
            let outside = self.messages.pop().expect("each bucket has a message");
            if is_needed[at] && !self.has_underflowed {
                self.share_out(bucket, &outside, &mut marginals);
            }
            self.note_progress(bucket);
        }
        marginals
    }

    fn share_out(&mut self, bucket: &Bucket, outside: &Trie<W>, marginals: &mut Marginals<W>) {
        let graph = self.graph;
        let is_traced = |factor: u32| (factor as usize) < marginals.factors.len();
        let traced: SmallVec<[usize; 2]> = (bucket.factors.iter())
            .filter_map(|&it| is_traced(it).then_some(it as usize))
            .collect();

        let mut join = self.join(bucket, is_traced);
        if bucket.kept > 0 {
            let depths: SmallVec<[usize; 8]> = (0..bucket.kept).collect();
            join.add(outside, &depths, Role::Factor);
        }

        let zeros = |length: usize| vec![W::ZERO; length];
        let children = bucket
            .children
            .iter()
            .map(|&it| &self.messages[it as usize]);
        let tables = children.chain(traced.iter().map(|&it| &self.factors[it]));
        let (kept, own) = bucket.variables.split_at(bucket.kept);
        let states = own.iter().map(|&it| graph.states[it as usize]);
        let states = kept.iter().map(|_| 0).chain(states);
        let mut sinks = Sinks {
            marginals: states.map(|states| zeros(states as usize)).collect(),
            tables: tables.map(|trie| zeros(trie.weights.len())).collect(),
        };

        let mut walk = join.walk(u64::MAX);
        walk.share_out(0, &W::ONE, &mut sinks);
        let mut has_underflowed = walk.has_underflowed;
        drop(join);

        let levels = bucket.variables.iter().zip(sinks.marginals);
        for (&variable, marginal) in levels.skip(bucket.kept) {
            marginals.variables[variable as usize] = marginal;
        }

        let mut tables = sinks.tables.into_iter();
        for (&child, shares) in bucket.children.iter().zip(&mut tables) {
            has_underflowed |= divide(shares, &mut self.messages[child as usize].weights);
        }
        for (at, shares) in traced.into_iter().zip(tables) {
            let factor = &graph.factors[at];
            let axes = trie::axes(factor, &graph.states, &self.schedule.ranks);
            marginals.factors[at] = zeros(factor.weights.len());
            self.factors[at].write_dense(&shares, &axes, &mut marginals.factors[at]);
        }
        self.has_underflowed |= has_underflowed;
    }

    /// The sinks are numbered for the children first, and then for the factors that are traced.
    fn join(&self, bucket: &Bucket, is_traced: impl Fn(u32) -> bool) -> Join<'_, W> {
        let variables = &bucket.variables;
        let mut join = Join::new(variables.iter().map(|&it| self.graph.states[it as usize]));
        let depths = |scope: &[u32]| -> SmallVec<[usize; 8]> {
            let all = 0..variables.len();
            all.filter(|&at| scope.contains(&variables[at])).collect()
        };
        let scope = |factor: u32| &self.graph.factors[factor as usize].scope;

        for (sink, &child) in bucket.children.iter().enumerate() {
            let Bucket {
                variables, kept, ..
            } = &self.schedule.buckets[child as usize];
            let message = &self.messages[child as usize];
            join.add(message, &depths(&variables[..*kept]), Role::Traced(sink));
        }

        let mut sinks = bucket.children.len()..;
        for &factor in &bucket.factors {
            let sink = is_traced(factor).then(|| sinks.next()).flatten();
            let role = sink.map_or(Role::Factor, Role::Traced);
            join.add(&self.factors[factor as usize], &depths(scope(factor)), role);
        }
        for &factor in &bucket.filters {
            let trie = &self.factors[factor as usize];
            join.add(trie, &depths(scope(factor)), Role::Filter);
        }

        // The tables of a variable that is summed out here are all in the join already.
        let filtered = if bucket.size > SMALL { bucket.kept } else { 0 };
        for depth in 0..filtered {
            for earlier in 0..depth {
                let pair = [variables[earlier], variables[depth]];
                if let Some(masks) = self.schedule.implications.masks.get(&pair) {
                    join.add_masks(earlier, depth, masks);
                }
            }
        }
        join
    }

    fn note_progress(&mut self, bucket: &Bucket) {
        const LARGE: f64 = 1e6;

        self.progress[0] += bucket.size;
        if bucket.size > LARGE {
            timing::advance(self.progress[0] as u64, self.progress[1] as u64);
        }
    }
}

/// Replaces each of `weights` by its share over it, rescaled. Says whether one underflowed.
fn divide<W: Weight>(shares: Vec<W>, weights: &mut [W]) -> bool {
    for (weight, share) in weights.iter_mut().zip(&shares) {
        *weight = match share.is_zero() {
            true => W::ZERO,
            false => share.over(weight),
        };
    }

    W::rescale(weights);
    let mut pairs = weights.iter().zip(&shares);
    pairs.any(|(weight, share)| !share.is_zero() && weight.has_underflowed())
}

//! Wide counts. A count of independent groups of rows is a convolution of the groups' own counts,
//! which needs no table over two large sums.
//!
//! The graph is solved without the count, for the distribution of each group's. Convolving those in
//! a balanced tree, and going back down it, tells each group what the count says about its own.

use std::collections::BTreeMap;
use std::ops::Range;

use super::load::{Loader, Slot};
use crate::base::limits::Budget;
use crate::base::{Map, Set};
use crate::inference::failure::{Failure, Inferred};
use crate::inference::numbers::Weight;
use crate::inference::relevance::Part;
use crate::network::{Law, Literal, Network, NodeId};

/// A wide sum, without the partial sums that nothing else reads.
pub struct Count {
    pub top: NodeId,
    terms: Vec<NodeId>,
}

/// A count whose terms are independent variables of a factor graph.
pub struct Tally {
    pub top: Slot,
    /// What the pinned terms add up to.
    certain: usize,
    pub terms: Vec<u32>,
    /// The component that each term is in.
    pub components: Vec<u32>,
}

/// The wide counts of a part, and the nodes whose tables they stand for.
pub fn counts(network: &Network, part: &Part, targets: &[Literal]) -> (Vec<Count>, Set<NodeId>) {
    const FEW_STATES: u32 = 24;
    let is_sum = |node: NodeId| {
        network.table(node).law == Law::Sum && part.nodes.binary_search(&node).is_ok()
    };
    let is_wide = |&node: &NodeId| network.states(node) > FEW_STATES && is_sum(node);

    let mut counts = Vec::new();
    let mut replaced = Set::new();
    if !part.nodes.iter().any(is_wide) {
        return (counts, replaced);
    }

    let mut readers = Map::<NodeId, u32>::new();
    let literals = part.evidence.iter().chain(targets).map(|it| &it.node);
    let parents = part.nodes.iter().flat_map(|&node| network.parents(node));
    for &node in literals.chain(parents) {
        *readers.entry(node).or_default() += 1;
    }

    for top in part.nodes.iter().rev().copied().filter(is_wide) {
        if !replaced.insert(top) {
            continue;
        }

        let mut terms = Vec::new();
        let mut pending = network.parents(top).to_vec();
        while let Some(node) = pending.pop() {
            if readers[&node] == 1 && is_sum(node) {
                replaced.insert(node);
                pending.extend(network.parents(node));
            } else {
                terms.push(node);
            }
        }
        counts.push(Count { top, terms });
    }
    (counts, replaced)
}

/// Adds up the terms within each component. `None` if some component is in two counts, or in both
/// sides of one. Also gives the component of each variable that `loader` had.
pub fn tallies<W: Weight>(
    counts: &[Count],
    loader: &mut Loader<W>,
) -> Inferred<Option<(Vec<Tally>, Vec<u32>)>> {
    let tops: Vec<Slot> = counts.iter().map(|it| loader.slot(it.top)).collect();
    let components = loader.graph.primal_graph().components();
    let mut taken = Set::new();
    let mut tallies = Vec::new();

    for (count, top) in counts.iter().zip(tops) {
        let mut certain = 0;
        let mut groups = BTreeMap::<u32, Vec<u32>>::new();
        for &term in &count.terms {
            match loader.slot(term) {
                Slot::Pinned(state) => certain += state as usize,
                Slot::Variable(it) => groups.entry(components[it as usize]).or_default().push(it),
            }
        }

        let own = match top {
            Slot::Pinned(_) => None,
            Slot::Variable(variable) => Some(components[variable as usize]),
        };
        if !groups.keys().copied().chain(own).all(|it| taken.insert(it)) {
            return Ok(None);
        }

        let mut terms = Vec::new();
        for group in groups.values() {
            let mut sum = group[0];
            for &term in &group[1..] {
                sum = loader.add_sum([sum, term])?;
            }
            terms.push(sum);
        }
        tallies.push(Tally {
            top,
            certain,
            terms,
            components: groups.into_keys().collect(),
        });
    }
    Ok(Some((tallies, components)))
}

/// The weights of the numbers from `start` on. All others have none, or do not matter.
#[derive(Clone)]
struct Series<W> {
    start: usize,
    weights: Vec<W>,
}

/// The partial sums of some terms.
struct Sums<W> {
    terms: Range<usize>,
    /// The least and the most that they can add up to.
    bounds: [usize; 2],
    series: Series<W>,
    halves: Option<Box<[Sums<W>; 2]>>,
}

/// What a count says about its top and its terms, as a weight for each of their states.
pub struct Likelihoods<W> {
    pub top: Vec<W>,
    /// By the position of the term. Only those that were asked for are there.
    pub terms: Vec<(usize, Vec<W>)>,
    pub roundings: f64,
}

impl Tally {
    /// `marginals` are those of the graph without any count. `node` is the one to blame.
    pub fn likelihoods<W: Weight>(
        &self,
        marginals: &[Vec<W>],
        is_wanted: &[bool],
        node: NodeId,
        steps_per_entry: u64,
        budget: &mut Budget,
    ) -> Inferred<Likelihoods<W>> {
        /// A product in a convolution is this much cheaper than an entry of a join.
        const PRODUCTS_PER_ENTRY: u64 = 4;

        let mut terms: Vec<Series<W>> = (self.terms.iter())
            .map(|&term| Series::of(&marginals[term as usize]))
            .collect();
        terms.push(Series::certain(self.certain));
        let (top, states) = match self.top {
            Slot::Pinned(state) => (Series::certain(state as usize), 0),
            Slot::Variable(it) => (
                Series::of(&marginals[it as usize]),
                marginals[it as usize].len(),
            ),
        };

        let mut sums = Sums::new(&terms, 0..terms.len());
        let (products, lengths) = sums.narrow(top.range());
        let passes = if is_wanted.contains(&true) { 3 } else { 1 };
        budget.spend((passes * products / PRODUCTS_PER_ENTRY).saturating_mul(steps_per_entry))?;
        sums.convolve(&terms);

        let is_possible = |sum| !sums.series.at(sum).is_zero() && !top.at(sum).is_zero();
        if !top.range().any(is_possible) {
            return Err(Failure::Impossible(node));
        }

        let mut outsides = Vec::new();
        sums.hand_down(&top, is_wanted, &mut outsides);
        let dense = |(at, outside): (usize, Series<W>)| {
            (at, outside.dense(marginals[self.terms[at] as usize].len()))
        };
        Ok(Likelihoods {
            top: sums.series.dense(states),
            terms: outsides.into_iter().map(dense).collect(),
            roundings: 4.0 * (lengths + terms.len() as u64) as f64,
        })
    }
}

impl<W: Weight> Series<W> {
    fn certain(number: usize) -> Self {
        Self {
            start: number,
            weights: vec![W::ONE],
        }
    }

    /// Some of `weights` must be positive.
    fn of(weights: &[W]) -> Self {
        let is_positive = |weight: &W| !weight.is_zero();
        let start = weights.iter().position(is_positive).unwrap_or(0);
        let last = weights.iter().rposition(is_positive).unwrap_or(0);
        let weights = weights[start..=last].to_vec();
        Self { start, weights }
    }

    fn range(&self) -> Range<usize> {
        self.start..self.start + self.weights.len()
    }

    fn at(&self, number: usize) -> W {
        let weight = self.weights.get(number.wrapping_sub(self.start));
        weight.cloned().unwrap_or(W::ZERO)
    }

    fn dense(&self, states: usize) -> Vec<W> {
        (0..states).map(|state| self.at(state)).collect()
    }

    /// The sum of the products of its weights with `others`, the first of which is at `start`.
    fn dot(&self, others: &[W], start: isize) -> W {
        let lead = start - self.start as isize;
        let own = self.weights.get(lead.max(0) as usize..);
        let others = others.get((-lead).max(0) as usize..);
        W::dot(own.unwrap_or_default(), others.unwrap_or_default())
    }
}

impl<W: Weight> Sums<W> {
    fn new(all: &[Series<W>], terms: Range<usize>) -> Self {
        let middle = terms.start.midpoint(terms.end);
        let halves = (terms.len() > 1).then(|| {
            Box::new([terms.start..middle, middle..terms.end].map(|half| Sums::new(all, half)))
        });

        let bounds = match halves.as_deref() {
            Some([left, right]) => [0, 1].map(|end| left.bounds[end] + right.bounds[end]),
            None => [all[middle].start, all[middle].range().end - 1],
        };
        Self {
            terms,
            bounds,
            series: Series::certain(0),
            halves,
        }
    }

    /// Makes room for just the sums that can lead to one in `window`. Returns how many products
    /// working them out will take, and how many there are.
    fn narrow(&mut self, window: Range<usize>) -> (u64, u64) {
        let window = window.start.max(self.bounds[0])..window.end.min(self.bounds[1] + 1);
        self.series = Series {
            start: window.start,
            weights: vec![W::ZERO; window.len()],
        };
        let length = window.len() as u64;
        let Some([left, right]) = self.halves.as_deref_mut() else {
            return (0, length);
        };

        let without = |[least, most]: [usize; 2]| {
            window.start.saturating_sub(most)..window.end.saturating_sub(least)
        };
        let below = [
            left.narrow(without(right.bounds)),
            right.narrow(without(left.bounds)),
        ];

        let [left, right] = [left, right].map(|half| half.series.weights.len() as u64);
        let products = (left * right).min(length * left.min(right));
        (
            products + below[0].0 + below[1].0,
            length + below[0].1 + below[1].1,
        )
    }

    fn convolve(&mut self, all: &[Series<W>]) {
        let sums = self.series.range().zip(&mut self.series.weights);
        let Some([left, right]) = self.halves.as_deref_mut() else {
            for (sum, weight) in sums {
                *weight = all[self.terms.start].at(sum);
            }
            return;
        };

        left.convolve(all);
        right.convolve(all);
        let reversed: Vec<W> = right.series.weights.iter().rev().cloned().collect();
        let most = right.series.range().end as isize - 1;
        for (sum, weight) in sums {
            *weight = left.series.dot(&reversed, sum as isize - most);
        }
    }

    /// `outside` weighs each of its sums by all the other terms, and by what is known of the count.
    fn hand_down(
        &self,
        outside: &Series<W>,
        is_wanted: &[bool],
        out: &mut Vec<(usize, Series<W>)>,
    ) {
        let wants = |sums: &Sums<W>| {
            sums.terms
                .clone()
                .any(|at| is_wanted.get(at) == Some(&true))
        };
        let Some([left, right]) = self.halves.as_deref() else {
            if wants(self) {
                out.push((self.terms.start, outside.clone()));
            }
            return;
        };

        for (half, other) in [(left, right), (right, left)] {
            if !wants(half) {
                continue;
            }

            let weight =
                |sum| outside.dot(&other.series.weights, (sum + other.series.start) as isize);
            let outside = Series {
                start: half.series.start,
                weights: half.series.range().map(weight).collect(),
            };
            half.hand_down(&outside, is_wanted, out);
        }
    }
}

//! The whole method, from a part of a network to the weights of its targets.

use super::buckets::Schedule;
use super::eliminate::{Marginals, Wanted, eliminate};
use super::factors::{Factor, FactorGraph};
use super::load::{Loader, Slot};
use super::simplify::simplify;
use super::tally::{self, Count, Tally};
use crate::base::index::NONE;
use crate::base::limits::{self, Budget};
use crate::base::{Rational, Set};
use crate::inference::failure::{Failure, Inferred};
use crate::inference::numbers::{Extended, Float, Weight, indicator, with_complements};
use crate::inference::relevance::Part;
use crate::network::{Literal, Network, NodeId};

/// Weights that cannot underflow.
pub trait Arithmetic: Weight {
    /// What an entry costs, in a graph of this many factors.
    fn steps_per_entry(factors: usize) -> u64;

    fn follow(
        schedule: &Schedule,
        graph: &FactorGraph<Self>,
        wanted: Wanted,
        budget: &mut Budget,
    ) -> Inferred<Marginals<Self>> {
        without_underflow(schedule, graph, wanted, budget)
    }
}

impl Arithmetic for Rational {
    /// Fractions grow with the graph.
    fn steps_per_entry(factors: usize) -> u64 {
        200 + 2 * factors as u64
    }
}

impl Arithmetic for Extended {
    fn steps_per_entry(_: usize) -> u64 {
        2
    }

    /// Plain floats are tried first, where the work repays converting to them.
    fn follow(
        schedule: &Schedule,
        graph: &FactorGraph<Self>,
        wanted: Wanted,
        budget: &mut Budget,
    ) -> Inferred<Marginals<Self>> {
        if schedule.size() > 8.0 * graph.entries() as f64
            && let Some(floats) = in_floats(graph)
            && let Some(found) = eliminate(&floats, schedule, wanted, 1, budget)?
        {
            let extended = |tables: Vec<Vec<f64>>| {
                let table = |table: Vec<f64>| table.into_iter().map(f64::extended).collect();
                tables.into_iter().map(table).collect()
            };
            return Ok(Marginals {
                variables: extended(found.variables),
                factors: extended(found.factors),
                roundings: found.roundings,
            });
        }
        without_underflow(schedule, graph, wanted, budget)
    }
}

/// The weights against and for each target, and a bound on the roundings behind them.
pub fn weights<W: Arithmetic>(
    network: &Network,
    part: &Part,
    targets: &[Literal],
    budget: &mut Budget,
) -> Inferred<(Vec<[W; 2]>, f64)> {
    const STEPS_PER_NODE: u64 = 100;
    budget.spend(STEPS_PER_NODE * part.nodes.len() as u64)?;

    let (counts, replaced) = tally::counts(network, part, targets);
    let mut loader = load(network, part, &replaced)?;
    let mut tallied = None;
    if !counts.is_empty() {
        tallied = tally::tallies(&counts, &mut loader)?;
        if tallied.is_none() {
            loader = load(network, part, &Set::new())?;
        }
    }

    let slots: Vec<Slot> = targets.iter().map(|it| loader.slot(it.node)).collect();
    let graph = loader.graph;
    let mut is_wanted = vec![false; graph.states.len()];
    for slot in &slots {
        if let Slot::Variable(variable) = *slot {
            is_wanted[variable as usize] = true;
        }
    }

    let found = match tallied {
        Some((tallies, components)) => {
            with_tallies(graph, &counts, &tallies, &components, &is_wanted, budget)?
        }
        None => marginals(graph, &is_wanted, budget)?,
    };
    Ok(read(found, targets, &slots))
}

fn load<'n, W: Weight>(
    network: &'n Network,
    part: &Part,
    left_out: &Set<NodeId>,
) -> Inferred<Loader<'n, W>> {
    let mut loader = Loader::new(network);
    loader.pin(&part.evidence);

    for &node in part.nodes.iter().filter(|it| !left_out.contains(*it)) {
        loader.add_table(node)?;
    }
    for &literal in &part.evidence {
        loader.observe(literal)?;
    }
    Ok(loader)
}

fn read<W: Weight>(found: Marginals<W>, targets: &[Literal], slots: &[Slot]) -> (Vec<[W; 2]>, f64) {
    let most_states = found.variables.iter().map(Vec::len).max().unwrap_or(0);
    let pairs: Vec<_> = found.variables.into_iter().map(with_complements).collect();

    let weights = targets.iter().zip(slots).map(|(target, slot)| match *slot {
        Slot::Pinned(state) => indicator(target.holds_in(state)),
        Slot::Variable(variable) => {
            let mut pair = pairs[variable as usize][target.state() as usize].clone();
            if !target.is_positive() {
                pair.reverse();
            }
            pair
        }
    });
    (weights.collect(), found.roundings + most_states as f64)
}

/// The marginal of each variable that `is_wanted`.
fn marginals<W: Arithmetic>(
    graph: FactorGraph<W>,
    is_wanted: &[bool],
    budget: &mut Budget,
) -> Inferred<Marginals<W>> {
    /// An estimate can be too high by about this factor.
    const BENEFIT_OF_THE_DOUBT: f64 = 8.0;

    budget.spend(graph.entries().saturating_mul(W::steps_per_entry(0)))?;
    let states = graph.states.clone();
    let simplified = simplify(graph, is_wanted)?;
    let graph = &simplified.graph;

    let schedule = Schedule::new(graph, budget)?;
    let too_wide = || Failure::TooWide {
        width: schedule.width(),
        nodes: graph.nodes.clone(),
    };
    if schedule.size() > BENEFIT_OF_THE_DOUBT * limits::SPARSE_STEPS.min(budget.left()) as f64 {
        return Err(too_wide());
    }

    let survivors = simplified.renumbered.iter().zip(is_wanted);
    let survivors = survivors.filter_map(|(&new, &it)| (new != NONE).then_some(it));
    let wanted = Wanted {
        variables: &survivors.collect::<Vec<bool>>(),
        factors: 0,
    };
    let mut found = match W::follow(&schedule, graph, wanted, budget) {
        Err(Failure::Exhausted) => return Err(too_wide()),
        found => found?,
    };

    let mut variables = vec![Vec::new(); states.len()];
    for (variable, marginal) in variables.iter_mut().enumerate() {
        if !is_wanted[variable] {
            continue;
        }

        // A variable that is in no factor has the same weight in each state that it has kept.
        let weights = found
            .variables
            .get(simplified.renumbered[variable] as usize);
        *marginal = vec![W::ZERO; states[variable] as usize];
        for (at, &state) in simplified
            .kept_states
            .get(variable as u32)
            .iter()
            .enumerate()
        {
            marginal[state as usize] = weights.map_or(W::ONE, |it| it[at].clone());
        }
    }
    found.variables = variables;
    Ok(found)
}

fn with_tallies<W: Arithmetic>(
    mut graph: FactorGraph<W>,
    counts: &[Count],
    tallies: &[Tally],
    components: &[u32],
    is_wanted: &[bool],
    budget: &mut Budget,
) -> Inferred<Marginals<W>> {
    let mut is_counted = vec![false; graph.states.len()];
    for tally in tallies {
        for &variable in tally.terms.iter().chain(&top_variable(tally)) {
            is_counted[variable as usize] = true;
        }
    }
    let apart = marginals(graph.clone(), &is_counted, budget)?;

    let wanted = components.iter().zip(is_wanted).filter(|(_, it)| **it);
    let wanted: Set<u32> = wanted.map(|(&component, _)| component).collect();
    let steps_per_entry = W::steps_per_entry(graph.factors.len());

    // Each component is independent of the others once it has its likelihood.
    graph.roundings += apart.roundings;
    for (count, tally) in counts.iter().zip(tallies) {
        let asked: Vec<bool> = (tally.components.iter())
            .map(|component| wanted.contains(component))
            .collect();
        let found =
            tally.likelihoods(&apart.variables, &asked, count.top, steps_per_entry, budget)?;

        graph.roundings += found.roundings;
        let top = top_variable(tally).map(|it| Factor::unary(it, found.top));
        graph.factors.extend(top);
        for (at, weights) in found.terms {
            graph.factors.push(Factor::unary(tally.terms[at], weights));
        }
    }

    // The sums that were added have no component. A factor over them alone is a wanted likelihood.
    let is_needed = |factor: &Factor<W>| {
        let known = factor
            .scope
            .iter()
            .find_map(|&it| components.get(it as usize));
        known.is_none_or(|component| wanted.contains(component))
    };
    graph.factors.retain(is_needed);
    marginals(graph, is_wanted, budget)
}

fn top_variable(tally: &Tally) -> Option<u32> {
    match tally.top {
        Slot::Pinned(_) => None,
        Slot::Variable(variable) => Some(variable),
    }
}

fn without_underflow<W: Arithmetic>(
    schedule: &Schedule,
    graph: &FactorGraph<W>,
    wanted: Wanted,
    budget: &mut Budget,
) -> Inferred<Marginals<W>> {
    let steps_per_entry = W::steps_per_entry(graph.factors.len());
    let found = eliminate(graph, schedule, wanted, steps_per_entry, budget)?;
    Ok(found.expect("these weights cannot underflow"))
}

/// The same graph with each factor scaled to at most 1, unless some entry is then too small.
fn in_floats(graph: &FactorGraph<Extended>) -> Option<FactorGraph<f64>> {
    let mut factors = Vec::with_capacity(graph.factors.len());
    for factor in &graph.factors {
        let larger = |a: Extended, &b: &Extended| if b > a { b } else { a };
        let largest = factor.weights.iter().fold(Extended::ZERO, larger);

        let scaled = |weight: &Extended| match weight.is_zero() {
            true => Some(0.0),
            false => Some(weight.over(&largest).float()).filter(|it| !it.has_underflowed()),
        };
        factors.push(Factor {
            scope: factor.scope.clone(),
            weights: factor.weights.iter().map(scaled).collect::<Option<_>>()?,
        });
    }

    Some(FactorGraph {
        states: graph.states.clone(),
        nodes: graph.nodes.clone(),
        roundings: graph.roundings + factors.len() as f64,
        factors,
    })
}

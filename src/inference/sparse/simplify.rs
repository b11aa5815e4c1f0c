//! Shrinks a factor graph before an order is chosen, without changing any marginal that is wanted.
//!
//! States that zeros rule out go, and so do the variables that have one state left. A factor then
//! loses each variable that makes no difference to it. So an `or` ties nothing once one of its
//! inputs is known to hold.

use super::factors::{Factor, FactorGraph, positions};
use super::supports::{Supports, WipedOut};
use crate::base::index::{Lists, NONE};
use crate::inference::failure::{Failure, Inferred};
use crate::inference::numbers::Weight;

pub struct Simplified<W> {
    pub graph: FactorGraph<W>,
    /// For each of the original variables, its new number, or [`NONE`] if it has gone.
    pub renumbered: Vec<u32>,
    /// For each of the original variables, the states that are left.
    pub kept_states: Lists<u32>,
}

pub fn simplify<W: Weight>(graph: FactorGraph<W>, is_wanted: &[bool]) -> Inferred<Simplified<W>> {
    let mut supports = Supports::new(&graph);
    if let Err(WipedOut(variable)) = supports.propagate() {
        return Err(Failure::Impossible(graph.nodes[variable as usize]));
    }

    let mut kept_states = Lists::default();
    for variable in 0..graph.states.len() as u32 {
        kept_states.push(supports.alive(variable));
    }
    drop(supports);

    let mut graph = restricted(graph, &kept_states);
    let degrees = sum_out_dangling(&mut graph, is_wanted);
    let renumbered = compact(&mut graph, &degrees);
    Ok(Simplified {
        graph,
        renumbered,
        kept_states,
    })
}

fn restricted<W: Weight>(mut graph: FactorGraph<W>, kept_states: &Lists<u32>) -> FactorGraph<W> {
    let states: Vec<u32> = kept_states.iter().map(|kept| kept.len() as u32).collect();

    for factor in &mut graph.factors {
        let has_shrunk = |&it: &u32| states[it as usize] < graph.states[it as usize];
        if factor.scope.iter().any(has_shrunk) {
            let strides = factor.strides(&graph.states);
            let axes = factor.scope.iter().zip(strides).map(|(&variable, stride)| {
                let kept = kept_states.get(variable).iter();
                kept.map(move |&state| state as usize * stride)
            });

            let kept = positions(axes).into_iter();
            factor.weights = kept.map(|at| factor.weights[at].clone()).collect();
        }
        drop_idle_variables(factor, &states, |_| {});
    }

    graph.states = states;
    graph
}

/// Sums out each unwanted variable that only one factor has. Returns how many factors each is in.
fn sum_out_dangling<W: Weight>(graph: &mut FactorGraph<W>, is_wanted: &[bool]) -> Vec<u32> {
    let occurrences = graph.occurrences();
    let mut degrees: Vec<u32> = occurrences.iter().map(|it| it.len() as u32).collect();
    let mut pending: Vec<u32> = (0..degrees.len() as u32).collect();

    while let Some(variable) = pending.pop() {
        if degrees[variable as usize] != 1 || is_wanted[variable as usize] {
            continue;
        }
        degrees[variable as usize] = 0;
        graph.roundings += f64::from(graph.states[variable as usize]);

        for &at in occurrences.get(variable) {
            let factor = &mut graph.factors[at as usize];
            let Some(axis) = factor.scope.iter().position(|&it| it == variable) else {
                continue;
            };

            fold_axis(factor, axis, &graph.states, W::add);
            drop_idle_variables(factor, &graph.states, |idle| {
                degrees[idle as usize] -= 1;
                pending.push(idle);
            });
        }
    }
    degrees
}

/// Takes out of a factor each variable that makes no difference to it.
fn drop_idle_variables<W: Weight>(
    factor: &mut Factor<W>,
    states: &[u32],
    mut dropped: impl FnMut(u32),
) {
    for axis in (0..factor.scope.len()).rev() {
        let variable = factor.scope[axis];
        let stride = factor.strides(states)[axis];

        let mut blocks = factor
            .weights
            .chunks(stride * states[variable as usize] as usize);
        if blocks.all(|block| block[stride..] == block[..block.len() - stride]) {
            fold_axis(factor, axis, states, |_, _| {});
            dropped(variable);
        }
    }
}

/// Takes a variable out of a factor. The entries for its later states are folded into the first's.
fn fold_axis<W: Weight>(
    factor: &mut Factor<W>,
    axis: usize,
    states: &[u32],
    fold: impl Fn(&mut W, &W),
) {
    let stride = factor.strides(states)[axis];
    let count = states[factor.scope.remove(axis) as usize] as usize;
    if count == 1 {
        return;
    }

    let mut folded = Vec::with_capacity(factor.weights.len() / count);
    for block in factor.weights.chunks(stride * count) {
        let start = folded.len();
        folded.extend_from_slice(&block[..stride]);

        for later in block[stride..].chunks(stride) {
            for (total, weight) in folded[start..].iter_mut().zip(later) {
                fold(total, weight);
            }
        }
    }
    factor.weights = folded;
}

/// Drops the constant factors, which are positive, and the variables that are in no factor.
fn compact<W: Weight>(graph: &mut FactorGraph<W>, degrees: &[u32]) -> Vec<u32> {
    let mut renumbered = vec![NONE; degrees.len()];
    let mut kept = 0;
    for variable in (0..degrees.len()).filter(|&it| degrees[it] > 0) {
        renumbered[variable] = kept as u32;
        graph.states[kept] = graph.states[variable];
        graph.nodes[kept] = graph.nodes[variable];
        kept += 1;
    }
    graph.states.truncate(kept);
    graph.nodes.truncate(kept);

    graph.factors.retain(|factor| !factor.scope.is_empty());
    for variable in graph.factors.iter_mut().flat_map(|it| &mut it.scope) {
        *variable = renumbered[*variable as usize];
    }
    renumbered
}

//! An order of elimination in which every sum comes before every maximum.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use super::family;
use crate::base::limits;
use crate::inference::elimination::{self, Graph, Order, TreeLimits};
use crate::inference::failure::{Failure, Inferred};
use crate::network::{Network, NodeId};

/// The variables are the positions in `free`.
pub fn find(
    network: &Network,
    nodes: &[NodeId],
    free: &[NodeId],
    is_maximised: impl Fn(NodeId) -> bool,
) -> Inferred<Order> {
    let too_wide = |variable: u32, width| Failure::TooWide {
        width,
        nodes: component(network, nodes, free, variable),
    };

    let mut graph = moral_graph(network, nodes, free);
    let mut order = Order::default();
    let mut is_left = vec![true; free.len()];
    if free.iter().any(|&node| is_maximised(node)) {
        is_left = free.iter().map(|&node| is_maximised(node)).collect();
        sum_first(&mut graph, &is_left, &mut order)
            .map_err(|(variable, width)| too_wide(variable, width))?;
    }

    let tree = TreeLimits {
        clique_entries: limits::BUCKET_ENTRIES,
        ..TreeLimits::ONE_OFF
    };
    let rest = elimination::order(graph, tree)
        .map_err(|wide| too_wide(wide[0].variable, wide[0].width))?;
    for (variable, separator) in rest.cliques().filter(|it| is_left[it.0 as usize]) {
        order.push(variable, separator.iter().copied());
    }
    Ok(order)
}

fn moral_graph(network: &Network, nodes: &[NodeId], free: &[NodeId]) -> Graph {
    let mut graph = Graph {
        states: free.iter().map(|&node| network.states(node)).collect(),
        edges: Vec::new(),
    };

    for &node in nodes {
        let variables = family(network, node).filter_map(|it| free.binary_search(&it).ok());
        let scope: Vec<u32> = variables.map(|it| it as u32).collect();
        for (at, &variable) in scope.iter().enumerate() {
            graph
                .edges
                .extend(scope[..at].iter().map(|&earlier| [earlier, variable]));
        }
    }
    graph
}

/// Takes the variables that are not kept out of `graph`, smallest table first. Fails with a variable and
/// its width.
fn sum_first(graph: &mut Graph, is_kept: &[bool], order: &mut Order) -> Result<(), (u32, usize)> {
    let lists = graph.neighbours();
    let mut neighbours: Vec<BTreeSet<u32>> = lists
        .iter()
        .map(|it| it.iter().copied().collect())
        .collect();
    let entries = |variable: u32, neighbours: &BTreeSet<u32>| {
        graph.entries(
            variable,
            &Vec::from_iter(neighbours.iter().copied().take(64)),
        )
    };

    let summed = (0..is_kept.len() as u32).filter(|&it| !is_kept[it as usize]);
    let mut queue: BinaryHeap<_> = summed
        .map(|it| Reverse((entries(it, &neighbours[it as usize]), it)))
        .collect();
    let mut is_gone = vec![false; is_kept.len()];
    let mut entries_left = limits::TREE_ENTRIES;

    while let Some(Reverse((size, variable))) = queue.pop() {
        if is_gone[variable as usize] || size != entries(variable, &neighbours[variable as usize]) {
            continue;
        }
        let separator = std::mem::take(&mut neighbours[variable as usize]);
        if size > limits::BUCKET_ENTRIES.min(entries_left) {
            return Err((variable, separator.len()));
        }

        for &other in &separator {
            let theirs = &mut neighbours[other as usize];
            theirs.remove(&variable);
            theirs.extend(separator.iter().filter(|&&it| it != other));
            queue.extend(
                (!is_kept[other as usize]).then(|| Reverse((entries(other, theirs), other))),
            );
        }
        is_gone[variable as usize] = true;
        entries_left -= size;
        order.push(variable, separator);
    }

    graph.edges.clear();
    for (variable, others) in (0..).zip(&neighbours) {
        graph
            .edges
            .extend(others.range(..variable).map(|&other| [other, variable]));
    }
    Ok(())
}

/// The free nodes that are tied to one of them.
fn component(network: &Network, nodes: &[NodeId], free: &[NodeId], variable: u32) -> Vec<NodeId> {
    let labels = moral_graph(network, nodes, free).components();
    let members = free.iter().zip(&labels);
    members
        .filter(|it| *it.1 == labels[variable as usize])
        .map(|it| *it.0)
        .collect()
}

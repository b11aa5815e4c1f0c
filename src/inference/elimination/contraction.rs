//! Tree contraction: eliminating in rounds, each of which takes many variables of low degree that
//! are not next to each other. A line of a million generations becomes a tree some thirty levels deep.

use super::graph::{CostedOrder, Graph, Order, Subgraph};
use crate::base::index::{Lists, NONE};

/// Eliminates variables with two neighbours at most, which never widens a graph beyond two. Returns
/// the core that is left.
pub fn contract(graph: Graph, order: &mut Order) -> Subgraph {
    in_rounds(graph, order, |_| 2, 64)
}

/// An order in rounds alone, if it has at most `most_entries` in all.
pub fn shallow_order(graph: &Graph, most_entries: u64) -> Option<CostedOrder> {
    let lowest_third = |neighbours: &Lists<u32>| {
        let mut degrees: Vec<usize> = neighbours.iter().map(<[u32]>::len).collect();
        *degrees.select_nth_unstable(neighbours.len() / 3).1
    };

    let mut order = Order::default();
    let left = in_rounds(graph.clone(), &mut order, lowest_third, 1 << 12);

    let tables = order
        .cliques()
        .map(|(variable, separator)| graph.entries(variable, separator));
    let entries = tables.sum();
    (left.originals.is_empty() && entries <= most_entries).then_some(CostedOrder { order, entries })
}

/// Goes on for as long as each round takes a fair share. Returns what is left.
fn in_rounds(
    graph: Graph,
    order: &mut Order,
    most_neighbours: impl Fn(&Lists<u32>) -> usize,
    clique_entries: u64,
) -> Subgraph {
    const FAIR_SHARE: usize = 32;

    let originals = (0..graph.states.len() as u32).collect();
    let mut left = Subgraph { graph, originals };

    while !left.originals.is_empty() {
        let before = left.originals.len();
        let mut round = Round::new(&mut left);
        let most = most_neighbours(&round.neighbours);

        // Leaves go first: taking a neighbour instead would add an edge for nothing.
        round.eliminate(0..=1, clique_entries, order);
        round.eliminate(2..=most, clique_entries, order);
        round.finish();

        let taken = before - left.originals.len();
        if taken * FAIR_SHARE < before {
            break;
        }
    }
    left
}

struct Round<'g> {
    /// Until the round is finished, its edges are only the fill-in.
    left: &'g mut Subgraph,
    neighbours: Lists<u32>,
    fates: Vec<Fate>,
}

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Open,
    Eliminated,
    /// It is next to an eliminated variable, so it waits for the next round.
    Blocked,
}

impl<'g> Round<'g> {
    fn new(left: &'g mut Subgraph) -> Self {
        let neighbours = left.graph.neighbours();
        left.graph.edges.clear();

        Self {
            fates: vec![Fate::Open; neighbours.len()],
            neighbours,
            left,
        }
    }

    fn eliminate(
        &mut self,
        degrees: std::ops::RangeInclusive<usize>,
        clique_entries: u64,
        order: &mut Order,
    ) {
        let Subgraph { graph, originals } = &mut *self.left;
        let original = |variable: u32| originals[variable as usize];

        for (variable, around) in (0..).zip(self.neighbours.iter()) {
            if !degrees.contains(&around.len())
                || self.fates[variable as usize] != Fate::Open
                || graph.entries(variable, around) > clique_entries
            {
                continue;
            }

            self.fates[variable as usize] = Fate::Eliminated;
            order.push(original(variable), around.iter().copied().map(original));

            for (at, &other) in around.iter().enumerate() {
                self.fates[other as usize] = Fate::Blocked;
                graph
                    .edges
                    .extend(around[..at].iter().map(|&earlier| [earlier, other]));
            }
        }
    }

    /// Drops the eliminated variables, and numbers the others afresh.
    fn finish(self) {
        let Subgraph { graph, originals } = self.left;

        let mut renumbered = vec![NONE; self.fates.len()];
        let mut kept = 0;
        for (variable, &fate) in self.fates.iter().enumerate() {
            if fate != Fate::Eliminated {
                renumbered[variable] = kept as u32;
                originals[kept] = originals[variable];
                graph.states[kept] = graph.states[variable];
                kept += 1;
            }
        }
        originals.truncate(kept);
        graph.states.truncate(kept);

        for edge in &mut graph.edges {
            *edge = edge.map(|end| renumbered[end as usize]);
        }

        // `NONE` is above every number, so `to < from` also drops the edges to eliminated variables.
        for (&from, around) in renumbered.iter().zip(self.neighbours.iter()) {
            if from != NONE {
                let edges = around
                    .iter()
                    .map(|&other| [from, renumbered[other as usize]]);
                graph.edges.extend(edges.filter(|&[from, to]| to < from));
            }
        }
    }
}

//! Chooses the order in which variables are summed out, which fixes the shape of the junction tree.
//!
//! Most of a pedigree goes in *rounds*, each of which takes many variables that have two neighbours
//! at most and are not next to each other. That never widens a graph beyond two, and it is tree
//! contraction: a line of a million generations becomes a tree some thirty levels deep. What the
//! rounds cannot take is ordered greedily.

use petgraph::unionfind::UnionFind;

use super::greedy;
use crate::base::index::{Lists, NONE};
use crate::base::limits;

/// Variables, and which of them share a table. Edges may repeat.
#[derive(Clone, Default)]
pub struct Graph {
    pub states: Vec<u32>,
    pub edges: Vec<[u32; 2]>,
}

#[derive(Default)]
pub struct Order {
    pub variables: Vec<u32>,
    /// The neighbours of each of `variables` when its turn comes.
    pub separators: Lists<u32>,
    /// A variable of each component that was too wide, and the width at which it was given up.
    pub stuck: Vec<(u32, usize)>,
}

/// What a tree is for.
#[derive(Clone, Copy, PartialEq)]
pub struct Aim {
    /// The most entries in one table.
    pub clique: u64,
    /// Whether it is worth larger tables to make the tree shallow.
    pub shallow: bool,
}

impl Aim {
    /// A tree that is used once.
    pub const ONCE: Aim = Aim {
        clique: limits::CLIQUE_ENTRIES,
        shallow: false,
    };
    /// A tree that is kept and updated.
    pub const LIVE: Aim = Aim {
        clique: limits::LIVE_CLIQUE_ENTRIES,
        shallow: true,
    };
}

pub fn order(graph: Graph, aim: Aim) -> Order {
    let mut allowance =
        limits::TREE_ENTRIES + limits::TREE_ENTRIES_PER_VARIABLE * graph.states.len() as u64;
    let mut order = Order::default();
    let (core, names) = rounds(graph, &mut order, |_| 2, 64);
    for (part, members) in split(&core) {
        let name = |variable: u32| names[members[variable as usize] as usize];
        let most = allowance
            .min(16 * aim.clique + 4 * limits::TREE_ENTRIES_PER_VARIABLE * members.len() as u64);
        match core_order(&part, aim, most) {
            Ok((found, entries)) => {
                allowance = allowance.saturating_sub(entries);
                order
                    .variables
                    .extend(found.variables.iter().map(|&variable| name(variable)));
                found.separators.iter().for_each(|separator| {
                    _ = order
                        .separators
                        .push(separator.iter().map(|&variable| name(variable)))
                });
            }
            Err(width) => order.stuck.push((name(0), width)),
        }
    }
    order
}

/// An order for a connected graph and its total of table entries, or else the width that it reached.
fn core_order(graph: &Graph, aim: Aim, most: u64) -> Result<(Order, u64), usize> {
    const LARGE: usize = 10_000;
    const ENTRIES_PER_VARIABLE: u64 = 96;
    const GROWTH: u64 = 16;
    // A search is slow on a large graph, and cannot gain much on tables that are this small.
    if aim.shallow
        && graph.states.len() > LARGE
        && let Some(found) = shallow_order(
            graph,
            most.min(ENTRIES_PER_VARIABLE * graph.states.len() as u64),
        )
    {
        return Ok(found);
    }
    let (found, entries) = greedy::order(graph, aim.clique, most)?;
    let shallow = (aim.shallow && is_deep(&found)).then(|| shallow_order(graph, GROWTH * entries));
    Ok(shallow.flatten().unwrap_or((found, entries)))
}

/// Whether its tree has a long path, as the best one for a ladder does.
fn is_deep(order: &Order) -> bool {
    const DEEP: u32 = 256;
    let mut heights = vec![0; order.variables.len()];
    for (&variable, separator) in order.variables.iter().zip(order.separators.iter()) {
        let above = heights[variable as usize] + 1;
        separator
            .iter()
            .for_each(|&other| heights[other as usize] = above.max(heights[other as usize]));
    }
    heights.iter().any(|&height| height >= DEEP)
}

/// An order in rounds alone, if it has at most `most` entries.
fn shallow_order(graph: &Graph, most: u64) -> Option<(Order, u64)> {
    let lowest_third = |degrees: &[u32]| *degrees.to_vec().select_nth_unstable(degrees.len() / 3).1;
    let mut order = Order::default();
    let (left, _) = rounds(graph.clone(), &mut order, lowest_third, 1 << 12);
    let cliques = order.variables.iter().zip(order.separators.iter());
    let total: u64 = cliques
        .map(|(&variable, separator)| graph.entries(variable, separator))
        .sum();
    (left.states.is_empty() && total <= most).then_some((order, total))
}

impl Graph {
    pub fn entries(&self, variable: u32, separator: &[u32]) -> u64 {
        let states = |variable: u32| u64::from(self.states[variable as usize]);
        separator.iter().fold(states(variable), |product, &other| {
            product.saturating_mul(states(other))
        })
    }

    pub fn neighbours(&self) -> Lists<u32> {
        let mut lists = Lists::group(self.states.len(), || {
            self.edges.iter().flat_map(|&[a, b]| [(a, b), (b, a)])
        });
        let mut listed_by = vec![NONE; self.states.len()];
        lists.retain(|list, other| std::mem::replace(&mut listed_by[other as usize], list) != list);
        lists
    }

    pub fn components(&self) -> Vec<u32> {
        let mut joined = UnionFind::<u32>::new(self.states.len());
        self.edges.iter().for_each(|&[a, b]| _ = joined.union(a, b));
        joined.into_labeling()
    }
}

/// Eliminates in rounds for as long as each takes a fair share. Returns the graph that is left,
/// and the original number of each of its variables.
fn rounds(
    mut graph: Graph,
    order: &mut Order,
    most_neighbours: impl Fn(&[u32]) -> u32,
    most_entries: u64,
) -> (Graph, Vec<u32>) {
    const FAIR_SHARE: usize = 32;
    const FREE: u32 = NONE;
    const BLOCKED: u32 = NONE - 1;
    const TAKEN: u32 = NONE - 2;

    let mut names: Vec<u32> = (0..graph.states.len() as u32).collect();
    while !names.is_empty() {
        let (count, neighbours) = (names.len(), graph.neighbours());
        let degrees: Vec<u32> = neighbours.iter().map(|list| list.len() as u32).collect();
        let most = most_neighbours(&degrees);
        // Each variable's fate in this round, and then its number in the next.
        let mut fates = vec![FREE; count];
        graph.edges.clear();
        // Leaves go first: taking a neighbour instead would add an edge for nothing.
        for wanted in [0..=1, 2..=most] {
            for (variable, around) in (0..)
                .zip(neighbours.iter())
                .filter(|(_, around)| wanted.contains(&(around.len() as u32)))
            {
                if fates[variable as usize] != FREE
                    || graph.entries(variable, around) > most_entries
                {
                    continue;
                }
                fates[variable as usize] = TAKEN;
                order.variables.push(names[variable as usize]);
                order
                    .separators
                    .push(around.iter().map(|&other| names[other as usize]));
                for (at, &other) in around.iter().enumerate() {
                    fates[other as usize] = BLOCKED;
                    graph
                        .edges
                        .extend(around[..at].iter().map(|&earlier| [earlier, other]));
                }
            }
        }
        let mut left = 0;
        for variable in 0..count {
            if fates[variable] != TAKEN {
                (fates[variable], names[left], graph.states[left]) =
                    (left as u32, names[variable], graph.states[variable]);
                left += 1;
            }
        }
        names.truncate(left);
        graph.states.truncate(left);
        graph
            .edges
            .iter_mut()
            .for_each(|edge| *edge = edge.map(|end| fates[end as usize]));
        for (&from, around) in fates
            .iter()
            .zip(neighbours.iter())
            .filter(|(from, _)| **from != TAKEN)
        {
            graph.edges.extend(
                around
                    .iter()
                    .map(|&other| [from, fates[other as usize]])
                    .filter(|&[from, to]| to < from),
            );
        }
        if (count - left) * FAIR_SHARE < count {
            break;
        }
    }
    (graph, names)
}

/// Each connected component, with the number in `graph` of each of its variables.
fn split(graph: &Graph) -> Vec<(Graph, Vec<u32>)> {
    let (labels, mut parts) = (graph.components(), Vec::<(Graph, Vec<u32>)>::new());
    let (mut part_of, mut local) = (vec![NONE; labels.len()], Vec::with_capacity(labels.len()));
    for (variable, &label) in labels.iter().enumerate() {
        if part_of[label as usize] == NONE {
            part_of[label as usize] = parts.len() as u32;
            parts.push(Default::default());
        }
        let (part, members) = &mut parts[part_of[label as usize] as usize];
        local.push(members.len() as u32);
        members.push(variable as u32);
        part.states.push(graph.states[variable]);
    }
    for edge in &graph.edges {
        parts[part_of[labels[edge[0] as usize] as usize] as usize]
            .0
            .edges
            .push(edge.map(|end| local[end as usize]));
    }
    parts
}

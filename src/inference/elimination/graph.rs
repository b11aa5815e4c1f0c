//! The graph that variables are eliminated from, and the order that results.

use petgraph::unionfind::UnionFind;

use crate::base::index::{Lists, NONE};

/// Variables, and which of them share a table. Edges may repeat.
#[derive(Clone, Default)]
pub struct Graph {
    /// How many states each variable has.
    pub states: Vec<u32>,
    pub edges: Vec<[u32; 2]>,
}

/// Some variables of a larger graph, numbered afresh.
#[derive(Default)]
pub struct Subgraph {
    pub graph: Graph,
    /// The number that each variable has in the larger graph.
    pub originals: Vec<u32>,
}

#[derive(Default)]
pub struct Order {
    pub variables: Vec<u32>,
    /// The neighbours of each of `variables` when its turn comes.
    pub separators: Lists<u32>,
}

/// An order, and the entries in all the tables of its tree.
pub struct CostedOrder {
    pub order: Order,
    pub entries: u64,
}

impl Graph {
    /// The size of the table over a variable and its separator.
    pub fn entries(&self, variable: u32, separator: &[u32]) -> u64 {
        let states = |variable: u32| u64::from(self.states[variable as usize]);
        let product = |product: u64, &other| product.saturating_mul(states(other));
        separator.iter().fold(states(variable), product)
    }

    /// The neighbours of each variable, without repeats.
    pub fn neighbours(&self) -> Lists<u32> {
        let arcs = || self.edges.iter().flat_map(|&[a, b]| [(a, b), (b, a)]);
        let mut lists = Lists::group(self.states.len(), arcs);

        let mut last_listed_by = vec![NONE; self.states.len()];
        lists.retain(|list, other| {
            std::mem::replace(&mut last_listed_by[other as usize], list) != list
        });
        lists
    }

    /// For each variable, a label that exactly the variables connected to it share.
    pub fn components(&self) -> Vec<u32> {
        let mut joined = UnionFind::<u32>::new(self.states.len());
        for &[a, b] in &self.edges {
            joined.union(a, b);
        }
        joined.into_labeling()
    }

    /// Each connected component.
    pub fn split(&self) -> Vec<Subgraph> {
        let labels = self.components();
        let mut components = Vec::<Subgraph>::new();
        let mut position_of_label = vec![NONE; labels.len()];
        let mut renumbered = Vec::with_capacity(labels.len());

        for (variable, &label) in labels.iter().enumerate() {
            let position = &mut position_of_label[label as usize];
            if *position == NONE {
                *position = components.len() as u32;
                components.push(Subgraph::default());
            }

            let component = &mut components[*position as usize];
            renumbered.push(component.originals.len() as u32);
            component.originals.push(variable as u32);
            component.graph.states.push(self.states[variable]);
        }

        for edge in &self.edges {
            let position = position_of_label[labels[edge[0] as usize] as usize];
            let edge = edge.map(|end| renumbered[end as usize]);
            components[position as usize].graph.edges.push(edge);
        }
        components
    }
}

impl Order {
    #[inline]
    pub fn push(&mut self, variable: u32, separator: impl IntoIterator<Item = u32>) {
        self.variables.push(variable);
        self.separators.push(separator);
    }

    /// Each variable with its separator.
    pub fn cliques(&self) -> impl Iterator<Item = (u32, &[u32])> {
        self.variables.iter().copied().zip(self.separators.iter())
    }

    /// The most variables in a separator.
    pub fn width(&self) -> usize {
        self.separators.iter().map(<[u32]>::len).max().unwrap_or(0)
    }

    /// The longest path from a leaf of its tree to a root. It must order a whole graph.
    pub fn height(&self) -> u32 {
        let mut heights = vec![0; self.variables.len()];
        for (variable, separator) in self.cliques() {
            let above = heights[variable as usize] + 1;
            for &other in separator {
                heights[other as usize] = above.max(heights[other as usize]);
            }
        }
        heights.into_iter().max().unwrap_or(0)
    }
}

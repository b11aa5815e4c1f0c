//! A junction tree without its numbers.
//!
//! There is one clique for each variable: the variable and its *separator*, the neighbours that it
//! had when it was eliminated. A clique's table has a row for each state of the separator and a
//! column for each state of the variable. A clique comes before its parent.

use std::ops::Range;

use super::projection::{Projection, ProjectionId};
use crate::base::Map;
use crate::base::index::{Id, IdVec, NONE, id};
use crate::network::NodeId;

id!(CliqueId);

#[derive(Debug)]
pub struct Topology {
    pub cliques: IdVec<CliqueId, Clique>,
    pub projections: IdVec<ProjectionId, Projection>,
    pub statuses: NodeStatuses,
    /// The entries of all tables together.
    pub entries: usize,
    /// The rows of all tables together.
    pub rows: usize,
    /// The most variables in a separator.
    pub width: usize,
    /// The most entries in one table.
    pub largest_table: usize,
}

impl Topology {
    pub fn new(
        cliques: IdVec<CliqueId, Clique>,
        projections: IdVec<ProjectionId, Projection>,
        statuses: NodeStatuses,
        width: usize,
    ) -> Self {
        Self {
            entries: cliques.last().map_or(0, |last| last.entry_range().end),
            rows: cliques.last().map_or(0, |last| last.row_range().end),
            largest_table: cliques.iter().map(Clique::entries).max().unwrap_or(1),
            width,
            projections,
            cliques,
            statuses,
        }
    }

    #[inline]
    pub fn status(&self, node: NodeId) -> NodeStatus {
        self.statuses.get(node)
    }

    /// The map from the entries of a clique's parent to the clique's own rows.
    #[inline]
    pub fn projection_onto(&self, child: CliqueId) -> &Projection {
        &self.projections[self.cliques[child].projection]
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Clique {
    /// [`NONE`] for a root.
    parent: u32,
    pub states: u32,
    pub rows: u32,
    first_entry: u32,
    first_row: u32,
    /// From its parent's entries to its own rows.
    pub projection: ProjectionId,
}

impl Clique {
    /// A clique whose entries and rows come after those of `previous`.
    pub fn after(
        previous: Option<&Clique>,
        parent: u32,
        states: u32,
        rows: u32,
        projection: ProjectionId,
    ) -> Self {
        Self {
            parent,
            states,
            rows,
            first_entry: previous.map_or(0, |it| it.entry_range().end as u32),
            first_row: previous.map_or(0, |it| it.row_range().end as u32),
            projection,
        }
    }

    #[inline]
    pub fn parent(&self) -> Option<CliqueId> {
        (self.parent != NONE).then_some(CliqueId(self.parent))
    }

    #[inline]
    pub fn entries(&self) -> usize {
        (self.rows * self.states) as usize
    }

    /// Where its table lies among the entries of all tables.
    #[inline]
    pub fn entry_range(&self) -> Range<usize> {
        self.first_entry as usize..self.first_entry as usize + self.entries()
    }

    /// Where its rows lie among the rows of all tables.
    #[inline]
    pub fn row_range(&self) -> Range<usize> {
        self.first_row as usize..(self.first_row + self.rows) as usize
    }

    /// The state of its variable in each entry of its table, and on without end.
    #[inline]
    pub fn entry_states(&self) -> impl Iterator<Item = u32> + use<> {
        (0..self.states).cycle()
    }
}

/// What a node of the network is to a tree.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NodeStatus {
    /// The tree does not cover it.
    Absent,
    /// The evidence leaves it only this state, so it needs no clique.
    Pinned(u32),
    Free(CliqueId),
}

impl NodeStatus {
    const PINNED_BIT: u32 = 1 << 31;

    /// The status in one word, as it is kept and stored.
    #[inline]
    pub fn to_bits(self) -> u32 {
        match self {
            Self::Absent => NONE,
            Self::Pinned(state) => state | Self::PINNED_BIT,
            Self::Free(clique) => clique.0,
        }
    }

    #[inline]
    fn from_bits(bits: u32) -> Self {
        match bits {
            NONE => Self::Absent,
            _ if bits & Self::PINNED_BIT != 0 => Self::Pinned(bits ^ Self::PINNED_BIT),
            _ => Self::Free(CliqueId(bits)),
        }
    }
}

/// The status of each node, in [bits](NodeStatus::to_bits).
#[derive(Debug)]
pub enum NodeStatuses {
    Dense(Vec<u32>),
    /// For a tree over a small part of the network, which must not cost as much as the whole.
    Sparse(Map<NodeId, u32>),
}

impl NodeStatuses {
    /// All absent, with room for about `present` of a network's `nodes`.
    pub fn new(present: usize, nodes: usize) -> Self {
        if present * 16 >= nodes {
            Self::Dense(vec![NONE; nodes])
        } else {
            Self::Sparse(Map::new())
        }
    }

    #[inline]
    pub fn get(&self, node: NodeId) -> NodeStatus {
        let bits = match self {
            Self::Dense(statuses) => statuses.get(node.index()),
            Self::Sparse(statuses) => statuses.get(&node),
        };
        NodeStatus::from_bits(bits.copied().unwrap_or(NONE))
    }

    #[inline]
    pub fn set(&mut self, node: NodeId, status: NodeStatus) {
        match self {
            Self::Dense(statuses) => statuses[node.index()] = status.to_bits(),
            Self::Sparse(statuses) => {
                statuses.insert(node, status.to_bits());
            }
        }
    }
}

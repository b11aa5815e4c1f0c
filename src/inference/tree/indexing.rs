//! From an elimination order to the sizes of a tree's tables, and the projections between them.

use super::projection::{Axis, Projection, ProjectionId, Projections};
use super::topology::{Clique, CliqueId, NodeStatus, NodeStatuses};
use crate::base::index::{IdVec, Lists, NONE};
use crate::network::{Network, NodeId, TableId};

/// The variables of each clique. A variable goes by the number of its own clique here.
pub struct Scopes {
    /// Each runs from the last eliminated variable to the first, which is that of the parent.
    pub separators: Lists<u32>,
    pub states: Vec<u32>,
}

/// The tables of a network's nodes, as they are multiplied into cliques.
pub struct Factors {
    pub list: Vec<Factor>,
    pub projections: IdVec<ProjectionId, Projection>,
}

pub struct Factor {
    pub clique: CliqueId,
    pub table: TableId,
    /// Where the pinned variables put the first entry.
    pub offset: u32,
    /// From the clique's entries to the table's.
    pub projection: ProjectionId,
}

/// How far apart a variable's states lie in a table.
struct Stride {
    variable: u32,
    stride: u32,
}

impl Scopes {
    /// The cliques, and the projections that they refer to.
    pub fn cliques(&self) -> (IdVec<CliqueId, Clique>, Projections) {
        let mut cliques = Vec::with_capacity(self.states.len());
        let mut projections = Projections::default();
        let mut strides = Vec::new();

        for (separator, &states) in self.separators.iter().zip(&self.states) {
            let mut rows = 1;
            strides.clear();
            for &variable in separator.iter().rev() {
                strides.push(Stride {
                    variable,
                    stride: rows,
                });
                rows *= self.states[variable as usize];
            }

            let parent = separator.last().copied().unwrap_or(NONE);
            let projection = match parent {
                NONE => ProjectionId(NONE),
                _ => projections.intern(self.axes(parent, &strides)),
            };
            cliques.push(Clique::after(
                cliques.last(),
                parent,
                states,
                rows,
                projection,
            ));
        }
        (cliques.into(), projections)
    }

    /// Gives each node's table to the clique of its first eliminated variable, which holds them all.
    pub fn factors(&self, network: &Network, nodes: &[NodeId], statuses: &NodeStatuses) -> Factors {
        let mut list = Vec::with_capacity(nodes.len());
        let mut projections = Projections::default();
        let mut strides = Vec::new();

        for &node in nodes {
            let offset = free_strides(network, node, statuses, &mut strides);
            let Some(clique) = strides.iter().map(|it| it.variable).min() else {
                continue;
            };

            list.push(Factor {
                clique: CliqueId(clique),
                table: network.table_id(node),
                offset,
                projection: projections.intern(self.axes(clique, &strides)),
            });
        }

        Factors {
            list,
            projections: projections.list,
        }
    }

    /// The variables of a clique, as seen from a smaller table that has `strides`.
    #[inline]
    fn axes(&self, clique: u32, strides: &[Stride]) -> impl Iterator<Item = Axis> {
        let variables = self.separators.get(clique).iter().copied().chain([clique]);
        variables.map(move |variable| {
            let found = strides.iter().find(|it| it.variable == variable);
            Axis::new(
                self.states[variable as usize],
                found.map_or(0, |it| it.stride),
            )
        })
    }
}

/// Fills `strides` for the free variables of a node's table. Returns the offset of the pinned ones.
#[inline]
fn free_strides(
    network: &Network,
    node: NodeId,
    statuses: &NodeStatuses,
    strides: &mut Vec<Stride>,
) -> u32 {
    let table = network.table(node);
    let mut stride = 1u32;
    let mut offset = 0u32;
    strides.clear();

    // The table of a count can have more entries than a word can number.
    let mut add_axis = |member: NodeId, states: u32| {
        match statuses.get(member) {
            NodeStatus::Free(CliqueId(variable)) => strides.push(Stride { variable, stride }),
            NodeStatus::Pinned(state) => offset = offset.wrapping_add(state.wrapping_mul(stride)),
            NodeStatus::Absent => unreachable!("a part holds or pins the parents of its nodes"),
        }
        stride = stride.wrapping_mul(states);
    };

    add_axis(node, table.states);
    for (&parent, &states) in network.parents(node).iter().zip(&table.parents).rev() {
        add_axis(parent, states);
    }
    offset
}

//! The shape of a junction tree, without its numbers.
//!
//! There is one clique for each variable: the variable and its *separator*, the neighbours that it
//! had when it was eliminated. A clique's table has a row for each state of the separator and a
//! column for each state of the variable. A clique comes before its parent.

use super::order::{self, Aim, Graph};
use super::projection::{Projection, ProjectionId, Projections};
use super::{Failure, Inferred, Part};
use crate::base::index::{Id, IdVec, Lists, NONE, id};
use crate::base::{Map, parallel};
use crate::network::{Literal, Network, NodeId, TableId};

id!(CliqueId);

#[derive(Clone, Copy, Debug)]
pub struct Clique {
    parent: u32,
    pub states: u32,
    pub rows: u32,
    /// Where its table starts among all tables, and its rows among all rows.
    table_at: u32,
    rows_at: u32,
    /// From its parent's entries to its own rows.
    pub projection: ProjectionId,
}

impl Clique {
    /// A clique whose table and rows come after those of `previous`.
    pub fn after(
        previous: Option<&Clique>,
        parent: u32,
        states: u32,
        rows: u32,
        projection: ProjectionId,
    ) -> Self {
        let (table_at, rows_at) = previous.map_or((0, 0), |it| {
            (it.table().end as u32, it.row_range().end as u32)
        });
        Self {
            parent,
            states,
            rows,
            table_at,
            rows_at,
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

    #[inline]
    pub fn table(&self) -> std::ops::Range<usize> {
        self.table_at as usize..self.table_at as usize + self.entries()
    }

    #[inline]
    pub fn row_range(&self) -> std::ops::Range<usize> {
        self.rows_at as usize..(self.rows_at + self.rows) as usize
    }
}

/// A node's table, as it is multiplied into a clique.
pub struct Factor {
    pub clique: CliqueId,
    pub table: TableId,
    /// Where the pinned variables put the first entry.
    pub offset: u32,
    pub projection: ProjectionId,
}

/// What became of a node.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Slot {
    Absent,
    Pinned(u32),
    Free(CliqueId),
}

#[derive(Debug)]
pub enum Slots {
    Dense(Vec<u32>),
    Sparse(Map<NodeId, u32>),
}

const PINNED: u32 = 1 << 31;

impl Slots {
    /// A slot as [`Slots::Dense`] holds it.
    #[inline]
    pub fn bits(&self, node: NodeId) -> u32 {
        let bits = match self {
            Slots::Dense(slots) => slots.get(node.index()),
            Slots::Sparse(slots) => slots.get(&node),
        };
        bits.copied().unwrap_or(NONE)
    }

    #[inline]
    fn get(&self, node: NodeId) -> Slot {
        match self.bits(node) {
            NONE => Slot::Absent,
            bits if bits & PINNED != 0 => Slot::Pinned(bits ^ PINNED),
            bits => Slot::Free(CliqueId(bits)),
        }
    }

    fn set(&mut self, node: NodeId, bits: u32) {
        match self {
            Slots::Dense(slots) => slots[node.index()] = bits,
            Slots::Sparse(slots) => _ = slots.insert(node, bits),
        }
    }
}

#[derive(Debug)]
pub struct Layout {
    pub cliques: IdVec<CliqueId, Clique>,
    pub projections: IdVec<ProjectionId, Projection>,
    pub slots: Slots,
    pub entries: usize,
    pub rows: usize,
    /// The most variables in a separator.
    pub width: usize,
    /// The most entries in a table.
    pub largest: usize,
}

/// A layout, and what to fill it with.
pub struct Plan {
    pub layout: Layout,
    /// The node of each clique.
    pub nodes: IdVec<CliqueId, NodeId>,
    pub factors: Vec<Factor>,
    pub factor_projections: IdVec<ProjectionId, Projection>,
    /// Evidence that rules out states without pinning one.
    pub exclusions: Vec<(CliqueId, Literal)>,
    /// The components that were too wide, each with the width that it reached.
    pub left_out: Vec<(Part, usize)>,
}

impl Layout {
    pub fn new(
        cliques: IdVec<CliqueId, Clique>,
        projections: IdVec<ProjectionId, Projection>,
        slots: Slots,
        width: usize,
    ) -> Self {
        Self {
            entries: cliques.last().map_or(0, |last| last.table().end),
            rows: cliques.last().map_or(0, |last| last.row_range().end),
            largest: cliques.iter().map(Clique::entries).max().unwrap_or(1),
            width,
            projections,
            cliques,
            slots,
        }
    }

    #[inline]
    pub fn slot(&self, node: NodeId) -> Slot {
        self.slots.get(node)
    }
}

impl Plan {
    pub fn new(network: &Network, part: &Part, aim: Aim) -> Inferred<Plan> {
        let is_dense = (part.nodes.len() + part.evidence.len()) * 16 >= network.len();
        let mut slots = if is_dense {
            Slots::Dense(vec![NONE; network.len()])
        } else {
            Slots::Sparse(Map::new())
        };
        for &literal in &part.evidence {
            network
                .pinned_state(literal)
                .inspect(|state| slots.set(literal.node, state | PINNED));
        }
        let is_denied = |literal: &&Literal| matches!(slots.get(literal.node), Slot::Pinned(state) if !literal.holds_in(state));
        if let Some(denied) = part.evidence.iter().find(is_denied) {
            return Err(Failure::Impossible(denied.node));
        }
        // Until the order is known, a free slot holds the number of its variable.
        let free: Vec<NodeId> = part
            .nodes
            .iter()
            .copied()
            .filter(|&node| slots.get(node) == Slot::Absent)
            .collect();
        (0..)
            .zip(&free)
            .for_each(|(variable, &node)| slots.set(node, variable));

        let order = order::order(moral_graph(network, part, &free, &slots)?, aim);
        if !order.stuck.is_empty() {
            let (narrow, left_out) = set_aside(
                network,
                part,
                &moral_graph(network, part, &free, &slots)?,
                &slots,
                &order.stuck,
            );
            let mut plan = Plan::new(network, &narrow, aim)?;
            plan.left_out.extend(left_out);
            return Ok(plan);
        }
        let nodes: IdVec<CliqueId, NodeId> = order
            .variables
            .iter()
            .map(|&variable| free[variable as usize])
            .collect();
        let mut positions = vec![0; free.len()];
        for (clique, &variable) in (0..).zip(&order.variables) {
            positions[variable as usize] = clique;
            slots.set(free[variable as usize], clique);
        }
        let mut separators = order.separators;
        separators
            .items_mut()
            .iter_mut()
            .for_each(|variable| *variable = positions[*variable as usize]);
        separators.for_each_mut(|separator| separator.sort_unstable_by(|a, b| b.cmp(a)));

        let states = nodes.iter().map(|&node| network.states(node)).collect();
        let shaper = Shaper { separators, states };
        let ((cliques, projections), (factors, factor_projections)) = parallel::both(
            nodes.len(),
            || shaper.cliques(),
            || shaper.factors(network, &part.nodes, &slots),
        );
        let exclusions =
            part.evidence
                .iter()
                .filter_map(|&literal| match slots.get(literal.node) {
                    Slot::Free(clique) => Some((clique, literal)),
                    _ => None,
                });
        let exclusions = exclusions.collect();
        let width = shaper
            .separators
            .iter()
            .map(<[u32]>::len)
            .max()
            .unwrap_or(0);
        let layout = Layout::new(cliques, projections.list, slots, width);
        Ok(Plan {
            layout,
            nodes,
            factors,
            factor_projections: factor_projections.list,
            exclusions,
            left_out: Vec::new(),
        })
    }
}

/// The free variables of a node's table.
#[inline]
fn scope(network: &Network, node: NodeId, slots: &Slots) -> impl Iterator<Item = u32> {
    network
        .parents(node)
        .iter()
        .copied()
        .chain([node])
        .filter_map(|member| match slots.get(member) {
            Slot::Free(variable) => Some(variable.0),
            _ => None,
        })
}

/// Links the free variables of each table. A table that has none is checked on the spot.
fn moral_graph(network: &Network, part: &Part, free: &[NodeId], slots: &Slots) -> Inferred<Graph> {
    let mut graph = Graph {
        states: free.iter().map(|&node| network.states(node)).collect(),
        edges: Vec::new(),
    };
    let pinned = |&node: &NodeId| {
        if let Slot::Pinned(state) = slots.get(node) {
            state
        } else {
            0
        }
    };
    let is_possible = |node: NodeId| {
        let table = network.table(node);
        !table
            .probability(
                table.configuration(network.parents(node).iter().map(pinned)),
                pinned(&node),
            )
            .is_zero()
    };
    let mut variables = Vec::new();
    for &node in &part.nodes {
        variables.clear();
        scope(network, node, slots).for_each(|variable| {
            variables
                .iter()
                .for_each(|&earlier| graph.edges.push([earlier, variable]));
            variables.push(variable);
        });
        if variables.is_empty() && !is_possible(node) {
            return Err(Failure::Impossible(node));
        }
    }
    Ok(graph)
}

/// Splits `part` into what a tree can hold, and each component that holds a `stuck` variable.
fn set_aside(
    network: &Network,
    part: &Part,
    graph: &Graph,
    slots: &Slots,
    stuck: &[(u32, usize)],
) -> (Part, Vec<(Part, usize)>) {
    let labels = graph.components();
    let (mut narrow, mut wide) = (Part::default(), Vec::new());
    let mut wide_of = Map::new();
    for &(variable, width) in stuck {
        wide_of.entry(labels[variable as usize]).or_insert_with(|| {
            wide.push((Part::default(), width));
            wide.len() - 1
        });
    }
    let owner = |variable: Option<u32>| wide_of.get(&labels[variable? as usize]).copied();
    for &node in &part.nodes {
        let Some(at) = owner(scope(network, node, slots).next()) else {
            narrow.nodes.push(node);
            continue;
        };
        wide[at].0.nodes.push(node);
        for &member in network.parents(node).iter().chain([&node]) {
            if let Slot::Pinned(state) = slots.get(member) {
                wide[at].0.evidence.push(network.literal(member, state));
            }
        }
    }
    for &literal in &part.evidence {
        match slots.get(literal.node) {
            Slot::Free(variable) if let Some(at) = owner(Some(variable.0)) => {
                wide[at].0.evidence.push(literal)
            }
            _ => narrow.evidence.push(literal),
        }
    }
    (narrow, wide)
}

/// Works out sizes and projections. A variable is named by its clique here.
struct Shaper {
    /// Each from the last eliminated to the first, which is the parent.
    separators: Lists<u32>,
    states: Vec<u32>,
}

impl Shaper {
    fn cliques(&self) -> (IdVec<CliqueId, Clique>, Projections) {
        let (mut cliques, mut projections, mut strides) = (
            Vec::with_capacity(self.states.len()),
            Projections::default(),
            Vec::new(),
        );
        for (separator, &states) in self.separators.iter().zip(&self.states) {
            let mut rows = 1;
            strides.clear();
            for &other in separator.iter().rev() {
                strides.push((other, rows));
                rows *= self.states[other as usize];
            }
            let parent = separator.last().copied().unwrap_or(NONE);
            let projection = if parent == NONE {
                ProjectionId(NONE)
            } else {
                projections.intern(self.axes(parent, &strides))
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

    fn factors(
        &self,
        network: &Network,
        nodes: &[NodeId],
        slots: &Slots,
    ) -> (Vec<Factor>, Projections) {
        let (mut factors, mut projections, mut strides) = (
            Vec::with_capacity(nodes.len()),
            Projections::default(),
            Vec::new(),
        );
        for &node in nodes {
            let (table, mut stride, mut offset, mut clique) =
                (network.table(node), 1u32, 0u32, NONE);
            let mut place = |member: NodeId, states: u32| {
                match slots.get(member) {
                    Slot::Free(variable) => {
                        strides.push((variable.0, stride));
                        clique = clique.min(variable.0);
                    }
                    Slot::Pinned(state) => offset = offset.wrapping_add(state.wrapping_mul(stride)),
                    Slot::Absent => unreachable!("a part holds or pins the parents of its nodes"),
                }
                stride = stride.wrapping_mul(states);
            };
            place(node, table.states);
            network
                .parents(node)
                .iter()
                .zip(&table.parents)
                .rev()
                .for_each(|(&parent, &states)| place(parent, states));
            if clique != NONE {
                let projection = projections.intern(self.axes(clique, &strides));
                factors.push(Factor {
                    clique: CliqueId(clique),
                    table: network.table_id(node),
                    offset,
                    projection,
                });
            }
            strides.clear();
        }
        (factors, projections)
    }

    /// The states of each variable of a clique, with its stride if `strides` has one for it.
    #[inline]
    fn axes(&self, clique: u32, strides: &[(u32, u32)]) -> impl Iterator<Item = (u32, u32)> {
        self.separators
            .get(clique)
            .iter()
            .copied()
            .chain([clique])
            .map(move |variable| {
                let stride = strides
                    .iter()
                    .find(|(other, _)| *other == variable)
                    .map_or(0, |(_, stride)| *stride);
                (self.states[variable as usize], stride)
            })
    }
}

//! The Bayesian network that a belief compiles to, and the passes that build it.

mod belief;
mod causes;
mod codec;
mod cycles;
pub mod evaluate;
pub mod formula;
mod gates;
mod lower;
pub mod recipe;
mod table;

use std::hash::BuildHasher;
use std::sync::Arc;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::base::Map;
use crate::base::index::{Id, Lists, NONE, id};
pub use belief::{
    Atoms, Compiled, GroundSecret, Observation, Source, compile, compile_with_recipes,
};
pub use causes::Origins;
pub use lower::lower;
pub use table::{Law, Table};

id! {
    /// A random variable. Parents have lower ids than their children.
    NodeId
}
id!(TableId);

/// A claim that a node is, or is not, in one state.
///
/// A node with two states is only ever claimed to be or not to be in state 1, so equal claims are
/// equal values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Literal {
    pub node: NodeId,
    state_and_sign: u32,
}

impl Literal {
    pub const TRUE: Literal = Literal::new(NodeId(NONE), 1, true);
    pub const FALSE: Literal = Literal::new(NodeId(NONE), 1, false);

    /// [`Network::literal`] also keeps the form canonical.
    pub const fn new(node: NodeId, state: u32, positive: bool) -> Self {
        Self {
            node,
            state_and_sign: state << 1 | positive as u32,
        }
    }

    pub fn constant(value: bool) -> Self {
        Literal::TRUE.signed(value)
    }

    pub fn as_constant(self) -> Option<bool> {
        (self.node.0 == NONE).then_some(self.is_positive())
    }

    pub fn state(self) -> u32 {
        self.state_and_sign >> 1
    }

    pub fn is_positive(self) -> bool {
        self.state_and_sign & 1 == 1
    }

    /// This literal if `holds`, and otherwise its negation.
    pub fn signed(self, holds: bool) -> Self {
        if holds { self } else { !self }
    }

    #[inline]
    pub fn holds_in(self, state: u32) -> bool {
        (state == self.state()) == self.is_positive()
    }
}

impl std::ops::Not for Literal {
    type Output = Literal;
    fn not(self) -> Literal {
        Self {
            state_and_sign: self.state_and_sign ^ 1,
            ..self
        }
    }
}

/// Nodes with their parents and tables. Equal tables are stored once.
///
/// Each user's questions add logic gates to a [`Network::layer`], so the compiled network below is
/// shared and never changes.
#[derive(Clone, Debug, Default)]
pub struct Network {
    base: Option<Arc<Network>>,
    first_node: u32,
    first_table: u32,
    node_tables: Vec<TableId>,
    parents: Lists<NodeId>,
    tables: Vec<Arc<Table>>,
    table_ids: HashTable<TableId>,
    hasher: DefaultHashBuilder,
    /// Children are linked lists through `edges`, which has an entry for each entry of `parents`.
    newest_edge: Vec<u32>,
    newest_edge_below: Map<NodeId, u32>,
    edges: Vec<Edge>,
    gates: gates::Gates,
}

#[derive(Clone, Copy, Debug)]
struct Edge {
    child: NodeId,
    earlier: u32,
}

impl Network {
    /// An empty extension of `base`, which must not be a layer itself.
    pub fn layer(base: &Arc<Network>) -> Self {
        debug_assert!(base.base.is_none());
        Self {
            base: Some(base.clone()),
            first_node: base.len() as u32,
            first_table: base.tables.len() as u32,
            ..Self::default()
        }
    }

    pub fn len(&self) -> usize {
        self.first_node as usize + self.node_tables.len()
    }

    pub fn nodes(
        &self,
    ) -> impl DoubleEndedIterator<Item = NodeId> + ExactSizeIterator + Clone + use<> {
        (0..self.len()).map(NodeId::new)
    }

    /// Whether `node` was added by this layer.
    pub fn is_gate(&self, node: NodeId) -> bool {
        self.base.is_some() && node.0 >= self.first_node
    }

    #[inline]
    pub fn parents(&self, node: NodeId) -> &[NodeId] {
        let owner = self.owner(node.0 < self.first_node);
        owner.parents.get(node.0 - owner.first_node)
    }

    pub fn children(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let below = self
            .base
            .iter()
            .filter(move |_| node.0 < self.first_node)
            .flat_map(move |base| base.own_children(node));
        self.own_children(node).chain(below)
    }

    /// The children of `node` that this layer added.
    pub fn gates_reading(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.own_children(node)
    }

    #[inline]
    pub fn table_id(&self, node: NodeId) -> TableId {
        let owner = self.owner(node.0 < self.first_node);
        owner.node_tables[(node.0 - owner.first_node) as usize]
    }

    #[inline]
    pub fn table_by_id(&self, id: TableId) -> &Table {
        let owner = self.owner(id.0 < self.first_table);
        &owner.tables[(id.0 - owner.first_table) as usize]
    }

    #[inline]
    pub fn table(&self, node: NodeId) -> &Table {
        self.table_by_id(self.table_id(node))
    }

    #[inline]
    pub fn states(&self, node: NodeId) -> u32 {
        self.table(node).states
    }

    /// The claim that `node` is in `state`.
    pub fn literal(&self, node: NodeId, state: u32) -> Literal {
        if self.states(node) == 2 {
            Literal::new(node, 1, state == 1)
        } else {
            Literal::new(node, state, true)
        }
    }

    /// The only state in which `literal` holds, if there is just one.
    pub fn pinned_state(&self, literal: Literal) -> Option<u32> {
        if literal.is_positive() {
            Some(literal.state())
        } else {
            (self.states(literal.node) == 2).then_some(0)
        }
    }

    pub fn intern(&mut self, table: Table) -> TableId {
        let hash = self.hasher.hash_one(&table);
        if let Some(&known) = self
            .table_ids
            .find(hash, |&known| *self.table_by_id(known) == table)
        {
            return known;
        }
        let id = TableId(self.first_table + self.tables.len() as u32);
        self.tables.push(Arc::new(table));
        self.table_ids.insert_unique(hash, id, |known| {
            self.hasher
                .hash_one(&*self.tables[(known.0 - self.first_table) as usize])
        });
        id
    }

    /// Adds a node. Its `parents` must be distinct, and have the states that the table expects.
    pub fn add(&mut self, table: TableId, parents: &[NodeId]) -> NodeId {
        let child = NodeId::new(self.len());
        self.node_tables.push(table);
        self.parents.push(parents.iter().copied());
        self.newest_edge.push(NONE);
        for &parent in parents {
            let edge = self.edges.len() as u32;
            let earlier = std::mem::replace(self.newest_edge_mut(parent), edge);
            self.edges.push(Edge { child, earlier });
        }
        child
    }

    /// Removes the nodes that were added since the network had `len` of them.
    pub fn truncate(&mut self, len: usize) {
        while self.len() > len {
            let node = NodeId::new(self.len() - 1);
            self.forget_gate(node);
            for at in (0..self.parents(node).len()).rev() {
                let (parent, earlier) = (
                    self.parents(node)[at],
                    self.edges.pop().map_or(NONE, |edge| edge.earlier),
                );
                *self.newest_edge_mut(parent) = earlier;
                if earlier == NONE {
                    self.newest_edge_below.remove(&parent);
                }
            }
            self.node_tables.pop();
            self.newest_edge.pop();
            self.parents.truncate(self.node_tables.len());
        }
    }

    /// For each node, a number that exactly the nodes connected to it share.
    pub fn components(&self) -> Vec<u32> {
        let mut joined = petgraph::unionfind::UnionFind::<u32>::new(self.len());
        for node in self.nodes() {
            self.parents(node)
                .iter()
                .for_each(|parent| _ = joined.union(parent.0, node.0));
        }
        joined.into_labeling()
    }

    #[inline]
    fn owner(&self, is_below: bool) -> &Network {
        match &self.base {
            Some(base) if is_below => base,
            _ => self,
        }
    }

    fn own_children(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let newest = match node.0.checked_sub(self.first_node) {
            Some(own) => self.newest_edge[own as usize],
            None => self.newest_edge_below.get(&node).copied().unwrap_or(NONE),
        };
        let edges = std::iter::successors(self.edges.get(newest as usize), |edge| {
            self.edges.get(edge.earlier as usize)
        });
        edges.map(|edge| edge.child)
    }

    fn newest_edge_mut(&mut self, node: NodeId) -> &mut u32 {
        match node.0.checked_sub(self.first_node) {
            Some(own) => &mut self.newest_edge[own as usize],
            None => self.newest_edge_below.entry(node).or_insert(NONE),
        }
    }
}

//! The private rows that hang together under some belief. A user holds a whole cluster or none of it.
//!
//! With one belief, a cluster is a component of its network.

use std::sync::OnceLock;

use petgraph::unionfind::UnionFind;

use super::{Policy, RowId};
use crate::base::index::{Id, id};
use crate::network::NodeId;
use crate::program::BeliefId;

id!(ClusterId);

/// For the nodes of all beliefs, one after another, the cluster of each.
pub type ClusterLabels = OnceLock<Vec<u32>>;

impl Policy {
    /// The positions of the beliefs that someone with a secret could hold.
    pub fn guarded_beliefs(&self) -> std::ops::Range<usize> {
        let has_idle_default = self.beliefs.len() > 1
            && self.beliefs[0].id == BeliefId::DEFAULT
            && !self.needs_default;
        usize::from(has_idle_default)..self.beliefs.len()
    }

    /// Every possible row of the private tables and columns that users can ask about.
    pub fn private_rows(&self) -> impl Iterator<Item = RowId> {
        self.private_tables().flat_map(|table| {
            let rows = 0..self.possible.of(table).len();
            rows.map(move |row| RowId { table, row })
        })
    }

    /// `None` for a row that no belief leaves in doubt.
    pub fn cluster_of(&self, row: RowId) -> Option<ClusterId> {
        let (belief, node) = self.nodes_of(row).next()?;
        Some(self.cluster_of_node(belief, node))
    }

    pub fn cluster_of_node(&self, belief: usize, node: NodeId) -> ClusterId {
        let label = self.component_label(belief, node);
        if self.guarded_beliefs().len() == 1 {
            return ClusterId(label);
        }
        ClusterId(self.clusters.get_or_init(|| self.join_components())[label as usize])
    }

    /// Every cluster's number is below this.
    pub fn cluster_bound(&self) -> usize {
        self.nodes_before(self.beliefs.len())
    }

    fn nodes_of(&self, row: RowId) -> impl Iterator<Item = (usize, NodeId)> {
        self.guarded_beliefs().filter_map(move |belief| {
            let literal = self.possible.literal(belief, row);
            let is_uncertain = literal.as_constant().is_none();
            is_uncertain.then_some((belief, literal.node))
        })
    }

    fn nodes_before(&self, belief: usize) -> usize {
        let earlier = self.beliefs[..belief].iter();
        earlier.map(|it| it.compiled.network.len()).sum()
    }

    fn component_label(&self, belief: usize, node: NodeId) -> u32 {
        let component = self.beliefs[belief].engine.component(node);
        (self.nodes_before(belief) + component.expect("it was compiled").index()) as u32
    }

    fn join_components(&self) -> Vec<u32> {
        let mut joined = UnionFind::<u32>::new(self.cluster_bound());

        for row in self.private_rows() {
            let mut labels = self
                .nodes_of(row)
                .map(|(belief, node)| self.component_label(belief, node));
            let Some(first) = labels.next() else { continue };
            for label in labels {
                joined.union(first, label);
            }
        }
        joined.into_labeling()
    }
}

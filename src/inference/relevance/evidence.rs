//! What is known for certain, by node.

use std::iter::successors;
use std::sync::Arc;

use super::bayes_ball::Observed;
use super::part::Part;
use crate::base::Map;
use crate::base::index::NONE;
use crate::network::{Literal, Network, NodeId};

/// A stack of literals, on top of those of the belief itself.
#[derive(Default)]
pub struct Evidence {
    below: Option<Arc<Evidence>>,
    stack: Vec<Entry>,
    /// Where in the stack each node's latest literal is.
    newest: Map<NodeId, u32>,
}

struct Entry {
    literal: Literal,
    /// Where the literal before it about the same node is, or [`NONE`].
    earlier: u32,
}

impl Evidence {
    pub fn above(below: &Arc<Evidence>) -> Self {
        Self {
            below: Some(below.clone()),
            ..Self::default()
        }
    }

    pub fn push(&mut self, literal: Literal) {
        let earlier = self.newest.insert(literal.node, self.stack.len() as u32);
        self.stack.push(Entry {
            literal,
            earlier: earlier.unwrap_or(NONE),
        });
    }

    pub fn pop(&mut self) {
        let Some(Entry { literal, earlier }) = self.stack.pop() else {
            return;
        };

        if earlier == NONE {
            self.newest.remove(&literal.node);
        } else {
            self.newest.insert(literal.node, earlier);
        }
    }

    /// The nodes that this layer has literals about, in no fixed order.
    pub fn own_nodes(&self) -> impl Iterator<Item = NodeId> {
        self.newest.keys().copied()
    }

    /// Drops this layer's literals about `node`. None of them may be popped afterwards.
    pub fn forget(&mut self, node: NodeId) {
        self.newest.remove(&node);
    }

    /// The part with `nodes`. Only `gates` may have inputs outside it, and those are pinned.
    pub fn part(&self, mut nodes: Vec<NodeId>, gates: &[NodeId], network: &Network) -> Part {
        nodes.sort_unstable();
        let mut evidence = self.about_all(&nodes);

        let inputs = gates.iter().flat_map(|&gate| network.parents(gate));
        let outside = inputs.filter(|input| nodes.binary_search(input).is_err());
        evidence.extend(outside.flat_map(|&input| self.about(input)));
        Part { nodes, evidence }
    }

    /// The literals about `node`, newest first.
    pub fn about(&self, node: NodeId) -> impl Iterator<Item = Literal> {
        let layers = successors(Some(self), |layer| layer.below.as_deref());
        layers.flat_map(move |layer| layer.own_about(node))
    }

    pub fn about_all(&self, nodes: &[NodeId]) -> Vec<Literal> {
        nodes.iter().flat_map(|&node| self.about(node)).collect()
    }

    pub fn how_observed(&self, node: NodeId, network: &Network) -> Observed {
        let observations = self
            .about(node)
            .map(|literal| match network.pinned_state(literal) {
                Some(_) => Observed::Fully,
                None => Observed::Partly,
            });
        observations.max().unwrap_or(Observed::Not)
    }

    fn own_about(&self, node: NodeId) -> impl Iterator<Item = Literal> {
        let newest = self.newest.get(&node).map(|&at| &self.stack[at as usize]);
        successors(newest, |entry| self.stack.get(entry.earlier as usize))
            .map(|entry| entry.literal)
    }
}

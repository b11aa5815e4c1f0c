//! What is known for certain, by node.

use std::sync::Arc;

use super::part::{Part, Reach, reach};
use crate::base::Map;
use crate::base::index::NONE;
use crate::network::{Literal, Network, NodeId};

/// How much is known of a node's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Observed {
    Not,
    /// Some states are ruled out.
    Partly,
    Fully,
}

/// A stack of literals, on top of those of the belief itself.
#[derive(Default)]
pub struct Evidence {
    below: Option<Arc<Evidence>>,
    /// Each literal, with the position of the one before it about the same node.
    stack: Vec<(Literal, u32)>,
    newest: Map<NodeId, u32>,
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
        self.stack.push((literal, earlier.unwrap_or(NONE)));
    }

    pub fn pop(&mut self) {
        match self.stack.pop() {
            Some((literal, NONE)) => _ = self.newest.remove(&literal.node),
            Some((literal, earlier)) => _ = self.newest.insert(literal.node, earlier),
            None => {}
        }
    }

    pub fn about(&self, node: NodeId) -> impl Iterator<Item = Literal> {
        std::iter::successors(Some(self), |layer| layer.below.as_deref()).flat_map(move |layer| {
            let newest = layer.newest.get(&node).map(|&at| layer.stack[at as usize]);
            std::iter::successors(newest, |&(_, earlier)| {
                layer.stack.get(earlier as usize).copied()
            })
            .map(|(literal, _)| literal)
        })
    }

    pub fn sight(&self, node: NodeId, network: &Network) -> Observed {
        let sights = self.about(node).map(|literal| {
            network
                .pinned_state(literal)
                .map_or(Observed::Partly, |_| Observed::Fully)
        });
        sights.max().unwrap_or(Observed::Not)
    }

    /// What `targets` depend on, provided that all the evidence together is possible.
    pub fn requisite(&self, network: &Network, targets: &[NodeId]) -> (Part, usize) {
        let Reach {
            requisite,
            observed,
            came_from,
        } = reach(network, targets, |node| self.sight(node, network));
        (
            Part {
                nodes: requisite,
                evidence: observed
                    .into_iter()
                    .flat_map(|node| self.about(node))
                    .collect(),
            },
            came_from.len(),
        )
    }
}

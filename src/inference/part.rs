//! The part of a network that a question depends on.

use super::evidence::Observed;
use crate::base::Map;
use crate::base::index::Id;
use crate::network::{Literal, Network, NodeId};

/// Some nodes' tables, and evidence. A parent that is not among the nodes is pinned by the evidence.
#[derive(Clone, Debug, Default)]
pub struct Part {
    /// Sorted, and so parents first.
    pub nodes: Vec<NodeId>,
    pub evidence: Vec<Literal>,
}

impl Part {
    pub fn whole(network: &Network, evidence: Vec<Literal>) -> Self {
        Self {
            nodes: network.nodes().collect(),
            evidence,
        }
    }

    /// The evidence, the targets and their ancestors. The tables of all other nodes sum to 1.
    pub fn ancestral(network: &Network, evidence: Vec<Literal>, targets: &[Literal]) -> Self {
        let mut is_needed = vec![false; network.len()];
        let uncertain = evidence
            .iter()
            .chain(targets)
            .filter(|literal| literal.as_constant().is_none());
        uncertain.for_each(|literal| is_needed[literal.node.index()] = true);
        for node in network.nodes().rev() {
            if is_needed[node.index()] {
                network
                    .parents(node)
                    .iter()
                    .for_each(|parent| is_needed[parent.index()] = true);
            }
        }
        Self {
            nodes: network
                .nodes()
                .filter(|node| is_needed[node.index()])
                .collect(),
            evidence,
        }
    }
}

/// What Shachter's Bayes ball finds when it starts from some targets.
pub struct Reach {
    /// The nodes whose tables can matter to the targets, sorted.
    pub requisite: Vec<NodeId>,
    /// Each node that the ball reached, with the node that it first came from.
    pub came_from: Map<NodeId, NodeId>,
    /// The nodes with evidence that can matter, nearest first.
    pub observed: Vec<NodeId>,
}

/// Follows every trail along which `targets` and another node could say something about each other.
pub fn reach(network: &Network, targets: &[NodeId], sight: impl Fn(NodeId) -> Observed) -> Reach {
    const WENT_UP: u8 = 1;
    const WENT_DOWN: u8 = 2;
    let mut visits = Map::<NodeId, (NodeId, u8)>::new();
    let (mut requisite, mut observed) = (Vec::new(), Vec::new());
    let mut balls: std::collections::VecDeque<_> = targets
        .iter()
        .map(|&target| (target, target, true))
        .collect();
    while let Some((node, from, is_from_child)) = balls.pop_front() {
        let sight = sight(node);
        let (_, marks) = visits.entry(node).or_insert_with(|| {
            observed.extend((sight != Observed::Not).then_some(node));
            (from, 0)
        });
        let wanted = match (sight, is_from_child) {
            (Observed::Not, true) | (Observed::Partly, _) => WENT_UP | WENT_DOWN,
            (Observed::Not, false) => WENT_DOWN,
            (Observed::Fully, true) => 0,
            (Observed::Fully, false) => WENT_UP,
        };
        let new = wanted & !*marks;
        *marks |= new;
        if new & WENT_UP != 0 {
            requisite.push(node);
            balls.extend(
                network
                    .parents(node)
                    .iter()
                    .map(|&parent| (parent, node, true)),
            );
        }
        if new & WENT_DOWN != 0 {
            balls.extend(network.children(node).map(|child| (child, node, false)));
        }
    }
    requisite.sort_unstable();
    Reach {
        requisite,
        came_from: visits
            .into_iter()
            .map(|(node, (from, _))| (node, from))
            .collect(),
        observed,
    }
}

//! A part of a network, with its evidence.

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
        for literal in evidence.iter().chain(targets) {
            if literal.as_constant().is_none() {
                is_needed[literal.node.index()] = true;
            }
        }

        for node in network.nodes().rev() {
            if is_needed[node.index()] {
                for parent in network.parents(node) {
                    is_needed[parent.index()] = true;
                }
            }
        }

        let nodes = network.nodes().filter(|node| is_needed[node.index()]);
        Self {
            nodes: nodes.collect(),
            evidence,
        }
    }
}

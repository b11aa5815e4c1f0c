//! The fan-in cone of some nodes: the gates that feed them, down to chosen leaves.

use crate::base::Set;
use crate::network::{Network, NodeId};

/// Both lists are sorted, so a gate comes after its inputs.
#[derive(Clone, Default)]
pub struct Cone {
    pub gates: Vec<NodeId>,
    pub leaves: Vec<NodeId>,
}

impl Cone {
    pub fn new(
        network: &Network,
        tops: impl IntoIterator<Item = NodeId>,
        is_leaf: impl Fn(NodeId) -> bool,
    ) -> Self {
        let mut cone = Cone::default();
        let mut seen = Set::new();
        let mut pending = Vec::from_iter(tops);

        while let Some(node) = pending.pop() {
            if is_leaf(node) {
                cone.leaves.push(node);
            } else if seen.insert(node) {
                cone.gates.push(node);
                pending.extend(network.parents(node));
            }
        }

        cone.gates.sort_unstable();
        cone.leaves.sort_unstable();
        cone.leaves.dedup();
        cone
    }

    /// The state of any node of the cone, given the state of the leaf at each position.
    pub fn evaluate(
        &self,
        network: &Network,
        leaf_state: impl Fn(usize) -> u32,
    ) -> impl Fn(NodeId) -> u32 {
        let state = move |node: NodeId, gate_states: &[u32]| match self.gates.binary_search(&node) {
            Ok(gate) => gate_states[gate],
            Err(_) => leaf_state(self.leaves.partition_point(|&leaf| leaf < node)),
        };

        let mut gate_states = Vec::with_capacity(self.gates.len());
        for &gate in &self.gates {
            let table = network.table(gate);
            let inputs = network
                .parents(gate)
                .iter()
                .map(|&input| state(input, &gate_states));
            let output = table.forced(table.configuration(inputs));
            gate_states.push(output.expect("a gate is deterministic"));
        }

        move |node| state(node, &gate_states)
    }
}

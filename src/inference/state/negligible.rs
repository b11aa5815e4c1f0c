//! Answers that are all but certain, such as "yes" to an `or` over thousands of rows.
//!
//! Whatever the other nodes do, a row takes each of its states with a chance of at least the product
//! of the smallest entries in its own table and its children's. If those chances add up to 60 over
//! rows that nothing else is known about, the opposite answer has a chance below e to the minus 50,
//! even given a few more rows. Leaving the answer out then changes any odds by less than one
//! rounding, and turns no zero into anything else.

use super::belief::BeliefState;
use super::regions::Subnetwork;
use crate::base::{Map, Set, number};
use crate::network::{Literal, NodeId};

impl BeliefState {
    /// Whether an answer about a gate is so nearly certain that floats cannot show its effect on the
    /// odds of a node, given the evidence, the nodes `asked`, and up to a dozen more that are no gates.
    pub fn is_negligible(&self, answer: Literal, asked: &[NodeId]) -> bool {
        const ENOUGH: f64 = 60.0;
        /// A table with more entries is not read, and so counts as having a zero.
        const MOST_ENTRIES: u64 = 1 << 12;

        let network = &self.network;
        let mut smallest_entries = Map::new();
        let mut smallest_entry = |node: NodeId| {
            *smallest_entries
                .entry(network.table_id(node))
                .or_insert_with(|| {
                    let table = network.table(node);
                    match table.configurations() <= MOST_ENTRIES / u64::from(table.states) {
                        true => table
                            .probabilities()
                            .map(number::to_float)
                            .fold(1.0, f64::min),
                        false => 0.0,
                    }
                })
        };

        let mut total = 0.0;
        let mut seen = Set::new();
        let mut pending = Vec::new();
        if network.gates_reading(answer.node).next().is_none() && !asked.contains(&answer.node) {
            network.unfold_once(!answer, &mut pending);
        }

        // The opposite answer implies each of these literals.
        while let Some(literal) = pending.pop() {
            let node = literal.node;
            // Equal gates are one, so a query about part of the answer may add no reader.
            let is_shared = network.gates_reading(node).nth(1).is_some() || asked.contains(&node);
            if is_shared || self.evidence.about(node).next().is_some() || !seen.insert(node) {
                continue;
            }
            if network.is_gate(node) {
                network.unfold_once(literal, &mut pending);
                continue;
            }

            let family = network.children(node).chain([node]);
            let compiled = family.filter(|&it| !network.is_gate(it));
            if network.states(node) > 1 {
                total += compiled.map(&mut smallest_entry).product::<f64>();
            }
            if total >= ENOUGH {
                return true;
            }
        }
        false
    }

    /// The gates of `subnetworks` that negligible answers are about, if there are few enough secrets there
    /// to look at them all. Any of those may lie within a rounding of its threshold.
    pub(super) fn negligible_gates(
        &self,
        subnetworks: &[Subnetwork],
        asked: &[NodeId],
    ) -> Vec<NodeId> {
        const FEW_GATES: usize = 1000;
        const MOST_SECRETS: usize = 2000;

        let is_wide = |subnetwork: &Subnetwork| match *subnetwork {
            Subnetwork::Region(region) => self.regions.list[region].gates.len() > FEW_GATES,
            Subnetwork::Component(_) => false,
        };
        let mut secrets = subnetworks.iter().flat_map(|it| self.watched(it));
        if !subnetworks.iter().any(is_wide) || secrets.nth(MOST_SECRETS).is_some() {
            return Vec::new();
        }

        let is_negligible = |&gate: &NodeId| {
            self.network.is_gate(gate)
                && self
                    .subnetwork(gate)
                    .is_some_and(|it| subnetworks.contains(&it))
                && self
                    .evidence
                    .about(gate)
                    .all(|answer| self.is_negligible(answer, asked))
        };
        self.evidence.own_nodes().filter(is_negligible).collect()
    }
}

//! The parts of a lineage that a reply shows apart from each other.

use petgraph::unionfind::UnionFind;

use super::{Candidate, Gate, Lineage};
use crate::base::{Map, Set};
use crate::network::{Literal, NodeId};

/// Some candidates of a lineage, as a lineage of their own.
pub struct Excerpt {
    pub lineage: Lineage,
    /// For each of its gates, the number that it had.
    pub gates: Vec<u32>,
}

impl Lineage {
    /// The candidates, in groups that share no gate. A reply that shows less than all is one group.
    pub fn separable(&self) -> Vec<Vec<u32>> {
        let all = 0..self.candidates.len() as u32;
        if !self.shows_all() {
            return vec![all.collect()];
        }

        let mut joined = UnionFind::<u32>::new(self.circuit.gates().len());
        for (gate, (_, inputs)) in (0..).zip(self.circuit.gates()) {
            for input in inputs {
                joined.union(gate, input.node.0);
            }
        }
        for pair in self.conditions.iter().flat_map(|it| it.windows(2)) {
            joined.union(pair[0].node.0, pair[1].node.0);
        }

        let mut labelled = Vec::new();
        for candidate in all {
            if let Some(first) = self.conditions.get(candidate).first() {
                labelled.push((joined.find_mut(first.node.0), candidate));
            }
        }
        labelled.sort_unstable();

        let groups = labelled.chunk_by(|a, b| a.0 == b.0);
        groups
            .map(|group| group.iter().map(|it| it.1).collect())
            .collect()
    }

    /// The numbers of the gates under some candidates, in order.
    pub fn gates_under(&self, candidates: &[u32]) -> Vec<u32> {
        let conditions = candidates.iter().flat_map(|&it| self.conditions.get(it));
        let mut waiting: Vec<u32> = conditions.map(|it| it.node.0).collect();
        let mut found = Set::new();

        while let Some(gate) = waiting.pop() {
            if found.insert(gate) {
                waiting.extend(self.circuit.inputs(gate).iter().map(|it| it.node.0));
            }
        }

        let mut gates = Vec::from_iter(found);
        gates.sort_unstable();
        gates
    }

    /// `candidates` are whole groups from [`separable`](Self::separable), in order. A gate for which
    /// `settled` has a value becomes that constant.
    pub fn excerpt(&self, candidates: &[u32], settled: impl Fn(usize) -> Option<bool>) -> Excerpt {
        let gates = self.gates_under(candidates);
        let places: Map<u32, u32> = gates.iter().copied().zip(0..).collect();
        let moved = |it: &Literal| Literal::new(NodeId(places[&it.node.0]), 1, it.is_positive());

        let mut lineage = Lineage {
            window: self.window,
            is_assumed: self.is_assumed,
            ..Lineage::default()
        };
        for &number in &gates {
            // With no inputs, these two are true and false.
            let gate = match settled(number as usize) {
                Some(true) => Gate::All,
                Some(false) => Gate::AnyTerm,
                None => self.circuit.gate(number),
            };
            let inputs = self.circuit.inputs(number).iter();
            lineage.circuit.add(gate, inputs.map(moved));
        }

        let is_whole = candidates.len() == self.candidates.len();
        for (place, &number) in (0..).zip(candidates) {
            let candidate = self.candidates[number as usize];
            let look = if is_whole { candidate.look } else { place };

            lineage.candidates.push(Candidate { look, ..candidate });
            let conditions = self.conditions.get(number).iter();
            lineage.conditions.push(conditions.map(moved));
        }
        Excerpt { lineage, gates }
    }
}

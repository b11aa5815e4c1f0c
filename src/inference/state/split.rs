//! Splits a region again, once the rows behind its ties are known.
//!
//! An answer says nothing more when what is known of its rows forces it, as one row forces a "yes"
//! to an `or`. Its gates then leave the region. Nor does a gate tie a row that is known. A component
//! that nothing ties goes back to the shared tree, which has had every answer about single rows.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;

use super::belief::BeliefState;
use super::regions::{Region, RegionId, RegionTree, Subnetwork, UNKNOWN};
use super::trees::LARGE;
use crate::base::Map;
use crate::network::{Law, Literal, NodeId};

/// What is left of the gates of a region.
struct Remains {
    /// The state of each gate that its inputs force.
    forced: Map<NodeId, u32>,
    /// For each gate in order, whether it still bears on any row.
    is_live: Vec<bool>,
}

impl BeliefState {
    /// Splits the regions that `learned` may have loosened. Nothing may be supposed.
    pub(super) fn split_around(&mut self, learned: &[Literal]) {
        /// Up to this many gates, it is quicker to look at them all than to ask whether to.
        const FEW_GATES: usize = 2048;

        let mut regions = Vec::new();
        for literal in learned {
            let own = Some(literal.node).filter(|&node| self.network.is_gate(node));
            let gates = self.network.gates_reading(literal.node).chain(own);

            for gate in gates {
                if let Some(Subnetwork::Region(region)) = self.subnetwork(gate)
                    && regions.last() != Some(&region)
                    && (self.regions.list[region].gates.len() <= FEW_GATES.max(16 * learned.len())
                        || Some(gate) == own
                        || self.settles_an_answer(gate))
                {
                    regions.push(region);
                }
            }
        }

        regions.sort_unstable();
        regions.dedup();
        for region in regions {
            self.split(region);
        }
    }

    /// Whether `gate` is forced, and forces others in turn up to one that an answer is about.
    fn settles_an_answer(&self, gate: NodeId) -> bool {
        let mut forced = Map::new();
        let mut pending = vec![gate];

        while let Some(gate) = pending.pop() {
            let Some(state) = self.forced_state(gate, &forced) else {
                continue;
            };
            if self.evidence.about(gate).next().is_some() {
                return true;
            }
            if forced.insert(gate, state).is_none() {
                pending.extend(self.network.gates_reading(gate));
            }
        }
        false
    }

    fn split(&mut self, id: RegionId) {
        let region = &self.regions.list[id];
        let remains = self.remains(&region.gates);
        let dead = remains.is_live.iter().filter(|it| !**it).count();

        // A tree that is there, or that others may share, is worth more than a few gates less.
        let has_tree = matches!(region.tree, RegionTree::Built(_));
        let is_shared = region.nodes >= LARGE && region.has_many_gates();
        if (has_tree || is_shared) && 4 * dead < region.gates.len() {
            return;
        }

        let pieces = self.pieces(region, &remains);
        if dead == 0 && matches!(&pieces[..], [only] if only.components == region.components) {
            return;
        }
        self.regions.replace(id, pieces, &self.engine);

        // The gates that are left see a forced input as evidence, which it all but is.
        for (gate, state) in remains.forced {
            self.evidence.forget(gate);
            let mut readers = self.network.gates_reading(gate);
            if readers.any(|reader| self.subnetwork(reader).is_some()) {
                self.evidence.push(self.network.literal(gate, state));
            }
        }
    }

    fn remains(&self, gates: &[NodeId]) -> Remains {
        let mut forced = Map::new();
        for &gate in gates {
            if let Some(state) = self.forced_state(gate, &forced) {
                forced.insert(gate, state);
            }
        }

        let mut is_live = vec![false; gates.len()];
        for (at, &gate) in gates.iter().enumerate().rev() {
            is_live[at] |= self.evidence.about(gate).next().is_some();
            is_live[at] &= !forced.contains_key(&gate);

            for input in self.network.parents(gate).iter() {
                if is_live[at]
                    && let Ok(position) = gates.binary_search(input)
                {
                    is_live[position] = true;
                }
            }
        }
        Remains { forced, is_live }
    }

    /// The live gates, in groups with the components that they still tie.
    fn pieces(&self, region: &Region, remains: &Remains) -> Vec<Region> {
        let Region {
            gates, components, ..
        } = region;
        let live = || (0..gates.len()).filter(|&at| remains.is_live[at]);

        // Gates are numbered first, and components after them.
        let mut joined = UnionFind::<usize>::new(gates.len() + components.len());
        for at in live() {
            for &input in self.network.parents(gates[at]) {
                if self.known_state(input, &remains.forced).is_some() {
                    continue;
                }
                let number = match self.engine.component(input) {
                    Some(it) => components.binary_search(&it).map(|at| gates.len() + at),
                    None => gates.binary_search(&input),
                };
                joined.union(at, number.expect("only known inputs are outside a region"));
            }
        }

        let mut pieces = BTreeMap::<usize, Region>::new();
        for at in live() {
            let piece = pieces.entry(joined.find_mut(at)).or_default();
            piece.gates.push(gates[at]);
            piece.largest_table = region.largest_table.min(UNKNOWN);
        }
        for (at, &component) in components.iter().enumerate() {
            if let Some(piece) = pieces.get_mut(&joined.find_mut(gates.len() + at)) {
                piece.components.push(component);
            }
        }
        pieces.into_values().collect()
    }

    /// The one state that the known inputs of a gate leave it, if they do.
    fn forced_state(&self, gate: NodeId, forced: &Map<NodeId, u32>) -> Option<u32> {
        let table = self.network.table(gate);
        let inputs = self.network.parents(gate);

        // A gate has two inputs at most.
        let [left, right] = [0, 1].map(|at| match inputs.get(at) {
            None => 0..1,
            Some(&input) => match self.known_state(input, forced) {
                Some(state) => state..state + 1,
                None => 0..table.parents[at],
            },
        });
        if table.law == Law::Sum && left.len() * right.len() > 1 {
            return None;
        }

        let pairs = left.flat_map(|left| right.clone().map(move |right| [left, right]));
        let mut states = pairs.map(|pair| table.forced(table.configuration(pair)));
        let first = states.next()?;
        first.filter(|_| states.all(|state| state == first))
    }

    fn known_state(&self, node: NodeId, forced: &Map<NodeId, u32>) -> Option<u32> {
        let mut literals = self.evidence.about(node);
        let pinned = literals.find_map(|literal| self.network.pinned_state(literal));
        pinned.or_else(|| forced.get(&node).copied())
    }
}

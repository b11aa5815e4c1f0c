//! Which parts of a user's network depend on each other, and what new gates would tie together.

use petgraph::unionfind::UnionFind;

use super::belief::BeliefState;
use super::regions::{Merger, RegionId, RegionTree, Subnetwork, UNBOUNDED, UNKNOWN};
use super::trees;
use crate::base::Map;
use crate::base::limits::{self, Budget};
use crate::inference::failure::{Failure, Inferred};
use crate::inference::incremental::Watched;
use crate::inference::relevance::{self, Cone, Observed, Reach};
use crate::network::NodeId;

/// What a cone is made of, as far as independence goes.
#[derive(PartialEq, Eq, Hash)]
enum Piece {
    Known(Subnetwork),
    NewGate(NodeId),
}

impl BeliefState {
    /// The secrets, of any user, in a subnetwork.
    pub fn watched<'a>(&'a self, subnetwork: &'a Subnetwork) -> impl Iterator<Item = &'a Watched> {
        self.components(subnetwork)
            .iter()
            .flat_map(|&component| self.engine.secrets_in(component))
    }

    /// The gates under `tops` that inference does not know about.
    pub fn cone(&self, tops: impl IntoIterator<Item = NodeId>) -> Cone {
        Cone::new(&self.network, tops, |node| self.subnetwork(node).is_some())
    }

    /// The trails from `targets`, if the user had also observed each node as `more` says.
    pub fn reach(&self, targets: &[NodeId], more: impl Fn(NodeId) -> Observed) -> Reach {
        let how_observed = |node| {
            self.evidence
                .how_observed(node, &self.network)
                .max(more(node))
        };
        relevance::reach(&self.network, targets, how_observed)
    }

    /// Tells whether learning about `sources` could change the belief in a node.
    pub fn reachable(
        &self,
        sources: &[NodeId],
        budget: &mut Budget,
    ) -> Inferred<impl Fn(NodeId) -> bool + use<>> {
        let reach = self.reach(sources, |_| Observed::Not);
        budget.spend(reach.steps())?;
        Ok(move |node| reach.came_from.contains_key(&node))
    }

    /// What the earlier answers that tie `cone`'s subnetworks together were worked out from.
    pub fn tied_leaves(&self, cone: &Cone) -> Vec<NodeId> {
        let mut leaves = Vec::new();
        for subnetwork in self.subnetworks_under(cone) {
            let Subnetwork::Region(region) = subnetwork else {
                continue;
            };

            for &gate in &self.regions.list[region].gates {
                let inputs = self.network.parents(gate).iter();
                leaves.extend(inputs.filter(|&&input| !self.network.is_gate(input)));
            }
        }
        leaves
    }

    /// For each of `tops`, a number that it shares with exactly those that it is not independent of.
    /// Also gives each subnetwork under them, with its number.
    pub fn partition(&self, tops: &[NodeId]) -> (Vec<usize>, Vec<(Subnetwork, usize)>) {
        let cone = self.cone(tops.iter().copied());
        let mut numbers = Map::new();
        let mut number = |node| {
            let piece = self
                .subnetwork(node)
                .map_or(Piece::NewGate(node), Piece::Known);
            let unused = numbers.len();
            *numbers.entry(piece).or_insert(unused)
        };

        let mut joined = UnionFind::<usize>::new(cone.gates.len() + cone.leaves.len());
        for &gate in &cone.gates {
            for &input in self.network.parents(gate) {
                joined.union(number(gate), number(input));
            }
        }

        let of_tops = tops
            .iter()
            .map(|&top| joined.find_mut(number(top)))
            .collect();
        let mut of_subnetworks = Vec::new();
        for (piece, number) in numbers {
            if let Piece::Known(subnetwork) = piece {
                of_subnetworks.push((subnetwork, joined.find_mut(number)));
            }
        }
        (of_tops, of_subnetworks)
    }

    /// For each of `nodes`, a number that it shares with all those that it is not independent of, given
    /// the state of `given`.
    pub fn partition_given(
        &self,
        nodes: &[NodeId],
        given: NodeId,
        budget: &mut Budget,
    ) -> Inferred<Vec<usize>> {
        let reach = self.reach(nodes, |node| {
            if node == given {
                Observed::Fully
            } else {
                Observed::Not
            }
        });
        budget.spend(reach.steps())?;

        // A node that is not observed and is in a requisite table has a requisite table of its own.
        let is_observed = |node| {
            node == given || self.evidence.how_observed(node, &self.network) == Observed::Fully
        };
        let number = |node: &NodeId| {
            reach
                .requisite
                .binary_search(node)
                .ok()
                .filter(|_| !is_observed(*node))
        };

        let mut joined = UnionFind::<usize>::new(reach.requisite.len());
        for node in &reach.requisite {
            let mut family = self
                .network
                .parents(*node)
                .iter()
                .chain([node])
                .filter_map(number);
            let Some(first) = family.next() else { continue };
            for member in family {
                joined.union(first, member);
            }
        }

        let group = |node| number(node).map_or(usize::MAX, |number| joined.find_mut(number));
        Ok(nodes.iter().map(group).collect())
    }

    /// Whether the gates of `cone` could join the network without any tree passing the limit.
    pub fn surely_fits(&self, cone: &Cone) -> bool {
        self.largest_table_with(cone) <= limits::LIVE_CLIQUE_ENTRIES
    }

    /// Fails as [`with_gates`](Self::with_gates) would, but calibrates no tree.
    pub fn check_width(&mut self, cone: Cone, budget: &mut Budget) -> Inferred<()> {
        if cone.gates.is_empty() || self.surely_fits(&cone) || self.is_already_too_wide(&cone) {
            return Ok(());
        }

        let plan = self.with_region(cone, |state, region| {
            let region = &state.regions.list[region];
            let part = region.part(&state.engine, &state.network, &state.evidence);
            trees::plan(&state.network, &part, budget)
        })?;
        plan.map(drop).ok_or(Failure::Exhausted)
    }

    /// Treats the gates of `cone` as nodes like any other for the length of `work`. Fails if they
    /// would make a network that has trees too wide for them.
    pub fn with_gates<T>(
        &mut self,
        cone: Cone,
        budget: &mut Budget,
        work: impl FnOnce(&mut Self, &mut Budget) -> Inferred<T>,
    ) -> Inferred<T> {
        if cone.gates.is_empty() {
            return work(self, budget);
        }

        let had_trees = !self.is_already_too_wide(&cone);
        self.with_region(cone, |state, region| {
            state.build(region, budget)?;
            match state.regions.list[region].tree {
                RegionTree::TooWide if had_trees => Err(Failure::Exhausted),
                _ => work(state, budget),
            }
        })
    }

    /// Makes `gates` nodes like any other for good, in as many independent regions as can be.
    pub(super) fn tie(&mut self, gates: Vec<NodeId>) {
        let (groups, _) = self.partition(&gates);
        let mut grouped: Vec<(usize, NodeId)> = groups.into_iter().zip(gates).collect();
        grouped.sort_unstable();

        for group in grouped.chunk_by(|a, b| a.0 == b.0) {
            let cone = self.cone(group.iter().map(|&(_, gate)| gate));
            let merger = self.merge(cone);
            self.regions.commit(merger);
        }
    }

    /// Makes one region of `cone` and all that is under it, for the length of `work`.
    fn with_region<T>(&mut self, cone: Cone, work: impl FnOnce(&mut Self, RegionId) -> T) -> T {
        let merger = self.merge(cone);
        let outcome = work(self, merger.region);
        self.regions.roll_back(merger);
        outcome
    }

    fn merge(&mut self, cone: Cone) -> Merger {
        let subnetworks = self.subnetworks_under(&cone);
        let largest_table = match self.is_already_too_wide(&cone) {
            true => UNBOUNDED,
            false => self.largest_table_with(&cone).min(UNKNOWN),
        };
        self.regions
            .merge(&subnetworks, cone.gates, largest_table, &self.engine)
    }

    /// Whether some of what is under `cone` has no tree to lose.
    fn is_already_too_wide(&self, cone: &Cone) -> bool {
        let mut subnetworks = self.subnetworks_under(cone).into_iter();
        subnetworks.any(|subnetwork| self.largest_table(subnetwork) == UNBOUNDED)
    }

    /// The distinct subnetworks that the leaves of `cone` are in.
    pub fn subnetworks_under(&self, cone: &Cone) -> Vec<Subnetwork> {
        let mut subnetworks: Vec<_> = cone
            .leaves
            .iter()
            .filter_map(|&leaf| self.subnetwork(leaf))
            .collect();
        subnetworks.sort_unstable();
        subnetworks.dedup();
        subnetworks
    }

    /// Bounds the largest table once `cone` has joined: its leaves could be added to every clique.
    fn largest_table_with(&self, cone: &Cone) -> u64 {
        let mut largest = 1;
        for subnetwork in self.subnetworks_under(cone) {
            largest = largest.max(self.largest_table(subnetwork));
        }
        for &gate in &cone.gates {
            let table = self.network.table(gate);
            largest = largest.max(table.configurations().saturating_mul(table.states.into()));
        }

        for &leaf in &cone.leaves {
            largest = largest.saturating_mul(self.network.states(leaf).into());
        }
        largest
    }
}

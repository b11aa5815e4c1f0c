//! Which parts of a user's network depend on each other, and what a new gate would tie together.

use petgraph::unionfind::UnionFind;

use super::knowledge::STEPS_PER_VISIT;
use super::regions::{Merger, RegionId, Solver, Subnetwork};
use super::{BeliefState, Cone, Failure, Inferred, Observed, Watched};
use crate::base::Map;
use crate::base::limits::{self, Budget};
use crate::network::NodeId;

impl BeliefState {
    /// `None` for a gate that inference does not know about.
    pub fn subnetwork(&self, node: NodeId) -> Option<Subnetwork> {
        self.regions.subnetwork(node, &self.engine)
    }

    /// The secrets, of any user, in an area.
    pub fn watched<'a>(&'a self, area: &'a Subnetwork) -> impl Iterator<Item = &'a Watched> {
        let components = match area {
            Subnetwork::Component(component) => std::slice::from_ref(component),
            Subnetwork::Region(region) => &self.regions.list[*region].components,
        };
        components
            .iter()
            .flat_map(|&component| self.engine.watched.get(component))
    }

    /// The gates under `tops` that inference does not know about.
    pub fn cone(&self, tops: impl IntoIterator<Item = NodeId>) -> Cone {
        Cone::new(&self.network, tops, |node| self.subnetwork(node).is_some())
    }

    /// What the earlier answers that tie `cone`'s areas together were worked out from.
    pub fn tied_leaves(&self, cone: &Cone) -> Vec<NodeId> {
        let gates = self.areas(cone).into_iter().flat_map(|area| match area {
            Subnetwork::Component(_) => &[][..],
            Subnetwork::Region(region) => &self.regions.list[region].gates,
        });
        let inputs = gates.flat_map(|&gate| self.network.parents(gate));
        inputs
            .copied()
            .filter(|&input| !self.network.is_gate(input))
            .collect()
    }

    /// For each of `tops`, a number that it shares with exactly those that it is not independent of.
    /// Also gives each area under them, with its number.
    pub fn partition(&self, tops: &[NodeId]) -> (Vec<usize>, Vec<(Subnetwork, usize)>) {
        let (cone, mut numbers) = (self.cone(tops.iter().copied()), Map::new());
        let mut number = |node| {
            let fresh = numbers.len();
            *numbers
                .entry(self.subnetwork(node).ok_or(node))
                .or_insert(fresh)
        };
        let mut joined = UnionFind::<usize>::new(cone.gates.len() + cone.leaves.len());
        for &gate in &cone.gates {
            self.network
                .parents(gate)
                .iter()
                .for_each(|&parent| _ = joined.union(number(gate), number(parent)));
        }
        let of_tops = tops
            .iter()
            .map(|&top| joined.find_mut(number(top)))
            .collect();
        (
            of_tops,
            numbers
                .into_iter()
                .filter_map(|(piece, number)| Some((piece.ok()?, joined.find_mut(number))))
                .collect(),
        )
    }

    /// For each of `nodes`, a number that it shares with all those that it is not independent of, given
    /// the state of `given`.
    pub fn partition_given(
        &self,
        nodes: &[NodeId],
        given: NodeId,
        budget: &mut Budget,
    ) -> Inferred<Vec<usize>> {
        let is_cut =
            |node| node == given || self.evidence.sight(node, &self.network) == Observed::Fully;
        let reach = self.reach(nodes, |node| {
            if node == given {
                Observed::Fully
            } else {
                Observed::Not
            }
        });
        budget.spend(STEPS_PER_VISIT * reach.came_from.len() as u64)?;
        // A node that is not cut and is in a requisite table has a requisite table of its own.
        let number = |node: &NodeId| {
            reach
                .requisite
                .binary_search(node)
                .ok()
                .filter(|_| !is_cut(*node))
        };
        let mut joined = UnionFind::<usize>::new(reach.requisite.len());
        for node in &reach.requisite {
            let family = self
                .network
                .parents(*node)
                .iter()
                .chain([node])
                .filter_map(number);
            family.reduce(|first, next| (joined.union(first, next), first).1);
        }
        Ok(nodes
            .iter()
            .map(|node| number(node).map_or(usize::MAX, |number| joined.find_mut(number)))
            .collect())
    }

    /// Whether the gates of `cone` could join the network without any tree passing the limit.
    pub fn surely_fits(&self, cone: &Cone) -> bool {
        self.bound(cone) <= limits::LIVE_CLIQUE_ENTRIES
    }

    /// Fails if the gates of `cone` would make a network that has trees too wide for them.
    pub fn check_width(&mut self, cone: Cone, budget: &mut Budget) -> Inferred<()> {
        if cone.gates.is_empty() || self.surely_fits(&cone) || self.is_wide(&cone) {
            return Ok(());
        }
        let merger = self.merge(cone);
        let plan = self.regions.list[merger.region].plan(
            &self.engine,
            &self.network,
            &self.evidence,
            budget,
        );
        self.regions.dissolve(merger);
        plan?.map(drop).ok_or(Failure::Exhausted)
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
        let was_wide = self.is_wide(&cone);
        let merger = self.merge(cone);
        let region = &mut self.regions.list[merger.region];
        let outcome = region
            .build(&self.engine, &self.network, &self.evidence, budget)
            .and_then(|()| match self.regions.list[merger.region].solver {
                Solver::Afresh if !was_wide => Err(Failure::Exhausted),
                _ => work(self, budget),
            });
        self.regions.dissolve(merger);
        outcome
    }

    /// Gives a component of the shared tree a region to itself.
    pub(super) fn set_apart(&mut self, node: NodeId) -> RegionId {
        self.merge(self.cone([node])).region
    }

    /// The cones under `tops`, in sets that share no area.
    pub(super) fn independent(&self, tops: Vec<NodeId>) -> Vec<Cone> {
        let mut numbered: Vec<_> = self.partition(&tops).0.into_iter().zip(tops).collect();
        numbered.sort_unstable();
        numbered
            .chunk_by(|a, b| a.0 == b.0)
            .map(|set| self.cone(set.iter().map(|(_, top)| *top)))
            .collect()
    }

    pub(super) fn merge(&mut self, cone: Cone) -> Merger {
        let (areas, largest) = (self.areas(&cone), self.bound(&cone));
        self.regions.merge(&areas, cone.gates, largest)
    }

    /// Whether some of what is under `cone` has no tree to lose.
    fn is_wide(&self, cone: &Cone) -> bool {
        self.areas(cone)
            .iter()
            .any(|&area| self.largest(area) == u64::MAX)
    }

    fn areas(&self, cone: &Cone) -> Vec<Subnetwork> {
        let mut areas: Vec<Subnetwork> = cone
            .leaves
            .iter()
            .filter_map(|&leaf| self.subnetwork(leaf))
            .collect();
        areas.sort_unstable();
        areas.dedup();
        areas
    }

    /// Bounds the largest table once `cone` has joined: its leaves could be added to every clique.
    fn bound(&self, cone: &Cone) -> u64 {
        let largest = self
            .areas(cone)
            .into_iter()
            .map(|area| self.largest(area))
            .max()
            .unwrap_or(1);
        let widest_gate = cone
            .gates
            .iter()
            .map(|&gate| self.network.table(gate))
            .map(|table| table.configurations().saturating_mul(table.states.into()))
            .max();
        cone.leaves
            .iter()
            .fold(largest.max(widest_gate.unwrap_or(1)), |bound, &leaf| {
                bound.saturating_mul(self.network.states(leaf).into())
            })
    }

    fn largest(&self, area: Subnetwork) -> u64 {
        match area {
            Subnetwork::Component(component) if self.engine.apart.contains(&component) => u64::MAX,
            Subnetwork::Component(_) => self.engine.tree.layout.largest as u64,
            Subnetwork::Region(region) => self.regions.list[region].largest,
        }
    }
}

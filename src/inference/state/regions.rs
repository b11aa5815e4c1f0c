//! The components that one user no longer reads from the shared tree.
//!
//! An answer such as `a or b` ties the components of `a` and `b` together through a gate. They become
//! a *region*, with a tree of its own that is built when it is next needed.

use super::engine::{ComponentId, Engine};
use super::trees::OwnTree;
use crate::base::Map;
use crate::base::index::{IdVec, id};
use crate::base::limits::Budget;
use crate::inference::failure::Inferred;
use crate::inference::incremental::Posterior;
use crate::inference::numbers::Extended;
use crate::inference::relevance::{Evidence, Part};
use crate::network::{Network, NodeId};

id!(RegionId);

/// A set of nodes that is independent of all others, given what the user knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Subnetwork {
    Component(ComponentId),
    Region(RegionId),
}

/// The size of the largest table of something that has no tree.
pub const UNBOUNDED: u64 = u64::MAX;
/// That of something that may have one.
pub const UNKNOWN: u64 = UNBOUNDED - 1;

#[derive(Default)]
pub struct Region {
    /// In order.
    pub components: Vec<ComponentId>,
    /// In order. An input that is not in the region is pinned by the evidence.
    pub gates: Vec<NodeId>,
    /// How many nodes it has, gates included.
    pub nodes: usize,
    /// The steps that have gone on deciding without its tree.
    pub rent: u64,
    /// How often it has been offered a tree, each time for a limited number of steps.
    pub offers: u32,
    /// Some elimination order has no table larger than this.
    pub largest_table: u64,
    pub tree: RegionTree,
}

#[derive(Default)]
pub enum RegionTree {
    #[default]
    Unbuilt,
    Built(Box<OwnTree>),
    /// Each question is solved from scratch, on the part that matters to it.
    TooWide,
}

impl Region {
    /// Whether it is the work of some wide answer.
    pub fn has_many_gates(&self) -> bool {
        8 * self.gates.len() >= self.nodes
    }

    /// Its nodes, and all that is known of them and of their inputs.
    pub fn part(&self, engine: &Engine, network: &Network, evidence: &Evidence) -> Part {
        let components = self.components.iter();
        let compiled = components.flat_map(|&component| engine.nodes_in(component));
        let nodes = compiled.chain(&self.gates).copied().collect();
        evidence.part(nodes, &self.gates, network)
    }

    /// Calibrates its tree, or finds that it is too wide for one.
    pub fn build(
        &mut self,
        engine: &Engine,
        network: &Network,
        evidence: &Evidence,
        budget: &mut Budget,
    ) -> Inferred<()> {
        let part = self.part(engine, network, evidence);
        let tree = OwnTree::new(self, &part, engine, network, budget)?;

        self.largest_table = tree.as_ref().map_or(UNBOUNDED, OwnTree::largest_table);
        self.tree = tree.map_or(RegionTree::TooWide, |it| RegionTree::Built(Box::new(it)));
        Ok(())
    }

    /// Its tree must be built.
    pub fn posterior(&mut self) -> Posterior<'_, Extended> {
        let RegionTree::Built(own) = &mut self.tree else {
            unreachable!("only a region with a tree has cliques");
        };
        own.posterior()
    }
}

/// One user's regions.
#[derive(Default)]
pub struct Regions {
    /// A region that has been merged into another stays here, empty.
    pub list: IdVec<RegionId, Region>,
    of_component: Map<ComponentId, RegionId>,
    of_gate: Map<NodeId, RegionId>,
}

/// A region that has just been formed, and the regions that went into it.
pub struct Merger {
    pub region: RegionId,
    absorbed: Vec<RegionId>,
}

impl Regions {
    /// `None` for a gate that no answer has involved.
    #[inline]
    pub fn subnetwork(&self, node: NodeId, engine: &Engine) -> Option<Subnetwork> {
        let Some(component) = engine.component(node) else {
            return self.of_gate.get(&node).copied().map(Subnetwork::Region);
        };

        Some(match self.of_component.get(&component) {
            Some(&region) => Subnetwork::Region(region),
            None => Subnetwork::Component(component),
        })
    }

    /// Forms one region from distinct subnetworks and the new gates that tie them.
    pub fn merge(
        &mut self,
        subnetworks: &[Subnetwork],
        gates: Vec<NodeId>,
        largest_table: u64,
        engine: &Engine,
    ) -> Merger {
        let mut merged = Region {
            gates,
            largest_table,
            ..Region::default()
        };
        let mut absorbed = Vec::new();

        for &subnetwork in subnetworks {
            match subnetwork {
                Subnetwork::Component(component) => merged.components.push(component),
                Subnetwork::Region(region) => {
                    merged.components.extend(&self.list[region].components);
                    merged.gates.extend(&self.list[region].gates);
                    absorbed.push(region);
                }
            }
        }

        merged.components.sort();
        merged.gates.sort();
        let region = self.add(merged, engine);
        Merger { region, absorbed }
    }

    /// Puts `pieces` in the place of a region. What is in none of them is no longer in any.
    pub fn replace(&mut self, region: RegionId, pieces: Vec<Region>, engine: &Engine) {
        self.remove(region);
        self.drop_empty();
        for piece in pieces {
            self.add(piece, engine);
        }
    }

    /// Makes a merger permanent.
    pub fn commit(&mut self, merger: Merger) {
        for region in merger.absorbed {
            self.list[region] = Region::default();
        }
    }

    /// Takes a merger back.
    pub fn roll_back(&mut self, merger: Merger) {
        self.remove(merger.region);
        for region in merger.absorbed {
            self.claim_members(region);
        }
        self.drop_empty();
    }

    fn add(&mut self, mut region: Region, engine: &Engine) -> RegionId {
        let components = region.components.iter();
        let compiled: usize = components.map(|&it| engine.nodes_in(it).len()).sum();
        region.nodes = compiled + region.gates.len();

        let id = self.list.push(region);
        self.claim_members(id);
        id
    }

    fn remove(&mut self, id: RegionId) {
        let region = std::mem::take(&mut self.list[id]);
        for component in &region.components {
            self.of_component.remove(component);
        }
        for gate in &region.gates {
            self.of_gate.remove(gate);
        }
    }

    fn drop_empty(&mut self) {
        while self.list.pop_if(|it| it.components.is_empty()).is_some() {}
    }

    fn claim_members(&mut self, id: RegionId) {
        let region = &self.list[id];
        self.of_component
            .extend(region.components.iter().map(|&component| (component, id)));
        self.of_gate
            .extend(region.gates.iter().map(|&gate| (gate, id)));
    }
}

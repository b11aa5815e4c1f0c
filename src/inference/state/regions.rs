//! The components that one user no longer reads from the shared tree.
//!
//! An answer such as `a or b` ties the components of `a` and `b` together through a gate. They become
//! a *region*, with a tree of its own that is built when it is next needed.

use super::engine::{ComponentId, Engine};
use crate::base::Map;
use crate::base::index::{IdVec, id};
use crate::base::limits::Budget;
use crate::inference::elimination::TreeLimits;
use crate::inference::failure::Inferred;
use crate::inference::incremental::{Overlay, Posterior, SecretIndex, Watched};
use crate::inference::numbers::Extended;
use crate::inference::relevance::{Evidence, Part};
use crate::inference::tree::{JunctionTree, TreePlan};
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

#[derive(Default)]
pub struct Region {
    pub components: Vec<ComponentId>,
    pub gates: Vec<NodeId>,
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

/// Long chains of gates underflow an `f64` as a matter of course, so this uses extended floats.
pub struct OwnTree {
    pub tree: JunctionTree<Extended>,
    secrets: SecretIndex,
    overlay: Overlay<Extended>,
}

impl Region {
    /// The plan of its tree, unless that is too wide to keep.
    pub fn plan(
        &self,
        engine: &Engine,
        network: &Network,
        evidence: &Evidence,
        budget: &mut Budget,
    ) -> Inferred<Option<TreePlan>> {
        const STEPS_PER_NODE: u64 = 200;

        let compiled = self
            .components
            .iter()
            .flat_map(|&component| engine.nodes_in(component));
        let mut nodes: Vec<NodeId> = compiled.chain(&self.gates).copied().collect();
        budget.spend(STEPS_PER_NODE * nodes.len() as u64)?;
        nodes.sort_unstable();

        let part = Part {
            evidence: evidence.about_all(&nodes),
            nodes,
        };
        let plan = TreePlan::new(network, &part, TreeLimits::INCREMENTAL)?;
        Ok(plan.too_wide.is_empty().then_some(plan))
    }

    /// Calibrates its tree, or finds that it is too wide for one.
    pub fn build(
        &mut self,
        engine: &Engine,
        network: &Network,
        evidence: &Evidence,
        budget: &mut Budget,
    ) -> Inferred<()> {
        const STEPS_PER_ENTRY: u64 = 10;

        let Some(plan) = self.plan(engine, network, evidence, budget)? else {
            self.tree = RegionTree::TooWide;
            self.largest_table = UNBOUNDED;
            return Ok(());
        };

        budget.spend(STEPS_PER_ENTRY * plan.topology.entries as u64)?;
        let tree = JunctionTree::calibrate(network, plan)?.tree;
        let secrets = self
            .components
            .iter()
            .flat_map(|&component| engine.secrets_in(component));
        let secrets: Vec<Watched> = secrets.copied().collect();

        self.largest_table = tree.topology.largest_table as u64;
        self.tree = RegionTree::Built(Box::new(OwnTree {
            secrets: SecretIndex::new(&tree, &secrets),
            overlay: Overlay::default(),
            tree,
        }));
        Ok(())
    }

    /// Its tree must be built.
    pub fn posterior(&mut self) -> Posterior<'_, Extended> {
        let RegionTree::Built(own) = &mut self.tree else {
            unreachable!("only a region with a tree has cliques");
        };

        Posterior {
            tree: &own.tree,
            secrets: &own.secrets,
            overlay: &mut own.overlay,
        }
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

        let region = self.list.push(merged);
        self.claim_members(region);
        Merger { region, absorbed }
    }

    /// Makes a merger permanent.
    pub fn commit(&mut self, merger: Merger) {
        for region in merger.absorbed {
            self.list[region] = Region::default();
        }
    }

    /// Takes a merger back.
    pub fn roll_back(&mut self, merger: Merger) {
        let merged = std::mem::take(&mut self.list[merger.region]);
        for component in &merged.components {
            self.of_component.remove(component);
        }
        for gate in &merged.gates {
            self.of_gate.remove(gate);
        }

        for region in merger.absorbed {
            self.claim_members(region);
        }

        while self
            .list
            .last()
            .is_some_and(|last| last.components.is_empty())
        {
            self.list.pop();
        }
    }

    fn claim_members(&mut self, id: RegionId) {
        let region = &self.list[id];
        self.of_component
            .extend(region.components.iter().map(|&component| (component, id)));
        self.of_gate
            .extend(region.gates.iter().map(|&gate| (gate, id)));
    }
}

//! The components that one user no longer reads from the shared tree.
//!
//! An answer such as `a or b` ties the components of `a` and `b` together through a gate. They become
//! a *region*, with a tree of its own that is built when it is next needed.

use super::engine::Engine;
use super::evidence::Evidence;
use super::layout::Plan;
use super::order::Aim;
use super::overlay::Overlay;
use super::tree::Tree;
use super::watch::{Watch, Watched};
use super::weight::Wide;
use super::{Inferred, Part};
use crate::base::Map;
use crate::base::index::{IdVec, id};
use crate::base::limits::Budget;
use crate::network::{Network, NodeId};

id!(RegionId);

/// A set of nodes that is independent of all others, given what the user knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Subnetwork {
    Component(u32),
    Region(RegionId),
}

pub struct Region {
    pub components: Vec<u32>,
    pub gates: Vec<NodeId>,
    /// Some elimination order has no table larger than this.
    pub largest: u64,
    pub solver: Solver,
}

pub enum Solver {
    Unbuilt,
    Live(Box<Live>),
    /// Too wide to keep. Each question is solved afresh, on the part that matters to it.
    Afresh,
}

/// Long chains of gates underflow floats as a matter of course, so these trees use wide ones.
pub struct Live {
    pub tree: Tree<Wide>,
    pub watch: Watch,
    pub overlay: Overlay<Wide>,
}

#[derive(Default)]
pub struct Regions {
    pub list: IdVec<RegionId, Region>,
    of_component: Map<u32, RegionId>,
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
        match engine.components.get(node.0 as usize) {
            Some(&component) => Some(
                self.of_component
                    .get(&component)
                    .map_or(Subnetwork::Component(component), |&region| {
                        Subnetwork::Region(region)
                    }),
            ),
            None => self
                .of_gate
                .get(&node)
                .map(|&region| Subnetwork::Region(region)),
        }
    }

    /// Forms one region from distinct areas and the new gates that tie them.
    pub fn merge(&mut self, areas: &[Subnetwork], mut gates: Vec<NodeId>, largest: u64) -> Merger {
        let (mut components, mut absorbed) = (Vec::new(), Vec::new());
        for &area in areas {
            match area {
                Subnetwork::Component(component) => components.push(component),
                Subnetwork::Region(region) => {
                    components.extend(&self.list[region].components);
                    gates.extend(&self.list[region].gates);
                    absorbed.push(region);
                }
            }
        }
        let region = self.list.push(Region {
            components,
            gates,
            largest,
            solver: Solver::Unbuilt,
        });
        self.point_to(region);
        Merger { region, absorbed }
    }

    /// Makes a merger permanent.
    pub fn commit(&mut self, merger: Merger) {
        for region in merger.absorbed {
            self.list[region] = Region {
                components: Vec::new(),
                gates: Vec::new(),
                largest: 0,
                solver: Solver::Unbuilt,
            };
        }
    }

    /// Takes a merger back.
    pub fn dissolve(&mut self, merger: Merger) {
        let region = &self.list[merger.region];
        region
            .components
            .iter()
            .for_each(|component| _ = self.of_component.remove(component));
        region
            .gates
            .iter()
            .for_each(|gate| _ = self.of_gate.remove(gate));
        merger
            .absorbed
            .iter()
            .for_each(|&region| self.point_to(region));
        self.commit(Merger {
            absorbed: vec![merger.region],
            ..merger
        });
        while self
            .list
            .last()
            .is_some_and(|last| last.components.is_empty())
        {
            self.list.pop();
        }
    }

    pub fn live(&mut self, region: RegionId) -> &mut Live {
        match &mut self.list[region].solver {
            Solver::Live(live) => live,
            _ => unreachable!("only a live region has cliques"),
        }
    }

    fn point_to(&mut self, id: RegionId) {
        self.of_component.extend(
            self.list[id]
                .components
                .iter()
                .map(|&component| (component, id)),
        );
        self.of_gate
            .extend(self.list[id].gates.iter().map(|&gate| (gate, id)));
    }
}

impl Region {
    /// The shape of its tree, unless that is too wide to keep.
    pub fn plan(
        &self,
        engine: &Engine,
        network: &Network,
        evidence: &Evidence,
        budget: &mut Budget,
    ) -> Inferred<Option<Plan>> {
        const STEPS_PER_NODE: u64 = 200;
        let mut nodes: Vec<NodeId> = self
            .components
            .iter()
            .flat_map(|&component| engine.members(component))
            .chain(&self.gates)
            .copied()
            .collect();
        budget.spend(STEPS_PER_NODE * nodes.len() as u64)?;
        nodes.sort_unstable();
        let part = Part {
            evidence: nodes
                .iter()
                .flat_map(|&node| evidence.about(node))
                .collect(),
            nodes,
        };
        Ok(Some(Plan::new(network, &part, Aim::LIVE)?).filter(|plan| plan.left_out.is_empty()))
    }

    pub fn build(
        &mut self,
        engine: &Engine,
        network: &Network,
        evidence: &Evidence,
        budget: &mut Budget,
    ) -> Inferred<()> {
        const STEPS_PER_ENTRY: u64 = 10;
        let Some(plan) = self.plan(engine, network, evidence, budget)? else {
            (self.solver, self.largest) = (Solver::Afresh, u64::MAX);
            return Ok(());
        };
        budget.spend(STEPS_PER_ENTRY * plan.layout.entries as u64)?;
        let (tree, _) = Tree::new(network, plan)?;
        let watched: Vec<Watched> = self
            .components
            .iter()
            .flat_map(|&component| engine.watched.get(component))
            .copied()
            .collect();
        self.largest = tree.layout.largest as u64;
        self.solver = Solver::Live(Box::new(Live {
            watch: Watch::new(&tree, &watched),
            tree,
            overlay: Overlay::new(),
        }));
        Ok(())
    }
}

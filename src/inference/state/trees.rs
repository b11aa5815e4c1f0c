//! The trees of regions. A large one is built without the user's evidence, so that all who have
//! asked the same wide question can share it.

use std::sync::{Arc, Mutex};

use super::engine::{ComponentId, Engine};
use super::regions::Region;
use crate::base::Map;
use crate::base::limits::Budget;
use crate::base::sync::lock;
use crate::inference::elimination::TreeLimits;
use crate::inference::failure::Inferred;
use crate::inference::incremental::{Buffers, Overlay, Posterior, SecretIndex, Watched};
use crate::inference::numbers::Extended;
use crate::inference::relevance::Part;
use crate::inference::tree::{JunctionTree, NodeStatus, TreePlan};
use crate::network::{Literal, Network, NodeId, Table};

/// What planning a tree costs.
pub const STEPS_PER_NODE: u64 = 200;

/// From this many nodes on, a region's tree is worth sharing.
pub const LARGE: usize = 10_000;

/// A region's tree, as its user sees it.
pub struct OwnTree {
    built: Arc<Built>,
    overlay: Overlay<Extended>,
}

/// Long chains of gates underflow an `f64` as a matter of course, so this uses extended floats.
struct Built {
    tree: JunctionTree<Extended>,
    secrets: SecretIndex,
    /// The gates, in order, by the numbers that they had for the user who built it.
    gates: Vec<NodeId>,
    /// What planning it cost, and then calibrating it.
    steps: [u64; 2],
}

/// The large trees that were last asked for, the latest last.
#[derive(Default)]
pub struct SharedTrees(Mutex<Vec<(Wiring, Arc<Built>)>>);

/// A region, in terms that are the same for every user.
#[derive(PartialEq)]
struct Wiring {
    components: Vec<ComponentId>,
    tables: Vec<Table>,
    /// For each gate, the position of its table and then its inputs. Gates count on from the
    /// compiled nodes.
    gates: Vec<u32>,
}

/// The plan of a tree to keep, unless that would be too wide.
pub fn plan(network: &Network, part: &Part, budget: &mut Budget) -> Inferred<Option<TreePlan>> {
    budget.spend(STEPS_PER_NODE * part.nodes.len() as u64)?;
    let plan = TreePlan::new(network, part, TreeLimits::INCREMENTAL)?;
    Ok(plan.too_wide.is_empty().then_some(plan))
}

impl OwnTree {
    /// For a region whose nodes and evidence are `part`. `None` if it is too wide.
    pub fn new(
        region: &Region,
        part: &Part,
        engine: &Engine,
        network: &Network,
        budget: &mut Budget,
    ) -> Inferred<Option<Self>> {
        /// With more evidence than one literal for this many nodes, an overlay would save nothing.
        const NODES_PER_LITERAL: usize = 64;

        let is_own =
            |literal: &Literal| !engine.evidence.about(literal.node).any(|it| it == *literal);
        let (own, believed): (Vec<_>, Vec<_>) = part.evidence.iter().copied().partition(is_own);

        if part.nodes.len() >= LARGE.max(NODES_PER_LITERAL * own.len())
            && let Some(wiring) = Wiring::of(region, engine, network)
        {
            let common = Part {
                nodes: part.nodes.clone(),
                evidence: believed,
            };
            let build = |budget: &mut Budget| Built::new(region, &common, engine, network, budget);
            if let Some(built) = engine.shared_trees.find_or(wiring, budget, build)? {
                let mut tree = OwnTree::over(built);
                tree.observe_all(&own, &region.gates);
                return Ok(Some(tree));
            }
        }

        let built = Built::new(region, part, engine, network, budget)?;
        Ok(built.map(|built| OwnTree::over(Arc::new(built))))
    }

    /// `gates` are those of its region.
    #[inline]
    pub fn status(&self, node: NodeId, gates: &[NodeId]) -> NodeStatus {
        let position = gates.binary_search(&node);
        let node = position.map_or(node, |at| self.built.gates[at]);
        self.built.tree.topology.status(node)
    }

    pub fn largest_table(&self) -> u64 {
        self.built.tree.topology.largest_table as u64
    }

    pub fn posterior(&mut self) -> Posterior<'_, Extended> {
        Posterior {
            tree: &self.built.tree,
            secrets: &self.built.secrets,
            overlay: &mut self.overlay,
        }
    }

    fn over(built: Arc<Built>) -> Self {
        let overlay = Overlay::default();
        Self { built, overlay }
    }

    fn observe_all(&mut self, literals: &[Literal], gates: &[NodeId]) {
        let mut buffers = Buffers::default();
        for &literal in literals {
            if let NodeStatus::Free(clique) = self.status(literal.node, gates) {
                let observed = self.posterior().observe(clique, literal, &mut buffers);
                debug_assert!(observed.is_ok(), "extended floats cannot underflow");
            }
        }
    }
}

impl Built {
    fn new(
        region: &Region,
        part: &Part,
        engine: &Engine,
        network: &Network,
        budget: &mut Budget,
    ) -> Inferred<Option<Self>> {
        const STEPS_PER_ENTRY: u64 = 10;

        let Some(plan) = plan(network, part, budget)? else {
            return Ok(None);
        };
        let calibrating = STEPS_PER_ENTRY * plan.topology.entries as u64;
        budget.spend(calibrating)?;
        let tree = JunctionTree::calibrate(network, plan)?.tree;

        let components = region.components.iter();
        let secrets = components.flat_map(|&component| engine.secrets_in(component));
        let secrets: Vec<Watched> = secrets.copied().collect();
        Ok(Some(Self {
            secrets: SecretIndex::new(&tree, &secrets),
            tree,
            gates: region.gates.clone(),
            steps: [STEPS_PER_NODE * part.nodes.len() as u64, calibrating],
        }))
    }
}

impl SharedTrees {
    #[cfg(test)]
    pub fn len(&self) -> usize {
        lock(&self.0).len()
    }

    /// A tree that is found costs as much as one that is built, so that no decision depends on what
    /// other users have asked.
    fn find_or(
        &self,
        wiring: Wiring,
        budget: &mut Budget,
        build: impl FnOnce(&mut Budget) -> Inferred<Option<Built>>,
    ) -> Inferred<Option<Arc<Built>>> {
        const MOST_TREES: usize = 2;

        let found = lock(&self.0)
            .iter()
            .find(|it| it.0 == wiring)
            .map(|it| it.1.clone());
        let built = match found {
            Some(built) => {
                for steps in built.steps {
                    budget.spend(steps)?;
                }
                built
            }
            None => match build(budget)? {
                Some(built) => Arc::new(built),
                None => return Ok(None),
            },
        };

        let mut trees = lock(&self.0);
        trees.retain(|it| it.0 != wiring);
        if trees.len() == MOST_TREES {
            trees.remove(0);
        }
        trees.push((wiring, built.clone()));
        Ok(Some(built))
    }
}

impl Wiring {
    /// `None` if a gate has an input outside the region.
    fn of(region: &Region, engine: &Engine, network: &Network) -> Option<Self> {
        let mut wiring = Wiring {
            components: region.components.clone(),
            tables: Vec::new(),
            gates: Vec::new(),
        };

        let mut positions = Map::new();
        for &gate in &region.gates {
            let position = positions.entry(network.table_id(gate)).or_insert_with(|| {
                wiring.tables.push(network.table(gate).clone());
                wiring.tables.len() as u32 - 1
            });
            wiring.gates.push(*position);

            for &input in network.parents(gate) {
                wiring.gates.push(match engine.component(input) {
                    Some(it) => region
                        .components
                        .binary_search(&it)
                        .ok()
                        .and(Some(input.0))?,
                    None => {
                        (engine.network.len() + region.gates.binary_search(&input).ok()?) as u32
                    }
                });
            }
        }
        Some(wiring)
    }
}

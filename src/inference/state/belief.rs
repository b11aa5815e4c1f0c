//! What one user believes now: a shared [`Engine`], conditioned on the answers so far.

use std::cell::RefCell;
use std::sync::Arc;

use super::engine::{ComponentId, Engine};
use super::regions::{RegionId, RegionTree, Regions, Subnetwork, UNBOUNDED, UNKNOWN};
use crate::base::Set;
use crate::base::limits::Budget;
use crate::inference::failure::Inferred;
use crate::inference::incremental::{Buffers, Overlay, Posterior};
use crate::inference::numbers::Extended;
use crate::inference::relevance::Evidence;
use crate::inference::tree::{CliqueId, NodeStatus};
use crate::network::{Network, NodeId};

pub struct BeliefState {
    /// The compiled network, under the gates of this user's questions.
    pub network: Network,
    pub(super) engine: Arc<Engine>,
    pub(super) evidence: Evidence,
    /// It has all the evidence on compiled nodes, even those in regions, and none on gates.
    pub(super) overlay: Overlay<f64>,
    /// The components whose tables in the overlay have come near underflow for good.
    pub(super) spoiled: Set<ComponentId>,
    pub(super) regions: Regions,
    /// Components of the shared tree that a supposition has brought near underflow.
    pub(super) underflowed: Vec<ComponentId>,
}

/// How questions about a node are answered.
#[derive(Clone, Copy)]
pub(super) enum Method {
    /// The evidence pins it to this state.
    Pinned(u32),
    SharedTree(CliqueId),
    RegionTree(RegionId, CliqueId),
    /// By a one-off solution.
    FromScratch,
}

// Buffers belong to the thread, since users far outnumber threads.
thread_local! {
    pub(super) static SHARED_BUFFERS: RefCell<Buffers<f64>> = RefCell::default();
    pub(super) static REGION_BUFFERS: RefCell<Buffers<Extended>> = RefCell::default();
}

impl BeliefState {
    pub fn new(engine: &Arc<Engine>) -> Self {
        Self {
            network: Network::layer(&engine.network),
            engine: engine.clone(),
            evidence: Evidence::above(&engine.evidence),
            overlay: Overlay::default(),
            spoiled: Set::new(),
            regions: Regions::default(),
            underflowed: Vec::new(),
        }
    }

    /// `None` for a gate that inference does not know about.
    #[inline]
    pub fn subnetwork(&self, node: NodeId) -> Option<Subnetwork> {
        self.regions.subnetwork(node, &self.engine)
    }

    pub(super) fn shared_posterior(&mut self) -> Posterior<'_, f64> {
        Posterior {
            tree: &self.engine.tree,
            secrets: &self.engine.secrets,
            overlay: &mut self.overlay,
        }
    }

    /// Whether the shared tree holds what the user believes of a component, apart from any ties.
    #[inline]
    pub(super) fn is_on_shared_tree(&self, component: ComponentId) -> bool {
        self.engine.serves(component) && !self.spoiled.contains(&component)
    }

    /// `None` if the node's tree has yet to be built.
    #[inline]
    pub(super) fn method_if_ready(&self, node: NodeId) -> Option<Method> {
        let (status, region) = match self.subnetwork(node) {
            None => return Some(Method::FromScratch),
            Some(Subnetwork::Component(component)) => {
                if !self.is_on_shared_tree(component) {
                    return None;
                }
                if self.underflowed.contains(&component) {
                    return Some(Method::FromScratch);
                }
                (self.engine.tree.topology.status(node), None)
            }
            Some(Subnetwork::Region(region)) => match &self.regions.list[region].tree {
                RegionTree::Unbuilt => return None,
                RegionTree::TooWide => return Some(Method::FromScratch),
                RegionTree::Built(own) => {
                    let gates = &self.regions.list[region].gates;
                    (own.status(node, gates), Some(region))
                }
            },
        };

        Some(match (status, region) {
            (NodeStatus::Free(clique), None) => Method::SharedTree(clique),
            (NodeStatus::Free(clique), Some(region)) => Method::RegionTree(region, clique),
            (NodeStatus::Pinned(state), _) => Method::Pinned(state),
            (NodeStatus::Absent, _) => Method::FromScratch,
        })
    }

    /// Builds the node's tree if need be. That happens before anything about its nodes is supposed,
    /// so a tree holds only real evidence.
    #[inline]
    pub(super) fn method(&mut self, node: NodeId, budget: &mut Budget) -> Inferred<Method> {
        if let Some(method) = self.method_if_ready(node) {
            return Ok(method);
        }

        let region = self.own_region(node);
        self.build(region, budget)?;
        Ok(self.method_if_ready(node).unwrap_or(Method::FromScratch))
    }

    /// The region of a node. If it has none, its component leaves the shared tree to be one.
    pub(super) fn own_region(&mut self, node: NodeId) -> RegionId {
        match self
            .subnetwork(node)
            .expect("a new gate is solved from scratch")
        {
            Subnetwork::Region(region) => region,
            component => {
                let largest_table = match self.largest_table(component) {
                    UNBOUNDED => UNBOUNDED,
                    _ => UNKNOWN,
                };
                self.regions
                    .merge(&[component], Vec::new(), largest_table, &self.engine)
                    .region
            }
        }
    }

    pub(super) fn build(&mut self, region: RegionId, budget: &mut Budget) -> Inferred<()> {
        self.regions.list[region].build(&self.engine, &self.network, &self.evidence, budget)
    }

    /// Bounds the size of the tables in a subnetwork's tree.
    pub(super) fn largest_table(&self, subnetwork: Subnetwork) -> u64 {
        match subnetwork {
            Subnetwork::Component(component) if !self.engine.serves(component) => UNBOUNDED,
            Subnetwork::Component(_) => self.engine.tree.topology.largest_table as u64,
            Subnetwork::Region(region) => self.regions.list[region].largest_table,
        }
    }
}

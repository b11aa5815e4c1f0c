//! What all the users of one belief share: its calibrated tree, and the secrets to watch in it.

use std::sync::{Arc, OnceLock};

use super::evidence::Evidence;
use super::layout::Plan;
use super::order::Aim;
use super::tree::Tree;
use super::watch::{Watch, Watched};
use super::{Inferred, Part, solve};
use crate::base::index::Lists;
use crate::base::limits::Budget;
use crate::base::{Set, parallel};
use crate::network::{Literal, Network, NodeId};

pub struct Engine {
    pub(super) network: Arc<Network>,
    pub(super) evidence: Arc<Evidence>,
    pub(super) tree: Tree<f64>,
    pub(super) watch: Watch,
    /// The component of each node.
    pub(super) components: Vec<u32>,
    /// The components that `tree` does not serve, being too wide or too faint for it.
    pub(super) apart: Set<u32>,
    /// The secrets of each component.
    pub(super) watched: Lists<Watched>,
    members: OnceLock<Lists<NodeId>>,
}

/// A network's junction tree, given a belief's own evidence. It is the slow part of an [`Engine`].
pub struct Calibration {
    pub(super) tree: Tree<f64>,
    /// A node of each component that the tree does not serve.
    pub(super) apart: Vec<NodeId>,
}

impl Calibration {
    /// No literal of `evidence` may be constant.
    pub fn new(network: &Network, evidence: &[Literal]) -> Inferred<Self> {
        let mut plan = Plan::new(network, &Part::whole(network, evidence.to_vec()), Aim::LIVE)?;
        let wide = std::mem::take(&mut plan.left_out);
        let (tree, faint) = Tree::new(network, plan)?;
        Ok(Self {
            tree,
            apart: wide
                .iter()
                .map(|(part, _)| part.nodes[0])
                .chain(faint)
                .collect(),
        })
    }
}

impl Engine {
    /// Calibrates `network` on `believed`, unless that is `ready`. No literal here may be constant.
    pub fn new(
        network: Arc<Network>,
        believed: &[Literal],
        ready: Option<Calibration>,
        watched: &[Watched],
        budget: &mut Budget,
    ) -> Inferred<Self> {
        let (calibration, components) = match ready {
            Some(ready) => (Ok(ready), network.components()),
            None => parallel::both(
                network.len(),
                || Calibration::new(&network, believed),
                || network.components(),
            ),
        };
        let Calibration { tree, apart } = calibration?;
        let component = |node: NodeId| components[node.0 as usize];
        let apart: Set<u32> = apart.into_iter().map(component).collect();

        let unchecked: Vec<Literal> = believed
            .iter()
            .copied()
            .filter(|literal| apart.contains(&component(literal.node)))
            .collect();
        if !unchecked.is_empty() {
            solve::odds(
                &network,
                &Part::ancestral(&network, unchecked, &[]),
                &[],
                budget,
            )?;
        }
        let mut evidence = Evidence::default();
        believed.iter().for_each(|&literal| evidence.push(literal));
        Ok(Self {
            watch: Watch::new(&tree, watched),
            watched: Lists::group(network.len(), || {
                watched
                    .iter()
                    .map(|watched| (component(watched.literal.node), *watched))
            }),
            evidence: Arc::new(evidence),
            members: OnceLock::new(),
            network,
            tree,
            components,
            apart,
        })
    }

    pub(super) fn members(&self, component: u32) -> &[NodeId] {
        let members = || {
            Lists::group(self.components.len(), || {
                self.components.iter().copied().zip(self.network.nodes())
            })
        };
        self.members.get_or_init(members).get(component)
    }
}

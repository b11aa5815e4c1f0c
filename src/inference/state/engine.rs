//! What all the users of one belief share: its calibrated tree, and the secrets in it.

use std::sync::{Arc, OnceLock};

use super::calibration::Calibration;
use super::trees::SharedTrees;
use crate::base::index::{Id, Lists, id};
use crate::base::limits::Budget;
use crate::base::{Set, parallel};
use crate::inference::failure::Inferred;
use crate::inference::incremental::{SecretIndex, Watched};
use crate::inference::relevance::{Evidence, Part};
use crate::inference::solve;
use crate::inference::tree::JunctionTree;
use crate::network::{Literal, Network, NodeId};

id! {
    /// A connected component of the compiled network.
    ComponentId
}

pub struct Engine {
    pub(super) network: Arc<Network>,
    pub(super) evidence: Arc<Evidence>,
    pub(super) tree: JunctionTree<f64>,
    pub(super) secrets: SecretIndex,
    /// The component of each node.
    components: Vec<u32>,
    /// The components that `tree` does not serve.
    unserved: Set<ComponentId>,
    secrets_by_component: Lists<Watched>,
    /// Only regions need this, and many beliefs never have one.
    nodes_by_component: OnceLock<Lists<NodeId>>,
    /// Likewise. It is sorted.
    secrets_by_node: OnceLock<Vec<Watched>>,
    pub(super) shared_trees: SharedTrees,
}

impl Engine {
    /// Calibrates `network` on `believed`, unless that is `ready`. No literal here may be constant.
    /// The engine is of no use until it has been told what to [`watch`](Self::watch).
    pub fn new(
        network: Arc<Network>,
        believed: &[Literal],
        ready: Option<Calibration>,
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
        let Calibration { tree, unserved } = calibration?;
        let component = |node: NodeId| ComponentId(components[node.index()]);
        let unserved: Set<ComponentId> = unserved.into_iter().map(component).collect();

        // Calibrating has shown the evidence to be possible only where the tree serves.
        let is_unchecked = |literal: &Literal| unserved.contains(&component(literal.node));
        let unchecked: Vec<Literal> = believed.iter().copied().filter(is_unchecked).collect();
        if !unchecked.is_empty() {
            solve::odds(
                &network,
                &Part::ancestral(&network, unchecked, &[]),
                &[],
                budget,
            )?;
        }

        let mut evidence = Evidence::default();
        for &literal in believed {
            evidence.push(literal);
        }

        Ok(Self {
            secrets: SecretIndex::default(),
            secrets_by_component: Lists::default(),
            nodes_by_component: OnceLock::new(),
            secrets_by_node: OnceLock::new(),
            shared_trees: SharedTrees::default(),
            evidence: Arc::new(evidence),
            network,
            tree,
            components,
            unserved,
        })
    }

    /// Sets the secrets that answers are examined for.
    pub fn watch(&mut self, watched: &[Watched]) {
        let with_component = |it: &Watched| (self.components[it.literal.node.index()], *it);
        let pairs = || watched.iter().map(with_component);

        self.secrets_by_component = Lists::group(self.components.len(), pairs);
        self.secrets = SecretIndex::new(&self.tree, watched);
    }

    /// `None` for a gate that a user has added.
    #[inline]
    pub fn component(&self, node: NodeId) -> Option<ComponentId> {
        self.components.get(node.index()).copied().map(ComponentId)
    }

    /// Whether the shared tree can answer for a component.
    #[inline]
    pub(super) fn serves(&self, component: ComponentId) -> bool {
        !self.unserved.contains(&component)
    }

    pub fn secrets_in(&self, component: ComponentId) -> &[Watched] {
        self.secrets_by_component.get(component.0)
    }

    pub(super) fn secrets_at(&self, node: NodeId) -> impl Iterator<Item = &Watched> {
        let secrets = self.secrets_by_node.get_or_init(|| {
            let mut secrets = self.secrets_by_component.items().to_vec();
            secrets.sort_by_key(|secret| secret.literal.node);
            secrets
        });

        let start = secrets.partition_point(|secret| secret.literal.node < node);
        let later = secrets[start..].iter();
        later.take_while(move |secret| secret.literal.node == node)
    }

    pub(super) fn nodes_in(&self, component: ComponentId) -> &[NodeId] {
        let pairs = || self.components.iter().copied().zip(self.network.nodes());
        let lists = self
            .nodes_by_component
            .get_or_init(|| Lists::group(self.components.len(), pairs));
        lists.get(component.0)
    }
}

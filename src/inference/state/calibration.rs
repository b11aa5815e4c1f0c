//! The slow part of an engine, which a compiled model can store.

use crate::inference::elimination::TreeLimits;
use crate::inference::failure::Inferred;
use crate::inference::relevance::Part;
use crate::inference::tree::{Calibrated, JunctionTree, TreePlan};
use crate::network::{Literal, Network, NodeId};

/// A network's junction tree, given a belief's own evidence.
pub struct Calibration {
    pub(super) tree: JunctionTree<f64>,
    /// A node of each component that the tree does not serve, being too wide or near underflow.
    pub(super) unserved: Vec<NodeId>,
}

impl Calibration {
    /// No literal of `evidence` may be constant.
    pub fn new(network: &Network, evidence: &[Literal]) -> Inferred<Self> {
        let whole = Part::whole(network, evidence.to_vec());
        let plan = TreePlan::new(network, &whole, TreeLimits::INCREMENTAL)?;
        let mut unserved: Vec<NodeId> = plan
            .too_wide
            .iter()
            .map(|wide| wide.part.nodes[0])
            .collect();

        let Calibrated { tree, underflows } = JunctionTree::calibrate(network, plan)?;
        unserved.extend(underflows);
        Ok(Self { tree, unserved })
    }
}

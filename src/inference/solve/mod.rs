//! One-off questions about a part of a network, each put to the method that suits it.

mod bounded;
mod clash;
mod diagram;
mod exact;
mod integer;
mod marginals;
mod strategy;

use crate::inference::elimination::TreeLimits;
use crate::inference::relevance::Part;
use crate::inference::tree::TreePlan;
use crate::network::Network;

pub use bounded::odds;
pub use clash::clash;
pub use exact::{Exact, exact};

/// The width of the network's junction tree, and whether that is within the limits.
pub fn width(network: &Network) -> (usize, bool) {
    let whole = Part::whole(network, Vec::new());
    let plan = TreePlan::new(network, &whole, TreeLimits::ONE_OFF);
    let plan = plan.expect("without evidence nothing is impossible");

    let beyond_limits = plan.too_wide.iter().map(|wide| wide.width);
    let mut width = beyond_limits.fold(plan.topology.width, usize::max);

    // Contracting a chain takes width 2, which a chain does not need.
    if network.nodes().all(|node| network.parents(node).len() <= 1) {
        width = width.min(1);
    }
    (width, plan.too_wide.is_empty())
}

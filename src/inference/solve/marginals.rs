//! Reads the weights of literals off a calibrated tree.

use crate::base::Map;
use crate::inference::numbers::{Weight, indicator, with_complements};
use crate::inference::tree::{CliqueId, JunctionTree, NodeStatus, Topology};
use crate::network::Literal;

pub enum Target {
    /// It is constant, or the evidence settles it.
    Known(bool),
    In(CliqueId),
}

pub fn locate(topology: &Topology, literal: Literal) -> Target {
    match topology.status(literal.node) {
        NodeStatus::Free(clique) => Target::In(clique),
        NodeStatus::Pinned(state) => Target::Known(literal.holds_in(state)),
        NodeStatus::Absent => {
            Target::Known(literal.as_constant().expect("a part holds its targets"))
        }
    }
}

/// The weights against and for each of `targets`.
pub fn read<W: Weight>(
    tree: &JunctionTree<W>,
    targets: &[Literal],
) -> impl Iterator<Item = [W; 2]> {
    let mut marginals = Map::new();

    targets.iter().map(move |&target| {
        let clique = match locate(&tree.topology, target) {
            Target::Known(holds) => return indicator(holds),
            Target::In(clique) => clique,
        };

        let marginal = marginals
            .entry(clique)
            .or_insert_with(|| with_complements(tree.marginal(clique)));
        let [others, own] = marginal[target.state() as usize].clone();
        if target.is_positive() {
            [others, own]
        } else {
            [own, others]
        }
    })
}

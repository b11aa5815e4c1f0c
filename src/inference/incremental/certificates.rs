//! Where the secrets lie in a tree, and how far each subtree's are from their thresholds.
//!
//! A belief in a subtree is an average over the subtree's separator, so it moves by no more than
//! the separator's distribution does, in total variation. Each subtree carries a *certificate*: a
//! distribution, and the *slack*, how far from it the separator may stray before any secret below
//! could cross its threshold.

use crate::base::index::{IdVec, Lists};
use crate::inference::numbers::Float;
use crate::inference::tree::{CliqueId, JunctionTree, NodeStatus};
use crate::network::Literal;

/// A secret, as inference sees it.
#[derive(Clone, Copy, Debug)]
pub struct Watched {
    /// The caller's number for it.
    pub id: u32,
    pub literal: Literal,
    pub threshold: f64,
    /// Bounds the error of `threshold`, where that was itself inferred.
    pub tolerance: f32,
}

/// The secrets in one tree, and the certificates that hold before any answer.
#[derive(Default)]
pub struct SecretIndex {
    /// Bounds the error of any of their thresholds.
    pub(super) tolerance: f64,
    secrets: Lists<Watched>,
    children: Lists<CliqueId>,
    /// Measured at the tree's own separators. Infinite where there is no secret below.
    slacks: IdVec<CliqueId, f64>,
}

impl SecretIndex {
    pub fn new<W: Float>(tree: &JunctionTree<W>, watched: &[Watched]) -> Self {
        let cliques = &tree.topology.cliques;
        let with_clique = |secret: &Watched| match tree.topology.status(secret.literal.node) {
            NodeStatus::Free(clique) => Some((clique.0, *secret)),
            _ => None,
        };
        let secrets = Lists::group(cliques.len(), || watched.iter().filter_map(with_clique));

        let mut slacks: IdVec<CliqueId, f64> = vec![f64::INFINITY; cliques.len()].into();
        for (id, clique) in cliques.enumerate() {
            slacks[id] = slacks[id].min(own_slack(tree, id, secrets.get(id.0)));
            if let Some(parent) = clique.parent() {
                slacks[parent] = slacks[parent].min(slacks[id]);
            }
        }

        let children = Lists::group(cliques.len(), || {
            let with_secrets = cliques
                .enumerate()
                .filter(|&(id, _)| slacks[id].is_finite());
            with_secrets.filter_map(|(id, clique)| Some((clique.parent()?.0, id)))
        });
        let tolerances = watched.iter().map(|secret| f64::from(secret.tolerance));
        Self {
            tolerance: tolerances.fold(0.0, f64::max),
            secrets,
            children,
            slacks,
        }
    }

    /// The secrets about a clique's own variable.
    #[inline]
    pub fn secrets_at(&self, id: CliqueId) -> &[Watched] {
        self.secrets.get(id.0)
    }

    /// The children of a clique that have a secret in their subtrees.
    #[inline]
    pub fn children_with_secrets(&self, id: CliqueId) -> &[CliqueId] {
        self.children.get(id.0)
    }

    #[inline]
    pub fn has_secrets_in_subtree(&self, id: CliqueId) -> bool {
        self.slacks[id].is_finite()
    }

    #[inline]
    pub fn slack(&self, id: CliqueId) -> f64 {
        self.slacks[id]
    }
}

/// The least distance from its threshold of any of a clique's own `secrets`.
fn own_slack<W: Float>(tree: &JunctionTree<W>, id: CliqueId, secrets: &[Watched]) -> f64 {
    let mut slack = f64::INFINITY;
    if secrets.is_empty() {
        return slack;
    }

    let marginal = tree.marginal(id);
    for secret in secrets {
        let holding = (0..)
            .zip(&marginal)
            .filter(|&(state, _)| secret.literal.holds_in(state));
        let belief: f64 = holding.map(|(_, weight)| weight.float()).sum();
        slack = slack.min((belief - secret.threshold).abs());
    }
    slack
}

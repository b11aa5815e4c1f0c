//! A shared tree, as one user sees it.

use super::certificates::SecretIndex;
use super::overlay::Overlay;
use super::propagate::{self, Likelihoods, Underflow};
use super::search::{self, ByAnswer, Joint, Query};
use crate::inference::numbers::{Float, Odds};
use crate::inference::tree::{CliqueId, JunctionTree};
use crate::network::Literal;

pub struct Posterior<'a, W> {
    pub tree: &'a JunctionTree<W>,
    pub secrets: &'a SecretIndex,
    pub overlay: &'a mut Overlay<W>,
}

/// Room to work in, so that a question allocates nothing.
pub struct Buffers<W> {
    likelihoods: Likelihoods<W>,
    message: Vec<W>,
    stack: Vec<ByAnswer<W>>,
}

impl<W> Default for Buffers<W> {
    fn default() -> Self {
        Self {
            likelihoods: Likelihoods::default(),
            message: Vec::new(),
            stack: Vec::new(),
        }
    }
}

impl<W: Float> Posterior<'_, W> {
    /// The odds of `literal`, whose node has `clique`. If asked to, it adds to `candidates` every
    /// secret that either answer would lift to its threshold, and perhaps a few that it would not.
    pub fn odds(
        &mut self,
        clique: CliqueId,
        literal: Literal,
        candidates: Option<&mut Vec<u32>>,
        buffers: &mut Buffers<W>,
    ) -> Result<Odds, Underflow> {
        let Buffers {
            likelihoods, stack, ..
        } = buffers;
        likelihoods.compute(self.tree, self.overlay, clique, literal)?;
        let odds = Odds::new(
            likelihoods.overall(),
            self.tree.roundings + self.overlay.roundings,
        );

        if let Some(candidates) = candidates
            && odds.is_uncertain()
        {
            let query = Query {
                literal,
                likelihoods,
            };
            search::find_candidates(
                self.tree,
                self.secrets,
                self.overlay,
                query,
                stack,
                candidates,
            );
        }
        Ok(odds)
    }

    /// Adds the `candidates` of an answer whose effect on the top of the tree is `joints`.
    pub fn search_below(
        &mut self,
        joints: &[Joint<W>],
        roundings: f64,
        candidates: &mut Vec<u32>,
        buffers: &mut Buffers<W>,
    ) {
        search::find_candidates_below(self, joints, roundings, &mut buffers.stack, candidates);
    }

    /// Conditions on `literal`, which must be possible. After an underflow, its component is unusable.
    pub fn observe(
        &mut self,
        clique: CliqueId,
        literal: Literal,
        buffers: &mut Buffers<W>,
    ) -> Result<(), Underflow> {
        propagate::observe(
            self.tree,
            self.secrets,
            self.overlay,
            clique,
            literal,
            &mut buffers.message,
        )
    }

    /// The steps that questions and observations have taken since this was last called.
    pub fn take_steps(&mut self) -> u64 {
        std::mem::take(&mut self.overlay.steps)
    }
}

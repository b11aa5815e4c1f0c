//! Conditioning a belief state, for good or for a while.

use super::belief::{BeliefState, Method, REGION_BUFFERS, SHARED_BUFFERS};
use super::regions::RegionId;
use crate::base::deeply;
use crate::base::limits::Budget;
use crate::inference::failure::Inferred;
use crate::inference::incremental::Underflow;
use crate::inference::tree::CliqueId;
use crate::network::{Literal, NodeId};

/// What has to be undone when a supposition ends.
enum Undo {
    Nothing,
    SharedTree,
    /// It brought a component near underflow, so that is solved from scratch meanwhile.
    SharedTreeAndUnderflow,
    RegionTree(RegionId),
}

impl BeliefState {
    /// Conditions on `literals` for good. Together they must be possible.
    pub fn learn(&mut self, literals: &[Literal]) {
        let nodes = literals.iter().map(|literal| literal.node);
        let new_gates: Vec<NodeId> = nodes
            .filter(|&node| self.subnetwork(node).is_none())
            .collect();
        if !new_gates.is_empty() {
            self.tie(new_gates);
        }

        for &literal in literals {
            self.learn_one(literal);
        }
    }

    /// Conditions on a possible literal for the length of `work`.
    pub fn supposing<T>(
        &mut self,
        literal: Literal,
        budget: &mut Budget,
        work: impl FnOnce(&mut Self, &mut Budget) -> Inferred<T>,
    ) -> Inferred<T> {
        let undo = self.suppose(literal, budget)?;
        let outcome = work(self, budget);
        self.retract(undo);
        outcome
    }

    pub fn supposing_all(
        &mut self,
        literals: &[Literal],
        budget: &mut Budget,
        work: &mut dyn FnMut(&mut Self, &mut Budget) -> Inferred<()>,
    ) -> Inferred<()> {
        let Some((&first, later)) = literals.split_first() else {
            return work(self, budget);
        };
        self.supposing(first, budget, |state, budget| {
            deeply(|| state.supposing_all(later, budget, work))
        })
    }

    fn learn_one(&mut self, literal: Literal) {
        if self
            .evidence
            .about(literal.node)
            .any(|known| known == literal)
        {
            return;
        }

        // A tree that is built later takes the literal from the evidence.
        match self.method_if_ready(literal.node) {
            Some(Method::SharedTree(clique)) => {
                if let Err(Underflow) = self.observe_shared(clique, literal) {
                    self.own_region(literal.node);
                }
            }
            Some(Method::RegionTree(region, clique)) => self.observe_in(region, clique, literal),
            Some(Method::Pinned(_) | Method::FromScratch) | None => {}
        }
        self.evidence.push(literal);
    }

    fn suppose(&mut self, literal: Literal, budget: &mut Budget) -> Inferred<Undo> {
        let undo = match self.method(literal.node, budget)? {
            Method::Pinned(_) | Method::FromScratch => Undo::Nothing,
            Method::SharedTree(clique) => {
                self.overlay.checkpoint();
                match self.observe_shared(clique, literal) {
                    Ok(()) => Undo::SharedTree,
                    Err(Underflow) => {
                        self.underflowed.extend(self.engine.component(literal.node));
                        Undo::SharedTreeAndUnderflow
                    }
                }
            }
            Method::RegionTree(region, clique) => {
                self.regions.list[region].posterior().overlay.checkpoint();
                self.observe_in(region, clique, literal);
                Undo::RegionTree(region)
            }
        };

        self.evidence.push(literal);
        Ok(undo)
    }

    fn retract(&mut self, undo: Undo) {
        self.evidence.pop();

        match undo {
            Undo::Nothing => {}
            Undo::SharedTree => self.overlay.roll_back(),
            Undo::SharedTreeAndUnderflow => {
                self.overlay.roll_back();
                self.underflowed.pop();
            }
            Undo::RegionTree(region) => self.regions.list[region].posterior().overlay.roll_back(),
        }
    }

    fn observe_shared(&mut self, clique: CliqueId, literal: Literal) -> Result<(), Underflow> {
        let mut posterior = self.shared_posterior();
        SHARED_BUFFERS.with_borrow_mut(|buffers| posterior.observe(clique, literal, buffers))
    }

    fn observe_in(&mut self, region: RegionId, clique: CliqueId, literal: Literal) {
        let mut posterior = self.regions.list[region].posterior();
        let observed =
            REGION_BUFFERS.with_borrow_mut(|buffers| posterior.observe(clique, literal, buffers));
        debug_assert!(observed.is_ok(), "extended floats cannot underflow");
    }
}

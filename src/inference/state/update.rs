//! Conditioning a belief state, for good or for a while.

use std::borrow::Cow;

use super::belief::{BeliefState, Method, REGION_BUFFERS, SHARED_BUFFERS};
use super::regions::RegionId;
use crate::base::deeply;
use crate::base::limits::Budget;
use crate::inference::failure::Inferred;
use crate::inference::incremental::Underflow;
use crate::inference::tree::{CliqueId, NodeStatus};
use crate::network::Literal;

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
        let mut literals = Cow::Borrowed(literals);
        if literals.iter().any(|it| self.subnetwork(it.node).is_none()) {
            literals.to_mut().retain(|&it| !self.is_foregone_count(it));
            let nodes = literals.iter().map(|literal| literal.node);
            self.tie(nodes.filter(|&it| self.subnetwork(it).is_none()).collect());
        }

        for &literal in &*literals {
            self.learn_one(literal);
        }
        self.split_around(&literals);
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

        if let Some(component) = self.engine.component(literal.node)
            && self.is_on_shared_tree(component)
            && let NodeStatus::Free(clique) = self.engine.tree.topology.status(literal.node)
            && let Err(Underflow) = self.observe_shared(clique, literal)
        {
            self.spoiled.insert(component);
            self.own_region(literal.node);
        }

        // A tree that is built later takes the literal from the evidence.
        if let Some(Method::RegionTree(region, clique)) = self.method_if_ready(literal.node) {
            self.observe_in(region, clique, literal);
        }
        self.evidence.push(literal);
    }

    /// Whether a literal is about a new and wide count, and is quickly found to hold in every world.
    /// It would then tie all the rows for nothing.
    fn is_foregone_count(&mut self, literal: Literal) -> bool {
        const WIDE: std::ops::Range<u32> = 32..50_000;
        const STEPS_PER_STATE: u64 = 5_000;

        let states = self.network.states(literal.node);
        if self.subnetwork(literal.node).is_some() || !WIDE.contains(&states) {
            return false;
        }

        let budget = &mut Budget::new(STEPS_PER_STATE * u64::from(states));
        let odds = self.odds_given(&[literal], &[], budget);
        odds.is_ok_and(|odds| !odds[0].is_possible(false))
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

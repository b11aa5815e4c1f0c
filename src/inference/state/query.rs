//! Asking a belief state: on a tree where there is one, and otherwise from scratch.

use super::belief::{BeliefState, Method, REGION_BUFFERS, SHARED_BUFFERS};
use crate::base::limits::Budget;
use crate::inference::failure::{Failure, Inferred};
use crate::inference::incremental::{Underflow, Watched};
use crate::inference::numbers::Odds;
use crate::inference::relevance::{Observed, Part};
use crate::inference::solve::{self, Exact};
use crate::network::{Literal, NodeId};

impl BeliefState {
    pub fn odds(&mut self, literal: Literal, budget: &mut Budget) -> Inferred<Odds> {
        self.ask(literal, None, budget)
    }

    /// The odds of `literal`. Adds to `candidates` every secret that either answer to it would lift
    /// to its threshold, and perhaps a few that it would not.
    pub fn examine(
        &mut self,
        literal: Literal,
        candidates: &mut Vec<u32>,
        budget: &mut Budget,
    ) -> Inferred<Odds> {
        self.ask(literal, Some(candidates), budget)
    }

    /// The odds of any literal of the network, given more evidence, which must be possible. Slower
    /// than [`odds`](Self::odds), but it needs no tree.
    pub fn odds_given(
        &mut self,
        targets: &[Literal],
        given: &[Literal],
        budget: &mut Budget,
    ) -> Inferred<Vec<Odds>> {
        let part = self.requisite(targets, given, budget)?;
        solve::odds(&self.network, &part, targets, budget)
    }

    /// As [`odds_given`](Self::odds_given), in integers.
    pub fn exact_given(
        &mut self,
        target: Literal,
        given: &[Literal],
        budget: &mut Budget,
    ) -> Inferred<Exact> {
        let part = self.requisite(&[target], given, budget)?;
        Ok(solve::exact(&self.network, &part, &[target], budget)?.remove(0))
    }

    /// Whether the user thinks that `literals` could all hold.
    pub fn is_possible(&mut self, literals: &[Literal], budget: &mut Budget) -> Inferred<bool> {
        if literals.is_empty() {
            return Ok(true);
        }
        if literals.contains(&Literal::FALSE) {
            return Ok(false);
        }

        let mut part = self.requisite(literals, &[], budget)?;
        part.evidence.extend(literals);
        match solve::odds(&self.network, &part, &[], budget) {
            Ok(_) => Ok(true),
            Err(Failure::Impossible(_)) => Ok(false),
            Err(failure) => Err(failure),
        }
    }

    fn ask(
        &mut self,
        literal: Literal,
        mut candidates: Option<&mut Vec<u32>>,
        budget: &mut Budget,
    ) -> Inferred<Odds> {
        if let Some(value) = literal.as_constant() {
            return Ok(Odds::certain(value));
        }
        if let Some(odds) = self.ask_tree(literal, candidates.as_deref_mut(), budget)? {
            return Ok(odds);
        }

        let odds = self.odds_given(&[literal], &[], budget)?[0];
        if let Some(candidates) = candidates
            && odds.is_uncertain()
        {
            self.candidates_from_scratch(literal, candidates, budget);
        }
        Ok(odds)
    }

    /// `None` if no tree can answer.
    #[inline]
    fn ask_tree(
        &mut self,
        literal: Literal,
        candidates: Option<&mut Vec<u32>>,
        budget: &mut Budget,
    ) -> Inferred<Option<Odds>> {
        let answer = match self.method(literal.node, budget)? {
            Method::FromScratch => return Ok(None),
            Method::Pinned(state) => Ok((Odds::certain(literal.holds_in(state)), 1)),
            Method::SharedTree(clique) => SHARED_BUFFERS.with_borrow_mut(|buffers| {
                let mut posterior = self.shared_posterior();
                let odds = posterior.odds(clique, literal, candidates, buffers)?;
                Ok((odds, posterior.take_steps()))
            }),
            Method::RegionTree(region, clique) => REGION_BUFFERS.with_borrow_mut(|buffers| {
                let mut posterior = self.regions.list[region].posterior();
                let odds = posterior.odds(clique, literal, candidates, buffers)?;
                Ok((odds, posterior.take_steps()))
            }),
        };

        match answer {
            Ok((odds, steps)) => {
                budget.spend(steps)?;
                Ok(Some(odds))
            }
            Err(Underflow) => Ok(None),
        }
    }

    /// Without a tree, one solution for each answer still rules out most secrets.
    fn candidates_from_scratch(
        &mut self,
        literal: Literal,
        candidates: &mut Vec<u32>,
        budget: &mut Budget,
    ) {
        let reached = self.reach(&[literal.node], |_| Observed::Not).came_from;
        let subnetwork = self.subnetwork(literal.node);
        let nearby = subnetwork
            .iter()
            .flat_map(|subnetwork| self.watched(subnetwork));
        let secrets: Vec<Watched> = nearby
            .filter(|secret| reached.contains_key(&secret.literal.node))
            .copied()
            .collect();
        let targets: Vec<Literal> = secrets.iter().map(|secret| secret.literal).collect();

        for answer in [literal, !literal] {
            // Secrets that are too wide together may be fine one at a time, so a failure rules out none.
            let beliefs = self
                .odds_given(&targets, &[answer], budget)
                .unwrap_or_default();

            for (at, secret) in secrets.iter().enumerate() {
                let surely_below = secret.threshold - f64::from(secret.tolerance);
                let is_safe = |odds: &Odds| odds.probability() < surely_below - odds.error();
                if !beliefs.get(at).is_some_and(is_safe) {
                    candidates.push(secret.id);
                }
            }
        }
    }

    /// What `targets` depend on, provided that the evidence and `given` are possible together.
    fn requisite(
        &mut self,
        targets: &[Literal],
        given: &[Literal],
        budget: &mut Budget,
    ) -> Inferred<Part> {
        let is_uncertain = |literal: &&Literal| literal.as_constant().is_none();
        let nodes: Vec<NodeId> = targets
            .iter()
            .filter(is_uncertain)
            .map(|target| target.node)
            .collect();

        for &literal in given.iter().filter(is_uncertain) {
            self.evidence.push(literal);
        }
        let part = self.requisite_for(&nodes, budget);
        for _ in given.iter().filter(is_uncertain) {
            self.evidence.pop();
        }
        part
    }

    pub(super) fn requisite_for(&self, nodes: &[NodeId], budget: &mut Budget) -> Inferred<Part> {
        let reach = self.reach(nodes, |_| Observed::Not);
        budget.spend(reach.steps())?;

        Ok(Part {
            evidence: self.evidence.about_all(&reach.observed),
            nodes: reach.requisite,
        })
    }
}

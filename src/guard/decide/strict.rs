//! Strict secrets that are over their thresholds. No answer may raise one, so each is capped at the
//! belief that it has now.

use std::sync::Arc;

use super::judge::{Cap, Judge, Protected, Protection};
use crate::base::Map;
use crate::base::limits::Budget;
use crate::guard::lineage::GroundQuery;
use crate::inference::{BeliefState, Inferred, Subnetwork, Threshold};

/// For the components that have been looked at, the user's secrets that were over their thresholds.
///
/// A permitted answer never adds to them. After any other, this has to start afresh.
#[derive(Default)]
pub struct OverThreshold(Map<Subnetwork, Vec<u32>>);

impl Judge<'_> {
    /// The strict secrets that are over their thresholds and that an answer to `query` might move.
    pub fn secrets_to_cap(
        self,
        state: &mut BeliefState,
        query: &GroundQuery,
        known: &mut OverThreshold,
        budget: &mut Budget,
    ) -> Inferred<Vec<Protected>> {
        if !self.protections.contains(&Protection::Strict) {
            return Ok(Vec::new());
        }

        let cone = state.cone(query.nodes());
        let mut secrets = Vec::new();
        for subnetwork in state.subnetworks_under(&cone) {
            secrets.extend(self.over_threshold(state, subnetwork, known, budget)?);
        }
        secrets.retain(|&secret| self.protection(secret) == Protection::Strict);
        if secrets.is_empty() {
            return Ok(Vec::new());
        }

        let is_reached = state.reachable(&cone.leaves, budget)?;
        secrets.retain(|&secret| is_reached(self.literal(secret).node));
        secrets.sort_unstable();

        let mut capped = Vec::new();
        for secret in secrets {
            capped.extend(self.cap(state, secret, budget)?);
        }
        Ok(capped)
    }

    fn over_threshold(
        self,
        state: &mut BeliefState,
        subnetwork: Subnetwork,
        known: &mut OverThreshold,
        budget: &mut Budget,
    ) -> Inferred<Vec<u32>> {
        if let Some(secrets) = known.0.get(&subnetwork) {
            return Ok(secrets.clone());
        }

        let watched: Vec<u32> = state.watched(&subnetwork).map(|it| it.id).collect();
        let mut over = Vec::new();
        for secret in watched {
            if self.protection(secret) == Protection::None {
                continue;
            }
            let odds = state.odds(self.literal(secret), budget)?;
            if !self.is_below(state, secret, &odds, budget)? {
                over.push(secret);
            }
        }

        // The number of a region goes to another once it is gone.
        if matches!(subnetwork, Subnetwork::Component(_)) {
            known.0.insert(subnetwork, over.clone());
        }
        Ok(over)
    }

    /// `None` if the secret is certain either way, or has dropped below its threshold.
    fn cap(
        self,
        state: &mut BeliefState,
        secret: u32,
        budget: &mut Budget,
    ) -> Inferred<Option<Protected>> {
        let literal = self.literal(secret);
        let before = state.odds(literal, budget)?;
        if !before.is_uncertain() || self.is_below(state, secret, &before, budget)? {
            return Ok(None);
        }

        let exact = state.exact_given(literal, &[], budget)?.probability();
        Ok(Some(Protected {
            secret,
            before,
            cap: Cap::Present(Arc::new(Threshold::new(&exact))),
        }))
    }
}

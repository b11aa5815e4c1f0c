//! A quick proof that a wide count is unsafe, without its gates.
//!
//! Subnetworks are independent. So the highest count that a user thinks possible has each of them at
//! its own highest, and tells of one just what that one's own count would. The same goes for the lowest.

use super::judge::{Judge, Output};
use crate::base::limits::Budget;
use crate::guard::lineage::{Gate, Lineage, Observable};
use crate::guard::policy::RowId;
use crate::inference::{BeliefState, Subnetwork};
use crate::network::Literal;

/// A query with fewer gates is decided in full about as quickly.
const MANY_GATES: usize = 100;
/// How many subnetworks are tried.
const TRIES: usize = 8;
const STEPS: u64 = 1_000_000;

impl Judge<'_> {
    /// `false` shows nothing. `meaning` says when a row is there.
    pub fn is_plainly_unsafe(
        self,
        state: &mut BeliefState,
        lineage: &Lineage,
        meaning: &impl Fn(RowId) -> Literal,
    ) -> bool {
        if lineage.circuit.gates().len() < MANY_GATES || !lineage.shows_all() {
            return false;
        }

        let claim = |condition: &Literal| match lineage.circuit.gate(condition.node.0) {
            Gate::Row(row) => Some(meaning(row).signed(condition.is_positive())),
            _ => None,
        };
        let mut parts = Vec::new();
        for conditions in lineage.conditions.iter() {
            let claims: Option<Vec<Literal>> = conditions.iter().map(claim).collect();
            parts.extend(self.first_parts(state, &claims.unwrap_or_default()));
            if parts.len() >= TRIES {
                break;
            }
        }

        parts
            .iter()
            .any(|claims| self.has_unsafe_extreme(state, claims))
    }

    /// For the first few subnetworks that have a secret, all of `claims` that are about them.
    fn first_parts(self, state: &BeliefState, claims: &[Literal]) -> Vec<Vec<Literal>> {
        let mut subnetworks = Vec::<Subnetwork>::new();
        let mut parts = Vec::<Vec<Literal>>::new();

        for &claim in claims.iter().filter(|it| it.as_constant().is_none()) {
            let Some(subnetwork) = state.subnetwork(claim.node) else {
                return Vec::new();
            };

            if let Some(at) = subnetworks.iter().position(|&it| it == subnetwork) {
                parts[at].push(claim);
            } else if parts.len() < TRIES && self.guards(state, subnetwork) {
                subnetworks.push(subnetwork);
                parts.push(vec![claim]);
            }
        }
        parts
    }

    /// Whether it could be that all of `claims` hold, or none, and that would lift a secret.
    fn has_unsafe_extreme(self, state: &mut BeliefState, claims: &[Literal]) -> bool {
        let output = |&claim| Output {
            candidate: 0,
            observable: Observable::Truth(claim),
        };
        let outputs: Vec<Output> = claims.iter().map(output).collect();
        let secrets = self.secrets_near(state, [claims[0].node].into_iter());

        [1, 0].into_iter().any(|value| {
            let values = vec![value; outputs.len()];
            let budget = &mut Budget::new(STEPS);
            let found = self.violation_by(state, &outputs, &values, &secrets, budget);
            matches!(found, Ok(Some(_)))
        })
    }
}

//! Exact queries after noisy ones. An answer moves beliefs, and it may also hand one row's noise on to
//! another's secret, as `a iff b` does. So the bound on noise has to hold after each possible answer.

use super::judge::{
    Cap, Judge, Output, Protected, Violation, claims, digits, first_found, with_values,
};
use crate::base::limits::Budget;
use crate::guard::lineage::GroundQuery;
use crate::guard::noise::{Exposure, Ledger};
use crate::guard::policy::Policy;
use crate::inference::{BeliefState, Cone, Failure, Inferred, Subnetwork};

/// With more possible answers than this, the noise is bounded once for all of them.
const MOST_ANSWERS: u64 = 64;

/// Some outputs that are independent of all others, and the noise around them.
struct NoisyGroup<'a> {
    outputs: &'a [Output],
    cone: Cone,
    subnetworks: Vec<Subnetwork>,
    exposure: Exposure<'a>,
}

impl Judge<'_> {
    /// A violation that the noise in `ledger` could add to some answer.
    pub fn decide_with_noise(
        self,
        state: &mut BeliefState,
        query: &GroundQuery,
        ledger: &Ledger,
        policy: &Policy,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        let groups = self.groups(state, query);
        first_found(groups.iter().map(|outputs| {
            let cone = state.cone(outputs.iter().map(Output::node));
            let subnetworks = state.subnetworks_under(&cone);
            let exposure = Exposure::new(self, policy, state, &subnetworks, &|it| ledger.spent(it));
            if exposure.is_nil() {
                return Ok(None);
            }

            let group = NoisyGroup {
                outputs,
                cone,
                subnetworks,
                exposure,
            };
            let by_answers = budget.share(2, |budget| self.by_answers(state, &group, budget));
            by_answers.or_else(|_| self.by_total(state, &group, budget))
        }))
    }

    /// Works the bound out under each answer.
    fn by_answers(
        self,
        state: &mut BeliefState,
        group: &NoisyGroup,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        let choices: Vec<u32> = group
            .outputs
            .iter()
            .map(|it| it.observable.values(&state.network).end)
            .collect();
        let answers = choices
            .iter()
            .map(|&it| u64::from(it))
            .fold(1, u64::saturating_mul);
        if answers > MOST_ANSWERS {
            return Err(Failure::Exhausted);
        }

        let mut possible_answers = 0;
        let mut found = None;
        for answer in (0..answers as u32).rev() {
            let values = digits(answer, &choices);
            let given: Vec<_> = claims(group.outputs, &values, &state.network).collect();
            let influence =
                match state.influence(&group.subnetworks, &group.cone.gates, &given, budget) {
                    Err(Failure::Impossible(_)) => continue,
                    influence => influence?.ok_or(Failure::Exhausted)?,
                };

            possible_answers += 1;
            if found.is_none() {
                found = group
                    .exposure
                    .find_in(&influence, budget)
                    .map(|it| (it, values));
            }
        }

        // An answer that is known already changes nothing.
        let Some((exposed, values)) = found.filter(|_| possible_answers > 1) else {
            return Ok(None);
        };
        Ok(Some(Violation {
            secret: exposed.secret,
            before: state.odds(self.literal(exposed.secret), budget)?,
            after: exposed.odds,
            values: with_values(group.outputs, &values),
        }))
    }

    /// Lowers every threshold by the sum of all that has been spent, which holds under any answer.
    fn by_total(
        self,
        state: &mut BeliefState,
        group: &NoisyGroup,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        let total = group.exposure.total;
        let mut capped = Vec::new();

        for &secret in &group.exposure.secrets {
            let before = state.odds(self.literal(secret), budget)?;
            if !before.is_uncertain() {
                continue;
            }

            let cap = self.belief.threshold(secret).times_exp(-total);
            if before.is_below(&cap) != Some(true) {
                return Err(Failure::Exhausted);
            }
            let cap = Cap::Lowered(cap);
            capped.push(Protected {
                secret,
                before,
                cap,
            });
        }

        let judge = Judge {
            capped: &capped,
            ..self
        };
        let found = judge.decide_group(state, group.outputs, budget)?;
        Ok(found.map(|violation| Violation {
            after: violation.after.times_exp(total),
            ..violation
        }))
    }
}

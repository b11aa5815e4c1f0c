//! Two ways to decide without a tree to keep. One solves once for each answer, and so suits a query
//! that has few. The other solves twice for each secret, and so suits a wide count.

use super::judge::{Cap, Judge, Output, Protected, Violation, claims, digits, with_values};
use crate::base::limits::Budget;
use crate::inference::{BeliefState, Cone, Failure, Inferred, Odds, Prospect};
use crate::network::{Literal, Network, NodeId};

/// Every combination of values of `outputs`, the fullest first, if there are few.
pub fn few_answers(outputs: &[Output], network: &Network) -> Option<Vec<Vec<u32>>> {
    const MOST_ANSWERS: u32 = 64;

    let choices = outputs.iter().map(|it| it.observable.values(network).end);
    let count = choices.clone().fold(1, u32::saturating_mul);
    (count <= MOST_ANSWERS).then(|| {
        let choices: Vec<u32> = choices.collect();
        (0..count).rev().map(|it| digits(it, &choices)).collect()
    })
}

impl Judge<'_> {
    /// `values` are those of the outputs in each answer.
    pub(super) fn answer_by_answer(
        self,
        state: &mut BeliefState,
        outputs: &[Output],
        cone: &Cone,
        values: &[Vec<u32>],
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        let claims = |values: &Vec<u32>| claims(outputs, values, &state.network).collect();
        let answers: Vec<Vec<Literal>> = values.iter().map(claims).collect();
        let prospect = Prospect {
            tops: &Vec::from_iter(outputs.iter().map(Output::node)),
            answers: &answers,
            literal_of: &|secret| self.applies_to(secret).then(|| self.literal(secret)),
            sensitive: &Vec::from_iter(self.capped.iter().map(|it| it.secret)),
        };
        let outlook = state.outlook(&prospect, cone, budget)?;
        if outlook.secrets.is_empty() {
            return Ok(None);
        }

        let targets: Vec<Literal> = outlook.secrets.iter().map(|&it| self.literal(it)).collect();
        let beliefs = state.odds_in(&outlook, &targets, &[], budget)?;
        let mut secrets: Vec<(u32, Odds)> = outlook.secrets.iter().copied().zip(beliefs).collect();
        secrets.retain(|(secret, before)| self.may_be_protected(*secret, before));
        if secrets.is_empty() {
            return Ok(None);
        }

        let targets: Vec<Literal> = secrets.iter().map(|it| self.literal(it.0)).collect();
        for (given, values) in answers.iter().zip(values) {
            let beliefs = match state.odds_in(&outlook, &targets, given, budget) {
                Err(Failure::Impossible(_)) => continue,
                beliefs => beliefs?,
            };

            for (&(secret, before), after) in secrets.iter().zip(beliefs) {
                let doubted = self.bounded(secret, before);
                if self.is_surely_safe(&doubted, &after) != Some(true)
                    && let Some(protected) = self.protected_at(state, secret, before, budget)?
                    && !self.stays_safe(state, &protected, &after, given, budget)?
                {
                    let values = with_values(outputs, values);
                    return Ok(Some(protected.lifted_to(after, values)));
                }
            }
        }
        Ok(None)
    }

    /// The distribution of the output given a secret, and given its opposite, yields by Bayes' rule
    /// the belief in that secret after every answer.
    pub(super) fn secret_by_secret(
        self,
        state: &mut BeliefState,
        output: Output,
        cone: &Cone,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        let values = output.observable.values(&state.network);
        let claims = values.map(|value| output.observable.is(value, &state.network));
        let answers: Vec<Literal> = claims.collect();

        // An answer that is the same in every world tells nothing.
        let chances = state.odds_given(&answers, &[], budget)?;
        if !chances.iter().any(Odds::is_uncertain) {
            return Ok(None);
        }

        for protected in budget.share(2, |budget| self.doubtful(state, cone, budget))? {
            let secret = self.literal(protected.secret);
            let if_not = state.odds_given(&answers, &[!secret], budget)?;
            let if_so = state.odds_given(&answers, &[secret], budget)?;

            for at in (0..answers.len())
                .rev()
                .filter(|&at| chances[at].is_possible(true))
            {
                let after = protected.before.updated([&if_not[at], &if_so[at]]);
                if !self.stays_safe(state, &protected, &after, &[answers[at]], budget)? {
                    let values = vec![output.with_value(at as u32)];
                    return Ok(Some(protected.lifted_to(after, values)));
                }
            }
        }
        Ok(None)
    }

    /// Whether questions could still be answered once the user knows `top`, though it fits no tree.
    pub(super) fn can_take(state: &mut BeliefState, top: NodeId, budget: &mut Budget) -> bool {
        let literal = state.network.literal(top, 0);
        let solved = budget.share(4, |budget| state.odds_given(&[literal], &[], budget));
        solved.is_ok()
    }

    /// No answer moves a certainty, and a secret that is plainly over its threshold blocks nothing.
    fn may_be_protected(self, secret: u32, before: &Odds) -> bool {
        let bounded: Protected = self.bounded(secret, *before);
        let is_lost = matches!(bounded.cap, Cap::Threshold)
            && self.is_surely_safe(&bounded, before) == Some(false);
        before.is_uncertain() && !is_lost
    }
}

//! Ways to settle a wide query without a tree for its gates.

use super::judge::{Judge, Output, Violation, claims, with_values};
use crate::base::limits::Budget;
use crate::inference::{BeliefState, Cone, Inferred};
use crate::network::{Literal, Network, NodeId};

impl Judge<'_> {
    /// Whether the user could safely see all that the answer is worked out from. A belief after the
    /// answer is an average of the beliefs after that, so the answer is then safe too.
    pub(super) fn leaves_are_safe(
        self,
        state: &mut BeliefState,
        cone: &Cone,
        budget: &mut Budget,
    ) -> bool {
        // Seeing behind the earlier answers too cuts their ties, and leaves little to search.
        let tied = state.tied_leaves(cone);
        if !tied.is_empty() && self.are_safe(state, [&cone.leaves[..], &tied].concat(), budget) {
            return true;
        }
        !cone.gates.is_empty() && self.are_safe(state, cone.leaves.clone(), budget)
    }

    fn are_safe(
        self,
        state: &mut BeliefState,
        mut nodes: Vec<NodeId>,
        budget: &mut Budget,
    ) -> bool {
        nodes.sort_unstable();
        nodes.dedup();

        let outputs = Output::states_of(&nodes);
        let found = budget.share(2, |budget| self.by_rows(state, &outputs, budget));
        matches!(found, Ok(None))
    }

    /// Decides a yes or a no, of which the `negligible` one hardly moves any belief. The other then says
    /// something of very many inputs alone.
    pub(super) fn by_negligible_answer(
        self,
        state: &mut BeliefState,
        output: Output,
        negligible: u32,
        cone: &Cone,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        let secrets = self.secrets_near(state, cone.leaves.iter().copied());
        let found = self.violation_by(state, &[output], &[1 - negligible], &secrets, budget)?;
        if found.is_some() {
            return Ok(found);
        }

        let given = [output.observable.is(negligible, &state.network)];
        for secret in secrets {
            let Some(protected) = self.protected(state, secret, budget)? else {
                continue;
            };

            let after = protected.before.blurred();
            if !self.stays_safe(state, &protected, &after, &given, budget)? {
                return Ok(Some(
                    protected.lifted_to(after, vec![output.with_value(negligible)]),
                ));
            }
        }
        Ok(None)
    }

    /// Looks for a violation in the fullest and the emptiest answers. Those often say something of each
    /// input alone, as a count of zero does, and then need no new tree.
    pub(super) fn by_extremes(
        self,
        state: &mut BeliefState,
        outputs: &[Output],
        budget: &mut Budget,
    ) -> Option<Violation> {
        let cone = state.cone(outputs.iter().map(Output::node));
        let answers = extreme_answers(&state.network, &cone, outputs);
        let secrets = self.secrets_near(state, cone.leaves.iter().copied());

        for (at, values) in answers.iter().enumerate() {
            if answers[..at].contains(values) {
                continue;
            }

            let answers_left = (answers.len() - at) as u64;
            let found = budget.share(answers_left, |budget| {
                self.violation_by(state, outputs, values, &secrets, budget)
            });
            if let Ok(Some(violation)) = found {
                return Some(violation);
            }
        }
        None
    }

    /// A violation, if `outputs` could have these values and that would lift one of `secrets`.
    pub(super) fn violation_by(
        self,
        state: &mut BeliefState,
        outputs: &[Output],
        values: &[u32],
        secrets: &[u32],
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        let mut given = Vec::new();
        for claim in claims(outputs, values, &state.network) {
            state.network.unfold(claim, &mut given);
        }
        if !state.is_possible(&given, budget)? {
            return Ok(None);
        }

        let targets: Vec<Literal> = secrets.iter().map(|&secret| self.literal(secret)).collect();
        let posteriors = state.odds_given(&targets, &given, budget)?;

        for (&secret, after) in secrets.iter().zip(posteriors) {
            // This spares most secrets any more work.
            if self.capped.is_empty()
                && after.is_below(&self.belief.threshold(secret)) == Some(true)
            {
                continue;
            }
            if let Some(protected) = self.protected(state, secret, budget)?
                && !self.stays_safe(state, &protected, &after, &given, budget)?
            {
                return Ok(Some(
                    protected.lifted_to(after, with_values(outputs, values)),
                ));
            }
        }
        Ok(None)
    }
}

/// The highest and the lowest values of the outputs, and those that all rows and no rows give.
fn extreme_answers(network: &Network, cone: &Cone, outputs: &[Output]) -> [Vec<u32>; 4] {
    let when_leaves_are = |is_true: bool| -> Vec<u32> {
        // A last state of many often stands for none of a disjunction's heads.
        let state = cone.evaluate(network, |at| match network.states(cone.leaves[at]) {
            2 => is_true.into(),
            states => (states - 1) * u32::from(!is_true),
        });
        let values = outputs
            .iter()
            .map(|it| it.observable.value(state(it.node())));
        values.collect()
    };

    let highest = outputs
        .iter()
        .map(|it| it.observable.values(network).end - 1);
    [
        highest.collect(),
        vec![0; outputs.len()],
        when_leaves_are(true),
        when_leaves_are(false),
    ]
}

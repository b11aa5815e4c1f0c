//! The decision, under one belief. Nothing here is given the database, so a denial cannot leak it.

mod afresh;
mod bounds;
mod cases;
mod glance;
mod judge;
mod noisy;
mod rows;
mod strict;

use super::lineage::{GroundQuery, Observable};
use super::noise::Ledger;
use super::policy::Policy;
use crate::base::Set;
use crate::base::limits::{self, Budget};
use crate::base::sync::Semaphore;
use crate::inference::{BeliefState, Cone, Failure, Inferred, Subnetwork};
pub use judge::{Judge, Protection, Violation};
use judge::{Output, first_found};
pub use strict::OverThreshold;

/// A tree of a decision's own can take a gigabyte.
static WIDE_DECISIONS: Semaphore = Semaphore::new(limits::WIDE_DECISIONS);

impl Judge<'_> {
    /// A violation that some answer has, alone or with the noisy answers that `ledger` has paid for.
    pub fn search(
        self,
        state: &mut BeliefState,
        query: &GroundQuery,
        over_threshold: &mut OverThreshold,
        ledger: &Ledger,
        policy: &Policy,
    ) -> Inferred<Option<Violation>> {
        let nodes = self.belief.compiled.network.len() as u64;
        let steps = limits::DECISION_STEPS + limits::DECISION_STEPS_PER_NODE * nodes;
        let budget = &mut Budget::new(steps);

        let capped = &self.secrets_to_cap(state, query, over_threshold, budget)?;
        let found = Judge { capped, ..self }.decide(state, query, budget)?;
        if found.is_some() || ledger.is_empty() {
            return Ok(found);
        }
        self.decide_with_noise(state, query, ledger, policy, &mut Budget::new(steps))
    }

    /// A violation, if any answer that the user thinks possible has one.
    pub fn decide(
        self,
        state: &mut BeliefState,
        query: &GroundQuery,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        if let [only] = &query.candidates[..]
            && let Some(observable @ Observable::Truth(literal)) = only.observable
            && let Some(subnetwork) = state.subnetwork(literal.node)
        {
            return self.decide_one(state, observable, subnetwork, budget);
        }

        let groups = self.groups(state, query);
        let searches = groups.iter().map(|it| self.decide_group(state, it, budget));
        let found = first_found(searches)?;

        // An ambiguous reply ties all its rows together, in an order that it alone decides.
        let must_fit = found.is_none() && query.is_ambiguous && !groups.is_empty();
        if must_fit && !state.surely_fits(&state.cone(query.nodes())) {
            return Err(Failure::Exhausted);
        }
        Ok(found)
    }

    /// The commonest query of all: a yes or a no about one node.
    fn decide_one(
        self,
        state: &mut BeliefState,
        observable: Observable,
        subnetwork: Subnetwork,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        // Deciding is cheaper than looking through a long list of other users' secrets.
        const FEW_SECRETS: usize = 64;
        let has_few_secrets = state.watched(&subnetwork).nth(FEW_SECRETS).is_none();
        if has_few_secrets && !self.guards(state, subnetwork) {
            return Ok(None);
        }

        let output = Output {
            candidate: 0,
            observable,
        };
        let found = match subnetwork {
            Subnetwork::Component(_) => self.by_cases(state, &[output], budget),
            Subnetwork::Region(_) => self.decide_group(state, &[output], budget),
        };
        match found {
            Err(_) if !self.guards(state, subnetwork) => Ok(None),
            outcome => outcome,
        }
    }

    fn decide_group(
        self,
        state: &mut BeliefState,
        outputs: &[Output],
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        /// A query that reads more nodes than this needs a tree, or a method for wide counts.
        const FEW_LEAVES: usize = 1000;

        let cone = state.cone(outputs.iter().map(Output::node));
        let subnetworks = state.subnetworks_under(&cone);
        let are_few =
            cases::are_few(state, &cone) && (cone.gates.is_empty() || state.surely_fits(&cone));
        if are_few && state.has_trees(&subnetworks, budget) {
            return self.by_cases(state, outputs, budget);
        }

        let _place = WIDE_DECISIONS.enter();
        let answers = afresh::few_answers(outputs, &state.network);
        if let Some(answers) = answers.filter(|_| cone.leaves.len() <= FEW_LEAVES) {
            let before = budget.left();
            let found = budget.all_but(4, |budget| {
                self.answer_by_answer(state, outputs, &cone, &answers, budget)
            });

            state.pay_rent(&subnetworks, before - budget.left());
            if found.is_ok() {
                return found;
            }
        }

        if are_few {
            return self.by_cases(state, outputs, budget);
        }
        self.decide_wide(state, outputs, &cone, budget)
    }

    fn decide_wide(
        self,
        state: &mut BeliefState,
        outputs: &[Output],
        cone: &Cone,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        const MANY_VALUES: usize = 64;

        if let &[only] = outputs
            && let Observable::Truth(literal) = only.observable
            && let Some(negligible) = [true, false]
                .into_iter()
                .find(|&it| state.is_negligible(literal.signed(it), &[]))
            && let Ok(found) = budget.share(4, |budget| {
                self.by_negligible_answer(state, only, negligible.into(), cone, budget)
            })
        {
            return Ok(found);
        }

        if budget.share(8, |budget| self.leaves_are_safe(state, cone, budget)) {
            return match (state.check_width(cone.clone(), budget), outputs) {
                (Err(_), [only]) if Judge::can_take(state, only.node(), budget) => Ok(None),
                (checked, _) => checked.map(|()| None),
            };
        }

        // The tree of a count grows with the cube of its rows.
        if let &[only] = outputs
            && only.observable.values(&state.network).len() > MANY_VALUES
            && let Ok(found) =
                budget.share(8, |budget| self.without_tree(state, only, cone, budget))
        {
            return Ok(found);
        }

        // Building the tree also shows that the user's network could take the answer.
        let searched = budget.share(2, |budget| {
            state.with_gates(cone.clone(), budget, |state, budget| match outputs {
                [_] => self.by_cases(state, outputs, budget),
                _ => self.by_rows(state, outputs, budget),
            })
        });
        searched.or_else(|failure| match outputs {
            &[only] => self.without_tree(state, only, cone, budget),
            _ => {
                let extreme = budget.share(2, |budget| self.by_extremes(state, outputs, budget));
                extreme.map(Some).ok_or(failure)
            }
        })
    }

    fn without_tree(
        self,
        state: &mut BeliefState,
        output: Output,
        cone: &Cone,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        match budget.share(2, |budget| self.by_extremes(state, &[output], budget)) {
            None => self.secret_by_secret(state, output, cone, budget),
            extreme => Ok(extreme),
        }
    }

    /// The outputs in sets that are independent of each other, without those that touch no secret.
    fn groups(self, state: &BeliefState, query: &GroundQuery) -> Vec<Vec<Output>> {
        let nodes: Vec<_> = query.nodes().collect();
        let (group_of_output, subnetworks) = state.partition(&nodes);

        let guarded: Set<usize> = subnetworks
            .into_iter()
            .filter(|&(subnetwork, _)| self.guards(state, subnetwork))
            .map(|(_, group)| group)
            .collect();

        let mut outputs = Vec::new();
        for (group, (candidate, observable)) in group_of_output.into_iter().zip(query.observables())
        {
            if guarded.contains(&group) {
                outputs.push((
                    group,
                    Output {
                        candidate,
                        observable,
                    },
                ));
            }
        }
        judge::grouped(outputs)
    }
}

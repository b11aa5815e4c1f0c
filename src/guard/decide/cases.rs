//! Decides a query that reads only a few nodes, by going through their states.
//!
//! The states fall into *cases*, conjunctions of literals that each settle the answer. A belief after
//! an answer is an average over its cases, so it can only reach a threshold if some case does, and a
//! case only if one of its literals takes it across. So examining each literal on the way finds every
//! secret that is worth working out, and no tree has to be rebuilt.

use smallvec::{SmallVec, smallvec};

use super::judge::{Judge, Output, Protected, Violation, claims, with_values};
use crate::base::Map;
use crate::base::limits::Budget;
use crate::guard::lineage::Observable;
use crate::inference::{BeliefState, Cone, Inferred, Odds};
use crate::network::{Literal, Network};

/// Secrets are worked out this many at a time, so that a leak ends the search early.
const BATCH: usize = 16;

/// Whether the leaves of `cone` have few enough states between them.
pub fn are_few(state: &BeliefState, cone: &Cone) -> bool {
    const MOST_STATES: u64 = 256;
    let leaves = cone.leaves.iter().map(|&leaf| state.network.states(leaf));
    let states = leaves.map(u64::from).fold(1, u64::saturating_mul);

    states <= MOST_STATES || (cone.leaves.len() == 1 && cone.gates.is_empty())
}

struct Case {
    literals: SmallVec<[Literal; 4]>,
    answer: usize,
    chance: Odds,
}

/// The value of each output.
type Answer = SmallVec<[u32; 4]>;

#[derive(Default)]
struct Analysis {
    cases: SmallVec<[Case; 2]>,
    answers: SmallVec<[Answer; 2]>,
    /// The secrets that some case might lift.
    suspects: Vec<u32>,
}

/// A state for each leaf, and the answer that they give.
struct Assignment {
    states: SmallVec<[u32; 8]>,
    answer: usize,
}

impl Judge<'_> {
    pub(super) fn by_cases(
        self,
        state: &mut BeliefState,
        outputs: &[Output],
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        let mut analysis = Analysis::new(state, outputs, budget)?;
        self.narrow_suspects(state, &mut analysis, budget)?;

        for batch in analysis.suspects.chunks(BATCH) {
            let mut protected = SmallVec::<[Protected; 4]>::new();
            for &secret in batch {
                protected.extend(self.protected(state, secret, budget)?);
            }
            if protected.is_empty() {
                continue;
            }

            for (answer, values) in analysis.answers.iter().enumerate() {
                let cases = analysis.cases.iter().filter(|case| case.answer == answer);
                if cases.clone().next().is_none() {
                    continue;
                }

                let posteriors = self.posteriors(state, &protected, cases, budget)?;
                let given: SmallVec<[Literal; 4]> =
                    claims(outputs, values, &state.network).collect();
                for (secret, after) in protected.iter().zip(posteriors) {
                    if !self.stays_safe(state, secret, &after, &given, budget)? {
                        return Ok(Some(secret.lifted_to(after, with_values(outputs, values))));
                    }
                }
            }
        }
        Ok(None)
    }

    fn narrow_suspects(
        self,
        state: &BeliefState,
        analysis: &mut Analysis,
        budget: &mut Budget,
    ) -> Inferred<()> {
        let suspects = &mut analysis.suspects;
        suspects.retain(|&secret| self.applies_to(secret));
        suspects.extend(self.capped.iter().map(|capped| capped.secret));
        suspects.sort_unstable();
        suspects.dedup();

        // Secrets that sit exactly at their bounds are suspects wherever they are.
        if suspects.len() > BATCH || !self.capped.is_empty() {
            let literals = analysis.cases.iter().flat_map(|case| &case.literals);
            let read: Vec<_> = literals.map(|literal| literal.node).collect();
            let is_reached = state.reachable(&read, budget)?;
            suspects.retain(|&secret| is_reached(self.literal(secret).node));
        }
        Ok(())
    }

    /// The odds of each secret, given that one of `cases` holds.
    fn posteriors<'c>(
        self,
        state: &mut BeliefState,
        secrets: &[Protected],
        cases: impl Iterator<Item = &'c Case>,
        budget: &mut Budget,
    ) -> Inferred<SmallVec<[Odds; 4]>> {
        let mut sums: SmallVec<[Odds; 4]> = smallvec![Odds::NONE; secrets.len()];

        for case in cases {
            state.supposing_all(&case.literals, budget, &mut |state, budget| {
                for (protected, sum) in secrets.iter().zip(&mut sums) {
                    let odds = state.odds(self.literal(protected.secret), budget)?;
                    sum.add_case(&case.chance, &odds);
                }
                Ok(())
            })?;
        }
        Ok(sums)
    }
}

impl Analysis {
    fn new(state: &mut BeliefState, outputs: &[Output], budget: &mut Budget) -> Inferred<Self> {
        if let [only] = outputs
            && let Observable::Truth(literal) = only.observable
            && state.subnetwork(literal.node).is_some()
        {
            return Analysis::of_literal(state, literal, budget);
        }

        let mut analysis = Analysis::default();
        let cone = state.cone(outputs.iter().map(Output::node));
        let assignments = analysis.assignments(&state.network, &cone, outputs, budget)?;

        let whole = Case {
            literals: SmallVec::new(),
            answer: 0,
            chance: Odds::certain(true),
        };
        let all: Vec<&Assignment> = assignments.iter().collect();
        analysis.split(state, &cone, &all, whole, budget)?;
        Ok(analysis)
    }

    fn of_literal(
        state: &mut BeliefState,
        literal: Literal,
        budget: &mut Budget,
    ) -> Inferred<Self> {
        let mut analysis = Analysis::default();
        let odds = state.examine(literal, &mut analysis.suspects, budget)?;

        for value in possible_values(&odds) {
            analysis.cases.push(Case {
                literals: smallvec![literal.signed(value)],
                answer: analysis.answers.len(),
                chance: Odds::certain(true).and_then(&odds, value),
            });
            analysis.answers.push(smallvec![value.into()]);
        }
        Ok(analysis)
    }

    /// Every combination of states of the leaves. Notes each distinct answer on the way.
    fn assignments(
        &mut self,
        network: &Network,
        cone: &Cone,
        outputs: &[Output],
        budget: &mut Budget,
    ) -> Inferred<Vec<Assignment>> {
        const STEPS_PER_GATE: u64 = 10;
        let count: u32 = cone.leaves.iter().map(|&it| network.states(it)).product();
        let gates = (cone.gates.len() + outputs.len()) as u64;
        budget.spend(STEPS_PER_GATE * gates * u64::from(count))?;

        let mut numbers = Map::new();
        let mut assignments = Vec::new();
        for mut digits in (0..count).rev() {
            let mut states = SmallVec::<[u32; 8]>::new();
            for &leaf in &cone.leaves {
                states.push(digits % network.states(leaf));
                digits /= network.states(leaf);
            }

            let values: Answer = {
                let state_of = cone.evaluate(network, |at| states[at]);
                let values = outputs
                    .iter()
                    .map(|it| it.observable.value(state_of(it.node())));
                values.collect()
            };
            let answer = *numbers.entry(values).or_insert_with_key(|values| {
                self.answers.push(values.clone());
                self.answers.len() - 1
            });
            assignments.push(Assignment { states, answer });
        }
        Ok(assignments)
    }

    /// Splits `case`, whose literals are supposed, until each part has one answer.
    fn split(
        &mut self,
        state: &mut BeliefState,
        cone: &Cone,
        assignments: &[&Assignment],
        case: Case,
        budget: &mut Budget,
    ) -> Inferred<()> {
        budget.spend(assignments.len() as u64)?;
        let first = assignments[0];
        let Some(other) = assignments.iter().find(|it| it.answer != first.answer) else {
            self.cases.push(Case {
                answer: first.answer,
                ..case
            });
            return Ok(());
        };

        let agreeing = first.states.iter().zip(&other.states);
        let leaf = agreeing.take_while(|(a, b)| a == b).count();
        let literal = state.network.literal(cone.leaves[leaf], other.states[leaf]);
        let odds = state.examine(literal, &mut self.suspects, budget)?;

        for value in possible_values(&odds) {
            let literal = literal.signed(value);
            let mut part = assignments.to_vec();
            part.retain(|assignment| literal.holds_in(assignment.states[leaf]));
            let narrower = Case {
                literals: case.literals.iter().copied().chain([literal]).collect(),
                answer: 0,
                chance: case.chance.and_then(&odds, value),
            };

            if part.iter().all(|it| it.answer == part[0].answer) {
                self.split(state, cone, &part, narrower, budget)?;
            } else {
                state.supposing(literal, budget, |state, budget| {
                    self.split(state, cone, &part, narrower, budget)
                })?;
            }
        }
        Ok(())
    }
}

fn possible_values(odds: &Odds) -> impl Iterator<Item = bool> {
    [true, false].into_iter().filter(|&it| odds.is_possible(it))
}

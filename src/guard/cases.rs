//! Decides a query that reads only a few nodes, by going through their states.
//!
//! The states fall into *cases*, conjunctions of literals that each settle the answer. A belief after
//! an answer is an average over its cases, so it can only reach a threshold if some case does, and a
//! case only if one of its literals takes it across. So examining each literal on the way finds every
//! secret that is worth working out, and no tree has to be rebuilt.

use smallvec::SmallVec;

use super::decide::{Judge, Probes, Violation};
use super::question::Probe;
use crate::base::Map;
use crate::base::limits::Budget;
use crate::inference::{BeliefState, Cone, Inferred, Odds};
use crate::network::{Literal, Network};

/// Whether the leaves of `cone` have few enough states between them.
pub fn are_few(knowledge: &BeliefState, cone: &Cone) -> bool {
    const MOST_STATES: u64 = 256;
    let states = cone.leaves.iter().fold(1u64, |product, &leaf| {
        product.saturating_mul(knowledge.network.states(leaf).into())
    });
    states <= MOST_STATES || (cone.leaves.len() == 1 && cone.gates.is_empty())
}

struct Case {
    literals: SmallVec<[Literal; 4]>,
    answer: usize,
    chance: Odds,
}

/// The cases of a query, and the values of the probes in each distinct answer.
#[derive(Default)]
struct Analysis {
    cases: SmallVec<[Case; 2]>,
    answers: SmallVec<[SmallVec<[u32; 4]>; 2]>,
    suspects: Vec<u32>,
}

/// A state for each leaf, and the answer that they give.
type Assignment = (SmallVec<[u32; 8]>, usize);

impl Judge<'_> {
    pub fn by_cases(
        self,
        knowledge: &mut BeliefState,
        probes: &Probes,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        const BATCH: usize = 16;
        let Analysis {
            cases,
            answers,
            mut suspects,
        } = Analysis::new(knowledge, probes, budget)?;
        suspects.retain(|&secret| self.applies_to(secret));
        suspects.sort_unstable();
        suspects.dedup();
        if suspects.len() > BATCH {
            // Secrets that sit exactly at their thresholds are suspects wherever they are.
            let read: Vec<_> = cases
                .iter()
                .flat_map(|case| &case.literals)
                .map(|literal| literal.node)
                .collect();
            let reached = knowledge.reachable(&read, budget)?;
            suspects.retain(|&secret| reached(self.literal(secret).node));
        }
        for batch in suspects.chunks(BATCH) {
            let mut protected = SmallVec::<[(u32, Odds); 4]>::new();
            for &secret in batch {
                protected.extend(
                    self.protected(knowledge, secret, budget)?
                        .map(|before| (secret, before)),
                );
            }
            for (answer, values) in answers.iter().enumerate().filter(|_| !protected.is_empty()) {
                let mut cases = cases.iter().filter(|case| case.answer == answer).peekable();
                if cases.peek().is_none() {
                    continue;
                }
                let mut after: SmallVec<[Odds; 4]> = protected.iter().map(|_| Odds::NONE).collect();
                for case in cases {
                    knowledge.supposing_all(&case.literals, budget, &mut |knowledge, budget| {
                        for (&(secret, _), sum) in protected.iter().zip(&mut after) {
                            sum.add_case(
                                &case.chance,
                                &knowledge.odds(self.literal(secret), budget)?,
                            );
                        }
                        Ok(())
                    })?;
                }
                let given: SmallVec<[Literal; 4]> = probes
                    .iter()
                    .zip(values)
                    .map(|((_, probe), &value)| probe.is(value, &knowledge.network))
                    .collect();
                for (&(secret, before), after) in protected.iter().zip(after) {
                    if !self.is_below(knowledge, secret, &after, &given, budget)? {
                        let values = probes
                            .iter()
                            .zip(values)
                            .map(|(&(line, _), &value)| (line, value))
                            .collect();
                        return Ok(Some(Violation {
                            secret,
                            before,
                            after,
                            values,
                        }));
                    }
                }
            }
        }
        Ok(None)
    }
}

impl Analysis {
    fn new(knowledge: &mut BeliefState, probes: &Probes, budget: &mut Budget) -> Inferred<Self> {
        let mut analysis = Analysis::default();
        if let [(_, Probe::Truth(literal))] = *probes
            && knowledge.subnetwork(literal.node).is_some()
        {
            let odds = knowledge.examine(literal, &mut analysis.suspects, budget)?;
            for value in [true, false]
                .into_iter()
                .filter(|&value| odds.is_possible(value))
            {
                let chance = Odds::certain(true).and_then(&odds, value);
                analysis.cases.push(Case {
                    literals: [literal.signed(value)][..].into(),
                    answer: analysis.answers.len(),
                    chance,
                });
                analysis.answers.push([value.into()][..].into());
            }
            return Ok(analysis);
        }
        let cone = knowledge.cone(probes.iter().map(|(_, probe)| probe.node()));
        let assignments = analysis.assignments(&knowledge.network, &cone, probes, budget)?;
        let whole = Case {
            literals: SmallVec::new(),
            answer: 0,
            chance: Odds::certain(true),
        };
        analysis.split(
            knowledge,
            &cone,
            &assignments.iter().collect::<Vec<_>>(),
            whole,
            budget,
        )?;
        Ok(analysis)
    }

    fn assignments(
        &mut self,
        network: &Network,
        cone: &Cone,
        probes: &Probes,
        budget: &mut Budget,
    ) -> Inferred<Vec<Assignment>> {
        let count: u32 = cone
            .leaves
            .iter()
            .map(|&leaf| network.states(leaf))
            .product();
        budget.spend(10 * u64::from(count) * (cone.gates.len() + probes.len()) as u64)?;
        let mut numbers = Map::new();
        let assign = |mut number: u32| {
            let digit = |&leaf| {
                let state;
                (number, state) = (number / network.states(leaf), number % network.states(leaf));
                state
            };
            let states: SmallVec<[u32; 8]> = cone.leaves.iter().map(digit).collect();
            let state_of = cone.evaluate(network, |at| states[at]);
            let values: SmallVec<[u32; 4]> = probes
                .iter()
                .map(|(_, probe)| probe.value(state_of(probe.node())))
                .collect();
            drop(state_of);
            let answer = *numbers.entry(values).or_insert_with_key(|values| {
                self.answers.push(values.clone());
                self.answers.len() - 1
            });
            (states, answer)
        };
        Ok((0..count).rev().map(assign).collect())
    }

    /// Splits `case`, whose literals are supposed, until each part has one answer.
    fn split(
        &mut self,
        knowledge: &mut BeliefState,
        cone: &Cone,
        assignments: &[&Assignment],
        case: Case,
        budget: &mut Budget,
    ) -> Inferred<()> {
        budget.spend(assignments.len() as u64)?;
        let first = assignments[0];
        let Some(other) = assignments.iter().find(|other| other.1 != first.1) else {
            self.cases.push(Case {
                answer: first.1,
                ..case
            });
            return Ok(());
        };
        let at = (0..cone.leaves.len())
            .take_while(|&at| first.0[at] == other.0[at])
            .count();
        let literal = knowledge.network.literal(cone.leaves[at], other.0[at]);
        let odds = knowledge.examine(literal, &mut self.suspects, budget)?;
        for value in [true, false]
            .into_iter()
            .filter(|&value| odds.is_possible(value))
        {
            let literal = literal.signed(value);
            let part: Vec<&Assignment> = assignments
                .iter()
                .copied()
                .filter(|assignment| literal.holds_in(assignment.0[at]))
                .collect();
            let case = Case {
                literals: case.literals.iter().copied().chain([literal]).collect(),
                answer: 0,
                chance: case.chance.and_then(&odds, value),
            };
            if part.iter().all(|assignment| assignment.1 == part[0].1) {
                self.split(knowledge, cone, &part, case, budget)?;
            } else {
                knowledge.supposing(literal, budget, |knowledge, budget| {
                    self.split(knowledge, cone, &part, case, budget)
                })?;
            }
        }
        Ok(())
    }
}

//! The decision, under one belief. Nothing here is given the database, so a denial cannot leak it.

use super::question::{Probe, Question};
use crate::base::Set;
use crate::base::limits::Budget;
use crate::inference::{BeliefState, Failure, Inferred, Odds, Subnetwork, Threshold};
use crate::network::{GroundSecret, Literal};

/// The secrets that one user must not learn, under one belief.
#[derive(Clone, Copy)]
pub struct Judge<'a> {
    pub secrets: &'a [GroundSecret],
    pub thresholds: &'a [Threshold],
    /// For each of the program's secrets, whether it is kept from this user.
    pub applies: &'a [bool],
}

/// Probes, each with the position of its line.
pub type Probes = [(usize, Probe)];

/// Values of some probes under which a secret that is now below its threshold would not be.
pub struct Violation {
    pub secret: u32,
    pub before: Odds,
    pub after: Odds,
    /// Each line's position, and its probe's value.
    pub values: Vec<(usize, u32)>,
}

/// The first thing that a search finds. One that is too hard must not hide a plain find in the next.
pub fn first_found<T>(searches: impl Iterator<Item = Inferred<Option<T>>>) -> Inferred<Option<T>> {
    let mut outcome = Ok(None);
    for search in searches {
        match search {
            Ok(None) => {}
            Ok(Some(_)) => return search,
            Err(_) => outcome = search,
        }
    }
    outcome
}

impl<'a> Judge<'a> {
    /// A violation, if any answer that the user thinks possible has one.
    pub fn decide(
        self,
        knowledge: &mut BeliefState,
        question: &Question,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        const FEW_SECRETS: usize = 64;
        if !self.applies.contains(&true) {
            return Ok(None);
        }
        if let [line] = &question.lines[..]
            && let Some(probe @ Probe::Truth(literal)) = line.probe
            && let Some(area) = knowledge.subnetwork(literal.node)
        {
            // Deciding is cheaper than looking through a long list of other users' secrets.
            if knowledge.watched(&area).nth(FEW_SECRETS).is_none() && !self.guards(knowledge, area)
            {
                return Ok(None);
            }
            let outcome = self.by_cases(knowledge, &[(0, probe)], budget);
            return outcome.or_else(|failure| {
                if self.guards(knowledge, area) {
                    Err(failure)
                } else {
                    Ok(None)
                }
            });
        }
        let groups = self.groups(knowledge, question);
        let found = first_found(
            groups
                .iter()
                .map(|probes| self.decide_group(knowledge, probes, budget)),
        )?;
        // What such a reply teaches ties all its rows together, in an order that it alone decides.
        let fits = || {
            knowledge.surely_fits(&knowledge.cone(question.probes().map(|(_, probe)| probe.node())))
        };
        if found.is_none() && question.is_ambiguous && !groups.is_empty() && !fits() {
            return Err(Failure::Exhausted);
        }
        Ok(found)
    }

    pub fn applies_to(self, secret: u32) -> bool {
        self.applies[self.secrets[secret as usize].secret as usize]
    }

    pub fn literal(self, secret: u32) -> Literal {
        self.secrets[secret as usize].literal
    }

    pub fn threshold(self, secret: u32) -> &'a Threshold {
        &self.thresholds[self.secrets[secret as usize].secret as usize]
    }

    /// Whether a secret is below its threshold, given more evidence under which it has `odds`.
    /// This is the one place where floats hand over to integers.
    pub fn is_below(
        self,
        knowledge: &mut BeliefState,
        secret: u32,
        odds: &Odds,
        given: &[Literal],
        budget: &mut Budget,
    ) -> Inferred<bool> {
        let threshold = self.threshold(secret);
        match odds.is_below(threshold) {
            Some(is_below) => Ok(is_below),
            None => Ok(knowledge
                .exact_given(self.literal(secret), given, budget)?
                .is_below(&threshold.exact)),
        }
    }

    /// The odds of a secret, if it is protected: below its threshold now.
    pub fn protected(
        self,
        knowledge: &mut BeliefState,
        secret: u32,
        budget: &mut Budget,
    ) -> Inferred<Option<Odds>> {
        let odds = knowledge.odds(self.literal(secret), budget)?;
        Ok(self
            .is_below(knowledge, secret, &odds, &[], budget)?
            .then_some(odds))
    }

    fn guards(self, knowledge: &BeliefState, area: Subnetwork) -> bool {
        knowledge
            .watched(&area)
            .any(|secret| self.applies_to(secret.id))
    }

    fn decide_group(
        self,
        knowledge: &mut BeliefState,
        probes: &Probes,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        let cone = knowledge.cone(probes.iter().map(|(_, probe)| probe.node()));
        if super::cases::are_few(knowledge, &cone)
            && (cone.gates.is_empty() || knowledge.surely_fits(&cone))
        {
            return self.by_cases(knowledge, probes, budget);
        }
        if budget.share(8, |budget| self.leaves_are_safe(knowledge, &cone, budget)) {
            return knowledge.check_width(cone, budget).map(|()| None);
        }
        // Building the tree also shows that the user's network could take the answer.
        let outcome = budget.share(2, |budget| {
            knowledge.with_gates(cone, budget, |knowledge, budget| match probes {
                [_] => self.by_cases(knowledge, probes, budget),
                _ => self.by_rows(knowledge, probes, budget),
            })
        });
        outcome.or_else(|failure| {
            self.by_extremes(knowledge, probes, budget)
                .map(Some)
                .ok_or(failure)
        })
    }

    /// The probes in sets that are independent of each other, without those that touch no secret.
    fn groups(self, knowledge: &BeliefState, question: &Question) -> Vec<Vec<(usize, Probe)>> {
        let (numbers, areas) = knowledge.partition(
            &question
                .probes()
                .map(|(_, probe)| probe.node())
                .collect::<Vec<_>>(),
        );
        let guarded: Set<usize> = areas
            .into_iter()
            .filter(|&(area, _)| self.guards(knowledge, area))
            .map(|(_, number)| number)
            .collect();
        let mut probes: Vec<_> = numbers
            .into_iter()
            .zip(question.probes())
            .filter(|(number, _)| guarded.contains(number))
            .collect();
        probes.sort_by_key(|(number, _)| *number);
        probes
            .chunk_by(|a, b| a.0 == b.0)
            .map(|group| group.iter().map(|(_, probe)| *probe).collect())
            .collect()
    }
}

//! What a user believes now, for the modeller to look at.

use super::decide::Judge;
use super::user::Mind;
use super::{BeliefQuery, Policy, User};
use crate::base::limits::{self, Budget};
use crate::base::{Code, Diagnostic, Fallible};
use crate::inference::{BeliefState, Inferred};
use crate::model::Probability;
use crate::network::{Literal, formula};

/// How one secret stands under one of a user's beliefs.
pub struct Standing {
    pub secret: String,
    pub belief: Probability,
    pub threshold: f64,
    /// Whether it is below its threshold.
    pub protected: bool,
    /// The name of the belief, if the user has several.
    pub alternative: Option<String>,
}

impl User {
    /// The highest belief among the alternatives that allow the `given` part.
    pub fn belief(&mut self, mut query: BeliefQuery) -> Fallible<Probability> {
        self.require_belief()?;
        let mut highest: Option<Probability> = None;
        for mind in &mut self.minds {
            let kept = mind.knowledge.network.begin_question();
            let belief = mind.belief(&mut query, &self.policy);
            mind.knowledge.network.truncate(kept);
            highest = highest.into_iter().chain(belief?).reduce(Probability::max);
        }
        highest.ok_or_else(|| {
            Diagnostic::error(
                Code::ImpossibleEvidence,
                "the user believes that the `given` part is impossible",
            )
            .label(
                query.given.as_ref().unwrap_or(&query.claim).span,
                "this has probability 0",
            )
            .help("A belief can only be conditioned on something that might be true.")
        })
    }

    /// The `most` secrets that are closest to their thresholds, and how many there are in all.
    pub fn secrets(&mut self, most: usize) -> Fallible<(Vec<Standing>, usize)> {
        let (policy, mut budget, mut found) = (
            &*self.policy,
            Budget::new(limits::INFERENCE_STEPS),
            Vec::new(),
        );
        for (alternative, mind) in self.minds.iter_mut().enumerate() {
            let secrets = &policy.beliefs[mind.belief].compiled.secrets;
            for (id, secret) in (0..)
                .zip(secrets)
                .filter(|(_, secret)| self.applies[secret.secret as usize])
            {
                let odds = mind
                    .knowledge
                    .odds(secret.literal, &mut budget)
                    .map_err(|failure| policy.blame(mind.belief).explain(failure))?;
                found.push((
                    policy.thresholds[secret.secret as usize].float - odds.probability(),
                    alternative,
                    id,
                    odds,
                ));
            }
        }
        let (total, has_alternatives) = (found.len(), self.minds.len() > 1);
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        let standing = |(_, alternative, id, odds): (f64, usize, u32, _)| {
            let Mind {
                belief, knowledge, ..
            } = &mut self.minds[alternative];
            let (compiled, explain) = (&policy.beliefs[*belief].compiled, |failure| {
                policy.blame(*belief).explain(failure)
            });
            let judge = Judge {
                secrets: &compiled.secrets,
                thresholds: &policy.thresholds,
                applies: &self.applies,
            };
            Ok(Standing {
                secret: compiled.show_secret(id as usize, policy.program(), &policy.model.symbols),
                belief: probability(knowledge, judge.literal(id), &[], policy, &mut budget)
                    .map_err(explain)?,
                threshold: policy.thresholds[compiled.secrets[id as usize].secret as usize].float,
                protected: judge
                    .is_below(knowledge, id, &odds, &[], &mut budget)
                    .map_err(explain)?,
                alternative: policy
                    .belief_name(*belief)
                    .filter(|_| has_alternatives)
                    .map(str::to_owned),
            })
        };
        Ok((
            found
                .into_iter()
                .take(most)
                .map(standing)
                .collect::<Fallible<_>>()?,
            total,
        ))
    }
}

impl Mind {
    /// `None` if the `given` part is impossible.
    fn belief(
        &mut self,
        query: &mut BeliefQuery,
        policy: &Policy,
    ) -> Fallible<Option<Probability>> {
        let (knowledge, atoms) = (
            &mut self.knowledge,
            &policy.beliefs[self.belief].compiled.atoms,
        );
        let mut sentence =
            |written| formula::sentence(written, atoms, &mut knowledge.network, &mut query.symbols);
        let (claim, given) = (
            sentence(&query.claim)?,
            query.given.as_ref().map_or(Ok(Literal::TRUE), sentence)?,
        );
        let (mut conditions, budget) = (Vec::new(), &mut Budget::new(limits::INFERENCE_STEPS));
        knowledge.network.unfold(given, &mut conditions);
        let is_possible = knowledge.is_possible(&conditions, budget);
        let belief = is_possible.and_then(|is_possible| {
            is_possible
                .then(|| probability(knowledge, claim, &conditions, policy, budget))
                .transpose()
        });
        belief.map_err(|failure| policy.blame(self.belief).explain(failure))
    }
}

fn probability(
    knowledge: &mut BeliefState,
    claim: Literal,
    given: &[Literal],
    policy: &Policy,
    budget: &mut Budget,
) -> Inferred<Probability> {
    Ok(match given {
        _ if policy.model.options.exact => {
            Probability::exactly(knowledge.exact_given(claim, given, budget)?.probability())
        }
        [] => Probability::approximate(knowledge.odds(claim, budget)?.probability()),
        _ => Probability::approximate(
            knowledge.odds_given(&[claim], given, budget)?[0].probability(),
        ),
    })
}

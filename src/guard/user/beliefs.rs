//! What a user believes now, for the modeller to look at.

use super::{Alternative, User};
use crate::base::limits::{self, Budget};
use crate::base::{Code, Diagnostic, Fallible};
use crate::guard::decide::Protection;
use crate::guard::policy::Policy;
use crate::guard::query::BeliefQuery;
use crate::inference::{Inferred, Odds};
use crate::model::Probability;
use crate::network::{Literal, formula};

/// How one secret stands under one of a user's beliefs.
pub struct SecretStatus {
    pub secret: String,
    pub belief: Probability,
    pub threshold: f64,
    /// Whether it is below its threshold.
    pub protected: bool,
    /// The name of the belief, if the user has several.
    pub alternative: Option<String>,
}

/// An instance of a secret under one alternative.
struct Instance {
    alternative: usize,
    secret: u32,
    odds: Odds,
    /// How far it is below its threshold.
    margin: f64,
}

impl User {
    /// The highest belief among the alternatives that allow the `given` part.
    pub fn belief(&mut self, mut query: BeliefQuery) -> Fallible<Probability> {
        self.require_belief()?;

        let mut beliefs = Vec::new();
        for alternative in &mut self.alternatives {
            alternative.catch_up(&self.policy)?;
            let mark = alternative.state.network.begin_question();
            let belief = alternative.belief(&mut query, &self.policy);
            alternative.state.network.truncate(mark);
            beliefs.extend(belief?);
        }

        beliefs.into_iter().reduce(Probability::max).ok_or_else(|| {
            let message = "the user believes that the `given` part is impossible";
            let given = query.given.as_ref().unwrap_or(&query.claim);
            Diagnostic::error(Code::ImpossibleEvidence, message)
                .label(given.span, "this has probability 0")
                .help("A belief can only be conditioned on something that might be true.")
        })
    }

    /// The `most` secrets that are closest to their thresholds, and how many there are in all.
    pub fn secrets(&mut self, most: usize) -> Fallible<(Vec<SecretStatus>, usize)> {
        let mut budget = Budget::new(limits::INFERENCE_STEPS);
        let mut instances = self.instances(&mut budget)?;
        instances.sort_by(|a, b| a.margin.total_cmp(&b.margin));

        let mut statuses = Vec::new();
        for instance in instances.iter().take(most) {
            let belief = self.alternatives[instance.alternative].belief;
            let status = self.status(instance, &mut budget);
            statuses.push(status.map_err(|failure| self.policy.blame(belief).explain(failure))?);
        }
        Ok((statuses, instances.len()))
    }

    fn instances(&mut self, budget: &mut Budget) -> Fallible<Vec<Instance>> {
        let policy = &*self.policy;
        let mut instances = Vec::new();

        for (at, alternative) in self.alternatives.iter_mut().enumerate() {
            let judge = alternative.judge(&self.protections, policy);
            let secrets = 0..judge.belief.compiled.secrets.len() as u32;

            for secret in secrets.filter(|&it| judge.protection(it) != Protection::None) {
                let odds = alternative.state.odds(judge.literal(secret), budget);
                let odds =
                    odds.map_err(|failure| policy.blame(alternative.belief).explain(failure))?;
                instances.push(Instance {
                    alternative: at,
                    secret,
                    odds,
                    margin: judge.belief.shown_threshold(secret) - odds.probability(),
                });
            }
        }
        Ok(instances)
    }

    fn status(&mut self, instance: &Instance, budget: &mut Budget) -> Inferred<SecretStatus> {
        let policy = &*self.policy;
        let has_several = self.alternatives.len() > 1;
        let alternative = &mut self.alternatives[instance.alternative];
        let judge = alternative.judge(&self.protections, policy);
        let compiled = &policy.beliefs[alternative.belief].compiled;
        let name = policy
            .belief_name(alternative.belief)
            .filter(|_| has_several);
        let secret = instance.secret;

        Ok(SecretStatus {
            secret: compiled.show_secret(secret as usize, policy.program(), &policy.model.symbols),
            belief: alternative.probability(judge.literal(secret), &[], policy, budget)?,
            threshold: judge.belief.shown_threshold(secret),
            protected: judge.is_below(&mut alternative.state, secret, &instance.odds, budget)?,
            alternative: name.map(str::to_owned),
        })
    }
}

impl Alternative {
    /// `None` if the `given` part is impossible.
    fn belief(
        &mut self,
        query: &mut BeliefQuery,
        policy: &Policy,
    ) -> Fallible<Option<Probability>> {
        let atoms = &policy.beliefs[self.belief].compiled.atoms;
        let network = &mut self.state.network;

        let claim = formula::sentence(&query.claim, atoms, network, &mut query.symbols)?;
        let mut given = Vec::new();
        if let Some(written) = &query.given {
            let condition = formula::sentence(written, atoms, network, &mut query.symbols)?;
            network.unfold(condition, &mut given);
        }

        let blame = policy.blame(self.belief);
        let explain = |failure| blame.explain(failure);
        let mut budget = Budget::new(limits::INFERENCE_STEPS);
        if !self
            .state
            .is_possible(&given, &mut budget)
            .map_err(explain)?
        {
            return Ok(None);
        }

        let belief = self.probability(claim, &given, policy, &mut budget);
        belief.map(Some).map_err(explain)
    }

    fn probability(
        &mut self,
        claim: Literal,
        given: &[Literal],
        policy: &Policy,
        budget: &mut Budget,
    ) -> Inferred<Probability> {
        if policy.model.options.exact {
            let exact = self.state.exact_given(claim, given, budget)?;
            return Ok(Probability::exactly(exact.probability()));
        }

        let odds = match given {
            [] => self.state.odds(claim, budget)?,
            _ => self.state.odds_given(&[claim], given, budget)?[0],
        };
        Ok(Probability::approximate(odds.probability()))
    }
}

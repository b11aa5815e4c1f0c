//! One user: what they know under each of their alternative beliefs.

mod beliefs;
mod leak;
mod replay;
pub mod why;

use std::sync::Arc;

use super::answer::{World, evidence};
use super::decide::{Judge, OverThreshold, Protection, Violation};
use super::lineage::{GroundQuery, Lineage, TracedQuery};
use super::outcome::{Decision, Denial};
use super::policy::Policy;
use crate::base::Fallible;
use crate::base::diagnostic::clipped;
use crate::base::limits::{self, Budget};
use crate::inference::{BeliefState, Inferred};
use crate::network::Literal;
use crate::program::BeliefId;
pub use beliefs::SecretStatus;

pub struct User {
    pub name: String,
    /// How many events of their history they have taken on.
    pub events: u64,
    pub(super) policy: Arc<Policy>,
    alternatives: Vec<Alternative>,
    /// For each of the program's secrets.
    protections: Vec<Protection>,
}

/// What the user knows under one belief.
struct Alternative {
    /// Its position among the policy's beliefs.
    belief: usize,
    state: BeliefState,
    over_threshold: OverThreshold,
}

/// A violation, and where it was found.
struct Finding {
    alternative: usize,
    query: GroundQuery,
    violation: Violation,
}

/// What an answer taught the user.
pub struct Learned {
    /// How often each candidate is there.
    pub counts: Vec<u64>,
    /// For each alternative.
    pub evidence: Vec<Vec<Literal>>,
}

impl User {
    /// `name` is in the form that [`user_name`](crate::program::user_name) gives.
    pub fn new(name: &str, policy: &Arc<Policy>) -> Self {
        let mut held = policy.program().beliefs_of(name);
        held.retain(|&id| id != BeliefId::DEFAULT || policy.refusal.is_none());

        let beliefs = policy.beliefs.iter().enumerate();
        let alternatives =
            beliefs
                .filter(|(_, belief)| held.contains(&belief.id))
                .map(|(at, belief)| Alternative {
                    belief: at,
                    state: BeliefState::new(&belief.engine),
                    over_threshold: OverThreshold::default(),
                });

        let secrets = policy.program().secrets.iter();
        let protections = secrets.map(|secret| match secret.users.contains(name) {
            true => Protection::Threshold,
            false => Protection::None,
        });

        Self {
            name: name.to_owned(),
            events: 0,
            policy: policy.clone(),
            alternatives: alternatives.collect(),
            protections: protections.collect(),
        }
    }

    pub fn has_secrets(&self) -> bool {
        self.protections.iter().any(|&it| it != Protection::None)
    }

    /// Permits the query only if it is safe under every belief. This is not given the database.
    pub fn decide(&mut self, traced: &TracedQuery) -> Fallible<Decision> {
        Ok(match self.find_violation(&traced.lineage)? {
            Ok(None) => Decision::Permit,
            Ok(Some(finding)) => {
                let leak = self.describe_leak(finding, traced);
                Decision::Deny(Denial::Threshold(Box::new(leak)))
            }
            Err(_) => Decision::Deny(Denial::Budget),
        })
    }

    /// Reads the private rows of a lineage, and takes the user to know the reply.
    pub(super) fn learn(&mut self, lineage: &Lineage, world: &World) -> Fallible<Learned> {
        self.require_belief()?;
        let policy = &*self.policy;
        let mut learned = Learned {
            counts: world.counts(lineage, policy, self.alternatives[0].belief),
            evidence: Vec::new(),
        };
        if lineage.circuit.is_empty() {
            return Ok(learned);
        }

        for (at, alternative) in self.alternatives.iter_mut().enumerate() {
            let own_counts = (at > 0).then(|| world.counts(lineage, policy, alternative.belief));
            let counts = own_counts.as_ref().unwrap_or(&learned.counts);
            learned
                .evidence
                .push(alternative.learn(lineage, counts, policy)?);
        }
        Ok(learned)
    }

    /// The next answer is not judged, so it may lift any secret.
    pub(super) fn expect_unjudged_answer(&mut self) {
        for alternative in &mut self.alternatives {
            alternative.over_threshold = OverThreshold::default();
        }
    }

    /// Whether the answer to one of two queries could change the decision on the other.
    #[cfg(feature = "server")]
    pub(super) fn are_related(&self, first: &Lineage, second: &Lineage) -> bool {
        self.alternatives.iter().any(|alternative| {
            let read: crate::base::Set<_> = alternative.subnetworks(first, &self.policy).collect();
            let mut also_read = alternative.subnetworks(second, &self.policy);
            also_read.any(|subnetwork| read.contains(&subnetwork))
        })
    }

    /// Fails if the user could not be taken to know the reply.
    pub(super) fn check_limits(&mut self, lineage: &Lineage) -> Fallible<()> {
        self.require_belief()?;
        if lineage.circuit.is_empty() || lineage.shows_all() {
            return Ok(());
        }

        for alternative in &mut self.alternatives {
            alternative.with_ground_query(lineage, &self.policy, |_, _| ())?;
        }
        Ok(())
    }

    /// The outer error is a limit that the query is past. The inner one is a search that gave up.
    fn find_violation(&mut self, lineage: &Lineage) -> Fallible<Inferred<Option<Finding>>> {
        if !self.has_secrets() || lineage.circuit.is_empty() {
            return self.check_limits(lineage).map(|()| Ok(None));
        }
        self.require_belief()?;

        // A search that is too hard must not hide a plain find in the next.
        let mut outcome = Ok(None);
        for (at, alternative) in self.alternatives.iter_mut().enumerate() {
            let searched =
                alternative.with_ground_query(lineage, &self.policy, |this, query| {
                    let found = this.search(&query, &self.protections, &self.policy)?;
                    Ok(found.map(|violation| Finding {
                        alternative: at,
                        query,
                        violation,
                    }))
                })?;

            match searched {
                Ok(None) => {}
                Ok(Some(_)) => return Ok(searched),
                Err(_) => outcome = searched,
            }
        }
        Ok(outcome)
    }

    fn require_belief(&self) -> Fallible<()> {
        match &self.policy.refusal {
            Some(refusal) if self.alternatives.is_empty() => Err(refusal.clone().note(format!(
                "No BELIEF block covers `{}`, who therefore holds the top-level clauses alone.",
                clipped(&self.name)
            ))),
            _ => Ok(()),
        }
    }
}

impl Alternative {
    /// Adds the gates of a lineage to the network.
    fn ground(&mut self, lineage: &Lineage, policy: &Policy) -> Fallible<GroundQuery> {
        GroundQuery::new(
            lineage,
            &policy.possible,
            self.belief,
            &mut self.state.network,
        )
    }

    /// The same for the length of `work`, which leaves no trace.
    fn with_ground_query<T>(
        &mut self,
        lineage: &Lineage,
        policy: &Policy,
        work: impl FnOnce(&mut Self, GroundQuery) -> T,
    ) -> Fallible<T> {
        let mark = self.state.network.begin_question();
        let outcome = self.ground(lineage, policy).map(|query| work(self, query));
        self.state.network.truncate(mark);
        outcome
    }

    fn judge<'a>(&self, protections: &'a [Protection], policy: &'a Policy) -> Judge<'a> {
        Judge {
            secrets: &policy.beliefs[self.belief].compiled.secrets,
            thresholds: &policy.thresholds,
            protections,
            capped: &[],
        }
    }

    fn search(
        &mut self,
        query: &GroundQuery,
        protections: &[Protection],
        policy: &Policy,
    ) -> Inferred<Option<Violation>> {
        let nodes = policy.beliefs[self.belief].compiled.network.len() as u64;
        let mut budget =
            Budget::new(limits::DECISION_STEPS + limits::DECISION_STEPS_PER_NODE * nodes);

        let judge = self.judge(protections, policy);
        let capped = &judge.secrets_to_cap(
            &mut self.state,
            query,
            &mut self.over_threshold,
            &mut budget,
        )?;
        Judge { capped, ..judge }.decide(&mut self.state, query, &mut budget)
    }

    fn learn(
        &mut self,
        lineage: &Lineage,
        counts: &[u64],
        policy: &Policy,
    ) -> Fallible<Vec<Literal>> {
        let mark = self.state.network.begin_question();
        let claims = self.ground(lineage, policy).map(|query| {
            let claims = evidence(lineage, &query, counts, &mut self.state.network);
            self.state.learn(&claims);
            claims
        });

        // The gates that no claim is about have served their purpose.
        let needed = claims.iter().flatten().map(|it| it.node.0 as usize + 1);
        self.state.network.truncate(needed.fold(mark, usize::max));
        claims
    }

    #[cfg(feature = "server")]
    fn subnetworks(
        &self,
        lineage: &Lineage,
        policy: &Policy,
    ) -> impl Iterator<Item = crate::inference::Subnetwork> {
        let literals = lineage
            .circuit
            .rows()
            .map(|row| policy.possible.literal(self.belief, row));
        let uncertain = literals.filter(|literal| literal.as_constant().is_none());
        uncertain.filter_map(|literal| self.state.subnetwork(literal.node))
    }
}

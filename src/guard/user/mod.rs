//! One user: what they know under each of their alternative beliefs.

mod allowances;
mod alternative;
mod beliefs;
mod held;
mod leak;
mod noisy;
mod replay;
pub mod why;

use std::sync::Arc;

use super::answer::View;
use super::decide::{OverThreshold, Protection, Violation};
use super::held::Holds;
use super::history::{DrawKey, Event, Partnership, Past};
use super::lineage::{GroundQuery, Lineage, TracedQuery};
use super::noise::Ledger;
use super::outcome::{Decision, Denial};
use super::policy::{Group, Policy};
use crate::base::diagnostic::clipped;
use crate::base::{Diagnostic, Fallible, Map};
use crate::inference::Inferred;
use crate::network::Literal;
use crate::program::{BeliefId, Secret};
pub use allowances::TableAllowance;
use alternative::Alternative;
pub use beliefs::SecretStatus;
pub use held::UserStatus;
pub use noisy::{NoisePlan, Share, Sums};

/// Users who collude count as one, who holds all their beliefs and is kept from all their secrets.
pub struct User {
    pub group: Group,
    /// The id in the store of the latest event that they have read from there.
    pub last_seen: i64,
    /// For each member, how many of their events have been taken on.
    events: Map<Arc<str>, u64>,
    /// Why they get no answers, until the operator starts them afresh.
    pub suspension: Option<Diagnostic>,
    /// Roughly how much they have learned, in gates, and so how much memory they take.
    pub weight: u64,
    pub(super) policy: Arc<Policy>,
    past: Arc<Past>,
    pub(super) holds: Holds,
    alternatives: Vec<Alternative>,
    /// For each of the program's secrets.
    protections: Vec<Protection>,
    /// Whether they may know less than they are taken to.
    is_strict: bool,
    ledger: Ledger,
    /// The noise of each question that has been answered from this version of the data.
    draws: Map<DrawKey, Arc<[i128]>>,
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
    pub fn new(group: Group, past: &Arc<Past>) -> Self {
        let policy = &past.policy;
        let program = policy.program();
        let members = group.representatives(program);

        let mut held: Vec<_> = members
            .iter()
            .flat_map(|name| program.beliefs_of(name))
            .collect();
        held.retain(|&id| id != BeliefId::DEFAULT || policy.refusal.is_none());
        let is_held = |at: &usize| held.contains(&policy.beliefs[*at].id);
        let alternatives = (0..policy.beliefs.len()).filter(is_held);

        let protection = |secret: &Secret| {
            let is_kept = members.iter().any(|name| secret.users.contains(name));
            match (is_kept, secret.strict) {
                (false, _) => Protection::None,
                (true, false) => Protection::Threshold,
                (true, true) => Protection::Strict,
            }
        };

        Self {
            alternatives: alternatives
                .map(|at| Alternative::new(at, policy))
                .collect(),
            protections: program.secrets.iter().map(protection).collect(),
            holds: Holds::new(&group, past),
            group,
            suspension: None,
            weight: 0,
            past: past.clone(),
            is_strict: false,
            last_seen: 0,
            events: Map::new(),
            policy: policy.clone(),
            ledger: Ledger::default(),
            draws: Map::new(),
        }
    }

    /// The same user, with no history.
    pub fn blank(&self) -> User {
        User::new(self.group.clone(), &self.past)
    }

    /// Takes a member's events up to `position` to be dealt with, though they were not replayed.
    pub fn skip_to(&mut self, member: &str, position: u64) {
        self.events.insert(member.into(), position);
    }

    /// As [`Past::former_partners`].
    pub fn former_partners(&self) -> Vec<Partnership> {
        self.past.former_partners(&self.group)
    }

    pub fn events(&self) -> &Map<Arc<str>, u64> {
        &self.events
    }

    /// How many events of one member have been taken on.
    pub fn events_of(&self, member: &str) -> u64 {
        self.events.get(member).copied().unwrap_or(0)
    }

    pub(super) fn count_event(&mut self, event: &Event) {
        *self.events.entry(event.user.clone()).or_default() += 1;
    }

    /// The position among the policy's beliefs of one that they hold.
    pub(super) fn first_belief(&self) -> usize {
        self.alternatives[0].belief
    }

    pub fn has_secrets(&self) -> bool {
        self.protections.iter().any(|&it| it != Protection::None)
    }

    /// Permits the query only if it is safe under every belief. This is not given the database.
    pub fn decide(&mut self, traced: &TracedQuery) -> Fallible<Decision> {
        if traced.query.lacks_belief() {
            return Ok(Decision::Deny(Denial::NoBelief));
        }

        Ok(match self.find_violation(&traced.lineage)? {
            Ok(None) => self.decide_held(traced),
            Ok(Some(finding)) => {
                let leak = self.describe_leak(finding, traced);
                Decision::Deny(Denial::Threshold(Box::new(leak)))
            }
            Err(_) => Decision::Deny(Denial::Budget),
        })
    }

    /// Whether a wide query is sure to be denied, as far as a glance at a few of its rows shows.
    pub(super) fn is_plainly_unsafe(&mut self, lineage: &Lineage) -> bool {
        let policy = &*self.policy;
        self.alternatives.iter_mut().any(|alternative| {
            let belief = alternative.belief;
            let meaning = |row| policy.possible.literal(belief, row);
            let judge = alternative.judge(&self.protections, policy);
            judge.is_plainly_unsafe(&mut alternative.state, lineage, &meaning)
        })
    }

    /// Reads the private rows of a lineage, and takes the user to know the reply.
    pub(super) fn learn(&mut self, lineage: &Lineage, view: &View) -> Fallible<Learned> {
        self.require_belief()?;
        if lineage.is_assumed {
            self.become_strict();
        }

        let policy = &*self.policy;
        let mut learned = Learned {
            counts: view.counts(lineage, policy, self.first_belief()),
            evidence: Vec::new(),
        };
        if lineage.circuit.is_empty() {
            return Ok(learned);
        }

        self.weight += lineage.circuit.gates().len() as u64;
        let has_secrets = self.has_secrets();
        for (at, alternative) in self.alternatives.iter_mut().enumerate() {
            let own_counts = (at > 0).then(|| view.counts(lineage, policy, alternative.belief));
            let counts = own_counts.as_ref().unwrap_or(&learned.counts);
            learned.evidence.push(match has_secrets {
                true => alternative.learn(lineage, counts, policy)?,
                false => alternative.learn_lazily(lineage, counts, policy)?,
            });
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
        let mut alternatives = self.alternatives.iter();
        self.holds.has_changes()
            || alternatives.any(|alternative| alternative.relates(first, second, &self.policy))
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

        let strict = lineage.is_assumed.then(|| self.strict_protections());
        let protections = strict.as_ref().unwrap_or(&self.protections);

        // A search that is too hard must not hide a plain find in the next.
        let mut outcome = Ok(None);
        for (at, alternative) in self.alternatives.iter_mut().enumerate() {
            let searched =
                alternative.with_ground_query(lineage, &self.policy, |this, query| {
                    let found = this.search(&query, protections, &self.ledger, &self.policy)?;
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

    /// Once a user may know less than the guard takes them to, their own belief is a mixture of the
    /// beliefs that it has allowed. So none of those may rise, even where it is over its threshold.
    fn strict_protections(&self) -> Vec<Protection> {
        let strict = |&protection| match protection {
            Protection::None => Protection::None,
            _ => Protection::Strict,
        };
        self.protections.iter().map(strict).collect()
    }

    fn become_strict(&mut self) {
        self.is_strict = true;
        self.protections = self.strict_protections();
    }

    /// Fails if they are suspended, or have no belief to be judged by.
    pub(super) fn require_belief(&self) -> Fallible<()> {
        if let Some(suspension) = &self.suspension {
            return Err(suspension.clone());
        }

        match &self.policy.refusal {
            Some(refusal) if self.alternatives.is_empty() => Err(refusal.clone().note(format!(
                "No BELIEF block covers `{}`, who therefore holds the top-level clauses alone.",
                clipped(self.group.key.trim())
            ))),
            _ => Ok(()),
        }
    }
}

//! Which secrets a decision protects, and the comparison that every method of deciding ends in.

use std::sync::Arc;

use crate::base::Set;
use crate::base::limits::Budget;
use crate::guard::lineage::{GroundQuery, Observable};
use crate::guard::policy::Belief;
use crate::inference::{BeliefState, Inferred, Odds, Subnetwork, Threshold};
use crate::network::{Literal, Network, NodeId};

/// The secrets that one user must not learn, under one belief.
#[derive(Clone, Copy)]
pub struct Judge<'a> {
    pub belief: &'a Belief,
    /// For each of the program's secrets.
    pub protections: &'a [Protection],
    /// Secrets that something other than their thresholds bounds, in order.
    pub capped: &'a [Protected],
}

/// What a `SECRET` command means for one user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protection {
    /// It is not kept from them.
    None,
    /// A belief that is below the threshold must stay so.
    Threshold,
    /// Likewise, and a belief that is not must not rise.
    Strict,
}

/// An instance of a secret that an answer must not lift.
#[derive(Clone)]
pub struct Protected {
    pub secret: u32,
    pub before: Odds,
    pub cap: Cap,
}

/// What bounds a protected secret.
#[derive(Clone)]
pub enum Cap {
    /// It must stay below its threshold.
    Threshold,
    /// It must not pass this, the belief that it has now.
    Present(Arc<Threshold>),
    /// It must stay below these odds, which leave room for noise.
    Lowered(Odds),
}

/// One number that the answer tells.
#[derive(Clone, Copy)]
pub struct Output {
    /// The position of its first candidate.
    pub candidate: usize,
    pub observable: Observable,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct OutputValue {
    pub candidate: usize,
    pub value: u32,
}

/// Values of some outputs that would lift a protected secret.
pub struct Violation {
    pub secret: u32,
    pub before: Odds,
    pub after: Odds,
    pub values: Vec<OutputValue>,
}

impl Violation {
    /// The candidates that it is about, by their places in the lineage, and how often each is there.
    pub fn counts(&self, query: &GroundQuery) -> Vec<(u32, u64)> {
        let mut values = self.values.clone();
        values.sort_unstable();

        let count = |it: &OutputValue| {
            let candidate = &query.candidates[it.candidate];
            (candidate.source, candidate.certain + u64::from(it.value))
        };
        values.iter().map(count).collect()
    }
}

impl Output {
    /// Those of a query that shows the state of each of `nodes`.
    pub fn states_of(nodes: &[NodeId]) -> Vec<Output> {
        let output = |(candidate, &node)| Output {
            candidate,
            observable: Observable::State(node),
        };
        nodes.iter().enumerate().map(output).collect()
    }

    pub fn node(&self) -> NodeId {
        self.observable.node()
    }

    pub fn with_value(&self, value: u32) -> OutputValue {
        OutputValue {
            candidate: self.candidate,
            value,
        }
    }
}

impl Protected {
    pub fn lifted_to(&self, after: Odds, values: Vec<OutputValue>) -> Violation {
        Violation {
            secret: self.secret,
            before: self.before,
            after,
            values,
        }
    }
}

impl Judge<'_> {
    pub fn protection(self, secret: u32) -> Protection {
        self.protections[self.belief.compiled.secrets[secret as usize].secret as usize]
    }

    /// No belief is ever below a threshold of 0.
    pub fn applies_to(self, secret: u32) -> bool {
        match self.protection(secret) {
            Protection::None => false,
            Protection::Threshold => self.belief.threshold(secret).is_possible(true),
            Protection::Strict => true,
        }
    }

    pub fn literal(self, secret: u32) -> Literal {
        self.belief.compiled.secrets[secret as usize].literal
    }

    /// Whether a secret that now has `odds` is below its threshold.
    pub fn is_below(
        self,
        state: &mut BeliefState,
        secret: u32,
        odds: &Odds,
        budget: &mut Budget,
    ) -> Inferred<bool> {
        let unbounded = Protected {
            secret,
            before: *odds,
            cap: Cap::Threshold,
        };
        self.stays_safe(state, &unbounded, odds, &[], budget)
    }

    /// `None` if the secret blocks nothing.
    pub(super) fn protected(
        self,
        state: &mut BeliefState,
        secret: u32,
        budget: &mut Budget,
    ) -> Inferred<Option<Protected>> {
        if let Some(capped) = self.cap_of(secret) {
            return Ok(Some(capped.clone()));
        }

        let before = state.odds(self.literal(secret), budget)?;
        self.protected_at(state, secret, before, budget)
    }

    /// The same, for a secret that is known to have the odds `before`.
    pub(super) fn protected_at(
        self,
        state: &mut BeliefState,
        secret: u32,
        before: Odds,
        budget: &mut Budget,
    ) -> Inferred<Option<Protected>> {
        let blocks =
            self.cap_of(secret).is_some() || self.is_below(state, secret, &before, budget)?;
        Ok(blocks.then(|| self.bounded(secret, before)))
    }

    /// A secret with its bound, whether or not it is below that.
    pub(super) fn bounded(self, secret: u32, before: Odds) -> Protected {
        self.cap_of(secret).cloned().unwrap_or(Protected {
            secret,
            before,
            cap: Cap::Threshold,
        })
    }

    fn cap_of(&self, secret: u32) -> Option<&Protected> {
        let position = self.capped.binary_search_by_key(&secret, |it| it.secret);
        position.ok().map(|at| &self.capped[at])
    }

    /// Whether a secret would be safe with the odds `after`, if their error bound can tell.
    pub(super) fn is_surely_safe(self, protected: &Protected, after: &Odds) -> Option<bool> {
        after.is_below(&match &protected.cap {
            Cap::Threshold => self.belief.threshold(protected.secret),
            Cap::Present(belief) => belief.odds(),
            Cap::Lowered(odds) => *odds,
        })
    }

    /// Whether a secret is safe given more evidence, under which it has the odds `after`.
    /// This is the one place where floats hand over to integers.
    pub(super) fn stays_safe(
        self,
        state: &mut BeliefState,
        protected: &Protected,
        after: &Odds,
        given: &[Literal],
        budget: &mut Budget,
    ) -> Inferred<bool> {
        if let Some(is_safe) = self.is_surely_safe(protected, after) {
            return Ok(is_safe);
        }

        let secret = protected.secret;
        let mut exact =
            |budget: &mut Budget| state.exact_given(self.literal(secret), given, budget);
        Ok(match &protected.cap {
            Cap::Threshold => {
                exact(budget)?.is_below(&self.belief.exact_threshold(secret, budget)?)
            }
            Cap::Present(belief) => exact(budget)?.probability() <= belief.exact,
            Cap::Lowered(_) => false,
        })
    }

    /// Whether the user has a secret in a subnetwork.
    pub(super) fn guards(self, state: &BeliefState, subnetwork: Subnetwork) -> bool {
        let mut watched = state.watched(&subnetwork);
        watched.any(|secret| self.applies_to(secret.id))
    }

    /// The user's secrets in the subnetworks of `nodes`, in order.
    pub(super) fn secrets_near(
        self,
        state: &BeliefState,
        nodes: impl Iterator<Item = NodeId>,
    ) -> Vec<u32> {
        let subnetworks: Set<_> = nodes.filter_map(|node| state.subnetwork(node)).collect();
        let watched = subnetworks.iter().flat_map(|it| state.watched(it));

        let mut secrets: Vec<u32> = watched.map(|secret| secret.id).collect();
        secrets.retain(|&secret| self.applies_to(secret));
        secrets.sort_unstable();
        secrets
    }
}

/// The claims that `outputs` have `values`.
pub fn claims(
    outputs: &[Output],
    values: &[u32],
    network: &Network,
) -> impl Iterator<Item = Literal> {
    let pairs = outputs.iter().zip(values);
    pairs.map(|(output, &value)| output.observable.is(value, network))
}

pub fn with_values(outputs: &[Output], values: &[u32]) -> Vec<OutputValue> {
    let pairs = outputs.iter().zip(values);
    pairs
        .map(|(output, &value)| output.with_value(value))
        .collect()
}

/// The outputs of each group, by the number of the group.
pub fn grouped(mut numbered: Vec<(usize, Output)>) -> Vec<Vec<Output>> {
    numbered.sort_by_key(|(group, _)| *group);
    numbered
        .chunk_by(|a, b| a.0 == b.0)
        .map(|group| group.iter().map(|(_, output)| *output).collect())
        .collect()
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

/// `number`, with each digit below the base at its place.
pub fn digits(mut number: u32, bases: &[u32]) -> Vec<u32> {
    let mut digits = Vec::new();
    for base in bases {
        digits.push(number % base);
        number /= base;
    }
    digits
}

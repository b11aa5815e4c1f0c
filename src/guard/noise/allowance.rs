//! Allowances. That of a component is the largest ε for each of its rows that keeps its secrets safe
//! before any query.

use std::sync::{Arc, Mutex};

use super::exposure::Exposure;
use crate::base::limits::{self, Budget};
use crate::base::sync::lock;
use crate::base::{Map, Rational, number};
use crate::guard::decide::{Judge, Protection};
use crate::guard::policy::Policy;
use crate::inference::{BeliefState, ComponentId, Inferred, Odds, Subnetwork};
use crate::program::PredicateId;

/// No allowance is larger, even where no secret limits it.
pub const LARGEST: f64 = 20.0;

/// Room for the rounding of shares and of their sums.
const MARGIN: f64 = 1.0 - 1e-9;

/// An ε for each row, and the secret that keeps it from being larger.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub epsilon: f64,
    pub limit: Option<Limit>,
}

#[derive(Clone, Copy)]
pub enum Limit {
    /// An instance of a secret, under the belief at this position.
    Instance { belief: usize, secret: u32 },
    /// One of the program's secrets, about cells with no belief.
    Command(usize),
}

/// What has been found out about components, for all the users of a policy.
#[derive(Default)]
pub struct Findings(Mutex<Map<Audience, Arc<Mutex<Trials>>>>);

/// A belief, and which of the program's secrets are kept from those who hold it.
type Audience = (usize, Vec<bool>);

/// For a component and a rung, the secret that is then exposed, if one is.
type Trials = Map<(ComponentId, Rung), Option<u32>>;

/// One of the values of ε that are tried, each half a percent below the last. Trying only these makes
/// an allowance the same whatever has been asked before.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Rung(u32);

/// Works out allowances under one belief.
pub struct Allowances<'a> {
    judge: Judge<'a>,
    policy: &'a Policy,
    belief: usize,
    priors: &'a [Odds],
    prior_state: BeliefState,
    trials: Arc<Mutex<Trials>>,
}

impl Allowance {
    pub const UNLIMITED: Allowance = Allowance {
        epsilon: LARGEST,
        limit: None,
    };

    pub fn min(self, other: Allowance) -> Allowance {
        if other.epsilon < self.epsilon {
            other
        } else {
            self
        }
    }

    /// For the cells of a table that have no belief. Their rows are independent, and each secret is
    /// about one row, so that row's ε is all that bears on it.
    pub fn without_belief(
        table: PredicateId,
        protections: &[Protection],
        policy: &Policy,
    ) -> Allowance {
        let program = policy.program();
        let mut allowance = Allowance::UNLIMITED;

        for (at, secret) in program.secrets.iter().enumerate() {
            if protections[at] != Protection::None
                && let Some(gain) = &secret.gain
                && let Some(schema) = secret.unbelieved_table(program)
                && program.schemas[schema].predicate == table
            {
                let excess = number::to_float(&(gain - Rational::ONE));
                allowance = allowance.min(Allowance {
                    epsilon: (MARGIN * excess.ln_1p()).min(LARGEST.next_down()),
                    limit: Some(Limit::Command(at)),
                });
            }
        }
        allowance
    }
}

impl Limit {
    pub fn show(self, policy: &Policy) -> String {
        let program = policy.program();
        match self {
            Limit::Command(at) => program.text(program.secrets[at].formula.span).to_owned(),
            Limit::Instance { belief, secret } => {
                let compiled = &policy.beliefs[belief].compiled;
                compiled.show_secret(secret as usize, program, &policy.model.symbols)
            }
        }
    }
}

impl Rung {
    const PER_HALVING: f64 = 128.0;
    const LOWEST: Rung = Rung(128 * 40);

    fn epsilon(self) -> f64 {
        LARGEST * (-f64::from(self.0) / Self::PER_HALVING).exp2()
    }

    /// The lowest that is no lower than `epsilon`.
    fn at_least(epsilon: f64) -> Rung {
        let halvings = (LARGEST / epsilon).log2();
        let rung = Rung((halvings * Self::PER_HALVING) as u32).min(Self::LOWEST);
        if rung.epsilon() < epsilon {
            Rung(rung.0.saturating_sub(1))
        } else {
            rung
        }
    }
}

impl<'a> Allowances<'a> {
    pub fn new(judge: Judge<'a>, policy: &'a Policy, belief: usize) -> Inferred<Self> {
        let kept = judge.protections.iter().map(|&it| it != Protection::None);
        let trials = lock(&policy.findings.0)
            .entry((belief, kept.collect()))
            .or_default()
            .clone();

        Ok(Self {
            judge,
            policy,
            belief,
            priors: judge.belief.priors()?,
            prior_state: BeliefState::new(&judge.belief.engine),
            trials,
        })
    }

    /// The smallest among `components` and `so_far`.
    pub fn smallest(&mut self, components: &[ComponentId], so_far: Allowance) -> Allowance {
        let mut smallest = so_far;
        let mut correlated = Vec::new();
        for &component in components {
            match self.by_sum(component) {
                (allowance, 0 | 1) => smallest = smallest.min(allowance),
                (allowance, _) => correlated.push((component, allowance)),
            }
        }

        // The tightest tend to come first, and then most of the others need no search.
        correlated.sort_by(|a, b| a.1.epsilon.total_cmp(&b.1.epsilon));
        for (component, by_sum) in correlated {
            if !self.allows(component, smallest.epsilon) {
                smallest = self.search(component, smallest.epsilon, by_sum);
            }
        }
        smallest
    }

    /// Whether `epsilon` on every unit of a component is safe before any query, for the secrets that
    /// are then below their thresholds.
    pub fn allows(&mut self, component: ComponentId, epsilon: f64) -> bool {
        let (by_sum, units) = self.by_sum(component);
        if epsilon <= by_sum.epsilon {
            return true;
        }
        units > 1
            && epsilon <= LARGEST
            && self.exposed(component, Rung::at_least(epsilon)).is_none()
    }

    /// A secret of the component that is uncertain and has no room at all.
    pub fn secret_over_threshold(&self, component: ComponentId) -> Option<Limit> {
        let (secret, _) = self.rooms(component).find(|&(_, room)| room <= 0.0)?;
        self.limited_by(secret, 0.0).limit
    }

    /// By the sum over the component's units, and how many those are. For one unit that is exact.
    fn by_sum(&self, component: ComponentId) -> (Allowance, usize) {
        let units = self.policy.units_in(self.judge.belief, component);
        let units = units.chunk_by(|a, b| a.unit == b.unit).count();

        let rooms = self.rooms(component).filter(|&(_, room)| room > 0.0);
        let allowances = rooms.map(|(secret, room)| self.limited_by(secret, room / units as f64));
        (allowances.fold(Allowance::UNLIMITED, Allowance::min), units)
    }

    /// The highest safe rung under `unsafe_epsilon`, unless the sum does better.
    fn search(
        &mut self,
        component: ComponentId,
        unsafe_epsilon: f64,
        by_sum: Allowance,
    ) -> Allowance {
        let mut too_high = Rung::at_least(unsafe_epsilon);
        let mut safe = Rung(Rung::at_least(by_sum.epsilon).0 + 1);
        let mut best = by_sum;

        while safe.0 > too_high.0 + 1 {
            let middle = Rung(safe.0.midpoint(too_high.0));
            if self.exposed(component, middle).is_some() {
                too_high = middle;
                continue;
            }
            safe = middle;
            best.epsilon = MARGIN * middle.epsilon();
        }

        if let Some(secret) = self.exposed(component, too_high) {
            best.limit = self.limited_by(secret, 0.0).limit;
        }
        best
    }

    fn exposed(&mut self, component: ComponentId, rung: Rung) -> Option<u32> {
        if let Some(&known) = lock(&self.trials).get(&(component, rung)) {
            return known;
        }

        let subnetworks = [Subnetwork::Component(component)];
        let state = &self.prior_state;
        let mut exposure = Exposure::new(self.judge, self.policy, state, &subnetworks, &|_| {
            rung.epsilon()
        });
        exposure.secrets = self
            .rooms(component)
            .filter(|it| it.1 > 0.0)
            .map(|it| it.0)
            .collect();

        let mut budget = Budget::new(limits::NOISE_STEPS);
        let exposed = match state.influence(&subnetworks, &[], &[], &mut budget) {
            Ok(Some(influence)) => exposure
                .find_in(&influence, &mut budget)
                .map(|it| it.secret),
            _ => self
                .rooms(component)
                .find(|it| it.1 > 0.0 && it.1 <= exposure.total)
                .map(|it| it.0),
        };

        lock(&self.trials).insert((component, rung), exposed);
        exposed
    }

    /// The user's uncertain secrets, each with the logarithm of the factor that its odds may grow by.
    fn rooms(&self, component: ComponentId) -> impl Iterator<Item = (u32, f64)> {
        let belief = self.judge.belief;
        let secrets = belief.engine.secrets_in(component).iter().map(|it| it.id);

        secrets
            .filter(|&it| self.judge.applies_to(it) && self.priors[it as usize].is_uncertain())
            .map(|it| {
                (
                    it,
                    self.priors[it as usize].room_below(&belief.threshold(it)),
                )
            })
    }

    fn limited_by(&self, secret: u32, epsilon: f64) -> Allowance {
        let belief = self.belief;
        Allowance {
            epsilon: MARGIN * epsilon,
            limit: Some(Limit::Instance { belief, secret }),
        }
    }
}

//! One belief, calibrated, and the bounds on the secrets under it.

use std::sync::{Arc, OnceLock};

use super::units::{UnitIndex, UnitLiteral};
use crate::base::limits::{self, Budget};
use crate::base::{Fallible, Rational};
use crate::inference::{BeliefState, Engine, Inferred, Odds, Threshold, Watched};
use crate::model::Model;
use crate::network::{Compiled, Literal};
use crate::program::BeliefId;

pub struct Belief {
    pub id: BeliefId,
    pub compiled: Arc<Compiled>,
    pub engine: Arc<Engine>,
    /// For each of the program's secrets.
    bounds: Vec<Bound>,
    /// The odds of each instance of a secret before any query. Only `GAIN` and noise need them.
    priors: OnceLock<Inferred<Vec<Odds>>>,
    pub(super) units: UnitIndex,
}

/// What a `SECRET` command holds a belief below.
pub enum Bound {
    Threshold(Threshold),
    /// The prior odds, times the odds of this.
    Gain(Threshold),
}

impl Belief {
    pub fn new(id: BeliefId, compiled: &Arc<Compiled>, model: &Model) -> Fallible<Self> {
        let blame = model.blame(compiled);
        let engine = Engine::new(
            compiled.network.clone(),
            &blame.evidence()?,
            model.take_calibration(id, compiled),
            &mut Budget::new(limits::INFERENCE_STEPS),
        );

        let secrets = model.program.secrets.iter();
        let bounds = secrets.map(|it| Bound::new(&it.threshold, it.gain.as_ref()));
        engine
            .and_then(|engine| Belief::watching(id, compiled.clone(), engine, bounds.collect()))
            .map_err(|failure| blame.explain(failure))
    }

    /// A belief that no program stands behind: it is put together from what a history has kept.
    pub fn assembled(
        compiled: Compiled,
        evidence: &[Literal],
        bounds: Vec<Bound>,
        units: Vec<UnitLiteral>,
        budget: &mut Budget,
    ) -> Inferred<Self> {
        let engine = Engine::new(compiled.network.clone(), evidence, None, budget)?;
        let mut belief = Belief::watching(BeliefId::DEFAULT, Arc::new(compiled), engine, bounds)?;

        belief.units = belief.by_component(units).into();
        Ok(belief)
    }

    fn watching(
        id: BeliefId,
        compiled: Arc<Compiled>,
        engine: Engine,
        bounds: Vec<Bound>,
    ) -> Inferred<Self> {
        let mut belief = Self {
            id,
            compiled,
            engine: Arc::new(engine),
            bounds,
            priors: OnceLock::new(),
            units: OnceLock::new(),
        };
        if belief.bounds.iter().any(|it| matches!(it, Bound::Gain(_))) {
            belief.priors()?;
        }

        let watched = belief.watched();
        let engine = Arc::get_mut(&mut belief.engine).expect("no user has it yet");
        engine.watch(&watched);
        Ok(belief)
    }

    pub fn priors(&self) -> Inferred<&[Odds]> {
        let priors = self.priors.get_or_init(|| {
            let mut state = BeliefState::new(&self.engine);
            let mut budget = Budget::new(limits::INFERENCE_STEPS);
            let secrets = self.compiled.secrets.iter();
            secrets
                .map(|secret| state.odds(secret.literal, &mut budget))
                .collect()
        });
        priors.as_deref().map_err(Clone::clone)
    }

    /// The odds that an instance of a secret must stay below.
    pub fn threshold(&self, secret: u32) -> Odds {
        match (self.bound(secret), self.priors.get()) {
            (Bound::Threshold(threshold), _) => threshold.odds(),
            (Bound::Gain(gain), Some(Ok(priors))) => priors[secret as usize].scaled(gain),
            (Bound::Gain(_), _) => unreachable!("a belief with a GAIN has its priors"),
        }
    }

    /// The same as a probability, for people.
    pub fn shown_threshold(&self, secret: u32) -> f64 {
        match self.bound(secret) {
            Bound::Threshold(threshold) => threshold.float,
            Bound::Gain(_) => self.threshold(secret).probability(),
        }
    }

    /// The same, exactly.
    pub fn exact_threshold(&self, secret: u32, budget: &mut Budget) -> Inferred<Rational> {
        let gain = match self.bound(secret) {
            Bound::Threshold(threshold) => return Ok(threshold.exact.clone()),
            Bound::Gain(gain) => &gain.exact,
        };

        let literal = self.compiled.secrets[secret as usize].literal;
        let prior = BeliefState::new(&self.engine)
            .exact_given(literal, &[], budget)?
            .probability();
        let yes = gain * &prior;
        let no = (Rational::ONE - gain) * (Rational::ONE - prior);
        Ok(&yes / (no + &yes))
    }

    fn bound(&self, secret: u32) -> &Bound {
        &self.bounds[self.compiled.secrets[secret as usize].secret as usize]
    }

    /// The secrets that an answer could move: a constant one never does.
    fn watched(&self) -> Vec<Watched> {
        (0..)
            .zip(&self.compiled.secrets)
            .filter(|(_, secret)| secret.literal.as_constant().is_none())
            .map(|(id, secret)| Watched {
                id,
                literal: secret.literal,
                threshold: self.shown_threshold(id),
                tolerance: (self.threshold(id).error() as f32).next_up(),
            })
            .collect()
    }
}

impl Bound {
    pub fn new(threshold: &Rational, gain: Option<&Rational>) -> Self {
        match gain {
            Some(gain) => Bound::Gain(Threshold::new(&(gain / (gain + Rational::ONE)))),
            None => Bound::Threshold(Threshold::new(threshold)),
        }
    }
}

//! Whether noisy answers within a ledger could lift a secret to its threshold.
//!
//! Noisy answers are never conditioned on. They are bounded: the odds of each secret given the exact
//! answers, times the most that the noise could multiply them by, must stay below its threshold.

use smallvec::SmallVec;

use super::ledger;
use crate::base::limits::Budget;
use crate::guard::decide::Judge;
use crate::guard::policy::{Policy, Unit, UnitLiteral};
use crate::inference::{BeliefState, Charge, Inferred, Influence, Odds, Subnetwork};
use crate::network::Literal;

/// What has been spent in some subnetworks, and the secrets in them.
pub struct Exposure<'a> {
    judge: Judge<'a>,
    charges: Vec<Charge>,
    /// Over all the units. It bounds the logarithm of any secret's factor.
    pub total: f64,
    pub secrets: Vec<u32>,
}

/// A secret that the noise could lift.
pub struct Overexposed {
    pub secret: u32,
    /// The highest odds that the noise is not shown to rule out.
    pub odds: Odds,
}

impl<'a> Exposure<'a> {
    pub fn new(
        judge: Judge<'a>,
        policy: &Policy,
        state: &BeliefState,
        subnetworks: &[Subnetwork],
        spent: &impl Fn(Unit) -> f64,
    ) -> Self {
        let mut exposure = Self {
            judge,
            charges: Vec::new(),
            total: 0.0,
            secrets: Vec::new(),
        };

        for subnetwork in subnetworks {
            let watched = state.watched(subnetwork).map(|secret| secret.id);
            exposure
                .secrets
                .extend(watched.filter(|&it| judge.applies_to(it)));

            for &component in state.components(subnetwork) {
                let units = policy.units_in(judge.belief, component);
                for same in units.chunk_by(|a, b| a.unit == b.unit) {
                    exposure.charge(same, spent(same[0].unit));
                }
            }
        }
        exposure.secrets.sort_unstable();
        exposure
    }

    /// A cell has one value, so if it differs then two of its rows do, and one row can go uncharged.
    fn charge(&mut self, rows: &[UnitLiteral], epsilon: f64) {
        if epsilon == 0.0 {
            return;
        }
        self.total = ledger::sum(self.total, epsilon);

        let mut nodes: SmallVec<[&[UnitLiteral]; 2]> = rows
            .chunk_by(|a, b| a.literal.node == b.literal.node)
            .collect();
        if nodes.len() > 1
            && let Some(spare) = nodes.iter().rposition(|rows| rows.len() == 1)
        {
            nodes.remove(spare);
        }

        for rows in nodes {
            let literals = rows.iter().map(|row| row.literal).collect();
            self.charges.push(Charge { literals, epsilon });
        }
    }

    pub fn is_nil(&self) -> bool {
        self.charges.is_empty() || self.secrets.is_empty()
    }

    /// A secret that is exposed in the state as it is.
    pub fn find_now(
        &self,
        state: &mut BeliefState,
        subnetworks: &[Subnetwork],
        budget: &mut Budget,
    ) -> Inferred<Option<Overexposed>> {
        let mut doubtful = Vec::new();
        for &secret in &self.secrets {
            let odds = state.odds(self.judge.literal(secret), budget)?;
            if !self.is_safe(secret, &odds, self.total) {
                doubtful.push((secret, odds));
            }
        }
        if doubtful.is_empty() {
            return Ok(None);
        }

        let charged: Vec<_> = self.charges.iter().map(|it| it.literals[0].node).collect();
        let is_reached = state.reachable(&charged, budget)?;
        doubtful.retain(|&(secret, _)| is_reached(self.judge.literal(secret).node));

        let influence = budget.share(2, |budget| state.influence(subnetworks, &[], &[], budget));
        Ok(self.find_among(&doubtful, influence.ok().flatten().as_ref(), budget))
    }

    /// A secret that is exposed in the posterior that `influence` is of.
    pub fn find_in(&self, influence: &Influence, budget: &mut Budget) -> Option<Overexposed> {
        let odds = |&secret: &u32| (secret, influence.odds(self.judge.literal(secret)));
        let mut doubtful: Vec<(u32, Odds)> = self.secrets.iter().map(odds).collect();
        doubtful.retain(|(secret, odds)| !self.is_safe(*secret, odds, self.total));

        self.find_among(&doubtful, Some(influence), budget)
    }

    /// Where there is no tree, or no time, the sum over all the units has the last word.
    fn find_among(
        &self,
        doubtful: &[(u32, Odds)],
        influence: Option<&Influence>,
        budget: &mut Budget,
    ) -> Option<Overexposed> {
        if doubtful.is_empty() {
            return None;
        }

        let literals: Vec<Literal> = doubtful.iter().map(|it| self.judge.literal(it.0)).collect();
        let bounds = influence.and_then(|it| it.bounds(&self.charges, &literals, budget).ok());

        doubtful
            .iter()
            .enumerate()
            .find_map(|(at, &(secret, odds))| {
                let bound = bounds
                    .as_ref()
                    .map_or(self.total, |it| it[at].min(self.total));
                (!self.is_safe(secret, &odds, bound)).then(|| Overexposed {
                    secret,
                    odds: odds.times_exp(bound),
                })
            })
    }

    /// No noise moves a certainty. Any other secret that is over its threshold has no room at all.
    fn is_safe(&self, secret: u32, odds: &Odds, bound: f64) -> bool {
        let threshold = self.judge.belief.threshold(secret);
        bound == 0.0 || !odds.is_uncertain() || bound < odds.room_below(&threshold)
    }
}

//! Decides a noisy answer: the scale that its allowance buys, and whether the ledger has room for it.
//! Nothing here is given the database.

use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::{Alternative, User};
use crate::base::limits::{self, Budget};
use crate::base::{Fallible, Rational};
use crate::guard::decide::Protection;
use crate::guard::history::{DrawKey, NoisyRecord};
use crate::guard::noise::{
    self, Allowance, Allowances, Entropy, Exposure, Ledger, Limit, TableCharge,
};
use crate::guard::outcome::Denial;
use crate::guard::policy::{Policy, Unit};
use crate::inference::{ComponentId, Inferred, Subnetwork};
use crate::program::PredicateId;

/// Some sums over private rows.
pub struct Sums {
    /// Tells apart any two that could differ on some database.
    pub fingerprint: [u8; 32],
    pub units: Vec<Unit>,
    /// For each sum and each unit, the most that the unit can change all the cells of that sum by.
    pub effects: Vec<Vec<u128>>,
    /// For each sum, how many groups it has.
    pub cells: Vec<usize>,
}

/// The noise that some sums get.
pub struct NoisePlan {
    pub key: DrawKey,
    pub epsilon: f64,
    /// For each sum.
    pub scales: Vec<Rational>,
    cells: Vec<usize>,
    /// `None` if the question has been answered before, which makes it free.
    charges: Option<Vec<TableCharge>>,
}

/// How many of the `answers` that an allowance is meant for a statement spends.
#[derive(Clone, Copy)]
pub struct Share {
    pub shares: u32,
    pub answers: u32,
}

impl User {
    pub fn plan_noise(&mut self, sums: Sums, share: Share) -> Result<NoisePlan, Denial> {
        let mut touched = sums.units.clone();
        touched.sort_unstable();
        let allowance = self.allowance(&touched).map_err(|_| Denial::Budget)?;
        let epsilon = allowance.epsilon / f64::from(share.answers) * f64::from(share.shares);
        if epsilon < f64::MIN_POSITIVE.sqrt() || epsilon > allowance.epsilon.next_up() {
            return Err(self.out_of_allowance(allowance.limit));
        }

        let (scales, charges) = calibrate(&sums, epsilon);
        let hash = Sha256::new()
            .chain_update(sums.fingerprint)
            .chain_update(epsilon.to_le_bytes());
        let mut plan = NoisePlan {
            key: hash.finalize().into(),
            epsilon,
            scales,
            cells: sums.cells,
            charges: None,
        };
        if self.draws.contains_key(&plan.key) {
            return Ok(plan);
        }

        let charges = TableCharge::of(&charges, &self.policy);
        let mut ledger = self.ledger.clone();
        for charge in &charges {
            ledger.add(charge);
        }
        match self.overdrawn(&ledger, &touched, allowance.epsilon) {
            Ok(None) => plan.charges = Some(charges),
            Ok(limit) => return Err(self.out_of_allowance(limit)),
            Err(_) => return Err(Denial::Budget),
        }
        self.check_held_noise(&touched, &ledger)?;
        Ok(plan)
    }

    /// Whether nothing is kept from the user about the cells of `table` that have no belief.
    pub(in crate::guard) fn may_see(&self, table: PredicateId) -> bool {
        let allowance = Allowance::without_belief(table, &self.protections, &self.policy);
        allowance.limit.is_none()
    }

    /// Takes on the charges of a noisy answer. Its draws only serve again on the same data.
    pub(in crate::guard) fn take_on(&mut self, record: NoisyRecord, version: u64) {
        for charge in &record.charges {
            self.ledger.add(charge);
        }
        self.holds.note_noise(version, record.former);
        if version == self.past.current && !record.draws.is_empty() {
            self.draws.insert(record.key, record.draws);
        }
        self.become_strict();
    }

    pub(in crate::guard) fn draws(&self, key: &DrawKey) -> Arc<[i128]> {
        self.draws.get(key).cloned().unwrap_or_default()
    }

    /// The smallest allowance among `units`, which are in order, under any of the user's beliefs.
    pub(super) fn allowance(&self, units: &[Unit]) -> Inferred<Allowance> {
        let policy = &*self.policy;
        let protections = self.strict_protections();
        let mut smallest = Allowance::UNLIMITED;

        for same in unbelieved(units, policy) {
            smallest = smallest.min(Allowance::without_belief(
                same[0].table,
                &protections,
                policy,
            ));
        }
        for alternative in &self.alternatives {
            let components = alternative.components(units, policy);
            let judge = alternative.judge(&protections, policy);
            smallest =
                Allowances::new(judge, policy, alternative.belief)?.smallest(&components, smallest);
        }
        Ok(smallest)
    }

    /// A secret around `units` that is at or over its threshold before any query.
    pub(super) fn blocking_secret(&self, units: &[Unit]) -> Inferred<Option<Limit>> {
        let policy = &*self.policy;
        let protections = self.strict_protections();

        for alternative in &self.alternatives {
            let judge = alternative.judge(&protections, policy);
            let allowances = Allowances::new(judge, policy, alternative.belief)?;
            let mut components = alternative.components(units, policy).into_iter();

            if let Some(limit) = components.find_map(|it| allowances.secret_over_threshold(it)) {
                return Ok(Some(limit));
            }
        }
        Ok(None)
    }

    /// A secret around `units` that noise within `ledger` could lift.
    fn overdrawn(
        &mut self,
        ledger: &Ledger,
        units: &[Unit],
        allowance: f64,
    ) -> Inferred<Option<Limit>> {
        let protections = self.strict_protections();
        let policy = &*self.policy;

        for same in unbelieved(units, policy) {
            let own = Allowance::without_belief(same[0].table, &protections, policy);
            // The allowance is a little under what is safe, by more than a ledger's rounding.
            let most = own.epsilon * (1.0 + 1e-10);
            if own.limit.is_some() && same.iter().any(|&unit| ledger.spent(unit) > most) {
                return Ok(own.limit);
            }
        }

        // Noise reads today's rows. So an old answer that ruled a secret out must not buy more of it.
        let out_of_date = self.out_of_date(units);
        for alternative in &mut self.alternatives {
            let mut found =
                alternative.overdrawn(ledger, units, allowance, &protections, policy)?;
            if found.is_none() && !out_of_date.is_empty() {
                let mut blank = Alternative::new(alternative.belief, policy);
                found = blank.overdrawn(ledger, &out_of_date, allowance, &protections, policy)?;
            }

            if let Some(secret) = found {
                let belief = alternative.belief;
                return Ok(Some(Limit::Instance { belief, secret }));
            }
        }
        Ok(None)
    }

    fn out_of_allowance(&self, limit: Option<Limit>) -> Denial {
        Denial::Allowance(
            limit
                .map(|limit| limit.show(&self.policy))
                .unwrap_or_default(),
        )
    }
}

impl Alternative {
    /// Those that `units`, which are in order, are in.
    fn components(&self, units: &[Unit], policy: &Policy) -> Vec<ComponentId> {
        let belief = &policy.beliefs[self.belief];
        let mut components = Vec::new();

        for same in units.chunk_by(|a, b| a.table == b.table) {
            let table = same[0].table;
            if !policy.program().predicates[table].is_public() {
                let literals = same
                    .iter()
                    .flat_map(|&unit| policy.literals_of(unit, self.belief));
                components.extend(literals.filter_map(|it| belief.engine.component(it.node)));
            }
        }

        components.sort_unstable();
        components.dedup();
        components
    }

    fn overdrawn(
        &mut self,
        ledger: &Ledger,
        units: &[Unit],
        allowance: f64,
        protections: &[Protection],
        policy: &Policy,
    ) -> Inferred<Option<u32>> {
        let judge = self.judge(protections, policy);
        let mut allowances = Allowances::new(judge, policy, self.belief)?;

        // Where no exact answer has changed anything, the allowance has been shown to be safe.
        let mut doubtful = Vec::new();
        for component in self.components(units, policy) {
            let subnetwork = self.state.subnetwork_of(component);
            let spent = policy
                .units_in(judge.belief, component)
                .iter()
                .map(|it| ledger.spent(it.unit));

            let is_safe = subnetwork == Subnetwork::Component(component)
                && !self.conditioned.contains(&component)
                && allowances.secret_over_threshold(component).is_none()
                && spent.fold(0.0, f64::max) <= allowance
                && allowances.allows(component, allowance);
            if !is_safe {
                doubtful.push(subnetwork);
            }
        }
        doubtful.sort_unstable();
        doubtful.dedup();

        for subnetwork in doubtful {
            let subnetworks = [subnetwork];
            let exposure = Exposure::new(judge, policy, &self.state, &subnetworks, &|it| {
                ledger.spent(it)
            });

            let mut budget = Budget::new(2 * limits::NOISE_STEPS);
            if let Some(exposed) = exposure.find_now(&mut self.state, &subnetworks, &mut budget)? {
                return Ok(Some(exposed.secret));
            }
        }
        Ok(None)
    }
}

impl NoisePlan {
    /// Draws the noise, unless the question has been answered before.
    pub fn record(&mut self, entropy: &mut Entropy) -> Fallible<NoisyRecord> {
        let mut record = NoisyRecord {
            key: self.key,
            epsilon: 0.0,
            draws: Arc::default(),
            charges: Vec::new(),
            former: Vec::new(),
        };
        let Some(charges) = self.charges.take() else {
            return Ok(record);
        };

        let mut draws = Vec::new();
        for (scale, &cells) in self.scales.iter().zip(&self.cells) {
            for _ in 0..cells {
                draws.push(within_range(entropy.discrete_laplace(scale)?));
            }
        }

        record.epsilon = self.epsilon;
        record.draws = draws.into();
        record.charges = charges;
        Ok(record)
    }

    /// For each sum, the half-width of a 95% interval.
    pub fn half_widths(&self) -> Vec<f64> {
        self.scales.iter().map(noise::half_width).collect()
    }
}

/// Far beyond any sum, so that cutting a draw off here is the same as cutting off the result.
fn within_range(draw: dashu_int::IBig) -> i128 {
    const LARGEST: i128 = i128::MAX / 2;
    let is_negative = draw < dashu_int::IBig::ZERO;
    i128::try_from(draw)
        .unwrap_or(if is_negative { -LARGEST } else { LARGEST })
        .clamp(-LARGEST, LARGEST)
}

/// The units that stand for cells with no belief, by table.
fn unbelieved<'u>(units: &'u [Unit], policy: &Policy) -> impl Iterator<Item = &'u [Unit]> {
    let tables = units.chunk_by(|a, b| a.table == b.table);
    tables.filter(|same| policy.program().predicates[same[0].table].is_public())
}

/// A scale for each sum, and what those cost each unit, in order. The costliest pays `epsilon`.
///
/// The sums get noise in proportion to their largest effects, so each is as good as the others.
fn calibrate(sums: &Sums, epsilon: f64) -> (Vec<Rational>, Vec<(Unit, f64)>) {
    // Covers the roundings of one weight.
    let margin = 1.0 + 4.0 * (sums.effects.len() + 2) as f64 * f64::EPSILON;
    let largest: Vec<u128> = sums
        .effects
        .iter()
        .map(|it| it.iter().copied().fold(1, u128::max))
        .collect();

    let weight = |at: usize| -> f64 {
        let effects = sums.effects.iter().zip(&largest);
        effects
            .map(|(effects, &largest)| effects[at] as f64 / largest as f64)
            .sum()
    };
    let weights: Vec<f64> = (0..sums.units.len()).map(weight).collect();
    let heaviest = weights.iter().copied().fold(1.0, f64::max);

    let per_effect = Rational::try_from(margin * heaviest / epsilon).expect("it is finite");
    let scales = largest
        .iter()
        .map(|&it| Rational::from(it) * &per_effect)
        .collect();

    let charges = sums
        .units
        .iter()
        .zip(weights)
        .filter(|(_, weight)| *weight > 0.0);
    let mut charges: Vec<_> = charges
        .map(|(&unit, it)| (unit, it / heaviest * epsilon))
        .collect();
    charges.sort_unstable_by_key(|(unit, _)| *unit);
    (scales, charges)
}

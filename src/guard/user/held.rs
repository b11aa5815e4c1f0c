//! A user's held rows, in new decisions and new answers.

use jiff::Timestamp;

use super::{TableAllowance, User};
use crate::base::{Fallible, Set};
use crate::guard::answer::{View, World};
use crate::guard::held::{Fact, Judging, Objection};
use crate::guard::history::{HeldRow, RowName};
use crate::guard::lineage::{Gate, Lineage, TracedQuery};
use crate::guard::noise::Ledger;
use crate::guard::outcome::{Decision, Denial};
use crate::guard::policy::{ClusterId, Unit};

/// How a user stands, for the operator.
pub struct UserStatus {
    /// For each version, how many rows they hold at it.
    pub held: Vec<(u64, usize)>,
    /// How many groups of rows are closed to them, as mixtures that the belief might rule out.
    pub mixtures: usize,
    pub allowances: Vec<TableAllowance>,
}

impl User {
    pub fn user_status(&mut self, member: &str) -> Fallible<UserStatus> {
        Ok(UserStatus {
            held: self.holds.rows_by_version(),
            mixtures: self.holds.count_mixtures(&self.ledger),
            allowances: self.allowances(member)?,
        })
    }

    /// Whether a query that is safe under today's policy is so under the snapshots that they keep.
    pub(in crate::guard) fn decide_held(&mut self, traced: &TracedQuery) -> Decision {
        if !self.holds.has_changes() {
            return Decision::Permit;
        }

        let judging = Judging {
            ledger: &self.ledger,
            is_strict: self.is_strict || traced.lineage.is_assumed,
        };
        let belief = self.first_belief();
        match self.holds.object_to(&traced.lineage, belief, judging) {
            None => Decision::Permit,
            Some(Objection::Leak(leak)) => {
                let leak = self.describe_held_leak(leak, traced);
                Decision::Deny(Denial::Threshold(Box::new(leak)))
            }
            Some(objection) => Decision::Deny(denial(objection)),
        }
    }

    /// Whether today's beliefs might rule out the user's values of the rows of a lineage.
    pub(in crate::guard) fn reads_mixture(&mut self, lineage: &Lineage) -> bool {
        let rows = lineage.circuit.rows();
        let mut clusters = rows.filter_map(|row| self.policy.cluster_of(row));
        self.holds.has_changes() && !clusters.all(|it| self.holds.is_possible(it))
    }

    /// Likewise for noise on `units`, which `ledger` has been charged for.
    pub(super) fn check_held_noise(
        &mut self,
        units: &[Unit],
        ledger: &Ledger,
    ) -> Result<(), Denial> {
        if !self.holds.has_changes() {
            return Ok(());
        }

        let charged: Set<ClusterId> = units.iter().flat_map(|&it| self.clusters_of(it)).collect();
        let objection = self.holds.object_to_noise(&charged, ledger);
        objection.map_or(Ok(()), |it| Err(denial(it)))
    }

    /// Those of `units` that the user's exact answers may no longer be true of.
    pub(super) fn out_of_date(&self, units: &[Unit]) -> Vec<Unit> {
        if self.holds.is_empty() {
            return Vec::new();
        }

        let is_old = |&unit: &Unit| {
            self.clusters_of(unit)
                .any(|it| self.holds.is_out_of_date(it))
        };
        units.iter().copied().filter(is_old).collect()
    }

    fn clusters_of(&self, unit: Unit) -> impl Iterator<Item = ClusterId> {
        let policy = &*self.policy;
        let has_belief = !policy.program().predicates[unit.table].is_public();

        let beliefs = policy.guarded_beliefs().filter(move |_| has_belief);
        beliefs.flat_map(move |belief| {
            let literals = policy.literals_of(unit, belief).into_iter();
            literals.map(move |it| policy.cluster_of_node(belief, it.node))
        })
    }

    /// The rows of a new answer, and the time of the oldest version that one is held from.
    pub(in crate::guard) fn view<'w>(
        &self,
        lineage: &Lineage,
        held: &[HeldRow],
        world: &'w World,
    ) -> (View<'w>, Option<Timestamp>) {
        let view = world.view(held, |gate| match lineage.circuit.gate(gate as u32) {
            Gate::Row(row) => RowName::of(row, &self.policy),
            _ => unreachable!("only rows are held"),
        });

        let oldest = held.iter().map(|it| it.version).min();
        let time = oldest.and_then(|it| Some(world.versions().heading(it)?.time));
        (view, time)
    }

    /// Holds what a new answer has read. `counts` say how often each candidate was there.
    pub(in crate::guard) fn hold(&mut self, lineage: &Lineage, counts: &[u64]) {
        if !self.has_secrets() || lineage.circuit.is_empty() {
            return;
        }

        self.holds.hold_today(lineage);
        if self.past.is_steady() {
            return;
        }

        let belief = self.first_belief();
        for candidates in lineage.separable() {
            let excerpt =
                lineage.excerpt(&candidates, |at| self.holds.settled(lineage, at, belief));
            let cluster = |at: usize| match lineage.circuit.gate(excerpt.gates[at]) {
                Gate::Row(row) => self.policy.cluster_of(row),
                _ => None,
            };

            let fact = Fact {
                names: self.holds.names_in(&excerpt.lineage),
                counts: candidates.iter().map(|&it| counts[it as usize]).collect(),
                lineage: excerpt.lineage,
            };
            self.holds.remember(fact, cluster);
        }
    }
}

fn denial(objection: Objection) -> Denial {
    match objection {
        Objection::Mixture => Denial::Mixture,
        Objection::Overdrawn(secret) => Denial::Allowance(secret),
        Objection::Leak(_) | Objection::TooHard => Denial::Budget,
    }
}

//! The noisy route: an aggregate that cannot be answered exactly gets its sums with noise.

use super::answer::{Reply, World};
use super::lineage::TracedQuery;
use super::outcome::{Denial, Noise};
use super::policy::{Policy, Unit};
use super::query::SqlQuery;
use super::turn::{Judgement, Request};
use super::user::{NoisePlan, Share, Sums, User};
use crate::base::Value;
use crate::sql::engine::Sink;
use crate::sql::error::Result;
use crate::sql::statistic::{Statistic, Subject};

/// A statistic, and the noise that it is to get.
pub struct NoisyAnswer {
    pub plan: NoisePlan,
    pub noise: Noise,
    statistic: Statistic,
}

impl User {
    /// `exact` is why the query cannot be answered as it is. This is not given the database.
    pub(super) fn judge_with_noise(
        &mut self,
        traced: &TracedQuery,
        request: &Request,
        exact: Denial,
    ) -> Result<Judgement> {
        let (Some(answers), Some(sql)) = (
            self.policy.noisy_answers(&request.user),
            traced.query.as_sql(),
        ) else {
            return Ok(Judgement::Denied(exact));
        };
        self.require_belief().map_err(super::failure)?;

        let mut statistic = match sql.statement.statistic(&sql.control)? {
            Ok(statistic) => statistic,
            Err(reason) => {
                let exact = Box::new(exact);
                return Ok(Judgement::Denied(Denial::NoNoisyForm { exact, reason }));
            }
        };
        let Some(sums) = take_sums(&mut statistic, &self.policy) else {
            return Ok(Judgement::Denied(exact));
        };

        let share = Share {
            shares: request.shares,
            answers,
        };
        Ok(match self.plan_noise(sums, share) {
            Err(denial) => Judgement::Denied(denial),
            Ok(plan) => {
                let noise = Noise {
                    epsilon: plan.epsilon,
                    within: statistic.within(&sql.statement, &plan.half_widths(), None),
                };
                Judgement::Noisy(Box::new(NoisyAnswer {
                    plan,
                    noise,
                    statistic,
                }))
            }
        })
    }

    /// Reads the private rows of an answer whose charges and draws are on record.
    pub(super) fn noisy_reply(
        &self,
        traced: TracedQuery,
        answer: NoisyAnswer,
        world: &World,
    ) -> Reply {
        let NoisyAnswer {
            plan,
            mut noise,
            statistic,
        } = answer;
        let holds = |table, row: &[Value]| world.has(table, row, &self.policy, self.first_belief());

        let mut sums = statistic.true_sums(&holds, &world.private);
        let draws = self.draws(&plan.key);
        assert_eq!(sums.len(), draws.len(), "no sum may go without its noise");
        for (sum, draw) in sums.iter_mut().zip(draws.iter()) {
            *sum = sum.saturating_add(*draw);
        }

        if let Some(sql) = traced.query.as_sql() {
            noise.within = statistic.within(&sql.statement, &plan.half_widths(), Some(&sums));
        }

        let is_exact = sums.is_empty();
        let finish = move |_: &TracedQuery, sql: &SqlQuery, sink: &mut Sink| {
            statistic.reply(&sql.statement, &sums, &sql.control, sink)
        };

        let mut reply = Reply::computed(traced, Box::new(finish));
        reply.noise = (!is_exact).then_some(noise);
        reply
    }
}

/// Moves the effects out of a statistic. `None` if one of its subjects has no place on a ledger.
fn take_sums(statistic: &mut Statistic, policy: &Policy) -> Option<Sums> {
    let subjects = std::mem::take(&mut statistic.subjects);
    let units = subjects.iter().map(|subject| unit_of(subject, policy));

    Some(Sums {
        fingerprint: statistic.fingerprint,
        units: units.collect::<Option<_>>()?,
        cells: statistic.sums.iter().map(|sum| sum.cells).collect(),
        effects: Vec::from_iter(
            statistic
                .sums
                .iter_mut()
                .map(|sum| std::mem::take(&mut sum.effects)),
        ),
    })
}

fn unit_of(subject: &Subject, policy: &Policy) -> Option<Unit> {
    match *subject {
        Subject::Row(table, ref row) => policy.find_unit(table, row),
        Subject::Cell(table, at) | Subject::Unbelieved(table, at) => policy.unit_at(table, at),
    }
}

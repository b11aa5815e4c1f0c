//! A user's turn: the way of a query from its text to its answer.

use std::sync::Arc;

use super::answer::{Reply, World};
use super::failure;
use super::history::{Event, HeldRow, NoisyRecord, Permit, Record, Verdict};
use super::lineage::TracedQuery;
use super::noise::Entropy;
use super::outcome::{Decision, Denial, Noise, Rendering};
use super::query::{Body, Query};
use super::statistic::NoisyAnswer;
use super::user::User;
use crate::base::{Code, Fallible};
use crate::sql::error::Result;
use crate::sql::route::Route;
use crate::sql::statement::Read;

/// Who asks, and on what terms.
#[derive(Clone)]
pub struct Request {
    pub user: Arc<str>,
    /// Whether to answer without a decision, as only the modeller may.
    pub unguarded: bool,
    /// How many shares of an allowance a noisy answer spends.
    pub shares: u32,
    /// Fixes the noise, which then protects nothing.
    pub seed: Option<u64>,
}

/// How a query would be answered.
pub enum Judgement {
    Exact,
    Noisy(Box<NoisyAnswer>),
    Denied(Denial),
}

/// What would come of a query. It follows from the query, the policy and the user's own history.
pub struct Forecast {
    pub decision: Decision,
    pub noise: Option<Noise>,
    pub columns: Vec<String>,
    /// `public`, `exact`, `cells` or `noisy`.
    pub route: &'static str,
    /// The tables and columns, if it is SQL.
    pub reads: Vec<Read>,
    /// How many possible private rows an exact answer would hang on.
    pub private_rows: usize,
}

/// A query that has been decided, and not yet answered.
pub struct Ruling {
    /// What must be durable before it is.
    pub event: Event,
    traced: TracedQuery,
    held: Vec<HeldRow>,
    noisy: Option<(Box<NoisyAnswer>, NoisyRecord)>,
}

/// A query that has been dealt with.
pub struct Turn {
    pub event: Event,
    pub reply: std::result::Result<Reply, Denial>,
}

impl Ruling {
    /// Takes back a ruling that was not recorded.
    #[cfg(feature = "server")]
    pub fn withdraw(self) -> TracedQuery {
        self.traced
    }
}

impl Request {
    pub fn by(user: &str) -> Self {
        Self {
            user: user.into(),
            unguarded: false,
            shares: 1,
            seed: None,
        }
    }
}

impl User {
    /// The whole pipeline. No private row is read until `record` has made the event durable, so
    /// whatever fails, the user either learns nothing or is taken to know the answer.
    pub fn ask(
        &mut self,
        text: &str,
        rendering: Rendering,
        request: &Request,
        world: &World,
        record: impl FnOnce(&Event) -> Fallible<()>,
    ) -> Result<Turn> {
        let query = Query::bind(text, &request.user, rendering, &self.policy)?;
        let mut traced = TracedQuery::attempt(query, &self.policy).map_err(failure)?;
        let judgement = self.judge(&mut traced, request)?;
        let ruling = self
            .rule(traced, judgement, request, world.version)
            .map_err(failure)?;
        record(&ruling.event).map_err(failure)?;
        Ok(self.carry_out(ruling, world))
    }

    /// An exact answer if that is safe, and otherwise a noisy one if that is. Nothing is learned or spent.
    pub fn judge(&mut self, traced: &mut TracedQuery, request: &Request) -> Result<Judgement> {
        self.require_belief().map_err(failure)?;
        self.admit_unbelieved(traced, request)?;

        // Finding the very answer that leaks takes far longer than a noisy answer, which needs none.
        if !request.unguarded
            && self.policy.noisy_answers(&request.user).is_some()
            && self.is_plainly_unsafe(&traced.lineage)
            && let judgement @ (Judgement::Noisy(_) | Judgement::Denied(Denial::Allowance(_))) =
                self.judge_with_noise(traced, request, Denial::Budget)?
        {
            return Ok(judgement);
        }

        let decision = match &traced.past_limit {
            Some(limit) => Err(limit.clone()),
            None if self.reads_mixture(&traced.lineage) => Ok(Decision::Deny(Denial::Mixture)),
            None if request.unguarded && !traced.query.lacks_belief() => self
                .check_limits(&traced.lineage)
                .map(|()| Decision::Permit),
            None => self.decide(traced),
        };

        match decision {
            Ok(Decision::Permit) => Ok(Judgement::Exact),
            Ok(Decision::Deny(denial)) => self.judge_with_noise(traced, request, denial),
            Err(limit) if limit.code == Code::Limit => {
                match self.judge_with_noise(traced, request, Denial::Budget)? {
                    Judgement::Denied(Denial::Budget | Denial::NoNoisyForm { .. }) => {
                        Err(failure(limit))
                    }
                    judgement => Ok(judgement),
                }
            }
            Err(error) => Err(failure(error)),
        }
    }

    /// Cells with no belief are independent of all others. So a user from whom none of a table's are
    /// kept may see them, and the rest of the query is judged by the cells that it reads.
    fn admit_unbelieved(&self, traced: &mut TracedQuery, request: &Request) -> Result<()> {
        if let Body::Sql(sql) = &mut traced.query.body
            && let Route::NoBelief = sql.route
            && (request.unguarded
                || sql
                    .statement
                    .unbelieved()
                    .iter()
                    .all(|&[table, _]| self.may_see(table)))
        {
            sql.route = Route::Cells(sql.statement.cells(&sql.control)?);
            traced.trace(&self.policy).map_err(failure)?;
        }
        Ok(())
    }

    pub fn foresee(&mut self, mut traced: TracedQuery, request: &Request) -> Result<Forecast> {
        let (decision, noise) = match self.judge(&mut traced, request)? {
            Judgement::Exact => (Decision::Permit, None),
            Judgement::Noisy(answer) => (Decision::Permit, Some(answer.noise)),
            Judgement::Denied(denial) => (Decision::Deny(denial), None),
        };

        let sql = traced.query.as_sql();
        let route = match sql.map(|sql| &sql.route) {
            _ if noise.is_some() => "noisy",
            Some(Route::Public) => "public",
            Some(Route::Cells(_) | Route::NoBelief) => "cells",
            Some(Route::Exact(_)) | None => "exact",
        };
        Ok(Forecast {
            decision,
            noise,
            route,
            columns: Vec::from_iter(
                sql.iter()
                    .flat_map(|sql| &sql.statement.columns)
                    .map(|it| it.name.clone()),
            ),
            reads: sql.map_or(Vec::new(), |sql| sql.statement.reads()),
            private_rows: traced.lineage.circuit.rows().count(),
        })
    }

    /// Draws up the event of a query. `version` is that of the data.
    pub fn rule(
        &self,
        traced: TracedQuery,
        judgement: Judgement,
        request: &Request,
        version: u64,
    ) -> Fallible<Ruling> {
        let permit = |record| {
            Verdict::Permit(Permit {
                unguarded: request.unguarded,
                record: Some(record),
                answer: None,
            })
        };

        let mut held = Vec::new();
        let mut noisy = None;
        let verdict = match judgement {
            Judgement::Denied(denial) => Verdict::Deny(denial),
            Judgement::Exact => {
                held = self.holds.held_in(&traced.lineage);
                permit(Record::new(&traced, &held, &self.policy, version)?)
            }
            Judgement::Noisy(mut answer) => {
                let seeded = request.seed.map(fastrand::Rng::with_seed);
                let mut entropy = seeded.map_or_else(Entropy::system, Entropy::Seeded);
                let record = answer.plan.record(&mut entropy)?;

                let verdict = permit(record.write(&self.policy, version));
                noisy = Some((answer, record));
                verdict
            }
        };

        let event = Event {
            user: request.user.clone(),
            query: traced.query.text.clone(),
            verdict,
        };
        Ok(Ruling {
            event,
            traced,
            held,
            noisy,
        })
    }

    /// Answers a query whose event is durable, if it was permitted.
    pub fn carry_out(&mut self, ruling: Ruling, world: &World) -> Turn {
        let Ruling {
            event,
            traced,
            held,
            noisy,
        } = ruling;
        self.count_event(&event);

        let reply = match (&event.verdict, noisy) {
            (Verdict::Deny(denial), _) => Err(denial.clone()),
            (Verdict::Permit(_), Some((answer, record))) => {
                self.take_on(record, world.version);
                Ok(self.noisy_reply(traced, *answer, world))
            }
            (Verdict::Permit(permit), None) => Ok(self.exact_reply(traced, &held, permit, world)),
        };
        Turn { event, reply }
    }

    fn exact_reply(
        &mut self,
        traced: TracedQuery,
        held: &[HeldRow],
        permit: &Permit,
        world: &World,
    ) -> Reply {
        if permit.unguarded {
            self.expect_unjudged_answer();
        }

        let (view, held) = self.view(&traced.lineage, held, world);
        let learned = self.learn(&traced.lineage, &view);
        let counts = learned
            .expect("judging checks the limits of learning")
            .counts;
        self.hold(&traced.lineage, &counts);

        let mut reply = Reply::new(traced, counts, &self.policy, &view, self.first_belief());
        reply.held = held;
        reply
    }

    /// Whether `traced` can be decided before the answers to `pending` are known, with the same outcome.
    #[cfg(feature = "server")]
    pub fn can_rule_ahead(&self, traced: &TracedQuery, pending: &[Ruling]) -> bool {
        // Comparing wide queries would cost more than a commit of their own.
        const FEW_GATES: usize = 64;
        let is_simple = |it: &TracedQuery| {
            it.lineage.circuit.gates().len() <= FEW_GATES
                && !it.query.lacks_belief()
                && it.past_limit.is_none()
        };

        let mut permits = pending.iter().filter(|it| !it.event.is_denied());
        let is_apart = |earlier: &Ruling| {
            earlier.noisy.is_none()
                && !earlier.traced.lineage.is_assumed
                && is_simple(traced)
                && is_simple(&earlier.traced)
                && !self.are_related(&earlier.traced.lineage, &traced.lineage)
        };
        !self.has_secrets() || permits.all(is_apart)
    }

    /// Whether a judgement on a query that [`can_rule_ahead`](Self::can_rule_ahead) allowed stands. A
    /// noisy answer may read rows that the exact form does not.
    #[cfg(feature = "server")]
    pub fn stands_ahead(judgement: &Judgement, pending: &[Ruling]) -> bool {
        !matches!(judgement, Judgement::Noisy(_)) || pending.iter().all(|it| it.event.is_denied())
    }
}

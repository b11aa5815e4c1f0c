//! A user's turn: the way of a query from its text to its answer.

use super::answer::{Reply, World};
use super::history::{Event, Permit, Record, Verdict};
use super::lineage::TracedQuery;
use super::outcome::{Decision, Denial, Rendering};
use super::query::Query;
use super::user::User;
use crate::base::Fallible;

/// What a front end asks of the guard.
#[derive(Clone, Copy)]
pub struct Request<'t> {
    pub text: &'t str,
    pub rendering: Rendering,
    /// Whether to answer without a decision, as only the modeller may.
    pub unguarded: bool,
}

/// A query that has been decided, and not yet answered.
pub struct Ruling {
    /// What must be durable before it is.
    pub event: Event,
    traced: TracedQuery,
}

/// A query that has been dealt with.
pub struct Turn {
    pub event: Event,
    pub reply: Result<Reply, Denial>,
}

impl User {
    /// The whole pipeline. No private row is read until `record` has made the event durable, so
    /// whatever fails, the user either learns nothing or is taken to know the answer.
    pub fn ask(
        &mut self,
        request: Request,
        world: &World,
        record: impl FnOnce(&Event) -> Fallible<()>,
    ) -> Fallible<Turn> {
        let query = Query::bind(request.text, request.rendering, &self.policy)?;
        let traced = TracedQuery::new(query, &self.policy)?;
        let ruling = self.rule(traced, request.unguarded, world.version())?;
        record(&ruling.event)?;
        Ok(self.carry_out(ruling, world))
    }

    /// Decides a query, and draws up its event. `version` is that of the data.
    pub fn rule(&mut self, traced: TracedQuery, unguarded: bool, version: u64) -> Fallible<Ruling> {
        let decision = match unguarded {
            true => self
                .check_limits(&traced.lineage)
                .map(|()| Decision::Permit)?,
            false => self.decide(&traced)?,
        };

        let verdict = match decision {
            Decision::Deny(denial) => Verdict::Deny(denial),
            Decision::Permit => Verdict::Permit(Permit {
                unguarded,
                record: Some(Record::new(&traced, &self.policy, version)?),
                answer: None,
            }),
        };
        let query = traced.query.text.clone();
        let event = Event { query, verdict };
        Ok(Ruling { event, traced })
    }

    /// Answers a query whose event is durable, if it was permitted.
    pub fn carry_out(&mut self, ruling: Ruling, world: &World) -> Turn {
        let Ruling { event, traced } = ruling;
        self.events += 1;

        let reply = match &event.verdict {
            Verdict::Deny(denial) => Err(denial.clone()),
            Verdict::Permit(permit) => {
                if permit.unguarded {
                    self.expect_unjudged_answer();
                }
                let learned = self.learn(&traced.lineage, world);
                let learned = learned.expect("ruling on a query checks the limits of learning");
                Ok(Reply::new(traced, &learned.counts))
            }
        };
        Turn { event, reply }
    }

    /// Whether `traced` can be decided before the answers to `pending` are known, with the same outcome.
    #[cfg(feature = "server")]
    pub fn can_rule_ahead(&self, traced: &TracedQuery, pending: &[Ruling]) -> bool {
        // Comparing wide queries would cost more than a commit of their own.
        const FEW_GATES: usize = 64;
        let is_narrow = |it: &TracedQuery| it.lineage.circuit.gates().len() <= FEW_GATES;

        let mut permits = pending.iter().filter(|it| !it.event.is_denied());
        !self.has_secrets()
            || permits.all(|earlier| {
                is_narrow(traced)
                    && is_narrow(&earlier.traced)
                    && !self.are_related(&earlier.traced.lineage, &traced.lineage)
            })
    }
}

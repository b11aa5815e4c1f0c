//! The guard: it permits a query only if no answer that the user thinks possible would lift a secret
//! to its threshold.
//!
//! A query goes one way, and [`User::ask`] shows all of it:
//!
//! ```text
//! text → query → lineage → decide → history → answer
//! ```
//!
//! A [`Policy`] holds everything that decisions are made from, and no private row. The rows are in a
//! [`World`], which is only read once a permit is on record.

mod answer;
mod decide;
mod held;
mod history;
mod lineage;
mod noise;
mod open;
mod outcome;
mod policy;
mod query;
mod statistic;
mod turn;
mod user;

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use jiff::Timestamp;

use crate::base::report::Report;
use crate::base::{Code, Diagnostic, Fallible, Map};
use crate::model::{Model, Probability};
use crate::program::user_name;
use crate::sql::error::{Error, state};
pub use answer::World;
#[cfg(feature = "server")]
pub use answer::{Reply, Rows};
#[cfg(feature = "server")]
pub use history::AnswerCopy;
pub use history::{
    Basis, Event, Heading, LoggedAnswer, Past, Permit, Record, Succession, Terms, Verdict, Version,
};
pub use lineage::TracedQuery;
pub use outcome::{
    Answer, Cell, Decision, Denial, Leak, Noise, Outcome, PossibleAnswer, Rendering, describe_held,
};
pub use policy::{Group, Policy};
#[cfg(feature = "server")]
pub use query::Context;
pub use query::{BeliefQuery, Query, without_terminator};
#[cfg(feature = "server")]
pub use turn::Ruling;
pub use turn::{Forecast, Request};
pub use user::why::Explanation;
pub use user::{SecretStatus, TableAllowance, User, UserStatus};

/// The SQLSTATE of an error that is for the operator, since it may speak of the model.
pub const INTERNAL_ERROR: &str = "XX000";

/// A guarded database, with the history of each user.
pub struct Guard {
    pub(crate) policy: Arc<Policy>,
    pub(crate) past: Arc<Past>,
    pub(crate) world: Arc<World>,
    /// The versions so far, where there is no store to keep them. Empty until the first reload.
    log: Vec<Arc<Version>>,
    /// By the key of their group.
    accounts: Map<String, Account>,
    warnings: Vec<Diagnostic>,
}

/// A user, with the events that they have taken on.
pub(crate) struct Account {
    pub user: User,
    pub history: Vec<Event>,
    /// If their last answer read held rows, the time of the oldest.
    pub held: Option<Timestamp>,
}

impl Guard {
    /// Compiles every belief, reads the private tables, and checks that each belief allows them.
    /// A model without a database gets a world that is drawn from its belief.
    pub fn open(model: &Model) -> Result<Guard, Report> {
        Guard::read(model).map_err(|error| model.report(error))
    }

    /// The warnings that loading the model and reading the private tables gave.
    pub fn warnings(&self) -> Report {
        let warnings = [&self.policy.model.warnings[..], &self.warnings].concat();
        Report::new(warnings, &self.policy.program().sources)
    }

    /// Asks `query` as `user`. A permitted answer becomes part of what that user knows.
    pub fn ask(&mut self, user: &str, query: &str) -> Result<Outcome, Report> {
        let request = Request::by(&user_name(user));
        let (account, world) = self.account(&request.user);

        let outcome = account.ask(query, Rendering::Cells, &request, world, |_| Ok(()));
        outcome.map_err(|error| self.report(error, query))
    }

    /// If the last answer to `user` read rows that are held from before a [`reload`](Self::reload),
    /// the time when the oldest of them was read. They should be told, whether or not it has changed.
    pub fn held_since(&self, user: &str) -> Option<SystemTime> {
        let account = self.accounts.get(self.policy.group_key(&user_name(user)))?;
        let microseconds = account.held?.as_microsecond().unsigned_abs();
        Some(SystemTime::UNIX_EPOCH + Duration::from_micros(microseconds))
    }

    /// The decision that [`ask`](Self::ask) would make. Nothing is learned.
    pub fn decide(&mut self, user: &str, query: &str) -> Result<Decision, Report> {
        let request = Request::by(&user_name(user));
        let forecast = self.foresee(query, Rendering::Cells, &request);
        forecast.map(|forecast| forecast.decision)
    }

    /// How strongly `user` now believes `F`, or `F given G`: the most, among alternative beliefs.
    pub fn belief(&mut self, user: &str, formula: &str) -> Result<Probability, Report> {
        let belief = self.belief_of(&user_name(user), formula);
        belief.map_err(|error| self.report(error, formula))
    }

    pub(crate) fn foresee(
        &mut self,
        text: &str,
        rendering: Rendering,
        request: &Request,
    ) -> Result<Forecast, Report> {
        let foresee = |guard: &mut Guard| {
            let query = Query::bind(text, &request.user, rendering, &guard.policy)?;
            let traced = TracedQuery::attempt(query, &guard.policy).map_err(failure)?;
            guard.account(&request.user).0.user.foresee(traced, request)
        };
        foresee(self).map_err(|error| self.report(error.diagnostic, text))
    }

    fn belief_of(&mut self, user: &str, formula: &str) -> Fallible<Probability> {
        if let Some(model) = BeliefQuery::model_for(formula, &self.policy)? {
            *self = self.with_same_rows(&model)?;
        }

        let query = BeliefQuery::bind(formula, &self.policy)?;
        self.account(user).0.user.belief(query)
    }

    /// The account of this name, which is in the form that [`user_name`] gives.
    pub(crate) fn account(&mut self, name: &str) -> (&mut Account, &World) {
        let account = self
            .accounts
            .entry_ref(self.policy.group_key(name))
            .or_insert_with(|| Account {
                user: User::new(self.policy.group_of(name), &self.past),
                history: Vec::new(),
                held: None,
            });
        (account, &self.world)
    }

    pub(crate) fn report(&self, error: Diagnostic, line: &str) -> Report {
        self.policy.model.report(error.attach("<query>", line))
    }
}

impl Account {
    /// Asks for the whole answer at once, and adds the event to the history.
    pub fn ask(
        &mut self,
        text: &str,
        rendering: Rendering,
        request: &Request,
        world: &World,
        record: impl FnOnce(&Event) -> Fallible<()>,
    ) -> Fallible<Outcome> {
        self.held = None;
        let turn = self.user.ask(text, rendering, request, world, record);
        let mut turn = turn.map_err(|error| error.diagnostic)?;

        self.held = turn.reply.as_ref().ok().and_then(|reply| reply.held);

        // An error in working out the reply is an answer too, so the permit stands.
        let outcome = match turn.reply {
            Ok(reply) => reply.whole().map(Outcome::Answered),
            Err(denial) => Ok(Outcome::Denied(denial)),
        };
        if let (Verdict::Permit(permit), Ok(Outcome::Answered(answer))) =
            (&mut turn.event.verdict, &outcome)
        {
            permit.answer = Some(LoggedAnswer::of(answer));
        }

        self.history.push(turn.event);
        outcome.map_err(|error| error.diagnostic)
    }
}

/// An error of the guard's own, among those of a statement.
pub(crate) fn failure(diagnostic: Diagnostic) -> Error {
    let state = match diagnostic.code {
        Code::Limit => state::PROGRAM_LIMIT_EXCEEDED,
        _ => INTERNAL_ERROR,
    };
    Error { state, diagnostic }
}

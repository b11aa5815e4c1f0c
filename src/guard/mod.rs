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
    Basis, Event, LoggedAnswer, Permit, Record, RowName, Verdict, Version, Versions,
};
pub use lineage::TracedQuery;
pub use outcome::{
    Answer, Cell, Decision, Denial, Leak, Noise, Outcome, PossibleAnswer, Rendering,
};
#[cfg(feature = "server")]
pub use policy::Group;
pub use policy::Policy;
#[cfg(feature = "server")]
pub use query::Context;
pub use query::{BeliefQuery, Query, without_terminator};
#[cfg(feature = "server")]
pub use turn::Ruling;
pub use turn::{Forecast, Request};
pub use user::why::Explanation;
pub use user::{SecretStatus, TableAllowance, User};

/// The SQLSTATE of an error that is for the operator, since it may speak of the model.
pub const INTERNAL_ERROR: &str = "XX000";

/// A guarded database, with the history of each user.
pub struct Guard {
    pub(crate) policy: Arc<Policy>,
    pub(crate) world: Arc<World>,
    /// By the key of their group.
    accounts: Map<String, Account>,
    warnings: Vec<Diagnostic>,
}

/// A user, with the events that they have taken on.
pub(crate) struct Account {
    pub user: User,
    pub history: Vec<Event>,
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
                user: User::new(self.policy.group_of(name), &self.policy),
                history: Vec::new(),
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
        let turn = self.user.ask(text, rendering, request, world, record);
        let mut turn = turn.map_err(|error| error.diagnostic)?;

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

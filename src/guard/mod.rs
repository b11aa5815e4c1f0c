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
mod open;
mod outcome;
mod policy;
mod query;
mod turn;
mod user;

use std::sync::Arc;

use crate::base::report::Report;
use crate::base::{Diagnostic, Fallible, Map};
use crate::data::PrivateRows;
use crate::model::{Model, Probability};
use crate::program::user_name;
pub use answer::World;
#[cfg(feature = "server")]
pub use answer::{Cursor, Reply};
pub use history::{
    Basis, Event, LoggedAnswer, Permit, Record, RowName, Verdict, Version, Versions,
};
pub use lineage::TracedQuery;
pub use outcome::{Answer, Cell, Decision, Denial, Leak, Outcome, PossibleAnswer, Rendering};
pub use policy::Policy;
pub use query::{BeliefQuery, Query, without_terminator};
pub use turn::Request;
#[cfg(feature = "server")]
pub use turn::Ruling;
pub use user::why::Explanation;
pub use user::{SecretStatus, User};

/// A guarded database, with the history of each user.
pub struct Guard {
    pub(crate) policy: Arc<Policy>,
    pub(crate) world: Arc<World>,
    private: Arc<PrivateRows>,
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
        let request = Request {
            text: query,
            rendering: Rendering::Cells,
            unguarded: false,
        };

        let (account, world) = self.account(&user_name(user));
        let outcome = account.ask(request, world, |_| Ok(()));
        outcome.map_err(|error| self.report(error, query))
    }

    /// The decision that [`ask`](Self::ask) would make. Nothing is learned.
    pub fn decide(&mut self, user: &str, query: &str) -> Result<Decision, Report> {
        self.decide_as(&user_name(user), query, Rendering::Cells)
    }

    /// How strongly `user` now believes `F`, or `F given G`: the most, among alternative beliefs.
    pub fn belief(&mut self, user: &str, formula: &str) -> Result<Probability, Report> {
        let belief = self.belief_of(&user_name(user), formula);
        belief.map_err(|error| self.report(error, formula))
    }

    pub(crate) fn decide_as(
        &mut self,
        user: &str,
        text: &str,
        rendering: Rendering,
    ) -> Result<Decision, Report> {
        Query::bind(text, rendering, &self.policy)
            .and_then(|query| TracedQuery::new(query, &self.policy))
            .and_then(|traced| self.account(user).0.user.decide(&traced))
            .map_err(|error| self.report(error, text))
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
        let account = self.accounts.entry_ref(name).or_insert_with(|| Account {
            user: User::new(name, &self.policy),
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
        request: Request,
        world: &World,
        record: impl FnOnce(&Event) -> Fallible<()>,
    ) -> Fallible<Outcome> {
        let mut turn = self.user.ask(request, world, record)?;
        if let (Verdict::Permit(permit), Ok(reply)) = (&mut turn.event.verdict, &turn.reply) {
            permit.answer = Some(reply.logged());
        }
        self.history.push(turn.event);

        Ok(match turn.reply {
            Ok(reply) => Outcome::Answered(reply.whole()),
            Err(denial) => Outcome::Denied(denial),
        })
    }
}

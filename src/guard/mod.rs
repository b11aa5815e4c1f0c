//! The guard: it permits a query only if no answer that the user thinks possible would lift a secret
//! to its threshold.
//!
//! A [`Policy`] holds everything that decisions are made from, and no private row. The rows are in a
//! [`World`], which is only asked once a query has been permitted.

mod beliefs;
mod bounds;
mod cases;
mod decide;
mod history;
mod lesson;
mod policy;
mod query;
mod question;
mod reply;
mod rows;
mod sample;
mod user;
pub mod why;
mod world;

use std::sync::Arc;

use crate::base::report::Report;
use crate::base::{Diagnostic, Fallible, Map};
use crate::data::PrivateRows;
use crate::model::{Model, Probability};
use crate::program::{BeliefId, user_name};
pub use beliefs::Standing;
pub use history::{Answer, Cell, Decision, Denial, Event, Leak, Outcome, Supposed};
pub use policy::Policy;
pub use query::{BeliefQuery, Query, without_terminator};
pub use user::User;
pub use world::World;

/// A guarded database, with the history of each user.
pub struct Guard {
    pub(crate) policy: Arc<Policy>,
    pub(crate) world: Arc<World>,
    private: Arc<PrivateRows>,
    users: Map<String, User>,
    warnings: Vec<Diagnostic>,
}

impl Guard {
    /// Compiles every belief, reads the private tables, and checks that each belief allows them.
    /// A model without a database gets a world that is drawn from its belief.
    pub fn open(model: &Model) -> Result<Guard, Report> {
        let open = || {
            model.require_public_rows()?;
            let mut warnings = Vec::new();
            let private = model.private_rows(&mut warnings)?;
            Ok(Guard {
                warnings,
                ..Guard::over(model, private)?
            })
        };
        open().map_err(|error| model.report(error))
    }

    /// The warnings that loading the model and reading the private tables gave.
    pub fn warnings(&self) -> Report {
        Report::new(
            [&self.policy.model.warnings[..], &self.warnings].concat(),
            &self.policy.program().sources,
        )
    }

    /// Asks `query` as `user`. A permitted answer becomes part of what that user knows.
    pub fn ask(&mut self, user: &str, query: &str) -> Result<Outcome, Report> {
        self.with_query(&user_name(user), query, |user, query, world| {
            user.ask(query, world)
        })
    }

    /// The decision that [`ask`](Self::ask) would make. Nothing is learned.
    pub fn decide(&mut self, user: &str, query: &str) -> Result<Decision, Report> {
        self.with_query(&user_name(user), query, |user, query, _| user.decide(query))
    }

    /// How strongly `user` now believes `F`, or `F given G`: the most, among alternative beliefs.
    pub fn belief(&mut self, user: &str, formula: &str) -> Result<Probability, Report> {
        let mut believe = || {
            if let Some(model) = BeliefQuery::model_for(formula, &self.policy)? {
                *self = self.reopen(&model, Some(self.private.clone()))?;
            }
            let query = BeliefQuery::parse(formula, &self.policy)?;
            self.user(&user_name(user)).0.belief(query)
        };
        believe().map_err(|error| self.report(error, formula))
    }

    pub(crate) fn with_query<T>(
        &mut self,
        user: &str,
        text: &str,
        act: impl FnOnce(&mut User, Query, &World) -> Fallible<T>,
    ) -> Result<T, Report> {
        let outcome = Query::parse(text, &self.policy).and_then(|query| {
            let (user, world) = self.user(user);
            act(user, query, world)
        });
        outcome.map_err(|error| self.report(error, text))
    }

    /// The user of this name, which is in the form that [`user_name`] gives.
    pub(crate) fn user(&mut self, name: &str) -> (&mut User, &World) {
        (
            self.users
                .entry_ref(name)
                .or_insert_with(|| User::new(name, &self.policy)),
            &self.world,
        )
    }

    /// Adds a `SECRET` command to the policy. Everyone keeps their history.
    pub(crate) fn add_secret(&mut self, command: &str) -> Result<(), Report> {
        let model = self
            .policy
            .with_secret(command)
            .map_err(|error| self.report(error, command))?;
        *self = self
            .reopen(&model, Some(self.private.clone()))
            .map_err(|error| model.report(error))?;
        Ok(())
    }

    /// Switches to another model, provided that every answer so far still holds in it.
    pub(crate) fn reload(&mut self, model: &Model) -> Result<(), Report> {
        let mut warnings = Vec::new();
        let private = model
            .require_public_rows()
            .and_then(|()| model.private_rows(&mut warnings));
        *self = Guard {
            warnings,
            ..private
                .and_then(|private| self.reopen(model, private))
                .map_err(|error| model.report(error))?
        };
        Ok(())
    }

    pub(crate) fn report(&self, error: Diagnostic, line: &str) -> Report {
        self.policy.model.report(error.attach("<query>", line))
    }

    fn over(model: &Model, private: Option<Arc<PrivateRows>>) -> Fallible<Guard> {
        let held = model.program.held_beliefs();
        Guard::with_beliefs(model, &held, None, private.clone()).or_else(|error| match &held[..] {
            // The top-level clauses need not make sense alone, if nothing is kept from those who hold them.
            [BeliefId::DEFAULT, blocks @ ..] if !model.program.needs_default() => {
                Guard::with_beliefs(model, blocks, Some(error), private)
            }
            _ => Err(error),
        })
    }

    fn with_beliefs(
        model: &Model,
        held: &[BeliefId],
        refusal: Option<Diagnostic>,
        private: Option<Arc<PrivateRows>>,
    ) -> Fallible<Guard> {
        let (mut policy, checked) = Policy::new(model, held, |model, beliefs| {
            private.map(|rows| Ok((World::new(model, beliefs, &rows)?, rows)))
        })?;
        policy.refusal = refusal;
        let (world, private) =
            checked.unwrap_or_else(|| sample::draw(&policy, model.options.seed))?;
        let (policy, world) = (Arc::new(policy), Arc::new(world));
        Ok(Guard {
            policy,
            world,
            private,
            users: Map::new(),
            warnings: Vec::new(),
        })
    }

    fn reopen(&self, model: &Model, private: Option<Arc<PrivateRows>>) -> Fallible<Guard> {
        let mut guard = Guard::over(model, private)?;
        for (name, earlier) in &self.users {
            let (user, world) = guard.user(name);
            earlier
                .history
                .iter()
                .try_for_each(|event| user.replay(event.clone(), world).map(drop))?;
        }
        Ok(guard)
    }
}

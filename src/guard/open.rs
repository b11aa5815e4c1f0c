//! Opens a guard on a model, and carries its users over to another.

use std::sync::Arc;

use super::Guard;
use super::answer::{World, sample};
use super::history::Basis;
use super::policy::Policy;
use crate::base::report::Report;
use crate::base::{Fallible, Map};
use crate::data::PrivateRows;
use crate::model::Model;
use crate::program::BeliefId;

impl Guard {
    /// Reads the private tables of `model`, and guards them.
    pub(super) fn read(model: &Model) -> Fallible<Guard> {
        model.require_public_rows()?;
        let mut warnings = Vec::new();
        let private = model.private_rows(&mut warnings)?;

        let guard = Guard::over(model, private)?;
        Ok(Guard { warnings, ..guard })
    }

    /// Adds a `SECRET` command to the policy. Everyone keeps their history.
    pub(crate) fn add_secret(&mut self, command: &str) -> Result<(), Report> {
        let model = self.policy.with_secret(command);
        let model = model.map_err(|error| self.report(error, command))?;

        let guard = self.with_same_rows(&model);
        *self = guard.map_err(|error| model.report(error))?;
        Ok(())
    }

    /// Switches to another model and its data, provided that every answer so far still holds in it.
    /// `number` makes the new reading a version, after those that the users' events refer to.
    pub(crate) fn reload(
        &mut self,
        model: &Model,
        number: impl FnOnce(&Guard, &Guard) -> Fallible<()>,
    ) -> Result<(), Report> {
        let reopen = || {
            let mut guard = Guard::read(model)?;
            number(self, &guard)?;
            guard.take_on_users_of(self)?;
            Ok(guard)
        };

        *self = reopen().map_err(|error| model.report(error))?;
        Ok(())
    }

    /// Makes the data of `next` the version after this guard's, where there is no store to ask.
    pub(crate) fn number_successor(&self, next: &Guard) -> Fallible<()> {
        let mut versions = self.world.versions().clone();
        if versions.latest() == 0 {
            versions.advance(Basis::of(&self.policy), Default::default(), Vec::new());
        }

        let before = self.world.names(&self.policy).into_iter().collect();
        versions.advance(
            Basis::of(&next.policy),
            before,
            next.world.names(&next.policy),
        );
        *next.world.versions() = versions;
        Ok(())
    }

    /// A guard on a model that differs from this one's only in what it asks of the same beliefs.
    pub(super) fn with_same_rows(&self, model: &Model) -> Fallible<Guard> {
        let mut guard = Guard::over(model, Some(self.world.private.clone()))?;
        *guard.world.versions() = self.world.versions().clone();

        guard.take_on_users_of(self)?;
        Ok(guard)
    }

    fn take_on_users_of(&mut self, earlier: &Guard) -> Fallible<()> {
        // Who colludes may have changed, so each event goes by who asked.
        for event in earlier.accounts.values().flat_map(|it| &it.history) {
            let (account, world) = self.account(&event.user);
            account.user.replay(event, world)?;
            account.history.push(event.clone());
        }
        Ok(())
    }

    /// Which beliefs the policy has never depends on a private row, since the catalog follows from them.
    fn over(model: &Model, private: Option<Arc<PrivateRows>>) -> Fallible<Guard> {
        let compile = |held: &[BeliefId]| {
            Policy::new(model, held, |model, possible| {
                Some(World::open(model, possible, private.as_ref()?))
            })
        };

        let held = model.program.held_beliefs();
        let (mut policy, opened) = match (compile(&held), &held[..]) {
            // The top-level clauses need not make sense alone, if nothing is kept from those who hold them.
            (Err(error), [BeliefId::DEFAULT, blocks @ ..]) if !model.program.needs_default() => {
                let (mut policy, opened) = compile(blocks)?;
                policy.refusal = Some(error);
                (policy, opened)
            }
            (compiled, _) => compiled?,
        };

        let opened = opened.unwrap_or_else(|| sample::draw(&policy, model.options.seed))?;
        policy.refusal = policy.refusal.or(opened.refusal);

        Ok(Guard {
            policy: Arc::new(policy),
            world: Arc::new(opened.world),
            accounts: Map::new(),
            warnings: Vec::new(),
        })
    }
}

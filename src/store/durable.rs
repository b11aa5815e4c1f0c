//! A guard whose users' histories are in a store, for the REPL and the library.

use std::time::SystemTime;

use super::entry::AnswerEntry;
use super::turn::Turn;
use super::{Access, Occasion, Store};
use crate::base::Fallible;
use crate::base::report::Report;
use crate::guard::{Decision, Guard, Outcome, Rendering, Request, Verdict};
use crate::model::Model;
use crate::program::user_name;

/// A [`Guard`] that keeps its users' histories in a SQLite file or a PostgreSQL database, as
/// `atk serve` does. Any number of processes can share one.
pub struct DurableGuard {
    guard: Guard,
    store: Store,
}

impl DurableGuard {
    /// `history` is a file, which is made if need be, or a `postgres://` URL.
    pub fn open(model: &Model, history: &str) -> Result<Self, Report> {
        let mut guard = Guard::open(model)?;
        let store = Store::open(history, Access::Write)?;

        store.add_version(&mut guard, Occasion::Own)?;
        Ok(Self { guard, store })
    }

    /// As [`Guard::ask`]. The event is on disk before any private row is read.
    pub fn ask(&mut self, user: &str, query: &str) -> Result<Outcome, Report> {
        let request = Request::by(&user_name(user));
        let outcome = self
            .store
            .ask(&mut self.guard, query, Rendering::Cells, &request);
        outcome.map_err(|error| self.guard.report(error, query))
    }

    /// As [`Guard::decide`].
    pub fn decide(&mut self, user: &str, query: &str) -> Result<Decision, Report> {
        self.store.catch_up(&mut self.guard, &user_name(user))?;
        self.guard.decide(user, query)
    }

    /// As [`Guard::held_since`].
    pub fn held_since(&self, user: &str) -> Option<SystemTime> {
        self.guard.held_since(user)
    }

    /// As [`Guard::reload`].
    pub fn reload(&mut self, model: &Model) -> Result<(), Report> {
        self.store.reload(&mut self.guard, model)
    }

    /// As [`Guard::warnings`].
    pub fn warnings(&self) -> Report {
        self.guard.warnings()
    }
}

impl Store {
    /// Locks a user, and adds what is stored to their history.
    pub fn catch_up(&self, guard: &mut Guard, user: &str) -> Fallible<Turn<'_>> {
        let (account, world) = guard.account(user);
        self.begin(&mut account.user, world, Some(&mut account.history))
    }

    pub fn reload(&self, guard: &mut Guard, model: &Model) -> Result<(), Report> {
        guard.reload_with(model, |next| self.add_version(next, Occasion::Own))
    }

    pub fn ask(
        &self,
        guard: &mut Guard,
        text: &str,
        rendering: Rendering,
        request: &Request,
    ) -> Fallible<Outcome> {
        let user = &*request.user;
        let turn = self.catch_up(guard, user)?;
        let (account, world) = guard.account(user);
        let outcome = account.ask(text, rendering, request, world, |it| turn.commit([it]))?;

        if let Some(Verdict::Permit(permit)) = account.history.last().map(|event| &event.verdict)
            && let Some(answer) = &permit.answer
        {
            // The permit is on record, so the answer is owed even if its copy cannot be written.
            let position = account.user.events_of(user);
            let _ = self.add_answers(&[AnswerEntry::new(user, position, answer)]);
        }
        Ok(outcome)
    }
}

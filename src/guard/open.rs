//! Opens a guard on a model, and carries its users over to another.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::answer::{World, sample};
use super::history::{Event, Past, Permit, Succession, Successor, Verdict, Version};
use super::policy::Policy;
use super::{Account, Guard};
use crate::base::report::Report;
use crate::base::{Fallible, Map, Set};
use crate::data::PrivateRows;
use crate::model::Model;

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

    /// Goes over to another model, or to today's data, as a new version.
    ///
    /// Users with secrets go on seeing the private rows that they have read as they were, so no
    /// change to those can tell them anything. If the model or its data is bad, nothing changes.
    pub fn reload(&mut self, model: &Model) -> Result<(), Report> {
        let mut log = self.log.clone();
        if log.is_empty() {
            let first = self.successor(Succession::new(&self.policy), false);
            log.push(Arc::new(first.version));
        }

        let has_answers = self.accounts.values().any(|it| !it.history.is_empty());
        self.reload_with(model, |guard| {
            let mut succession = Succession::new(&guard.policy);
            for version in &log {
                succession.add(version).expect("they were made in order");
            }

            if has_answers {
                guard.warn_of_edits(&succession);
            }
            log.push(Arc::new(guard.follow(succession, false)));
            guard.log = log;
            Ok(())
        })
    }

    /// `number` makes the new reading a version, after those that the users' events refer to.
    pub(crate) fn reload_with(
        &mut self,
        model: &Model,
        number: impl FnOnce(&mut Guard) -> Fallible<()>,
    ) -> Result<(), Report> {
        let reopen = || {
            let mut guard = Guard::read(model)?;
            number(&mut guard)?;
            Ok(guard)
        };

        let mut guard = reopen().map_err(|error| model.report(error))?;
        // A stored history is read again when it is needed.
        if !guard.log.is_empty() {
            guard.take_on_users_of(self);
        }
        *self = guard;
        Ok(())
    }

    pub(crate) fn warn_of_edits(&mut self, succession: &Succession) {
        self.warnings.extend(succession.warnings());
    }

    /// Those of the warnings that came of comparing the model with the version before.
    #[cfg(feature = "server")]
    pub(crate) fn warnings_of_edits(&self) -> Report {
        let mut report = self.warnings();
        report
            .diagnostics
            .retain(|it| it.code == crate::base::Code::StaleHistory);
        report
    }

    /// Makes this reading the version after those of `succession`. Nobody has used the guard yet.
    pub(crate) fn follow(&mut self, succession: Succession, is_echo: bool) -> Version {
        let successor = self.successor(succession, is_echo);
        let world = Arc::get_mut(&mut self.world).expect("the guard is new");

        world.version = successor.past.current;
        *world.versions() = successor.versions;
        self.past = Arc::new(successor.past);
        successor.version
    }

    fn successor(&self, succession: Succession, is_echo: bool) -> Successor {
        succession.finish(self.world.names(&self.policy), self.world.time, is_echo)
    }

    /// A guard on a model that differs from this one's only in what it asks of the same beliefs.
    pub(super) fn with_same_rows(&self, model: &Model) -> Fallible<Guard> {
        let mut guard = Guard::over(model, Some(self.world.private.clone()))?;
        let world = Arc::get_mut(&mut guard.world).expect("the guard is new");
        world.version = self.world.version;
        world.time = self.world.time;
        *world.versions() = self.world.versions().clone();

        guard.past = Arc::new(self.past.under(&guard.policy));
        guard.log = self.log.clone();
        guard.take_on_users_of(self);
        Ok(guard)
    }

    fn take_on_users_of(&mut self, earlier: &Guard) {
        // Where colluders' histories are merged, the order must be the same in every run.
        let mut accounts = Vec::from_iter(&earlier.accounts);
        accounts.sort_by_key(|(key, _)| *key);

        let mut taken = Set::new();
        for (_, earlier) in accounts {
            let members = earlier.members();

            // Who colludes may have changed. Each member still knows what they all were told.
            for event in &earlier.history {
                let Verdict::Permit(Permit {
                    record: Some(record),
                    ..
                }) = &event.verdict
                else {
                    self.take_on(event, &event.user);
                    continue;
                };
                for member in &members {
                    let key = self.policy.group_key(member).to_owned();
                    if taken.insert((key, record.bytes.as_ptr())) {
                        self.take_on(event, member);
                    }
                }
            }
        }
    }

    fn take_on(&mut self, event: &Event, member: &str) {
        let (account, world) = self.account(member);
        account.user.replay(event, world);
        account.history.push(event.clone());
    }

    fn over(model: &Model, private: Option<Arc<PrivateRows>>) -> Fallible<Guard> {
        let (mut policy, opened) = Policy::new(model, |model, possible| {
            Some(World::open(model, possible, private.as_ref()?))
        })?;

        let opened = opened.unwrap_or_else(|| sample::draw(&policy, model.options.seed))?;
        policy.refusal = policy.refusal.or(opened.refusal);

        let policy = Arc::new(policy);
        Ok(Guard {
            past: Arc::new(Past::new(&policy)),
            log: Vec::new(),
            policy,
            world: Arc::new(opened.world),
            accounts: Map::new(),
            warnings: Vec::new(),
        })
    }
}

impl Account {
    /// Those of its group who are named, or who have asked.
    fn members(&self) -> BTreeSet<&str> {
        let members = &self.user.group.members;
        let named = members.names.iter().map(String::as_str);
        let askers = self.history.iter().map(|event| &*event.user);
        named
            .chain(askers)
            .filter(|it| members.contains(it))
            .collect()
    }
}

//! Durable histories, which are also the audit log.
//!
//! Everything that a user asks happens in a turn. A turn locks the user against every process on
//! the store, takes on what other processes have added, decides, and commits. Only then is a private
//! row read. Each event has a unique position in its user's history, so even if a lock failed, the
//! second of two racing decisions could not be committed.

#[cfg(feature = "server")]
mod answer_log;
mod backend;
pub mod batch;
mod entry;
mod json;
#[cfg(feature = "postgres")]
mod postgres;
mod sqlite;

use std::path::Path;
use std::sync::Arc;

use crate::base::{Code, Diagnostic, Fallible, Map, Set};
use crate::data;
use crate::guard::{Basis, Event, Guard, User, Version, Versions, World};
#[cfg(feature = "server")]
pub use answer_log::AnswerLog;
pub use backend::{Access, Answers};
use backend::{Backend, Locked, PAGE};
use entry::VersionEntry;
pub use entry::{AnswerEntry, Entry};

pub struct Store(Box<dyn Backend>);

/// A user's history, locked and read to its end.
pub struct Turn<'s> {
    locked: Box<dyn Locked + 's>,
    /// How many events each member has.
    events: Map<Arc<str>, u64>,
}

impl Store {
    /// `location` is a SQLite file or a `postgres://` URL.
    pub fn open(location: &str, access: Access) -> Fallible<Store> {
        Ok(Store(match data::is_url(location)? {
            #[cfg(feature = "postgres")]
            true => Box::new(postgres::Postgres::open(location, access)?),
            _ => Box::new(sqlite::Sqlite::open(Path::new(location), access)?),
        }))
    }

    pub fn users(&self) -> Fallible<Vec<String>> {
        self.0.users()
    }

    /// Visits the entries in the order in which they were written.
    pub fn audit<E: From<Diagnostic>>(
        &self,
        user: Option<&str>,
        mut visit: impl FnMut(&Entry, &Event) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut after = 0;
        loop {
            let page = self.0.log(user, after)?;
            if page.is_empty() {
                return Ok(());
            }

            for (id, entry) in &page {
                visit(entry, &self.event(entry)?)?;
                after = *id;
            }
        }
    }

    /// Stores the guard's reading of the data as a new version, which its permits then refer to.
    pub fn add_version(&self, guard: &Guard) -> Fallible<()> {
        let basis = Basis::of(&guard.policy);
        let rows = guard.world.names(&guard.policy);

        let mut locked = self.0.lock_versions()?;
        let mut versions = Versions::default();
        let mut latest_rows = Set::new();
        while let Some(version) = self.version_after(&mut *locked, versions.latest())? {
            versions.add(&version);
            for name in version.changes {
                if !latest_rows.remove(&name) {
                    latest_rows.insert(name);
                }
            }
        }

        let version = versions.advance(basis, latest_rows, rows);
        locked.commit_version(&VersionEntry::new(&version))?;
        *guard.world.versions() = versions;
        Ok(())
    }

    /// Locks `user`, and has them take on the events that they lack. `keep` gets each of those.
    pub fn begin(
        &self,
        user: &mut User,
        world: &World,
        answers: Answers,
        mut keep: impl FnMut(Event),
    ) -> Fallible<Turn<'_>> {
        let mut locked = self.0.lock(&user.group.key)?;
        let members = match user.group.is_one_user() {
            true => vec![(user.group.key.clone(), 0)],
            false => locked.active_users(user.last_seen)?,
        };

        // Members only write under their group's lock, so their ids rise in the order of commits.
        let mut last_seen = user.last_seen;
        for (member, latest) in members {
            if user.group.members.contains(&member) {
                self.catch_up(&mut *locked, &member, user, world, answers, &mut keep)?;
                last_seen = last_seen.max(latest);
            }
        }
        user.last_seen = last_seen;

        let events = user.events().clone();
        Ok(Turn { locked, events })
    }

    fn catch_up(
        &self,
        locked: &mut dyn Locked,
        member: &str,
        user: &mut User,
        world: &World,
        answers: Answers,
        keep: &mut impl FnMut(Event),
    ) -> Fallible<()> {
        loop {
            let page = locked.entries(member, user.events_of(member), answers)?;
            for entry in &page {
                self.learn_of_version(locked, entry, world)?;
                keep(self.replay(entry, user, world)?);
            }
            if page.len() < PAGE {
                return Ok(());
            }
        }
    }

    pub fn add_answers(&self, answers: &[AnswerEntry]) -> Fallible<()> {
        self.0.add_answers(answers)
    }

    pub fn close(&self) {
        self.0.close();
    }

    fn replay(&self, entry: &Entry, user: &mut User, world: &World) -> Fallible<Event> {
        let position = user.events_of(&entry.user) + 1;
        if entry.position != position {
            return Err(self.damaged(&format!("event {position} of `{}` is missing", entry.user)));
        }

        let event = self.event(entry)?;
        match user.replay(&event, world) {
            Ok(_) => Ok(event),
            Err(error) => Err(error.note(format!(
                "It is their event {position} in `{}`.",
                self.0.name()
            ))),
        }
    }

    /// Another process may have read the data since this one did.
    fn learn_of_version(
        &self,
        locked: &mut dyn Locked,
        entry: &Entry,
        world: &World,
    ) -> Fallible<()> {
        let wanted = entry.version.unwrap_or(0).cast_unsigned();
        let mut versions = world.versions();

        while versions.latest() < wanted {
            match self.version_after(locked, versions.latest())? {
                Some(version) => versions.add(&version),
                None => return Err(self.damaged(&format!("version {wanted} is missing"))),
            }
        }
        Ok(())
    }

    fn version_after(&self, locked: &mut dyn Locked, number: u64) -> Fallible<Option<Version>> {
        let Some(entry) = locked.version_after(number)? else {
            return Ok(None);
        };

        match entry.read() {
            Some(version) if version.number == number + 1 => Ok(Some(version)),
            _ => Err(self.damaged(&format!("version {} cannot be read", number + 1))),
        }
    }

    fn event(&self, entry: &Entry) -> Fallible<Event> {
        entry.event().ok_or_else(|| {
            let Entry { position, user, .. } = entry;
            self.damaged(&format!("event {position} of `{user}` cannot be read"))
        })
    }

    fn damaged(&self, problem: &str) -> Diagnostic {
        let message = format!("the history `{}` is damaged: {problem}", self.0.name());
        Diagnostic::error(Code::History, message)
            .help("Restore it from a backup. Without every answer, the guard cannot know what a user believes.")
    }
}

impl Turn<'_> {
    /// Adds the events to the history, and returns once they are on disk.
    ///
    /// After a failure nobody knows whether they were stored. The user has been told nothing, and
    /// their next turn takes on whatever was.
    pub fn commit<'e>(mut self, events: impl IntoIterator<Item = &'e Event>) -> Fallible<()> {
        let entries = events.into_iter().map(|event| {
            let position = self.events.entry(event.user.clone()).or_default();
            *position += 1;
            Entry::new(*position, event)
        });

        match Vec::from_iter(entries) {
            entries if entries.is_empty() => Ok(()),
            entries => self.locked.commit(entries),
        }
    }
}

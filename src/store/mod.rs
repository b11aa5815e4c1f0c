//! Durable histories, which are also the audit log.
//!
//! Everything that a user asks happens in a turn. A turn locks the user against every process on
//! the store, takes on what other processes have added, decides, and commits. Only then is an
//! answer released. Each event has a unique position in its user's history, so even if a lock
//! failed, the second of two racing decisions could not be committed.

pub mod batch;
mod entry;
#[cfg(feature = "postgres")]
mod postgres;
mod sqlite;

use std::path::Path;

use crate::base::{Code, Diagnostic, Fallible};
use crate::data;
use crate::guard::{User, World};
pub use entry::Entry;
#[cfg(feature = "server")]
pub use entry::date;

/// The version of the stored format.
const FORMAT: i32 = 1;
/// How many entries are read at a time.
const PAGE: usize = 256;

pub struct Store(Box<dyn Backend>);

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Read,
    /// Creates the store if there is none.
    Write,
}

trait Backend: Send + Sync {
    /// What messages call it. This never holds a password.
    fn name(&self) -> &str;

    fn users(&self) -> Fallible<Vec<String>>;

    /// A page of entries with their ids, from the first whose id is over `after`.
    fn log(&self, user: Option<&str>, after: i64) -> Fallible<Vec<(i64, Entry)>>;

    /// Waits until nobody else holds this user's history.
    fn lock<'s>(&'s self, user: &str) -> Fallible<Box<dyn Locked + 's>>;

    /// Tidies up before the process ends. Nothing is lost without it.
    fn close(&self) {}
}

/// One user's history, held until this is dropped.
trait Locked {
    /// A page of the entries after the first `known`.
    fn after(&mut self, user: &str, known: u64) -> Fallible<Vec<Entry>>;

    /// Adds all of the entries or none, and returns once they are on disk.
    fn commit(self: Box<Self>, entries: Vec<Entry>) -> Fallible<()>;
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
        mut visit: impl FnMut(&Entry) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut after = 0;
        loop {
            let page = self.0.log(user, after)?;
            page.iter().try_for_each(|(_, entry)| visit(entry))?;
            let Some(&(last, _)) = page.last() else {
                return Ok(());
            };
            after = last;
        }
    }

    /// Brings `user` up to date, runs `act`, and commits the events that it added.
    ///
    /// `known` counts the stored events that `user` has taken on. If the commit fails, nobody knows
    /// what was stored, so `user` starts again from nothing, and the next turn reads it all back.
    pub fn turn<T>(
        &self,
        user: &mut User,
        known: &mut u64,
        world: &World,
        act: impl FnOnce(&mut User) -> T,
    ) -> Fallible<T> {
        let mut locked = self.0.lock(&user.name)?;
        loop {
            let page = locked.after(&user.name, *known)?;
            for entry in &page {
                if entry.position != *known + 1 {
                    return Err(damaged(
                        self.0.name(),
                        &format!("event {} of `{}` is missing", *known + 1, user.name),
                    ));
                }
                user.replay(self.event(entry)?, world).map_err(|error| {
                    error.note(format!(
                        "It is their event {} in `{}`.",
                        entry.position,
                        self.0.name()
                    ))
                })?;
                *known += 1;
            }
            if page.len() < PAGE {
                break;
            }
        }
        let before = user.history.len();
        let outcome = act(user);
        let added = (*known + 1..).zip(&user.history[before..]);
        let entries: Vec<Entry> = added
            .map(|(position, event)| Entry::new(&user.name, position, event))
            .collect();
        *known += entries.len() as u64;
        if !entries.is_empty() {
            locked
                .commit(entries)
                .inspect_err(|_| (*user, *known) = (user.blank(), 0))?;
        }
        Ok(outcome)
    }

    pub fn event(&self, entry: &Entry) -> Fallible<crate::guard::Event> {
        let problem = || {
            format!(
                "event {} of `{}` cannot be read",
                entry.position, entry.user
            )
        };
        entry
            .event()
            .ok_or_else(|| damaged(self.0.name(), &problem()))
    }

    pub fn close(&self) {
        self.0.close();
    }
}

fn damaged(name: &str, problem: &str) -> Diagnostic {
    Diagnostic::error(Code::History, format!("the history `{name}` is damaged: {problem}"))
        .help("Restore it from a backup. Without every answer, the guard cannot know what a user believes.")
}

fn failure(action: &str, name: &str, reason: &str) -> Diagnostic {
    Diagnostic::error(
        Code::History,
        format!("I cannot {action} the history `{name}`: {reason}"),
    )
    .note("No answer is released until its event has been stored.")
    .help("Check that it can be reached and written to, and that its disk has room.")
}

fn check_format(name: &str, found: i32) -> Fallible<()> {
    if found == FORMAT {
        return Ok(());
    }
    let message =
        format!("the history `{name}` is in format {found}, and I know only format {FORMAT}");
    Err(Diagnostic::error(Code::History, message)
        .help("Use the version of atk that wrote it, or a later one."))
}

/// Names a user's lock. It is FNV-1a, since every process and every version must agree on it.
fn lock_key(user: &str) -> u64 {
    user.bytes().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}

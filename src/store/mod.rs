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
mod durable;
mod entry;
mod json;
#[cfg(feature = "postgres")]
mod postgres;
mod sqlite;
mod turn;
mod versions;

use std::path::Path;

use crate::base::{Code, Diagnostic, Fallible};
use crate::data;
use crate::guard::Event;
#[cfg(feature = "server")]
pub use answer_log::AnswerLog;
pub use backend::Access;
use backend::Backend;
pub use durable::DurableGuard;
#[cfg(feature = "server")]
pub use entry::AnswerEntry;
pub use entry::{Entry, VersionSummary, timestamp};
#[cfg(feature = "server")]
pub use turn::behind;
pub use versions::Occasion;

pub struct Store(Box<dyn Backend>);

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

    pub fn versions(&self) -> Fallible<Vec<VersionSummary>> {
        self.0.versions()
    }

    /// Visits the entries in the order in which they were written. A fresh start has no event.
    pub fn audit<E: From<Diagnostic>>(
        &self,
        user: Option<&str>,
        mut visit: impl FnMut(&Entry, Option<Event>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut after = 0;
        loop {
            let page = self.0.log(user, after)?;
            if page.is_empty() {
                return Ok(());
            }

            for entry in &page {
                let event = entry.event();
                if event.is_none() && !entry.is_afresh() {
                    let Entry { position, user, .. } = entry;
                    let problem = format!("event {position} of `{user}` cannot be read");
                    return Err(self.damaged(&problem).into());
                }
                visit(entry, event)?;
                after = entry.id;
            }
        }
    }

    pub fn add_answers(&self, answers: &[entry::AnswerEntry]) -> Fallible<()> {
        self.0.add_answers(answers)
    }

    pub fn close(&self) {
        self.0.close();
    }

    fn damaged(&self, problem: &str) -> Diagnostic {
        let message = format!("the history `{}` is damaged: {problem}", self.0.name());
        Diagnostic::error(Code::History, message)
            .help("Restore it from a backup. Without every answer, the guard cannot know what a user believes.")
    }
}

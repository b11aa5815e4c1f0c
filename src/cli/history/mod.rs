//! `atk history`: the audit log, and what an operator needs of versions and users.

mod log;
mod status;

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use clap::Args;
use serde_json::{Value as Json, json};

use super::console::{Console, Done, Failure};
use crate::base::diagnostic::{clipped, counted};
use crate::base::text::printable;
use crate::base::{Code, Diagnostic};
use crate::program::user_name;
use crate::repl::json;
use crate::store::{Access, Store, VersionSummary, timestamp};

/// Print the audit log: who asked what, the answers, and the reason for each denial
#[derive(Args)]
#[command(after_help = "Examples:\n  atk history history.db\n  \
    atk history history.db --user mallory --json\n  atk history history.db --status hospital.atk")]
pub struct History {
    /// What `--history` was given: a SQLite file or a postgres:// URL
    #[arg(value_name = "FILE_OR_URL")]
    location: String,
    /// Only this user
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// Write one JSON object a line, with the answers
    #[arg(long)]
    json: bool,
    /// List the versions of the data instead
    #[arg(long, conflicts_with_all = ["user", "status", "afresh"])]
    versions: bool,
    /// Show instead what each user holds and has spent under this model, and who is suspended
    #[arg(long, value_name = "MODEL")]
    status: Option<PathBuf>,
    /// With --status, use this database instead of the model's own
    #[arg(long, value_name = "LOCATION", requires = "status")]
    db: Option<String>,
    /// Take this user to know nothing from now on. It is logged, and erases nothing
    #[arg(long, value_name = "NAME", conflicts_with_all = ["user", "status"])]
    afresh: Option<String>,
}

/// Writes each item as JSON or as text.
struct Listing {
    out: BufWriter<io::StdoutLock<'static>>,
    as_json: bool,
    is_empty: bool,
}

impl History {
    pub fn execute(self, console: &Console) -> Done {
        match self.print(console) {
            Err(Failure::Report(report)) if self.json => {
                console.print(&format!("{}\n", json::error(&report)))?;
                Err(Failure::Shown)
            }
            done => done,
        }
    }

    fn print(&self, console: &Console) -> Done {
        // Opening it to write would make one, where the name is misspelt.
        let store = Store::open(&self.location, Access::Read)?;
        let user = self.user.as_deref().map(user_name);
        let mut listing = Listing {
            out: BufWriter::new(io::stdout().lock()),
            as_json: self.json,
            is_empty: true,
        };

        if let Some(name) = &self.afresh {
            self.start_afresh(&user_name(name), &mut listing)?;
        } else if let Some(model) = &self.status {
            let guard = console.with_progress(|| status::open(model, self.db.clone(), &store))?;
            status::list(guard, &store, user, &mut listing)?;
        } else if self.versions {
            for version in store.versions()? {
                listing.add(|| version_json(&version), || vec![version_line(&version)])?;
            }
        } else {
            log::list(&store, user.as_deref(), &mut listing)?;
        }

        listing.out.flush()?;
        if listing.is_empty && !self.json {
            let what = if self.versions { "versions" } else { "events" };
            console.notice(&format!("There are no {what}."));
        }
        Ok(())
    }

    fn start_afresh(&self, user: &str, listing: &mut Listing) -> Done {
        if !Store::open(&self.location, Access::Write)?.start_afresh(user)? {
            let message = format!("`{}` has no events in this history", clipped(user));
            let error = Diagnostic::error(Code::History, message).help("Check the name.");
            return Err(error.into());
        }

        let line = format!("{user} starts afresh. The guard no longer counts what they were told.");
        listing.add(|| json!({"afresh": user}), || vec![line])
    }
}

impl Listing {
    fn add(&mut self, json: impl FnOnce() -> Json, lines: impl FnOnce() -> Vec<String>) -> Done {
        self.is_empty = false;
        if self.as_json {
            return Ok(writeln!(self.out, "{}", json())?);
        }

        for line in lines() {
            writeln!(self.out, "{}", printable(&line))?;
        }
        Ok(())
    }
}

fn version_json(it: &VersionSummary) -> Json {
    json!({
        "version": it.version, "time": timestamp(it.time), "catching_up": it.is_echo,
        "answers": it.answers, "bytes": it.bytes,
    })
}

fn version_line(it: &VersionSummary) -> String {
    format!(
        "{:>4}  {}  {}, {}{}",
        it.version,
        timestamp(it.time),
        counted(it.answers as usize, "answer"),
        counted(it.bytes as usize, "byte"),
        if it.is_echo { ", read to catch up" } else { "" }
    )
}

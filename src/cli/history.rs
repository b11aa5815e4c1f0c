//! `atk history`.

use std::io::{self, BufWriter, Write};

use clap::Args;
use serde_json::json;

use super::console::{Console, Done, Failure};
use crate::base::text::printable;
use crate::guard::{Event, Verdict};
use crate::program::user_name;
use crate::repl::{json, text};
use crate::store::{Access, Entry, Store};

/// Print the audit log: who asked what, the answers, and the reason for each denial
#[derive(Args)]
#[command(
    after_help = "Examples:\n  atk history history.db\n  atk history history.db --user mallory --json"
)]
pub struct History {
    /// What `--history` was given: a SQLite file or a postgres:// URL
    #[arg(value_name = "FILE_OR_URL")]
    location: String,
    /// Only this user's events
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// Write one JSON object a line, with the answers
    #[arg(long)]
    json: bool,
}

impl History {
    pub fn execute(self, console: &Console) -> Done {
        match self.print() {
            Ok(false) if !self.json => console.notice("There are no events."),
            Ok(_) => {}
            Err(Failure::Report(report)) if self.json => {
                console.print(&format!("{}\n", json::error(&report)))?;
                return Err(Failure::Shown);
            }
            Err(failure) => return Err(failure),
        }
        Ok(())
    }

    /// Whether there was anything to print.
    fn print(&self) -> Result<bool, Failure> {
        let store = Store::open(&self.location, Access::Read)?;
        let user = self.user.as_deref().map(user_name);
        let mut out = BufWriter::new(io::stdout().lock());
        let mut has_events = false;

        store.audit(user.as_deref(), |entry, event| -> Done {
            has_events = true;
            if !self.json {
                return Ok(writeln!(out, "{}", printable(&line(entry, event)))?);
            }
            let head =
                json!({"time": entry.timestamp(), "user": entry.user, "position": entry.position});
            Ok(writeln!(out, "{}", json::merged(head, json::event(event)))?)
        })?;

        out.flush()?;
        Ok(has_events)
    }
}

/// The query is given whole, since a user could hide anything in a part that was left out.
fn line(entry: &Entry, event: &Event) -> String {
    let outcome = match &event.verdict {
        Verdict::Permit(permit) => text::logged(permit),
        Verdict::Deny(denial) => text::reason(denial),
    };
    let query = event.query.replace(['\n', '\r', '\t'], " ");
    format!(
        "{}  {}  {:<7} {query}  →  {outcome}",
        entry.timestamp(),
        entry.user,
        entry.decision
    )
}

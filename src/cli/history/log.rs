//! The audit log.

use serde_json::{Value as Json, json};

use super::Listing;
use crate::cli::console::Done;
use crate::guard::{Event, Verdict};
use crate::repl::{json, text};
use crate::store::{Entry, Store, timestamp};

pub fn list(store: &Store, user: Option<&str>, listing: &mut Listing) -> Done {
    store.audit(user, |entry, event| {
        let event = event.as_ref();
        listing.add(|| describe(entry, event), || vec![line(entry, event)])
    })
}

fn describe(entry: &Entry, event: Option<&Event>) -> Json {
    let time = timestamp(entry.time);
    let head = json!({"time": time, "user": entry.user, "position": entry.position});
    json::merged(
        head,
        event.map_or_else(|| json!({"decision": entry.decision}), json::event),
    )
}

/// The query is given whole, since a user could hide anything in a part that was left out.
fn line(entry: &Entry, event: Option<&Event>) -> String {
    let head = format!(
        "{}  {}  {:<7}",
        timestamp(entry.time),
        entry.user,
        entry.decision
    );
    let Some(event) = event else {
        return format!("{head} their earlier answers no longer count");
    };

    let outcome = match &event.verdict {
        Verdict::Permit(permit) => text::logged(permit),
        Verdict::Deny(denial) => text::reason(denial),
    };
    let query = event.query.replace(['\n', '\r', '\t'], " ");
    format!("{head} {query}  →  {outcome}")
}

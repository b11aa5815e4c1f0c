//! How each user would stand if the model and the data were read now.

use std::path::Path;

use serde_json::{Value as Json, json};

use super::Listing;
use crate::base::Diagnostic;
use crate::base::diagnostic::counted;
use crate::base::number::rounded;
use crate::base::report::Report;
use crate::cli::console::Done;
use crate::guard::{Guard, User, UserStatus, World};
use crate::model::{Model, Options};
use crate::repl::json;
use crate::store::Store;

pub fn open(model: &Path, database: Option<String>, store: &Store) -> Result<Guard, Report> {
    let options = Options {
        database,
        ..Options::default()
    };

    let mut guard = Guard::open(&Model::load(model, options)?)?;
    store.look_through(&mut guard)?;
    Ok(guard)
}

pub fn list(guard: Guard, store: &Store, only: Option<String>, listing: &mut Listing) -> Done {
    let mut names = store.users()?;
    names.retain(|name| only.as_ref().is_none_or(|only| only == name));
    let world = &guard.world;

    for name in names {
        let mut user = User::new(guard.policy.group_of(&name), &guard.past);
        store.begin(&mut user, world, None)?;

        if let Some(suspension) = &user.suspension {
            let reason = reason(suspension);
            listing.add(
                || json!({"user": name, "suspended": reason}),
                || vec![reason.clone()],
            )?;
            continue;
        }

        let user_status = user.user_status(&name)?;
        listing.add(
            || describe(&name, &user_status, world),
            || lines(&name, &user_status, world),
        )?;
    }
    Ok(())
}

fn reason(suspension: &Diagnostic) -> String {
    format!("{}. {}", suspension.message, suspension.notes.join(" "))
}

fn time_of(version: u64, world: &World) -> String {
    let time = world.versions().heading(version).map(|it| it.time);
    format!("{:.3}", time.unwrap_or(world.time))
}

fn describe(name: &str, user_status: &UserStatus, world: &World) -> Json {
    let held = user_status.held.iter().map(|&(version, rows)| {
        json!({"version": version, "time": time_of(version, world), "rows": rows})
    });

    json!({
        "user": name, "suspended": null, "held": held.collect::<Json>(), "mixtures": user_status.mixtures,
        "allowance": user_status.allowances.iter().map(json::allowance).collect::<Json>(),
    })
}

fn lines(name: &str, user_status: &UserStatus, world: &World) -> Vec<String> {
    let mut lines = vec![name.to_owned()];

    for &(version, rows) in &user_status.held {
        let rows = counted(rows, "possible row");
        lines.push(format!(
            "  holds {rows} of version {version}, from {}",
            time_of(version, world)
        ));
    }
    if user_status.held.is_empty() {
        lines.push("  holds no rows".to_owned());
    }
    if user_status.mixtures > 0 {
        let groups = counted(user_status.mixtures, "group");
        lines.push(format!(
            "  is denied on {groups} of rows, where the belief might rule out a mixture of versions"
        ));
    }

    for table in &user_status.allowances {
        let [spent, epsilon] = [table.spent, table.epsilon].map(|it| rounded(it, 4));
        lines.push(format!(
            "  has spent ε = {spent} of {epsilon} on {}",
            table.table
        ));
    }
    lines
}

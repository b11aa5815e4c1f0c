//! A turn: a user's history, locked and read to its end.

use std::sync::Arc;

use super::Store;
use super::backend::{Answers, Locked, PAGE};
use super::entry::Entry;
use crate::base::{Code, Diagnostic, Fallible, Map};
use crate::guard::{Event, User, World};

pub struct Turn<'s> {
    locked: Box<dyn Locked + 's>,
    /// How many events each member has.
    events: Map<Arc<str>, u64>,
    /// Whether another process has read the data since this one did.
    #[cfg_attr(not(feature = "server"), allow(dead_code))]
    pub is_behind: bool,
}

impl Store {
    /// Locks `user`, and has them take on the events that they lack. Those are added to `history`, with
    /// their answers, if it is given.
    pub fn begin(
        &self,
        user: &mut User,
        world: &World,
        mut history: Option<&mut Vec<Event>>,
    ) -> Fallible<Turn<'_>> {
        let answers = history.as_ref().map_or(Answers::Skip, |_| Answers::Read);
        let mut locked = self.0.lock(&user.group.key)?;

        let [kept, latest] = locked.horizon(world.version)?;
        if kept.is_some_and(|it| it.cast_unsigned() != world.version) {
            return Err(behind());
        }

        let mut entries = new_entries(&mut *locked, user, answers)?;
        if entries.iter().any(Entry::is_afresh) {
            *user = user.blank();
            history.iter_mut().for_each(|history| history.clear());
            entries = new_entries(&mut *locked, user, answers)?;
        }
        let last_seen = entries
            .iter()
            .map(|it| it.id)
            .fold(user.last_seen, i64::max);

        let inherited = inherited_entries(&mut *locked, user, &entries, answers)?;
        let mut entries = since_afresh(entries, user);
        if !inherited.is_empty() {
            entries.extend(inherited);
            entries.sort_by_key(|entry| entry.id);
        }

        for entry in entries {
            if !user.group.members.contains(&entry.user) {
                user.skip_to(&entry.user, entry.position.saturating_sub(1));
            }
            self.learn_of_version(&mut *locked, &entry, world)?;
            let event = self.replay(&entry, user, world);
            if let Some(history) = &mut history {
                history.extend(event);
            }
        }
        user.last_seen = last_seen;

        Ok(Turn {
            locked,
            events: user.events().clone(),
            is_behind: latest.is_some_and(|it| it.cast_unsigned() > world.version),
        })
    }

    /// Whether a turn of `user`, who has had one, may be tried with [`append`](Self::append).
    #[cfg(feature = "server")]
    pub fn can_append(&self, user: &User) -> bool {
        self.0.appends() && user.group.is_one_user() && user.suspension.is_none()
    }

    /// Commits events that were decided without the lock. `false` if the turn must be taken again with it.
    #[cfg(feature = "server")]
    pub fn append<'e>(
        &self,
        user: &User,
        world: &World,
        events: impl IntoIterator<Item = &'e Event>,
    ) -> bool {
        let entries = numbered(events, user.events().clone());
        entries.is_empty() || self.0.append(entries, world.version)
    }

    /// From now on, the guard takes `user` to know nothing. Their events stay in the log.
    /// `false` if they have none.
    pub fn start_afresh(&self, user: &str) -> Fallible<bool> {
        let mut locked = self.0.lock(user)?;
        let Some(last) = entries_after(&mut *locked, user, 0, Answers::Skip)?.pop() else {
            return Ok(false);
        };

        locked.commit(vec![Entry::afresh(user, last.position + 1)])?;
        Ok(true)
    }

    /// A history that is damaged suspends its user.
    fn replay(&self, entry: &Entry, user: &mut User, world: &World) -> Option<Event> {
        let position = user.events_of(&entry.user) + 1;
        let event = entry.event().filter(|_| entry.position == position);

        match &event {
            Some(event) => _ = user.replay(event, world),
            None => {
                let problem = format!("their event {position} is missing or cannot be read");
                user.suspend(&entry.user, self.damaged(&problem));
                user.skip_to(&entry.user, entry.position);
            }
        }
        event
    }

    /// Another process may have answered from a later reading. That is only of use here if nothing
    /// but private rows can differ in it.
    fn learn_of_version(
        &self,
        locked: &mut dyn Locked,
        entry: &Entry,
        world: &World,
    ) -> Fallible<()> {
        let wanted = entry.version.unwrap_or(0).cast_unsigned();
        if wanted <= world.version {
            return Ok(());
        }

        let mut versions = world.versions();
        while versions.latest() < wanted {
            // A version that the store lacks is damage, which replaying the entry finds.
            let Some(next) = self.version_after(locked, versions.latest())? else {
                return Ok(());
            };
            versions.add(&next).map_err(|_| behind())?;
        }

        let basis = |version| versions.heading(version).map(|it| it.basis);
        match basis(wanted) == basis(world.version) {
            true => Ok(()),
            false => Err(behind()),
        }
    }
}

impl Turn<'_> {
    /// Adds the events to the history, and returns once they are on disk.
    ///
    /// After a failure nobody knows whether they were stored. The user has been told nothing, and
    /// their next turn takes on whatever was.
    pub fn commit<'e>(self, events: impl IntoIterator<Item = &'e Event>) -> Fallible<()> {
        match numbered(events, self.events) {
            entries if entries.is_empty() => Ok(()),
            entries => self.locked.commit(entries),
        }
    }
}

/// `counts` say how many events each user has so far.
fn numbered<'e>(
    events: impl IntoIterator<Item = &'e Event>,
    mut counts: Map<Arc<str>, u64>,
) -> Vec<Entry> {
    let mut entries = Vec::new();
    for event in events {
        let position = counts.entry(event.user.clone()).or_default();
        *position += 1;
        entries.push(Entry::new(*position, event));
    }
    entries
}

/// The error for a process whose version is too old to go on with. A turn has no other of this code.
pub fn behind() -> Diagnostic {
    Diagnostic::error(
        Code::StaleHistory,
        "the history has moved on to a newer version of the data",
    )
    .help("Read the model and the data again. In the REPL, that is `:reload`.")
}

/// All of a user's entries after the first `known`.
pub(super) fn entries_after(
    locked: &mut dyn Locked,
    user: &str,
    known: u64,
    answers: Answers,
) -> Fallible<Vec<Entry>> {
    let mut entries = Vec::<Entry>::new();
    loop {
        let known = entries.last().map_or(known, |last| last.position);
        let page = locked.entries(user, known, answers)?;
        let is_last = page.len() < PAGE;

        entries.extend(page);
        if is_last {
            return Ok(entries);
        }
    }
}

/// Those of all the members, in the order in which they were written.
fn new_entries(locked: &mut dyn Locked, user: &User, answers: Answers) -> Fallible<Vec<Entry>> {
    if user.group.is_one_user() {
        let name = &user.group.key;
        return entries_after(locked, name, user.events_of(name), answers);
    }

    // Members only write under their group's lock, so their ids rise in the order of commits.
    let mut entries = Vec::new();
    for member in locked.active_users(user.last_seen)? {
        if user.group.members.contains(&member) {
            entries.extend(entries_after(
                locked,
                &member,
                user.events_of(&member),
                answers,
            )?);
        }
    }
    entries.sort_by_key(|entry| entry.id);
    Ok(entries)
}

/// The permits that former partners have shared with the user, unless all its members have started
/// afresh since.
/// They are read with the first of the user's `own` entries.
fn inherited_entries(
    locked: &mut dyn Locked,
    user: &User,
    own: &[Entry],
    answers: Answers,
) -> Fallible<Vec<Entry>> {
    let is_first = user.events().is_empty();
    let partners = if is_first {
        user.former_partners()
    } else {
        Vec::new()
    };
    if partners.is_empty() {
        return Ok(Vec::new());
    }

    let members = &user.group.members;
    let starts = members
        .names
        .iter()
        .map(|name| last_afresh(own, name, i64::MAX));
    let start = starts.min().filter(|_| !members.except).unwrap_or(0);
    let mut inherited = Vec::new();

    for name in locked.active_users(start)? {
        let partnership = partners.iter().find(|it| it.group.members.contains(&name));
        let Some(partnership) = partnership.filter(|_| !members.contains(&name)) else {
            continue;
        };

        let entries = entries_after(locked, &name, 0, answers)?;
        let start = last_afresh(&entries, &name, partnership.end.as_microsecond()).max(start);
        let is_shared = |entry: &Entry| {
            let version = entry.version.map(i64::cast_unsigned);
            entry.id > start && version.is_some_and(|it| it <= partnership.last_version)
        };
        inherited.extend(entries.into_iter().filter(is_shared));
    }
    Ok(inherited)
}

/// The id of the entry with which a user last started afresh before a time, or 0.
fn last_afresh(entries: &[Entry], user: &str, before: i64) -> i64 {
    let is_start = |it: &&Entry| it.is_afresh() && it.user == user && it.time < before;
    entries.iter().rfind(is_start).map_or(0, |it| it.id)
}

/// Leaves out what each member asked before they last started afresh.
fn since_afresh(mut entries: Vec<Entry>, user: &mut User) -> Vec<Entry> {
    for entry in entries.iter().filter(|it| it.is_afresh()) {
        user.skip_to(&entry.user, entry.position);
    }
    entries.retain(|entry| entry.position > user.events_of(&entry.user));
    entries
}

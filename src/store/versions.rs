//! Adds a reading of the data to a store as a version, and drops the versions that nobody needs.

use super::Store;
use super::backend::{Answers, Locked, VersionChange};
use super::entry::{AdoptedEntry, VersionEntry};
use super::turn::entries_after;
use crate::base::{Fallible, Set};
use crate::guard::{Guard, Heading, Succession, User, Verdict, Version};

/// Why the data was read.
#[derive(Clone, Copy, PartialEq)]
pub enum Occasion {
    /// To serve it. Servers with an older version then read it too.
    Own,
    /// Because another process had. Nobody follows this one, so they do not chase each other.
    #[cfg(feature = "server")]
    Echo,
}

impl Store {
    /// Stores the reading of a new guard as a version, which its permits then refer to.
    pub fn add_version(&self, guard: &mut Guard, occasion: Occasion) -> Fallible<()> {
        let mut succession = Succession::new(&guard.policy);
        let mut locked = self.0.lock_versions()?;
        let headings = self.read_versions(&mut *locked, &mut succession)?;

        let used = locked.used_versions()?.into_iter().map(i64::cast_unsigned);
        let used: Set<u64> = used.collect();
        if !used.is_empty() {
            succession.check_appended()?;
            guard.warn_of_edits(&succession);
        }
        let version = guard.follow(succession, occasion != Occasion::Own);

        let mut change = self.drop_unneeded(&mut *locked, &headings, &used)?;
        change.added.push(VersionEntry::new(&version));
        drop(version);
        for user in locked.unadopted_users()? {
            change.adopted.extend(adopt(&mut *locked, &user, guard)?);
        }
        locked.commit_version(&change)
    }

    /// Sets a new guard after the stored versions, and stores nothing. It must answer no query.
    pub fn look_through(&self, guard: &mut Guard) -> Fallible<()> {
        let mut succession = Succession::new(&guard.policy);
        self.read_versions(&mut *self.0.lock_versions()?, &mut succession)?;

        guard.follow(succession, false);
        Ok(())
    }

    pub(super) fn version_after(
        &self,
        locked: &mut dyn Locked,
        number: u64,
    ) -> Fallible<Option<Version>> {
        let Some(entry) = locked.version_after(number)? else {
            return Ok(None);
        };

        let damaged = || self.damaged(&format!("version {} cannot be read", entry.version));
        entry.read().map(Some).ok_or_else(damaged)
    }

    fn read_versions(
        &self,
        locked: &mut dyn Locked,
        succession: &mut Succession,
    ) -> Fallible<Vec<Heading>> {
        let mut headings = Vec::new();

        while let Some(version) = self.version_after(locked, succession.latest())? {
            if succession.add(&version).is_err() {
                let number = version.heading.number;
                return Err(
                    self.damaged(&format!("version {number} does not follow the one before"))
                );
            }
            headings.push(version.heading);
        }
        Ok(headings)
    }

    /// The changes of each version that is dropped go into the next that is kept.
    fn drop_unneeded(
        &self,
        locked: &mut dyn Locked,
        headings: &[Heading],
        used: &Set<u64>,
    ) -> Fallible<VersionChange> {
        let mut change = VersionChange::default();
        let mut dropped: Option<Version> = None;

        for (heading, is_needed) in headings.iter().zip(needed(headings, used)) {
            if is_needed && dropped.is_none() {
                continue;
            }

            let version = self.version_after(locked, heading.previous)?;
            let mut version = version.ok_or_else(|| self.damaged("a version has vanished"))?;
            if let Some(earlier) = dropped.take() {
                version.absorb(earlier);
            }

            change.removed.push(heading.number.cast_signed());
            match is_needed {
                true => change.added.push(VersionEntry::new(&version)),
                false => dropped = Some(version),
            }
        }
        Ok(change)
    }
}

/// For each version, whether an answer refers to it, or could come to.
fn needed(headings: &[Heading], used: &Set<u64>) -> Vec<bool> {
    // Processes may still be serving these.
    const READINGS_KEPT: usize = 3;
    let mut readings = headings.iter().rev().filter(|it| !it.is_echo);
    let oldest_served = readings.nth(READINGS_KEPT - 1).map_or(0, |it| it.number);

    let mut follows_answers = false;
    let mut needed = Vec::new();
    for (at, heading) in headings.iter().enumerate() {
        // Earlier answers are held from the version in which their user first has a secret.
        let starts_holds =
            follows_answers && !heading.terms.guards_same_users(&headings[at - 1].terms);
        let is_used = used.contains(&heading.number);

        needed.push(is_used || starts_holds || heading.number >= oldest_served);
        follows_answers |= is_used;
    }
    needed
}

/// Records for all of a user's permits of format 1, or for none if one no longer holds.
fn adopt(locked: &mut dyn Locked, name: &str, guard: &Guard) -> Fallible<Vec<AdoptedEntry>> {
    let user = User::new(guard.policy.group_of(name), &guard.past);
    let mut adopted = Vec::new();

    for entry in entries_after(locked, name, 0, Answers::Skip)? {
        if let Some(event) = entry.event()
            && let Verdict::Permit(permit) = &event.verdict
            && permit.record.is_none()
        {
            match user.adopt(&event, permit, &guard.world) {
                Ok(record) => adopted.push(AdoptedEntry::new(&entry, &record)),
                Err(_) => return Ok(Vec::new()),
            }
        }
    }
    Ok(adopted)
}

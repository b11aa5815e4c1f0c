//! How the private rows of every known version differ from those being served, and how a new
//! reading takes its place after the stored ones.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;

use super::name::RowName;
use super::past::{Past, Retired, SnapshotId, Toggles};
use super::shape::unrecorded;
use super::snapshot::{Fingerprint, Packed};
use super::terms::Terms;
use super::version::{Basis, Heading, Version};
use crate::base::codec::{Decoded, ensure};
use crate::base::{Diagnostic, Fallible, Map, Set};
use crate::guard::policy::Policy;

#[derive(Clone, Default)]
pub struct Versions {
    /// Those after the current one too, as far as they have been met.
    headings: BTreeMap<u64, Heading>,
    /// For each row, the versions in which it came or went, apart from the very first.
    changes: Map<RowName, Toggles>,
}

impl Versions {
    /// The highest number that is known, or 0.
    pub fn latest(&self) -> u64 {
        self.headings.last_key_value().map_or(0, |it| *it.0)
    }

    pub fn heading(&self, version: u64) -> Option<&Heading> {
        self.headings.get(&version)
    }

    /// Takes note of the version after the latest. Fails if it is a difference from another.
    pub fn add(&mut self, version: &Version) -> Decoded<()> {
        let number = version.heading.number;
        ensure(version.heading.previous == self.latest() && number > self.latest())?;

        // No comparison reaches back past the first version.
        if !self.headings.is_empty() {
            for name in &version.rows {
                self.changes.entry(name.clone()).or_default().0.push(number);
            }
        }
        self.headings.insert(number, version.heading.clone());
        Ok(())
    }

    /// Whether the row is there in one of two versions, and not in the other.
    pub fn differs(&self, name: &RowName, first: u64, second: u64) -> bool {
        let changes = self.changes.get(name);
        changes.is_some_and(|it| it.is_there_in(first) != it.is_there_in(second))
    }
}

/// Goes through the stored versions, to find how a new reading differs from them.
pub struct Succession {
    past: Past,
    versions: Versions,
    /// The private rows of the latest version.
    rows: Set<RowName>,
    snapshots: Map<Fingerprint, Toggles>,
    todays: Set<Fingerprint>,
    retired: BTreeMap<Fingerprint, Packed>,
}

/// A new reading, as a version and as the guard uses it.
pub struct Successor {
    pub version: Version,
    pub past: Past,
    pub versions: Versions,
}

impl Succession {
    pub fn new(policy: &Arc<Policy>) -> Self {
        let past = Past::new(policy);
        Self {
            todays: past.fingerprints().iter().map(|it| it.1).collect(),
            past,
            versions: Versions::default(),
            rows: Set::new(),
            snapshots: Map::new(),
            retired: BTreeMap::new(),
        }
    }

    pub fn latest(&self) -> u64 {
        self.versions.latest()
    }

    /// Takes in the version after the latest.
    pub fn add(&mut self, version: &Version) -> Decoded<()> {
        let number = version.heading.number;
        self.versions.add(version)?;

        for name in &version.rows {
            if !self.rows.remove(name) {
                self.rows.insert(name.clone());
            }
        }
        for snapshot in &version.gained {
            let fingerprint = snapshot.fingerprint();
            self.toggle(fingerprint, number);
            if !self.todays.contains(&fingerprint) {
                snapshot.rows()?;
                self.retired.insert(fingerprint, snapshot.clone());
            }
        }
        for &fingerprint in &version.lost {
            self.toggle(fingerprint, number);
        }
        Ok(())
    }

    /// Fails if a `ROW NUMBER` table is not what it last was, with rows added at the end.
    pub fn check_appended(&self) -> Fallible<()> {
        let earlier = Vec::from_iter(self.versions.headings.values().map(|it| &*it.terms));
        Terms::check_appended(&earlier, &self.past.policy)
    }

    /// About edits since the latest version that may hide from the guard what users know.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let today = &self.past.terms(self.past.current).tables;
        let latest = self.versions.heading(self.latest());
        latest.map_or(Vec::new(), |it| unrecorded(&it.terms.tables, today))
    }

    /// Makes the reading with the private rows `rows` the next version.
    pub fn finish(mut self, mut rows: Vec<RowName>, time: Timestamp, is_echo: bool) -> Successor {
        rows.retain(|name| !self.rows.remove(name));
        rows.extend(std::mem::take(&mut self.rows));
        rows.sort_unstable();

        let terms = self.past.terms(self.past.current).clone();
        let mut version = Version {
            heading: Heading {
                number: self.latest() + 1,
                previous: self.latest(),
                time,
                is_echo,
                basis: Basis::of(&self.past.policy, self.past.contents(), &terms),
                terms,
            },
            rows,
            gained: Vec::new(),
            lost: Vec::new(),
        };
        self.compare_snapshots(&mut version);
        self.versions.add(&version).expect("it follows the latest");

        self.past.current = version.heading.number;
        self.past.headings = self.versions.headings.clone();
        Successor {
            version,
            past: self.past,
            versions: self.versions,
        }
    }

    /// Puts the changes into `version`, and what the guard needs of them into the past.
    fn compare_snapshots(&mut self, version: &mut Version) {
        let Heading {
            number, previous, ..
        } = version.heading;
        let first = self.versions.headings.keys().next().unwrap_or(&number);

        let mut newer = Map::new();
        for &(cluster, fingerprint) in self.past.fingerprints() {
            let mut versions = self.snapshots.remove(&fingerprint).unwrap_or_default();
            if !versions.is_there_in(previous) {
                versions.0.push(number);
                let snapshot = self.past.packed(SnapshotId::Today(cluster));
                version.gained.push(snapshot);
            }
            if versions.0[..] != [*first] {
                newer.insert(fingerprint, versions);
            }
        }
        self.past.newer = newer;

        for (fingerprint, snapshot) in std::mem::take(&mut self.retired) {
            let mut versions = self.snapshots.remove(&fingerprint).unwrap_or_default();
            if versions.is_there_in(previous) {
                versions.0.push(number);
                version.lost.push(fingerprint);
            }
            self.past.retired.push(Retired { snapshot, versions });
        }
    }

    fn toggle(&mut self, fingerprint: Fingerprint, version: u64) {
        let versions = self.snapshots.entry(fingerprint).or_default();
        versions.0.push(version);
    }
}

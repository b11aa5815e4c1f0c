//! The version at which a user holds each row, and the snapshots that they keep.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use smallvec::SmallVec;

use super::ties::{Fact, Home, Kept, Tie, Ties};
use crate::base::{Map, Set, Symbols};
use crate::guard::history::{HeldRow, Past, RowName, SnapshotId, SnapshotRow};
use crate::guard::lineage::Lineage;
use crate::guard::noise::{self, Ledger};
use crate::guard::policy::{ClusterId, Group, Unit};

pub struct Holds {
    pub(super) past: Arc<Past>,
    pub(super) group: Group,
    /// Rows whose cluster was not today's when they were first held.
    rows: Map<RowName, Hold>,
    /// For the other rows of today's clusters.
    clusters: Map<ClusterId, u64>,
    /// The retired snapshots whose rows have been held.
    retired: Set<Kept>,
    /// For each snapshot that is kept, the versions on whose terms it is.
    kept: Map<SnapshotId, SmallVec<[u64; 1]>>,
    /// For each version, whether today's terms ask all that its own did.
    covered: Map<u64, bool>,
    pub(super) ties: Ties,
    /// Whether any tie has changed.
    has_changes: bool,
    /// Whether each snapshot allows the held rows, as far as that has been worked out.
    pub(super) allowed: Map<Kept, bool>,
    /// What was spent on units that are gone.
    former_charges: Map<RowName, f64>,
    /// The versions of noisy answers whose snapshots have yet to be looked through.
    noisy_versions: BTreeSet<u64>,
}

/// Where the value of a row comes from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Hold {
    pub version: u64,
    /// `None` if no belief left the row in doubt then.
    pub snapshot: Option<SnapshotId>,
}

impl Holds {
    pub fn new(group: &Group, past: &Arc<Past>) -> Self {
        Self {
            past: past.clone(),
            group: group.clone(),
            rows: Map::new(),
            clusters: Map::new(),
            retired: Set::new(),
            kept: Map::new(),
            covered: Map::new(),
            ties: Ties::default(),
            has_changes: false,
            allowed: Map::new(),
            former_charges: Map::new(),
            noisy_versions: BTreeSet::new(),
        }
    }

    /// Whether some decisions need more than today's network.
    pub fn has_changes(&self) -> bool {
        self.has_changes || !self.noisy_versions.is_empty()
    }

    /// The rows of a lineage that are held at another version than the current one.
    pub fn held_in(&self, lineage: &Lineage) -> Vec<HeldRow> {
        let policy = &self.past.policy;
        let mut held = Vec::new();

        for (gate, row) in lineage.circuit.numbered_rows() {
            let Some(cluster) = policy.cluster_of(row) else {
                continue;
            };
            let by_name = || self.rows.get(&RowName::of(row, policy));
            let version = match (!self.rows.is_empty()).then(by_name).flatten() {
                Some(hold) => Some(hold.version),
                None => self.clusters.get(&cluster).copied(),
            };

            let other = version.filter(|&it| it != self.past.current);
            held.extend(other.map(|version| HeldRow { gate, version }));
        }
        held
    }

    /// `None` if the row is not held.
    pub fn hold_on(&self, name: &RowName, cluster: Option<ClusterId>) -> Option<Hold> {
        self.rows.get(name).copied().or_else(|| {
            Some(Hold {
                version: *self.clusters.get(&cluster?)?,
                snapshot: cluster.map(SnapshotId::Today),
            })
        })
    }

    /// Whether an answer from `version` showed a row as the public data then settled it, although
    /// it is held. That told nothing of the held value, and must never be compared with it.
    pub fn was_passed_over(
        &self,
        name: &RowName,
        cluster: Option<ClusterId>,
        version: u64,
    ) -> bool {
        let hold = self.hold_on(name, cluster);
        hold.is_some_and(|it| it.version != version)
            && self.past.snapshot_of(name, cluster, version).is_none()
    }

    /// Whether the user's rows of a cluster may not be today's.
    pub fn is_out_of_date(&self, cluster: ClusterId) -> bool {
        let version = self.clusters.get(&cluster);
        version.is_some_and(|&it| it != self.past.current) || self.ties.has_changed(cluster)
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty() && self.clusters.is_empty()
    }

    /// Holds what a new answer reads, unless that is held already.
    pub fn hold_today(&mut self, lineage: &Lineage) {
        let policy = &self.past.policy;
        for cluster in lineage
            .circuit
            .rows()
            .filter_map(|it| policy.cluster_of(it))
        {
            self.clusters.entry(cluster).or_insert(self.past.current);
        }
    }

    /// The same for one row of an earlier answer, with the cluster that it had in `version`.
    /// `cluster` is the one that it has today. `false` if it is in doubt in neither.
    pub fn hold(&mut self, name: &RowName, cluster: Option<ClusterId>, version: u64) -> bool {
        match (self.past.snapshot_of(name, cluster, version), cluster) {
            (Some(snapshot @ SnapshotId::Today(cluster)), _) => {
                self.clusters.entry(cluster).or_insert(version);
                if !self.is_covered(version) {
                    self.keep(Kept { version, snapshot }, [Home::Cluster(cluster)]);
                }
            }
            (Some(snapshot), _) => self.hold_retired(Kept { version, snapshot }),
            (None, Some(cluster)) => {
                let snapshot = None;
                self.hold_row(name, Some(cluster), Hold { version, snapshot });
                self.mark_changed([Home::Cluster(cluster)]);
            }
            (None, None) => return false,
        }
        true
    }

    /// Remembers part of an answer, in case it comes to bear on a cluster that has changed.
    pub fn remember(&mut self, fact: Fact, clusters: impl Fn(usize) -> Option<ClusterId>) {
        let named = fact.names.iter().enumerate();
        let homes = named.filter_map(|(gate, name)| Some(home(name.as_ref()?, clusters(gate))));

        if let Some(tie) = self.ties.join(homes) {
            tie.facts.push(fact);
        }
    }

    /// Takes note of a noisy answer from `version`, with its charges on units that are gone.
    pub fn note_noise(&mut self, version: u64, former: Vec<(RowName, f64)>) {
        for (name, epsilon) in former {
            let spent = self.former_charges.entry(name).or_default();
            *spent = noise::sum(*spent, epsilon);
        }
        if !self.past.is_steady() && self.past.terms(version).has_secrets_for(&self.group) {
            self.noisy_versions.insert(version);
        }
    }

    /// Noise holds no row. But what it told of one still tells of the relatives that it had, so a
    /// cluster that has since lost a row or been cut in two is kept.
    pub(super) fn keep_charged(&mut self, ledger: &Ledger) {
        let past = self.past.clone();

        for version in std::mem::take(&mut self.noisy_versions) {
            for snapshot in past.retired_from(version) {
                let rows = self.rows_of(snapshot);
                let homes: Vec<Home> = rows.iter().map(|row| self.home_of(&row.name)).collect();

                if is_broken(&homes) && rows.iter().any(|row| self.spent(row, ledger).1 > 0.0) {
                    self.keep(Kept { version, snapshot }, homes);
                }
            }
        }
    }

    /// Whether a snapshot's rows have parted since: some are gone, or in another cluster.
    pub(super) fn has_broken(&self, rows: &[SnapshotRow]) -> bool {
        is_broken(&Vec::from_iter(
            rows.iter().map(|row| self.home_of(&row.name)),
        ))
    }

    /// The name of a row's unit, and what has been spent on it.
    pub(super) fn spent(&self, row: &SnapshotRow, ledger: &Ledger) -> (RowName, f64) {
        let policy = &self.past.policy;
        let mut symbols = Symbols::layer(&policy.model.symbols);
        let Ok((table, values)) = row.name.read(&mut symbols) else {
            return (row.name.clone(), f64::MAX);
        };
        let key = if row.is_cell { &values[..1] } else { &values };
        let name = RowName::new(table, key, &symbols);

        let today = policy.program().predicates.find(table, values.len());
        let unit: Option<Unit> = today.and_then(|it| policy.find_unit(it, key));
        let former = |name| self.former_charges.get(name).copied().unwrap_or(0.0);
        let spent = match unit {
            Some(unit) => ledger.spent(unit),
            None => noise::sum(former(&name), former(&RowName::new(table, &[], &symbols))),
        };
        (name, spent)
    }

    pub(super) fn cluster_of(&self, name: &RowName) -> Option<ClusterId> {
        let policy = &self.past.policy;
        let row = name.find(policy, &mut Symbols::layer(&policy.model.symbols));
        policy.cluster_of(row.ok()??)
    }

    /// For each version, how many rows are held at it.
    pub fn rows_by_version(&self) -> Vec<(u64, usize)> {
        let policy = &self.past.policy;
        let mut counts = BTreeMap::<u64, usize>::new();

        for hold in self.rows.values() {
            *counts.entry(hold.version).or_default() += 1;
        }
        for (&cluster, &version) in &self.clusters {
            let rows = self.past.rows_in(cluster).iter();
            let others = rows.filter(|&&row| !self.rows.contains_key(&RowName::of(row, policy)));
            *counts.entry(version).or_default() += others.count();
        }
        counts.into_iter().filter(|it| it.1 > 0).collect()
    }

    fn hold_retired(&mut self, kept: Kept) {
        if !self.retired.insert(kept) {
            return;
        }

        let hold = Hold {
            version: kept.version,
            snapshot: Some(kept.snapshot),
        };
        let mut homes = Vec::new();
        for row in self.rows_of(kept.snapshot) {
            let cluster = self.cluster_of(&row.name);
            self.hold_row(&row.name, cluster, hold);
            homes.push(home(&row.name, cluster));
        }
        self.keep(kept, homes);
    }

    fn hold_row(&mut self, name: &RowName, cluster: Option<ClusterId>, hold: Hold) {
        if self.hold_on(name, cluster).is_none() {
            self.rows.insert(name.clone(), hold);
            self.allowed.clear();
        }
    }

    fn keep(&mut self, kept: Kept, homes: impl IntoIterator<Item = Home>) {
        let terms = self.past.terms(kept.version);
        let versions = self.kept.entry(kept.snapshot).or_default();
        let covers = |&other: &u64| self.past.terms(other).cover(terms, &self.group);
        if versions.iter().any(covers) {
            return;
        }

        versions.push(kept.version);
        if let Some(tie) = self.mark_changed(homes) {
            tie.kept.push(kept);
        }
    }

    fn mark_changed(&mut self, homes: impl IntoIterator<Item = Home>) -> Option<&mut Tie> {
        let tie = self.ties.join(homes)?;
        tie.has_changed = true;
        self.has_changes = true;
        Some(tie)
    }

    fn is_covered(&mut self, version: u64) -> bool {
        let past = &self.past;
        let cover = || {
            past.terms(past.current)
                .cover(past.terms(version), &self.group)
        };
        version == past.current || *self.covered.entry(version).or_insert_with(cover)
    }

    fn home_of(&self, name: &RowName) -> Home {
        home(name, self.cluster_of(name))
    }

    fn rows_of(&self, snapshot: SnapshotId) -> Vec<SnapshotRow> {
        let rows = self.past.packed(snapshot).rows();
        rows.expect("it was checked on reading")
    }
}

fn is_broken(homes: &[Home]) -> bool {
    homes.iter().any(|home| *home != homes[0])
}

fn home(name: &RowName, cluster: Option<ClusterId>) -> Home {
    cluster.map_or_else(|| Home::Nowhere(name.clone()), Home::Cluster)
}

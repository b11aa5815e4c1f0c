//! The snapshots that each version had, and the terms that it had them on. This is all that a
//! decision may know of other versions: no private row is in here.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use smallvec::SmallVec;

use super::name::RowName;
use super::snapshot::{Contents, Fingerprint, Packed};
use super::terms::Terms;
use super::version::Heading;
use crate::base::{Map, Set};
use crate::guard::policy::{ClusterId, Group, Policy, RowId};

/// The versions in which something came or went, in order.
#[derive(Clone, Default)]
pub struct Toggles(pub SmallVec<[u64; 2]>);

impl Toggles {
    pub fn is_there_in(&self, version: u64) -> bool {
        self.0.partition_point(|&it| it <= version) % 2 == 1
    }
}

pub struct Past {
    pub policy: Arc<Policy>,
    /// The version that is being served.
    pub current: u64,
    /// Up to the current one. Empty while that is the only one, and has not been stored.
    pub(super) headings: BTreeMap<u64, Heading>,
    /// Those of today's snapshots that some version lacks.
    pub(super) newer: Map<Fingerprint, Toggles>,
    /// The snapshots that some version has, and today's policy lacks.
    pub(super) retired: Vec<Retired>,
    pub(super) contents: OnceLock<Contents>,
    terms: OnceLock<Arc<Terms>>,
    is_steady: OnceLock<bool>,
    renamed: OnceLock<Map<u64, Vec<String>>>,
    retired_by_row: OnceLock<Map<RowName, SmallVec<[u32; 2]>>>,
}

#[derive(Clone)]
pub struct Retired {
    pub snapshot: Packed,
    pub versions: Toggles,
}

/// Users who passed their answers on, up to a version.
pub struct Partnership {
    pub group: Group,
    pub last_version: u64,
    pub end: Timestamp,
}

/// Where to find a snapshot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum SnapshotId {
    Retired(u32),
    Today(ClusterId),
}

impl Past {
    pub fn new(policy: &Arc<Policy>) -> Self {
        Self {
            policy: policy.clone(),
            current: 1,
            headings: BTreeMap::new(),
            newer: Map::new(),
            retired: Vec::new(),
            contents: OnceLock::new(),
            terms: OnceLock::new(),
            is_steady: OnceLock::new(),
            renamed: OnceLock::new(),
            retired_by_row: OnceLock::new(),
        }
    }

    /// The same versions, for a policy that has replaced this one without a new reading.
    pub fn under(&self, policy: &Arc<Policy>) -> Self {
        let mut past = Self {
            current: self.current,
            headings: self.headings.clone(),
            ..Past::new(policy)
        };
        if self.headings.is_empty() {
            return past;
        }

        let todays = past.fingerprints().iter().map(|it| it.1);
        let mut unmatched: Set<Fingerprint> = todays.collect();
        let always = Toggles([0].into_iter().collect());
        for &(cluster, fingerprint) in self.fingerprints() {
            let versions = self.newer.get(&fingerprint);
            if !unmatched.remove(&fingerprint) {
                past.retired.push(Retired {
                    snapshot: self.packed(SnapshotId::Today(cluster)),
                    versions: versions.unwrap_or(&always).clone(),
                });
            } else if let Some(versions) = versions {
                past.newer.insert(fingerprint, versions.clone());
            }
        }

        past.retired.extend(self.retired.iter().cloned());
        let never = unmatched.into_iter().map(|it| (it, Toggles::default()));
        past.newer.extend(never);
        past
    }

    /// Whether every version has today's snapshots and terms, so that only private rows can differ.
    pub fn is_steady(&self) -> bool {
        *self.is_steady.get_or_init(|| self.find_steady())
    }

    fn find_steady(&self) -> bool {
        let mut hashes = self.headings.values().map(|it| it.basis.policy);
        let first = hashes.next();
        self.retired.is_empty() && self.newer.is_empty() && hashes.all(|it| Some(it) == first)
    }

    /// A later version is only ever used if it has the current one's basis.
    pub fn heading(&self, version: u64) -> Option<&Heading> {
        self.headings.get(&version.min(self.current))
    }

    /// The versions from `version` to the current one.
    pub fn since(&self, version: u64) -> impl Iterator<Item = &Heading> {
        self.headings.range(version..).map(|(_, heading)| heading)
    }

    pub fn terms(&self, version: u64) -> &Arc<Terms> {
        match self.heading(version) {
            Some(heading) if version != self.current => &heading.terms,
            _ => self.terms.get_or_init(|| Arc::new(Terms::of(&self.policy))),
        }
    }

    /// The predicates whose rows in `version` go by other names today.
    pub fn renamed_since(&self, version: u64) -> &[String] {
        let all = self.renamed.get_or_init(|| {
            let today = &self.terms(self.current).tables;
            let renamed = |heading: &Heading| {
                let tables = heading.terms.tables.iter();
                tables.flat_map(|it| it.renamed_rows(today)).collect()
            };
            let headings = self.headings.values();
            headings.map(|it| (it.number, renamed(it))).collect()
        });
        all.get(&version).map_or(&[], Vec::as_slice)
    }

    /// Those who have colluded with `group`, or before that with those who then did. The latest is first.
    pub fn former_partners(&self, group: &Group) -> Vec<Partnership> {
        let mut partners = Vec::new();
        let mut known = group.clone();

        for heading in self.headings.values().rev() {
            for others in &heading.terms.groups {
                let joined = known.joined(others);
                if known.is_among(others) && joined.members != known.members {
                    let next = self.since(heading.number + 1).next();
                    partners.push(Partnership {
                        group: joined.clone(),
                        last_version: heading.number,
                        end: next.map_or(Timestamp::MAX, |it| it.time),
                    });
                    known = joined;
                }
            }
        }
        partners
    }

    /// The snapshot that had a row in `version`, if any belief left it in doubt then.
    pub fn snapshot_of(
        &self,
        name: &RowName,
        today: Option<ClusterId>,
        version: u64,
    ) -> Option<SnapshotId> {
        if version == self.current || (self.retired.is_empty() && self.newer.is_empty()) {
            return today.map(SnapshotId::Today);
        }

        let was_there = |cluster: &ClusterId| {
            let fingerprint = self.contents().fingerprint(*cluster, &self.policy);
            let versions = self.newer.get(&fingerprint);
            versions.is_none_or(|it| it.is_there_in(version))
        };
        if let Some(cluster) = today.filter(was_there) {
            return Some(SnapshotId::Today(cluster));
        }

        let mut candidates = self.retired_by_row().get(name)?.iter().copied();
        candidates
            .find(|&at| self.retired[at as usize].versions.is_there_in(version))
            .map(SnapshotId::Retired)
    }

    /// The snapshots of `version` that today's policy lacks.
    pub fn retired_from(&self, version: u64) -> impl Iterator<Item = SnapshotId> {
        let numbered = (0..).zip(&self.retired);
        numbered
            .filter(move |(_, retired)| retired.versions.is_there_in(version))
            .map(|(at, _)| SnapshotId::Retired(at))
    }

    pub fn rows_in(&self, cluster: ClusterId) -> &[RowId] {
        self.contents().rows(cluster)
    }

    pub fn packed(&self, id: SnapshotId) -> Packed {
        match id {
            SnapshotId::Today(cluster) => self.contents().pack(cluster, &self.policy),
            SnapshotId::Retired(at) => self.retired[at as usize].snapshot.clone(),
        }
    }

    pub(super) fn contents(&self) -> &Contents {
        self.contents.get_or_init(|| Contents::new(&self.policy))
    }

    pub(super) fn fingerprints(&self) -> &[(ClusterId, Fingerprint)] {
        self.contents().fingerprints(&self.policy)
    }

    fn retired_by_row(&self) -> &Map<RowName, SmallVec<[u32; 2]>> {
        self.retired_by_row.get_or_init(|| {
            let mut by_row = Map::<RowName, SmallVec<_>>::new();
            for (at, retired) in (0..).zip(&self.retired) {
                for row in retired.snapshot.rows().expect("it was checked on reading") {
                    by_row.entry(row.name).or_default().push(at);
                }
            }
            by_row
        })
    }
}

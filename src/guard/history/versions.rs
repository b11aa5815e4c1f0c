//! Each reading of the data is a version. What is kept of one is how its private rows differ from
//! those of the version before.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::name::RowName;
use crate::base::relation::Relation;
use crate::base::{Map, Set, hash};
use crate::guard::policy::Policy;

pub struct Version {
    /// From 1.
    pub number: u64,
    pub basis: Basis,
    /// The private rows that it has and the version before lacks, and the other way round.
    pub changes: Vec<RowName>,
}

/// Fingerprints of all that a query's lineage follows from. No private row goes into them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Basis {
    /// The tables' names and columns, and the public rows.
    pub public: u64,
    /// The private rows that the beliefs allow.
    pub possible: u64,
}

/// The versions that are known, as differences from the one that is being served.
#[derive(Clone)]
pub struct Versions {
    current: u64,
    /// The current one is missing until it is stored or succeeded.
    bases: BTreeMap<u64, Basis>,
    /// For each row, the versions in which it came or went, apart from the very first.
    changes: Map<RowName, SmallVec<[u64; 2]>>,
}

impl Default for Versions {
    fn default() -> Self {
        Self {
            current: 1,
            bases: BTreeMap::new(),
            changes: Map::new(),
        }
    }
}

impl Versions {
    pub fn current(&self) -> u64 {
        self.current
    }

    /// The highest number that is known, or 0.
    pub fn latest(&self) -> u64 {
        self.bases.last_key_value().map_or(0, |(number, _)| *number)
    }

    pub fn knows(&self, version: u64) -> bool {
        version == self.current || self.bases.contains_key(&version)
    }

    pub fn basis(&self, version: u64) -> Option<Basis> {
        self.bases.get(&version).copied()
    }

    /// Takes note of the version after the latest.
    pub fn add(&mut self, version: &Version) {
        // No comparison reaches back past the first version.
        if !self.bases.is_empty() {
            for name in &version.changes {
                let versions = self.changes.entry(name.clone()).or_default();
                versions.push(version.number);
            }
        }
        self.bases.insert(version.number, version.basis);
    }

    /// Makes a new version the current one. It has the private rows `rows`, where the latest had `before`.
    pub fn advance(
        &mut self,
        basis: Basis,
        mut before: Set<RowName>,
        rows: Vec<RowName>,
    ) -> Version {
        let mut changes = rows;
        changes.retain(|name| !before.remove(name));
        changes.extend(before);
        changes.sort_unstable();

        self.current = self.latest() + 1;
        let version = Version {
            number: self.current,
            basis,
            changes,
        };
        self.add(&version);
        version
    }

    /// Whether the row is there in one of `version` and the current version, and not in the other.
    pub fn differs(&self, name: &RowName, version: u64) -> bool {
        let between = version.min(self.current) + 1..=version.max(self.current);
        let changes = self.changes.get(name).into_iter().flatten();
        changes.filter(|it| between.contains(it)).count() % 2 == 1
    }
}

impl Basis {
    pub fn of(policy: &Policy) -> Self {
        let program = policy.program();
        let symbols = &policy.model.symbols;
        let mut basis = Basis {
            public: 0,
            possible: 0,
        };

        // Sums, so that the order of tables and of rows does not matter.
        for id in program.tables().filter(|&id| !policy.is_partial(id)) {
            let predicate = &program.predicates[id];
            let fingerprint = |rows: &Relation| {
                let names = rows
                    .rows()
                    .map(|row| RowName::new(&predicate.name, row, symbols));
                names
                    .map(|name| hash::stable(name.as_bytes()))
                    .fold(0, u64::wrapping_add)
            };

            let columns = predicate.table.iter().flat_map(|table| &table.columns);
            let heading = format!("{} {:?}", predicate.signature(), Vec::from_iter(columns));
            basis.public = basis.public.wrapping_add(hash::stable(heading.as_bytes()));

            let sum = if predicate.is_public() {
                &mut basis.public
            } else {
                &mut basis.possible
            };
            *sum = sum.wrapping_add(fingerprint(policy.possible.of(id)));
        }
        basis
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_differs_where_it_has_changed_an_odd_number_of_times() {
        let name = |text: &str| RowName::from_bytes(text.as_bytes());
        let basis = Basis {
            public: 0,
            possible: 0,
        };

        let mut versions = Versions::default();
        let mut before = Set::new();
        for rows in [&["ann", "bob"][..], &["bob"], &["ann", "bob", "cy"]] {
            let rows: Vec<RowName> = rows.iter().map(|row| name(row)).collect();
            versions.advance(basis, before, rows.clone());
            before = rows.into_iter().collect();
        }

        let differing = |row| [1, 2, 3].map(|version| versions.differs(&name(row), version));
        assert_eq!(differing("ann"), [false, true, false]);
        assert_eq!(differing("bob"), [false, false, false]);
        assert_eq!(differing("cy"), [true, true, false]);
    }
}

//! One reading of the data, as a history keeps it: how it differs from the reading before.

use std::sync::Arc;

use jiff::Timestamp;

use super::name::RowName;
use super::snapshot::{Contents, Fingerprint, Packed};
use super::terms::Terms;
use crate::base::codec::{Damaged, Decoded, Reader, Writer};
use crate::base::relation::Relation;
use crate::base::{Map, Set, hash};
use crate::guard::policy::Policy;

pub struct Version {
    pub heading: Heading,
    /// The private rows that it has and the version before lacks, and the other way round.
    pub rows: Vec<RowName>,
    /// The snapshots that it has and the version before lacks.
    pub gained: Vec<Packed>,
    pub lost: Vec<Fingerprint>,
}

#[derive(Clone)]
pub struct Heading {
    /// From 1. A version that nobody needs is dropped, which leaves a gap.
    pub number: u64,
    /// The number of the version that it is a difference from, or 0.
    pub previous: u64,
    pub time: Timestamp,
    /// Whether it was only read because another process had read a newer one.
    pub is_echo: bool,
    pub basis: Basis,
    pub terms: Arc<Terms>,
}

/// Hashes of all that decisions follow from. No private row goes into them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Basis {
    /// The tables' names and columns, and the public rows.
    pub public: u64,
    /// The private rows that the beliefs allow.
    pub possible: u64,
    /// The snapshots and the terms.
    pub policy: u64,
}

impl Version {
    /// Takes in the changes of the version before, which is being dropped.
    pub fn absorb(&mut self, earlier: Version) {
        self.heading.previous = earlier.heading.previous;

        let mut rows: Set<RowName> = std::mem::take(&mut self.rows).into_iter().collect();
        self.rows = earlier.rows;
        self.rows.retain(|name| !rows.remove(name));
        self.rows.extend(rows);

        let gained = std::mem::take(&mut self.gained).into_iter();
        let mut gained: Map<_, _> = gained.map(|it| (it.fingerprint(), it)).collect();
        let mut lost: Set<_> = std::mem::take(&mut self.lost).into_iter().collect();
        self.gained = earlier.gained;
        self.gained.retain(|it| !lost.remove(&it.fingerprint()));
        self.lost = earlier.lost;
        self.lost.retain(|it| gained.remove(it).is_none());
        self.gained.extend(gained.into_values());
        self.lost.extend(lost);
    }

    pub fn write_changes(&self, out: &mut Writer) {
        out.list(&self.rows, |out, name| out.bytes(name.as_bytes()));
        out.list(&self.gained, |out, snapshot| out.bytes(&snapshot.0));
        out.list(&self.lost, |out, fingerprint| out.bytes(fingerprint));
    }

    pub fn read(heading: Heading, changes: &mut Reader) -> Decoded<Self> {
        Ok(Self {
            heading,
            rows: changes.list(|reader| reader.bytes().map(RowName::from_bytes))?,
            gained: changes.list(|reader| Ok(Packed(reader.bytes()?.into())))?,
            lost: changes.list(|reader| reader.bytes()?.try_into().map_err(|_| Damaged))?,
        })
    }
}

impl Basis {
    pub fn of(policy: &Policy, contents: &Contents, terms: &Terms) -> Self {
        let program = policy.program();
        let symbols = &policy.model.symbols;
        let mut basis = Basis::default();

        // Sums, so that the order of tables and of rows does not matter.
        for id in program.tables().filter(|&id| !policy.is_partial(id)) {
            let predicate = &program.predicates[id];
            let hash_of = |rows: &Relation| {
                let name = |row| RowName::new(&predicate.name, row, symbols);
                let hashes = rows.rows().map(|row| hash::stable(name(row).as_bytes()));
                hashes.fold(0, u64::wrapping_add)
            };

            let columns = predicate.table.iter().flat_map(|table| &table.columns);
            let mut heading = Writer::default();
            heading.text(&predicate.signature());
            heading.list(Vec::from_iter(columns), |out, name| out.text(name));
            basis.public = basis.public.wrapping_add(hash::stable(heading.as_bytes()));

            let sum = match predicate.is_public() {
                true => &mut basis.public,
                false => &mut basis.possible,
            };
            *sum = sum.wrapping_add(hash_of(policy.possible.of(id)));
        }

        let mut written = Writer::default();
        terms.write(&mut written);
        let snapshots = contents.fingerprints(policy).iter();
        basis.policy = snapshots
            .map(|(_, fingerprint)| hash::stable(fingerprint))
            .fold(hash::stable(written.as_bytes()), u64::wrapping_add);
        basis
    }

    pub fn write(&self, out: &mut Writer) {
        for hash in [self.public, self.possible, self.policy] {
            out.long(hash);
        }
    }

    pub fn read(reader: &mut Reader) -> Decoded<Self> {
        Ok(Self {
            public: reader.long()?,
            possible: reader.long()?,
            policy: reader.long()?,
        })
    }
}

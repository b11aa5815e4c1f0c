//! Whether rows from several versions are sure to be possible together.
//!
//! The guard only weighs answers that the user thinks possible. Each version's rows are possible under
//! that version's belief, and nothing more is assumed of them: their values are never looked at.

use super::holds::{Hold, Holds};
use super::support::{Constraint, Variable, support};
use super::ties::Kept;
use crate::base::Map;
use crate::guard::history::{RowName, Snapshot, SnapshotId};
use crate::guard::policy::ClusterId;

impl Holds {
    /// Whether today's beliefs allow whatever values the user's rows of a cluster have.
    pub fn is_possible(&mut self, cluster: ClusterId) -> bool {
        let today = Kept {
            version: self.past.current,
            snapshot: SnapshotId::Today(cluster),
        };
        !self.ties.has_changed(cluster) || self.is_allowed_by(today)
    }

    pub(super) fn is_allowed_by(&mut self, kept: Kept) -> bool {
        if let Some(&known) = self.allowed.get(&kept) {
            return known;
        }

        let is_allowed = self.check_mixture(kept) == Some(true);
        self.allowed.insert(kept, is_allowed);
        is_allowed
    }

    /// `None` if it cannot be told.
    fn check_mixture(&self, kept: Kept) -> Option<bool> {
        let snapshot = self.past.packed(kept.snapshot).unpack().ok()?;
        let origins: Vec<Option<Hold>> =
            Vec::from_iter(snapshot.rows.iter().map(|it| self.origin(&it.name)));

        let mut rows_by_origin = Map::<Hold, Map<&RowName, usize>>::new();
        for (at, (row, origin)) in snapshot.rows.iter().zip(&origins).enumerate() {
            if let Some(origin) = origin {
                let rows = rows_by_origin.entry(*origin).or_default();
                rows.insert(&row.name, at);
            }
        }
        let is_own = |origin: &Hold| origin.snapshot == Some(kept.snapshot);
        if rows_by_origin.len() == 1 && rows_by_origin.keys().all(is_own) {
            return Some(true);
        }

        let needed = self.needed(&snapshot, kept.version, |row| origins[row].map(|_| row))?;
        if needed.is_empty() {
            return Some(true);
        }

        let mut assured = Assured::default();
        for (origin, rows) in &rows_by_origin {
            if let Some(id) = origin.snapshot {
                assured.add(&self.past.packed(id).unpack().ok()?, rows);
            }
        }
        Some(needed.iter().all(|it| assured.implies(it)))
    }

    /// Where the user's value of a row comes from. A row that is gone and not held has none.
    fn origin(&self, name: &RowName) -> Option<Hold> {
        let cluster = self.cluster_of(name);
        self.hold_on(name, cluster).or_else(|| {
            Some(Hold {
                version: self.past.current,
                snapshot: Some(SnapshotId::Today(cluster?)),
            })
        })
    }

    /// What the user's beliefs of `version` demand of a snapshot's rows.
    fn needed(
        &self,
        snapshot: &Snapshot,
        version: u64,
        number: impl Fn(usize) -> Option<usize>,
    ) -> Option<Vec<Constraint>> {
        let terms = self.past.terms(version);
        let mut needed = Vec::new();

        for belief in &snapshot.beliefs {
            if self
                .group
                .is_among(&terms.beliefs.get(belief.belief)?.holders)
            {
                needed.extend(support(belief, &number)?);
            }
        }
        Some(needed)
    }
}

/// What the rows are known to satisfy, from the versions that they came from.
#[derive(Default)]
struct Assured {
    constraints: Vec<Constraint>,
    by_row: Map<Variable, Vec<usize>>,
}

impl Assured {
    /// `rows` are those that came from `source`, with their numbers.
    fn add(&mut self, source: &Snapshot, rows: &Map<&RowName, usize>) {
        let number = |row: usize| rows.get(&source.rows[row].name).copied();
        let supports = source.beliefs.iter().filter_map(|it| support(it, number));

        for constraint in supports.flatten() {
            for &row in &constraint.variables {
                let places = self.by_row.entry(row).or_default();
                places.push(self.constraints.len());
            }
            self.constraints.push(constraint);
        }
    }

    fn implies(&self, needed: &Constraint) -> bool {
        let rows = &needed.variables;
        let bearing = rows.iter().filter_map(|row| self.by_row.get(row)).flatten();
        let mut bearing: Vec<usize> = bearing.copied().collect();
        bearing.sort_unstable();
        bearing.dedup();

        let known = bearing.iter().map(|&at| &self.constraints[at]);
        let mut limits = known
            .map(|it| it.project(|row| rows.contains(row)))
            .chain(rows.iter().copied().map(Constraint::either));
        let possible = limits.try_fold(Constraint::anything(), |all, it| all.join(&it));
        possible.is_some_and(|it| needed.includes(&it))
    }
}

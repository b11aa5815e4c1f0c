//! Which clusters a user's answers and kept snapshots tie together.

use crate::base::Map;
use crate::guard::history::{RowName, SnapshotId};
use crate::guard::lineage::Lineage;
use crate::guard::policy::ClusterId;

/// Where a row is today.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Home {
    Cluster(ClusterId),
    /// It is gone, or no longer in doubt.
    Nowhere(RowName),
}

/// A snapshot, on the terms of one version.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Kept {
    pub version: u64,
    pub snapshot: SnapshotId,
}

/// A part of an answer that the user was given.
pub struct Fact {
    pub lineage: Lineage,
    /// For each gate, its name if it is a row.
    pub names: Vec<Option<RowName>>,
    /// How often each candidate was there.
    pub counts: Vec<u64>,
}

/// All that is tied together.
#[derive(Default)]
pub struct Tie {
    pub homes: Vec<Home>,
    pub facts: Vec<Fact>,
    pub kept: Vec<Kept>,
    /// Whether today's network alone would misjudge it.
    pub has_changed: bool,
}

#[derive(Default)]
pub struct Ties {
    numbers: Map<Home, usize>,
    /// One that has been merged into another is left empty.
    pub list: Vec<Tie>,
}

impl Ties {
    pub fn find(&self, home: &Home) -> Option<usize> {
        self.numbers.get(home).copied()
    }

    pub fn has_changed(&self, cluster: ClusterId) -> bool {
        let tie = self.find(&Home::Cluster(cluster));
        tie.is_some_and(|it| self.list[it].has_changed)
    }

    /// Makes one tie of all of `homes`, if there are any.
    pub fn join(&mut self, homes: impl IntoIterator<Item = Home>) -> Option<&mut Tie> {
        let mut joined = None;
        for home in homes {
            let own = self.number(home);
            joined = Some(joined.map_or(own, |other| self.merge(own, other)));
        }
        Some(&mut self.list[joined?])
    }

    fn number(&mut self, home: Home) -> usize {
        if let Some(number) = self.find(&home) {
            return number;
        }

        self.numbers.insert(home.clone(), self.list.len());
        self.list.push(Tie {
            homes: vec![home],
            ..Tie::default()
        });
        self.list.len() - 1
    }

    /// The smaller moves into the larger, so nothing moves often.
    fn merge(&mut self, first: usize, second: usize) -> usize {
        if first == second {
            return first;
        }
        if self.list[first].homes.len() > self.list[second].homes.len() {
            return self.merge(second, first);
        }

        let moved = std::mem::take(&mut self.list[first]);
        for home in &moved.homes {
            self.numbers.insert(home.clone(), second);
        }

        let tie = &mut self.list[second];
        tie.homes.extend(moved.homes);
        tie.facts.extend(moved.facts);
        tie.kept.extend(moved.kept);
        tie.has_changed |= moved.has_changed;
        second
    }
}

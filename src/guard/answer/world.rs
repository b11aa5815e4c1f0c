//! The real database: which of the possible rows are there.

use std::sync::{Arc, Mutex, MutexGuard};

use jiff::Timestamp;

use super::possibility;
use crate::base::index::IdVec;
use crate::base::sync::lock;
use crate::base::{Diagnostic, Fallible, Set, Value, timing};
use crate::data::PrivateRows;
use crate::guard::history::{HeldRow, RowName, Versions};
use crate::guard::lineage::{Gate, Lineage};
use crate::guard::policy::{Policy, PossibleRows, RowId};
use crate::model::Model;
use crate::network::Literal;
use crate::program::{BeliefId, PredicateId};

pub struct World {
    /// As they were read, with the cells that have no belief.
    pub(in crate::guard) private: Arc<PrivateRows>,
    is_there: IdVec<PredicateId, Vec<bool>>,
    /// The number of this reading.
    pub version: u64,
    pub time: Timestamp,
    versions: Mutex<Versions>,
}

/// The rows of one lineage, as one user has them.
pub struct View<'w> {
    pub world: &'w World,
    /// The gates of the rows that are not as they are today.
    differing: Set<usize>,
}

/// A world that the beliefs allow.
pub struct Opened {
    pub world: World,
    /// Why the top-level clauses alone do not, if nothing is kept from those who hold them.
    pub refusal: Option<Diagnostic>,
}

impl World {
    pub fn open(
        model: &Model,
        possible: &PossibleRows,
        private: &Arc<PrivateRows>,
    ) -> Fallible<Opened> {
        timing::measure("checking the database", || {
            let reading = possibility::Reading::new(model, possible, private);
            let mut refusal = None;

            for (belief, (id, _)) in possible.beliefs().enumerate() {
                match reading.check(belief) {
                    Err(error) if id == BeliefId::DEFAULT && !model.program.needs_default() => {
                        refusal = Some(error);
                    }
                    checked => checked?,
                }
            }

            let world = World {
                private: private.clone(),
                is_there: reading.is_there,
                version: 1,
                time: Timestamp::now(),
                versions: Mutex::default(),
            };
            Ok(Opened { world, refusal })
        })
    }

    /// How earlier readings of the data differ from this one.
    pub fn versions(&self) -> MutexGuard<'_, Versions> {
        lock(&self.versions)
    }

    /// Whether a private table has a row, for someone who holds `belief`.
    pub fn has(&self, table: PredicateId, row: &[Value], policy: &Policy, belief: usize) -> bool {
        let id = policy.possible.find(table, row);
        id.is_some_and(|id| self.holds(id, policy, belief))
    }

    /// The private rows that are there.
    pub fn names(&self, policy: &Policy) -> Vec<RowName> {
        let there = policy
            .private_rows()
            .filter(|&id| self.holds(id, policy, 0));
        there.map(|id| RowName::of(id, policy)).collect()
    }

    /// Today's rows, but for those that are `held`. `name` gives the name of a gate's row.
    pub fn view(&self, held: &[HeldRow], name: impl Fn(usize) -> RowName) -> View<'_> {
        let mut differing = Set::new();
        if !held.is_empty() {
            let versions = self.versions();
            let differs =
                |it: &&HeldRow| versions.differs(&name(it.gate), it.version, self.version);
            differing.extend(held.iter().filter(differs).map(|it| it.gate));
        }

        View {
            world: self,
            differing,
        }
    }

    pub fn today(&self) -> View<'_> {
        View {
            world: self,
            differing: Set::new(),
        }
    }

    /// Without TABLE commands, the program's plain facts need not be repeated in the database.
    fn holds(&self, id: RowId, policy: &Policy, belief: usize) -> bool {
        let implies_facts = !policy.program().predicates.has_tables;
        self.is_there[id.table].get(id.row as usize) == Some(&true)
            || (implies_facts && policy.possible.literal(belief, id) == Literal::TRUE)
    }
}

impl View<'_> {
    /// Whether the row of a gate is there, for someone who holds `belief`.
    pub fn value(&self, at: usize, gate: Gate, policy: &Policy, belief: usize) -> bool {
        let today = matches!(gate, Gate::Row(id) if self.world.holds(id, policy, belief));
        today != self.differing.contains(&at)
    }

    /// How often each candidate of `lineage` is there.
    pub fn counts(&self, lineage: &Lineage, policy: &Policy, belief: usize) -> Vec<u64> {
        lineage.counts(|at, gate| self.value(at, gate, policy, belief))
    }

    /// Tells whether a private table has a row.
    pub fn has<'a>(
        &'a self,
        lineage: &Lineage,
        policy: &'a Policy,
        belief: usize,
    ) -> impl Fn(PredicateId, &[Value]) -> bool + use<'a> {
        let rows = lineage.circuit.numbered_rows();
        let differing = rows.filter(|(at, _)| self.differing.contains(at));
        let differing: Set<RowId> = differing.map(|(_, row)| row).collect();

        move |table, row| {
            let id = policy.possible.find(table, row);
            id.is_some_and(|id| self.world.holds(id, policy, belief) != differing.contains(&id))
        }
    }

    /// The same rows, for an excerpt whose gates had these numbers.
    pub fn of_excerpt(&self, gates: &[u32]) -> View<'_> {
        let differs = |at: &usize| self.differing.contains(&(gates[*at] as usize));
        View {
            world: self.world,
            differing: (0..gates.len()).filter(differs).collect(),
        }
    }
}

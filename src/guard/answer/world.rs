//! The real database: which of the possible rows are there.

use std::sync::{Arc, Mutex, MutexGuard};

use super::possibility;
use crate::base::index::IdVec;
use crate::base::sync::lock;
use crate::base::{Diagnostic, Fallible, Symbols, Value, timing};
use crate::data::PrivateRows;
use crate::guard::history::{RowName, Versions};
use crate::guard::lineage::{Gate, Lineage};
use crate::guard::policy::{Policy, PossibleRows, RowId};
use crate::model::Model;
use crate::network::Literal;
use crate::program::{BeliefId, PredicateId};

pub struct World {
    /// As they were read, with the cells that have no belief.
    pub(in crate::guard) private: Arc<PrivateRows>,
    is_there: IdVec<PredicateId, Vec<bool>>,
    versions: Mutex<Versions>,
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
                versions: Mutex::default(),
            };
            Ok(Opened { world, refusal })
        })
    }

    /// How earlier readings of the data differ from this one.
    pub fn versions(&self) -> MutexGuard<'_, Versions> {
        lock(&self.versions)
    }

    /// The number of this reading.
    pub fn version(&self) -> u64 {
        self.versions().current()
    }

    pub fn holds(&self, id: RowId) -> bool {
        self.is_there[id.table].get(id.row as usize) == Some(&true)
    }

    /// How often each candidate of `lineage` is there, for someone who holds `belief`.
    pub fn counts(&self, lineage: &Lineage, policy: &Policy, belief: usize) -> Vec<u64> {
        lineage.counts(|_, gate| match gate {
            Gate::Row(id) => self.holds_or_implies(id, policy, belief),
            _ => gate == Gate::FormerRow(true),
        })
    }

    /// Whether a private table has a row, for someone who holds `belief`.
    pub fn has(&self, table: PredicateId, row: &[Value], policy: &Policy, belief: usize) -> bool {
        let id = policy.possible.find(table, row);
        id.is_some_and(|id| self.holds_or_implies(id, policy, belief))
    }

    /// Without TABLE commands, the program's plain facts need not be repeated in the database.
    fn holds_or_implies(&self, id: RowId, policy: &Policy, belief: usize) -> bool {
        let implies_facts = !policy.program().predicates.has_tables;
        self.holds(id) || (implies_facts && policy.possible.literal(belief, id) == Literal::TRUE)
    }

    /// The private rows that are there.
    pub fn names(&self, policy: &Policy) -> Vec<RowName> {
        let symbols: &Symbols = &policy.model.symbols;
        let mut names = Vec::new();

        for (table, is_there) in self.is_there.enumerate() {
            let name = &policy.program().predicates[table].name;
            let rows = policy.possible.of(table).rows().zip(is_there);
            for (values, _) in rows.filter(|(_, is_there)| **is_there) {
                names.push(RowName::new(name, values, symbols));
            }
        }
        names
    }
}

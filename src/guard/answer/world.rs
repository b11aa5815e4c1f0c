//! The real database: which of the possible rows are there.

use std::sync::{Mutex, MutexGuard};

use super::possibility;
use crate::base::index::IdVec;
use crate::base::sync::lock;
use crate::base::{Diagnostic, Fallible, Symbols, timing};
use crate::data::PrivateRows;
use crate::guard::history::{RowName, Versions};
use crate::guard::lineage::{Gate, Lineage};
use crate::guard::policy::{Policy, PossibleRows, RowId};
use crate::model::Model;
use crate::network::Literal;
use crate::program::{BeliefId, PredicateId};

pub struct World {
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
    pub fn open(model: &Model, possible: &PossibleRows, private: &PrivateRows) -> Fallible<Opened> {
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
        // Without TABLE commands, the program's plain facts need not be repeated in the database.
        let implies_facts = !policy.program().predicates.has_tables;
        let is_implied = |id| implies_facts && policy.possible.literal(belief, id) == Literal::TRUE;

        lineage.counts(|_, gate| match gate {
            Gate::Row(id) => self.holds(id) || is_implied(id),
            _ => gate == Gate::FormerRow(true),
        })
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

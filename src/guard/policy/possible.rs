//! The rows that a table might hold: those that some belief allows.

use std::sync::Arc;

use crate::base::index::IdVec;
use crate::base::relation::Relation;
use crate::base::{Symbols, Value};
use crate::network::{Compiled, Literal};
use crate::program::{BeliefId, PredicateId, Program};

/// One of the [`PossibleRows`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RowId {
    pub table: PredicateId,
    pub row: u32,
}

pub struct PossibleRows {
    beliefs: Vec<(BeliefId, Arc<Compiled>)>,
    /// Where other beliefs add to a table: the rows of the first belief, and then theirs.
    merged: IdVec<PredicateId, Option<Relation>>,
}

impl PossibleRows {
    pub fn new(program: &Program, beliefs: Vec<(BeliefId, Arc<Compiled>)>) -> Self {
        let merge = |id: PredicateId| {
            if !program.is_table(id) || program.predicates[id].is_public() {
                return None;
            }

            let extents = || beliefs.iter().map(|(_, it)| &it.atoms.extents[id].rows);
            let first = extents().next()?;
            let mut others = extents().skip(1).flat_map(|rows| rows.rows());
            if others.all(|row| first.find(row).is_some()) {
                return None;
            }

            let mut merged = Relation::new(program.predicates[id].arity);
            for row in extents().flat_map(|rows| rows.rows()) {
                merged.insert(row);
            }
            Some(merged)
        };

        let merged = program.predicates.list.ids().map(merge).collect();
        Self { beliefs, merged }
    }

    pub fn beliefs(&self) -> impl Iterator<Item = (BeliefId, &Arc<Compiled>)> {
        self.beliefs.iter().map(|(id, compiled)| (*id, compiled))
    }

    /// For a PUBLIC table, these are its rows.
    pub fn of(&self, table: PredicateId) -> &Relation {
        match &self.merged[table] {
            Some(merged) => merged,
            None => &self.beliefs[0].1.atoms.extents[table].rows,
        }
    }

    /// How many there are under the largest belief, with those of hidden predicates.
    pub fn total(&self) -> u64 {
        let sizes = self.beliefs().map(|(_, compiled)| compiled.atoms.size);
        sizes.max().unwrap_or(0)
    }

    pub fn values(&self, id: RowId) -> &[Value] {
        self.of(id.table).row(id.row)
    }

    pub fn find(&self, table: PredicateId, values: &[Value]) -> Option<RowId> {
        let row = self.of(table).find(values)?;
        Some(RowId { table, row })
    }

    pub fn show(&self, id: RowId, program: &Program, symbols: &Symbols) -> String {
        program.predicates[id.table].show(self.values(id), symbols)
    }

    /// The row's place among those that one belief allows. `belief` is a position among the beliefs.
    #[inline]
    pub fn place(&self, belief: usize, id: RowId) -> Option<u32> {
        let rows = &self.beliefs[belief].1.atoms.extents[id.table].rows;
        match belief {
            0 => (id.row < rows.len()).then_some(id.row),
            _ => rows.find(self.values(id)),
        }
    }

    /// When the row is there, in the network of one belief.
    #[inline]
    pub fn literal(&self, belief: usize, id: RowId) -> Literal {
        match self.place(belief, id) {
            Some(row) => self.beliefs[belief].1.atoms.literal_at(id.table, row),
            None => Literal::FALSE,
        }
    }
}

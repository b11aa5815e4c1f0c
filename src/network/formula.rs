//! Grounds the formulas of a model into the gates of its network.

use super::evaluate::{Evaluator, Target};
use super::{Atoms, Literal, Network};
use crate::base::index::Lists;
use crate::base::memory::Memory;
use crate::base::relation::{Relation, Row};
use crate::base::{Fallible, Symbols};
use crate::program::{Bindings, OpenFormula, PredicateId};

/// The rows that might answer a formula, each with the condition on which it does.
/// A closed formula has the empty row, unless it is false in every world.
pub fn rows(
    formula: &OpenFormula,
    atoms: &Atoms,
    network: &mut Network,
    symbols: &mut Symbols,
) -> Fallible<Vec<(Row, Literal)>> {
    let mut target = Gates { atoms, network };
    let mut memory = memory_for(atoms);
    let mut rows = Vec::new();

    Evaluator::new(formula, &mut target, symbols, &mut memory)
        .solutions(&mut |row, condition| {
            rows.push((row.into(), condition));
            size_of::<(Row, Literal)>() + size_of_val(row)
        })
        .map(|()| rows)
}

/// The condition on which a closed formula holds.
pub fn sentence(
    formula: &OpenFormula,
    atoms: &Atoms,
    network: &mut Network,
    symbols: &mut Symbols,
) -> Fallible<Literal> {
    let only = rows(formula, atoms, network, symbols)?.pop();
    Ok(only.map_or(Literal::FALSE, |(_, condition)| condition))
}

/// A closed formula as separate conditions that must all hold, so that a `forall` ties nothing
/// together. Each comes with the values that its variables have there.
pub fn conjuncts(
    formula: &OpenFormula,
    atoms: &Atoms,
    network: &mut Network,
    symbols: &mut Symbols,
) -> Fallible<Vec<(Bindings, Literal)>> {
    let mut target = Gates { atoms, network };
    let mut memory = memory_for(atoms);

    Evaluator::new(formula, &mut target, symbols, &mut memory).conjuncts()
}

/// The modeller's own formulas get more room than a user's query.
fn memory_for(atoms: &Atoms) -> Memory {
    const BYTES: u64 = 4 << 30;
    const BYTES_PER_ROW: u64 = 2000;
    Memory::limited_to(BYTES + BYTES_PER_ROW * atoms.size)
}

/// What is certain under the belief folds away, so only what is uncertain makes a node.
struct Gates<'a> {
    atoms: &'a Atoms,
    network: &'a mut Network,
}

impl<'a> Target<'a> for Gates<'a> {
    fn possible_rows(&self, predicate: PredicateId) -> &'a Relation {
        &self.atoms.extents[predicate].rows
    }

    fn total_rows(&self) -> u64 {
        self.atoms.size
    }

    fn row(&mut self, predicate: PredicateId, row: u32) -> Literal {
        self.atoms.literal_at(predicate, row)
    }

    fn and(&mut self, inputs: Vec<Literal>) -> Literal {
        self.network.and(inputs)
    }

    fn any_of(&mut self, terms: &Lists<Literal>) -> Literal {
        self.network.any_of(terms)
    }

    fn iff(&mut self, left: Literal, right: Literal) -> Literal {
        self.network.iff(left, right)
    }

    fn size(&self) -> usize {
        self.network.len()
    }

    fn forget_since(&mut self, size: usize) {
        self.network.truncate(size);
    }
}

//! Makes private columns total: `t_c(K, null)` holds exactly when `K` gets no other value.
//!
//! Which values a key could get is only known once the column is ground. So the rule for NULL is
//! added last, and not at all for a key that is sure to get a value.

use super::schedule::Grounder;
use super::{AtomId, GroundLiteral, Rows};
use crate::base::index::{Id, Lists};
use crate::base::relation::Columns;
use crate::base::{Constant, Fallible, Rational, Value};
use crate::program::{ClauseId, ClauseKind, PredicateId};

impl Grounder<'_> {
    pub fn complete_columns(&mut self) -> Fallible<()> {
        let clauses = self.program.clauses.enumerate();
        let fallbacks: Vec<ClauseId> = clauses
            .filter(|(_, clause)| clause.kind != ClauseKind::Plain)
            .map(|(id, _)| id)
            .collect();

        for &id in &fallbacks {
            let column = self.program.clauses[id].heads[0].atom.predicate;
            self.call(column, Columns::NONE, &[], false)?;
        }
        for id in fallbacks {
            self.add_nulls(id)?;
        }

        // No belief lists the rows of these.
        for (id, predicate) in self.program.predicates.list.enumerate() {
            self.ground.extents[id].complete &= !predicate.lacks_belief();
        }
        Ok(())
    }

    /// The atom `column(key, null)`, which has no rule so far.
    pub fn null_atom(&mut self, column: PredicateId, key: Value) -> AtomId {
        let extent = &mut self.ground.extents[column];
        let Rows::Derived(rows) = &mut extent.rows else {
            unreachable!("a private column is not PUBLIC")
        };

        let (row, is_new) = rows.insert(&[key, Value::NULL]);
        if is_new {
            extent.atoms.push(self.ground.atoms.push((column, row)));
            self.announce(column, row);
        }
        self.ground.extents[column].atom(row)
    }

    fn add_nulls(&mut self, fallback: ClauseId) -> Fallible<()> {
        let column = self.program.clauses[fallback].heads[0].atom.predicate;
        let (table, key_at) = self.program.keys_of(column);
        let Rows::Public(table) = &self.ground.extents[table].rows else {
            unreachable!("only a PUBLIC table has private columns")
        };
        let table = table.clone();

        // For each row of the column, the row of the table that has its key.
        let by_key = table.index(Columns(1 << key_at));
        let extent = &self.ground.extents[column];
        let owner = |row: &[Value]| by_key.first(&table, &row[..1]).unwrap_or(0);
        let owners: Vec<u32> = extent.rows.rows().map(owner).collect();

        let is_filled = self.filled_rows(column, &owners, table.len() as usize);
        let values = Lists::group(table.len() as usize, || {
            let rows = (0..).zip(&owners).filter(|&(row, &owner)| {
                !is_filled[owner as usize] && extent.rows.row(row)[1] != Value::NULL
            });
            rows.map(|(row, &owner)| (owner, extent.atom(row)))
        });

        for row in (0..table.len()).filter(|&row| !is_filled[row as usize]) {
            let null = self.null_atom(column, table.row(row)[key_at]);
            let others = values.get(row).iter();

            let rules = &mut self.ground.rules;
            rules.clauses.push(fallback);
            rules.heads.push([(null, Value::ONE)]);
            rules
                .bodies
                .push(others.map(|&atom| GroundLiteral::new(atom, false)));
            self.grow(fallback, 1)?;
        }
        Ok(())
    }

    /// For each row of a table, whether it plainly gets a value in `column`.
    fn filled_rows(&self, column: PredicateId, owners: &[u32], rows: usize) -> Vec<bool> {
        let mut is_filled = vec![false; rows];
        for (&atom, &owner) in self.ground.extents[column].atoms.iter().zip(owners) {
            is_filled[owner as usize] |= atom == AtomId::CERTAIN;
        }

        let owner_of = |atom: AtomId| {
            let &(predicate, row) = self.ground.atoms.get(atom.index())?;
            (predicate == column).then(|| owners[row as usize])
        };
        let rules = &self.ground.rules;
        // For each clause, the probabilities that it last had if they added up to 1.
        let mut whole: Vec<Vec<Value>> = vec![Vec::new(); self.program.clauses.len()];

        for ((heads, body), clause) in rules
            .heads
            .iter()
            .zip(rules.bodies.iter())
            .zip(&rules.clauses)
        {
            let Some(owner) = owner_of(heads[0].0).filter(|_| body.is_empty()) else {
                continue;
            };
            if !heads.iter().all(|head| owner_of(head.0) == Some(owner)) {
                continue;
            }

            let probabilities = || heads.iter().map(|head| head.1);
            let known = &mut whole[clause.index()];
            if !probabilities().eq(known.iter().copied()) {
                if !self.sum(probabilities()).is_one() {
                    continue;
                }
                *known = probabilities().collect();
            }
            is_filled[owner as usize] = true;
        }
        is_filled
    }

    fn sum(&self, values: impl Iterator<Item = Value>) -> Rational {
        values.fold(Rational::ZERO, |sum, value| match self.symbols.get(value) {
            Constant::Number(number) => sum + number,
            _ => sum,
        })
    }
}

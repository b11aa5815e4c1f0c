//! What noise is charged to: a private row, a private cell, or all the cells of one table row that
//! have no belief.

use std::sync::OnceLock;

use smallvec::SmallVec;

use super::possible::RowId;
use super::{Belief, Policy};
use crate::base::Value;
use crate::base::index::Lists;
use crate::base::relation::Columns;
use crate::inference::ComponentId;
use crate::model::Table;
use crate::network::Literal;
use crate::program::PredicateId;

/// For a private table, one of its possible rows. For a private column with a belief, a row of the
/// table that it is in. For a PUBLIC table, one of its rows, which stands for the cells with no belief.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Unit {
    pub table: PredicateId,
    pub row: u32,
}

/// A claim in a network that a unit's value settles.
#[derive(Clone, Copy)]
pub struct UnitLiteral {
    pub unit: Unit,
    pub literal: Literal,
}

/// The units in each component of a belief, in order. Made when noise first needs it.
pub type UnitIndex = OnceLock<Lists<UnitLiteral>>;

impl Policy {
    /// The claims about a unit's rows that are uncertain under the belief at this position.
    pub fn literals_of(&self, unit: Unit, belief: usize) -> SmallVec<[Literal; 2]> {
        let table = unit.table;
        let literal = |row| self.possible.literal(belief, RowId { table, row });

        let mut literals = SmallVec::new();
        if self.program().predicates[table].column.is_some() {
            let rows = self.possible.of(table);
            literals.extend(
                rows.index(Columns(1))
                    .matches(rows, self.unit_key(unit))
                    .map(literal),
            );
        } else {
            literals.push(literal(unit.row));
        }

        literals.retain(|literal: &mut Literal| literal.as_constant().is_none());
        literals
    }

    /// How many units have this `table`.
    pub fn unit_count(&self, table: PredicateId) -> u32 {
        let rows = self
            .keyed_table(table)
            .map_or(table, |(it, _)| it.predicate);
        self.possible.of(rows).len()
    }

    /// What a history calls it: the values of its row, or its key.
    pub fn unit_key(&self, unit: Unit) -> &[Value] {
        match self.keyed_table(unit.table) {
            Some((table, key)) => &self.possible.of(table.predicate).row(unit.row)[key..=key],
            None => self.possible.of(unit.table).row(unit.row),
        }
    }

    pub fn find_unit(&self, table: PredicateId, key: &[Value]) -> Option<Unit> {
        let row = match self.keyed_table(table) {
            Some((keyed, column)) if key.len() == 1 => {
                let rows = self.possible.of(keyed.predicate);
                rows.index(Columns(1 << column)).first(rows, key)?
            }
            None if key.len() == self.program().predicates[table].arity => {
                self.possible.of(table).find(key)?
            }
            _ => return None,
        };
        Some(Unit { table, row })
    }

    /// The unit of a keyed table, or of one of its columns, at this position among the table's cells.
    pub fn unit_at(&self, table: PredicateId, position: u32) -> Option<Unit> {
        let (keyed, key) = self.keyed_table(table)?;
        let values = keyed.cells.as_ref()?.row(position as usize);

        // Keys differ, so the set of rows is nearly always in the order of the cells.
        let rows = self.possible.of(keyed.predicate);
        if position < rows.len() && rows.row(position)[key] == values[key] {
            let row = position;
            return Some(Unit { table, row });
        }
        self.find_unit(table, &values[key..=key])
    }

    /// The tables that units can have.
    pub fn unit_tables(&self) -> impl Iterator<Item = PredicateId> {
        let program = self.program();
        let unbelieved = program
            .predicates
            .list
            .iter()
            .filter(|it| it.lacks_belief());
        let mut tables: Vec<_> = unbelieved
            .filter_map(|it| Some(program.schemas[it.column?.schema].predicate))
            .collect();

        tables.extend(self.private_tables());
        tables.sort_unstable();
        tables.dedup();
        tables.into_iter()
    }

    /// The name of a table of units, which stays the same when its public columns change.
    pub fn unit_table_name(&self, table: PredicateId) -> &str {
        let predicate = &self.program().predicates[table];
        match self.keyed_table(table) {
            Some((keyed, _)) if predicate.column.is_none() => &keyed.name,
            _ => &predicate.name,
        }
    }

    pub fn units_in<'b>(&self, belief: &'b Belief, component: ComponentId) -> &'b [UnitLiteral] {
        belief
            .units
            .get_or_init(|| self.index_units(belief))
            .get(component.0)
    }

    /// The private tables and columns that have a belief, and that users can ask about.
    pub(super) fn private_tables(&self) -> impl Iterator<Item = PredicateId> {
        let program = self.program();
        let tables = program.tables();
        tables.filter(|&id| !program.predicates[id].is_public() && !self.is_partial(id))
    }

    /// The PUBLIC table that `table` is or is a column of, and the place of the key in its rows.
    fn keyed_table(&self, table: PredicateId) -> Option<(&Table, usize)> {
        let program = self.program();
        let predicate = &program.predicates[table];
        let schema = match predicate.column {
            Some(column) => column.schema,
            None if predicate.is_public() => program
                .schemas
                .iter()
                .position(|it| it.predicate == table)?,
            None => return None,
        };
        Some((
            &self.model.tables()[schema],
            program.schemas[schema].key_argument()?,
        ))
    }

    fn index_units(&self, belief: &Belief) -> Lists<UnitLiteral> {
        let mut all = Vec::new();
        for table in self.private_tables() {
            for (values, literal) in belief.compiled.atoms.of(table) {
                let unit = match self.program().predicates[table].column {
                    Some(_) => self.find_unit(table, &values[..1]),
                    None => self.find_unit(table, values),
                };
                if let Some(unit) = unit.filter(|_| literal.as_constant().is_none()) {
                    all.push(UnitLiteral { unit, literal });
                }
            }
        }

        belief.by_component(all)
    }
}

impl Belief {
    pub(super) fn by_component(&self, mut units: Vec<UnitLiteral>) -> Lists<UnitLiteral> {
        units.sort_unstable_by_key(|it| (it.unit, it.literal));
        let with_component =
            |it: &UnitLiteral| Some((self.engine.component(it.literal.node)?.0, *it));

        Lists::group(self.compiled.network.len(), || {
            units.iter().filter_map(with_component)
        })
    }
}

//! The ε that a user has spent on each private row.

use crate::base::Map;
use crate::base::index::IdVec;
use crate::guard::policy::{Policy, Unit};
use crate::program::PredicateId;

/// Every sum is rounded up.
#[derive(Clone, Default)]
pub struct Ledger {
    tables: IdVec<PredicateId, TableLedger>,
}

#[derive(Clone, Default)]
struct TableLedger {
    /// Spent on each unit, those that the table gains later included.
    on_all: f64,
    /// Spent on some, besides.
    on_some: Map<u32, f64>,
}

/// What one statement spends on one table.
pub struct TableCharge {
    pub table: PredicateId,
    pub on_all: f64,
    /// Besides that, by row, in order.
    pub on_some: Vec<(u32, f64)>,
}

impl Ledger {
    pub fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    pub fn spent(&self, unit: Unit) -> f64 {
        let Some(table) = self.tables.get(unit.table.0 as usize) else {
            return 0.0;
        };
        sum(
            table.on_all,
            table.on_some.get(&unit.row).copied().unwrap_or(0.0),
        )
    }

    /// The most that has been spent on one unit of a table.
    pub fn most_spent(&self, table: PredicateId) -> f64 {
        let Some(table) = self.tables.get(table.0 as usize) else {
            return 0.0;
        };
        sum(
            table.on_all,
            table.on_some.values().copied().fold(0.0, f64::max),
        )
    }

    pub fn add(&mut self, charge: &TableCharge) {
        let tables = self.tables.len().max(charge.table.0 as usize + 1);
        self.tables.resize_with(tables, TableLedger::default);

        let table = &mut self.tables[charge.table];
        table.on_all = sum(table.on_all, charge.on_all);
        for &(row, epsilon) in &charge.on_some {
            let spent = table.on_some.entry(row).or_default();
            *spent = sum(*spent, epsilon);
        }
    }
}

/// Up to this many are charged by name, so that units which come later start with nothing spent.
const FEW_UNITS: usize = 1000;

impl TableCharge {
    /// `charges` are in order. What every unit of a table pays is stated once, so that a statement
    /// about a whole table takes no room.
    pub fn of(charges: &[(Unit, f64)], policy: &Policy) -> Vec<TableCharge> {
        let of_table = |charges: &[(Unit, f64)]| {
            let table = charges[0].0.table;
            let least = charges.iter().map(|it| it.1).fold(f64::INFINITY, f64::min);
            let is_whole = charges.len() == policy.unit_count(table) as usize;
            let on_all = if is_whole && charges.len() > FEW_UNITS {
                least
            } else {
                0.0
            };

            let beyond = charges.iter().filter(|(_, epsilon)| *epsilon > on_all);
            let rest = |epsilon: f64| {
                if on_all > 0.0 {
                    (epsilon - on_all).next_up()
                } else {
                    epsilon
                }
            };
            TableCharge {
                table,
                on_all,
                on_some: beyond
                    .map(|&(unit, epsilon)| (unit.row, rest(epsilon)))
                    .collect(),
            }
        };
        charges
            .chunk_by(|a, b| a.0.table == b.0.table)
            .map(of_table)
            .collect()
    }
}

/// Never less than the true sum.
pub fn sum(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 {
        a + b
    } else {
        (a + b).next_up()
    }
}

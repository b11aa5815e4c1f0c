//! The cells route: the possible private rows that a statement could read.

use super::relevance::{self, Context, weakened};
use crate::base::relation::{Columns, Relation, Row};
use crate::base::{Set, Symbols, Value};
use crate::program::{Place, PredicateId};
use crate::sql::catalog::{Stored, Table};
use crate::sql::engine::{self, Control, Revealed};
use crate::sql::error::{Result, state};
use crate::sql::plan::{Column, ColumnId, ColumnIds, Expr, Op, Operator, Part, Plan};
use crate::sql::statement::Statement;
use crate::sql::types::constants::Sorts;
use crate::sql::types::{Datum, Type};

/// Rows that some belief allows, in the catalog's constants and their canonical order.
#[derive(Default)]
pub struct Cells {
    pub tables: Vec<(PredicateId, Vec<Row>)>,
}

/// A scan, taken apart.
#[derive(Clone, Copy)]
struct Scan<'p> {
    table: &'p Table,
    stored: &'p Stored,
    plan: &'p Plan,
    positions: &'p [usize],
}

/// A public query for the rows of one private scan that could matter.
struct Search<'s> {
    statement: &'s Statement,
    control: &'s Control,
    ids: ColumnIds,
    supplied: Vec<Vec<Vec<Datum>>>,
}

impl Cells {
    /// The engine's only way to private rows. The guard must have judged it safe to see every cell.
    pub fn reveal(mut self, mut is_true: impl FnMut(PredicateId, &[Value]) -> bool) -> Revealed {
        for (predicate, rows) in &mut self.tables {
            rows.retain(|row| is_true(*predicate, row));
        }
        Revealed {
            tables: self.tables,
            unbelieved: None,
        }
    }

    fn add<'r>(&mut self, predicate: PredicateId, rows: impl Iterator<Item = &'r [Value]>) {
        let at = self
            .tables
            .iter()
            .position(|(known, _)| *known == predicate)
            .unwrap_or(self.tables.len());
        if at == self.tables.len() {
            self.tables.push((predicate, Vec::new()));
        }
        self.tables[at].1.extend(rows.map(Row::from));
    }
}

impl Statement {
    /// Every possible private row on which its reply could depend. This reads no true one.
    pub fn cells(&self, control: &Control) -> Result<Cells> {
        let mut cells = Cells::default();
        for (plan, context) in relevance::private_scans(&self.plan) {
            let mut search = Search {
                statement: self,
                control,
                ids: self.ids.clone(),
                supplied: Vec::new(),
            };
            match Scan::of(plan).expect("a private scan is of the model's table") {
                scan if scan.table.is_private() => search.add_rows(scan, &context, &mut cells)?,
                scan => search.add_columns(scan, &context, &mut cells)?,
            }
        }

        let symbols = &self.environment.catalog.symbols;
        for (_, rows) in &mut cells.tables {
            rows.sort_by(|left, right| symbols.compare_rows(left, right));
            rows.dedup();
        }
        Ok(cells)
    }
}

impl<'p> Scan<'p> {
    fn of(plan: &'p Plan) -> Option<Self> {
        match &plan.operator {
            Operator::Scan { table, positions } => Some(Scan {
                table,
                stored: table.stored()?,
                plan,
                positions,
            }),
            _ => None,
        }
    }

    fn possible_rows(self) -> Vec<&'p [Value]> {
        self.stored
            .possible(self.stored.predicate)
            .flat_map(Relation::rows)
            .collect()
    }

    /// The columns whose values are known in each row that it could have.
    fn known_columns(self) -> impl Iterator<Item = (usize, Column)> {
        let columns = self
            .positions
            .iter()
            .copied()
            .zip(self.plan.columns.iter().copied());
        columns.filter(move |&(at, _)| matches!(self.table.place(at), Place::Argument(_)))
    }
}

impl Search<'_> {
    /// Adds the rows of a private table.
    fn add_rows(&mut self, scan: Scan, context: &Context, cells: &mut Cells) -> Result<()> {
        let rows = scan.possible_rows();
        let number = self.ids.fresh(Type::Int8);

        let Some(found) = self.find(scan, context, number)? else {
            cells.add(scan.stored.predicate, rows.into_iter());
            return Ok(());
        };
        let row = |number: &Datum| {
            if let Datum::Int(at) = number {
                rows.get(*at as usize).copied()
            } else {
                None
            }
        };
        cells.add(scan.stored.predicate, found.iter().filter_map(row));
        Ok(())
    }

    /// Adds every value of the private columns, for the keys that could matter.
    fn add_columns(&mut self, scan: Scan, context: &Context, cells: &mut Cells) -> Result<()> {
        let reading = scan
            .table
            .facts(scan.table.key.expect("a private column's table has a key"))
            .reading;
        let key = self.ids.fresh(reading.ty);

        let mut symbols = Symbols::layer(&scan.stored.symbols);
        let constants = |found: Vec<Datum>| {
            found
                .iter()
                .map(|key| reading.constant(key, &mut symbols))
                .collect::<Option<Vec<_>>>()
        };
        let keys = self.find(scan, context, key)?.and_then(constants);

        for &position in scan.positions {
            let Place::Private {
                predicate,
                has_belief: true,
            } = scan.table.place(position)
            else {
                continue;
            };
            for possible in scan.stored.possible(predicate) {
                let Some(keys) = &keys else {
                    cells.add(predicate, possible.rows());
                    continue;
                };
                let by_key = possible.index(Columns(1));
                cells.add(
                    predicate,
                    keys.iter()
                        .flat_map(|&key| by_key.matches(possible, &[key]))
                        .map(|row| possible.row(row)),
                );
            }
        }
        Ok(())
    }

    /// The number or the key, in the column `label`, of each row that could matter. `None` means all.
    ///
    /// A condition may fail on a row that the statement never reaches. Then those that can fail are dropped.
    fn find(&mut self, scan: Scan, context: &Context, label: Column) -> Result<Option<Vec<Datum>>> {
        for is_cautious in [false, true] {
            let conditions = usable_conditions(scan, context, is_cautious);
            let Some(plan) = self.plan(scan, context, conditions, label)? else {
                break;
            };

            match engine::collect(
                &plan,
                &self.statement.environment,
                &self.supplied,
                self.control,
            ) {
                Ok(rows) => return Ok(Some(rows.into_iter().flatten().collect())),
                Err(error) if error.state == state::QUERY_CANCELED => return Err(error),
                Err(_) => self.supplied.clear(),
            }
        }
        Ok(None)
    }

    /// Only the factors that conditions tie to the scan are joined. `None` if no condition is left.
    fn plan(
        &mut self,
        scan: Scan,
        context: &Context,
        conditions: Vec<Expr>,
        label: Column,
    ) -> Result<Option<Plan>> {
        let reads = |condition: &Expr, plan: &Plan| {
            let outputs = plan.outputs();
            condition
                .part()
                .free_columns()
                .iter()
                .any(|column| outputs.contains(column))
        };
        let is_own = |condition: &Expr| {
            condition
                .part()
                .free_columns()
                .iter()
                .all(|column| scan.plan.columns.contains(column))
        };
        let (mut own, mut loose): (Vec<Expr>, Vec<Expr>) = conditions.into_iter().partition(is_own);

        let mut others = context.factors.clone();
        let mut joined = vec![scan.plan];
        let mut ties = Vec::new();
        while let Some(at) = loose
            .iter()
            .position(|condition| joined.iter().any(|factor| reads(condition, factor)))
        {
            let condition = loose.swap_remove(at);
            joined.extend(others.extract_if(.., |factor| reads(&condition, factor)));
            ties.push(condition);
        }
        if own.is_empty() && ties.is_empty() {
            return Ok(None);
        }

        let used: Set<Column> = own
            .iter()
            .chain(&ties)
            .flat_map(|condition| condition.part().free_columns())
            .collect();
        let factors = joined[1..]
            .iter()
            .map(|factor| self.possible(factor, &used, None))
            .collect::<Result<Vec<_>>>()?;
        if let Some(product) = factors.into_iter().reduce(Plan::crossed) {
            own.push(Expr::condition(
                Op::Exists(Box::new(product.filtered(Expr::all(ties)))),
                [],
            ));
        }

        let rows = self
            .possible(scan.plan, &used, Some(label))?
            .filtered(Expr::all(own));
        Ok(Some(self.ids.project(rows, vec![label.into()]).pruned()))
    }

    /// A public plan for all the rows that `plan` could have, with the columns that are `used`.
    fn possible(&mut self, plan: &Plan, used: &Set<Column>, label: Option<Column>) -> Result<Plan> {
        let (Some(scan), Operator::Scan { table, .. }) = (Scan::of(plan), &plan.operator) else {
            return Ok(plan.clone());
        };
        let (mut positions, mut columns): (Vec<usize>, Vec<Column>) = scan
            .known_columns()
            .filter(|(_, column)| used.contains(column))
            .unzip();
        columns.extend(label);

        if !table.is_private() {
            positions.extend(label.and(table.key));
            return Ok(Plan::leaf(
                Operator::Scan {
                    table: table.clone(),
                    positions,
                },
                columns,
            ));
        }

        let mut rows = Vec::new();
        for (number, row) in (0..).zip(scan.possible_rows()) {
            let data = positions
                .iter()
                .map(|&at| table.facts(at).reading.datum(row[at], &scan.stored.symbols));
            rows.push(
                data.chain(label.map(|_| Ok(Datum::Int(number))))
                    .collect::<Result<_>>()?,
            );
        }
        self.supplied.push(rows);
        Ok(Plan::leaf(
            Operator::Supplied(self.supplied.len() - 1),
            columns,
        ))
    }
}

/// What is left of the conditions once all that is private, or out of reach, is dropped.
fn usable_conditions(scan: Scan, context: &Context, is_cautious: bool) -> Vec<Expr> {
    let mut known = Set::<ColumnId>::new();
    let mut never_null = Set::<ColumnId>::new();

    for &factor in context.factors.iter().chain([&scan.plan]) {
        let Some(scan) = Scan::of(factor) else {
            known.extend(factor.outputs().iter().map(|column| column.id));
            continue;
        };
        for (at, column) in scan.known_columns() {
            known.insert(column.id);
            never_null
                .extend((!scan.table.facts(at).sorts.contains(Sorts::NULL)).then_some(column.id));
        }
    }

    let can_fail = |part: Part| {
        matches!(
            part,
            Part::Expr(Expr {
                op: Op::Call(_) | Op::Scalar(_),
                ..
            })
        )
    };
    let is_usable = |expr: &Expr| {
        let part = expr.part();
        part.free_columns()
            .iter()
            .all(|column| known.contains(&column.id))
            && !part.reads_outer_work_table()
            && !(is_cautious && part.has(can_fail))
    };
    let is_never_null = |expr: &Expr| {
        let bare = expr.cast_of().unwrap_or(expr);
        bare.as_column().is_some_and(|id| never_null.contains(&id))
            || bare.as_constant().is_some_and(|datum| !datum.is_null())
    };

    let mut conditions = Vec::new();
    for mut condition in context.conditions.iter().cloned() {
        // Without its tests for NULL, the condition of an IN can use an index.
        if condition.op == Op::Or {
            condition
                .args
                .retain(|option| option.op != Op::IsNull || !is_never_null(&option.args[0]));
        }
        conditions.extend_from_slice(weakened(&condition, &is_usable).conjuncts());
    }
    conditions
}

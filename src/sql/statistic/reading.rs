//! A variable in each base row: which subject it is, which values it could have, and which it has.

use std::sync::Arc;

use smallvec::SmallVec;

use super::bounds::Bounds;
use super::survey::Survey;
use super::{Noisy, Refusal, Subject, Truth};
use crate::base::index::NONE;
use crate::base::relation::{Columns, Index, Relation};
use crate::base::{Map, Symbols, Value};
use crate::program::{self, Place, PredicateId};
use crate::sql::catalog::{Stored, Table};
use crate::sql::types::Datum;
use crate::sql::types::constants::Reading;

/// The values that a variable could have in some base rows.
pub struct Domain {
    pub bounds: Bounds,
    /// For a column with a belief, the constant of each of the bounds' values.
    constants: Vec<Value>,
}

/// What a variable reads. An *index* picks one of them, and is `NONE` where an outer join found no row.
pub enum Pool {
    /// The possible rows of a private table.
    Rows(Arc<Table>),
    Cells(Cells),
    /// The groups of another survey, each of which has a row or has none.
    Subquery(Box<Survey>),
}

/// The cells of one private column.
pub struct Cells {
    table: Arc<Table>,
    position: usize,
    predicate: PredicateId,
    has_belief: bool,
}

/// Finds the index and the domain of a cell from its key.
pub struct Finder<'c> {
    cells: &'c Cells,
    stored: &'c Stored,
    key: Reading,
    keys: &'c Relation,
    possible: Vec<(&'c Relation, Arc<Index>)>,
    symbols: Symbols,
    numbers: Map<SmallVec<[Value; 4]>, u32>,
    pub domains: Vec<Domain>,
}

impl Domain {
    /// The domains of a variable that is true or false: where there is no row, and where there is one.
    pub fn of_flag() -> Vec<Domain> {
        let domain = |values: &[bool]| Domain {
            bounds: Bounds::of(values.iter().copied().map(Datum::Bool)),
            constants: Vec::new(),
        };
        vec![domain(&[false]), domain(&[false, true])]
    }
}

impl Cells {
    pub fn new(table: Arc<Table>, position: usize) -> Cells {
        let Place::Private {
            predicate,
            has_belief,
        } = table.place(position)
        else {
            unreachable!("a variable is of a private column");
        };
        Cells {
            table,
            position,
            predicate,
            has_belief,
        }
    }

    /// Whether it is one subject with the other cells of its row that have no belief.
    pub fn is_shared(&self) -> bool {
        !self.has_belief
    }

    fn stored(&self) -> &Stored {
        self.table
            .stored()
            .expect("a private column's table is the model's")
    }

    pub fn reading(&self) -> Reading {
        self.table.facts(self.position).reading
    }

    fn key(&self, index: u32) -> Value {
        let (Some(cells), Some(Place::Argument(key))) = (
            &self.stored().cells,
            self.table.key.map(|key| self.table.place(key)),
        ) else {
            unreachable!("a private column's table is PUBLIC, and has a key");
        };
        cells.row(index as usize)[key]
    }

    /// Domain 0 is for no row. Without a belief, domain 1 is for every row.
    pub fn finder(&self) -> Noisy<Finder<'_>> {
        let stored = self.stored();
        let key = self.table.key.expect("a private column's table has a key");

        let mut domains = vec![Domain {
            bounds: Bounds::of([Datum::Null]),
            constants: Vec::new(),
        }];
        let mut possible = Vec::new();
        if self.has_belief {
            possible.extend(
                stored
                    .possible(self.predicate)
                    .map(|rows| (rows, rows.index(Columns(1)))),
            );
        } else {
            domains.push(Domain {
                bounds: self.declared_bounds()?,
                constants: Vec::new(),
            });
        }

        Ok(Finder {
            cells: self,
            stored,
            key: self.table.facts(key).reading,
            keys: self.table.keys(),
            possible,
            symbols: Symbols::layer(&stored.symbols),
            numbers: Map::new(),
            domains,
        })
    }

    fn declared_bounds(&self) -> Noisy<Bounds> {
        let declared = self.table.columns[self.position]
            .declared
            .as_ref()
            .expect("a private column is declared");
        let datum = |value: &Value| self.reading().datum(*value, &self.stored().symbols);

        let bounds = match &declared.domain {
            program::Domain::List(values) => {
                Bounds::of(values.iter().map(datum).collect::<Result<Vec<_>, _>>()?)
            }
            program::Domain::Range { low, high } => Bounds::between([datum(low)?, datum(high)?]),
            program::Domain::Any => {
                return Err(Refusal::of("a column with no belief, list or range"));
            }
        };
        Ok(bounds.or(Bounds::of(declared.nullable.then_some(Datum::Null))))
    }

    /// The position of the true value among the domain's, and that value if it is not listed there.
    fn value(&self, index: u32, domain: &Domain, truth: &Truth) -> (usize, Option<Datum>) {
        if self.has_belief {
            let key = self.key(index);
            // All are tried, so that the time does not tell which it is.
            let holds = |&at: &usize| (truth.holds)(self.predicate, &[key, domain.constants[at]]);
            let position = (0..domain.constants.len()).filter(holds).min();
            return (position.unwrap_or(0), None);
        }

        let datum = truth.private.and_then(|private| {
            let (_, rows) = private
                .tables
                .iter()
                .find(|(predicate, rows)| *predicate == self.predicate && index < rows.len())?;
            self.reading()
                .datum(rows.row(index)[1], &private.symbols)
                .ok()
        });
        let datum = datum.unwrap_or_default();
        match domain
            .bounds
            .values
            .binary_search_by(|value| value.compare(&datum))
        {
            Ok(at) => (at, None),
            Err(_) => (0, Some(datum).filter(|_| !domain.bounds.is_listed())),
        }
    }
}

impl Finder<'_> {
    pub fn find(&mut self, key: &Datum) -> Noisy<[u32; 2]> {
        if key.is_null() {
            return Ok([NONE, 0]);
        }
        let key = self.key.constant(key, &mut self.symbols);
        let (key, index) = key
            .and_then(|key| Some((key, self.keys.find(&[key])?)))
            .ok_or_else(|| Refusal::of("a table with this kind of key"))?;
        if !self.cells.has_belief {
            return Ok([index, 1]);
        }

        let rows = self
            .possible
            .iter()
            .flat_map(|(rows, by_key)| by_key.matches(rows, &[key]).map(|row| rows.row(row)[1]));
        let mut values: SmallVec<[Value; 4]> = rows.collect();
        values.sort_unstable();
        values.dedup();
        if let Some(&number) = self.numbers.get(&values) {
            return Ok([index, number]);
        }

        let number = self.domains.len() as u32;
        self.domains.push(self.domain(&values)?);
        self.numbers.insert(values, number);
        Ok([index, number])
    }

    fn domain(&self, values: &[Value]) -> Noisy<Domain> {
        let mut pairs = Vec::new();
        for &value in if values.is_empty() {
            &[Value::NULL]
        } else {
            values
        } {
            pairs.push((
                self.cells.reading().datum(value, &self.stored.symbols)?,
                value,
            ));
        }

        pairs.sort_by(|left, right| left.0.compare(&right.0));
        let (values, constants) = pairs.into_iter().unzip();
        Ok(Domain {
            bounds: Bounds {
                values,
                ..Bounds::default()
            },
            constants,
        })
    }
}

impl Pool {
    /// The predicate of its subjects. Pools that have the same one have the same subjects.
    pub fn predicate(&self) -> Option<PredicateId> {
        match self {
            Pool::Rows(table) => Some(table.stored()?.predicate),
            Pool::Cells(cells) if cells.has_belief => Some(cells.predicate),
            Pool::Cells(cells) => Some(cells.stored().predicate),
            Pool::Subquery(_) => None,
        }
    }

    pub fn subject(&self, index: u32) -> Option<Subject> {
        Some(match self {
            Pool::Rows(table) => Subject::Row(
                self.predicate()?,
                table.stored()?.any_possible().row(index).into(),
            ),
            Pool::Cells(cells) if cells.has_belief => Subject::Cell(cells.predicate, index),
            Pool::Cells(_) => Subject::Unbelieved(self.predicate()?, index),
            Pool::Subquery(_) => return None,
        })
    }

    /// The names of its table and column.
    pub fn names(&self) -> [&str; 2] {
        match self {
            Pool::Rows(table) => [&table.name, ""],
            Pool::Cells(cells) => [&cells.table.name, &cells.table.columns[cells.position].name],
            Pool::Subquery(_) => ["", ""],
        }
    }

    /// The constants that name what an index picks: a row, or a key.
    pub fn constants(&self, index: u32) -> SmallVec<[Value; 4]> {
        match self {
            _ if index == NONE => SmallVec::new(),
            Pool::Rows(table) => table
                .stored()
                .map(|stored| stored.any_possible().row(index).into())
                .unwrap_or_default(),
            Pool::Cells(cells) => [cells.key(index)].into_iter().collect(),
            Pool::Subquery(_) => SmallVec::new(),
        }
    }

    /// See [`Cells::value`]. For a subquery, `filled` says which indexes have a row.
    pub fn value(
        &self,
        index: u32,
        domain: &Domain,
        filled: &[bool],
        truth: &Truth,
    ) -> (usize, Option<Datum>) {
        match self {
            _ if index == NONE => (0, None),
            Pool::Rows(table) => {
                let holds = |stored: &Stored| {
                    (truth.holds)(stored.predicate, stored.any_possible().row(index))
                };
                (table.stored().is_some_and(holds).into(), None)
            }
            Pool::Cells(cells) => cells.value(index, domain, truth),
            Pool::Subquery(_) => (
                filled
                    .get(index as usize)
                    .is_some_and(|&filled| filled)
                    .into(),
                None,
            ),
        }
    }
}

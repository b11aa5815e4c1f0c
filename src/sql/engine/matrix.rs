//! Rows in SQLite's terms, and writing them as a table with its indexes.
//!
//! The model's rows go in sorted by their values. The order in which they were stored is private,
//! and so it can reach no reply, no sum of floats and no error.

use rusqlite::types::Value as Encoded;
use rusqlite::{Connection, params};

use super::Revealed;
use super::encoding::{self, encode};
use crate::base::{Map, Set, Symbols, Value};
use crate::program::Place;
use crate::sql::catalog::{Stored, Table};
use crate::sql::error::Result;
use crate::sql::images::Contents;
use crate::sql::types::constants::Reading;
use crate::sql::types::{Datum, Type};

/// With fewer rows than this, an index is not worth making.
const INDEXED_ROWS: usize = 32;

/// Rows that are ready for SQLite, column by column.
pub struct Matrix {
    columns: Vec<Dictionary>,
    /// The rows in the order that they go in.
    order: Vec<u32>,
}

/// How a table's own rows are ordered.
#[derive(Clone, Copy, PartialEq)]
enum Storage<'i> {
    Heap,
    /// This column is SQLite's own number for a row.
    Numbered(usize),
    /// By these columns, and then by a column `place` that keeps duplicates apart.
    Clustered(&'i [usize]),
}

struct Dictionary {
    position: usize,
    ty: Type,
    values: Vec<Encoded>,
    /// For each row, which of `values` it has.
    codes: Vec<u32>,
    /// Whether `values` are sorted and differ.
    is_sorted: bool,
}

/// Where a column's constants are in a row, and how they read.
pub struct Argument {
    pub at: usize,
    pub reading: Reading,
}

impl Matrix {
    pub fn of_table(
        table: &Table,
        stored: &Stored,
        contents: &Contents,
        revealed: &Revealed,
    ) -> Result<Matrix> {
        let rows = match &stored.cells {
            Some(cells) => cells.rows().collect(),
            None => revealed.rows(stored.predicate),
        };
        let argument = |position| match table.place(position) {
            Place::Argument(at) => Argument {
                at,
                reading: table.facts(position).reading,
            },
            Place::Private { .. } => unreachable!("a private column is loaded apart"),
        };
        Matrix::of_constants(&rows, contents, argument, &stored.symbols)
    }

    /// Sorted by the columns of the first index, and then by the others.
    pub fn of_constants(
        rows: &[&[Value]],
        contents: &Contents,
        argument: impl Fn(usize) -> Argument,
        symbols: &Symbols,
    ) -> Result<Matrix> {
        let positions = leading_with(
            contents.indexes.first().map_or(&[], Vec::as_slice),
            &contents.columns,
        );
        let columns = positions
            .into_iter()
            .map(|position| Dictionary::sorted(position, rows, argument(position), symbols));
        let columns: Vec<Dictionary> = columns.collect::<Result<_>>()?;

        let mut order: Vec<u32> = (0..rows.len() as u32).collect();
        let deciding = columns
            .iter()
            .position(|column| column.values.len() == rows.len())
            .map_or(columns.len(), |unique| unique + 1);
        for column in columns[..deciding].iter().rev() {
            order = column.sort(&order);
        }
        Ok(Matrix { columns, order })
    }

    /// In the order that they have.
    pub fn of_data(rows: &[Vec<Datum>], contents: &Contents, ty: impl Fn(usize) -> Type) -> Matrix {
        let order: Vec<u32> = (0..rows.len() as u32).collect();
        let column = |&position: &usize| Dictionary {
            position,
            ty: ty(position),
            values: rows
                .iter()
                .map(|row| encode(row[position].clone(), ty(position)))
                .collect(),
            codes: order.clone(),
            is_sorted: false,
        };
        Matrix {
            columns: contents.columns.iter().map(column).collect(),
            order,
        }
    }

    pub fn write(&self, connection: &Connection, name: &str, contents: &Contents) -> Result<()> {
        let is_indexed = self.order.len() >= INDEXED_ROWS;
        let mut indexes = if is_indexed {
            &contents.indexes[..]
        } else {
            &[]
        };
        let storage = indexes
            .first()
            .map_or(Storage::Heap, |first| self.storage(first));

        connection.execute_batch(&format!(
            "BEGIN; CREATE TABLE {name}{}; ANALYZE main.sqlite_schema",
            self.definition(storage)
        ))?;
        self.insert(connection, name, matches!(storage, Storage::Clustered(_)))?;

        match storage {
            Storage::Clustered(key) => self.describe(connection, name, Some(name), key)?,
            _ => self.describe(connection, name, None, &[])?,
        }
        if storage != Storage::Heap {
            indexes = &indexes[1..];
        }

        // Each index has every column, so that a lookup never goes back to the table.
        for (number, index) in indexes.iter().enumerate() {
            let columns = leading_with(index, &contents.columns);
            let own = format!("{name}_{number}");
            connection.execute_batch(&format!(
                "CREATE INDEX {own} ON {name}({})",
                listed(&columns)
            ))?;
            self.describe(connection, name, Some(&own), &columns)?;
        }
        Ok(connection.execute_batch("COMMIT")?)
    }

    /// The table can be its own first index, since its rows come in that order.
    fn storage<'i>(&self, index: &'i [usize]) -> Storage<'i> {
        let key = || index.iter().map(|&position| self.column(position));
        match index {
            _ if !key().all(|it| it.is_sorted && it.values[0] != Encoded::Null) => Storage::Heap,
            &[only] if self.column(only).is_primary() => Storage::Numbered(only),
            _ => Storage::Clustered(index),
        }
    }

    fn definition(&self, storage: Storage) -> String {
        let column = |column: &Dictionary| {
            let kind = match encoding::collation(column.ty) {
                Some(collation) => format!("COLLATE {collation}"),
                None if storage == Storage::Numbered(column.position) => {
                    "INTEGER PRIMARY KEY".into()
                }
                None if encoding::is_integer(column.ty) => "INTEGER".into(),
                None => String::new(),
            };
            format!("a{} {kind}", column.position)
        };
        let columns = Vec::from_iter(self.columns.iter().map(column)).join(", ");

        match storage {
            Storage::Clustered(key) => {
                format!(
                    "({columns}, place, PRIMARY KEY ({}, place)) WITHOUT ROWID",
                    listed(key)
                )
            }
            _ if columns.is_empty() => "(unused)".into(),
            _ => format!("({columns})"),
        }
    }

    /// Tells the planner how many rows there are, and how many share each start of an index's key.
    /// ANALYZE would take as long as making the index does.
    fn describe(
        &self,
        connection: &Connection,
        table: &str,
        index: Option<&str>,
        key: &[usize],
    ) -> Result<()> {
        let mut rows = self.order.len().max(1);
        let mut figures = rows.to_string();
        for &position in key {
            rows = rows.div_ceil(self.column(position).distinct());
            figures += &format!(" {rows}");
        }

        let insertion = "INSERT INTO main.sqlite_stat1 VALUES (?1, ?2, ?3)";
        connection.execute(insertion, params![table, index, figures])?;
        Ok(())
    }

    fn column(&self, position: usize) -> &Dictionary {
        let found = self
            .columns
            .iter()
            .find(|column| column.position == position);
        found.expect("an index is on columns that are loaded")
    }

    fn insert(&self, connection: &Connection, name: &str, has_places: bool) -> Result<()> {
        const VALUES_AT_ONCE: usize = 256;

        let width = self.columns.len() + usize::from(has_places);
        let row = if width == 0 {
            "(0)".into()
        } else {
            format!("({})", vec!["?"; width].join(","))
        };
        let at_once = if self.order.len() > VALUES_AT_ONCE {
            VALUES_AT_ONCE.div_ceil(width.max(1))
        } else {
            1
        };
        let (batched, rest) = self.order.split_at(self.order.len() / at_once * at_once);

        let mut place = 0_i64;
        for (rows, at_once) in [(batched, at_once), (rest, 1)] {
            if rows.is_empty() {
                continue;
            }
            let values = vec![&*row; at_once].join(",");
            let mut statement =
                connection.prepare(&format!("INSERT OR FAIL INTO {name} VALUES {values}"))?;

            for batch in rows.chunks(at_once) {
                for (first, &row) in (1..).step_by(width.max(1)).zip(batch) {
                    for (number, column) in (first..).zip(&self.columns) {
                        let code = column.codes[row as usize];
                        statement.raw_bind_parameter::<usize, _>(
                            number,
                            &column.values[code as usize],
                        )?;
                    }
                    if has_places {
                        statement.raw_bind_parameter(first + width - 1, place)?;
                        place += 1;
                    }
                }
                statement.raw_execute()?;
            }
        }
        Ok(())
    }
}

impl Dictionary {
    fn sorted(
        position: usize,
        rows: &[&[Value]],
        Argument { at, reading }: Argument,
        symbols: &Symbols,
    ) -> Result<Dictionary> {
        let mut numbers = Map::<Value, u32>::new();
        let mut entries = Vec::<(Encoded, u32)>::new();
        let mut codes = Vec::with_capacity(rows.len());

        for row in rows {
            let fresh = entries.len() as u32;
            let code = *numbers.entry(row[at]).or_insert(fresh);
            if code == fresh {
                entries.push((encode(reading.datum(row[at], symbols)?, reading.ty), code));
            }
            codes.push(code);
        }

        entries.sort_unstable_by(|left, right| encoding::compare(&left.0, &right.0));
        let mut ranks = vec![0; entries.len()];
        for (rank, (_, code)) in (0..).zip(&entries) {
            ranks[*code as usize] = rank;
        }
        for code in &mut codes {
            *code = ranks[*code as usize];
        }

        let values = entries.into_iter().map(|(value, _)| value).collect();
        Ok(Dictionary {
            position,
            ty: reading.ty,
            values,
            codes,
            is_sorted: true,
        })
    }

    /// A stable counting sort of rows by this column.
    fn sort(&self, rows: &[u32]) -> Vec<u32> {
        let mut starts = vec![0; self.values.len() + 1];
        for &code in &self.codes {
            starts[code as usize + 1] += 1;
        }
        for code in 1..starts.len() {
            starts[code] += starts[code - 1];
        }

        let mut sorted = vec![0; rows.len()];
        for &row in rows {
            let start = &mut starts[self.codes[row as usize] as usize];
            sorted[*start] = row;
            *start += 1;
        }
        sorted
    }

    /// How many values it has, and at least 1.
    fn distinct(&self) -> usize {
        if self.is_sorted {
            return self.values.len().max(1);
        }

        let packed = |value: &Encoded| {
            let mut text = String::new();
            encoding::pack(value.into(), &mut text);
            text
        };
        Set::from_iter(self.values.iter().map(packed)).len().max(1)
    }

    /// Whether it can be SQLite's own number for a row.
    fn is_primary(&self) -> bool {
        self.is_sorted
            && self.values.len() == self.codes.len()
            && self
                .values
                .iter()
                .all(|value| matches!(value, Encoded::Integer(_)))
    }
}

fn listed(positions: &[usize]) -> String {
    Vec::from_iter(positions.iter().map(|position| format!("a{position}"))).join(", ")
}

/// `first`, and then the rest of `all`.
fn leading_with(first: &[usize], all: &[usize]) -> Vec<usize> {
    first
        .iter()
        .chain(all.iter().filter(|column| !first.contains(column)))
        .copied()
        .collect()
}

//! Putting tables into SQLite.
//!
//! The model's rows go in sorted by their values. The order in which they were stored is private,
//! and so it can reach no reply, no sum of floats and no error.

use std::sync::{Arc, Mutex};

use rusqlite::types::Value as Encoded;
use rusqlite::{Connection, OpenFlags};

use super::encoding::{self, encode};
use super::{Inputs, Revealed};
use crate::base::index::Id;
use crate::base::{Map, Symbols, Value};
use crate::program::{Place, PredicateId};
use crate::sql::catalog::{Source, Stored, Table};
use crate::sql::error::Result;
use crate::sql::images::{Contents, Image};
use crate::sql::types::constants::Reading;
use crate::sql::types::{Datum, Type};

/// A PUBLIC table with more cells than this is loaded once and shared. A smaller one is quicker to copy.
const SHARED_CELLS: usize = 200;
/// SQLite attaches no more databases than this.
const MOST_ATTACHED: usize = 10;
/// The cache for each table that a statement reads, in kB.
const CACHE_KB: usize = 48 << 10;

/// A table that a statement's SQL names. Its columns are `a0`, `a1` and so on.
pub struct Load {
    pub name: String,
    pub rows: Rows,
    pub contents: Contents,
}

pub enum Rows {
    /// All but the private columns of a PUBLIC table, or the rows of any other.
    Table(Arc<Table>),
    /// The key and the value of a private column.
    Column(Arc<Table>, usize),
    Supplied(usize, Vec<Type>),
    Listed(Vec<Vec<Datum>>, Vec<Type>),
}

/// Rows that are ready for SQLite, column by column.
struct Matrix {
    columns: Vec<Dictionary>,
    /// The rows in the order that they go in.
    order: Vec<u32>,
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
struct Argument {
    at: usize,
    reading: Reading,
}

/// The name of a predicate's table. An image has it too, so it is the same in every statement.
pub fn table_name(predicate: PredicateId) -> String {
    format!("p{}", predicate.index())
}

pub fn open(uri: &str) -> Result<Connection> {
    let connection = Connection::open_with_flags(uri, OpenFlags::default())?;
    connection.create_collation(encoding::BY_LENGTH, encoding::compare_lengths)?;
    connection.execute_batch("PRAGMA temp_store = MEMORY; PRAGMA journal_mode = OFF")?;
    Ok(connection)
}

/// Makes `loads` readable. The images must be kept for as long as they are read.
pub fn load_all(
    connection: &Connection,
    mut loads: Vec<Load>,
    inputs: &Inputs,
) -> Result<Vec<Arc<Image>>> {
    let mut images = Vec::new();
    loads.sort_by_key(|load| std::cmp::Reverse(load.public_cells()));

    for load in loads {
        let shared = load
            .public()
            .filter(|_| load.public_cells() > SHARED_CELLS && images.len() < MOST_ATTACHED);
        let Some((table, stored)) = shared else {
            load.matrix(inputs)?
                .write(connection, &load.name, &load.contents)?;
            continue;
        };

        let build = |uri, contents: &Contents| image(uri, table, stored, contents);
        let image =
            inputs
                .environment
                .catalog
                .images
                .get(stored.predicate, &load.contents, build)?;
        let schema = format!("i{}", images.len());
        connection.execute(&format!("ATTACH ?1 AS {schema}"), [&image.uri])?;
        connection.execute_batch(&format!("PRAGMA {schema}.cache_size = -{CACHE_KB}"))?;
        images.push(image);
    }
    Ok(images)
}

fn image(uri: String, table: &Table, stored: &Stored, contents: &Contents) -> Result<Image> {
    let connection = open(&uri)?;
    connection.execute_batch("PRAGMA page_size = 16384")?;
    Matrix::of_table(table, stored, contents, Revealed::NONE)?.write(
        &connection,
        &table_name(stored.predicate),
        contents,
    )?;

    let size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size";
    let bytes = connection
        .query_row(size, [], |row| row.get::<_, i64>(0))?
        .unsigned_abs();
    connection.release_memory()?;
    Ok(Image {
        uri,
        bytes,
        _keeper: Mutex::new(connection),
    })
}

impl Load {
    fn public(&self) -> Option<(&Table, &Stored)> {
        match &self.rows {
            Rows::Table(table) if !table.is_private() => Some((table, table.stored()?)),
            _ => None,
        }
    }

    fn public_cells(&self) -> usize {
        let rows = self
            .public()
            .and_then(|(_, stored)| stored.cells.as_ref())
            .map_or(0, |cells| cells.len());
        rows * self.contents.columns.len().max(1)
    }

    fn matrix(&self, inputs: &Inputs) -> Result<Matrix> {
        let contents = &self.contents;
        match &self.rows {
            Rows::Table(table) => match &table.source {
                Source::Model(stored) => Matrix::of_table(table, stored, contents, inputs.revealed),
                Source::Computed(rows) => {
                    Ok(Matrix::of_data(&rows(inputs.environment), contents, |at| {
                        table.ty(at)
                    }))
                }
            },
            Rows::Column(table, at) => {
                let (
                    Place::Private {
                        predicate,
                        has_belief,
                    },
                    Some(key),
                ) = (table.place(*at), table.key)
                else {
                    unreachable!("a private column's table has a key");
                };
                let argument = |position| Argument {
                    at: position,
                    reading: table.facts([key, *at][position]).reading,
                };
                let Some(private) = inputs.revealed.unbelieved.as_ref().filter(|_| !has_belief)
                else {
                    return Matrix::of_constants(
                        &inputs.revealed.rows(predicate),
                        contents,
                        argument,
                        &inputs.environment.catalog.symbols,
                    );
                };

                let tables = private.tables.iter().filter(|(own, _)| *own == predicate);
                let rows: Vec<&[Value]> = tables.flat_map(|(_, rows)| rows.rows()).collect();
                Matrix::of_constants(&rows, contents, argument, &private.symbols)
            }
            Rows::Supplied(slot, types) => {
                Ok(Matrix::of_data(&inputs.supplied[*slot], contents, |at| {
                    types[at]
                }))
            }
            Rows::Listed(rows, types) => Ok(Matrix::of_data(rows, contents, |at| types[at])),
        }
    }
}

impl Matrix {
    fn of_table(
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
    fn of_constants(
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
    fn of_data(rows: &[Vec<Datum>], contents: &Contents, ty: impl Fn(usize) -> Type) -> Matrix {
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

    fn write(&self, connection: &Connection, name: &str, contents: &Contents) -> Result<()> {
        /// With fewer rows than this, an index is not worth making.
        const INDEXED_ROWS: usize = 32;

        let primary = self.columns.first().filter(|first| {
            first.is_primary() && contents.indexes.first() == Some(&vec![first.position])
        });
        let primary = primary.map(|column| column.position);
        let definition = |column: &Dictionary| match encoding::collation(column.ty) {
            Some(collation) => format!("a{} COLLATE {collation}", column.position),
            None if primary == Some(column.position) => {
                format!("a{} INTEGER PRIMARY KEY", column.position)
            }
            None => format!("a{}", column.position),
        };
        let definitions: Vec<String> = self.columns.iter().map(definition).collect();
        let definitions = if definitions.is_empty() {
            "unused".into()
        } else {
            definitions.join(", ")
        };

        connection.execute_batch(&format!("BEGIN; CREATE TABLE {name}({definitions})"))?;
        self.insert(connection, name)?;

        if self.order.len() >= INDEXED_ROWS {
            // Each index has every column, so that a lookup never goes back to the table.
            for (number, index) in contents
                .indexes
                .iter()
                .enumerate()
                .skip(usize::from(primary.is_some()))
            {
                let columns: Vec<String> = leading_with(index, &contents.columns)
                    .iter()
                    .map(|position| format!("a{position}"))
                    .collect();
                connection.execute_batch(&format!(
                    "CREATE INDEX {name}_{number} ON {name}({})",
                    columns.join(", ")
                ))?;
            }
            connection.execute_batch(&format!("ANALYZE main.{name}"))?;
        }
        Ok(connection.execute_batch("COMMIT")?)
    }

    fn insert(&self, connection: &Connection, name: &str) -> Result<()> {
        const VALUES_AT_ONCE: usize = 256;

        let width = self.columns.len();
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

        for (rows, at_once) in [(batched, at_once), (rest, 1)]
            .into_iter()
            .filter(|(rows, _)| !rows.is_empty())
        {
            let mut statement = connection.prepare(&format!(
                "INSERT INTO {name} VALUES {}",
                vec![&*row; at_once].join(",")
            ))?;

            for batch in rows.chunks(at_once) {
                let cells = batch.iter().flat_map(|&row| {
                    self.columns
                        .iter()
                        .map(move |column| &column.values[column.codes[row as usize] as usize])
                });
                for (number, cell) in (1_usize..).zip(cells) {
                    statement.raw_bind_parameter(number, cell)?;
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

/// `first`, and then the rest of `all`.
fn leading_with(first: &[usize], all: &[usize]) -> Vec<usize> {
    first
        .iter()
        .chain(all.iter().filter(|column| !first.contains(column)))
        .copied()
        .collect()
}

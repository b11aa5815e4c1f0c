//! Putting the tables that a statement reads into SQLite.

use std::sync::{Arc, Mutex};

use rusqlite::{Connection, OpenFlags};

use super::encoding;
use super::matrix::{Argument, Matrix};
use super::{Inputs, Revealed};
use crate::base::Value;
use crate::base::index::Id;
use crate::program::{Place, PredicateId};
use crate::sql::catalog::{Source, Stored, Table};
use crate::sql::error::Result;
use crate::sql::images::{Contents, Image};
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

    // This reads the figures that the tables came with.
    connection.execute_batch("ANALYZE main.sqlite_schema")?;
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

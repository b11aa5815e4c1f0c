//! Reading the world: model files from disk, and tables from wherever the database is.

mod csv;
pub mod disk;
mod inline;
#[cfg(feature = "postgres")]
pub mod postgres;
pub mod sqlite;
mod tables;

use std::path::Path;
use std::sync::Arc;

use crate::base::relation::Relation;
use crate::base::{Code, Diagnostic, Fallible, Symbols};
use crate::ground::PublicRows;
use crate::program::{Database, PredicateId, Program};
use tables::{Schema, Tables};

/// One unchanging view of a database.
pub trait Snapshot: Send {
    /// The rows of a table, with its columns in the declared order.
    fn rows(
        &mut self,
        program: &Program,
        table: PredicateId,
        symbols: &mut Symbols,
        warnings: &mut Vec<Diagnostic>,
    ) -> Fallible<Relation>;

    /// A number that changes when the table does, if that is quicker to find than its rows. It is
    /// stored in compiled models, so it must depend on the declared columns alone.
    fn fingerprint(&mut self, _: &Program, _table: PredicateId) -> Option<u64> {
        None
    }
}

/// The rows that users may not see. They have constants of their own, so that not even the numbering
/// of a belief's constants depends on them.
#[derive(Debug)]
pub struct PrivateRows {
    pub symbols: Symbols,
    pub tables: Vec<(PredicateId, Relation)>,
}

/// Opens `location` if it is given, and otherwise the model's own database, if it has one.
pub fn open(program: &Program, location: Option<&str>) -> Fallible<Option<Box<dyn Snapshot>>> {
    match (location, &program.database) {
        (Some(location), _) => open_location(location, Path::new("")).map(Some),
        (None, Some(Database::At { span, location })) => {
            let folder = Path::new(&program.sources[span.file].name)
                .parent()
                .unwrap_or(Path::new(""));
            open_location(location, folder)
                .map(Some)
                .map_err(|error| error.label(*span, "it is named here"))
        }
        (None, Some(Database::Inline { span })) => {
            Ok(Some(Box::new(inline::Inline::new(program, *span)?)))
        }
        (None, None) => Ok(None),
    }
}

/// The name and the columns of each table at `location`.
pub fn outline(location: &str) -> Fallible<Vec<(String, Vec<String>)>> {
    let path = Path::new(location);
    if path.is_dir() {
        return csv::outline(path);
    }
    let mut schema = open_schema(location, path)?;
    let tables = schema
        .tables()?
        .into_iter()
        .map(|table| schema.columns(&table).map(|columns| (table, columns)));
    tables
        .filter(|table| !matches!(table, Ok((_, columns)) if columns.is_empty()))
        .collect()
}

/// Whether a location is a PostgreSQL URL, and not a path. Anything else is refused unquoted, since
/// it may hold a password.
pub fn is_url(location: &str) -> Fallible<bool> {
    let (problem, help) = match location.split_once("://") {
        None if !location.contains("password=") => return Ok(false),
        Some(("postgres" | "postgresql", _)) if cfg!(feature = "postgres") => return Ok(true),
        Some(("postgres" | "postgresql", _)) => (
            "this build of atk cannot reach PostgreSQL",
            "Build it with the cargo feature `postgres`.",
        ),
        _ => (
            "I do not know this kind of location",
            "Give a path, or a URL that starts with `postgres://`.",
        ),
    };
    Err(Diagnostic::error(Code::Database, problem).help(help))
}

fn open_location(location: &str, relative_to: &Path) -> Fallible<Box<dyn Snapshot>> {
    let path = relative_to.join(location);
    if path.is_dir() {
        return Ok(Box::new(csv::Folder::new(path)));
    }
    Ok(Box::new(Tables(open_schema(location, &path)?)))
}

fn open_schema(location: &str, path: &Path) -> Fallible<Box<dyn Schema>> {
    match is_url(location)? {
        #[cfg(feature = "postgres")]
        true => Ok(Box::new(postgres::Postgres::open(location)?)),
        _ if path.is_file() => Ok(Box::new(sqlite::Sqlite::open(path)?)),
        _ => Err(Diagnostic::error(
            Code::Database,
            format!("I cannot find the database `{}`", path.display()),
        )
        .help(
            "Name a SQLite file, a folder that holds a `TABLE.csv` for each table, or a `postgres://` URL.",
        )),
    }
}

/// Reads the PUBLIC tables. Without a database they are empty.
pub fn public_rows(
    program: &Program,
    mut snapshot: Option<&mut (dyn Snapshot + '_)>,
    symbols: &mut Symbols,
    warnings: &mut Vec<Diagnostic>,
) -> Fallible<PublicRows> {
    let read = |id: PredicateId| match &mut snapshot {
        _ if !program.predicates[id].is_public() => Ok(None),
        Some(snapshot) => Ok(Some(Arc::new(
            snapshot.rows(program, id, symbols, warnings)?,
        ))),
        None => Ok(Some(Arc::new(Relation::new(program.predicates[id].arity)))),
    };
    program.predicates.list.ids().map(read).collect()
}

pub fn private_rows(
    program: &Program,
    snapshot: &mut dyn Snapshot,
    warnings: &mut Vec<Diagnostic>,
) -> Fallible<PrivateRows> {
    let mut symbols = Symbols::new();
    let private = program
        .tables()
        .filter(|&id| !program.predicates[id].is_public());
    let tables = private
        .map(|id| Ok((id, snapshot.rows(program, id, &mut symbols, warnings)?)))
        .collect::<Fallible<_>>()?;
    Ok(PrivateRows { symbols, tables })
}

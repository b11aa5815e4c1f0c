//! Reading the world: model files from disk, and tables from wherever the database is.

mod agreed;
mod csv;
mod database;
pub mod disk;
pub mod draft;
mod faults;
pub mod guess;
mod inline;
#[cfg(feature = "postgres")]
pub mod postgres;
mod reader;
mod snapshot;
mod source;
pub mod sqlite;
mod table;
mod telltale;

use std::path::Path;

use crate::base::{Code, Diagnostic, Fallible};
use crate::program::{Database, Program};
use database::Catalog;
pub use snapshot::{PrivateRows, Snapshot, settle_types};
pub use source::{Origin, legal_name};
pub use table::{Cells, Column, Table};

/// Opens `location` if it is given, and otherwise the model's own database, if it has one.
pub fn open(program: &Program, location: Option<&str>) -> Fallible<Option<Snapshot>> {
    match (location, &program.database) {
        (Some(location), _) => open_location(program, location, Path::new("")).map(Some),
        (None, Some(Database::At { span, location })) => {
            let model = Path::new(&program.sources[span.file].name);
            open_location(program, location, model.parent().unwrap_or(Path::new("")))
                .map(Some)
                .map_err(|error| error.label(*span, "it is named here"))
        }
        (None, Some(Database::Inline { span })) => {
            let rows = inline::Inline::new(program, *span)?;
            Ok(Some(Snapshot::new(Box::new(rows), true)))
        }
        (None, None) => Ok(None),
    }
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

fn open_location(program: &Program, location: &str, relative_to: &Path) -> Fallible<Snapshot> {
    let path = relative_to.join(location);
    let source: Box<dyn source::Source> = match () {
        _ if path.is_dir() => Box::new(csv::Folder::new(path)),
        _ if is_sheet(&path) => Box::new(csv::Folder::around(&path, program.schemas.len())),
        _ => Box::new(database::Database(open_catalog(location, &path)?)),
    };

    Ok(Snapshot::new(source, false))
}

/// Whether `path` is a file that its name says is text, and that is not a SQLite database all the same.
fn is_sheet(path: &Path) -> bool {
    let name = path.to_string_lossy().to_lowercase();
    let is_named = csv::stem(&name).is_some()
        || [".txt", ".data", ".dat", ".tab", ".gz"]
            .iter()
            .any(|end| name.ends_with(end));

    is_named && path.is_file() && !sqlite::is_database(path)
}

fn open_catalog(location: &str, path: &Path) -> Fallible<Box<dyn Catalog>> {
    match is_url(location)? {
        #[cfg(feature = "postgres")]
        true => Ok(Box::new(postgres::Postgres::open(location)?)),
        _ if path.is_file() => Ok(Box::new(sqlite::Sqlite::open(path)?)),
        _ => Err(Diagnostic::error(
            Code::Database,
            format!("I cannot find the database `{}`", path.display()),
        )
        .help("Name a CSV file, a folder that holds a `TABLE.csv` for each table, a SQLite file or a `postgres://` URL.")),
    }
}

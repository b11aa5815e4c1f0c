//! A SQLite file, read in one transaction.

use std::io::Read;
use std::path::Path;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, OpenFlags};
use smallvec::SmallVec;

use super::database::{Catalog, Described, quoted};
use super::source::{Declared, Field};
use crate::base::{Code, ColumnType, Diagnostic, Fallible};

pub struct Sqlite {
    name: String,
    connection: Connection,
}

impl Sqlite {
    pub fn open(path: &Path) -> Fallible<Self> {
        let name = path.display().to_string();
        let open = || {
            let connection = connect(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
            // The snapshot starts with the first read.
            connection.execute_batch("PRAGMA trusted_schema = OFF; BEGIN")?;
            connection.query_row("SELECT count(*) FROM sqlite_schema", [], |_| Ok(()))?;
            Ok(connection)
        };
        let connection = open().map_err(|error| failure(&name, &error))?;
        Ok(Self { name, connection })
    }

    fn names(&self, sql: &str, parameters: impl rusqlite::Params) -> Fallible<Vec<String>> {
        let read = || {
            self.connection
                .prepare(sql)?
                .query_map(parameters, |row| row.get(0))?
                .collect::<Result<_, _>>()
        };
        read().map_err(|error| failure(&self.name, &error))
    }
}

impl Catalog for Sqlite {
    fn name(&self) -> &str {
        &self.name
    }

    fn tables(&mut self) -> Fallible<Vec<String>> {
        let sql = "SELECT name FROM sqlite_schema
            WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite!_%' ESCAPE '!' ORDER BY name";
        self.names(sql, [])
    }

    fn columns(&mut self, table: &str) -> Fallible<Vec<Described>> {
        let list = |field: &str| {
            let sql =
                format!("SELECT {field} FROM pragma_table_xinfo(?) WHERE hidden <> 1 ORDER BY cid");
            self.names(&sql, [table])
        };
        let described = |(name, kind): (String, String)| Described {
            name,
            declared: declared_type(&kind.to_uppercase())
                .map_or(Declared::Nothing, Declared::Loosely),
        };

        Ok(list("name")?
            .into_iter()
            .zip(list("type")?)
            .map(described)
            .collect())
    }

    fn keeps_order(&self) -> bool {
        true
    }

    fn scan(
        &mut self,
        table: &str,
        columns: &[Described],
        visit: &mut dyn FnMut(&[Field]),
    ) -> Fallible<()> {
        let failed = |error| failure(&self.name, &error);
        let list: Vec<String> = columns.iter().map(|column| quoted(&column.name)).collect();
        // An index would give the rows in the order of its columns, which may be private.
        let sql = format!(
            "SELECT {} FROM {} NOT INDEXED",
            list.join(", "),
            quoted(table)
        );
        let mut statement = self.connection.prepare(&sql).map_err(failed)?;
        let mut rows = statement.query([]).map_err(failed)?;

        let mut floats = vec![String::new(); columns.len()];
        while let Some(row) = rows.next().map_err(failed)? {
            let mut fields = SmallVec::<[Field; 16]>::new();
            for (at, float) in floats.iter_mut().enumerate() {
                let unreadable = |what: &str| {
                    let column = &columns[at].name;
                    Diagnostic::error(
                        Code::Database,
                        format!("the column `{column}` of `{table}` holds {what}"),
                    )
                    .help(format!(
                        "Leave the column out, or read it through a view, as `hex({column})`."
                    ))
                };

                fields.push(match row.get_ref(at).map_err(failed)? {
                    ValueRef::Null => Field::Null,
                    ValueRef::Integer(integer) => Field::Integer(integer),
                    ValueRef::Real(real) => {
                        *float = real.to_string();
                        Field::Decimal(float)
                    }
                    ValueRef::Text(bytes) => Field::Text(
                        str::from_utf8(bytes).map_err(|_| unreadable("text that is not UTF-8"))?,
                    ),
                    ValueRef::Blob(_) => {
                        return Err(unreadable("a BLOB, which is neither text nor a number"));
                    }
                });
            }
            visit(&fields);
        }
        Ok(())
    }
}

/// What the author of a table meant by a type's name. SQLite takes any name, and enforces none.
fn declared_type(name: &str) -> Option<ColumnType> {
    let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));

    Some(match () {
        _ if has(&["INT"]) => ColumnType::Integer,
        _ if has(&["CHAR", "CLOB", "TEXT"]) => ColumnType::Text,
        _ if has(&["REAL", "FLOA", "DOUB"]) => ColumnType::Double,
        _ if has(&["BOOL"]) => ColumnType::Boolean,
        _ if has(&["DATETIME", "TIMESTAMP"]) => ColumnType::Timestamp,
        _ if has(&["DATE"]) => ColumnType::Date,
        _ if has(&["TIME"]) => ColumnType::Time,
        _ if has(&["NUMERIC", "DECIMAL"]) => {
            let places = name
                .split_once(',')
                .map(|(_, rest)| rest.trim_matches([' ', ')']));
            let scale = places.and_then(|places| places.parse::<u8>().ok());
            ColumnType::Numeric {
                scale: scale.map(u32::from),
            }
        }
        _ => return None,
    })
}

pub fn is_database(path: &Path) -> bool {
    let mut start = [0; 16];
    let read = std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start));

    read.is_ok() && start == *b"SQLite format 3\0"
}

/// SQLite would take the relative paths `:memory:` and `file:…` for something other than files.
pub fn connect(path: &Path, access: OpenFlags) -> rusqlite::Result<Connection> {
    Connection::open_with_flags(
        Path::new(".").join(path),
        access | OpenFlags::SQLITE_OPEN_NO_MUTEX,
    )
}

fn failure(name: &str, error: &rusqlite::Error) -> Diagnostic {
    let (message, help) = match error.sqlite_error_code() {
        Some(ErrorCode::NotADatabase) => (
            format!("`{name}` is not a SQLite database"),
            "The name of a CSV file must end in `.csv`. An SQL dump must be loaded into a database first.",
        ),
        Some(ErrorCode::DatabaseBusy) => (
            format!("`{name}` is locked by another program"),
            "Try again once that has finished writing.",
        ),
        _ => (
            format!("I cannot read `{name}`: {error}"),
            "Check the file with `PRAGMA integrity_check`, and who may read it.",
        ),
    };
    Diagnostic::error(Code::Database, message).help(help)
}

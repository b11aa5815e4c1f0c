//! A SQLite file, read in one transaction.

use std::path::Path;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::tables::{Field, Schema, quoted};
use crate::base::{Code, Diagnostic, Fallible};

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

impl Schema for Sqlite {
    fn name(&self) -> &str {
        &self.name
    }

    fn tables(&mut self) -> Fallible<Vec<String>> {
        let sql = "SELECT name FROM sqlite_schema
            WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite!_%' ESCAPE '!' ORDER BY name";
        self.names(sql, [])
    }

    fn columns(&mut self, table: &str) -> Fallible<Vec<String>> {
        self.names(
            "SELECT name FROM pragma_table_xinfo(?) WHERE hidden <> 1 ORDER BY cid",
            [table],
        )
    }

    fn scan(
        &mut self,
        table: &str,
        columns: &[&str],
        visit: &mut dyn FnMut(Field),
    ) -> Fallible<()> {
        let failed = |error| failure(&self.name, &error);
        let list: Vec<String> = columns.iter().map(|column| quoted(column)).collect();
        let sql = format!("SELECT {} FROM {}", list.join(", "), quoted(table));
        let mut statement = self.connection.prepare(&sql).map_err(failed)?;
        let mut rows = statement.query([]).map_err(failed)?;
        while let Some(row) = rows.next().map_err(failed)? {
            for (at, column) in columns.iter().enumerate() {
                let unreadable = |what: &str| {
                    Diagnostic::error(
                        Code::Database,
                        format!("the column `{column}` of `{table}` holds {what}"),
                    )
                    .help(format!(
                        "Leave the column out, or read it through a view, as `hex({column})`."
                    ))
                };
                match row.get_ref(at).map_err(failed)? {
                    ValueRef::Null => visit(Field::Null),
                    ValueRef::Integer(integer) => visit(Field::Integer(integer)),
                    ValueRef::Real(float) => visit(Field::Decimal(&float.to_string())),
                    ValueRef::Text(bytes) => visit(Field::Text(
                        str::from_utf8(bytes).map_err(|_| unreadable("text that is not UTF-8"))?,
                    )),
                    ValueRef::Blob(_) => {
                        return Err(unreadable("a BLOB, which is neither text nor a number"));
                    }
                }
            }
        }
        Ok(())
    }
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
            "For CSV files, name the folder that holds them. An SQL dump must be loaded into a database first.",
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

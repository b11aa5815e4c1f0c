//! A PostgreSQL database, read in one read-only transaction.

mod address;

use postgres::Client;
use postgres::fallible_iterator::FallibleIterator;
use postgres::types::ToSql;

use super::tables::{Field, Schema, quoted};
use crate::base::{Code, Diagnostic, Fallible};
pub use address::{Address, reason};

pub struct Postgres {
    name: String,
    client: Client,
}

impl Postgres {
    pub fn open(url: &str) -> Fallible<Self> {
        // Values are read as text, which must not vary with the server's settings.
        const BEGIN: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
            SET LOCAL DateStyle = ISO; SET LOCAL TimeZone = UTC; SET LOCAL IntervalStyle = postgres;
            SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = hex";
        let address = Address::parse(url)?;
        let mut client = address.connect()?;
        client
            .batch_execute(BEGIN)
            .map_err(|error| failure(&address.name, &error))?;
        Ok(Self {
            name: address.name,
            client,
        })
    }

    /// The columns of a table, and whether each holds numbers.
    fn described(&mut self, table: &str) -> Fallible<Vec<(String, bool)>> {
        let sql = "SELECT a.attname::text, t.typcategory = 'N'
            FROM pg_catalog.pg_attribute a JOIN pg_catalog.pg_type t ON t.oid = a.atttypid
            WHERE a.attrelid = $1::text::regclass AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum";
        let rows = self.client.query(sql, &[&quoted(table)]);
        let columns = rows.and_then(|rows| {
            rows.iter()
                .map(|row| Ok((row.try_get(0)?, row.try_get(1)?)))
                .collect()
        });
        columns.map_err(|error| failure(&self.name, &error))
    }
}

impl Schema for Postgres {
    fn name(&self) -> &str {
        &self.name
    }

    fn tables(&mut self) -> Fallible<Vec<String>> {
        let sql = "SELECT c.relname::text
            FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
            WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND pg_catalog.pg_table_is_visible(c.oid)
              AND n.nspname NOT IN ('pg_catalog', 'information_schema') ORDER BY c.relname";
        let names = self
            .client
            .query(sql, &[])
            .and_then(|rows| rows.iter().map(|row| row.try_get(0)).collect());
        names.map_err(|error| failure(&self.name, &error))
    }

    fn columns(&mut self, table: &str) -> Fallible<Vec<String>> {
        Ok(self
            .described(table)?
            .into_iter()
            .map(|(name, _)| name)
            .collect())
    }

    fn scan(
        &mut self,
        table: &str,
        columns: &[&str],
        visit: &mut dyn FnMut(Field),
    ) -> Fallible<()> {
        let described = self.described(table)?;
        let is_numeric = |column: &&str| {
            described
                .iter()
                .any(|(name, is_numeric)| name == column && *is_numeric)
        };
        let numeric: Vec<bool> = columns.iter().map(is_numeric).collect();
        let list: Vec<String> = columns
            .iter()
            .map(|column| quoted(column) + "::text")
            .collect();
        let sql = format!("SELECT {} FROM {}", list.join(", "), quoted(table));
        let mut read = || {
            let mut rows = self
                .client
                .query_raw(&sql, std::iter::empty::<&dyn ToSql>())?;
            while let Some(row) = rows.next()? {
                for (at, &is_numeric) in numeric.iter().enumerate() {
                    visit(match row.try_get::<_, Option<&str>>(at)? {
                        None => Field::Null,
                        Some(text) if is_numeric => {
                            text.parse().map_or(Field::Decimal(text), Field::Integer)
                        }
                        Some(text) => Field::Text(text),
                    });
                }
            }
            Ok(())
        };
        read().map_err(|error| failure(&self.name, &error))
    }
}

fn failure(name: &str, error: &postgres::Error) -> Diagnostic {
    Diagnostic::error(
        Code::Database,
        format!("I cannot read `{name}`: {}", reason(error)),
    )
    .help("The account needs SELECT on each declared table.")
}

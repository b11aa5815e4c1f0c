//! A PostgreSQL database, read in one read-only transaction.

mod address;

use postgres::Client;
use postgres::fallible_iterator::FallibleIterator;
use postgres::types::{ToSql, Type};
use smallvec::SmallVec;

use super::database::{Catalog, Described, quoted};
use super::source::{Declared, Field};
use crate::base::{Code, ColumnType, Diagnostic, Fallible, Map};
pub use address::{Address, reason};

pub struct Postgres {
    name: String,
    client: Client,
    /// How SQL names each table that has been listed.
    relations: Map<String, String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Reach {
    SearchPath,
    AllSchemas,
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
            relations: Map::new(),
        })
    }

    /// The tables and views that are on the search path, or else all of them with their schemas.
    fn list(&mut self, reach: Reach) -> Fallible<Vec<String>> {
        let sql = "SELECT n.nspname::text, c.relname::text
            FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
            WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND c.relpersistence <> 't'
              AND ($1 OR pg_catalog.pg_table_is_visible(c.oid))
              AND n.nspname NOT IN ('pg_catalog', 'information_schema') ORDER BY c.relname, n.nspname";
        let failed = |error| failure(&self.name, &error);

        let mut names = Vec::new();
        for row in self
            .client
            .query(sql, &[&(reach == Reach::AllSchemas)])
            .map_err(failed)?
        {
            let schema: &str = row.try_get(0).map_err(failed)?;
            let table: &str = row.try_get(1).map_err(failed)?;
            let name = match reach {
                Reach::SearchPath => table.to_owned(),
                Reach::AllSchemas => format!("{schema}.{table}"),
            };

            let relation = format!("{}.{}", quoted(schema), quoted(table));
            self.relations.entry(name.clone()).or_insert(relation);
            names.push(name);
        }
        Ok(names)
    }

    fn relation(&self, table: &str) -> String {
        self.relations
            .get(table)
            .cloned()
            .unwrap_or_else(|| quoted(table))
    }
}

impl Catalog for Postgres {
    fn name(&self) -> &str {
        &self.name
    }

    fn tables(&mut self) -> Fallible<Vec<String>> {
        self.list(Reach::SearchPath)
    }

    fn qualified_tables(&mut self) -> Fallible<Vec<String>> {
        self.list(Reach::AllSchemas)
    }

    fn columns(&mut self, table: &str) -> Fallible<Vec<Described>> {
        // A domain has the type at the end of its chain of base types.
        let sql = "WITH RECURSIVE chain(number, name, type, modifier) AS (
                SELECT attnum, attname::text, atttypid, atttypmod FROM pg_catalog.pg_attribute
                WHERE attrelid = $1::text::regclass AND attnum > 0 AND NOT attisdropped
              UNION ALL
                SELECT number, name, typbasetype, typtypmod
                FROM chain JOIN pg_catalog.pg_type t ON t.oid = type WHERE typtype = 'd')
            SELECT name, type, modifier, pg_catalog.format_type(type, modifier), typtype = 'e'
            FROM chain JOIN pg_catalog.pg_type t ON t.oid = type WHERE typtype <> 'd' ORDER BY number";
        let described = |row: &postgres::Row| {
            let oid: u32 = row.try_get(1)?;
            let name: String = row.try_get(3)?;
            let declared = Declared::Strictly {
                kind: modelled(oid, row.try_get(2)?)
                    .unwrap_or_else(|| ColumnType::Opaque(name.as_str().into())),
                has_one_spelling: row.try_get(4)? || oid == Type::UUID.oid(),
                name,
            };
            Ok(Described {
                name: row.try_get(0)?,
                declared,
            })
        };

        let relation = self.relation(table);
        let rows = self.client.query(sql, &[&relation]);
        let columns = rows.and_then(|rows| rows.iter().map(described).collect());
        columns.map_err(|error| failure(&self.name, &error))
    }

    fn keeps_order(&self) -> bool {
        false
    }

    fn scan(
        &mut self,
        table: &str,
        columns: &[Described],
        visit: &mut dyn FnMut(&[Field]),
    ) -> Fallible<()> {
        let list: Vec<String> = columns
            .iter()
            .map(|column| quoted(&column.name) + "::text")
            .collect();
        let sql = format!("SELECT {} FROM {}", list.join(", "), self.relation(table));
        let is_number = |column: &Described| matches!(&column.declared, Declared::Strictly { kind, .. } if kind.is_number());

        let mut read = || {
            let mut rows = self
                .client
                .query_raw(&sql, std::iter::empty::<&dyn ToSql>())?;
            while let Some(row) = rows.next()? {
                let mut fields = SmallVec::<[Field; 16]>::new();
                for (at, column) in columns.iter().enumerate() {
                    fields.push(match row.try_get::<_, Option<&str>>(at)? {
                        None => Field::Null,
                        Some(text) if is_number(column) => {
                            text.parse().map_or(Field::Decimal(text), Field::Integer)
                        }
                        Some(text) => Field::Text(text),
                    });
                }
                visit(&fields);
            }
            Ok(())
        };
        read().map_err(|error| failure(&self.name, &error))
    }
}

fn modelled(oid: u32, modifier: i32) -> Option<ColumnType> {
    Some(match Type::from_oid(oid)? {
        Type::TEXT | Type::VARCHAR | Type::BPCHAR | Type::NAME => ColumnType::Text,
        Type::INT2 | Type::INT4 | Type::INT8 | Type::OID => ColumnType::Integer,
        Type::FLOAT4 | Type::FLOAT8 => ColumnType::Double,
        Type::NUMERIC => {
            // Less 4, the modifier has the scale in its low 11 bits, with a sign.
            let scale = (((modifier - 4) & 0x7ff) ^ 0x400) - 0x400;
            ColumnType::Numeric {
                scale: (modifier >= 4).then_some(scale.max(0) as u32),
            }
        }
        Type::BOOL => ColumnType::Boolean,
        Type::DATE => ColumnType::Date,
        Type::TIME => ColumnType::Time,
        Type::TIMESTAMP => ColumnType::Timestamp,
        Type::TIMESTAMPTZ => ColumnType::TimestampTz,
        _ => return None,
    })
}

fn failure(name: &str, error: &postgres::Error) -> Diagnostic {
    Diagnostic::error(
        Code::Database,
        format!("I cannot read `{name}`: {}", reason(error)),
    )
    .help("The account needs SELECT on each declared table.")
}

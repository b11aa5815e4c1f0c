//! The columns of the system tables, as `tables.txt` lists them, and a way to fill in rows by name.

use std::sync::LazyLock;

use crate::sql::types::{Datum, TYPES, Type};

/// The object id of the first view. PostgreSQL does not fix these.
const FIRST_VIEW: i64 = 12_000;

pub static DEFINITIONS: LazyLock<Vec<Definition>> = LazyLock::new(|| {
    let paragraphs = include_str!("tables.txt").split("\n\n").skip(1);
    let read = |(oid, text)| Definition::read(text, oid).expect("tables.txt is well formed");
    (FIRST_VIEW..).zip(paragraphs).map(read).collect()
});

/// Each has its object id as its value.
#[derive(Clone, Copy, PartialEq)]
pub enum Schema {
    Catalog = 11,
    Public = 2200,
    Information = 11_999,
}

pub struct Definition {
    pub schema: Schema,
    pub name: &'static str,
    pub oid: i64,
    pub columns: Vec<(&'static str, Type)>,
}

/// The rows of one table, as they are made.
pub struct Rows {
    definition: &'static Definition,
    pub list: Vec<Vec<Datum>>,
}

/// Adds a row to [`Rows`], as in `add!(rows, oid: 11, nspname: "pg_catalog")`.
macro_rules! add {
    ($rows:expr, $($column:ident: $value:expr),+ $(,)?) => {
        $rows.add([$((stringify!($column), $crate::sql::types::Datum::from($value))),+])
    };
}
pub(super) use add;

impl Schema {
    pub const ALL: [Schema; 3] = [Schema::Catalog, Schema::Public, Schema::Information];

    pub fn named(name: &str) -> Option<Schema> {
        Schema::ALL.into_iter().find(|schema| schema.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Schema::Catalog => "pg_catalog",
            Schema::Public => "public",
            Schema::Information => "information_schema",
        }
    }

    pub fn oid(self) -> i64 {
        self as i64
    }
}

impl Definition {
    pub fn is_view(&self) -> bool {
        self.oid >= FIRST_VIEW
    }

    fn read(text: &'static str, spare_oid: i64) -> Option<Definition> {
        let (heading, columns) = text.split_once('\n')?;
        let (qualified, oid) = match heading.split_once(' ') {
            Some((qualified, oid)) => (qualified, oid.parse().ok()?),
            None => (heading, spare_oid),
        };
        let (schema, name) = qualified.split_once('.')?;

        Some(Definition {
            schema: Schema::named(schema)?,
            name,
            oid,
            columns: columns
                .split_whitespace()
                .map(column)
                .collect::<Option<_>>()?,
        })
    }
}

fn column(text: &str) -> Option<(&str, Type)> {
    let (name, written) = text.split_once(':')?;
    let element = written.trim_end_matches("[]");
    let ty = TYPES.iter().find(|entry| entry.short_name == element)?.ty;

    Some((name, if element == written { ty } else { ty.array()? }))
}

impl Rows {
    pub fn of(name: &str) -> Rows {
        let definition = DEFINITIONS.iter().find(|known| known.name == name);
        Rows {
            definition: definition.expect("the table is in tables.txt"),
            list: Vec::new(),
        }
    }

    /// A column that is not given is NULL. In `pg_catalog`, a flag is false and a number is 0.
    pub fn add<const N: usize>(&mut self, values: [(&str, Datum); N]) {
        let Definition {
            schema, columns, ..
        } = self.definition;
        let blank = |&(_, ty): &(&str, Type)| match ty {
            _ if *schema == Schema::Information => Datum::Null,
            Type::Bool => false.into(),
            Type::Int2 | Type::Int4 | Type::Oid | Type::Regproc => 0.into(),
            Type::Char => "".into(),
            _ => Datum::Null,
        };

        let mut row: Vec<Datum> = columns.iter().map(blank).collect();
        for (name, value) in values {
            let at = columns.iter().position(|(known, _)| *known == name);
            row[at.expect("the column is in tables.txt")] = value;
        }
        self.list.push(row);
    }
}

pub fn array<T: Into<Datum>>(elements: impl IntoIterator<Item = T>) -> Datum {
    Datum::Array(elements.into_iter().map(T::into).collect())
}

//! What `pg_class` lists: the system's tables, the model's, and an index for each key.

use std::borrow::Cow;

use super::definitions::{DEFINITIONS, Definition, Schema};
use super::types;
use crate::sql::catalog::{Catalog, Table};
use crate::sql::functions::quote_identifier;
use crate::sql::types::Type;

/// The object id of the model's first table. Its index and its constraint have the next two.
const FIRST_TABLE: i64 = 16_384;
const IDS_PER_TABLE: i64 = 3;

/// The one role beside the session's user. It owns everything.
pub const OWNER: &str = "pg_database_owner";
pub const OWNER_OID: i64 = 6171;
pub const USER_OID: i64 = FIRST_TABLE - 1;
pub const DATABASE_OID: i64 = FIRST_TABLE - 2;

#[derive(Clone, Copy)]
pub struct Relation<'c> {
    pub oid: i64,
    pub kind: Kind<'c>,
}

#[derive(Clone, Copy)]
pub enum Kind<'c> {
    System(&'static Definition),
    Table(&'c Table),
    Index(Key<'c>),
}

/// The primary key of one of the model's tables.
#[derive(Clone, Copy)]
pub struct Key<'c> {
    pub table: &'c Table,
    pub table_oid: i64,
    at: usize,
}

pub struct Attribute<'c> {
    pub name: &'c str,
    /// From 1.
    pub number: i64,
    pub ty: Type,
    pub modifier: i64,
    pub is_nullable: bool,
}

pub fn all(catalog: &Catalog) -> impl Iterator<Item = Relation<'_>> {
    let indexes = keys(catalog).map(Key::index);
    system().chain(tables(catalog)).chain(indexes)
}

/// The model's tables.
pub fn tables(catalog: &Catalog) -> impl Iterator<Item = Relation<'_>> {
    (0..catalog.tables.len()).filter_map(|at| table_at(catalog, at))
}

pub fn keys(catalog: &Catalog) -> impl Iterator<Item = Key<'_>> {
    tables(catalog).filter_map(Relation::key)
}

pub fn find(catalog: &Catalog, oid: i64) -> Option<Relation<'_>> {
    if oid < FIRST_TABLE {
        return system().find(|relation| relation.oid == oid);
    }

    let table = table_around(catalog, oid)?;
    let index = table.key().map(Key::index);
    [table]
        .into_iter()
        .chain(index)
        .find(|relation| relation.oid == oid)
}

/// The key whose index or constraint has this object id.
pub fn find_key(catalog: &Catalog, oid: i64) -> Option<Key<'_>> {
    table_around(catalog, oid)?
        .key()
        .filter(|key| key.table_oid != oid)
}

fn system<'c>() -> impl Iterator<Item = Relation<'c>> {
    let listed = DEFINITIONS
        .iter()
        .filter(|definition| !definition.name.ends_with("()"));
    listed.map(|definition| Relation {
        oid: definition.oid,
        kind: Kind::System(definition),
    })
}

fn table_around(catalog: &Catalog, oid: i64) -> Option<Relation<'_>> {
    let at = (oid - FIRST_TABLE).div_euclid(IDS_PER_TABLE);
    table_at(catalog, at.try_into().ok()?)
}

fn table_at(catalog: &Catalog, at: usize) -> Option<Relation<'_>> {
    Some(Relation {
        kind: Kind::Table(catalog.tables.get(at)?),
        oid: FIRST_TABLE + IDS_PER_TABLE * at as i64,
    })
}

impl<'c> Relation<'c> {
    pub fn name(self) -> Cow<'c, str> {
        match self.kind {
            Kind::System(definition) => definition.name.into(),
            Kind::Table(table) => (&*table.name).into(),
            Kind::Index(key) => key.name().into(),
        }
    }

    pub fn schema(self) -> Schema {
        match self.kind {
            Kind::System(definition) => definition.schema,
            _ => Schema::Public,
        }
    }

    /// Its `relkind`.
    pub fn letter(self) -> &'static str {
        match self.kind {
            Kind::System(definition) if definition.is_view() => "v",
            Kind::System(_) | Kind::Table(_) => "r",
            Kind::Index(_) => "i",
        }
    }

    pub fn key(self) -> Option<Key<'c>> {
        let Kind::Table(table) = self.kind else {
            return None;
        };
        Some(Key {
            table,
            table_oid: self.oid,
            at: table.key?,
        })
    }

    /// Only a PUBLIC table tells how many rows it has.
    pub fn public_rows(self) -> Option<usize> {
        let Kind::Table(table) = self.kind else {
            return None;
        };
        Some(table.stored()?.cells.as_ref()?.len())
    }

    pub fn width(self) -> usize {
        match self.kind {
            Kind::System(definition) => definition.columns.len(),
            Kind::Table(table) => table.columns.len(),
            Kind::Index(_) => 1,
        }
    }

    pub fn attributes(self) -> impl Iterator<Item = Attribute<'c>> {
        (0..self.width()).map(move |at| match self.kind {
            Kind::System(definition) => {
                let (name, ty) = definition.columns[at];
                Attribute {
                    name,
                    number: at as i64 + 1,
                    ty,
                    modifier: types::NO_MODIFIER,
                    is_nullable: true,
                }
            }
            Kind::Table(table) => Attribute::of(table, at),
            Kind::Index(key) => Attribute {
                number: 1,
                ..Attribute::of(key.table, key.at)
            },
        })
    }

    /// The comment on a column, or on the whole if `number` is 0. It says what is private.
    pub fn comment(self, number: i64) -> Option<&'static str> {
        let Kind::Table(table) = self.kind else {
            return None;
        };
        if number == 0 {
            return table.is_private().then_some("private");
        }

        let at = usize::try_from(number - 1)
            .ok()
            .filter(|&at| at < self.width())?;
        (!table.is_private() && table.is_private_column(at)).then_some("private")
    }
}

impl<'c> Key<'c> {
    pub fn name(self) -> String {
        format!("{}_pkey", self.table.name)
    }

    pub fn column(self) -> &'c str {
        &self.table.columns[self.at].name
    }

    /// The place of its column, from 1.
    pub fn number(self) -> i64 {
        self.at as i64 + 1
    }

    pub fn index(self) -> Relation<'c> {
        Relation {
            oid: self.table_oid + 1,
            kind: Kind::Index(self),
        }
    }

    pub fn constraint_oid(self) -> i64 {
        self.table_oid + 2
    }

    pub fn index_definition(self) -> String {
        let [index, table, column] =
            [&self.name(), &self.table.name, self.column()].map(quote_identifier);
        format!("CREATE UNIQUE INDEX {index} ON public.{table} USING btree ({column})")
    }
}

impl<'c> Attribute<'c> {
    /// All but the type comes from declarations, and never from the rows.
    fn of(table: &'c Table, at: usize) -> Self {
        let column = &table.columns[at];
        let declared = column.declared.as_ref();
        let source_type = declared.and_then(|declared| declared.source_type.as_deref());
        let ty = table.ty(at);

        Attribute {
            name: &column.name,
            number: at as i64 + 1,
            ty,
            modifier: types::modifier(ty, source_type.unwrap_or_default()),
            is_nullable: table.key != Some(at) && declared.is_none_or(|declared| declared.nullable),
        }
    }
}

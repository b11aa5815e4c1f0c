//! The rows of the tables in `pg_catalog`.

use sqlparser::keywords::ALL_KEYWORDS;

use super::definitions::{Rows, Schema, add, array};
use super::relations::{self, DATABASE_OID, Kind, OWNER, OWNER_OID, USER_OID};
use super::routines;
use super::types::{self, C_COLLATION, DEFAULT_COLLATION, NO_MODIFIER, PSEUDO_TYPES};
use crate::sql::functions::quote_identifier;
use crate::sql::session::Environment;
use crate::sql::types::{Datum, Interval, TYPES, Type};

/// PostgreSQL's number for the encoding.
pub const UTF8: i64 = 6;

// The object ids that PostgreSQL gives these.
const PG_CLASS: i64 = 1259;
const HEAP: i64 = 2;
const BTREE: i64 = 403;
const INTERNAL: i64 = 12;
const DEFAULT_TABLESPACE: i64 = 1663;

type Made = Vec<Vec<Datum>>;

pub fn maker(table: &str) -> Option<fn(&Environment) -> Made> {
    Some(match table {
        "pg_am" => pg_am,
        "pg_attribute" => pg_attribute,
        "pg_class" => pg_class,
        "pg_collation" => pg_collation,
        "pg_constraint" => pg_constraint,
        "pg_database" => pg_database,
        "pg_description" => pg_description,
        "pg_get_keywords()" => pg_get_keywords,
        "pg_index" => pg_index,
        "pg_indexes" => pg_indexes,
        "pg_language" => pg_language,
        "pg_namespace" => pg_namespace,
        "pg_proc" => pg_proc,
        "pg_roles" => pg_roles,
        "pg_settings" => pg_settings,
        "pg_tables" => pg_tables,
        "pg_tablespace" => pg_tablespace,
        "pg_timezone_names" => pg_timezone_names,
        "pg_type" => pg_type,
        "pg_user" => pg_user,
        "pg_views" => pg_views,
        _ => return None,
    })
}

fn pg_namespace(_: &Environment) -> Made {
    let mut rows = Rows::of("pg_namespace");
    for schema in Schema::ALL {
        add!(rows, oid: schema.oid(), nspname: schema.name(), nspowner: OWNER_OID);
    }
    rows.list
}

fn pg_class(environment: &Environment) -> Made {
    let mut rows = Rows::of("pg_class");

    for relation in relations::all(&environment.catalog) {
        let method = match relation.letter() {
            "r" => HEAP,
            "i" => BTREE,
            _ => 0,
        };
        add!(rows,
            oid: relation.oid,
            relname: &*relation.name(),
            relnamespace: relation.schema().oid(),
            relowner: OWNER_OID,
            relam: method,
            reltuples: Datum::Float(relation.public_rows().map_or(-1.0, |count| (count as f32).into())),
            relhasindex: relation.key().is_some(),
            relpersistence: "p",
            relkind: relation.letter(),
            relnatts: relation.width() as i64,
            relispopulated: true,
            relreplident: if matches!(relation.kind, Kind::Table(_)) { "d" } else { "n" },
        );
    }
    rows.list
}

fn pg_attribute(environment: &Environment) -> Made {
    let mut rows = Rows::of("pg_attribute");

    for relation in relations::all(&environment.catalog) {
        for attribute in relation.attributes() {
            add!(rows,
                attrelid: relation.oid,
                attname: attribute.name,
                atttypid: types::oid(attribute.ty),
                attstattarget: -1,
                attlen: i64::from(attribute.ty.size()),
                attnum: attribute.number,
                attndims: i64::from(attribute.ty.element().is_some()),
                attcacheoff: -1,
                atttypmod: attribute.modifier,
                attalign: "i",
                attstorage: types::storage(attribute.ty),
                attnotnull: !attribute.is_nullable,
                attislocal: true,
                attcollation: types::collation(attribute.ty),
            );
        }
    }
    rows.list
}

fn pg_tables(environment: &Environment) -> Made {
    let mut rows = Rows::of("pg_tables");

    for table in relations::all(&environment.catalog).filter(|relation| relation.letter() == "r") {
        add!(rows,
            schemaname: table.schema().name(),
            tablename: &*table.name(),
            tableowner: OWNER,
            hasindexes: table.key().is_some(),
        );
    }
    rows.list
}

fn pg_views(environment: &Environment) -> Made {
    let mut rows = Rows::of("pg_views");
    for view in relations::all(&environment.catalog).filter(|relation| relation.letter() == "v") {
        add!(rows, schemaname: view.schema().name(), viewname: &*view.name(), viewowner: OWNER);
    }
    rows.list
}

fn pg_description(environment: &Environment) -> Made {
    let mut rows = Rows::of("pg_description");

    for table in relations::tables(&environment.catalog) {
        for number in 0..=table.width() as i64 {
            if let Some(comment) = table.comment(number) {
                add!(rows, objoid: table.oid, classoid: PG_CLASS, objsubid: number, description: comment);
            }
        }
    }
    rows.list
}

fn pg_constraint(environment: &Environment) -> Made {
    let mut rows = Rows::of("pg_constraint");

    for key in relations::keys(&environment.catalog) {
        add!(rows,
            oid: key.constraint_oid(),
            conname: key.name(),
            connamespace: Schema::Public.oid(),
            contype: "p",
            convalidated: true,
            conrelid: key.table_oid,
            conindid: key.index().oid,
            conislocal: true,
            connoinherit: true,
            conkey: array([key.number()]),
        );
    }
    rows.list
}

fn pg_index(environment: &Environment) -> Made {
    let mut rows = Rows::of("pg_index");

    for key in relations::keys(&environment.catalog) {
        add!(rows,
            indexrelid: key.index().oid,
            indrelid: key.table_oid,
            indnatts: 1,
            indnkeyatts: 1,
            indisunique: true,
            indisprimary: true,
            indimmediate: true,
            indisvalid: true,
            indisready: true,
            indislive: true,
            indkey: array([key.number()]),
            indcollation: array([0]),
            indclass: array([0]),
            indoption: array([0]),
        );
    }
    rows.list
}

fn pg_indexes(environment: &Environment) -> Made {
    let mut rows = Rows::of("pg_indexes");

    for key in relations::keys(&environment.catalog) {
        add!(rows,
            schemaname: Schema::Public.name(),
            tablename: &*key.table.name,
            indexname: key.name(),
            indexdef: key.index_definition(),
        );
    }
    rows.list
}

fn pg_type(_: &Environment) -> Made {
    let mut rows = Rows::of("pg_type");

    for ty in TYPES
        .iter()
        .flat_map(|entry| [entry.ty, Type::Array(&entry.ty)])
    {
        let function = |direction| routines::oid_named(&types::transfer_function(ty, direction));
        add!(rows,
            oid: types::oid(ty),
            typname: types::short_name(ty),
            typnamespace: Schema::Catalog.oid(),
            typowner: OWNER_OID,
            typlen: i64::from(ty.size()),
            typbyval: (1..=8).contains(&ty.size()),
            typtype: if ty.entry().ty == Type::Record { "p" } else { "b" },
            typcategory: types::category(ty),
            typisdefined: true,
            typdelim: ",",
            typelem: ty.element().map_or(0, types::oid),
            typarray: ty.array().map_or(0, types::oid),
            typinput: function("in"),
            typoutput: function("out"),
            typreceive: function("recv"),
            typsend: function("send"),
            typalign: "i",
            typstorage: types::storage(ty),
            typtypmod: NO_MODIFIER,
            typcollation: types::collation(ty),
        );
    }

    for (name, oid) in PSEUDO_TYPES {
        add!(rows,
            oid: oid,
            typname: name,
            typnamespace: Schema::Catalog.oid(),
            typowner: OWNER_OID,
            typtype: "p",
            typcategory: "P",
            typisdefined: true,
            typdelim: ",",
            typtypmod: NO_MODIFIER,
        );
    }
    rows.list
}

fn pg_proc(_: &Environment) -> Made {
    let mut rows = Rows::of("pg_proc");

    for (oid, routine) in routines::all() {
        let (parameters, result) = routine.signature;
        add!(rows,
            oid: oid,
            proname: &*routine.name,
            pronamespace: Schema::Catalog.oid(),
            proowner: OWNER_OID,
            prolang: INTERNAL,
            prokind: routine.letter,
            proretset: routine.gives_rows,
            provolatile: "s",
            proparallel: "s",
            pronargs: parameters.len() as i64,
            prorettype: types::oid(result),
            proargtypes: array(parameters.iter().copied().map(types::oid)),
            prosrc: &*routine.name,
        );
    }
    rows.list
}

fn pg_database(environment: &Environment) -> Made {
    let mut rows = Rows::of("pg_database");

    add!(rows,
        oid: DATABASE_OID,
        datname: &*environment.session.database,
        datdba: OWNER_OID,
        encoding: UTF8,
        datlocprovider: "c",
        datallowconn: true,
        datconnlimit: -1,
        dattablespace: DEFAULT_TABLESPACE,
        datcollate: "C",
        datctype: "C",
    );
    rows.list
}

fn pg_roles(environment: &Environment) -> Made {
    let mut rows = Rows::of("pg_roles");

    for (oid, name) in [(OWNER_OID, OWNER), (USER_OID, &environment.session.user)] {
        add!(rows, oid: oid, rolname: name, rolinherit: true, rolcanlogin: oid == USER_OID, rolconnlimit: -1);
    }
    rows.list
}

fn pg_user(environment: &Environment) -> Made {
    let mut rows = Rows::of("pg_user");
    add!(rows, usename: &*environment.session.user, usesysid: USER_OID);
    rows.list
}

fn pg_settings(environment: &Environment) -> Made {
    let mut rows = Rows::of("pg_settings");
    for (name, value) in &environment.session.settings {
        add!(rows, name: &**name, setting: &**value, context: "user", vartype: "string");
    }
    rows.list
}

fn pg_collation(_: &Environment) -> Made {
    let mut rows = Rows::of("pg_collation");

    for (oid, name) in [(DEFAULT_COLLATION, "default"), (C_COLLATION, "C")] {
        add!(rows,
            oid: oid,
            collname: name,
            collnamespace: Schema::Catalog.oid(),
            collowner: OWNER_OID,
            collprovider: "c",
            collisdeterministic: true,
            collencoding: -1,
            collcollate: "C",
            collctype: "C",
        );
    }
    rows.list
}

fn pg_am(_: &Environment) -> Made {
    let mut rows = Rows::of("pg_am");
    add!(rows, oid: HEAP, amname: "heap", amtype: "t");
    add!(rows, oid: BTREE, amname: "btree", amtype: "i");
    rows.list
}

fn pg_language(_: &Environment) -> Made {
    let mut rows = Rows::of("pg_language");
    add!(rows, oid: INTERNAL, lanname: "internal", lanowner: OWNER_OID);
    rows.list
}

fn pg_tablespace(_: &Environment) -> Made {
    let mut rows = Rows::of("pg_tablespace");
    add!(rows, oid: DEFAULT_TABLESPACE, spcname: "pg_default", spcowner: OWNER_OID);
    rows.list
}

fn pg_timezone_names(_: &Environment) -> Made {
    let mut rows = Rows::of("pg_timezone_names");
    add!(rows, name: "UTC", abbrev: "UTC", utc_offset: Datum::Interval(Interval::default()));
    rows.list
}

/// The words that need quotes as names.
fn pg_get_keywords(_: &Environment) -> Made {
    let mut rows = Rows::of("pg_get_keywords()");

    for word in ALL_KEYWORDS.iter().map(|keyword| keyword.to_lowercase()) {
        if !word.contains('-') && quote_identifier(&word) != word {
            add!(rows, word: word, catcode: "R", catdesc: "reserved", baredesc: "requires AS");
        }
    }
    rows.list
}

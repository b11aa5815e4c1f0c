//! The rows of the views in `information_schema`.

use super::definitions::{Rows, Schema, add};
use super::relations::{self, OWNER, Relation};
use super::{routines, types};
use crate::sql::session::Environment;
use crate::sql::types::{Datum, Type};

type Made = Vec<Vec<Datum>>;

pub fn maker(view: &str) -> Option<fn(&Environment) -> Made> {
    Some(match view {
        "character_sets" => character_sets,
        "column_privileges" => column_privileges,
        "columns" => columns,
        "constraint_column_usage" => constraint_column_usage,
        "information_schema_catalog_name" => catalog_name,
        "key_column_usage" => key_column_usage,
        "role_table_grants" | "table_privileges" => table_privileges,
        "routines" => functions,
        "schemata" => schemata,
        "table_constraints" => table_constraints,
        "tables" => tables,
        "views" => views,
        _ => return None,
    })
}

fn catalog_name(environment: &Environment) -> Made {
    vec![vec![database(environment).into()]]
}

fn character_sets(_: &Environment) -> Made {
    let mut rows = Rows::of("character_sets");
    add!(rows, character_set_name: "UTF8", character_repertoire: "UCS", form_of_use: "UTF8");
    rows.list
}

fn schemata(environment: &Environment) -> Made {
    let mut rows = Rows::of("schemata");
    for schema in Schema::ALL {
        add!(rows, catalog_name: database(environment), schema_name: schema.name(), schema_owner: OWNER);
    }
    rows.list
}

fn tables(environment: &Environment) -> Made {
    let mut rows = Rows::of("tables");

    for table in tables_and_views(environment) {
        add!(rows,
            table_catalog: database(environment),
            table_schema: table.schema().name(),
            table_name: &*table.name(),
            table_type: if table.letter() == "v" { "VIEW" } else { "BASE TABLE" },
            is_insertable_into: "NO",
            is_typed: "NO",
        );
    }
    rows.list
}

fn views(environment: &Environment) -> Made {
    let mut rows = Rows::of("views");

    for view in tables_and_views(environment).filter(|relation| relation.letter() == "v") {
        add!(rows,
            table_catalog: database(environment),
            table_schema: view.schema().name(),
            table_name: &*view.name(),
            check_option: "NONE",
            is_updatable: "NO",
            is_insertable_into: "NO",
        );
    }
    rows.list
}

fn columns(environment: &Environment) -> Made {
    let mut rows = Rows::of("columns");

    for table in tables_and_views(environment) {
        for column in table.attributes() {
            let ty = column.ty;
            let bounds = types::bounds(ty, column.modifier);
            let radix = ty
                .is_number()
                .then_some(if ty == Type::Numeric { 10 } else { 2 });
            let second_places = match ty {
                Type::Date => Some(0),
                Type::Time | Type::Timestamp | Type::Timestamptz | Type::Interval => Some(6),
                _ => None,
            };

            add!(rows,
                table_catalog: database(environment),
                table_schema: table.schema().name(),
                table_name: &*table.name(),
                column_name: column.name,
                ordinal_position: column.number,
                is_nullable: if column.is_nullable { "YES" } else { "NO" },
                data_type: ty.element().map_or(ty.name(), |_| "ARRAY".into()),
                character_maximum_length: bounds.length,
                numeric_precision: bounds.precision,
                numeric_precision_radix: radix,
                numeric_scale: bounds.scale,
                datetime_precision: second_places,
                udt_catalog: database(environment),
                udt_schema: Schema::Catalog.name(),
                udt_name: types::short_name(ty),
                dtd_identifier: column.number.to_string(),
                is_self_referencing: "NO",
                is_identity: "NO",
                identity_cycle: "NO",
                is_generated: "NEVER",
                is_updatable: "NO",
            );
        }
    }
    rows.list
}

fn table_constraints(environment: &Environment) -> Made {
    let mut rows = Rows::of("table_constraints");

    for key in relations::keys(&environment.catalog) {
        add!(rows,
            constraint_catalog: database(environment),
            constraint_schema: Schema::Public.name(),
            constraint_name: key.name(),
            table_catalog: database(environment),
            table_schema: Schema::Public.name(),
            table_name: &*key.table.name,
            constraint_type: "PRIMARY KEY",
            is_deferrable: "NO",
            initially_deferred: "NO",
            enforced: "YES",
        );
    }
    rows.list
}

fn key_column_usage(environment: &Environment) -> Made {
    let mut rows = Rows::of("key_column_usage");

    for key in relations::keys(&environment.catalog) {
        add!(rows,
            constraint_catalog: database(environment),
            constraint_schema: Schema::Public.name(),
            constraint_name: key.name(),
            table_catalog: database(environment),
            table_schema: Schema::Public.name(),
            table_name: &*key.table.name,
            column_name: key.column(),
            ordinal_position: 1,
        );
    }
    rows.list
}

fn constraint_column_usage(environment: &Environment) -> Made {
    let mut rows = Rows::of("constraint_column_usage");

    for key in relations::keys(&environment.catalog) {
        add!(rows,
            table_catalog: database(environment),
            table_schema: Schema::Public.name(),
            table_name: &*key.table.name,
            column_name: key.column(),
            constraint_catalog: database(environment),
            constraint_schema: Schema::Public.name(),
            constraint_name: key.name(),
        );
    }
    rows.list
}

/// Any table can be asked about. Whether there is an answer is for the guard to say.
fn table_privileges(environment: &Environment) -> Made {
    let mut rows = Rows::of("table_privileges");

    for table in relations::tables(&environment.catalog) {
        add!(rows,
            grantor: OWNER,
            grantee: &*environment.session.user,
            table_catalog: database(environment),
            table_schema: Schema::Public.name(),
            table_name: &*table.name(),
            privilege_type: "SELECT",
            is_grantable: "NO",
            with_hierarchy: "YES",
        );
    }
    rows.list
}

fn column_privileges(environment: &Environment) -> Made {
    let mut rows = Rows::of("column_privileges");

    for table in &environment.catalog.tables {
        for column in &table.columns {
            add!(rows,
                grantor: OWNER,
                grantee: &*environment.session.user,
                table_catalog: database(environment),
                table_schema: Schema::Public.name(),
                table_name: &*table.name,
                column_name: &*column.name,
                privilege_type: "SELECT",
                is_grantable: "NO",
            );
        }
    }
    rows.list
}

fn functions(environment: &Environment) -> Made {
    let mut rows = Rows::of("routines");

    for (oid, routine) in routines::all() {
        let (_, result) = routine.signature;
        add!(rows,
            specific_catalog: database(environment),
            specific_schema: Schema::Catalog.name(),
            specific_name: format!("{}_{oid}", routine.name),
            routine_catalog: database(environment),
            routine_schema: Schema::Catalog.name(),
            routine_name: &*routine.name,
            routine_type: (routine.letter == "f").then_some("FUNCTION"),
            data_type: types::name(types::oid(result), types::NO_MODIFIER),
        );
    }
    rows.list
}

fn tables_and_views(environment: &Environment) -> impl Iterator<Item = Relation<'_>> {
    relations::all(&environment.catalog).filter(|relation| relation.letter() != "i")
}

fn database(environment: &Environment) -> &str {
    &environment.session.database
}

//! The functions that clients call to make sense of the catalog.

use super::definitions::{Schema, array};
use super::names::{object_id, search_path};
use super::pg_catalog::UTF8;
use super::relations::{self, Key, OWNER, OWNER_OID, USER_OID};
use super::{json, routines, types};
use crate::sql::error::{Error, Result};
use crate::sql::functions::{Call, Function, Signature, Traits, function, quote_identifier};
use crate::sql::types::Type::{
    Any, Array, Bool, Int4, Int8, Json, Name, Oid, Record, Regclass, Regnamespace, Regproc,
    Regtype, Text,
};
use crate::sql::types::{Datum, Type};

const TEST: &[Signature] = &[(&[Oid], Bool)];
const DEFINITION: &[Signature] = &[(&[Oid], Text), (&[Oid, Bool], Text)];
const COMMENT: &[Signature] = &[(&[Oid], Text), (&[Oid, Name], Text)];
const SIZE: &[Signature] = &[(&[Regclass], Int8)];
const PRIVILEGE: &[Signature] = &[(&[Any, Text], Bool), (&[Any, Any, Text], Bool)];
const COLUMN_PRIVILEGE: &[Signature] = &[(&[Any, Any, Text], Bool), (&[Any, Any, Any, Text], Bool)];

/// A function whose result depends on the session.
const fn fact(
    name: &'static str,
    signatures: &'static [Signature],
    body: fn(&Call) -> Result<Datum>,
) -> Function {
    function(name, signatures, body).with(Traits::SESSION)
}

#[rustfmt::skip]
pub static FUNCTIONS: &[Function] = &[
    // Names and definitions.
    function("format_type", &[(&[Oid, Int4], Text)], format_type).with(Traits::TAKES_NULL),
    function("to_regclass", &[(&[Text], Regclass)], id_or_null),
    function("to_regnamespace", &[(&[Text], Regnamespace)], id_or_null),
    function("to_regproc", &[(&[Text], Regproc)], id_or_null),
    function("to_regtype", &[(&[Text], Regtype)], id_or_null),
    function("obj_description", COMMENT, |c| comment(c, 0)),
    function("col_description", &[(&[Oid, Int4], Text)], |c| comment(c, c.int(1))),
    function("pg_get_constraintdef", DEFINITION, constraint_definition),
    function("pg_get_indexdef", &[(&[Oid], Text), (&[Oid, Int4, Bool], Text)], index_definition),
    function("pg_get_expr", &[(&[Text, Oid], Text), (&[Text, Oid, Bool], Text)], |c| Ok(c.get(0).clone())),
    function("pg_get_function_arguments", DEFINITION, function_arguments),
    function("pg_get_function_identity_arguments", DEFINITION, function_arguments),
    function("pg_get_function_result", DEFINITION, function_result),
    function("pg_encoding_to_char", &[(&[Int4], Name)], |c| Ok(if c.int(0) == UTF8 { "UTF8" } else { "" }.into())),
    function("pg_char_to_encoding", &[(&[Name], Int4)], |c| Ok(if c.text(0).eq_ignore_ascii_case("utf8") { UTF8 } else { -1 }.into())),
    function("getdatabaseencoding", &[(&[], Name)], |_| Ok("UTF8".into())),
    function("information_schema._pg_expandarray", &[(&[Array(&Int8)], Record)], numbered).with(Traits::SET),
    function(".x", &[(&[Record], Int8)], |c| field(c, 0)),
    function(".n", &[(&[Record], Int4)], |c| field(c, 1)),
    function("json_build_object", &[(&[], Json), (&[Any], Json)], json::build_object).with(Traits::TAKES_NULL).with(Traits::VARIADIC),

    // The search path.
    fact("current_schema", &[(&[], Name)], |c| Ok(search_path(&c.environment.session).first().map(|it| it.name()).into())),
    fact("current_schemas", &[(&[Bool], Array(&Name))], |c| Ok(array(schemas(c, c.bool(0)).into_iter().map(Schema::name)))),
    fact("pg_table_is_visible", TEST, table_is_visible),
    function("pg_type_is_visible", TEST, |_| Ok(true.into())),
    function("pg_function_is_visible", TEST, |_| Ok(true.into())),
    function("pg_collation_is_visible", TEST, |_| Ok(true.into())),
    function("pg_operator_is_visible", TEST, |_| Ok(true.into())),
    function("pg_statistics_obj_is_visible", TEST, |_| Ok(true.into())),
    function("pg_opclass_is_visible", TEST, |_| Ok(true.into())),

    // Roles and privileges. A user that is named makes no difference, so nobody learns who has an account.
    function("has_table_privilege", PRIVILEGE, table_privilege),
    function("has_any_column_privilege", PRIVILEGE, table_privilege),
    function("has_column_privilege", COLUMN_PRIVILEGE, |c| Ok(asks_for(c, "select").into())),
    function("has_schema_privilege", PRIVILEGE, |c| Ok(asks_for(c, "usage").into())),
    function("has_type_privilege", PRIVILEGE, |c| Ok(asks_for(c, "usage").into())),
    function("has_database_privilege", PRIVILEGE, |c| Ok(asks_for(c, "connect").into())),
    function("has_function_privilege", PRIVILEGE, |c| Ok(asks_for(c, "execute").into())),
    fact("pg_has_role", PRIVILEGE, has_role),
    fact("pg_get_userbyid", &[(&[Oid], Name)], role_name),

    // The session.
    fact("pg_backend_pid", &[(&[], Int4)], backend_pid),
    fact("set_config", &[(&[Text, Text, Bool], Text)], set_config).with(Traits::TAKES_NULL),
    function("pg_is_in_recovery", &[(&[], Bool)], |_| Ok(false.into())),

    // A size is unknown, since that of a private table would tell of its rows.
    function("pg_relation_size", SIZE, null),
    function("pg_table_size", SIZE, null),
    function("pg_indexes_size", SIZE, null),
    function("pg_total_relation_size", SIZE, null),
    function("pg_database_size", &[(&[Name], Int8), (&[Oid], Int8)], null),
    function("pg_size_pretty", &[(&[Int8], Text)], pretty_size),

    // These ask after things that a model never has.
    function("shobj_description", COMMENT, null),
    function("pg_get_serial_sequence", &[(&[Text, Text], Text)], null),
    function("pg_get_functiondef", DEFINITION, null),
    function("pg_get_function_sqlbody", DEFINITION, null),
    function("pg_get_partkeydef", DEFINITION, null),
    function("pg_get_ruledef", DEFINITION, null),
    function("pg_get_statisticsobjdef", DEFINITION, null),
    function("pg_get_statisticsobjdef_columns", DEFINITION, null),
    function("pg_get_triggerdef", DEFINITION, null),
    function("pg_get_viewdef", DEFINITION, null),
    function("pg_tablespace_location", DEFINITION, |_| Ok("".into())),
    function("pg_partition_ancestors", &[(&[Regclass], Regclass)], |_| Ok(Datum::Array(Vec::new()))).with(Traits::SET),
    function("pg_relation_is_publishable", &[(&[Regclass], Bool)], |_| Ok(false.into())),
    function("pg_my_temp_schema", &[(&[], Oid)], |_| Ok(0.into())),
    function("pg_is_other_temp_schema", TEST, |_| Ok(false.into())),
    function("pg_advisory_unlock_all", &[(&[], Text)], |_| Ok("".into())),
];

fn null(_: &Call) -> Result<Datum> {
    Ok(Datum::Null)
}

fn format_type(call: &Call) -> Result<Datum> {
    let name = match (call.get(0), call.get(1)) {
        (Datum::Int(0), _) => Some("-".into()),
        (&Datum::Int(oid), &Datum::Int(modifier)) => types::name(oid, modifier),
        (&Datum::Int(oid), _) => types::name(oid, types::NO_MODIFIER),
        _ => return Ok(Datum::Null),
    };
    Ok(name.unwrap_or_else(|| "???".into()).into())
}

fn id_or_null(call: &Call) -> Result<Datum> {
    Ok(object_id(call.result, call.text(0), call.environment)
        .ok()
        .into())
}

fn comment(call: &Call, number: i64) -> Result<Datum> {
    let relation = relations::find(&call.environment.catalog, call.int(0));
    Ok(relation
        .and_then(|relation| relation.comment(number))
        .into())
}

fn key<'c>(call: &Call<'c>) -> Option<Key<'c>> {
    relations::find_key(&call.environment.catalog, call.int(0))
}

fn constraint_definition(call: &Call) -> Result<Datum> {
    let definition = |key: Key| format!("PRIMARY KEY ({})", quote_identifier(key.column()));
    Ok(key(call).map(definition).into())
}

/// The whole of it, or one of its columns.
fn index_definition(call: &Call) -> Result<Datum> {
    let definition = |key: Key| match call.has(1).then(|| call.int(1)) {
        None | Some(0) => key.index_definition(),
        Some(1) => quote_identifier(key.column()),
        Some(_) => String::new(),
    };
    Ok(key(call).map(definition).into())
}

fn function_arguments(call: &Call) -> Result<Datum> {
    let list = |routine: &routines::Routine| {
        let (parameters, _) = routine.signature;
        Vec::from_iter(parameters.iter().copied().map(type_name)).join(", ")
    };
    Ok(routines::find(call.int(0)).map(list).into())
}

fn function_result(call: &Call) -> Result<Datum> {
    let result = |routine: &routines::Routine| {
        let (_, result) = routine.signature;
        format!(
            "{}{}",
            if routine.gives_rows { "SETOF " } else { "" },
            type_name(result)
        )
    };
    Ok(routines::find(call.int(0)).map(result).into())
}

fn type_name(ty: Type) -> String {
    types::name(types::oid(ty), types::NO_MODIFIER).unwrap_or_default()
}

/// A record `(x,n)` for each element `x`, with its place `n`.
fn numbered(call: &Call) -> Result<Datum> {
    let record = |(place, element): (i64, &Datum)| {
        format!("({},{place})", element.text(Int8).unwrap_or_default())
    };
    Ok(array((1..).zip(call.array(0)).map(record)))
}

fn field(call: &Call, at: usize) -> Result<Datum> {
    match call.text(0).trim_matches(['(', ')']).split(',').nth(at) {
        None | Some("") => Ok(Datum::Null),
        Some(text) => Datum::parse(text, call.result),
    }
}

fn schemas(call: &Call, with_implicit: bool) -> Vec<Schema> {
    let mut path = search_path(&call.environment.session);
    if with_implicit && !path.contains(&Schema::Catalog) {
        path.insert(0, Schema::Catalog);
    }
    path
}

fn table_is_visible(call: &Call) -> Result<Datum> {
    let relation = relations::find(&call.environment.catalog, call.int(0));
    Ok(relation
        .map(|relation| schemas(call, true).contains(&relation.schema()))
        .into())
}

/// Whether the list of privileges, which is the last argument, has `privilege`.
fn asks_for(call: &Call, privilege: &str) -> bool {
    let mut asked = call.text(call.args.len() - 1).split(',');
    asked.any(|asked| asked.trim().eq_ignore_ascii_case(privilege))
}

fn table_privilege(call: &Call) -> Result<Datum> {
    if let Datum::Text(name) = call.get(call.args.len() - 2) {
        object_id(Regclass, name, call.environment)?;
    }
    Ok(asks_for(call, "select").into())
}

fn has_role(call: &Call) -> Result<Datum> {
    let is_own = match call.get(call.args.len() - 2) {
        Datum::Text(name) => *name == call.environment.session.user,
        role => *role == Datum::Int(USER_OID),
    };
    Ok(is_own.into())
}

fn role_name(call: &Call) -> Result<Datum> {
    Ok(match call.int(0) {
        OWNER_OID => OWNER.into(),
        USER_OID => call.environment.session.user.clone().into(),
        other => format!("unknown (OID={other})").into(),
    })
}

fn backend_pid(call: &Call) -> Result<Datum> {
    Datum::parse(
        call.environment
            .session
            .setting("atk.process")
            .unwrap_or("0"),
        Int4,
    )
}

/// This only gives the result. The server, which holds the settings, makes the change.
fn set_config(call: &Call) -> Result<Datum> {
    if call.environment.session.settings.is_empty() {
        return Err(Error::unsupported(
            "set_config outside a session of the server",
        ));
    }
    Ok(call.get(1).clone())
}

fn pretty_size(call: &Call) -> Result<Datum> {
    const SHOWN_BELOW: u64 = 10 * 1024;
    let bytes = call.int(0);

    let mut unit = "bytes";
    let mut count = bytes.unsigned_abs();
    for (shift, larger) in (10..).step_by(10).zip(["kB", "MB", "GB", "TB", "PB"]) {
        if count >= SHOWN_BELOW {
            count = (bytes.unsigned_abs() >> (shift - 1)).div_ceil(2);
            unit = larger;
        }
    }
    Ok(format!("{}{count} {unit}", if bytes < 0 { "-" } else { "" }).into())
}

//! From the name of an object to its id and back, as the casts to and from `regclass` and its like do.

use super::definitions::Schema;
use super::relations::{self, Relation};
use super::{routines, types};
use crate::base::diagnostic::clipped;
use crate::sql::error::{Error, Result, state};
use crate::sql::functions::quote_identifier;
use crate::sql::session::{Environment, Session};
use crate::sql::types::Type;

/// What a cast of `written` to `ty` gives. A hidden predicate is as unknown as any other name.
pub fn object_id(ty: Type, written: &str, environment: &Environment) -> Result<i64> {
    let parts = parts(written);
    let parts: Vec<&str> = parts.iter().map(String::as_str).collect();

    let found = match (ty, &parts[..]) {
        (_, ["-"]) => Some(0),
        (Type::Regtype, _) => types::oid_named(&written.trim().to_lowercase()),
        (Type::Regnamespace, [name]) => Schema::named(name).map(Schema::oid),
        (Type::Regproc, [name] | ["pg_catalog", name]) => routines::oid_named(name),
        (Type::Regclass, [name]) => relation_id(Schema::Public, name, environment)
            .or_else(|| relation_id(Schema::Catalog, name, environment)),
        (Type::Regclass, [.., schema, name]) => {
            Schema::named(schema).and_then(|schema| relation_id(schema, name, environment))
        }
        _ => None,
    };

    found.ok_or_else(|| {
        let (state, noun) = match ty {
            Type::Regclass => (state::UNDEFINED_TABLE, "table"),
            Type::Regproc => (state::UNDEFINED_FUNCTION, "function"),
            Type::Regtype => (state::UNDEFINED_OBJECT, "type"),
            _ => (state::UNDEFINED_OBJECT, "schema"),
        };
        Error::new(state, format!("there is no {noun} `{}`", clipped(written)))
            .help("Check its spelling.")
    })
}

/// How a value of such a type is shown, unless it is as a number.
pub fn object_name(ty: Type, id: i64, environment: &Environment) -> Option<String> {
    match ty {
        _ if id == 0 => Some("-".into()),
        Type::Regclass => relations::find(&environment.catalog, id).map(relation_name),
        Type::Regtype => types::name(id, types::NO_MODIFIER),
        Type::Regproc => routines::find(id).map(|routine| routine.name.clone()),
        _ => {
            let found = Schema::ALL.into_iter().find(|schema| schema.oid() == id);
            found.map(|schema| schema.name().into())
        }
    }
}

/// The schemas that `search_path` names.
pub fn search_path(session: &Session) -> Vec<Schema> {
    let path = session.setting("search_path").unwrap_or("public");

    let mut schemas = Vec::new();
    for written in path.split(',') {
        let schema = Schema::named(&parts(written).join("."));
        schemas.extend(schema.filter(|schema| !schemas.contains(schema)));
    }
    schemas
}

fn relation_id(schema: Schema, name: &str, environment: &Environment) -> Option<i64> {
    let in_schema =
        || relations::all(&environment.catalog).filter(|relation| relation.schema() == schema);

    // A query too may leave out the quotes around a name that has capitals.
    let exact = in_schema().find(|relation| relation.name() == name);
    let found =
        exact.or_else(|| in_schema().find(|relation| relation.name().to_lowercase() == name));
    found.map(|relation| relation.oid)
}

fn relation_name(relation: Relation) -> String {
    let name = quote_identifier(&relation.name());
    match relation.schema() {
        Schema::Information => format!("information_schema.{name}"),
        _ => name,
    }
}

/// The parts of `a."B"`, without their quotes, or in lower case if they have none.
fn parts(written: &str) -> Vec<String> {
    let mut parts = Vec::new();
    let mut part = String::new();
    let mut is_quoted = false;

    let mut characters = written.trim().chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '"' if is_quoted && characters.next_if_eq(&'"').is_some() => part.push('"'),
            '"' => is_quoted = !is_quoted,
            _ if is_quoted => part.push(character),
            '.' => parts.push(std::mem::take(&mut part)),
            _ => part.extend(character.to_lowercase()),
        }
    }

    parts.push(part);
    parts
}

//! The schemas `pg_catalog` and `information_schema`, and the functions that go with them.

use std::sync::Arc;

use super::catalog::Table;
use super::error::{Error, Result, state};
use super::functions::Function;
use super::session::Environment;
use super::types::Type;
use crate::base::diagnostic::clipped;

pub static FUNCTIONS: &[Function] = &[];

/// A table of a system schema.
pub fn table(_schema: &str, _name: &str) -> Option<Arc<Table>> {
    None
}

/// What a cast of `name` to `regclass`, `regtype` or their like gives.
pub fn object_id(ty: Type, name: &str, _environment: &Environment) -> Result<i64> {
    let found = Type::named(&name.to_lowercase()).filter(|_| ty == Type::Regtype);
    found.map(|found| found.oid().into()).ok_or_else(|| {
        let message = format!("there is no {} `{}`", ty.name(), clipped(name));
        Error::new(state::UNDEFINED_OBJECT, message).help("Check its spelling.")
    })
}

/// How a value of such a type is shown.
pub fn object_name(ty: Type, id: i64, _environment: &Environment) -> Option<String> {
    let found = Type::from_oid(id.try_into().ok()?).filter(|_| ty == Type::Regtype);
    found.map(Type::name)
}

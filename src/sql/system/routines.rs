//! What `pg_proc` lists: each signature of each function and aggregate.

use std::sync::LazyLock;

use super::types;
use crate::sql::functions::aggregate::AGGREGATES;
use crate::sql::functions::{self, Aggregate, Signature, Traits};
use crate::sql::types::{TYPES, Type};

/// The object id of the first. PostgreSQL's own ids are not kept.
const FIRST_ROUTINE: i64 = 13_000;

pub struct Routine {
    pub name: String,
    /// Its `prokind`: a function, an aggregate or a window function.
    pub letter: &'static str,
    pub signature: Signature,
    pub gives_rows: bool,
}

/// Each with its object id.
pub fn all() -> impl Iterator<Item = (i64, &'static Routine)> {
    (FIRST_ROUTINE..).zip(ROUTINES.iter())
}

pub fn find(oid: i64) -> Option<&'static Routine> {
    ROUTINES.get(usize::try_from(oid - FIRST_ROUTINE).ok()?)
}

/// The first of that name.
pub fn oid_named(name: &str) -> Option<i64> {
    let at = ROUTINES.partition_point(|routine| *routine.name < *name);
    (ROUTINES.get(at)?.name == name).then_some(FIRST_ROUTINE + at as i64)
}

/// In order of name.
static ROUTINES: LazyLock<Vec<Routine>> = LazyLock::new(|| {
    let mut routines = Vec::new();
    let mut add = |name: &str, letter, signatures: &[Signature], gives_rows| {
        for &signature in signatures {
            routines.push(Routine {
                name: name.into(),
                letter,
                signature,
                gives_rows,
            });
        }
    };

    let is_plain = |name: &&str| {
        name.bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    };
    for function in functions::names()
        .filter(is_plain)
        .flat_map(functions::named)
    {
        add(
            function.name,
            "f",
            function.signatures,
            function.traits.contains(Traits::SET),
        );
    }
    for (name, aggregate, signatures) in AGGREGATES {
        let is_window = matches!(aggregate, Aggregate::Positional(_));
        add(name, if is_window { "w" } else { "a" }, signatures, false);
    }

    // These cannot be called, but `pg_type` names them.
    let types = TYPES.iter().map(|entry| entry.ty);
    for ty in types.chain([Type::Array(&Type::Element)]) {
        for (direction, result) in [
            ("in", ty),
            ("recv", ty),
            ("out", Type::Text),
            ("send", Type::Text),
        ] {
            add(
                &types::transfer_function(ty, direction),
                "f",
                &[(&[Type::Any], result)],
                false,
            );
        }
    }

    routines.sort_by(|left, right| left.name.cmp(&right.name));
    routines
});

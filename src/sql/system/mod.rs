//! The schemas `pg_catalog` and `information_schema`, and the functions that go with them.
//!
//! They are ordinary tables to the engine. Their rows are made from an [`Environment`], which holds no
//! private row, no hidden predicate and no other user's name.

mod definitions;
mod functions;
mod information_schema;
mod json;
mod names;
mod pg_catalog;
mod relations;
mod routines;
mod types;

use std::sync::{Arc, LazyLock};

use super::catalog::Table;
use super::session::Environment;
use super::types::Datum;
use definitions::{DEFINITIONS, Definition, Schema};
pub use functions::FUNCTIONS;
pub use names::{object_id, object_name};

/// What makes the rows of a table.
type Maker = fn(&Environment) -> Vec<Vec<Datum>>;

/// A table of a system schema. One that is called as a function has `()` after its name.
pub fn table(schema: &str, name: &str) -> Option<Arc<Table>> {
    static TABLES: LazyLock<Vec<Arc<Table>>> =
        LazyLock::new(|| DEFINITIONS.iter().map(computed).collect());

    let is_it = |known: &Definition| known.schema.name() == schema && known.name == name;
    DEFINITIONS
        .iter()
        .position(is_it)
        .map(|at| TABLES[at].clone())
}

/// A table with no maker lists something that a model never has, such as triggers.
fn computed(definition: &Definition) -> Arc<Table> {
    let maker: Option<Maker> = match definition.schema {
        Schema::Information => information_schema::maker(definition.name),
        _ => pg_catalog::maker(definition.name),
    };

    let name = definition.name.trim_end_matches("()");
    Arc::new(Table::computed(
        name,
        &definition.columns,
        maker.unwrap_or(|_| Vec::new()),
    ))
}

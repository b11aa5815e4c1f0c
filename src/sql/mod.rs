//! SQL's SELECT, in PostgreSQL's dialect.

pub mod format1;
pub mod text;

pub use format1::{Catalog, Content, Key, Shape, Translation, refuse_statement, translate};
#[cfg(feature = "server")]
pub use format1::{Kind, boolean, describe};

//! SQL's SELECT, in PostgreSQL's dialect.

pub mod format1;
pub mod text;

pub use format1::{Catalog, Key, refuse_statement};
#[cfg(feature = "server")]
pub use format1::{Kind, boolean, describe};

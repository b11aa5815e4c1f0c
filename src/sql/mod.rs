//! SQL's queries, in PostgreSQL's dialect.
//!
//! A [`statement`] is parsed and bound to one typed [`plan`]. Its [`route`] says what the guard must
//! judge, and the [`engine`] or the guard's own formula then gives the rows.

mod bind;
pub mod catalog;
pub mod engine;
pub mod error;
pub mod format1;
mod functions;
mod images;
mod parse;
mod plan;
pub mod route;
pub mod session;
pub mod statement;
pub mod statistic;
pub mod system;
#[cfg(test)]
mod tests;
pub mod text;
pub mod types;

pub use bind::{Output, refuse};

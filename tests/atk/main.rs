//! Tests of the `atk` binary and the library, as their users see them. One crate links once.

mod check;
mod codes;
mod compile;
mod csv;
mod docs;
mod errors;
mod examples;
mod fmt;
mod forests;
mod help;
mod import;
mod mutation;
mod polytrees;
mod problog;
mod stdlib;
mod stored;
mod guard;
mod polytrees;
mod repl;
mod support;

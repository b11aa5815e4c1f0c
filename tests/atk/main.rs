//! Tests of the `atk` binary and the library, as their users see them. One crate links once.

mod check;
mod codes;
mod docs;
mod examples;
mod fmt;
mod forests;
mod help;
mod polytrees;
mod stdlib;
mod support;

//! Tests of the `atk` binary and the library, as their users see them. One crate links once.

mod check;
mod codes;
mod compile;
mod connecting;
mod csv;
mod databases;
mod dirty;
mod docs;
mod errors;
mod examples;
#[cfg(all(feature = "server", feature = "postgres"))]
mod faults;
mod fmt;
mod forests;
#[cfg(all(feature = "server", feature = "postgres"))]
mod guarantee;
mod guard;
mod help;
mod history;
mod import;
mod layers;
mod learn;
mod meta;
mod mutation;
mod near_misses;
mod networks;
mod noise;
mod polytrees;
mod problog;
mod released_api;
#[cfg(all(feature = "server", feature = "postgres"))]
mod reloading;
mod repl;
mod sampling;
#[cfg(all(feature = "server", feature = "postgres"))]
mod server;
#[cfg(all(feature = "server", feature = "postgres"))]
mod serving;
mod sql;
mod sql_random;
#[cfg(all(feature = "server", feature = "postgres"))]
mod sql_scripts;
mod stdlib;
mod stored;
mod support;
mod tables;
mod versions;
#[path = "../oracle/worlds.rs"]
mod worlds;

//! Holds the engine against an oracle that enumerates all worlds in rationals.
//!
//! The oracle shares no code with the library, down to its arithmetic. Every case comes from a seed,
//! and a failure prints the model. `ATK_ORACLE_CASES=50` runs fifty times as many.

mod collections;
mod formula;
mod guard;
mod ladder;
mod marginals;
mod programs;
mod tangles;
mod ties;
mod wide;
mod worlds;

/// One random generator for each of `count` cases.
fn seeds(count: u64) -> impl Iterator<Item = fastrand::Rng> {
    let factor = std::env::var("ATK_ORACLE_CASES").map_or(1, |factor| factor.parse().unwrap());
    (0..count * factor).map(fastrand::Rng::with_seed)
}

//! Variable elimination that skips zeros, for parts whose junction trees would be large.
//!
//! A part becomes a [`FactorGraph`]. Its evidence and zeros are propagated, an order is searched for
//! by the entries that are left, and each bucket is a join of sparse tables. Wide counts are
//! convolved apart from all that.

mod buckets;
mod eliminate;
mod factors;
mod implications;
mod join;
mod load;
mod simplify;
mod solver;
mod supports;
mod tally;
#[cfg(test)]
mod tests;
mod trie;

pub use buckets::Schedule;
pub use eliminate::{Marginals, Wanted};
pub use factors::{Factor, FactorGraph, Scope};
pub use load::{Loader, Slot};
pub use solver::{Arithmetic, weights};

//! Exact inference. `docs/inference.md` explains the methods, with worked examples.
//!
//! [`solve`] answers one question about part of a network, on a junction tree or, where that is too
//! wide, on decision diagrams. [`BeliefState`] answers a stream of them for one user, by updating a
//! few tables of a tree that all users share.
//!
//! Both compute in floats that carry a bound on their error and keep zeros exact. Whoever compares
//! the result learns when the bound cannot settle the comparison, and asks again in integers.
//!
//! Each module imports only from those above it:
//!
//! | Module | Job |
//! |---|---|
//! | `failure` | Why a question has no answer. |
//! | `numbers` | What tables hold, and probabilities with error bounds. |
//! | `relevance` | Evidence, and the part of a network that a question depends on. |
//! | `elimination` | The order in which variables are summed out. |
//! | `tree` | Junction trees: their topology, and calibrating them. |
//! | `buckets` | A tree in logarithms, for learning, the most probable world and sampling. |
//! | `sparse` | Variable elimination that skips zeros, and convolves wide counts. |
//! | `solve` | One-off questions, in floats or exactly. |
//! | `incremental` | Updating a shared tree, and finding the secrets that an answer would move. |
//! | `influence` | How far noisy answers can move a secret. |
//! | `state` | What the users of a belief share, and what each believes now. |

pub mod buckets;
mod elimination;
mod failure;
#[cfg(test)]
mod fixtures;
mod incremental;
mod influence;
mod numbers;
mod relevance;
pub mod solve;
mod sparse;
mod state;
mod tree;

pub use failure::{Failure, Inferred};
pub use incremental::Watched;
pub use influence::{Charge, Influence};
pub use numbers::{Odds, Threshold};
pub use relevance::{Cone, Observed, Part};
pub use state::{BeliefState, Calibration, ComponentId, Engine, Prospect, Subnetwork};

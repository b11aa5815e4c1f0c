//! What the users of a belief share, which is its [`Engine`], and what each of them believes now.
//!
//! The methods of [`BeliefState`] are in several files. `update` conditions it and `query` reads it.
//! `ties` says which of its nodes depend on each other, and `split` finds when they no longer do.
//! `outlook`, `skeleton` and `negligible` weigh a query's answers without a tree, and `noise` hands the state to
//! the bound on noise.

mod belief;
mod calibration;
mod engine;
mod image;
mod negligible;
mod noise;
mod outlook;
mod query;
mod regions;
mod skeleton;
mod split;
#[cfg(test)]
mod tests;
mod ties;
mod trees;
mod update;

pub use belief::BeliefState;
pub use calibration::Calibration;
pub use engine::{ComponentId, Engine};
pub use outlook::Prospect;
pub use regions::Subnetwork;

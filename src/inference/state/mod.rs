//! What the users of a belief share, which is its [`Engine`], and what each of them believes now.
//!
//! The methods of [`BeliefState`] are in three files: `update` conditions it, `query` reads it, and
//! `ties` says which of its nodes depend on each other.

mod belief;
mod calibration;
mod engine;
mod image;
mod query;
mod regions;
#[cfg(test)]
mod tests;
mod ties;
mod update;

pub use belief::BeliefState;
pub use calibration::Calibration;
pub use engine::Engine;
pub use regions::Subnetwork;

//! What the users of a belief share, which is its [`Engine`], and what each of them believes now.
//!
//! The methods of [`BeliefState`] are in four files: `update` conditions it, `query` reads it, `ties`
//! says which of its nodes depend on each other, and `noise` hands it to the bound on noise.

mod belief;
mod calibration;
mod engine;
mod image;
mod noise;
mod query;
mod regions;
#[cfg(test)]
mod tests;
mod ties;
mod update;

pub use belief::BeliefState;
pub use calibration::Calibration;
pub use engine::{ComponentId, Engine};
pub use regions::Subnetwork;

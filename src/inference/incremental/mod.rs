//! Many users on one calibrated tree.
//!
//! Each user keeps the few tables that their answers have changed in an [`Overlay`]. Seen through it,
//! the tree is that user's [`Posterior`], which can be asked and updated along one path to the root.

mod certificates;
mod overlay;
mod posterior;
mod propagate;
mod search;
#[cfg(test)]
mod tests;

pub use certificates::{SecretIndex, Watched};
pub use overlay::Overlay;
pub use posterior::{Buffers, Posterior};
pub use propagate::Underflow;
pub use search::Joint;

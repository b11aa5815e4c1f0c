//! What happens once a permit is on record: the private rows are read, the user is taken to know
//! the answer, and the reply is made.

mod evidence;
mod possibility;
mod reply;
pub mod sample;
mod world;

pub use evidence::evidence;
#[cfg(feature = "server")]
pub use reply::Rows;
pub use reply::{Reply, formula_answer};
pub use world::{View, World};

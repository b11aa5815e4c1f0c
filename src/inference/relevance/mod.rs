//! Evidence, and the part of a network that a question depends on. No probability is read here.

mod bayes_ball;
mod cone;
mod evidence;
mod part;

pub use bayes_ball::{Observed, Reach, reach, reach_within};
pub use cone::Cone;
pub use evidence::Evidence;
pub use part::Part;

//! Exact inference.
//!
//! [`solve`] answers one question about part of a network, on a junction tree or, where that is too
//! wide, on decision diagrams. [`BeliefState`] answers a stream of them for one user, by updating a
//! few tables of a tree that all users share.
//!
//! Both compute in floats that carry a bound on their error and keep zeros exact. Whoever compares
//! the result learns when the bound cannot settle the comparison, and asks again in integers.

mod cone;
mod diagram;
mod engine;
mod evidence;
mod greedy;
mod image;
mod integer;
mod knowledge;
mod layout;
mod odds;
mod order;
mod overlay;
mod part;
mod projection;
mod regions;
pub mod solve;
mod ties;
mod tree;
mod watch;
mod weight;

use crate::base::limits::Exhausted;
use crate::network::NodeId;

pub use cone::Cone;
pub use engine::{Calibration, Engine};
pub use evidence::Observed;
pub use knowledge::BeliefState;
pub use odds::{Odds, Threshold};
pub use part::Part;
pub use regions::Subnetwork;
pub use watch::Watched;

#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// The evidence has probability 0, because of something connected to this node.
    Impossible(NodeId),
    /// These nodes would need a table over more than `width` variables, and diagrams did no better.
    TooWide {
        width: usize,
        nodes: Vec<NodeId>,
    },
    Exhausted,
}

impl From<Exhausted> for Failure {
    fn from(_: Exhausted) -> Self {
        Failure::Exhausted
    }
}

pub type Inferred<T> = Result<T, Failure>;

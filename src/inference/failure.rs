//! Why a question has no answer.

use crate::base::limits::Exhausted;
use crate::network::NodeId;

pub type Inferred<T> = Result<T, Failure>;

#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// The evidence has probability 0, because of something connected to this node.
    Impossible(NodeId),
    /// These nodes would need a table over more than `width` variables, and diagrams did no better.
    TooWide { width: usize, nodes: Vec<NodeId> },
    /// The budget ran out.
    Exhausted,
}

impl From<Exhausted> for Failure {
    fn from(_: Exhausted) -> Self {
        Failure::Exhausted
    }
}

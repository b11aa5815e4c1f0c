//! Junction trees. A [`TreePlan`] works out a tree's [`Topology`] and where each of the network's
//! tables goes in it. Calibrating the plan gives a [`JunctionTree`].

mod calibrate;
mod indexing;
mod plan;
mod projection;
mod table;
mod topology;

pub use calibrate::{Calibrated, JunctionTree};
pub use plan::{TreePlan, WidePart};
pub use projection::{Projection, ProjectionId};
pub use table::{multiply, normalise, restrict};
pub use topology::{Clique, CliqueId, NodeStatus, NodeStatuses, Topology};

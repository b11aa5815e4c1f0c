//! What a user holds when the data changes.
//!
//! Each exact answer holds the clusters that it read, at its version, and later answers read those
//! rows. So each user has one database that does not change where they have looked. If a cluster's
//! clauses or secrets have changed since, its snapshot is *kept*, and is judged beside today's.
//!
//! Nothing here is given a private value that the user was not told.

mod graft;
mod holds;
mod mixture;
mod scenario;
mod scope;
mod support;
mod ties;

pub use holds::Holds;
pub use scenario::Judging;
pub use scope::{HeldLeak, Objection};
pub use ties::Fact;

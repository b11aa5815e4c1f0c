//! The numbers that tables hold, and probabilities with a bound on their error.
//!
//! No weight is ever negative, so no sum cancels, and the relative error of a result is bounded by
//! counting the roundings behind it.

mod extended;
mod odds;
mod weight;

pub use extended::{Extended, Float};
pub use odds::{Odds, Threshold, relative_error};
pub use weight::{Weight, any_near_underflow, indicator, sum, with_complements};

//! Noisy answers: what they may spend, what they have spent, and the noise itself.

mod allowance;
mod exposure;
mod ledger;
mod sampler;

pub use allowance::{Allowance, Allowances, Findings, LARGEST, Limit};
pub use exposure::Exposure;
pub use ledger::{Ledger, TableCharge, sum};
pub use sampler::{Entropy, half_width};

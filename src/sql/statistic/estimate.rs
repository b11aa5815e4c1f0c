//! An aggregate's value from its sums. This reads public data and noisy sums, and nothing else.

use super::measure::Grid;
use crate::sql::error::Result;
use crate::sql::functions::Aggregate;
use crate::sql::functions::aggregate::Spread;
use crate::sql::types::{Datum, Numeric, Rounding, Type, cast};

/// The places of a noisy average or spread, beyond those of its terms.
const FURTHER_PLACES: i64 = 4;

/// One call of an aggregate, in each of its groups.
pub struct Estimate {
    pub function: Aggregate,
    pub ty: Type,
    pub grid: Grid,
    /// Whether a group could have a term at all.
    pub is_possible: Vec<bool>,
    /// The count, the sum and the sum of squares, or those of them that the function needs.
    pub sums: Vec<Source>,
}

pub enum Source {
    /// No subject has an effect on it.
    Public(Vec<i128>),
    /// A position among the statistic's sums.
    Noisy(usize),
}

impl Estimate {
    /// `noisy` has the cells of each of the statistic's sums.
    pub fn value(&self, group: usize, noisy: &[&[i128]]) -> Result<Datum> {
        let sum = |at: usize| match &self.sums[at] {
            Source::Public(sums) => sums[group],
            Source::Noisy(sum) => noisy[*sum][group],
        };
        let bigint = |sum: i128| Datum::Int(sum.clamp(i64::MIN.into(), i64::MAX.into()) as i64);
        let Grid {
            exponent,
            centre,
            range: [low, high],
        } = self.grid;

        let number = match self.function {
            Aggregate::Count => return Ok(bigint(sum(0).max(0))),
            _ if !self.is_possible[group] => return Ok(Datum::Null),
            Aggregate::Sum if self.ty == Type::Int8 => return Ok(bigint(sum(0))),
            Aggregate::Sum => Numeric::scaled(sum(0).into(), exponent),
            _ if sum(0) <= 0 => return Ok(Datum::Null),
            Aggregate::Avg => {
                let mean = centre as f64 + sum(1) as f64 / sum(0) as f64;
                rounded(mean.clamp(low as f64, high as f64), exponent)
            }
            Aggregate::Variance(spread) | Aggregate::Deviation(spread) => {
                let [count, total, squares] = [0, 1, 2].map(|at| sum(at) as f64);
                let freedom = count - f64::from(spread == Spread::Sample);
                if freedom <= 0.0 {
                    return Ok(Datum::Null);
                }

                let most = count * ((high - low) as f64 / 2.0).powi(2);
                let variance = (squares - total * total / count).clamp(0.0, most) / freedom;
                match self.function {
                    Aggregate::Variance(_) => rounded(variance, 2 * exponent),
                    _ => rounded(variance.sqrt(), exponent),
                }
            }
            _ => unreachable!("no other aggregate has a noisy form"),
        };
        cast::cast(number.into(), Type::Numeric, self.ty)
    }

    /// The half-width of an interval for its widest cell, given that of each of the statistic's sums.
    pub fn within(&self, half_widths: &[f64]) -> Option<f64> {
        let unit = 10_f64.powi(self.grid.exponent as i32);

        match (self.function, &self.sums[..]) {
            (Aggregate::Count, [Source::Noisy(count)]) => Some(half_widths[*count]),
            (Aggregate::Sum, [Source::Noisy(sum)]) => Some(half_widths[*sum] * unit),
            (Aggregate::Avg, [Source::Public(counts), Source::Noisy(sum)]) => {
                let fewest = counts.iter().filter(|&&count| count > 0).min()?;
                let [low, high] = self.grid.range;
                Some((half_widths[*sum] / *fewest as f64).min((high - low) as f64) * unit)
            }
            _ => None,
        }
    }
}

/// So many units of 10^`exponent`.
fn rounded(units: f64, exponent: i64) -> Numeric {
    let digits = (units * 10_f64.powi(FURTHER_PLACES as i32)).round() as i128;
    Numeric::scaled(digits.into(), exponent - FURTHER_PLACES)
        .rounded((FURTHER_PLACES - exponent).max(0), Rounding::Nearest)
}

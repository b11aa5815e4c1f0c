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
    /// For a distinct count, how many values each group could have.
    pub capacities: Option<Vec<i128>>,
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
        let sum = |at: usize| self.sum(at, group, noisy);
        let bigint = |sum: i128| Datum::Int(sum.clamp(i64::MIN.into(), i64::MAX.into()) as i64);
        let Grid {
            exponent,
            centre,
            range: [low, high],
        } = self.grid;

        let number = match self.function {
            Aggregate::Count => {
                let most = self.capacities.as_ref().map_or(i128::MAX, |all| all[group]);
                return Ok(bigint(sum(0).clamp(0, most)));
            }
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

    fn sum(&self, at: usize, group: usize, noisy: &[&[i128]]) -> i128 {
        match &self.sums[at] {
            Source::Public(sums) => sums[group],
            Source::Noisy(sum) => noisy[*sum][group],
        }
    }

    /// The half-width of an interval for its widest cell, given that of each of the statistic's sums,
    /// and their cells if they have been drawn.
    pub fn within(&self, half_widths: &[f64], noisy: Option<&[&[i128]]>) -> Option<f64> {
        let unit = 10_f64.powi(self.grid.exponent as i32);

        match (self.function, &self.sums[..]) {
            (Aggregate::Count, [Source::Noisy(count)]) => Some(half_widths[*count]),
            (Aggregate::Sum, [Source::Noisy(sum)]) => Some(half_widths[*sum] * unit),
            (Aggregate::Avg, [Source::Public(counts), Source::Noisy(sum)]) => {
                let fewest = counts.iter().filter(|&&count| count > 0).min()?;
                let [low, high] = self.grid.range;
                Some((half_widths[*sum] / *fewest as f64).min((high - low) as f64) * unit)
            }
            (Aggregate::Avg, [Source::Noisy(count), total]) => {
                let of_total = match total {
                    Source::Noisy(sum) => half_widths[*sum],
                    Source::Public(_) => 0.0,
                };
                Some(self.ratio_within([half_widths[*count], of_total], noisy?)? * unit)
            }
            _ => None,
        }
    }

    /// An average is off by the noise of its total, less the true average times that of its count,
    /// over the noisy count. The true average is not known, so the interval is approximate.
    fn ratio_within(&self, [of_count, of_total]: [f64; 2], noisy: &[&[i128]]) -> Option<f64> {
        let range = (self.grid.range[1] - self.grid.range[0]) as f64;
        let within = |group| {
            let [count, total] = [0, 1].map(|at| self.sum(at, group, noisy) as f64);
            let farthest =
                ((total.abs() + of_total) / (count - of_count).max(0.0)).min(range / 2.0);
            (count > 0.0).then(|| (of_total.hypot(farthest * of_count) / count).min(range))
        };

        let groups = (0..self.is_possible.len()).filter(|&group| self.is_possible[group]);
        groups.filter_map(within).reduce(f64::max)
    }
}

/// So many units of 10^`exponent`.
fn rounded(units: f64, exponent: i64) -> Numeric {
    let digits = (units * 10_f64.powi(FURTHER_PLACES as i32)).round() as i128;
    Numeric::scaled(digits.into(), exponent - FURTHER_PLACES)
        .rounded((FURTHER_PLACES - exponent).max(0), Rounding::Nearest)
}

//! The aggregates of floats, from sums to regression lines.

use super::aggregate::{Aggregate, RegressionPart, Spread};
use crate::sql::error::Result;
use crate::sql::types::Type::Float4;
use crate::sql::types::cast::finite_float;
use crate::sql::types::{Datum, Type};

/// Sums of floats, and of the products of their deviations, by Youngs and Cramer's method.
#[derive(Default)]
pub struct Moments {
    count: f64,
    sums: [f64; 2],
    squares: [f64; 2],
    products: f64,
    /// A sum of reals is rounded at each step.
    single: f32,
    has_infinity: bool,
}

pub fn float(datum: &Datum) -> f64 {
    if let Datum::Float(float) = datum {
        *float
    } else {
        0.0
    }
}

impl Moments {
    pub fn add(&mut self, first: &Datum, second: &Datum) {
        let values = [float(first), float(second)];
        self.count += 1.0;
        self.single += values[0] as f32;
        self.has_infinity |= !values[0].is_finite() || !values[1].is_finite();

        let mut deviations = [0.0; 2];
        for at in 0..2 {
            self.sums[at] += values[at];
            deviations[at] = values[at] * self.count - self.sums[at];
        }

        // With one value, this gives 0, or NaN if that value is not finite.
        let pairs = (self.count * (self.count - 1.0)).max(1.0);
        self.squares[0] += deviations[0] * deviations[0] / pairs;
        self.squares[1] += deviations[1] * deviations[1] / pairs;
        self.products += deviations[0] * deviations[1] / pairs;
    }

    pub fn value(&self, function: Aggregate, result: Type) -> Result<Datum> {
        let freedom = |spread| self.count - f64::from(spread == Spread::Sample);

        let value = match function {
            Aggregate::Sum if result == Float4 => self.single.into(),
            Aggregate::Sum => self.sums[0],
            Aggregate::Avg => self.sums[0] / self.count,
            Aggregate::Variance(spread) if freedom(spread) > 0.0 => {
                self.squares[0] / freedom(spread)
            }
            Aggregate::Deviation(spread) if freedom(spread) > 0.0 => {
                (self.squares[0] / freedom(spread)).sqrt()
            }
            Aggregate::Covariance(spread) if freedom(spread) > 0.0 => {
                self.products / freedom(spread)
            }
            Aggregate::Correlation if !self.squares.contains(&0.0) => {
                self.products / (self.squares[0] * self.squares[1]).sqrt()
            }
            Aggregate::Regression(part) if let Some(value) = self.regression(part) => value,
            _ => return Ok(Datum::Null),
        };
        if self.has_infinity {
            Ok(Datum::Float(value))
        } else {
            finite_float(value, result)
        }
    }

    /// The first argument is y, and the second is x.
    fn regression(&self, part: RegressionPart) -> Option<f64> {
        let [sum_y, sum_x] = self.sums;
        let [yy, xx] = self.squares;

        Some(match part {
            RegressionPart::AverageX => sum_x / self.count,
            RegressionPart::AverageY => sum_y / self.count,
            RegressionPart::SquaresX => xx,
            RegressionPart::SquaresY => yy,
            RegressionPart::Products => self.products,
            _ if xx == 0.0 => return None,
            RegressionPart::Slope => self.products / xx,
            RegressionPart::Intercept => (sum_y - sum_x * self.products / xx) / self.count,
            RegressionPart::Fit if yy == 0.0 => 1.0,
            RegressionPart::Fit => self.products * self.products / (xx * yy),
        })
    }
}

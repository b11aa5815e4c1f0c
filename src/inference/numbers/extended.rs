//! Floats with an extended exponent range, for weights that an `f64` would lose to underflow.

use dashu_base::{BitTest, UnsignedAbs};
use dashu_int::UBig;

use super::weight::{SMALLEST_SAFE, Weight, exponent_of, power_of_two};
use crate::base::{Rational, number};

/// A weight that rounds.
pub trait Float: Weight + Copy {
    fn extended(self) -> Extended;
    fn float(self) -> f64;
}

/// A float with an exponent of its own, which cannot underflow. It rounds as `f64` does.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Extended {
    exponent: i64,
    /// In `1..2`, or 0 with the lowest exponent. So the derived order is the numeric one.
    mantissa: f64,
}

impl Extended {
    /// `scaled` times two to the `exponent`. `scaled` must be zero or normal.
    #[inline]
    fn new(scaled: f64, exponent: i64) -> Self {
        if scaled == 0.0 {
            return Self::ZERO;
        }

        let shift = exponent_of(scaled);
        Self {
            exponent: exponent + shift,
            mantissa: scaled * power_of_two(-shift),
        }
    }

    pub(super) fn ln(self) -> f64 {
        self.mantissa.ln() + self.exponent as f64 * std::f64::consts::LN_2
    }
}

impl Weight for Extended {
    const ZERO: Self = Self {
        exponent: i64::MIN / 4,
        mantissa: 0.0,
    };
    const ONE: Self = Self {
        exponent: 0,
        mantissa: 1.0,
    };

    fn of(probability: &Rational) -> Self {
        let float = number::to_float(probability);
        if float > SMALLEST_SAFE || probability.is_zero() {
            return Self::new(float, 0);
        }

        let numerator = probability.numerator().unsigned_abs();
        let shift = probability.denominator().bit_len() - numerator.bit_len();
        let scaled = probability * (UBig::ONE << shift);
        Self::new(number::to_float(&scaled), -(shift as i64))
    }

    #[inline]
    fn add(&mut self, other: &Self) {
        let (large, small) = if self.exponent >= other.exponent {
            (*self, *other)
        } else {
            (*other, *self)
        };

        // A term that is 100 bits smaller is rounded away, and so is any smaller one.
        let scale = power_of_two((small.exponent - large.exponent).max(-100));
        *self = Self::new(large.mantissa + small.mantissa * scale, large.exponent);
    }

    #[inline]
    fn times(&self, other: &Self) -> Self {
        Self::new(
            self.mantissa * other.mantissa,
            self.exponent + other.exponent,
        )
    }

    #[inline]
    fn over(&self, other: &Self) -> Self {
        Self::new(
            self.mantissa / other.mantissa,
            self.exponent - other.exponent,
        )
    }

    /// Scales each term to the largest, and so normalises only once.
    fn dot(left: &[Self], right: &[Self]) -> Self {
        let pairs = || left.iter().zip(right);
        let exponents = pairs().map(|(left, right)| left.exponent + right.exponent);
        let Some(largest) = exponents.max() else {
            return Self::ZERO;
        };

        // A term that is 100 bits smaller is rounded away.
        let mut total = 0.0;
        for (left, right) in pairs() {
            let shift = left.exponent + right.exponent - largest;
            if shift > -100 {
                total += left.mantissa * right.mantissa * power_of_two(shift);
            }
        }
        Self::new(total, largest)
    }
}

impl Float for Extended {
    fn extended(self) -> Extended {
        self
    }

    #[inline]
    fn float(self) -> f64 {
        // Two steps, so that a result below the normal range fades out instead of wrapping.
        let first = self.exponent.clamp(-1000, 1000);
        let second = (self.exponent - first).clamp(-1000, 1000);
        self.mantissa * power_of_two(first) * power_of_two(second)
    }
}

impl Float for f64 {
    fn extended(self) -> Extended {
        Extended::new(self, 0)
    }

    #[inline(always)]
    fn float(self) -> f64 {
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::fixtures::rational;

    #[test]
    fn precision_is_kept_far_below_the_range_of_floats() {
        let tiny = Extended::of(&rational("3e-4000"));
        assert!(Extended::ZERO < tiny && tiny < Extended::ONE);
        assert_eq!(tiny.float(), 0.0);

        let mut sum = tiny.times(&tiny);
        sum.add(&tiny.times(&tiny));
        sum.add(&Extended::ZERO);
        let ratio = sum.over(&Extended::of(&rational("1e-8000"))).float();
        assert!((ratio - 18.0).abs() < 1e-13, "{ratio}");
    }
}

//! The kinds of number that tables hold. None is ever negative, so no sum cancels, and the relative
//! error of a result is bounded by counting the operations behind it.

use dashu_base::{BitTest, UnsignedAbs};

use crate::base::{Rational, number};

pub trait Weight: Clone + PartialEq {
    const ZERO: Self;
    const ONE: Self;

    /// The nearest weight. A positive probability never becomes zero.
    fn of(probability: &Rational) -> Self;
    fn add(&mut self, other: &Self);
    fn times(&self, other: &Self) -> Self;
    fn over(&self, other: &Self) -> Self;

    fn is_zero(&self) -> bool {
        *self == Self::ZERO
    }

    /// Whether it is so small that further products could underflow.
    fn is_faint(&self) -> bool {
        false
    }

    /// Multiplies all of `weights` by one power of two, to keep them in range.
    fn rescale(_weights: &mut [Self]) {}
}

/// A weight that rounds.
pub trait Float: Weight + Copy {
    fn wide(self) -> Wide;
    fn float(self) -> f64;
}

/// Five floats of this size or more can be multiplied without underflow.
const FAINT: f64 = power_of_two(-200);

const fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

fn exponent_of(normal: f64) -> i64 {
    (normal.to_bits() >> 52) as i64 - 1023
}

impl Weight for f64 {
    const ZERO: f64 = 0.0;
    const ONE: f64 = 1.0;

    fn of(probability: &Rational) -> f64 {
        if probability.is_zero() {
            0.0
        } else {
            number::to_float(probability).max(FAINT / 2.0)
        }
    }

    #[inline(always)]
    fn add(&mut self, other: &f64) {
        *self += other;
    }

    #[inline(always)]
    fn times(&self, other: &f64) -> f64 {
        self * other
    }

    #[inline(always)]
    fn over(&self, other: &f64) -> f64 {
        self / other
    }

    #[inline(always)]
    fn is_faint(&self) -> bool {
        (*self > 0.0) & (*self < FAINT)
    }

    #[inline]
    fn rescale(weights: &mut [f64]) {
        let largest = weights.iter().fold(
            0.0,
            |largest, &weight| if weight > largest { weight } else { largest },
        );
        if largest.is_normal() && !(power_of_two(-16)..=1.0).contains(&largest) {
            let scale = power_of_two(-exponent_of(largest) - 1);
            weights.iter_mut().for_each(|weight| *weight *= scale);
        }
    }
}

impl Float for f64 {
    fn wide(self) -> Wide {
        Wide::new(self, 0)
    }

    #[inline(always)]
    fn float(self) -> f64 {
        self
    }
}

/// A float with an exponent of its own, which cannot underflow. It rounds as `f64` does.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Wide {
    exponent: i64,
    /// In `1..2`, or 0 with the lowest exponent. So the derived order is the numeric one.
    mantissa: f64,
}

impl Wide {
    /// `scaled` must be zero or normal.
    #[inline]
    fn new(scaled: f64, exponent: i64) -> Self {
        if scaled == 0.0 {
            return Wide::ZERO;
        }
        let shift = exponent_of(scaled);
        Self {
            exponent: exponent + shift,
            mantissa: scaled * power_of_two(-shift),
        }
    }
}

impl Weight for Wide {
    const ZERO: Wide = Wide {
        exponent: i64::MIN / 4,
        mantissa: 0.0,
    };
    const ONE: Wide = Wide {
        exponent: 0,
        mantissa: 1.0,
    };

    fn of(probability: &Rational) -> Wide {
        let float = number::to_float(probability);
        if float > FAINT || probability.is_zero() {
            return Wide::new(float, 0);
        }
        let shift =
            probability.denominator().bit_len() - probability.numerator().unsigned_abs().bit_len();
        Wide::new(
            number::to_float(&(probability * (dashu_int::UBig::ONE << shift))),
            -(shift as i64),
        )
    }

    #[inline]
    fn add(&mut self, other: &Wide) {
        let (large, small) = if self.exponent >= other.exponent {
            (*self, *other)
        } else {
            (*other, *self)
        };
        *self = Wide::new(
            large.mantissa
                + small.mantissa * power_of_two((small.exponent - large.exponent).max(-100)),
            large.exponent,
        );
    }

    #[inline]
    fn times(&self, other: &Wide) -> Wide {
        Wide::new(
            self.mantissa * other.mantissa,
            self.exponent + other.exponent,
        )
    }

    #[inline]
    fn over(&self, other: &Wide) -> Wide {
        Wide::new(
            self.mantissa / other.mantissa,
            self.exponent - other.exponent,
        )
    }
}

impl Float for Wide {
    fn wide(self) -> Wide {
        self
    }

    #[inline]
    fn float(self) -> f64 {
        // Two steps, so that a result below the normal range fades out instead of wrapping.
        let first = self.exponent.clamp(-1000, 1000);
        self.mantissa
            * power_of_two(first)
            * power_of_two((self.exponent - first).clamp(-1000, 1000))
    }
}

impl Weight for Rational {
    const ZERO: Rational = Rational::ZERO;
    const ONE: Rational = Rational::ONE;

    fn of(probability: &Rational) -> Rational {
        probability.clone()
    }

    fn add(&mut self, other: &Rational) {
        *self += other;
    }

    fn times(&self, other: &Rational) -> Rational {
        self * other
    }

    fn over(&self, other: &Rational) -> Rational {
        self / other
    }
}

#[inline]
pub fn sum<W: Weight>(weights: &[W]) -> W {
    let mut total = W::ZERO;
    weights.iter().for_each(|weight| total.add(weight));
    total
}

#[inline]
pub fn any_faint<W: Weight>(weights: &[W]) -> bool {
    weights
        .iter()
        .fold(false, |found, weight| found | weight.is_faint())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_floats_keep_their_precision_far_below_the_range_of_floats() {
        let tiny = Wide::of(&number::parse("3e-4000").unwrap());
        let mut sum = tiny.times(&tiny);
        sum.add(&sum.clone());
        sum.add(&Wide::ZERO);
        let ratio = sum
            .over(&Wide::of(&number::parse("1e-8000").unwrap()))
            .float();
        assert!((ratio - 18.0).abs() < 1e-13, "{ratio}");
        assert!(Wide::ZERO < tiny && tiny < Wide::ONE && tiny.float() == 0.0);
    }
}

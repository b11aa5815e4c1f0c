//! The arithmetic that inference needs, for floats and for rationals.

use crate::base::{Rational, number};

/// An entry of a table. It is never negative.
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
    fn is_near_underflow(&self) -> bool {
        false
    }

    /// Whether a product of positive weights, none above 1, has come too close to zero to trust.
    fn has_underflowed(&self) -> bool {
        false
    }

    /// The sum of the products of two lists, as far as the shorter goes.
    fn dot(left: &[Self], right: &[Self]) -> Self {
        let mut total = Self::ZERO;
        for (left, right) in left.iter().zip(right) {
            total.add(&left.times(right));
        }
        total
    }

    /// Multiplies all of `weights` by one power of two, to keep them in range.
    fn rescale(_weights: &mut [Self]) {}
}

#[inline]
pub fn sum<W: Weight>(weights: &[W]) -> W {
    let mut total = W::ZERO;
    for weight in weights {
        total.add(weight);
    }
    total
}

#[inline]
pub fn any_near_underflow<W: Weight>(weights: &[W]) -> bool {
    // With no early exit, the loop is vectorised.
    weights
        .iter()
        .fold(false, |found, weight| found | weight.is_near_underflow())
}

/// The weights against and for a claim whose truth is known.
#[inline]
pub fn indicator<W: Weight>(holds: bool) -> [W; 2] {
    if holds {
        [W::ZERO, W::ONE]
    } else {
        [W::ONE, W::ZERO]
    }
}

/// For each weight, the sum of all the others, and then itself. Subtracting would lose precision.
pub fn with_complements<W: Weight>(weights: Vec<W>) -> Vec<[W; 2]> {
    let mut pairs: Vec<[W; 2]> = weights
        .into_iter()
        .map(|weight| [W::ZERO, weight])
        .collect();

    let mut before = W::ZERO;
    for [others, weight] in &mut pairs {
        others.add(&before);
        before.add(weight);
    }

    let mut after = W::ZERO;
    for [others, weight] in pairs.iter_mut().rev() {
        others.add(&after);
        after.add(weight);
    }
    pairs
}

/// Five floats of this size or more can be multiplied without underflow.
pub(super) const SMALLEST_SAFE: f64 = power_of_two(-200);

#[inline]
pub(super) const fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

#[inline]
pub(super) fn exponent_of(normal: f64) -> i64 {
    (normal.to_bits() >> 52) as i64 - 1023
}

impl Weight for f64 {
    const ZERO: f64 = 0.0;
    const ONE: f64 = 1.0;

    fn of(probability: &Rational) -> f64 {
        if probability.is_zero() {
            0.0
        } else {
            number::to_float(probability).max(SMALLEST_SAFE / 2.0)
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
    fn is_near_underflow(&self) -> bool {
        (*self > 0.0) & (*self < SMALLEST_SAFE)
    }

    #[inline(always)]
    fn has_underflowed(&self) -> bool {
        *self < power_of_two(-900)
    }

    #[inline]
    fn rescale(weights: &mut [f64]) {
        // `f64::max` is slower, since it looks out for NaN.
        let larger = |largest, &weight| if weight > largest { weight } else { largest };
        let largest: f64 = weights.iter().fold(0.0, larger);
        if !largest.is_normal() || (power_of_two(-16)..=1.0).contains(&largest) {
            return;
        }

        let scale = power_of_two(-exponent_of(largest) - 1);
        for weight in weights {
            *weight *= scale;
        }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::fixtures::rational;

    #[test]
    fn a_chance_too_small_for_a_float_stays_possible_and_is_flagged() {
        let tiny = f64::of(&rational("1e-400"));
        assert!(!tiny.is_zero() && tiny.is_near_underflow());

        let never = f64::of(&Rational::ZERO);
        assert!(never.is_zero() && !never.is_near_underflow());
    }

    #[test]
    fn rescaling_rounds_nothing() {
        let mut weights = [0.1e-30, 0.7e-30];
        let ratio = weights[0] / weights[1];

        f64::rescale(&mut weights);
        assert!((0.5..1.0).contains(&weights[1]));
        assert_eq!(weights[0] / weights[1], ratio);
    }
}

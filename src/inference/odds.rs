//! A probability with a rigorous bound on its error, and comparing it with a threshold.

use super::weight::{Float, Weight, Wide};
use crate::base::{Rational, number};

/// The weights for and against a claim. Keeping both makes a belief near 1 as precise as one near 0.
#[derive(Clone, Copy, Debug)]
pub struct Odds {
    /// Against, then for. Each is zero exactly when the true weight is.
    weights: [Wide; 2],
    /// Up to a common factor, each is the true weight after at most this many roundings.
    roundings: f64,
}

impl Odds {
    /// No weight at all: where a sum starts.
    pub const NONE: Odds = Odds {
        weights: [Wide::ZERO; 2],
        roundings: 0.0,
    };

    pub(super) fn new(weights: [impl Float; 2], roundings: f64) -> Self {
        Self {
            weights: weights.map(Float::wide),
            roundings,
        }
    }

    pub fn certain(value: bool) -> Self {
        Self::new([f64::from(!value), f64::from(value)], 0.0)
    }

    pub fn is_possible(&self, value: bool) -> bool {
        !self.weights[usize::from(value)].is_zero()
    }

    pub fn probability(&self) -> f64 {
        self.share(true).float()
    }

    /// A bound on the error of [`probability`](Self::probability).
    pub fn error(&self) -> f64 {
        2.0 * relative_error(self.roundings + 4.0)
    }

    /// The odds of the claim that `self`'s claim holds and then `next`'s is as given, where `next` is
    /// conditional on `self`'s claim. Only the weight in favour is kept.
    pub fn and_then(&self, next: &Odds, value: bool) -> Odds {
        let weight = self.weights[1].times(&next.share(value));
        Self {
            weights: [Wide::ZERO, weight],
            roundings: self.roundings + 2.0 * next.roundings + 3.0,
        }
    }

    /// Adds the case `case`, built by [`and_then`](Self::and_then), in which the claim has `odds`.
    pub fn add_case(&mut self, case: &Odds, odds: &Odds) {
        for value in [false, true] {
            let term = case.and_then(odds, value);
            self.weights[usize::from(value)].add(&term.weights[1]);
            self.roundings = self.roundings.max(term.roundings) + 1.0;
        }
    }

    /// These odds, multiplied by the factor that takes `before` to `after`. `before` must be uncertain.
    pub fn moved_as(&self, before: &Odds, after: &Odds) -> Odds {
        let weights = [0, 1]
            .map(|side| self.weights[side].times(&after.weights[side].over(&before.weights[side])));
        Self {
            weights,
            roundings: self.roundings + before.roundings + after.roundings + 2.0,
        }
    }

    /// Becomes the higher of the two, with an error bound that covers both. Says whether that is `other`.
    pub fn raise_to(&mut self, other: &Odds) -> bool {
        let is_higher =
            other.weights[1].times(&self.weights[0]) > self.weights[1].times(&other.weights[0]);
        *self = Self {
            roundings: self.roundings.max(other.roundings) + 1.0,
            ..if is_higher { *other } else { *self }
        };
        is_higher
    }

    /// Whether the true probability is below `threshold`, if the error bound can tell.
    pub fn is_below(&self, threshold: &Threshold) -> Option<bool> {
        // p < t exactly when yes × (1 − t) < no × t.
        let [left, right] =
            [1, 0].map(|side| self.weights[side].times(&threshold.weights[1 - side]));
        let slack = (1.0 + self.error()).wide();
        match () {
            _ if left.is_zero() || right.is_zero() => Some(!right.is_zero()),
            _ if left.times(&slack) < right => Some(true),
            _ if right.times(&slack) < left => Some(false),
            _ => None,
        }
    }

    fn share(&self, value: bool) -> Wide {
        let mut total = self.weights[0];
        total.add(&self.weights[1]);
        if total.is_zero() {
            total
        } else {
            self.weights[usize::from(value)].over(&total)
        }
    }
}

/// A bound on the relative error after `roundings` roundings. Each costs half an epsilon; charging a
/// whole one covers their compounding for as long as the result is below 1.
pub(super) fn relative_error(roundings: f64) -> f64 {
    roundings * f64::EPSILON
}

/// A threshold, ready to be compared with [`Odds`].
#[derive(Clone, Debug)]
pub struct Threshold {
    pub exact: Rational,
    pub float: f64,
    /// One minus the threshold, then the threshold.
    weights: [Wide; 2],
}

impl Threshold {
    pub fn new(exact: &Rational) -> Self {
        Self {
            exact: exact.clone(),
            float: number::to_float(exact),
            weights: [Wide::of(&(Rational::ONE - exact)), Wide::of(exact)],
        }
    }
}

//! A probability with a rigorous bound on its error, and comparing it with a threshold.

use super::extended::{Extended, Float};
use super::weight::{Weight, indicator};
use crate::base::{Rational, number};

/// The weights against and for a claim. Keeping both makes a belief near 1 as precise as one near 0.
#[derive(Clone, Copy, Debug)]
pub struct Odds {
    /// Each weight is zero exactly when the true one is.
    no: Extended,
    yes: Extended,
    /// Up to a common factor, each weight is the true one after at most this many roundings.
    roundings: f64,
}

/// A threshold, ready to be compared with [`Odds`].
#[derive(Clone, Debug)]
pub struct Threshold {
    pub exact: Rational,
    pub float: f64,
    /// The odds of a belief that is just at the threshold.
    no: Extended,
    yes: Extended,
}

impl Threshold {
    pub fn new(exact: &Rational) -> Self {
        Self {
            exact: exact.clone(),
            float: number::to_float(exact),
            no: Extended::of(&(Rational::ONE - exact)),
            yes: Extended::of(exact),
        }
    }

    /// The odds of a belief that is just at the threshold.
    pub fn odds(&self) -> Odds {
        Odds::new([self.no, self.yes], 1.0)
    }
}

impl Odds {
    /// No weight at all: where a sum starts.
    pub const NONE: Odds = Odds {
        no: Extended::ZERO,
        yes: Extended::ZERO,
        roundings: 0.0,
    };

    pub(in crate::inference) fn new([no, yes]: [impl Float; 2], roundings: f64) -> Self {
        Self {
            no: no.extended(),
            yes: yes.extended(),
            roundings,
        }
    }

    pub fn certain(value: bool) -> Self {
        Self::new(indicator::<Extended>(value), 0.0)
    }

    pub fn is_possible(&self, value: bool) -> bool {
        !self.weight(value).is_zero()
    }

    /// Whether the claim could go either way.
    pub fn is_uncertain(&self) -> bool {
        self.is_possible(false) && self.is_possible(true)
    }

    pub fn probability(&self) -> f64 {
        self.share(true).float()
    }

    /// A bound on the error of [`probability`](Self::probability).
    pub fn error(&self) -> f64 {
        2.0 * relative_error(self.roundings + 4.0)
    }

    /// Whether the true probability is below that of `bound`, if the error bounds can tell.
    pub fn is_below(&self, bound: &Odds) -> Option<bool> {
        // p < t exactly when yes × (1 − t) < no × t.
        let left = self.yes.times(&bound.no);
        let right = self.no.times(&bound.yes);
        if left.is_zero() || right.is_zero() {
            return Some(!right.is_zero());
        }

        let allowance = (1.0 + self.error() + bound.error()).extended();
        if left.times(&allowance) < right {
            Some(true)
        } else if right.times(&allowance) < left {
            Some(false)
        } else {
            None
        }
    }

    /// No more than the logarithm of the factor that takes these odds, which must be uncertain, to `bound`.
    pub fn room_below(&self, bound: &Odds) -> f64 {
        if bound.no.is_zero() {
            return f64::INFINITY;
        }

        let factor = bound.yes.times(&self.no).over(&bound.no.times(&self.yes));
        let room = factor.ln();
        room - self.error() - bound.error() - relative_error(8.0) * room.abs()
    }

    /// These odds, multiplied by e to the `power`.
    pub fn times_exp(&self, power: f64) -> Odds {
        const LARGEST_POWER: f64 = 700.0;
        let factor = match power.abs() {
            size if size < LARGEST_POWER => (-size).exp().extended(),
            _ => Extended::ZERO,
        };

        let mut odds = *self;
        let side = if power > 0.0 {
            &mut odds.no
        } else {
            &mut odds.yes
        };
        *side = side.times(&factor);
        odds.roundings += 4.0 + 2.0 * power.abs().min(LARGEST_POWER);
        odds
    }

    /// These odds, multiplied by those of `factor`.
    pub fn scaled(&self, factor: &Threshold) -> Odds {
        Self {
            no: self.no.times(&factor.no),
            yes: self.yes.times(&factor.yes),
            roundings: self.roundings + 2.0,
        }
    }

    /// The odds of the claim that `self`'s claim holds and then `next`'s is as given, where `next` is
    /// conditional on `self`'s claim. Only the weight in favour is kept.
    pub fn and_then(&self, next: &Odds, value: bool) -> Odds {
        Self {
            no: Extended::ZERO,
            yes: self.yes.times(&next.share(value)),
            roundings: self.roundings + 2.0 * next.roundings + 3.0,
        }
    }

    /// Adds the case `case`, built by [`and_then`](Self::and_then), in which the claim has `odds`.
    pub fn add_case(&mut self, case: &Odds, odds: &Odds) {
        for (total, value) in [(&mut self.no, false), (&mut self.yes, true)] {
            let term = case.and_then(odds, value);
            total.add(&term.yes);
            self.roundings = self.roundings.max(term.roundings) + 1.0;
        }
    }

    /// These odds, as a stand-in for some that differ from them by less than a rounding.
    pub fn blurred(mut self) -> Odds {
        self.roundings += 1.0;
        self
    }

    /// These odds after an event, whose own are `given` the claim's opposite and the claim.
    pub fn updated(&self, given: [&Odds; 2]) -> Odds {
        Self {
            no: self.no.times(&given[0].share(true)),
            yes: self.yes.times(&given[1].share(true)),
            roundings: self.roundings + 2.0 * given[0].roundings.max(given[1].roundings) + 3.0,
        }
    }

    /// These odds, multiplied by the factor that takes `before` to `after`. `before` must be uncertain.
    pub fn moved_as(&self, before: &Odds, after: &Odds) -> Odds {
        Self {
            no: self.no.times(&after.no.over(&before.no)),
            yes: self.yes.times(&after.yes.over(&before.yes)),
            roundings: self.roundings + before.roundings + after.roundings + 2.0,
        }
    }

    /// Becomes the higher of the two, with an error bound that covers both. Says whether that is `other`.
    pub fn raise_to(&mut self, other: &Odds) -> bool {
        let is_higher = other.yes.times(&self.no) > self.yes.times(&other.no);
        let roundings = self.roundings.max(other.roundings) + 1.0;

        if is_higher {
            *self = *other;
        }
        self.roundings = roundings;
        is_higher
    }

    fn weight(&self, value: bool) -> Extended {
        if value { self.yes } else { self.no }
    }

    fn share(&self, value: bool) -> Extended {
        let mut total = self.no;
        total.add(&self.yes);

        if total.is_zero() {
            total
        } else {
            self.weight(value).over(&total)
        }
    }
}

/// A bound on the relative error after `roundings` roundings. Each costs half an epsilon; charging a
/// whole one covers their compounding for as long as the result is below 1.
pub fn relative_error(roundings: f64) -> f64 {
    roundings * f64::EPSILON
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::fixtures::{assert_close, rational};

    fn threshold(text: &str) -> Threshold {
        Threshold::new(&rational(text))
    }

    #[test]
    fn a_tie_is_left_to_exact_arithmetic() {
        // In floats this sum is 0.30000000000000004, which would pass for being over 0.3.
        let odds = Odds::new([0.7, 0.1 + 0.2], 3.0);

        assert_eq!(odds.is_below(&threshold("0.3").odds()), None);
        assert_eq!(
            odds.is_below(&threshold("0.300000000001").odds()),
            Some(true)
        );
        assert_eq!(
            odds.is_below(&threshold("0.299999999999").odds()),
            Some(false)
        );
    }

    #[test]
    fn more_roundings_settle_less() {
        let close = threshold("0.500000000001");

        assert_eq!(
            Odds::new([1.0, 1.0], 10.0).is_below(&close.odds()),
            Some(true)
        );
        assert_eq!(Odds::new([1.0, 1.0], 1e6).is_below(&close.odds()), None);
    }

    #[test]
    fn all_but_certain_is_not_certain() {
        let odds = Odds::new([1e-30, 1.0], 10.0);
        assert_eq!(odds.probability(), 1.0);

        assert_eq!(odds.is_below(&threshold("1").odds()), Some(true));
        assert_eq!(
            Odds::certain(true).is_below(&threshold("1").odds()),
            Some(false)
        );
    }

    #[test]
    fn cases_add_up_by_the_law_of_total_probability() {
        let gene = Odds::new([0.9, 0.1], 1.0);
        let mut ill = Odds::NONE;

        for (has_gene, weights) in [(false, [0.9, 0.1]), (true, [0.4, 0.6])] {
            let case = Odds::certain(true).and_then(&gene, has_gene);
            ill.add_case(&case, &Odds::new(weights, 1.0));
        }

        assert_close(ill.probability(), 0.15);
        assert!(ill.error() > gene.error());
    }
}

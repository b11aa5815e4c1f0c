//! Discrete Laplace noise, in exact arithmetic.
//!
//! The method is that of *The Discrete Gaussian for Differential Privacy* (Canonne, Kamath and
//! Steinke, NeurIPS 2020). It needs only coins with rational biases. Floating-point noise would leak
//! through the values that it can and cannot take.

use dashu_base::{BitTest, UnsignedAbs};
use dashu_int::{IBig, UBig};

use crate::base::{Code, Diagnostic, Fallible, Rational, number};

/// Where the coins come from.
pub enum Entropy {
    /// The system's secure source, with the bytes that have been fetched and not yet used.
    System(Vec<u8>),
    /// For trying a policy out. Whoever knows the seed can take the noise off.
    Seeded(fastrand::Rng),
}

impl Entropy {
    pub fn system() -> Self {
        Entropy::System(Vec::new())
    }

    /// An integer `k`, with a chance in proportion to `exp(−|k| / scale)`.
    pub fn discrete_laplace(&mut self, scale: &Rational) -> Fallible<IBig> {
        let steps = scale.numerator().unsigned_abs();

        loop {
            // A geometric draw with the ratio exp(−1 / steps), as a remainder and a quotient.
            let remainder = self.below(&steps)?;
            if !self.exponential_coin(&remainder, &steps)? {
                continue;
            }
            let mut quotient = 0u64;
            while self.exponential_coin(&UBig::ONE, &UBig::ONE)? {
                quotient += 1;
            }

            let magnitude = IBig::from((remainder + &steps * quotient) / scale.denominator());
            match self.byte()? & 1 {
                0 => return Ok(magnitude),
                // Zero would otherwise come up under both signs.
                _ if magnitude.is_zero() => {}
                _ => return Ok(-magnitude),
            }
        }
    }

    /// True with the chance `exp(−top / bottom)`, where that fraction is at most 1.
    fn exponential_coin(&mut self, top: &UBig, bottom: &UBig) -> Fallible<bool> {
        let mut tosses = 1u64;
        while self.below(&(bottom * tosses))? < *top {
            tosses += 1;
        }
        Ok(tosses % 2 == 1)
    }

    /// Uniform, by rejection.
    fn below(&mut self, limit: &UBig) -> Fallible<UBig> {
        let bits = (limit - UBig::ONE).bit_len();

        loop {
            let mut drawn = UBig::ZERO;
            for _ in 0..bits.div_ceil(8) {
                drawn = (drawn << 8) + self.byte()?;
            }
            drawn >>= bits.next_multiple_of(8) - bits;

            if drawn < *limit {
                return Ok(drawn);
            }
        }
    }

    fn byte(&mut self) -> Fallible<u8> {
        const FETCHED_AT_ONCE: usize = 512;
        let unused = match self {
            Entropy::Seeded(random) => return Ok(random.u8(..)),
            Entropy::System(unused) => unused,
        };
        if let Some(byte) = unused.pop() {
            return Ok(byte);
        }

        let mut fetched = vec![0; FETCHED_AT_ONCE];
        getrandom::fill(&mut fetched).map_err(|error| {
            Diagnostic::error(
                Code::Server,
                format!("the system gives no random numbers: {error}"),
            )
            .help("Noise needs its secure source. Check that the process may use it.")
        })?;
        *unused = fetched;
        self.byte()
    }
}

/// The least `w` such that a draw lies within `±w` at least 95 times in 100.
pub fn half_width(scale: &Rational) -> f64 {
    // With r = exp(−1 / scale), the chance of a draw beyond ±w is 2·r^(w+1) / (1 + r).
    let scale = number::to_float(scale);
    let ratio = (-1.0 / scale).exp();
    let beyond = -scale * (0.05 * (1.0 + ratio) / 2.0).ln();

    (beyond.ceil() - 1.0).max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    const DRAWS: usize = 20_000;

    fn draws(scale: &str, mut entropy: Entropy) -> (f64, Vec<i64>) {
        let scale = number::parse(scale).unwrap();
        let draw = |_| {
            entropy
                .discrete_laplace(&scale)
                .unwrap()
                .try_into()
                .unwrap()
        };
        (number::to_float(&scale), (0..DRAWS).map(draw).collect())
    }

    /// Pearson's statistic, over each value up to `±reach` and the two tails.
    fn chi_squared(scale: f64, draws: &[i64], reach: i64) -> f64 {
        let ratio = (-1.0 / scale).exp();
        let term = |value: i64| {
            let share = if value.abs() > reach {
                1.0
            } else {
                1.0 - ratio
            };
            let expected = DRAWS as f64 * share * ratio.powi(value.abs() as i32) / (1.0 + ratio);
            let found = draws
                .iter()
                .filter(|&&it| it.clamp(-reach - 1, reach + 1) == value);
            (found.count() as f64 - expected).powi(2) / expected
        };
        (-reach - 1..=reach + 1).map(term).sum()
    }

    #[test]
    fn draws_fit_the_discrete_laplace_distribution() {
        // With 6 degrees of freedom, 99.9% of samples score under 22.5, and with 42, under 76.1.
        for (scale, reach, limit) in [("0.45", 2, 22.5), ("1", 2, 22.5), ("18.204", 20, 76.1)] {
            let (scale, draws) = draws(scale, Entropy::Seeded(fastrand::Rng::with_seed(7)));
            let score = chi_squared(scale, &draws, reach);
            assert!(score < limit, "{score} at the scale {scale}");
        }
    }

    #[test]
    fn the_systems_source_fits_too() {
        // A right sampler fails this once in 10¹⁸ runs.
        let (scale, draws) = draws("2", Entropy::system());
        assert!(chi_squared(scale, &draws, 2) < 100.0);
    }

    #[test]
    fn the_stated_interval_is_the_narrowest_that_covers_95_in_100() {
        let width = half_width(&number::parse("18.204").unwrap());
        let (_, draws) = draws("18.204", Entropy::Seeded(fastrand::Rng::with_seed(8)));
        let covered = draws.iter().filter(|it| it.abs() as f64 <= width).count();

        assert_eq!(width, 55.0);
        assert!((0.948..0.958).contains(&(covered as f64 / DRAWS as f64)));
    }
}

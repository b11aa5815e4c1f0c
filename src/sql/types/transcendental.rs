//! Logarithms and powers of `numeric`, to as many places as PostgreSQL gives them.

use std::f64::consts::{LN_10, LOG10_E};

use dashu_base::Signed;
use dashu_int::IBig;

use super::numeric::{MOST_DIGITS, Numeric, Rounding, inexact_places, power_of_ten};
use crate::sql::error::{Error, Result};

/// Places that are worked out beyond those shown, to absorb the errors of rounding.
const GUARD_PLACES: u32 = 30;
/// The largest exponent of `e`.
const LARGEST_EXPONENT: f64 = 6000.0;

impl Numeric {
    pub fn ln(&self) -> Result<Numeric> {
        let places = inexact_places(self.logarithm_magnitude()?, self.scale);
        Ok(self
            .ln_to(places + GUARD_PLACES)
            .rounded(places.into(), Rounding::Nearest))
    }

    pub fn log(&self, base: &Numeric) -> Result<Numeric> {
        let base_magnitude = base.logarithm_magnitude()?;
        let magnitude = self.logarithm_magnitude()? - base_magnitude;
        let places = inexact_places(magnitude, self.scale.max(base.scale));

        let working = places + GUARD_PLACES + 2 * base_magnitude.unsigned_abs().min(1000) as u32;
        self.ln_to(working)
            .quotient(&base.ln_to(working), places, Rounding::Nearest)
    }

    pub fn exp(&self) -> Result<Numeric> {
        let magnitude = (self.to_float() * LOG10_E).clamp(-2000.0, 2000.0);
        self.exp_to(inexact_places(magnitude as i64, self.scale))
    }

    pub fn power(&self, exponent: &Numeric) -> Result<Numeric> {
        if self.digits.is_zero() && exponent.digits.is_negative() {
            return Err(Error::invalid("zero has no negative power"));
        }
        if exponent.trimmed().scale == 0 {
            return self.whole_power(exponent.to_integer().unwrap_or(i64::MAX));
        }
        if self.digits.is_negative() {
            return Err(Error::invalid("a negative number has no fractional power"));
        }
        if self.digits.is_zero() {
            return Ok(self.rounded(inexact_places(0, 0).into(), Rounding::Nearest));
        }

        self.power_to(exponent, |magnitude| {
            inexact_places(magnitude, self.scale.max(exponent.scale))
        })
    }

    /// A power of a positive number. `places` is given the power of ten of the result.
    fn power_to(&self, exponent: &Numeric, places: impl Fn(i64) -> u32) -> Result<Numeric> {
        let magnitude =
            (self.rough_ln() * exponent.to_float() * LOG10_E).clamp(-3000.0, 3000.0) as i64;
        let places = places(magnitude);
        let further = magnitude.max(0) + exponent.magnitude().clamp(0, 1000);
        self.ln_to(places + GUARD_PLACES + further as u32)
            .times(exponent)?
            .exp_to(places)
    }

    fn whole_power(&self, exponent: i64) -> Result<Numeric> {
        let base = self.trimmed();
        let count = exponent.unsigned_abs();
        let length = (base.magnitude().max(0) + i64::from(base.scale) + 1) as u64;
        let places = inexact_places(0, self.scale);
        if length.saturating_mul(count) > MOST_DIGITS as u64 {
            if base.digits.is_zero() {
                return Ok(base.rounded(places.into(), Rounding::Nearest));
            }
            if base.digits.is_negative() {
                return Err(Error::out_of_range("numeric"));
            }
            return self.power_to(&exponent.into(), |_| places);
        }

        let exact = Numeric {
            digits: base.digits.pow(count as usize),
            scale: base.scale * count as u32,
        };
        if exponent < 0 {
            return Numeric::from(1).quotient(&exact, places, Rounding::Nearest);
        }
        Ok(exact.rounded(places.into(), Rounding::Nearest))
    }

    /// About the power of ten of its natural logarithm.
    fn logarithm_magnitude(&self) -> Result<i64> {
        if self.digits <= IBig::ZERO {
            return Err(Error::no_logarithm());
        }

        let excess = self.minus(&1.into());
        if excess.abs().compare(&Numeric::scaled(1.into(), -1)).is_le() {
            return Ok(excess.magnitude());
        }
        Ok(self.rough_ln().abs().log10() as i64)
    }

    fn rough_ln(&self) -> f64 {
        let magnitude = self.magnitude();
        let leading = Numeric::scaled(self.digits.clone(), -magnitude - i64::from(self.scale));
        leading.to_float().ln() + magnitude as f64 * LN_10
    }

    /// ln x = 2 artanh((x − 1) / (x + 1)), after square roots have brought x near 1.
    fn ln_to(&self, places: u32) -> Numeric {
        let mut near_one = self.clone();
        let mut roots = 0;
        while near_one.rough_ln().abs() > 0.01 {
            near_one = near_one.square_root_to(places + (-near_one.magnitude()).max(0) as u32 / 2);
            roots += 1;
        }

        let one = power_of_ten(places);
        let fixed = near_one.rounded(places.into(), Rounding::Nearest).digits;
        let mut term = (&fixed - &one) * &one / (&fixed + &one);
        let square = &term * &term / &one;

        let mut sum = IBig::ZERO;
        let mut divisor = 1_u32;
        while !term.is_zero() {
            sum += &term / divisor;
            term = term * &square / &one;
            divisor += 2;
        }
        Numeric {
            digits: sum << (roots + 1),
            scale: places,
        }
    }

    /// The series of a small fraction of x, squared back up.
    fn exp_to(&self, places: u32) -> Result<Numeric> {
        const HALVINGS: usize = 20;

        let rough = self.to_float();
        if rough >= LARGEST_EXPONENT {
            return Err(Error::out_of_range("numeric"));
        }
        if rough <= -LARGEST_EXPONENT {
            return Ok(Numeric {
                digits: IBig::ZERO,
                scale: places,
            });
        }

        let scale = places + GUARD_PLACES + (rough * LOG10_E).max(0.0) as u32;
        let one = power_of_ten(scale);
        let small = self.rounded(scale.into(), Rounding::Nearest).digits / (1_u32 << HALVINGS);

        let mut sum = IBig::ZERO;
        let mut term = one.clone();
        let mut count = 0_u32;
        while !term.is_zero() {
            sum += &term;
            count += 1;
            term = term * &small / &one / count;
        }
        for _ in 0..HALVINGS {
            sum = &sum * &sum / &one;
        }
        Ok(Numeric { digits: sum, scale }.rounded(places.into(), Rounding::Nearest))
    }
}

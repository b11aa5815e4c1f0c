//! PostgreSQL's `numeric`: an exact decimal that remembers how many places to show.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;

use dashu_base::{Abs, BitTest, DivRem, Signed, SquareRoot, UnsignedAbs};
use dashu_int::{IBig, UBig};

use crate::base::{Rational, limits};
use crate::sql::error::{Error, Result};

/// The least number of significant digits in a result that is not exact.
pub const SIGNIFICANT_DIGITS: i64 = 16;
/// The most places that a quotient or a root is given.
const MOST_INEXACT_PLACES: i64 = 1000;
const MOST_PLACES: u32 = 16_383;
pub const MOST_DIGITS: i64 = limits::NUMBER_BITS as i64 * 3 / 10;

/// `digits` / 10^`scale`. `==` tells 1.0 from 1.00, and [`compare`](Self::compare) does not.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Numeric {
    pub digits: IBig,
    pub scale: u32,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Rounding {
    /// Halves go away from zero.
    Nearest,
    TowardZero,
    Down,
    Up,
}

pub fn power_of_ten(exponent: u32) -> IBig {
    match 10_u64.checked_pow(exponent) {
        Some(power) => power.into(),
        None => IBig::from(10).pow(exponent as usize),
    }
}

/// A quotient of integers. `divisor` is not zero.
pub fn divided(dividend: &IBig, divisor: &IBig, rounding: Rounding) -> IBig {
    let (quotient, remainder) = dividend.div_rem(divisor);
    let is_negative = dividend.is_negative() != divisor.is_negative();

    let goes_outward = match rounding {
        _ if remainder.is_zero() => false,
        Rounding::Nearest => remainder.unsigned_abs() * 2_u8 >= divisor.unsigned_abs(),
        Rounding::TowardZero => false,
        Rounding::Down => is_negative,
        Rounding::Up => !is_negative,
    };
    quotient + i8::from(goes_outward) * if is_negative { -1 } else { 1 }
}

impl Numeric {
    /// `digits` × 10^`exponent`.
    pub fn scaled(digits: IBig, exponent: i64) -> Numeric {
        match u32::try_from(exponent) {
            Ok(exponent) => Numeric {
                digits: digits * power_of_ten(exponent),
                scale: 0,
            },
            Err(_) => Numeric {
                digits,
                scale: exponent.unsigned_abs() as u32,
            },
        }
    }

    pub fn parse(text: &str) -> Option<Numeric> {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));

        let digits = [whole, fraction].concat();
        let exponent = i64::from(exponent.parse::<i32>().ok()?) - fraction.len() as i64;
        let fits =
            digits.len() as i64 + exponent.max(0) <= MOST_DIGITS && -exponent <= MOST_PLACES.into();
        if !fits || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }

        let magnitude: IBig = digits.parse().ok()?;
        Some(Numeric::scaled(
            if text.starts_with('-') {
                -magnitude
            } else {
                magnitude
            },
            exponent,
        ))
    }

    /// `None` if no decimal spells it.
    pub fn from_rational(number: &Rational) -> Option<Numeric> {
        let mut rest = number.denominator().clone();
        let twos = rest.trailing_zeros().unwrap_or(0);
        rest >>= twos;
        let fives = rest.remove(&UBig::from(5_u8)).unwrap_or(0);

        let scale = twos.max(fives) as u32;
        let digits = number.numerator() * power_of_ten(scale) / number.denominator();
        rest.is_one().then_some(Numeric { digits, scale })
    }

    pub fn to_rational(&self) -> Rational {
        Rational::from_parts(self.digits.clone(), power_of_ten(self.scale).unsigned_abs())
    }

    pub fn to_float(&self) -> f64 {
        match i64::try_from(&self.digits) {
            Ok(digits) if digits.unsigned_abs() < 1 << 53 && self.scale <= 19 => {
                digits as f64 / 10_u64.pow(self.scale) as f64
            }
            _ => self.to_rational().to_f64().value(),
        }
    }

    /// The nearest integer.
    pub fn to_integer(&self) -> Option<i64> {
        i64::try_from(self.rounded(0, Rounding::Nearest).digits).ok()
    }

    /// The same number, without trailing zeros.
    pub fn trimmed(&self) -> Numeric {
        let mut number = self.clone();
        while number.scale > 0 && &number.digits % 10_i8 == 0 {
            number.digits /= 10_i8;
            number.scale -= 1;
        }
        number
    }

    /// To so many places. A negative number of them rounds to tens, hundreds and so on.
    pub fn rounded(&self, places: i64, rounding: Rounding) -> Numeric {
        let places = places.clamp(-MOST_DIGITS, MOST_PLACES.into());
        let digits = match u32::try_from(i64::from(self.scale) - places) {
            Ok(dropped) => divided(&self.digits, &power_of_ten(dropped), rounding),
            Err(_) => self.digits_at(places as u32).into_owned(),
        };
        Numeric::scaled(digits, -places)
    }

    pub fn compare(&self, other: &Numeric) -> Ordering {
        let scale = self.scale.max(other.scale);
        self.digits_at(scale).cmp(&other.digits_at(scale))
    }

    pub fn negated(&self) -> Numeric {
        Numeric {
            digits: -&self.digits,
            scale: self.scale,
        }
    }

    pub fn abs(&self) -> Numeric {
        Numeric {
            digits: (&self.digits).abs(),
            scale: self.scale,
        }
    }

    pub fn plus(&self, other: &Numeric) -> Numeric {
        let scale = self.scale.max(other.scale);
        Numeric {
            digits: &*self.digits_at(scale) + &*other.digits_at(scale),
            scale,
        }
    }

    pub fn minus(&self, other: &Numeric) -> Numeric {
        self.plus(&other.negated())
    }

    pub fn times(&self, other: &Numeric) -> Result<Numeric> {
        let product = Numeric {
            digits: &self.digits * &other.digits,
            scale: self.scale + other.scale,
        };

        if product.digits.bit_len() > limits::NUMBER_BITS {
            return Err(Error::out_of_range("numeric"));
        }
        if product.scale > MOST_PLACES {
            return Ok(product.rounded(MOST_PLACES.into(), Rounding::Nearest));
        }
        Ok(product)
    }

    /// The quotient, to as many places as PostgreSQL gives it.
    pub fn over(&self, divisor: &Numeric) -> Result<Numeric> {
        let (weight, first) = self.leading_group();
        let (divisor_weight, divisor_first) = divisor.leading_group();
        let weight = weight - divisor_weight - i64::from(first <= divisor_first);

        let places = inexact_places(4 * weight, self.scale.max(divisor.scale));
        self.quotient(divisor, places, Rounding::Nearest)
    }

    pub fn quotient(&self, divisor: &Numeric, scale: u32, rounding: Rounding) -> Result<Numeric> {
        if divisor.digits.is_zero() {
            return Err(Error::division_by_zero());
        }

        let dividend = &self.digits * power_of_ten(scale + divisor.scale);
        let digits = divided(
            &dividend,
            &(&divisor.digits * power_of_ten(self.scale)),
            rounding,
        );
        if digits.bit_len() > limits::NUMBER_BITS {
            return Err(Error::out_of_range("numeric"));
        }
        Ok(Numeric { digits, scale })
    }

    pub fn remainder(&self, divisor: &Numeric) -> Result<Numeric> {
        let quotient = self.quotient(divisor, 0, Rounding::TowardZero)?;
        Ok(self.minus(&quotient.times(divisor)?))
    }

    pub fn square_root(&self) -> Result<Numeric> {
        if self.digits.is_negative() {
            return Err(Error::no_square_root());
        }
        let (weight, _) = self.leading_group();
        Ok(self.square_root_to(inexact_places(2 * weight + 1, self.scale)))
    }

    /// The root of its magnitude, to `scale` places.
    pub fn square_root_to(&self, scale: u32) -> Numeric {
        let widened = self.rounded(2 * i64::from(scale + 1), Rounding::TowardZero);
        let root = Numeric {
            digits: widened.digits.unsigned_abs().sqrt().into(),
            scale: scale + 1,
        };
        root.rounded(scale.into(), Rounding::Nearest)
    }

    /// The power of ten of its first digit.
    pub fn magnitude(&self) -> i64 {
        let length = match u64::try_from((&self.digits).unsigned_abs()) {
            Ok(0) => return 0,
            Ok(small) => small.ilog10() as usize,
            Err(_) => (&self.digits).unsigned_abs().ilog(&UBig::from(10_u8)),
        };
        length as i64 - i64::from(self.scale)
    }

    /// The place and value of its first digit in base 10,000, by which PostgreSQL chooses scales.
    fn leading_group(&self) -> (i64, IBig) {
        let weight = self.magnitude().div_euclid(4);
        let shifted = Numeric::scaled((&self.digits).abs(), -4 * weight - i64::from(self.scale));
        (weight, shifted.rounded(0, Rounding::TowardZero).digits)
    }

    /// `scale` is no less than its own.
    fn digits_at(&self, scale: u32) -> Cow<'_, IBig> {
        match scale - self.scale {
            0 => Cow::Borrowed(&self.digits),
            more => Cow::Owned(&self.digits * power_of_ten(more)),
        }
    }
}

/// The places of an inexact result of about 10^`magnitude`, whose inputs have `scale`.
pub fn inexact_places(magnitude: i64, scale: u32) -> u32 {
    (SIGNIFICANT_DIGITS - magnitude)
        .max(scale.into())
        .min(MOST_INEXACT_PLACES) as u32
}

impl From<i64> for Numeric {
    fn from(integer: i64) -> Self {
        Numeric {
            digits: integer.into(),
            scale: 0,
        }
    }
}

impl fmt::Display for Numeric {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let scale = self.scale as usize;
        let digits = (&self.digits).unsigned_abs().to_string();
        let digits = "0".repeat((scale + 1).saturating_sub(digits.len())) + &digits;
        let (whole, fraction) = digits.split_at(digits.len() - scale);

        let sign = if self.digits.is_negative() { "-" } else { "" };
        let point = if scale > 0 { "." } else { "" };
        write!(out, "{sign}{whole}{point}{fraction}")
    }
}

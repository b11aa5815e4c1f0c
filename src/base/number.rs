//! Exact numbers: reading, printing and converting them.

use dashu_base::{BitTest, UnsignedAbs};
use dashu_int::{IBig, UBig};

use super::limits;

pub type Rational = dashu_ratio::RBig;

/// Reads `12`, `-0.5`, `.5`, `1e-12` or `0x1F` exactly. `None` if it is malformed or past the limit.
pub fn parse(text: &str) -> Option<Rational> {
    const MOST_DIGITS: usize = limits::NUMBER_BITS * 3 / 10;
    let (negative, text) = match text.strip_prefix('-') {
        Some(rest) => (true, rest),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    };
    if text.len() > MOST_DIGITS {
        return None;
    }
    let radix = [("0x", 16), ("0o", 8), ("0b", 2)]
        .into_iter()
        .find(|(prefix, _)| text.starts_with(prefix));
    let magnitude = if let Some((_, radix)) = radix {
        Rational::from(UBig::from_str_radix(&text[2..], radix).ok()?)
    } else {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits = [whole, fraction].concat();
        if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let shift = i64::from(exponent.parse::<i32>().ok()?) - fraction.len() as i64;
        let places = usize::try_from(shift.unsigned_abs())
            .ok()
            .filter(|&places| places <= MOST_DIGITS)?;
        let (digits, scale) = (digits.parse::<UBig>().ok()?, UBig::from(10u8).pow(places));
        if shift < 0 {
            Rational::from_parts(digits.into(), scale)
        } else {
            Rational::from(digits * scale)
        }
    };
    Some(if negative { -magnitude } else { magnitude })
}

/// The nearest float. Infinite for numbers beyond the range of floats.
pub fn to_float(number: &Rational) -> f64 {
    const EXACT: u64 = 1 << f64::MANTISSA_DIGITS;
    match (
        u64::try_from(number.numerator()),
        u64::try_from(number.denominator()),
    ) {
        (Ok(top), Ok(bottom)) if top < EXACT && bottom < EXACT => top as f64 / bottom as f64,
        _ => number.to_f64().value(),
    }
}

/// The natural logarithm of a probability, even one that is too small for a float.
pub fn logarithm(probability: &Rational) -> f64 {
    let float = to_float(probability);
    if float > f64::MIN_POSITIVE || probability.is_zero() {
        return float.ln();
    }

    let shift = probability.denominator().bit_len() - probability.numerator().bit_len();
    to_float(&(probability * (UBig::ONE << shift))).ln() - shift as f64 * std::f64::consts::LN_2
}

pub fn to_integer(number: &Rational) -> Option<i64> {
    number
        .is_int()
        .then(|| i64::try_from(number.numerator()).ok())
        .flatten()
}

pub fn is_probability(number: &Rational) -> bool {
    (Rational::ZERO..=Rational::ONE).contains(number)
}

/// The size of the larger of numerator and denominator.
pub fn bits(number: &Rational) -> usize {
    number
        .numerator()
        .unsigned_abs()
        .bit_len()
        .max(number.denominator().bit_len())
}

/// A decimal where one is exact, and otherwise a fraction.
pub fn spell(number: &Rational) -> String {
    let mut rest = number.denominator().clone();
    let twos = rest.trailing_zeros().unwrap_or(0);
    rest >>= twos;
    let fives = rest.remove(&UBig::from(5u8)).unwrap_or(0);
    let places = twos.max(fives);
    if places == 0 || !rest.is_one() {
        return number.to_string();
    }
    let digits = (number.numerator().unsigned_abs() * UBig::from(10u8).pow(places)
        / number.denominator())
    .to_string();
    let digits = "0".repeat((places + 1).saturating_sub(digits.len())) + &digits;
    let (whole, fraction) = digits.split_at(digits.len() - places);
    format!(
        "{}{whole}.{fraction}",
        if *number.numerator() < IBig::ZERO {
            "-"
        } else {
            ""
        }
    )
}

/// A probability to `digits` significant digits, in the style of C's `%g`.
pub fn rounded(probability: f64, digits: usize) -> String {
    let scientific = format!("{probability:.*e}", digits - 1);
    let value: f64 = scientific.parse().unwrap_or(probability);
    if value == 0.0 || value >= 1e-4 {
        return value.to_string();
    }
    let shortest = format!("{value:e}");
    match shortest.split_once("e-") {
        Some((mantissa, exponent)) => format!("{mantissa}e-{exponent:0>2}"),
        None => shortest,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_are_read_exactly() {
        for (text, exact) in [
            ("0.1", "1/10"),
            (".5", "1/2"),
            ("2.0", "2"),
            ("-1.5E+2", "-150"),
            ("0x1F", "31"),
            ("1e-3", "1/1000"),
        ] {
            assert_eq!(parse(text).unwrap().to_string(), exact);
        }
        for text in ["", ".", "1e", "1e999999999", "1_0", "--1", "nan"] {
            assert_eq!(parse(text), None, "{text}");
        }
    }

    #[test]
    fn numbers_are_spelt_as_decimals_where_that_is_exact() {
        for text in ["0.05", "-2.5", "12", "0.0009765625"] {
            assert_eq!(spell(&parse(text).unwrap()), text);
        }
        assert_eq!(spell(&(Rational::ONE / Rational::from(3))), "1/3");
    }

    #[test]
    fn probabilities_are_rounded_as_problog_prints_them() {
        assert_eq!(
            [0.3525, 1.0 / 3.0, 1.0, 1.5e-7].map(|p| rounded(p, 8)),
            ["0.3525", "0.33333333", "1", "1.5e-07"]
        );
    }
}

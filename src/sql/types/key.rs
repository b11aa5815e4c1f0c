//! A `numeric` as ASCII that sorts as the number does.
//!
//! It is a sign, the power of ten of the first digit, and the digits without trailing zeros. All
//! three are complemented for a negative number. Then comes one space for each trailing zero that
//! is shown, so that 1.0 and 1.00 are equal where trailing spaces are ignored.

use dashu_base::{Signed, UnsignedAbs};
use dashu_int::IBig;

use super::Numeric;

const NEGATIVE: u8 = b'-';
const ZERO: u8 = b'0';
const POSITIVE: u8 = b'1';
/// Ends a negative number, so that a longer one sorts first.
const END: u8 = b'~';
/// The power of ten is three digits in base 64, and this is added to it.
const BIAS: i64 = 1 << 17;

impl Numeric {
    pub fn write_key(&self, out: &mut String) {
        let mut small = [0; 20];
        let large;
        let all = match i64::try_from(&self.digits) {
            Ok(0) => {
                out.push(ZERO.into());
                return out.extend(std::iter::repeat_n(' ', self.scale as usize));
            }
            Ok(digits) => decimal_digits(digits.unsigned_abs(), &mut small),
            Err(_) => {
                large = (&self.digits).unsigned_abs().to_string();
                large.as_bytes()
            }
        };
        let zeros = all.iter().rev().take_while(|&&digit| digit == b'0').count();
        let digits = &all[..all.len() - zeros];

        let is_negative = self.digits.is_negative();
        let magnitude = all.len() as i64 - i64::from(self.scale);
        let biased = BIAS + if is_negative { -magnitude } else { magnitude };
        out.reserve(all.len() + 5);
        out.push(if is_negative { NEGATIVE } else { POSITIVE }.into());
        out.extend([12, 6, 0].map(|shift| char::from(b'0' + (biased >> shift & 63) as u8)));

        if is_negative {
            out.extend(digits.iter().map(|&digit| char::from(complement(digit))));
            out.push(END.into());
        } else {
            out.extend(digits.iter().map(|&digit| char::from(digit)));
        }
        out.extend(std::iter::repeat_n(' ', zeros.min(self.scale as usize)));
    }

    /// Reads what [`write_key`](Self::write_key) wrote.
    pub fn from_key(key: &[u8]) -> Numeric {
        let bare = key.trim_ascii_end();
        let zeros = (key.len() - bare.len()) as i64;
        let [sign, high, middle, low, digits @ ..] = bare else {
            return Numeric::scaled(IBig::ZERO, -zeros);
        };

        let is_negative = *sign == NEGATIVE;
        let digits = digits.strip_suffix(&[END]).unwrap_or(digits);
        let magnitude = [high, middle, low]
            .iter()
            .fold(0, |sum, &digit| sum << 6 | i64::from(digit - b'0'))
            - BIAS;
        let exponent = if is_negative { -magnitude } else { magnitude } - digits.len() as i64;

        let scale = (-exponent).max(0) + zeros;
        let padding = (exponent + scale) as usize;
        let plain = digits.iter().map(|&digit| {
            if is_negative {
                complement(digit)
            } else {
                digit
            }
        });
        let plain = plain.chain(std::iter::repeat_n(b'0', padding));
        let digits: IBig = match digits.len() + padding {
            ..=19 => plain
                .fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0'))
                .into(),
            _ => plain
                .map(char::from)
                .collect::<String>()
                .parse()
                .unwrap_or_default(),
        };
        Numeric {
            digits: if is_negative { -digits } else { digits },
            scale: scale as u32,
        }
    }
}

fn complement(digit: u8) -> u8 {
    b'9' - digit + b'0'
}

fn decimal_digits(mut number: u64, buffer: &mut [u8; 20]) -> &[u8] {
    let mut start = buffer.len();
    while number > 0 {
        start -= 1;
        buffer[start] = b'0' + (number % 10) as u8;
        number /= 10;
    }
    &buffer[start..]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_sort_as_numbers_do_and_keep_the_scale() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut number = || {
            let digits = IBig::from(random.i64(-120..120)) * IBig::from(10).pow(random.usize(..25));
            Numeric {
                digits,
                scale: random.u32(..25),
            }
        };
        let key = |number: &Numeric| {
            let mut key = String::new();
            number.write_key(&mut key);
            key
        };

        for _ in 0..20_000 {
            let [left, right] = [number(), number()];
            assert_eq!(Numeric::from_key(key(&left).as_bytes()), left);
            assert_eq!(
                key(&left).trim_end().cmp(key(&right).trim_end()),
                left.compare(&right)
            );
        }
    }
}

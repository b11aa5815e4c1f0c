//! Reads probabilities exactly, and makes each row of a table add up to exactly 1.

use dashu_base::{Abs, Signed};

use super::net::{Net, Table, Unnormalised, invalid};
use crate::base::diagnostic::{clipped, counted};
use crate::base::{Code, Diagnostic, Fallible, Rational, Span, number};

/// A row that misses 1 by no more than this is mended without a word.
pub const NEGLIGIBLE_MISS: f64 = 5e-6;

pub fn weight(word: &str, span: Span) -> Fallible<Rational> {
    // Enough for any double, written out in full.
    const MOST_BITS: usize = 4000;
    if let Some(short) = short_decimal(word) {
        return Ok(short);
    }

    let exponent = word
        .rsplit_once(['e', 'E'])
        .map_or(Ok(0), |(_, exponent)| exponent.parse::<i16>());
    let number = exponent
        .is_ok_and(|exponent| exponent.unsigned_abs() <= 1000)
        .then(|| number::parse(word))
        .flatten();
    number
        .filter(|number| !number.is_negative() && number::bits(number) <= MOST_BITS)
        .ok_or_else(|| {
            invalid(format!("`{}` is not a probability", clipped(word)))
                .label(span, "here")
                .help(
                    "Write a decimal that is not negative, with a point, such as `0.25` or `1e-6`.",
                )
        })
}

/// Nearly every weight is a few digits with a point, which machine words can read.
fn short_decimal(word: &str) -> Option<Rational> {
    let (whole, fraction) = word.split_once('.').unwrap_or((word, ""));
    let fraction = fraction.trim_end_matches('0');
    if whole.is_empty() || whole.len() + fraction.len() > 19 {
        return None;
    }

    let mut digits = 0u64;
    for byte in whole.bytes().chain(fraction.bytes()) {
        digits = 10 * digits + u64::from(char::from(byte).to_digit(10)?);
    }
    Some(match fraction.len() as u32 {
        0 => digits.into(),
        places => Rational::from_parts(digits.into(), 10u64.pow(places).into()),
    })
}

/// The first row that was changed in some way, and how many were.
#[derive(Default)]
struct Changed(Option<(Span, String)>, usize);

impl Changed {
    fn note(&mut self, span: Span, sum: &Rational) {
        self.0.get_or_insert_with(|| {
            (
                span,
                format!("a row here adds up to {}", clipped(&number::spell(sum))),
            )
        });
        self.1 += 1;
    }

    fn warning(self, done: &str, help: &str) -> Option<Diagnostic> {
        let (span, label) = self.0?;
        let message = format!(
            "I {done} {} that did not add up to 1",
            counted(self.1, "row")
        );
        Some(
            Diagnostic::warning(Code::UnnormalisedRow, message)
                .label(span, label)
                .help(help),
        )
    }
}

pub fn normalise(net: &mut Net, warnings: &mut Vec<Diagnostic>) -> Fallible<()> {
    let (mut rescaled, mut weighed) = (Changed::default(), Changed::default());
    for variable in 0..net.variables.len() {
        let states = net.variables[variable].states.len();
        let Some(mut table) = net.variables[variable].table.take() else {
            continue;
        };
        let Table {
            weights,
            rows,
            span,
            parents,
            losses,
        } = &mut table;
        let mut masses = Vec::new();
        for (at, row) in weights.chunks_mut(states).enumerate() {
            let sum = sum(row);
            let span = rows.get(at).copied().unwrap_or(*span);
            let is_close = |miss: f64| (number::to_float(&sum) - 1.0).abs() <= miss;
            let mut mass = Rational::ONE;
            if sum.is_one() {
            } else if is_close(NEGLIGIBLE_MISS) {
                absorb(row, &sum);
            } else if sum.is_zero() || net.unnormalised == Unnormalised::Factor {
                weighed.note(span, &sum);
                scale(row, &sum);
                mass = sum;
            } else if net.unnormalised == Unnormalised::Counts || is_rounded(row, &sum) {
                rescaled.note(span, &sum);
                scale(row, &sum);
            } else {
                let (name, condition) = (
                    net.variables[variable].name.shown(),
                    net.condition(parents, at),
                );
                return Err(invalid(format!("the probabilities of {name} do not add up to 1{condition}"))
                    .label(span, format!("they add up to {}", clipped(&number::spell(&sum))))
                    .help(
                        "That is more than rounding explains. Correct the row, or the order of the table.",
                    ));
            }
            masses.push(mass);
        }
        let Some(heaviest) = masses.iter().max().filter(|mass| !mass.is_zero()) else {
            return Err(invalid(format!(
                "the table of {} is all zeros",
                net.variables[variable].name.shown()
            ))
            .label(*span, "this allows no world")
            .help("Give some state a chance."));
        };
        // Decimals stay decimals unless a row is heavier than 1.
        let heaviest = heaviest.max(&Rational::ONE).clone();
        let lighter = masses
            .into_iter()
            .enumerate()
            .filter(|(_, mass)| *mass < heaviest);
        *losses = lighter
            .map(|(at, mass)| (at, Rational::ONE - mass / &heaviest))
            .collect();
        net.variables[variable].table = Some(table);
    }
    warnings.extend(rescaled.warning(
        "rescaled",
        "Check that the entries of such a row are meant as proportions.",
    ));
    warnings.extend(weighed.warning(
        "used evidence to weigh",
        "Keep the program's `evidence` clauses: with them, it is the product of the tables, scaled to 1.",
    ));
    Ok(())
}

pub fn sum(row: &[Rational]) -> Rational {
    let in_fractions = || row.iter().fold(Rational::ZERO, |sum, weight| sum + weight);
    short_sum(row).unwrap_or_else(in_fractions)
}

/// The sum of short decimals, which need not be reduced at each step.
fn short_sum(row: &[Rational]) -> Option<Rational> {
    const SCALE: u64 = 10u64.pow(18);

    let mut sum = 0u64;
    for weight in row.iter().filter(|weight| !weight.is_zero()) {
        let top = u64::try_from(weight.numerator()).ok()?;
        let bottom = u64::try_from(weight.denominator()).ok()?;
        let factor = SCALE.is_multiple_of(bottom).then(|| SCALE / bottom)?;
        sum = sum.checked_add(top.checked_mul(factor)?)?;
    }
    Some(match sum {
        SCALE => Rational::ONE,
        _ => Rational::from_parts(sum.into(), SCALE.into()),
    })
}

/// Whether rounding each entry to the places that the row has, two at least, explains its sum.
pub fn is_rounded(row: &[Rational], sum: &Rational) -> bool {
    let places = row.iter().map(|weight| {
        number::spell(weight)
            .split_once('.')
            .map_or(0, |(_, digits)| digits.len())
    });
    let unit = Rational::from_parts(
        1.into(),
        dashu_int::UBig::from(10u8).pow(places.max().unwrap_or(0).max(2)),
    );
    // Some tools cut digits off instead of rounding, so an entry may be a whole unit out.
    let rounded = row.iter().filter(|weight| !weight.is_zero()).count();
    (sum - Rational::ONE).abs() < unit * Rational::from(rounded)
        && (number::to_float(sum) - 1.0).abs() < 0.05
}

fn scale(row: &mut [Rational], sum: &Rational) {
    match sum.is_zero() {
        true => row[0] = Rational::ONE,
        false => row.iter_mut().for_each(|weight| *weight /= sum),
    }
}

/// Mends a tiny miss and keeps the row readable: thirds become `1/3`, and otherwise the largest
/// entry takes the difference.
fn absorb(row: &mut [Rational], sum: &Rational) {
    if row
        .iter()
        .all(|weight| *(weight / sum).denominator() <= 1000u16.into())
    {
        return scale(row, sum);
    }
    if let Some(largest) = row.iter_mut().max() {
        *largest += Rational::ONE - sum;
    }
}

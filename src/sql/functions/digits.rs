//! `to_char` for numbers.

use super::{Call, Function, Signature, check_size, function};
use crate::sql::error::{Error, Result};
use crate::sql::types::Type::{Float4, Float8, Int4, Int8, Numeric, Text};
use crate::sql::types::{self, Datum, Rounding};

const NUMBERS: &[Signature] = &[
    (&[Numeric, Text], Text),
    (&[Int4, Text], Text),
    (&[Int8, Text], Text),
    (&[Float4, Text], Text),
    (&[Float8, Text], Text),
];

pub static FUNCTIONS: &[Function] = &[function("to_char", NUMBERS, to_char)];

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    /// `9`, or `0` if it shows a leading or trailing zero.
    Digit {
        is_forced: bool,
    },
    Point,
    Comma,
    Plain(char),
}

/// Where the sign goes.
#[derive(Clone, Copy, Default, PartialEq)]
enum Sign {
    /// A minus or a space, before the first digit.
    #[default]
    Minus,
    /// `S` first.
    Before,
    /// `S` last.
    After,
    /// `MI` last.
    MinusAfter,
    /// `PR`.
    Brackets,
}

#[derive(Default)]
struct Template {
    marks: Vec<Mark>,
    sign: Sign,
    /// `FM`: no padding, and no trailing zeros.
    is_tight: bool,
}

/// A number that is rounded to a template's places.
struct Digits {
    is_negative: bool,
    whole: String,
    fraction: String,
}

fn to_char(call: &Call) -> Result<Datum> {
    let template = Template::read(call.text(1))?;
    let [_, places] = template.widths();

    let exact =
        |number: &types::Numeric| number.rounded(places as i64, Rounding::Nearest).to_string();
    let spelt = match call.get(0) {
        Datum::Int(integer) => exact(&(*integer).into()),
        Datum::Numeric(number) => exact(number),
        _ => {
            let float = call.float(0);
            let precision = if call.types[0] == Float4 {
                f32::DIGITS
            } else {
                f64::DIGITS
            };
            if !float.is_finite()
                || format!("{:.0}", float.abs()).len() + places > precision as usize
            {
                return Err(
                    Error::unsupported("to_char with more digits than a float has")
                        .help("Cast it to numeric."),
                );
            }
            format!("{float:.places$}")
        }
    };

    let unsigned = spelt.trim_start_matches('-');
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = Digits {
        is_negative: spelt.starts_with('-'),
        whole: whole.into(),
        fraction: fraction.into(),
    };
    Ok(template.filled(digits).into())
}

impl Template {
    fn read(written: &str) -> Result<Template> {
        const LONGEST: usize = 1000;
        check_size(written.len())?;
        let refusal = || {
            Error::unsupported("this template for a number")
                .help("Use FM, 9, 0, a point, commas, S at either end, and MI or PR at the end.")
        };

        let upper = written.to_ascii_uppercase();
        let mut rest = upper.strip_prefix("FM").unwrap_or(&upper);
        let mut template = Template {
            is_tight: rest.len() < upper.len(),
            ..Template::default()
        };

        let endings = [
            ("MI", Sign::MinusAfter),
            ("PR", Sign::Brackets),
            ("S", Sign::After),
        ];
        if let Some(later) = rest.strip_prefix('S') {
            template.sign = Sign::Before;
            rest = later;
        } else if let Some((ending, sign)) =
            endings.iter().find(|(ending, _)| rest.ends_with(ending))
        {
            template.sign = *sign;
            rest = &rest[..rest.len() - ending.len()];
        }

        for c in rest.chars() {
            template.marks.push(match c {
                '9' | '0' => Mark::Digit {
                    is_forced: c == '0',
                },
                '.' | 'D' if !template.marks.contains(&Mark::Point) => Mark::Point,
                ',' | 'G' => Mark::Comma,
                _ if c.is_ascii_alphabetic() || matches!(c, '"' | '\\' | '.') => {
                    return Err(refusal());
                }
                _ => Mark::Plain(c),
            });
        }

        let ends_in_digit = matches!(template.marks.last(), Some(Mark::Digit { .. }));
        let is_sign_clear = ends_in_digit || matches!(template.sign, Sign::Minus | Sign::Before);
        let has_bare_point = template.marks.contains(&Mark::Point) && template.widths()[1] == 0;
        if template.widths()[0] == 0 || has_bare_point || !is_sign_clear || written.len() > LONGEST
        {
            return Err(refusal());
        }
        Ok(template)
    }

    /// Whether each digit is forced.
    fn digits(&self) -> impl Iterator<Item = bool> {
        self.marks.iter().filter_map(|mark| match mark {
            Mark::Digit { is_forced } => Some(*is_forced),
            _ => None,
        })
    }

    /// How many digits there are before the point, and after it.
    fn widths(&self) -> [usize; 2] {
        let whole = self.marks.iter().take_while(|&&mark| mark != Mark::Point);
        let before = whole
            .filter(|mark| matches!(mark, Mark::Digit { .. }))
            .count();
        [before, self.digits().count() - before]
    }

    /// What each digit of the template shows, if anything.
    fn shown(&self, digits: &Digits) -> Vec<Option<char>> {
        let [width, places] = self.widths();
        if digits.whole.len() > width {
            return vec![Some('#'); width + places];
        }

        let forced: Vec<bool> = self.digits().collect();
        let mut end = width + places;
        if self.is_tight {
            let last_forced = forced
                .iter()
                .rposition(|&is_forced| is_forced)
                .map_or(0, |at| at + 1);
            end = last_forced.max(width + digits.fraction.trim_end_matches('0').len());
        }

        // A lone zero before the point is left out, unless no digit would be left.
        let is_left_out = digits.whole == "0" && end > width;
        let first = width - digits.whole.len() + usize::from(is_left_out);
        let start = forced[..first]
            .iter()
            .position(|&is_forced| is_forced)
            .unwrap_or(first);

        let padded = format!("{:0>width$}{}", digits.whole, digits.fraction);
        let shown = padded.chars().enumerate();
        shown
            .map(|(at, digit)| (start..end).contains(&at).then_some(digit))
            .collect()
    }

    fn filled(&self, digits: Digits) -> String {
        let space = if self.is_tight { "" } else { " " };
        let [before, after] = match (self.sign, digits.is_negative) {
            (Sign::Minus | Sign::Before, true) => ["-", ""],
            (Sign::Minus, false) => [space, ""],
            (Sign::Before, false) => ["+", ""],
            (Sign::After | Sign::MinusAfter, true) => ["", "-"],
            (Sign::After, false) => ["", "+"],
            (Sign::MinusAfter, false) => ["", space],
            (Sign::Brackets, true) => ["<", ">"],
            (Sign::Brackets, false) => [space, space],
        };

        let mut shown = self.shown(&digits).into_iter();
        let mut sign = Some(before);
        let mut text = String::new();
        for mark in &self.marks {
            let digit = match mark {
                Mark::Plain(c) => {
                    text.push(*c);
                    continue;
                }
                Mark::Digit { .. } => shown.next().flatten(),
                Mark::Point => Some('.'),
                Mark::Comma => sign.is_none().then_some(','),
            };
            match digit {
                Some(digit) => {
                    text.extend(sign.take());
                    text.push(digit);
                }
                None => text.push_str(space),
            }
        }
        text + after
    }
}

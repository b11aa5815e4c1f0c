//! One value, and its text in and out as PostgreSQL has it.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::{Interval, Numeric, Type, array, time};
use crate::base::{calendar, types};
use crate::sql::error::{Error, Result, state};

/// A value. Its type is known from the plan, and is not kept with it.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Datum {
    #[default]
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Numeric(Numeric),
    Text(String),
    /// Days since 1970. The largest and the smallest are the infinities.
    Date(i32),
    /// Microseconds since midnight.
    Time(i64),
    /// Microseconds since 1970, in UTC. The largest and the smallest are the infinities.
    Timestamp(i64),
    Interval(Interval),
    Array(Vec<Datum>),
    Term(Box<Term>),
}

/// A constant of the model that SQL has no type for: a compound term, or a fraction such as 1/3.
#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    pub spelling: String,
    /// A fraction, to many places.
    pub near: Option<Numeric>,
    /// Sorts as the compound term does.
    pub key: String,
}

/// A value as the library and the REPL give it.
#[derive(Debug, PartialEq)]
pub enum Plain {
    Null,
    Number(String),
    Text(String),
    Term(String),
}

impl Datum {
    pub fn is_null(&self) -> bool {
        matches!(self, Datum::Null)
    }

    /// An integer of type `ty`, if it fits.
    pub fn integer(integer: impl TryInto<i64>, ty: Type) -> Result<Datum> {
        let fits = |&integer: &i64| match ty {
            Type::Int2 => i16::try_from(integer).is_ok(),
            Type::Int4 => i32::try_from(integer).is_ok(),
            Type::Int8 => true,
            _ => u32::try_from(integer).is_ok(),
        };
        integer
            .try_into()
            .ok()
            .filter(fits)
            .map(Datum::Int)
            .ok_or_else(|| Error::out_of_range(&ty.name()))
    }

    pub fn parse(text: &str, ty: Type) -> Result<Datum> {
        let trimmed = text.trim();
        let datum = match ty {
            Type::Bool => boolean(trimmed).map(Datum::Bool),
            _ if ty.is_integer() || ty.is_object() || ty == Type::Oid => trimmed
                .parse::<i128>()
                .ok()
                .map(|integer| Datum::integer(integer, ty))
                .transpose()?,
            Type::Numeric
                if trimmed.parse::<f64>().is_ok() && !trimmed.contains(char::is_numeric) =>
            {
                return Err(Error::unsupported("NaN or infinity as a numeric"));
            }
            Type::Numeric => Numeric::parse(trimmed).map(Datum::Numeric),
            Type::Float4 => float(trimmed, trimmed.parse::<f32>().ok().map(f64::from), ty)?,
            Type::Float8 => float(trimmed, trimmed.parse().ok(), ty)?,
            Type::Date => moment(trimmed, ty).map(|micros| Datum::Date(time::day_of(micros))),
            Type::Timestamp | Type::Timestamptz => moment(trimmed, ty).map(Datum::Timestamp),
            Type::Time => calendar::time(trimmed).map(|time| Datum::Time(time::time_micros(time))),
            Type::Interval => Interval::parse(trimmed).map(Datum::Interval),
            Type::Uuid => uuid(trimmed).map(Datum::Text),
            Type::Char => Some(Datum::Text(text.chars().take(1).collect())),
            Type::Array(&element) => {
                let parse = |text: Option<String>| {
                    text.map_or(Ok(Datum::Null), |text| Datum::parse(&text, element))
                };
                let elements =
                    array::split(text).map(|texts| texts.into_iter().map(parse).collect());
                elements.transpose()?.map(Datum::Array)
            }
            _ => Some(text.into()),
        };

        if datum.is_none() && is_ambiguous_date(trimmed, ty) {
            return Err(
                Error::unsupported("a date with its year last, or in two digits,")
                    .help("Write it as in `2024-01-31`, or use `to_date`."),
            );
        }

        let state = match ty {
            Type::Date | Type::Time | Type::Timestamp | Type::Timestamptz | Type::Interval => {
                state::INVALID_DATETIME_FORMAT
            }
            _ => state::INVALID_TEXT_REPRESENTATION,
        };
        datum.ok_or_else(|| Error::not_a_value(state, text, &ty.name()))
    }

    /// What PostgreSQL sends for it as text, or `None` for NULL.
    pub fn text(&self, ty: Type) -> Option<Cow<'_, str>> {
        Some(match self {
            Datum::Null => return None,
            Datum::Bool(holds) => if *holds { "t" } else { "f" }.into(),
            Datum::Int(integer) => integer.to_string().into(),
            Datum::Float(float) => show_float(*float, ty).into(),
            Datum::Numeric(number) => number.to_string().into(),
            Datum::Text(text) => text.into(),
            Datum::Date(days) => time::show(time::midnight(*days), |_| String::new()).into(),
            Datum::Time(micros) => time::show_clock(*micros as u64).into(),
            Datum::Timestamp(micros) => {
                let zone = if ty == Type::Timestamptz { "+00" } else { "" };
                time::show(*micros, |clock| {
                    format!(" {}{zone}", time::show_clock(clock))
                })
                .into()
            }
            Datum::Interval(interval) => interval.to_string().into(),
            Datum::Array(elements) => {
                let ty = ty.element().unwrap_or(ty);
                array::join(elements.iter().map(|element| element.text(ty))).into()
            }
            Datum::Term(term) => (&term.spelling).into(),
        })
    }

    /// Numbers have no exponent and no trailing zeros, text has no padding, and booleans are words.
    pub fn plain(&self, ty: Type) -> Plain {
        match self {
            Datum::Null => Plain::Null,
            Datum::Bool(holds) => Plain::Text(holds.to_string()),
            Datum::Int(integer) => Plain::Number(integer.to_string()),
            Datum::Float(float) if float.is_finite() && ty == Type::Float4 => {
                Plain::Number((*float as f32 + 0.0).to_string())
            }
            Datum::Float(float) if float.is_finite() => Plain::Number((float + 0.0).to_string()),
            Datum::Numeric(number) => Plain::Number(number.trimmed().to_string()),
            Datum::Text(text) if ty == Type::Bpchar => {
                Plain::Text(text.trim_end_matches(' ').into())
            }
            Datum::Term(term) if term.near.is_some() => Plain::Number(term.spelling.clone()),
            Datum::Term(term) => Plain::Term(term.spelling.clone()),
            _ => Plain::Text(self.text(ty).unwrap_or_default().into()),
        }
    }

    /// The order of two values of one type, with NULL last.
    pub fn compare(&self, other: &Datum) -> Ordering {
        use Datum::*;
        match (self, other) {
            (Bool(left), Bool(right)) => left.cmp(right),
            (Int(left), Int(right))
            | (Time(left), Time(right))
            | (Timestamp(left), Timestamp(right)) => left.cmp(right),
            (Float(left), Float(right)) => left
                .partial_cmp(right)
                .unwrap_or(left.is_nan().cmp(&right.is_nan())),
            (Numeric(left), Numeric(right)) => left.compare(right),
            (Text(left), Text(right)) => left.cmp(right),
            (Date(left), Date(right)) => left.cmp(right),
            (Interval(left), Interval(right)) => left.length().cmp(&right.length()),
            (Array(left), Array(right)) => {
                let mut orders = left
                    .iter()
                    .zip(right)
                    .map(|(left, right)| left.compare(right));
                orders
                    .find(|order| order.is_ne())
                    .unwrap_or(left.len().cmp(&right.len()))
            }
            (Term(left), Term(right)) if left.near.is_none() && right.near.is_none() => {
                (&left.key, &left.spelling).cmp(&(&right.key, &right.spelling))
            }
            _ => {
                let ((rank, number), (other_rank, other_number)) = (self.rank(), other.rank());
                rank.cmp(&other_rank).then(
                    number
                        .zip(other_number)
                        .map_or(Ordering::Equal, |(left, right)| left.compare(right)),
                )
            }
        }
    }

    /// Where it stands among the values of an untyped column, and the number that it is.
    fn rank(&self) -> (u8, Option<&Numeric>) {
        match self {
            Datum::Numeric(number) => (0, Some(number)),
            Datum::Term(term) => (if term.near.is_some() { 0 } else { 2 }, term.near.as_ref()),
            Datum::Null => (3, None),
            _ => (1, None),
        }
    }

    /// Roughly the memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of::<Datum>()
            + match self {
                Datum::Text(text) => text.len(),
                Datum::Numeric(number) => size_of_val(number.digits.as_sign_words().1),
                Datum::Array(elements) => elements.iter().map(Datum::bytes).sum(),
                Datum::Term(term) => term.spelling.len() + term.key.len(),
                _ => 0,
            }
    }
}

impl From<&str> for Datum {
    fn from(text: &str) -> Self {
        Datum::Text(text.into())
    }
}

impl From<String> for Datum {
    fn from(text: String) -> Self {
        Datum::Text(text)
    }
}

impl From<bool> for Datum {
    fn from(holds: bool) -> Self {
        Datum::Bool(holds)
    }
}

impl From<i64> for Datum {
    fn from(integer: i64) -> Self {
        Datum::Int(integer)
    }
}

impl From<Numeric> for Datum {
    fn from(number: Numeric) -> Self {
        Datum::Numeric(number)
    }
}

impl<T: Into<Datum>> From<Option<T>> for Datum {
    fn from(value: Option<T>) -> Self {
        value.map_or(Datum::Null, T::into)
    }
}

/// PostgreSQL also takes any start of `true`, `false`, `yes` and `no`.
fn boolean(text: &str) -> Option<bool> {
    let start = text.to_lowercase();
    let word = ["true", "false", "yes", "no"]
        .into_iter()
        .find(|word| !start.is_empty() && word.starts_with(&start));
    types::boolean(word.unwrap_or(text))
}

/// Refuses a number that became infinite or zero only by being read.
fn float(text: &str, read: Option<f64>, ty: Type) -> Result<Option<Datum>> {
    let mantissa = text.split(['e', 'E']).next().unwrap_or(text);
    let is_lost = |float: f64| {
        (float.is_infinite() || float == 0.0) && mantissa.contains(|c| matches!(c, '1'..='9'))
    };

    if read.is_some_and(is_lost) {
        return Err(Error::out_of_range(&ty.name()));
    }
    Ok(read.map(Datum::Float))
}

fn moment(text: &str, ty: Type) -> Option<i64> {
    match text {
        "infinity" => Some(i64::MAX),
        "-infinity" => Some(i64::MIN),
        "epoch" => Some(0),
        _ if ty == Type::Timestamptz => Some(time::micros(calendar::instant(text)?) + carry(text)),
        _ => Some(time::micros(calendar::timestamp(text)?) + carry(text)),
    }
}

/// 1 if the digits past a microsecond round up.
fn carry(text: &str) -> i64 {
    let fraction = text.rsplit_once('.').map_or("", |(_, fraction)| fraction);
    let mut digits = fraction.bytes().take_while(u8::is_ascii_digit);
    digits.nth(6).is_some_and(|digit| digit >= b'5').into()
}

/// PostgreSQL would guess the order of its fields from a setting.
fn is_ambiguous_date(text: &str, ty: Type) -> bool {
    let convention = calendar::Convention {
        order: Some(calendar::Order::Mdy),
        since: Some(1970),
    };
    matches!(ty, Type::Date | Type::Timestamp | Type::Timestamptz)
        && calendar::Moment::read(text, convention).is_some()
}

fn uuid(text: &str) -> Option<String> {
    let hex = text
        .trim_matches(['{', '}'])
        .replace('-', "")
        .to_lowercase();
    let is_whole = hex.len() == 32 && hex.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_whole.then(|| {
        [
            &hex[..8],
            &hex[8..12],
            &hex[12..16],
            &hex[16..20],
            &hex[20..],
        ]
        .join("-")
    })
}

/// The shortest digits that give the float back.
fn show_float(float: f64, ty: Type) -> String {
    if !float.is_finite() {
        return float.to_string().replace("inf", "Infinity");
    }

    let (plain, scientific, longest) = match ty {
        Type::Float4 => ((float as f32).to_string(), format!("{:e}", float as f32), 6),
        _ => (float.to_string(), format!("{float:e}"), 15),
    };
    let (mantissa, exponent) = scientific.split_once('e').expect("`e` writes an exponent");
    match exponent.parse::<i32>() {
        Ok(exponent) if !(-4..longest).contains(&exponent) => format!("{mantissa}e{exponent:+03}"),
        _ => plain,
    }
}

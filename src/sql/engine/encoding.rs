//! SQL's values in SQLite's terms.
//!
//! Under its type's collation, an encoded value compares just as the value does. So SQLite joins,
//! groups, sorts and indexes them with no help.

use std::cmp::Ordering;
use std::fmt::Write;

use rusqlite::types::{Value, ValueRef};

use crate::sql::types::{Datum, Interval, Numeric, Term, Type};

/// The collation of intervals, which reads only their lengths.
pub const BY_LENGTH: &str = "by_length";
const LENGTH_DIGITS: usize = 32;

/// The collation of a type that is kept as text.
pub fn collation(ty: Type) -> Option<&'static str> {
    match ty {
        Type::Numeric | Type::Bpchar => Some("RTRIM"),
        Type::Interval => Some(BY_LENGTH),
        Type::Uuid
        | Type::Json
        | Type::Record
        | Type::Array(_)
        | Type::Mixed
        | Type::Opaque
        | Type::Unknown => Some("BINARY"),
        _ => ty.is_text().then_some("BINARY"),
    }
}

/// Whether a type is kept as an integer. All columns of one must have that affinity, or SQLite will not
/// look one up by another.
pub fn is_integer(ty: Type) -> bool {
    collation(ty).is_none() && !ty.is_float()
}

pub fn compare_lengths(left: &str, right: &str) -> Ordering {
    left.get(..LENGTH_DIGITS).cmp(&right.get(..LENGTH_DIGITS))
}

/// The order of two encoded values of one type, byte for byte, with NULL first.
pub fn compare(left: &Value, right: &Value) -> Ordering {
    let rank = |value: &Value| match value {
        Value::Null => 0,
        Value::Integer(_) | Value::Real(_) => 1,
        _ => 2,
    };

    match (left, right) {
        (Value::Integer(left), Value::Integer(right)) => left.cmp(right),
        (Value::Real(left), Value::Real(right)) => left.total_cmp(right),
        (Value::Text(left), Value::Text(right)) => left.cmp(right),
        _ => rank(left).cmp(&rank(right)),
    }
}

pub fn encode(datum: Datum, ty: Type) -> Value {
    match datum {
        Datum::Null => Value::Null,
        datum if ty == Type::Mixed => Value::Text(encode_mixed(datum)),
        Datum::Bool(holds) => Value::Integer(holds.into()),
        Datum::Date(days) => Value::Integer(days.into()),
        Datum::Int(integer) | Datum::Time(integer) | Datum::Timestamp(integer) => {
            Value::Integer(integer)
        }
        // SQLite has no NaN. Text equals itself and follows every number, as PostgreSQL's NaN does.
        Datum::Float(float) if float.is_nan() => Value::Text("NaN".into()),
        Datum::Float(float) => Value::Real(float),
        Datum::Numeric(number) => {
            let mut key = String::new();
            number.write_key(&mut key);
            Value::Text(key)
        }
        Datum::Text(text) => Value::Text(text),
        Datum::Interval(interval) => {
            let length = interval.length().cast_unsigned() ^ 1 << 127;
            Value::Text(format!(
                "{length:032x} {} {} {}",
                interval.months, interval.days, interval.micros
            ))
        }
        Datum::Array(elements) => {
            let ty = ty.element().unwrap_or(Type::Text);
            let mut packed = String::new();
            for element in elements {
                pack((&encode(element, ty)).into(), &mut packed);
            }
            Value::Text(packed)
        }
        Datum::Term(term) => Value::Text(term.spelling),
    }
}

#[inline]
pub fn decode(value: ValueRef, ty: Type) -> Datum {
    match (value, ty) {
        (ValueRef::Null | ValueRef::Blob(_), _) => Datum::Null,
        (ValueRef::Integer(integer), Type::Bool) => Datum::Bool(integer != 0),
        (ValueRef::Integer(days), Type::Date) => Datum::Date(days as i32),
        (ValueRef::Integer(micros), Type::Time) => Datum::Time(micros),
        (ValueRef::Integer(micros), Type::Timestamp | Type::Timestamptz) => {
            Datum::Timestamp(micros)
        }
        (ValueRef::Integer(integer), Type::Float4 | Type::Float8) => Datum::Float(integer as f64),
        (ValueRef::Integer(integer), _) => Datum::Int(integer),
        (ValueRef::Real(float), _) => Datum::Float(float),
        (ValueRef::Text(key), Type::Numeric) => Numeric::from_key(key).into(),
        (ValueRef::Text(_), Type::Float4 | Type::Float8) => Datum::Float(f64::NAN),
        (ValueRef::Text(text), Type::Interval) => {
            decode_interval(&String::from_utf8_lossy(text)).into()
        }
        (ValueRef::Text(text), Type::Mixed) => decode_mixed(&String::from_utf8_lossy(text)),
        (ValueRef::Text(packed), Type::Array(&ty)) => Datum::Array(
            fields(packed)
                .map(|field| decode((&unpack(field)).into(), ty))
                .collect(),
        ),
        (ValueRef::Text(text), _) => Datum::Text(String::from_utf8_lossy(text).into()),
    }
}

fn decode_interval(text: &str) -> Option<Datum> {
    let mut parts = text.split(' ').skip(1);
    let months = parts.next()?.parse().ok()?;
    let days = parts.next()?.parse().ok()?;
    Some(Datum::Interval(Interval::new(
        months,
        days,
        parts.next()?.parse().ok()?,
    )))
}

/// A digit for its kind comes first, so numbers sort before text, and text before compound terms.
fn encode_mixed(datum: Datum) -> String {
    let number = |number: &Numeric| {
        let mut key = String::from("1");
        number.trimmed().write_key(&mut key);
        key
    };

    match &datum {
        Datum::Numeric(exact) => number(exact),
        Datum::Term(term) => {
            let key = term
                .near
                .as_ref()
                .map_or_else(|| format!("3{}", term.key), number);
            format!("{key}\0{}", term.spelling)
        }
        _ => format!("2{}", datum.text(Type::Text).unwrap_or_default()),
    }
}

fn decode_mixed(encoded: &str) -> Datum {
    let (kind, rest) = encoded.split_at_checked(1).unwrap_or_default();
    let term = |spelling: &str, near, key: &str| {
        Datum::Term(Box::new(Term {
            spelling: spelling.into(),
            near,
            key: key.into(),
        }))
    };

    match (kind, rest.rsplit_once('\0')) {
        ("1", None) => Numeric::from_key(rest.as_bytes()).into(),
        ("1", Some((key, spelling))) => term(spelling, Some(Numeric::from_key(key.as_bytes())), ""),
        ("3", Some((key, spelling))) => term(spelling, None, key),
        _ => rest.into(),
    }
}

/// Appends bytes that are the same just for values that are equal, and that sort much as they do.
pub fn write_key(datum: &Datum, ty: Type, out: &mut Vec<u8>) {
    let mut value = encode(datum.clone(), ty);
    match (&mut value, collation(ty)) {
        (Value::Text(text), Some("RTRIM")) => text.truncate(text.trim_end_matches(' ').len()),
        (Value::Text(text), Some(BY_LENGTH)) => text.truncate(LENGTH_DIGITS),
        (Value::Real(float), _) => *float += 0.0,
        _ => {}
    }

    let mut packed = String::new();
    pack((&value).into(), &mut packed);
    out.extend(packed.bytes());
}

/// Appends bytes that are the same just for values that are shown alike too, as 1.0 and 1.00 are not.
pub fn write_spelling(datum: &Datum, ty: Type, out: &mut Vec<u8>) {
    let mut write = |kind: u8, bytes: &[u8]| {
        out.push(kind);
        out.extend((bytes.len() as u32).to_be_bytes());
        out.extend(bytes);
    };

    match datum {
        Datum::Null => write(0, &[]),
        Datum::Int(integer) => write(1, &integer.to_be_bytes()),
        Datum::Text(text) => write(2, text.as_bytes()),
        _ => write(3, datum.text(ty).unwrap_or_default().as_bytes()),
    }
}

/// Appends one field of an array or a row: a letter for its kind, hexadecimal digits, and `!`. Such
/// texts sort field by field, and can stand in JSON as they are.
pub fn pack(value: ValueRef, out: &mut String) {
    const SIGN: u64 = 1 << 63;

    match value {
        ValueRef::Null | ValueRef::Blob(_) => out.push('~'),
        ValueRef::Integer(integer) => _ = write!(out, "i{:016x}", integer.cast_unsigned() ^ SIGN),
        ValueRef::Real(float) => {
            let bits = float.to_bits();
            _ = write!(
                out,
                "r{:016x}",
                if bits & SIGN == 0 { bits | SIGN } else { !bits }
            );
        }
        ValueRef::Text(bytes) => {
            out.push('t');
            let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
            out.extend(digits.filter_map(|digit| char::from_digit(digit.into(), 16)));
        }
    }
    out.push('!');
}

pub fn fields(packed: &[u8]) -> impl Iterator<Item = &[u8]> {
    packed
        .split(|&byte| byte == b'!')
        .filter(|field| !field.is_empty())
}

pub fn unpack(field: &[u8]) -> Value {
    const SIGN: u64 = 1 << 63;
    let number = |digits: &[u8]| {
        digits.iter().fold(0, |sum, &digit| {
            sum << 4 | u64::from(char::from(digit).to_digit(16).unwrap_or(0))
        })
    };

    match field {
        [b'i', digits @ ..] => Value::Integer((number(digits) ^ SIGN).cast_signed()),
        [b'r', digits @ ..] => {
            let bits = number(digits);
            Value::Real(f64::from_bits(if bits & SIGN == 0 {
                !bits
            } else {
                bits ^ SIGN
            }))
        }
        [b't', digits @ ..] => {
            let bytes: Vec<u8> = digits.chunks(2).map(|pair| number(pair) as u8).collect();
            Value::Text(String::from_utf8_lossy(&bytes).into())
        }
        _ => Value::Null,
    }
}

//! Values on the wire: parameters as SQL literals, and cells as text or binary fields.

use bytes::{BufMut, BytesMut};

use super::error::{Error, Served};
use crate::base::diagnostic::clipped;
use crate::base::number;
use crate::guard::Cell;
use crate::sql::Kind;

const BOOL: u32 = 16;
const NAME: u32 = 19;
const INT8: u32 = 20;
const INT2: u32 = 21;
const INT4: u32 = 23;
const TEXT: u32 = 25;
const FLOAT4: u32 = 700;
const FLOAT8: u32 = 701;
const UNKNOWN: u32 = 705;
const BPCHAR: u32 = 1042;
const VARCHAR: u32 = 1043;
const DATE: u32 = 1082;
const NUMERIC: u32 = 1700;
const UUID: u32 = 2950;

/// The sign word of a negative `numeric`.
const NEGATIVE: u16 = 0x4000;

pub fn oid(kind: Kind) -> u32 {
    match kind {
        Kind::Boolean => BOOL,
        Kind::Integer => INT8,
        Kind::Decimal => NUMERIC,
        Kind::Text => TEXT,
    }
}

pub fn name(kind: Kind) -> &'static str {
    match kind {
        Kind::Boolean => "boolean",
        Kind::Integer => "bigint",
        Kind::Decimal => "numeric",
        Kind::Text => "text",
    }
}

/// `None` if the client leaves the type to the server.
pub fn kind(oid: u32) -> Option<Kind> {
    match oid {
        0 | UNKNOWN => None,
        BOOL => Some(Kind::Boolean),
        INT2 | INT4 | INT8 => Some(Kind::Integer),
        FLOAT4 | FLOAT8 | NUMERIC => Some(Kind::Decimal),
        _ => Some(Kind::Text),
    }
}

/// Whether the value at `at` is binary. One format code stands for all, and none means text.
pub fn is_binary(formats: &[i16], at: usize) -> bool {
    formats.get(if formats.len() == 1 { 0 } else { at }) == Some(&1)
}

/// A parameter as one token of SQL. Nothing of the client's is in it but between quotes.
pub fn literal(value: Option<&[u8]>, oid: u32, is_binary: bool) -> Served<String> {
    let Some(bytes) = value else {
        return Ok("NULL".into());
    };
    let text = match oid {
        _ if is_binary && !matches!(oid, NAME | TEXT | BPCHAR | VARCHAR) => {
            from_binary(bytes, oid)?
        }
        _ => String::from_utf8(bytes.to_vec())
            .ok()
            .filter(|text| !text.contains('\0'))
            .ok_or_else(|| Error::new("22021", "a parameter is not UTF-8, or holds a zero byte"))?,
    };
    let kind = kind(oid).unwrap_or(Kind::Text);
    let literal = match kind {
        Kind::Text => Some(format!("'{}'", text.replace('\'', "''"))),
        Kind::Boolean => crate::sql::boolean(&text).map(|holds| holds.to_string().to_uppercase()),
        Kind::Integer | Kind::Decimal => number::parse(text.trim())
            .filter(|number| kind == Kind::Decimal || number::to_integer(number).is_some())
            .map(|number| number::spell(&number))
            .map(|digits| {
                if digits.starts_with('-') {
                    format!("({digits})")
                } else {
                    digits
                }
            }),
    };
    literal.ok_or_else(|| {
        Error::new(
            "22P02",
            format!("`{}` is not a value of type {}", clipped(&text), name(kind)),
        )
    })
}

fn from_binary(bytes: &[u8], oid: u32) -> Served<String> {
    let text = match oid {
        BOOL => bytes
            .try_into()
            .ok()
            .map(|[byte]: [u8; 1]| (byte != 0).to_string()),
        INT2 => bytes
            .try_into()
            .ok()
            .map(|bytes| i16::from_be_bytes(bytes).to_string()),
        INT4 => bytes
            .try_into()
            .ok()
            .map(|bytes| i32::from_be_bytes(bytes).to_string()),
        INT8 => bytes
            .try_into()
            .ok()
            .map(|bytes| i64::from_be_bytes(bytes).to_string()),
        FLOAT4 => bytes
            .try_into()
            .ok()
            .map(|bytes| f32::from_be_bytes(bytes).to_string()),
        FLOAT8 => bytes
            .try_into()
            .ok()
            .map(|bytes| f64::from_be_bytes(bytes).to_string()),
        NUMERIC => read_numeric(bytes),
        DATE => bytes.try_into().ok().and_then(|days| {
            let since = jiff::Span::new().try_days(i32::from_be_bytes(days)).ok()?;
            Some(
                jiff::civil::date(2000, 1, 1)
                    .checked_add(since)
                    .ok()?
                    .to_string(),
            )
        }),
        UUID => bytes.try_into().ok().map(|bytes| {
            let hex = format!("{:032x}", u128::from_be_bytes(bytes));
            [
                &hex[..8],
                &hex[8..12],
                &hex[12..16],
                &hex[16..20],
                &hex[20..],
            ]
            .join("-")
        }),
        _ => {
            return Err(
                Error::unsupported(&format!("a binary parameter of type {oid}"))
                    .hint("Send it as text."),
            );
        }
    };
    text.ok_or_else(|| {
        Error::new(
            "22P03",
            "a binary parameter is malformed, or is not a finite number",
        )
    })
}

/// A `numeric` is its count of digits, the weight of the first, its sign, its scale, and then digits
/// in base 10,000.
fn read_numeric(bytes: &[u8]) -> Option<String> {
    let words: Vec<u16> = bytes
        .as_chunks()
        .0
        .iter()
        .map(|&word| u16::from_be_bytes(word))
        .collect();
    let [count, weight, sign @ (0 | NEGATIVE), _, digits @ ..] = &words[..] else {
        return None;
    };
    if usize::from(*count) != digits.len() || digits.iter().any(|&digit| digit > 9999) {
        return None;
    }
    let exponent = 4 * (i32::from(weight.cast_signed()) + 1 - i32::from(*count));
    let digits: String = digits.iter().map(|digit| format!("{digit:04}")).collect();
    Some(format!(
        "{}0{digits}e{exponent}",
        if *sign == NEGATIVE { "-" } else { "" }
    ))
}

fn write_numeric(spelling: &str) -> Vec<u8> {
    let (sign, magnitude) = spelling
        .strip_prefix('-')
        .map_or((0, spelling), |rest| (NEGATIVE, rest));
    let (whole, fraction) = magnitude.split_once('.').unwrap_or((magnitude, ""));
    let [before, after] = [whole, fraction].map(|part| part.len().next_multiple_of(4));
    let padded = format!("{whole:0>before$}{fraction:0<after$}");
    let digit = |four: &[u8]| {
        four.iter()
            .fold(0, |digit, byte| 10 * digit + u16::from(byte - b'0'))
    };
    let digits: Vec<u16> = padded.as_bytes().chunks(4).map(digit).collect();
    let first = digits.iter().position(|&digit| digit > 0).unwrap_or(0);
    let digits = &digits[first
        ..digits
            .iter()
            .rposition(|&digit| digit > 0)
            .map_or(0, |last| last + 1)];
    let weight = ((before / 4) as u16).wrapping_sub(1 + first as u16);
    let head = [digits.len() as u16, weight, sign, fraction.len() as u16];
    head.iter()
        .chain(digits)
        .flat_map(|word| word.to_be_bytes())
        .collect()
}

/// Appends one field of a row.
pub fn write(cell: &Cell, kind: Kind, is_binary: bool, out: &mut BytesMut) {
    let mut put = |bytes: &[u8]| {
        out.put_i32(bytes.len() as i32);
        out.put_slice(bytes);
    };
    match (cell, kind, is_binary) {
        (Cell::Null, ..) => out.put_i32(-1),
        (Cell::Text(text), Kind::Boolean, true) => put(&[u8::from(text == "true")]),
        (Cell::Text(text), Kind::Boolean, false) => put(if text == "true" { b"t" } else { b"f" }),
        (Cell::Number(digits), Kind::Integer, true) if let Ok(integer) = digits.parse::<i64>() => {
            put(&integer.to_be_bytes())
        }
        (Cell::Number(digits), Kind::Decimal, true) => put(&write_numeric(digits)),
        (Cell::Number(text) | Cell::Text(text) | Cell::Term(text), ..) => put(text.as_bytes()),
    }
}

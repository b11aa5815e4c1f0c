//! PostgreSQL's binary formats. Numbers are big-endian, and dates count from the year 2000.

use bytes::{BufMut, BytesMut};

use crate::server::error::{Error, Served};
use crate::sql::types::{Datum, Interval, Numeric, Type, time};

/// The length of a field that is NULL.
pub const NULL: i32 = -1;

/// From 1970 to 2000.
const EPOCH_DAYS: i32 = 10_957;
const EPOCH_MICROS: i64 = EPOCH_DAYS as i64 * time::DAY;

/// The sign words of a `numeric`. The others are for NaN and the infinities.
const POSITIVE: u16 = 0;
const NEGATIVE: u16 = 0x4000;

/// The bytes of a value that are still to be read.
struct Input<'b>(&'b [u8]);

pub fn utf8(bytes: &[u8]) -> Served<&str> {
    match str::from_utf8(bytes) {
        Ok(text) if !text.contains('\0') => Ok(text),
        _ => Err(Error::new(
            "22021",
            "a parameter is not UTF-8, or holds a zero byte",
        )),
    }
}

pub fn read(bytes: &[u8], ty: Type) -> Served<Datum> {
    let mut input = Input(bytes);
    let datum = input.value(ty)?;

    if !input.0.is_empty() {
        return Err(malformed());
    }
    Ok(datum)
}

impl Input<'_> {
    fn value(&mut self, ty: Type) -> Served<Datum> {
        Ok(match ty {
            Type::Bool => Datum::Bool(self.take()? != [0]),
            Type::Int2 => Datum::Int(i16::from_be_bytes(self.take()?).into()),
            Type::Int4 => Datum::Int(self.int4()?.into()),
            Type::Int8 => Datum::Int(self.int8()?),
            _ if is_identifier(ty) => Datum::Int(u32::from_be_bytes(self.take()?).into()),
            Type::Float4 => Datum::Float(f32::from_be_bytes(self.take()?).into()),
            Type::Float8 => Datum::Float(f64::from_be_bytes(self.take()?)),
            Type::Numeric => Datum::Numeric(self.numeric()?),
            Type::Date => Datum::Date(match self.int4()? {
                infinite @ (i32::MIN | i32::MAX) => infinite,
                days => time::checked_days(i64::from(days) + i64::from(EPOCH_DAYS))?,
            }),
            Type::Time => match self.int8()? {
                micros @ 0..time::DAY => Datum::Time(micros),
                _ => return Err(time::out_of_range().into()),
            },
            Type::Timestamp | Type::Timestamptz => Datum::Timestamp(match self.int8()? {
                infinite @ (i64::MIN | i64::MAX) => infinite,
                micros => time::checked_micros(micros.saturating_add(EPOCH_MICROS))?,
            }),
            Type::Interval => Datum::Interval(Interval {
                micros: self.int8()?,
                days: self.int4()?,
                months: self.int4()?,
            }),
            Type::Uuid => Datum::parse(&format!("{:032x}", u128::from_be_bytes(self.take()?)), ty)?,
            Type::Array(&element) => Datum::Array(self.array(element)?),
            _ => Datum::parse(utf8(std::mem::take(&mut self.0))?, ty)?,
        })
    }

    /// Its count of digits, the weight of the first, its sign, its scale, and digits in base 10,000.
    fn numeric(&mut self) -> Served<Numeric> {
        let count = self.word()?;
        let weight = self.word()?.cast_signed();
        let mut text = match self.word()? {
            POSITIVE => String::from("0"),
            NEGATIVE => String::from("-0"),
            _ => return Err(Error::unsupported("NaN or infinity as a numeric")),
        };
        let scale = self.word()?;

        for _ in 0..count {
            match self.word()? {
                digit @ ..10_000 => text.push_str(&format!("{digit:04}")),
                _ => return Err(malformed()),
            }
        }

        // The digits come in fours, so they are cut or padded to the scale.
        let places = 4 * (i64::from(count) - i64::from(weight) - 1);
        let excess = places - i64::from(scale);
        let sign_and_zero = text.len() - 4 * usize::from(count);
        let length = (text.len() as i64 - excess).max(sign_and_zero as i64) as usize;
        text.truncate(length);
        text.push_str(&"0".repeat(length - text.len()));

        Numeric::parse(&format!("{text}e-{scale}"))
            .ok_or_else(|| Error::new("22003", "a numeric parameter has too many digits"))
    }

    /// Its dimensions, whether it has a NULL, its elements' type, its bounds, and a field for each.
    fn array(&mut self, element: Type) -> Served<Vec<Datum>> {
        let dimensions = self.int4()?;
        let _has_null = self.int4()?;
        if self.int4()?.cast_unsigned() != element.oid() {
            return Err(malformed());
        }
        if dimensions == 0 {
            return Ok(Vec::new());
        }

        let length = self.int4()?;
        // Some drivers count from 0. That matters only to a subscript.
        let lower_bound = self.int4()?;
        if dimensions != 1 || !matches!(lower_bound, 0 | 1) {
            return Err(Error::unsupported(
                "an array with several dimensions, or other bounds,",
            ));
        }
        (0..length).map(|_| self.field(element)).collect()
    }

    fn field(&mut self, ty: Type) -> Served<Datum> {
        let length = self.int4()?;
        if length == NULL {
            return Ok(Datum::Null);
        }

        let bytes = self.0.split_off(..length.cast_unsigned() as usize);
        read(bytes.ok_or_else(malformed)?, ty)
    }

    fn take<const N: usize>(&mut self) -> Served<[u8; N]> {
        let (first, rest) = self.0.split_first_chunk().ok_or_else(malformed)?;
        self.0 = rest;
        Ok(*first)
    }

    fn word(&mut self) -> Served<u16> {
        self.take().map(u16::from_be_bytes)
    }

    fn int4(&mut self) -> Served<i32> {
        self.take().map(i32::from_be_bytes)
    }

    fn int8(&mut self) -> Served<i64> {
        self.take().map(i64::from_be_bytes)
    }
}

/// Appends a value after its length.
pub fn write_field(datum: &Datum, ty: Type, out: &mut BytesMut) -> Served<()> {
    out.put_i32(NULL);
    if datum.is_null() {
        return Ok(());
    }

    let start = out.len();
    write(datum, ty, out)?;

    let length = (out.len() - start) as i32;
    out[start - 4..start].copy_from_slice(&length.to_be_bytes());
    Ok(())
}

fn write(datum: &Datum, ty: Type, out: &mut BytesMut) -> Served<()> {
    match (ty, datum) {
        (Type::Bool, &Datum::Bool(holds)) => out.put_u8(holds.into()),
        (Type::Int2, &Datum::Int(integer)) => out.put_i16(integer as i16),
        (Type::Int4, &Datum::Int(integer)) => out.put_i32(integer as i32),
        (Type::Int8, &Datum::Int(integer)) => out.put_i64(integer),
        (_, &Datum::Int(id)) if is_identifier(ty) => out.put_u32(id as u32),
        (Type::Float4, &Datum::Float(float)) => out.put_f32(float as f32),
        (Type::Float8, &Datum::Float(float)) => out.put_f64(float),
        (Type::Numeric, Datum::Numeric(number)) => write_numeric(number, out),
        (Type::Date, &Datum::Date(infinite @ (i32::MIN | i32::MAX))) => out.put_i32(infinite),
        (Type::Date, &Datum::Date(days)) => out.put_i32(days - EPOCH_DAYS),
        (Type::Time, &Datum::Time(micros)) => out.put_i64(micros),
        (Type::Timestamp | Type::Timestamptz, &Datum::Timestamp(micros)) => match micros {
            i64::MIN | i64::MAX => out.put_i64(micros),
            _ => out.put_i64(micros - EPOCH_MICROS),
        },
        (Type::Interval, Datum::Interval(interval)) => {
            out.put_i64(interval.micros);
            out.put_i32(interval.days);
            out.put_i32(interval.months);
        }
        (Type::Uuid, Datum::Text(text)) => {
            let bits = u128::from_str_radix(&text.replace('-', ""), 16);
            out.put_u128(bits.map_err(|_| no_binary_form(ty))?);
        }
        (Type::Char, Datum::Text(text)) => out.put_u8(text.bytes().next().unwrap_or(0)),
        (Type::Array(&element), Datum::Array(elements)) => write_array(elements, element, out)?,
        _ if ty.is_text() || ty == Type::Json || ty.oid() == Type::Text.oid() => {
            out.put_slice(datum.text(ty).unwrap_or_default().as_bytes());
        }
        _ => return Err(no_binary_form(ty)),
    }
    Ok(())
}

fn write_numeric(number: &Numeric, out: &mut BytesMut) {
    let spelling = number.to_string();
    let magnitude = spelling.trim_start_matches('-');
    let (whole, fraction) = magnitude.split_once('.').unwrap_or((magnitude, ""));

    let before = whole.len().next_multiple_of(4);
    let after = fraction.len().next_multiple_of(4);
    let padded = format!("{whole:0>before$}{fraction:0<after$}");
    let digit = |four: &[u8]| {
        four.iter()
            .fold(0, |sum, byte| 10 * sum + u16::from(byte - b'0'))
    };
    let digits: Vec<u16> = padded.as_bytes().chunks(4).map(digit).collect();

    let first = digits.iter().position(|&digit| digit > 0).unwrap_or(0);
    let end = digits
        .iter()
        .rposition(|&digit| digit > 0)
        .map_or(0, |last| last + 1);

    out.put_u16((end - first) as u16);
    out.put_i16((before / 4) as i16 - 1 - first as i16);
    out.put_u16(if spelling.starts_with('-') {
        NEGATIVE
    } else {
        POSITIVE
    });
    out.put_u16(fraction.len() as u16);
    for &digit in &digits[first..end] {
        out.put_u16(digit);
    }
}

fn write_array(elements: &[Datum], ty: Type, out: &mut BytesMut) -> Served<()> {
    let has_dimension = !elements.is_empty();
    out.put_i32(has_dimension.into());
    out.put_i32(elements.iter().any(Datum::is_null).into());
    out.put_u32(ty.oid());

    if has_dimension {
        out.put_i32(elements.len() as i32);
        out.put_i32(1);
    }
    for element in elements {
        write_field(element, ty, out)?;
    }
    Ok(())
}

fn is_identifier(ty: Type) -> bool {
    ty == Type::Oid || ty.is_object()
}

fn malformed() -> Error {
    Error::new("22P03", "a binary parameter is malformed")
}

fn no_binary_form(ty: Type) -> Error {
    Error::unsupported(&format!("this {} in binary", ty.name())).hint("Cast it to text.")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(text: &str, ty: Type) -> Vec<u8> {
        let mut out = BytesMut::new();
        write(&Datum::parse(text, ty).unwrap(), ty, &mut out).unwrap();
        out.to_vec()
    }

    #[test]
    fn a_numeric_has_digits_in_base_ten_thousand() {
        let words = [3, 1, NEGATIVE, 2, 1, 2345, 6000];
        let bytes = words.map(u16::to_be_bytes).concat();

        assert_eq!(written("-12345.60", Type::Numeric), bytes);
    }

    #[test]
    fn a_value_is_read_back_whole_or_not_at_all() {
        let values = [
            ("{0,0.00,-0.00001,10000,1200.5000,NULL}", "numeric[]"),
            ("{1999-12-31,infinity,-infinity}", "date[]"),
            ("{}", "int2[]"),
            ("1960-03-01 09:30:00.25+00", "timestamptz"),
            ("1 year 2 mons -3 days +04:00:00", "interval"),
            ("00000000-0000-4000-8000-0000000000ff", "uuid"),
        ];

        for (text, name) in values {
            let ty = Type::named(name).unwrap();
            let bytes = written(text, ty);

            assert_eq!(read(&bytes, ty).unwrap().text(ty).unwrap(), text);
            assert!((0..bytes.len()).all(|length| read(&bytes[..length], ty).is_err()));
        }
    }
}

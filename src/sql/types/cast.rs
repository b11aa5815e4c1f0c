//! Casts between types. Those that need the catalog, such as to `regclass`, are not here.

use super::{Datum, Interval, Numeric, Type, time};
use crate::sql::error::{Error, Result};

/// Whether PostgreSQL has such a cast.
pub fn exists(from: Type, to: Type) -> bool {
    use Type::*;
    let is_identifier = |ty: Type| ty.is_integer() || ty.is_object() || ty == Oid;

    match (from, to) {
        (Opaque, _) => to == Opaque || to.is_text(),
        (Array(from), Array(to)) => exists(*from, *to),
        (Unknown | Mixed, _) => true,
        (Bool, Int4) | (Int4, Bool) | (Interval, Time) => true,
        (Timestamp | Timestamptz, Date | Time | Timestamp) => true,
        _ if from.is_text() || to.is_text() => true,
        _ if from.is_number() && to.is_number() => true,
        _ => from.widens_to(to) || is_identifier(from) && is_identifier(to),
    }
}

/// Whether every value stays as it is, and compares as it did.
pub fn is_relabelling(from: Type, to: Type) -> bool {
    use Type::*;
    match (from, to) {
        (Int2, Int4 | Int8) | (Int4, Int8) | (Float4, Float8) => true,
        (Text | Varchar | Name | Char, Text | Varchar | Name) => true,
        (Timestamp | Timestamptz, Timestamp | Timestamptz) => true,
        _ => {
            from == to
                || (from.is_object() || from == Oid) && (to.is_object() || matches!(to, Oid | Int8))
        }
    }
}

pub fn cast(datum: Datum, from: Type, to: Type) -> Result<Datum> {
    Ok(match (datum, to) {
        (Datum::Null, _) => Datum::Null,
        (datum, _) if is_relabelling(from, to) => datum,
        (Datum::Array(elements), Type::Array(&to)) => {
            let from = from.element().unwrap_or(to);
            Datum::Array(
                elements
                    .into_iter()
                    .map(|element| cast(element, from, to))
                    .collect::<Result<_>>()?,
            )
        }
        (Datum::Int(integer), Type::Mixed) => Numeric::from(integer).into(),
        (Datum::Numeric(number), Type::Mixed) => number.trimmed().into(),
        (datum @ Datum::Float(float), Type::Mixed) if float.is_finite() => {
            Datum::parse(&datum.text(from).unwrap_or_default(), Type::Numeric)?
        }
        (Datum::Bool(holds), _) if to.is_text() || to == Type::Mixed => holds.to_string().into(),
        (Datum::Bool(holds), _) => Datum::Int(holds.into()),
        (Datum::Text(text), _) if from == Type::Bpchar => {
            Datum::parse(text.trim_end_matches(' '), to)?
        }
        (Datum::Text(text), _) => Datum::parse(&text, to)?,
        (datum, _) if to.is_text() || to == Type::Mixed => {
            Datum::parse(&datum.text(from).unwrap_or_default(), to)?
        }
        (Datum::Int(integer), _) => from_integer(integer, to)?,
        (Datum::Numeric(number), _) if to.is_number() => from_numeric(number, to)?,
        (Datum::Float(float), _) => from_float(float, from, to)?,
        (Datum::Date(days), _) => Datum::Timestamp(time::midnight(days)),
        (Datum::Timestamp(micros), Type::Date) => Datum::Date(time::day_of(micros)),
        (Datum::Timestamp(micros) | Datum::Interval(Interval { micros, .. }), _) => {
            Datum::Time(micros.rem_euclid(time::DAY))
        }
        (Datum::Time(micros), _) => Datum::Interval(Interval::new(0, 0, micros)),
        (datum, _) => Datum::parse(&datum.text(from).unwrap_or_default(), to)?,
    })
}

/// A float of type `ty`, from inputs that were finite.
pub fn finite_float(float: f64, ty: Type) -> Result<Datum> {
    let narrowed = if ty == Type::Float4 {
        f64::from(float as f32)
    } else {
        float
    };
    if narrowed.is_infinite() || narrowed == 0.0 && float != 0.0 {
        return Err(Error::out_of_range(&ty.name()));
    }
    Ok(Datum::Float(narrowed))
}

fn from_integer(integer: i64, to: Type) -> Result<Datum> {
    match to {
        Type::Bool => Ok(Datum::Bool(integer != 0)),
        Type::Numeric => Ok(Numeric::from(integer).into()),
        Type::Float4 => Ok(Datum::Float((integer as f32).into())),
        Type::Float8 => Ok(Datum::Float(integer as f64)),
        _ => Datum::integer(integer, to),
    }
}

fn from_numeric(number: Numeric, to: Type) -> Result<Datum> {
    match to {
        Type::Numeric => Ok(number.into()),
        Type::Float4 => Datum::parse(&number.to_string(), to),
        Type::Float8 => finite_float(number.to_float(), to),
        _ => Datum::integer(number.to_integer().map_or(i128::MAX, i128::from), to),
    }
}

fn from_float(float: f64, from: Type, to: Type) -> Result<Datum> {
    match to {
        Type::Numeric => {
            let digits = if from == Type::Float4 {
                f32::DIGITS
            } else {
                f64::DIGITS
            };
            let number = Numeric::parse(&format!("{float:.*e}", digits as usize - 1));
            number
                .map(|number| number.trimmed().into())
                .ok_or_else(|| Error::unsupported("NaN or infinity as a numeric"))
        }
        Type::Float4 if float.is_finite() => finite_float(float, to),
        Type::Float4 => Ok(Datum::Float(float)),
        _ if float.is_nan() => Err(Error::out_of_range(&to.name())),
        _ => Datum::integer(float.round_ties_even() as i128, to),
    }
}

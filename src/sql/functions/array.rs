//! Arrays, and the functions that give rows.

use super::{Call, Function, Signature, Traits, check_size, function};
use crate::sql::error::{Error, Result};
use crate::sql::types::Type::{
    Array, Bool, Element, Int4, Int8, Interval, Numeric, Text, Timestamp, Timestamptz,
};
use crate::sql::types::{self, Datum, Type};

const ELEMENTS: Type = Array(&Element);
const DIMENSION: &[Signature] = &[(&[ELEMENTS, Int4], Int4)];
const TEST: &[Signature] = &[(&[ELEMENTS, ELEMENTS], Bool)];
const CAT: &[Signature] = &[(&[ELEMENTS, ELEMENTS], ELEMENTS)];
const APPEND: &[Signature] = &[(&[ELEMENTS, Element], ELEMENTS)];
const PREPEND: &[Signature] = &[(&[Element, ELEMENTS], ELEMENTS)];
const SERIES: &[Signature] = &[
    (&[Int4, Int4], Int4),
    (&[Int8, Int8], Int8),
    (&[Numeric, Numeric], Numeric),
    (&[Int4, Int4, Int4], Int4),
    (&[Int8, Int8, Int8], Int8),
    (&[Numeric, Numeric, Numeric], Numeric),
    (&[Timestamptz, Timestamptz, Interval], Timestamptz),
    (&[Timestamp, Timestamp, Interval], Timestamp),
];

/// `ARRAY[…]`.
pub static ARRAY: Function = function("array", &[], joined).with(Traits::TAKES_NULL);

/// `array[position]`.
pub static SUBSCRIPT: Function = function("subscript", &[], |call| {
    let at = usize::try_from(call.int(1) - 1).ok();
    Ok(at.and_then(|at| call.array(0).get(at)).cloned().into())
});

/// `array[first:last]`.
pub static SLICE: Function = function("slice", &[], |call| {
    let kept = call.array(0).iter().take(call.int(2).max(0) as usize);
    Ok(Datum::Array(
        kept.skip(call.int(1).max(1) as usize - 1)
            .cloned()
            .collect(),
    ))
});

#[rustfmt::skip]
pub static FUNCTIONS: &[Function] = &[
    function("||", CAT, joined).with(Traits::TAKES_NULL),
    function("||", APPEND, joined).with(Traits::TAKES_NULL),
    function("||", PREPEND, joined).with(Traits::TAKES_NULL),
    function("array_cat", CAT, joined).with(Traits::TAKES_NULL),
    function("array_append", APPEND, joined).with(Traits::TAKES_NULL),
    function("array_prepend", PREPEND, joined).with(Traits::TAKES_NULL),
    function("array_remove", APPEND, array_remove).with(Traits::TAKES_NULL),
    function("array_position", &[(&[ELEMENTS, Element], Int4)], array_position).with(Traits::TAKES_NULL),
    function("@>", TEST, |c| Ok(found(c.array(1), c.array(0)).all(|is_found| is_found).into())),
    function("<@", TEST, |c| Ok(found(c.array(0), c.array(1)).all(|is_found| is_found).into())),
    function("&&", TEST, |c| Ok(found(c.array(0), c.array(1)).any(|is_found| is_found).into())),
    function("cardinality", &[(&[ELEMENTS], Int4)], |c| Datum::integer(c.array(0).len(), Int4)),
    function("array_length", DIMENSION, |c| Ok(length(c).into())),
    function("array_upper", DIMENSION, |c| Ok(length(c).into())),
    function("array_lower", DIMENSION, |c| Ok(length(c).map(|_| 1).into())),
    function("array_to_string", &[(&[ELEMENTS, Text], Text), (&[ELEMENTS, Text, Text], Text)], array_to_string),
    function("unnest", &[(&[ELEMENTS], Element)], |c| Ok(c.get(0).clone())).with(Traits::SET),
    function("generate_subscripts", DIMENSION, generate_subscripts).with(Traits::SET),
    function("generate_series", SERIES, generate_series).with(Traits::SET),
];

/// One array of all the arguments, which are arrays or elements.
fn joined(call: &Call) -> Result<Datum> {
    let is_array = |at: usize| call.types[at].element().is_some();
    if call.has(0) && (0..call.args.len()).all(|at| is_array(at) && call.get(at).is_null()) {
        return Ok(Datum::Null);
    }
    check_size(call.args.iter().map(|arg| arg.bytes()).sum())?;

    let mut elements = Vec::new();
    for at in 0..call.args.len() {
        match call.get(at) {
            Datum::Array(more) => elements.extend_from_slice(more),
            Datum::Null if is_array(at) => {}
            element => elements.push(element.clone()),
        }
    }
    Ok(Datum::Array(elements))
}

fn array_remove(call: &Call) -> Result<Datum> {
    let Datum::Array(elements) = call.get(0) else {
        return Ok(Datum::Null);
    };
    Ok(Datum::Array(
        elements
            .iter()
            .filter(|element| element.compare(call.get(1)).is_ne())
            .cloned()
            .collect(),
    ))
}

fn array_position(call: &Call) -> Result<Datum> {
    let Datum::Array(elements) = call.get(0) else {
        return Ok(Datum::Null);
    };
    Ok(elements
        .iter()
        .position(|element| element.compare(call.get(1)).is_eq())
        .map(|at| at as i64 + 1)
        .into())
}

/// Whether each of `needles` is in `haystack`. NULL never is.
fn found(needles: &[Datum], haystack: &[Datum]) -> impl Iterator<Item = bool> {
    let mut sorted: Vec<&Datum> = haystack
        .iter()
        .filter(|element| !element.is_null())
        .collect();
    sorted.sort_by(|left, right| left.compare(right));
    needles.iter().map(move |needle| {
        sorted
            .binary_search_by(|element| element.compare(needle))
            .is_ok()
    })
}

/// An empty array has no dimensions, and any other has one.
fn length(call: &Call) -> Option<i64> {
    Some(call.array(0).len() as i64).filter(|&length| length > 0 && call.int(1) == 1)
}

fn array_to_string(call: &Call) -> Result<Datum> {
    let ty = call.types[0].element().unwrap_or(Text);
    let null = || call.has(2).then(|| call.text(2).into());
    let parts: Vec<_> = call
        .array(0)
        .iter()
        .filter_map(|element| element.text(ty).or_else(null))
        .collect();

    check_size(
        parts
            .iter()
            .map(|part| part.len() + call.text(1).len())
            .sum(),
    )?;
    Ok(parts.join(call.text(1)).into())
}

fn generate_subscripts(call: &Call) -> Result<Datum> {
    Ok(Datum::Array(
        (1..=length(call).unwrap_or(0)).map(Datum::Int).collect(),
    ))
}

fn generate_series(call: &Call) -> Result<Datum> {
    let (one, zero) = match call.types[0] {
        Numeric => (
            types::Numeric::from(1).into(),
            types::Numeric::from(0).into(),
        ),
        Int4 | Int8 => (Datum::Int(1), Datum::Int(0)),
        _ => (Datum::Null, Datum::Interval(types::Interval::default())),
    };
    let step = if call.has(2) { call.get(2) } else { &one };
    let direction = step.compare(&zero);
    if direction.is_eq() {
        return Err(Error::invalid("a series cannot have a step of zero"));
    }

    let mut series = Vec::new();
    let mut bytes = 0;
    let mut next = Some(call.get(0).clone());
    while let Some(value) = next.filter(|value| value.compare(call.get(1)) != direction) {
        next = match (&value, step) {
            (Datum::Int(value), Datum::Int(step)) => value.checked_add(*step).map(Datum::Int),
            (Datum::Numeric(value), Datum::Numeric(step)) => Some(value.plus(step).into()),
            (Datum::Timestamp(value), Datum::Interval(step)) => {
                step.after(*value).ok().map(Datum::Timestamp)
            }
            _ => None,
        };
        bytes += value.bytes();
        check_size(bytes)?;
        series.push(value);
    }
    Ok(Datum::Array(series))
}

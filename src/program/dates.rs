//! Dates and times in the arithmetic of rules.

use std::cmp::Ordering;

use jiff::civil::Date;

use super::builtin::Undefined;
use crate::base::{Rational, Symbols, Value, calendar};

pub fn is_function(name: &str, arity: usize) -> bool {
    matches!(
        (name, arity),
        ("year" | "month" | "day", 1) | ("age" | "days", 2)
    )
}

/// The value of a function that [`is_function`] knows.
pub fn apply(name: &str, args: &[Value], symbols: &Symbols) -> Result<Rational, Undefined> {
    const SECONDS_IN_A_DAY: i64 = 86_400;
    let date = |at: usize| -> Result<Date, Undefined> {
        let instant = symbols.as_text(args[at]).and_then(calendar::instant);
        instant
            .map(|it| it.date())
            .ok_or_else(|| Undefined::NotADate(symbols.show(args[at])))
    };

    Ok(match name {
        "year" => date(0)?.year().into(),
        "month" => date(0)?.month().into(),
        "day" => date(0)?.day().into(),
        "age" => calendar::age(date(0)?, date(1)?).into(),
        _ => (date(1)?.duration_since(date(0)?).as_secs() / SECONDS_IN_A_DAY).into(),
    })
}

/// The order of two dates or timestamps, or of two times of day.
pub fn compare(left: Value, right: Value, symbols: &Symbols) -> Option<Ordering> {
    let left = symbols.as_text(left)?;
    let right = symbols.as_text(right)?;

    match calendar::instant(left) {
        Some(instant) => Some(instant.cmp(&calendar::instant(right)?)),
        None => Some(calendar::time(left)?.cmp(&calendar::time(right)?)),
    }
}

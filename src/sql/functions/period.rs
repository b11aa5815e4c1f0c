//! The functions that make, tidy and compare lengths of time.

use super::time::unit;
use super::{Call, Function, Signature, Traits, function};
use crate::base::diagnostic::clipped;
use crate::sql::error::{Error, Result};
use crate::sql::types::Type::{Bool, Float8, Int4, Text, Time, Timestamp, Timestamptz};
use crate::sql::types::time::{self, DAY, HOUR, MINUTE, SECOND};
use crate::sql::types::{Datum, Interval, Type};

const INTERVAL: &[Signature] = &[(&[Type::Interval], Type::Interval)];
const PERIODS: &[Signature] = &[
    (&[Timestamptz; 4], Bool),
    (&[Timestamp; 4], Bool),
    (&[Time; 4], Bool),
];
const DAYS_IN_MONTH: i64 = 30;

#[rustfmt::skip]
pub static FUNCTIONS: &[Function] = &[
    function("make_interval", &[(&[Int4, Int4, Int4, Int4, Int4, Int4, Float8], Type::Interval)], make_interval),
    function("justify_hours", INTERVAL, justify_hours),
    function("justify_days", INTERVAL, justify_days),
    function("justify_interval", INTERVAL, justify_interval),
    function("date_trunc", &[(&[Text, Type::Interval], Type::Interval)], truncated),
    function("overlaps", PERIODS, |c| Ok(overlaps(period(c, 0), period(c, 2)).into())).with(Traits::TAKES_NULL),
    function("round_moment", &[(&[Timestamptz, Int4], Timestamptz), (&[Timestamp, Int4], Timestamp)], |c| rounded(c.micros(0), c.int(1))),
];

/// A start, and an end if it is known.
#[derive(Clone, Copy)]
struct Period {
    start: i64,
    end: Option<i64>,
}

fn interval(months: i128, days: i128, micros: i128) -> Result<Datum> {
    match (months.try_into(), days.try_into(), micros.try_into()) {
        (Ok(months), Ok(days), Ok(micros)) => {
            Ok(Datum::Interval(Interval::new(months, days, micros)))
        }
        _ => Err(time::out_of_range()),
    }
}

fn make_interval(call: &Call) -> Result<Datum> {
    let [years, months, weeks, days, hours, minutes] =
        [0, 1, 2, 3, 4, 5].map(|at| i128::from(call.int(at)));
    let seconds = Interval::new(0, 0, SECOND).times(call.float(6))?;

    let micros =
        hours * i128::from(HOUR) + minutes * i128::from(MINUTE) + i128::from(seconds.micros);
    interval(12 * years + months, 7 * weeks + days, micros)
}

/// So many large and small units, as whole large ones and a rest of the same sign.
fn carried(large: i64, small: i64, size: i64) -> [i128; 2] {
    let size = i128::from(size);
    let total = i128::from(large) * size + i128::from(small);
    [total / size, total % size]
}

fn justify_hours(call: &Call) -> Result<Datum> {
    let given = call.interval(0);
    let [days, micros] = carried(given.days.into(), given.micros, DAY);
    interval(given.months.into(), days, micros)
}

fn justify_days(call: &Call) -> Result<Datum> {
    let given = call.interval(0);
    let [months, days] = carried(given.months.into(), given.days.into(), DAYS_IN_MONTH);
    interval(months, days, given.micros.into())
}

fn justify_interval(call: &Call) -> Result<Datum> {
    let length = call.interval(0).length();
    let days = length / i128::from(DAY);
    let month = i128::from(DAYS_IN_MONTH);
    interval(days / month, days % month, length % i128::from(DAY))
}

fn truncated(call: &Call) -> Result<Datum> {
    let given = call.interval(1);
    let size = match &*unit(call.text(0)) {
        "quarter" => Some(Interval::new(3, 0, 0)),
        "week" => None,
        name => Interval::unit(name),
    };

    Ok(Datum::Interval(match size {
        Some(Interval {
            months: size @ 1.., ..
        }) => Interval::new(given.months / size * size, 0, 0),
        Some(Interval {
            micros: size @ 1.., ..
        }) => Interval {
            micros: given.micros / size * size,
            ..given
        },
        Some(_) => Interval { micros: 0, ..given },
        None => {
            let what = format!("the unit `{}` of an interval", clipped(call.text(0)));
            return Err(Error::unsupported(what));
        }
    }))
}

fn period(call: &Call, first: usize) -> Option<Period> {
    let edge = |at: usize| (!call.get(at).is_null()).then(|| call.micros(at));
    match (edge(first), edge(first + 1)) {
        (Some(one), Some(other)) => Some(Period {
            start: one.min(other),
            end: Some(one.max(other)),
        }),
        (one, other) => Some(Period {
            start: one.or(other)?,
            end: None,
        }),
    }
}

fn overlaps(one: Option<Period>, other: Option<Period>) -> Option<bool> {
    let mut periods = [one?, other?];
    periods.sort_by_key(|period| period.start);
    let [earlier, later] = periods;

    if earlier.start < later.start && later.start < earlier.end? {
        return Some(true);
    }
    earlier
        .end
        .and(later.end)
        .map(|_| earlier.start == later.start)
}

/// The cast to `timestamp(places)`. Halves go away from the year 2000, from which PostgreSQL counts.
pub fn rounded(micros: i64, places: i64) -> Result<Datum> {
    const ORIGIN: i64 = 10_957 * DAY;
    if time::checked_micros(micros).is_err() {
        return Ok(Datum::Timestamp(micros));
    }

    let size = 10_i64.pow(6 - places.clamp(0, 6) as u32);
    let since = micros - ORIGIN;
    let rounded = (since + since.signum() * (size / 2)) / size * size;
    time::checked_micros(ORIGIN + rounded).map(Datum::Timestamp)
}

//! The operators and functions of dates, times and intervals.

use std::borrow::Cow;

use super::{Call, Function, Signature, function};
use crate::base::diagnostic::clipped;
use crate::sql::error::{Error, Result};
use crate::sql::types::Type::{
    Bool, Date, Float8, Int4, Interval, Numeric, Text, Time, Timestamp, Timestamptz,
};
use crate::sql::types::time::{self, DAY, HOUR, MINUTE, SECOND};
use crate::sql::types::{self, Datum, Type};

const SHIFTED: &[Signature] = &[
    (&[Timestamptz, Interval], Timestamptz),
    (&[Timestamp, Interval], Timestamp),
    (&[Date, Interval], Timestamp),
];
const SHIFTING: &[Signature] = &[
    (&[Interval, Timestamptz], Timestamptz),
    (&[Interval, Timestamp], Timestamp),
    (&[Interval, Date], Timestamp),
];
const MOMENTS: &[Signature] = &[
    (&[Timestamptz, Timestamptz], Interval),
    (&[Timestamp, Timestamp], Interval),
];
const INTERVAL: &[Signature] = &[(&[Interval], Interval)];
const INTERVALS: &[Signature] = &[(&[Interval, Interval], Interval)];

const fn fields(result: Type) -> [Signature; 5] {
    [
        (&[Text, Timestamptz], result),
        (&[Text, Timestamp], result),
        (&[Text, Date], result),
        (&[Text, Time], result),
        (&[Text, Interval], result),
    ]
}

#[rustfmt::skip]
pub static FUNCTIONS: &[Function] = &[
    function("+", &[(&[Date, Int4], Date)], |c| day(i64::from(c.date(0)) + c.int(1))),
    function("+", &[(&[Int4, Date], Date)], |c| day(i64::from(c.date(1)) + c.int(0))),
    function("-", &[(&[Date, Int4], Date)], |c| day(i64::from(c.date(0)) - c.int(1))),
    function("-", &[(&[Date, Date], Int4)], days_between),
    function("+", SHIFTED, |c| c.interval(1).after(moment(c, 0)).map(Datum::Timestamp)),
    function("+", SHIFTING, |c| c.interval(0).after(moment(c, 1)).map(Datum::Timestamp)),
    function("-", SHIFTED, |c| c.interval(1).negated()?.after(moment(c, 0)).map(Datum::Timestamp)),
    function("-", MOMENTS, difference),
    function("+", &[(&[Date, Time], Timestamp)], |c| clock(c.micros(1)).after(moment(c, 0)).map(Datum::Timestamp)),
    function("+", &[(&[Time, Interval], Time)], |c| Ok(Datum::Time((c.micros(0) + c.interval(1).micros % DAY).rem_euclid(DAY)))),
    function("-", &[(&[Time, Interval], Time)], |c| Ok(Datum::Time((c.micros(0) - c.interval(1).micros % DAY).rem_euclid(DAY)))),
    function("-", &[(&[Time, Time], Interval)], |c| Ok(Datum::Interval(clock(c.micros(0) - c.micros(1))))),
    function("+", INTERVALS, |c| c.interval(0).plus(c.interval(1)).map(Datum::Interval)),
    function("-", INTERVALS, |c| c.interval(0).plus(c.interval(1).negated()?).map(Datum::Interval)),
    function("-", INTERVAL, |c| c.interval(0).negated().map(Datum::Interval)),
    function("*", &[(&[Interval, Float8], Interval)], |c| c.interval(0).times(c.float(1)).map(Datum::Interval)),
    function("*", &[(&[Float8, Interval], Interval)], |c| c.interval(1).times(c.float(0)).map(Datum::Interval)),
    function("/", &[(&[Interval, Float8], Interval)], share),

    function("extract", &fields(Numeric), |c| Ok(extract(c, c.get(1))?.into())),
    function("date_part", &fields(Float8), date_part),
    function("date_trunc", &[(&[Text, Timestamptz], Timestamptz), (&[Text, Timestamp], Timestamp)], date_trunc),
    function("date_bin", &[(&[Interval, Timestamptz, Timestamptz], Timestamptz), (&[Interval, Timestamp, Timestamp], Timestamp)], date_bin),
    function("age", MOMENTS, |c| age(c.micros(0), c.micros(1))),
    function("isfinite", &[(&[Timestamptz], Bool)], |c| Ok(time::civil(c.micros(0)).is_ok().into())),
    function("make_date", &[(&[Int4, Int4, Int4], Date)], |c| made_date(c).map(Datum::Date)),
    function("make_time", &[(&[Int4, Int4, Float8], Time)], |c| made_time(c, 0).map(Datum::Time)),
    function("make_timestamp", &[(&[Int4, Int4, Int4, Int4, Int4, Float8], Timestamp)], make_timestamp),
    function("to_timestamp", &[(&[Float8], Timestamptz)], to_timestamp),
    function("timezone", &[(&[Text, Timestamptz], Timestamp), (&[Text, Timestamp], Timestamptz)], timezone),
];

fn day(days: i64) -> Result<Datum> {
    time::checked_days(days).map(Datum::Date)
}

fn clock(micros: i64) -> types::Interval {
    types::Interval::new(0, 0, micros)
}

/// A date or a timestamp, in microseconds.
fn moment(call: &Call, at: usize) -> i64 {
    match call.get(at) {
        Datum::Date(days) => time::midnight(*days),
        _ => call.micros(at),
    }
}

fn elapsed(call: &Call) -> Result<i64> {
    Ok(time::checked_micros(moment(call, 0))? - time::checked_micros(moment(call, 1))?)
}

fn days_between(call: &Call) -> Result<Datum> {
    Ok(Datum::Int(elapsed(call)? / DAY))
}

fn difference(call: &Call) -> Result<Datum> {
    let micros = elapsed(call)?;
    Ok(Datum::Interval(types::Interval::new(
        0,
        (micros / DAY) as i32,
        micros % DAY,
    )))
}

fn share(call: &Call) -> Result<Datum> {
    if call.float(1) == 0.0 {
        return Err(Error::division_by_zero());
    }
    call.interval(0)
        .scaled(|part| part / call.float(1))
        .map(Datum::Interval)
}

/// The difference in years, months and days. A borrowed month is as long as the earlier date's.
pub fn age(left: i64, right: i64) -> Result<Datum> {
    let later = time::civil(left.max(right))?;
    let earlier = time::civil(left.min(right))?;

    let micros = time::time_micros(later.time()) - time::time_micros(earlier.time());
    let mut days = i32::from(later.day() - earlier.day()) - i32::from(micros < 0);
    let mut months =
        i32::from(later.year() - earlier.year()) * 12 + i32::from(later.month() - earlier.month());
    if days < 0 {
        days += i32::from(earlier.date().days_in_month());
        months -= 1;
    }

    let age = types::Interval::new(months, days, micros.rem_euclid(DAY));
    Ok(Datum::Interval(if left < right {
        age.negated()?
    } else {
        age
    }))
}

/// A unit by its usual name, whichever of PostgreSQL's spellings it has.
pub fn unit(written: &str) -> Cow<'_, str> {
    #[rustfmt::skip]
    const UNITS: [&str; 12] = [
        "year", "month", "day", "week", "hour", "minute", "second", "millisecond", "microsecond", "decade",
        "century", "millennium",
    ];
    if UNITS.contains(&written) || matches!(written, "quarter" | "epoch" | "dow") {
        return written.into();
    }

    let written = written.to_lowercase();
    let length = types::Interval::unit(&written);
    let usual = UNITS
        .into_iter()
        .find(|&unit| length.is_some() && types::Interval::unit(unit) == length);
    usual.map_or(written.into(), Cow::from)
}

fn no_such_unit(call: &Call) -> Error {
    Error::unsupported(format!(
        "the unit `{}` of a {}",
        clipped(call.text(0)),
        call.types[1].name()
    ))
}

fn date_part(call: &Call) -> Result<Datum> {
    let number = match call.get(1) {
        Datum::Date(_) => extract(call, &Datum::Timestamp(moment(call, 1)))?,
        source => extract(call, source)?,
    };
    Ok(Datum::Float(number.to_float()))
}

fn extract(call: &Call, source: &Datum) -> Result<types::Numeric> {
    let unit = &*unit(call.text(0));
    let seconds = |micros: i128| types::Numeric::scaled(micros.into(), -6);

    let field = match (source, unit) {
        (Datum::Date(days), "epoch") => Some((i64::from(*days) * (DAY / SECOND)).into()),
        (Datum::Date(days), _) => calendar_field(time::midnight(*days), unit)?,
        (Datum::Time(micros) | Datum::Timestamp(micros), "epoch") => {
            Some(seconds((*micros).into()))
        }
        (Datum::Time(micros), _) => clock_field(*micros, unit),
        (Datum::Timestamp(_), "timezone" | "timezone_hour" | "timezone_minute") => {
            (call.types[1] == Timestamptz).then(|| 0.into())
        }
        (Datum::Timestamp(micros), _) => {
            calendar_field(*micros, unit)?.or(clock_field(micros.rem_euclid(DAY), unit))
        }
        (Datum::Interval(interval), "epoch") => {
            // A year is 365.25 days here, where twelve months are 360.
            let extra = i128::from(interval.months / 12) * i128::from(5 * DAY + 6 * HOUR);
            Some(seconds(interval.length() + extra))
        }
        (Datum::Interval(interval), _) => interval_field(*interval, unit),
        _ => None,
    };
    field.ok_or_else(|| no_such_unit(call))
}

fn calendar_field(micros: i64, unit: &str) -> Result<Option<types::Numeric>> {
    let date = time::civil(micros)?.date();
    let year = i64::from(date.year());

    let field: i64 = match unit {
        "year" => year,
        "month" => date.month().into(),
        "day" => date.day().into(),
        "quarter" => ((date.month() + 2) / 3).into(),
        "week" => date.iso_week_date().week().into(),
        "isoyear" => date.iso_week_date().year().into(),
        "dow" => date.weekday().to_sunday_zero_offset().into(),
        "isodow" => date.weekday().to_monday_one_offset().into(),
        "doy" => date.day_of_year().into(),
        "decade" => year / 10,
        "century" => (year + 99) / 100,
        "millennium" => (year + 999) / 1000,
        _ => return Ok(None),
    };
    Ok(Some(field.into()))
}

fn clock_field(micros: i64, unit: &str) -> Option<types::Numeric> {
    let (digits, exponent) = match unit {
        "hour" => (micros / HOUR, 0),
        "minute" => (micros % HOUR / MINUTE, 0),
        "second" => (micros % MINUTE, -6),
        "millisecond" => (micros % MINUTE, -3),
        "microsecond" => (micros % MINUTE, 0),
        _ => return None,
    };
    Some(types::Numeric::scaled(digits.into(), exponent))
}

fn interval_field(interval: types::Interval, unit: &str) -> Option<types::Numeric> {
    let field = match unit {
        "day" => interval.days,
        "month" => interval.months % 12,
        "quarter" => interval.months % 12 / 3 + 1,
        "year" | "decade" | "century" | "millennium" => {
            interval.months / types::Interval::unit(unit)?.months
        }
        _ => return clock_field(interval.micros, unit),
    };
    Some(i64::from(field).into())
}

fn date_trunc(call: &Call) -> Result<Datum> {
    let micros = call.micros(1);
    let date = time::civil(micros)?.date();
    let [year, month] = [i64::from(date.year()), date.month().into()];
    let start =
        |year, month| time::date_of(year, month, 1).map(|date| time::midnight(time::days(date)));

    Ok(Datum::Timestamp(match &*unit(call.text(0)) {
        "millennium" => start((year - 1) / 1000 * 1000 + 1, 1)?,
        "century" => start((year - 1) / 100 * 100 + 1, 1)?,
        "decade" => start(year / 10 * 10, 1)?,
        "year" => start(year, 1)?,
        "quarter" => start(year, (month - 1) / 3 * 3 + 1)?,
        "month" => start(year, month)?,
        "week" => {
            time::midnight(time::days(date) - i32::from(date.weekday().to_monday_zero_offset()))
        }
        unit => {
            let length = types::Interval::unit(unit)
                .ok_or_else(|| no_such_unit(call))?
                .length();
            micros - micros.rem_euclid(length as i64)
        }
    }))
}

fn date_bin(call: &Call) -> Result<Datum> {
    let stride = call.interval(0);
    if stride.months != 0 || stride.length() <= 0 {
        return Err(Error::invalid(
            "a bin has a positive length, with no months or years",
        ));
    }

    let past_start =
        (i128::from(call.micros(1)) - i128::from(call.micros(2))).rem_euclid(stride.length());
    let start =
        i64::try_from(i128::from(call.micros(1)) - past_start).map_err(|_| time::out_of_range())?;
    time::checked_micros(start).map(Datum::Timestamp)
}

fn made_date(call: &Call) -> Result<i32> {
    time::date_of(call.int(0), call.int(1), call.int(2)).map(time::days)
}

fn made_time(call: &Call, first: usize) -> Result<i64> {
    let [hour, minute] = [call.int(first), call.int(first + 1)];
    let seconds = call.float(first + 2);

    if !(0..24).contains(&hour) || !(0..60).contains(&minute) || !(0.0..=60.0).contains(&seconds) {
        return Err(time::out_of_range());
    }
    Ok(hour * HOUR + minute * MINUTE + (seconds * 1e6).round_ties_even() as i64)
}

fn make_timestamp(call: &Call) -> Result<Datum> {
    time::checked_micros(time::midnight(made_date(call)?) + made_time(call, 3)?)
        .map(Datum::Timestamp)
}

fn to_timestamp(call: &Call) -> Result<Datum> {
    clock(SECOND)
        .times(call.float(0))?
        .after(0)
        .map(Datum::Timestamp)
}

fn timezone(call: &Call) -> Result<Datum> {
    if !["utc", "gmt", "z", "etc/utc"].contains(&&*call.text(0).to_lowercase()) {
        return Err(Error::unsupported("a time zone other than UTC")
            .help("Add the zone's offset as an interval."));
    }
    Ok(call.get(1).clone())
}

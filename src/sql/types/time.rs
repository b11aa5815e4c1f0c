//! Dates as days since 1970, and times and timestamps as microseconds. The time zone is UTC.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};

use crate::sql::error::{Error, Result, state};

pub const SECOND: i64 = 1_000_000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;

const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
/// The years 1 to 9999.
const DAYS: std::ops::RangeInclusive<i64> = -719_162..=2_932_896;

pub fn out_of_range() -> Error {
    Error::new(state::DATETIME_FIELD_OVERFLOW, "date or time out of range")
        .help("Years run from 1 to 9999.")
}

pub fn checked_days(days: i64) -> Result<i32> {
    DAYS.contains(&days)
        .then_some(days as i32)
        .ok_or_else(out_of_range)
}

pub fn checked_micros(micros: i64) -> Result<i64> {
    checked_days(micros.div_euclid(DAY)).map(|_| micros)
}

pub fn civil(micros: i64) -> Result<DateTime> {
    let since = SignedDuration::from_micros(checked_micros(micros)?);
    EPOCH.checked_add(since).map_err(|_| out_of_range())
}

pub fn micros(moment: DateTime) -> i64 {
    moment.duration_since(EPOCH).as_micros() as i64
}

pub fn days(date: Date) -> i32 {
    (date.duration_since(EPOCH.date()).as_hours() / 24) as i32
}

pub fn time_micros(time: Time) -> i64 {
    time.duration_since(Time::midnight()).as_micros() as i64
}

/// The start of a day. An infinite date gives an infinite timestamp.
pub fn midnight(days: i32) -> i64 {
    i64::from(days).saturating_mul(DAY)
}

pub fn day_of(micros: i64) -> i32 {
    match micros {
        i64::MAX => i32::MAX,
        i64::MIN => i32::MIN,
        _ => micros.div_euclid(DAY) as i32,
    }
}

pub fn date_of(year: i64, month: i64, day: i64) -> Result<Date> {
    let date = || {
        Date::new(
            year.try_into().ok()?,
            month.try_into().ok()?,
            day.try_into().ok()?,
        )
        .ok()
    };
    date().filter(|_| year > 0).ok_or_else(out_of_range)
}

/// `HH:MM:SS`, and any fraction of a second.
pub fn show_clock(micros: u64) -> String {
    let seconds = micros / SECOND as u64;
    let clock = format!(
        "{:02}:{:02}:{:02}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60
    );

    match micros % SECOND as u64 {
        0 => clock,
        fraction => format!("{clock}.{fraction:06}")
            .trim_end_matches('0')
            .into(),
    }
}

/// The date, and then what `rest` makes of the time of day.
pub fn show(micros: i64, rest: impl FnOnce(u64) -> String) -> String {
    match civil(micros) {
        Ok(moment) => moment.date().to_string() + &rest(micros.rem_euclid(DAY) as u64),
        Err(_) if micros < 0 => "-infinity".into(),
        Err(_) => "infinity".into(),
    }
}

//! Intervals: months, days and microseconds, which are kept apart since their lengths vary.

use std::fmt;

use super::time::{self, DAY, HOUR, MINUTE, SECOND};
use crate::sql::error::Result;

const DAYS_IN_MONTH: f64 = 30.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Interval {
    pub months: i32,
    pub days: i32,
    pub micros: i64,
}

impl Interval {
    pub const fn new(months: i32, days: i32, micros: i64) -> Self {
        Self {
            months,
            days,
            micros,
        }
    }

    /// Reads `1 year 2 mons -3 days 04:05:06`, `2 hours ago` or `P1DT2H`.
    pub fn parse(text: &str) -> Option<Interval> {
        let text = text.trim().to_lowercase();
        if let Some(designated) = text.strip_prefix('p') {
            return Interval::parse_iso(designated);
        }

        let text = text
            .trim_start_matches('@')
            .replace("- ", "-")
            .replace("+ ", "+");
        let text = text.as_str();
        let (mut rest, sign) = text
            .strip_suffix("ago")
            .map_or((text, 1.0), |rest| (rest, -1.0));
        let mut total = None::<Interval>;
        while !rest.trim().is_empty() {
            let (amount, unit, later) = amount_and_unit(rest)?;
            let part = match unit {
                "" if amount.contains(':') => clock(amount)?,
                "" if amount[1..].contains('-') => years_and_months(amount)?,
                "" if later.contains(':') => Interval::of(amount, "day")?,
                "" if later.trim().is_empty() => Interval::of(amount, "second")?,
                _ => Interval::of(amount, unit)?,
            };
            total = Some(total.unwrap_or_default().plus(part).ok()?);
            rest = later;
        }
        total?.times(sign).ok()
    }

    fn parse_iso(text: &str) -> Option<Interval> {
        let (date, clock) = text.split_once('t').unwrap_or((text, ""));
        let mut total = None::<Interval>;

        for (mut rest, meaning_of_m) in [(date, "month"), (clock, "minute")] {
            while !rest.is_empty() {
                let (amount, unit, later) = amount_and_unit(rest)?;
                let part = Interval::of(amount, if unit == "m" { meaning_of_m } else { unit })?;
                total = Some(total.unwrap_or_default().plus(part).ok()?);
                rest = later;
            }
        }
        total
    }

    fn of(amount: &str, unit: &str) -> Option<Interval> {
        let amount: f64 = amount.parse().ok()?;
        let unit = Interval::unit(unit)?;

        // A fraction of a year is a whole number of months.
        if unit.months > 1 {
            return Interval::new(1, 0, 0)
                .times((amount * f64::from(unit.months)).round_ties_even())
                .ok();
        }
        unit.times(amount).ok()
    }

    /// One of a unit, given in lower case.
    pub fn unit(name: &str) -> Option<Interval> {
        let singular = name
            .strip_suffix('s')
            .filter(|rest| rest.len() > 1)
            .unwrap_or(name);
        Some(match singular {
            "us" | "usec" | "microsecond" => Interval::new(0, 0, 1),
            "ms" | "msec" | "millisecond" => Interval::new(0, 0, 1000),
            "s" | "sec" | "second" => Interval::new(0, 0, SECOND),
            "m" | "min" | "minute" => Interval::new(0, 0, MINUTE),
            "h" | "hr" | "hour" => Interval::new(0, 0, HOUR),
            "d" | "day" => Interval::new(0, 1, 0),
            "w" | "week" => Interval::new(0, 7, 0),
            "mon" | "month" => Interval::new(1, 0, 0),
            "y" | "yr" | "year" => Interval::new(12, 0, 0),
            "decade" => Interval::new(120, 0, 0),
            "century" | "centurie" => Interval::new(1200, 0, 0),
            "millennium" | "millennia" => Interval::new(12_000, 0, 0),
            _ => return None,
        })
    }

    /// Its length in microseconds for comparisons, in which a month is 30 days.
    pub fn length(self) -> i128 {
        (i128::from(self.months) * 30 + i128::from(self.days)) * i128::from(DAY)
            + i128::from(self.micros)
    }

    pub fn plus(self, other: Interval) -> Result<Interval> {
        let sum = || {
            Some(Interval {
                months: self.months.checked_add(other.months)?,
                days: self.days.checked_add(other.days)?,
                micros: self.micros.checked_add(other.micros)?,
            })
        };
        sum().ok_or_else(time::out_of_range)
    }

    pub fn negated(self) -> Result<Interval> {
        let negation = || {
            Some(Interval::new(
                self.months.checked_neg()?,
                self.days.checked_neg()?,
                self.micros.checked_neg()?,
            ))
        };
        negation().ok_or_else(time::out_of_range)
    }

    pub fn times(self, factor: f64) -> Result<Interval> {
        self.scaled(|part| part * factor)
    }

    /// Scales each part. What is left of a month goes to days, and what is left of a day to time.
    pub fn scaled(self, scale: impl Fn(f64) -> f64) -> Result<Interval> {
        let tidy = |amount: f64| (amount * 1e6).round_ties_even() / 1e6;
        let months = scale(self.months.into());
        let days = scale(self.days.into());

        let spare_days = tidy(months.fract() * DAYS_IN_MONTH);
        let spare_seconds = tidy((days.fract() + spare_days.fract()) * 86_400.0);
        let days = days.trunc() + spare_days.trunc() + (spare_seconds / 86_400.0).trunc();
        let micros = (scale(self.micros as f64) + spare_seconds % 86_400.0 * 1e6).round_ties_even();

        let fits = months.abs() < i32::MAX.into()
            && days.abs() < i32::MAX.into()
            && micros.abs() < i64::MAX as f64;
        fits.then(|| Interval::new(months as i32, days as i32, micros as i64))
            .ok_or_else(time::out_of_range)
    }

    /// The timestamp that is this much later. The end of a month stays within its month.
    pub fn after(self, mut micros: i64) -> Result<i64> {
        if self.months != 0 {
            let start = time::civil(micros)?;
            let months = i64::from(start.year()) * 12
                + i64::from(start.month() - 1)
                + i64::from(self.months);
            let first = time::date_of(months.div_euclid(12), months.rem_euclid(12) + 1, 1)?;
            let day = time::days(first) + i32::from(start.day().min(first.days_in_month()) - 1);
            micros = time::midnight(day) + micros.rem_euclid(DAY);
        }

        let later = time::checked_micros(micros)?.saturating_add(time::midnight(self.days));
        time::checked_micros(later.saturating_add(self.micros))
    }
}

/// The number at the start of `text`, the word after it, and the rest.
fn amount_and_unit(text: &str) -> Option<(&str, &str, &str)> {
    let text = text.trim_start_matches([' ', ',']);
    let end = text
        .find(|c| !matches!(c, '0'..='9' | '.' | ':' | '-' | '+'))
        .unwrap_or(text.len());
    let (amount, rest) = text.split_at(end);

    let rest = rest.trim_start();
    let (unit, rest) = rest.split_at(
        rest.find(|c: char| !c.is_ascii_alphabetic())
            .unwrap_or(rest.len()),
    );
    (!amount.is_empty()).then_some((amount, unit, rest))
}

/// `1-2`.
fn years_and_months(text: &str) -> Option<Interval> {
    let (years, months) = text.trim_start_matches(['-', '+']).split_once('-')?;
    let months = months.parse::<u8>().ok().filter(|&months| months < 12)?;
    let total = years
        .parse::<i32>()
        .ok()?
        .checked_mul(12)?
        .checked_add(months.into())?;
    Some(Interval::new(
        if text.starts_with('-') { -total } else { total },
        0,
        0,
    ))
}

fn clock(text: &str) -> Option<Interval> {
    let parts: Vec<&str> = text.trim_start_matches(['-', '+']).split(':').collect();
    let (hours, minutes, seconds) = match parts[..] {
        [hours, minutes] => (hours, minutes, "0"),
        [hours, minutes, seconds] => (hours, minutes, seconds),
        _ => return None,
    };

    let hours = i64::from(hours.parse::<u32>().ok()?).checked_mul(HOUR)?;
    let minutes = minutes.parse::<u8>().ok().filter(|&minutes| minutes < 60)?;
    let seconds = seconds
        .parse::<f64>()
        .ok()
        .filter(|seconds| (0.0..=60.0).contains(seconds))?;
    let micros = hours.checked_add(i64::from(minutes) * MINUTE + (seconds * 1e6).round() as i64)?;
    Some(Interval::new(
        0,
        0,
        if text.starts_with('-') {
            -micros
        } else {
            micros
        },
    ))
}

impl fmt::Display for Interval {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut parts = Vec::new();
        let mut plus = "";

        for (count, unit) in [
            (self.months / 12, "year"),
            (self.months % 12, "mon"),
            (self.days, "day"),
        ] {
            if count != 0 {
                let sign = if count > 0 { plus } else { "" };
                parts.push(format!(
                    "{sign}{count} {unit}{}",
                    if count == 1 { "" } else { "s" }
                ));
                plus = if count < 0 { "+" } else { "" };
            }
        }
        if self.micros != 0 || parts.is_empty() {
            let sign = if self.micros < 0 { "-" } else { plus };
            parts.push(format!(
                "{sign}{}",
                time::show_clock(self.micros.unsigned_abs())
            ));
        }
        out.write_str(&parts.join(" "))
    }
}

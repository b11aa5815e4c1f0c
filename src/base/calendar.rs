//! Dates and times: reading them as people write them, and printing them as PostgreSQL does.
//!
//! As constants they are canonical text, which sorts by code point in the order of time. That holds
//! for the years 1 to 9999, so no others are read.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// The order of the fields of a date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Ymd,
    Dmy,
    Mdy,
}

/// What it takes to read a date that could be read in several ways.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Convention {
    pub order: Option<Order>,
    /// The earliest year that two digits can stand for.
    pub since: Option<i16>,
}

/// A date, with as much of a time and a zone as was written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    pub local: DateTime,
    pub has_time: bool,
    /// Seconds east of UTC.
    pub offset: Option<i32>,
}

/// Reads a date. A time after it must be midnight.
pub fn date(text: &str) -> Option<Date> {
    Moment::read(text, Convention::default())?.day()
}

pub fn time(text: &str) -> Option<Time> {
    let mut scanner = Scanner(text.trim());
    let time = scanner.time()?;

    scanner.0.is_empty().then_some(time)
}

/// Reads a date and a time. A zone after it is ignored, as it is in PostgreSQL.
pub fn timestamp(text: &str) -> Option<DateTime> {
    Some(Moment::read(text, Convention::default())?.local)
}

/// Reads a date, a time and a zone, and gives the time in UTC.
pub fn instant(text: &str) -> Option<DateTime> {
    Moment::read(text, Convention::default())?.in_utc()
}

pub fn show_date(date: Date) -> String {
    date.to_string()
}

pub fn show_time(time: Time) -> String {
    time.to_string()
}

pub fn show_timestamp(timestamp: DateTime) -> String {
    format!("{} {}", timestamp.date(), timestamp.time())
}

pub fn show_instant(utc: DateTime) -> String {
    show_timestamp(utc) + "+00"
}

/// The whole years from `born` to `on`.
pub fn age(born: Date, on: Date) -> i16 {
    if on < born {
        return -age(on, born);
    }
    let is_early = (on.month(), on.day()) < (born.month(), born.day());

    on.year() - born.year() - i16::from(is_early)
}

/// The time that is some microseconds after the start of `epoch`.
pub fn after(epoch: Date, microseconds: i64) -> Option<DateTime> {
    let start = epoch.to_datetime(Time::midnight());
    let later = start.checked_add(SignedDuration::from_micros(microseconds));

    later.ok().filter(|later| later.year() >= 1)
}

impl Moment {
    /// ISO dates, and those with the name of a month, need no convention.
    pub fn read(text: &str, convention: Convention) -> Option<Moment> {
        let mut scanner = Scanner(text.trim());
        let date = scanner.date(convention)?;

        scanner.skip(&[' ', ',', 'T', 't']);
        let has_time = scanner.0.starts_with(|c: char| c.is_ascii_digit());
        let time = if has_time {
            scanner.time()?
        } else {
            Time::midnight()
        };

        scanner.skip(&[' ']);
        let offset = match scanner.0 {
            "" => None,
            _ => Some(scanner.offset()?),
        };

        Some(Moment {
            local: date.to_datetime(time),
            has_time,
            offset,
        })
    }

    /// Its date, unless that would lose a time of day.
    pub fn day(self) -> Option<Date> {
        (self.local.time() == Time::midnight()).then(|| self.local.date())
    }

    pub fn in_utc(self) -> Option<DateTime> {
        let offset = SignedDuration::from_secs(self.offset.unwrap_or(0).into());
        let utc = self.local.checked_sub(offset).ok()?;

        (utc.year() >= 1).then_some(utc)
    }
}

/// The text that is still to be read.
struct Scanner<'t>(&'t str);

#[derive(Clone, Copy)]
enum Field<'t> {
    Digits(&'t str),
    Month(i8),
}

impl<'t> Scanner<'t> {
    fn date(&mut self, convention: Convention) -> Option<Date> {
        use Field::{Digits, Month};

        let fields = match self.field()? {
            Digits(run) if run.len() > 4 => unpacked(run, convention.order)?,
            first => [first, self.next_field()?, self.next_field()?],
        };
        let (year, month, day) = match (fields, convention.order) {
            ([Digits(year), month, Digits(day)], _) if year.len() == 4 => (year, month, day),
            ([Digits(year), month, Digits(day)], Some(Order::Ymd)) => (year, month, day),
            ([month @ Month(_), Digits(day), Digits(year)], _) => (year, month, day),
            ([Digits(day), month @ Month(_), Digits(year)], _) => (year, month, day),
            ([Digits(day), month, Digits(year)], Some(Order::Dmy)) => (year, month, day),
            ([month, Digits(day), Digits(year)], Some(Order::Mdy)) => (year, month, day),
            _ => return None,
        };

        let year = match (year.len(), year.parse::<i16>().ok()?, convention.since) {
            (4, year @ 1.., _) => year,
            (2, ending, Some(since)) => since + (ending - since).rem_euclid(100),
            _ => return None,
        };
        let month = match month {
            Digits(digits) => two_digits(digits)?,
            Month(month) => month,
        };

        Date::new(year, month, two_digits(day)?).ok()
    }

    fn next_field(&mut self) -> Option<Field<'t>> {
        self.skip(&['-', '/', '.', ' ', ',']);
        self.field()
    }

    fn field(&mut self) -> Option<Field<'t>> {
        let digits = self.digits();
        if !digits.is_empty() {
            let _ = ["st", "nd", "rd", "th"].iter().any(|end| self.eat(end));
            return Some(Field::Digits(digits));
        }

        let word = self.run(u8::is_ascii_alphabetic);
        let starts = |month: &&str| {
            let start = month.get(..word.len().max(3));
            start.is_some_and(|start| start.eq_ignore_ascii_case(word))
        };

        Some(Field::Month(MONTHS.iter().position(starts)? as i8 + 1))
    }

    fn time(&mut self) -> Option<Time> {
        let hour = two_digits(self.digits())?;
        let minute = self.eat(":").then(|| self.digits()).and_then(two_digits)?;
        let second = match self.eat(":") {
            true => two_digits(self.digits())?,
            false => 0,
        };

        // Cut, and not rounded, so that the date never changes.
        let mut microseconds = 0;
        if self.eat(".") {
            microseconds = format!("{:0<6.6}", self.digits()).parse::<i32>().ok()?;
        }

        self.skip(&[' ', '\u{a0}', '\u{202f}']);
        let hour = match hour {
            0..=12 if self.eat("am") => hour % 12,
            1..=12 if self.eat("pm") => hour % 12 + 12,
            _ => hour,
        };

        Time::new(hour, minute, second, microseconds * 1000).ok()
    }

    /// A zone that is all of the rest.
    fn offset(&mut self) -> Option<i32> {
        let is_named = self.eat("z") || self.eat("utc") || self.eat("gmt");
        if is_named {
            return self.0.is_empty().then_some(0);
        }

        let sign = match () {
            _ if self.eat("+") => 1,
            _ if self.eat("-") => -1,
            _ => return None,
        };
        let mut parts: Vec<&str> = self.0.split(':').collect();
        if let [packed] = parts[..]
            && packed.len() == 4
        {
            parts = vec![packed.get(..2)?, packed.get(2..)?];
        }

        let mut seconds = 0;
        let mut units = [(3600, 15), (60, 59), (1, 59)].into_iter();
        for part in parts {
            let (unit, most) = units.next()?;
            seconds += unit * i32::from(two_digits(part).filter(|count| *count <= most)?);
        }

        Some(sign * seconds)
    }

    fn digits(&mut self) -> &'t str {
        self.run(u8::is_ascii_digit)
    }

    fn run(&mut self, belongs: impl Fn(&u8) -> bool) -> &'t str {
        let (run, rest) = self.0.split_at(self.0.bytes().take_while(belongs).count());
        self.0 = rest;
        run
    }

    fn eat(&mut self, word: &str) -> bool {
        match self.0.split_at_checked(word.len()) {
            Some((start, rest)) if start.eq_ignore_ascii_case(word) => {
                self.0 = rest;
                true
            }
            _ => false,
        }
    }

    fn skip(&mut self, marks: &[char]) {
        self.0 = self.0.trim_start_matches(marks);
    }
}

/// The fields of a date that has no separators.
fn unpacked(run: &str, order: Option<Order>) -> Option<[Field<'_>; 3]> {
    let first = match (run.len(), order) {
        (8, None | Some(Order::Ymd)) => 4,
        (6 | 8, Some(_)) => 2,
        _ => return None,
    };
    let fields = [&run[..first], &run[first..first + 2], &run[first + 2..]];

    Some(fields.map(Field::Digits))
}

fn two_digits(digits: &str) -> Option<i8> {
    let is_plain = digits.len() <= 2 && digits.bytes().all(|byte| byte.is_ascii_digit());
    digits.parse().ok().filter(|_| is_plain)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_that_reads_one_way_needs_no_convention() {
        for text in [
            "1960-03-01",
            "1960/3/1",
            "19600301",
            "1 Mar 1960",
            "March 1st, 1960",
            "01MAR1960",
            "1960-03-01T00:00:00Z",
        ] {
            assert_eq!(date(text).map(show_date).unwrap(), "1960-03-01", "{text}");
        }
        for text in [
            "01/03/1960",
            "1 Mar 60",
            "1960-02-30",
            "0000-01-01",
            "ma 1 1960",
        ] {
            assert_eq!(date(text), None, "{text}");
        }
    }

    #[test]
    fn a_convention_settles_the_order_and_the_century() {
        let read = |text, order| {
            let convention = Convention {
                order: Some(order),
                since: Some(1930),
            };
            show_date(Moment::read(text, convention).unwrap().local.date())
        };

        assert_eq!(read("01/03/60", Order::Dmy), "1960-03-01");
        assert_eq!(read("01/03/29", Order::Mdy), "2029-01-03");
        assert_eq!(read("01031960", Order::Dmy), "1960-03-01");
    }

    #[test]
    fn instants_print_as_in_postgresql_and_sort_as_text() {
        let shown = [
            "2024-01-05 12:30 AM +01",
            "2024-01-05T00:00:00Z",
            "2024-01-05 05:30:00.250+0530",
            "2024-01-05 8:00",
        ]
        .map(|text| show_instant(instant(text).unwrap()));

        assert_eq!(
            shown,
            [
                "2024-01-04 23:30:00+00",
                "2024-01-05 00:00:00+00",
                "2024-01-05 00:00:00.25+00",
                "2024-01-05 08:00:00+00"
            ]
        );
        assert!(shown.is_sorted());
    }

    #[test]
    fn an_age_goes_up_on_the_birthday() {
        let born = date("2000-02-29").unwrap();
        let ages =
            ["2001-02-28", "2001-03-01", "2004-02-29"].map(|on| age(born, date(on).unwrap()));

        assert_eq!(ages, [0, 1, 4]);
    }
}

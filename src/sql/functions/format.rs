//! Templates: `format`, and `to_char` and `to_date` for dates.

use jiff::civil::DateTime;

use super::text::{quote_identifier, quote_literal};
use super::{Call, Function, Traits, check_size, function};
use crate::base::diagnostic::clipped;
use crate::sql::error::{Error, Result, state};
use crate::sql::types::Type::{Any, Date, Interval, Text, Timestamp, Timestamptz};
use crate::sql::types::{Datum, time};

#[rustfmt::skip]
pub static FUNCTIONS: &[Function] = &[
    function("format", &[(&[Text], Text), (&[Text, Any], Text)], format).with(Traits::VARIADIC.union(Traits::TAKES_NULL)),
    function("to_char", &[(&[Timestamptz, Text], Text), (&[Timestamp, Text], Text)], to_char),
    function("to_char", &[(&[Interval, Text], Text)], interval_to_char),
    function("to_date", &[(&[Text, Text], Date)], |c| read(c).map(|micros| Datum::Date(time::day_of(micros)))),
    function("to_timestamp", &[(&[Text, Text], Timestamptz)], |c| read(c).map(Datum::Timestamp)),
];

/// The patterns that are understood, each before any that it starts with.
const PATTERNS: &str =
    "HH24 HH12 HH MI SS MS US AM PM YYYY YY IYYY IW ID MONTH MON MM DAY DY DDD DD D WW W Q";
/// PostgreSQL's other patterns, or their starts. They must not pass for plain text.
const OTHER_PATTERNS: &str =
    "SSSS FF FX Y,YYY IDDD A.M. P.M. A.D. B.C. AD BC CC RM TZ OF TM TH SP I J Y";
const MONTHS: &str =
    "January February March April May June July August September October November December";
const WEEKDAYS: &str = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday";

enum Piece<'t> {
    Text(&'t str),
    Field {
        pattern: &'static str,
        written: &'t str,
        is_padded: bool,
    },
}

fn format(call: &Call) -> Result<Datum> {
    let Some(template) = call.shown(0) else {
        return Ok(Datum::Null);
    };
    let mut formatted = String::new();
    let mut arguments = (1..call.args.len()).map(|at| call.shown(at));
    let mut next = || {
        arguments
            .next()
            .ok_or_else(|| Error::invalid("format has too few arguments"))
    };

    let mut characters = template.chars();
    while let Some(c) = characters.next() {
        match (c == '%').then(|| characters.next()) {
            None | Some(Some('%')) => formatted.push(c),
            Some(Some('s')) => formatted.push_str(&next()?.unwrap_or_default()),
            Some(Some('L')) => {
                formatted.push_str(&next()?.map_or("NULL".into(), |text| quote_literal(&text)))
            }
            Some(Some('I')) => {
                let name = next()?.ok_or_else(|| Error::invalid("NULL is no identifier"))?;
                formatted.push_str(&quote_identifier(&name));
            }
            _ => return Err(Error::unsupported("a format other than %s, %I and %L")),
        }
        check_size(formatted.len())?;
    }
    Ok(formatted.into())
}

fn pieces(mut template: &str) -> Result<Vec<Piece<'_>>> {
    check_size(template.len().saturating_mul(size_of::<Piece>()))?;
    let mut pieces = Vec::new();

    while let Some(first) = template.chars().next() {
        let unpadded = template.strip_prefix("FM").or(template.strip_prefix("fm"));
        let rest = unpadded.unwrap_or(template);
        let longest_of = |patterns: &'static str| {
            patterns.split(' ').find(|pattern| {
                rest.get(..pattern.len())
                    .is_some_and(|start| start.eq_ignore_ascii_case(pattern))
            })
        };

        let (piece, later) = match (longest_of(PATTERNS), longest_of(OTHER_PATTERNS)) {
            (known, Some(other)) if known.is_none_or(|known| known.len() < other.len()) => {
                return Err(Error::unsupported(format!(
                    "the pattern {other} in a template"
                )));
            }
            (Some(pattern), _) => {
                let (written, later) = rest.split_at(pattern.len());
                (
                    Piece::Field {
                        pattern,
                        written,
                        is_padded: unpadded.is_none(),
                    },
                    later,
                )
            }
            _ if first == '"' => {
                let (quoted, later) = template[1..]
                    .split_once('"')
                    .unwrap_or((&template[1..], ""));
                (Piece::Text(quoted), later)
            }
            _ => (
                Piece::Text(&template[..first.len_utf8()]),
                &template[first.len_utf8()..],
            ),
        };
        pieces.push(piece);
        template = later;
    }
    Ok(pieces)
}

fn to_char(call: &Call) -> Result<Datum> {
    let moment = time::civil(call.micros(0))?;
    filled(call.text(1), |pattern| Ok(field(moment, pattern)))
}

fn interval_to_char(call: &Call) -> Result<Datum> {
    let interval = call.interval(0);
    if interval.months < 0 || interval.days < 0 || interval.micros < 0 {
        return Err(Error::unsupported("to_char of a negative interval"));
    }
    let clock = time::civil(interval.micros % time::DAY)?;

    filled(call.text(1), |pattern| match pattern {
        "YYYY" => Ok(((interval.months / 12).to_string(), 4)),
        "MM" => Ok(((interval.months % 12).to_string(), 2)),
        "DD" => Ok((interval.days.to_string(), 2)),
        "HH24" => Ok(((interval.micros / time::HOUR).to_string(), 2)),
        "HH12" | "HH" | "MI" | "SS" | "MS" | "US" | "AM" | "PM" => Ok(field(clock, pattern)),
        _ => Err(Error::unsupported(format!(
            "the pattern {pattern} for an interval"
        ))),
    })
}

/// A template with each of its patterns replaced.
fn filled(template: &str, field: impl Fn(&str) -> Result<(String, usize)>) -> Result<Datum> {
    let mut text = String::new();

    for piece in pieces(template)? {
        match piece {
            Piece::Text(plain) => text.push_str(plain),
            Piece::Field {
                pattern,
                written,
                is_padded,
            } => {
                let (field, width) = field(pattern)?;
                let width = if is_padded || matches!(pattern, "MS" | "US") {
                    width
                } else {
                    0
                };
                text.push_str(&match field.parse::<u32>() {
                    Ok(number) => format!("{number:0width$}"),
                    Err(_) => format!("{:width$}", cased(&field, written)),
                });
            }
        }
    }
    Ok(Some(text).filter(|_| !template.is_empty()).into())
}

/// A field, and the width that it is padded to.
fn field(moment: DateTime, pattern: &str) -> (String, usize) {
    let date = moment.date();
    let weekday = date.weekday().to_sunday_zero_offset();
    let name = |names: &'static str, at: i8| names.split(' ').nth(at as usize).unwrap_or_default();
    let micros = moment.subsec_nanosecond() / 1000;

    let (number, width): (i32, usize) = match pattern {
        "MONTH" => return (name(MONTHS, date.month() - 1).into(), 9),
        "MON" => return (name(MONTHS, date.month() - 1)[..3].into(), 3),
        "DAY" => return (name(WEEKDAYS, weekday).into(), 9),
        "DY" => return (name(WEEKDAYS, weekday)[..3].into(), 3),
        "AM" | "PM" => return (if moment.hour() < 12 { "AM" } else { "PM" }.into(), 2),
        "HH24" => (moment.hour().into(), 2),
        "HH12" | "HH" => (((moment.hour() + 11) % 12 + 1).into(), 2),
        "MI" => (moment.minute().into(), 2),
        "SS" => (moment.second().into(), 2),
        "MS" => (micros / 1000, 3),
        "US" => (micros, 6),
        "YYYY" => (date.year().into(), 4),
        "YY" => ((date.year() % 100).into(), 2),
        "IYYY" => (date.iso_week_date().year().into(), 4),
        "IW" => (date.iso_week_date().week().into(), 2),
        "ID" => (date.weekday().to_monday_one_offset().into(), 1),
        "MM" => (date.month().into(), 2),
        "DDD" => (date.day_of_year().into(), 3),
        "DD" => (date.day().into(), 2),
        "D" => ((weekday + 1).into(), 1),
        "W" => (((date.day() + 6) / 7).into(), 1),
        "WW" => (((date.day_of_year() + 6) / 7).into(), 2),
        _ => (((date.month() + 2) / 3).into(), 1),
    };
    (number.to_string(), width)
}

/// A name in the case that its pattern is written in.
fn cased(name: &str, written: &str) -> String {
    match written.as_bytes() {
        [b'a'..=b'z', ..] => name.to_lowercase(),
        [_, b'A'..=b'Z', ..] => name.to_uppercase(),
        _ => name.into(),
    }
}

/// The moment that a text gives by a template.
fn read(call: &Call) -> Result<i64> {
    const NUMBERS: [&str; 6] = ["YYYY", "MM", "DD", "HH24", "MI", "SS"];
    let mismatch = || {
        let message = format!(
            "`{}` does not fit the template `{}`",
            clipped(call.text(0)),
            clipped(call.text(1))
        );
        Error::new(state::INVALID_DATETIME_FORMAT, message)
            .help("Correct the template, or leave such values out.")
    };

    let mut fields = [1, 1, 1, 0, 0, 0];
    let mut has_half_days = false;
    let mut is_afternoon = false;
    let mut is_after_field = false;
    let mut rest = call.text(0);
    for piece in pieces(call.text(1))? {
        let Piece::Field { pattern, .. } = piece else {
            if std::mem::take(&mut is_after_field) && rest.starts_with(|c: char| c.is_ascii_digit())
            {
                return Err(mismatch());
            }
            continue;
        };
        is_after_field = !pattern.starts_with("MON");
        rest = rest.trim_start_matches(|c: char| !c.is_alphanumeric() || c == 'T');
        if rest.is_empty() {
            break;
        }

        let usual = match pattern {
            "YY" => "YYYY",
            "HH" | "HH12" => "HH24",
            _ => pattern,
        };
        let length = if let Some(at) = NUMBERS.iter().position(|&number| number == usual) {
            let length = rest
                .bytes()
                .take(if pattern == "YYYY" { 4 } else { 2 })
                .take_while(u8::is_ascii_digit)
                .count();
            fields[at] = rest[..length].parse().map_err(|_| mismatch())?;
            if pattern == "YY" {
                fields[at] += if fields[at] < 70 { 2000 } else { 1900 };
            }
            has_half_days |= matches!(pattern, "HH" | "HH12");
            length
        } else if matches!(pattern, "AM" | "PM") {
            is_afternoon = match rest.get(..2).map(str::to_ascii_uppercase).as_deref() {
                Some("AM") => false,
                Some("PM") => true,
                _ => return Err(mismatch()),
            };
            has_half_days = true;
            2
        } else if pattern.starts_with("MON") {
            let names = MONTHS
                .split(' ')
                .map(|name| if pattern == "MON" { &name[..3] } else { name });
            let is_next = |(_, name): &(i64, &str)| {
                rest.get(..name.len())
                    .is_some_and(|start| start.eq_ignore_ascii_case(name))
            };
            let (month, name) = (1..).zip(names).find(is_next).ok_or_else(mismatch)?;
            fields[1] = month;
            name.len()
        } else {
            return Err(Error::unsupported(format!("reading the pattern {pattern}")));
        };
        rest = &rest[length..];
    }

    let [year, month, day, mut hour, minute, second] = fields;
    if has_half_days {
        if !(1..=12).contains(&hour) {
            return Err(mismatch());
        }
        hour = hour % 12 + if is_afternoon { 12 } else { 0 };
    }
    if hour > 23 || minute > 59 || second > 59 || rest.starts_with(|c: char| c.is_ascii_digit()) {
        return Err(mismatch());
    }
    let midnight = time::midnight(time::days(time::date_of(year, month, day)?));
    Ok(midnight + hour * time::HOUR + minute * time::MINUTE + second * time::SECOND)
}

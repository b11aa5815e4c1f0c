//! The settings that mean something here. Each that changes answers in PostgreSQL is either honoured
//! or refused. Any other name can be set and read back, and has no effect.

use std::time::Duration;

use crate::base::diagnostic::clipped;
use crate::server::error::{Error, Served};
use crate::sql::types::{Datum, Type};

/// The version whose protocol, dialect and catalog clients should assume.
const SERVER_VERSION: &str = concat!("16.0 (AtkLog ", env!("CARGO_PKG_VERSION"), ")");

/// The units of a time, largest first, in milliseconds.
const UNITS: [(&str, u64); 5] = [
    ("d", 86_400_000),
    ("h", 3_600_000),
    ("min", 60_000),
    ("s", 1000),
    ("ms", 1),
];

/// The settings that a client is told of when it logs in, and whenever they change.
pub const REPORTED: [&str; 13] = [
    "server_version",
    "server_encoding",
    "client_encoding",
    "standard_conforming_strings",
    "integer_datetimes",
    "is_superuser",
    "in_hot_standby",
    "default_transaction_read_only",
    "session_authorization",
    "application_name",
    "DateStyle",
    "IntervalStyle",
    "TimeZone",
];

pub struct Known {
    pub name: &'static str,
    pub default: &'static str,
    rule: Rule,
}

enum Rule {
    /// Any value will do, since no answer depends on it.
    Free,
    /// It is a fact about the server.
    Fixed,
    /// Only its default is supported.
    OnlyDefault,
    /// A value is accepted, but the default is the truth and stays.
    Stays,
    /// The function gives the value as it is shown, or refuses it.
    Checked(fn(&str) -> Served<String>),
}

const fn known(name: &'static str, default: &'static str, rule: Rule) -> Known {
    Known {
        name,
        default,
        rule,
    }
}

#[rustfmt::skip]
pub static KNOWN: &[Known] = &[
    known("application_name", "", Rule::Free),
    known("array_nulls", "on", Rule::OnlyDefault),
    known("atk.process", "0", Rule::Fixed),
    known("atk.share", "1", Rule::Checked(share)),
    known("bytea_output", "hex", Rule::Free),
    known("client_encoding", "UTF8", Rule::Checked(encoding)),
    known("client_min_messages", "notice", Rule::Free),
    known("DateStyle", "ISO, MDY", Rule::Checked(date_style)),
    known("default_table_access_method", "heap", Rule::Free),
    known("default_tablespace", "", Rule::Free),
    known("default_transaction_isolation", "read committed", Rule::Free),
    known("default_transaction_read_only", "on", Rule::Stays),
    known("extra_float_digits", "1", Rule::Checked(float_digits)),
    known("idle_in_transaction_session_timeout", "0", Rule::Free),
    known("in_hot_standby", "off", Rule::Fixed),
    known("integer_datetimes", "on", Rule::Fixed),
    known("IntervalStyle", "postgres", Rule::OnlyDefault),
    known("is_superuser", "off", Rule::Fixed),
    known("jit", "off", Rule::Free),
    known("lc_collate", "C", Rule::Fixed),
    known("lc_ctype", "C", Rule::Fixed),
    known("lc_messages", "C", Rule::Free),
    known("lc_monetary", "C", Rule::OnlyDefault),
    known("lc_numeric", "C", Rule::OnlyDefault),
    known("lc_time", "C", Rule::OnlyDefault),
    known("lock_timeout", "0", Rule::Free),
    known("max_identifier_length", "63", Rule::Fixed),
    known("max_index_keys", "32", Rule::Fixed),
    known("quote_all_identifiers", "off", Rule::OnlyDefault),
    known("role", "none", Rule::Checked(role)),
    known("search_path", "public", Rule::Free),
    known("server_encoding", "UTF8", Rule::Fixed),
    known("server_version", SERVER_VERSION, Rule::Fixed),
    known("server_version_num", "160000", Rule::Fixed),
    known("session_authorization", "", Rule::Checked(other_user)),
    known("standard_conforming_strings", "on", Rule::OnlyDefault),
    known("statement_timeout", "0", Rule::Checked(timeout)),
    known("TimeZone", "UTC", Rule::Checked(time_zone)),
    known("timezone_abbreviations", "Default", Rule::OnlyDefault),
    known("transaction_deferrable", "off", Rule::Free),
    known("transaction_isolation", "read committed", Rule::Free),
    known("transaction_read_only", "on", Rule::Stays),
    known("transform_null_equals", "off", Rule::OnlyDefault),
];

pub fn find(name: &str) -> Option<&'static Known> {
    KNOWN
        .iter()
        .find(|known| known.name.eq_ignore_ascii_case(name))
}

impl Known {
    /// What the setting shows once it is given `value`.
    pub fn accept(&self, value: &str) -> Served<String> {
        let name = self.name;

        match self.rule {
            Rule::Free => Ok(value.into()),
            Rule::Checked(check) => check(value),
            Rule::Stays => Ok(self.default.into()),
            Rule::Fixed => Err(Error::new(
                "55P02",
                format!("the setting `{name}` cannot be changed"),
            )),
            Rule::OnlyDefault if self.is_default(value) => Ok(self.default.into()),
            Rule::OnlyDefault => {
                Err(unsupported(name, value).hint(format!("It is always `{}`.", self.default)))
            }
        }
    }

    fn is_default(&self, value: &str) -> bool {
        let truth = |text| Datum::parse(text, Type::Bool).ok();
        value.eq_ignore_ascii_case(self.default)
            || truth(value).is_some() && truth(value) == truth(self.default)
    }
}

/// A time such as `1.5s`. With no unit it is in milliseconds.
pub fn duration(text: &str) -> Option<Duration> {
    let number = text.trim_end_matches(|c: char| !c.is_ascii_digit());
    let unit = match text[number.len()..].trim() {
        "" => 1,
        written => UNITS.iter().find(|(name, _)| *name == written)?.1,
    };

    let millis = number.trim().parse::<f64>().ok()? * unit as f64;
    let is_in_range = (0.0..=i32::MAX.into()).contains(&millis);
    is_in_range.then(|| Duration::from_millis(millis.ceil() as u64))
}

fn timeout(value: &str) -> Served<String> {
    let Some(time) = duration(value) else {
        return Err(invalid("statement_timeout", value)
            .hint("Give a time, as in `30s` or `5min`, or 0 for none."));
    };

    let millis = time.as_millis() as u64;
    let fitting = UNITS
        .iter()
        .find(|(_, unit)| millis > 0 && millis.is_multiple_of(*unit));
    Ok(fitting.map_or("0".into(), |(name, unit)| {
        format!("{}{name}", millis / unit)
    }))
}

fn share(value: &str) -> Served<String> {
    match value.trim().parse::<u32>() {
        Ok(share @ 1..) => Ok(share.to_string()),
        _ => Err(invalid("atk.share", value).hint("Give a whole number from 1.")),
    }
}

/// PostgreSQL converts nothing for SQL_ASCII either.
fn encoding(value: &str) -> Served<String> {
    match &*value
        .replace(|c: char| !c.is_ascii_alphanumeric(), "")
        .to_lowercase()
    {
        "utf8" | "unicode" => Ok("UTF8".into()),
        "sqlascii" => Ok("SQL_ASCII".into()),
        _ => Err(unsupported("client_encoding", value).hint("Text is always in UTF8.")),
    }
}

/// The order only decides how `01/02/03` is read, and no such date is accepted.
fn date_style(value: &str) -> Served<String> {
    let mut order = "MDY";

    for part in value.split(',') {
        order = match &*part.trim().to_lowercase() {
            "iso" => order,
            "mdy" | "us" | "noneuropean" => "MDY",
            "dmy" | "euro" | "european" => "DMY",
            "ymd" => "YMD",
            _ => {
                return Err(unsupported("DateStyle", value)
                    .hint("Dates are always in ISO. Use `to_char` for others."));
            }
        };
    }
    Ok(format!("ISO, {order}"))
}

fn time_zone(value: &str) -> Served<String> {
    let name = value.to_lowercase();
    let offset = [
        "etc/",
        "utc",
        "uct",
        "gmt",
        "zulu",
        "universal",
        "greenwich",
        "z",
    ]
    .iter()
    .fold(&*name, |rest, prefix| {
        rest.strip_prefix(prefix).unwrap_or(rest)
    });

    if name.is_empty() || !offset.trim_matches(['+', '-', '0', ':']).is_empty() {
        return Err(unsupported("TimeZone", value)
            .hint("Times are always in UTC. Convert them in the client."));
    }
    Ok("UTC".into())
}

/// From 1 up, PostgreSQL too writes the shortest digits that give the float back.
fn float_digits(value: &str) -> Served<String> {
    match value.trim().parse::<i8>() {
        Ok(digits @ 1..=3) => Ok(digits.to_string()),
        _ => Err(unsupported("extra_float_digits", value)
            .hint("Floats are always shown in full. Use `round`.")),
    }
}

fn role(value: &str) -> Served<String> {
    match value {
        "none" => Ok(value.into()),
        _ => other_user(value),
    }
}

fn other_user(_: &str) -> Served<String> {
    Err(Error::unsupported("changing the user of a session").hint("Log in as the other user."))
}

fn unsupported(name: &str, value: &str) -> Error {
    Error::unsupported(&format!("`{}` as {name}", clipped(value)))
}

fn invalid(name: &str, value: &str) -> Error {
    Error::new(
        "22023",
        format!("`{}` is not a value for {name}", clipped(value)),
    )
}

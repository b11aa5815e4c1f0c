//! A session's settings. Drivers set and read them, and none changes an answer.

use std::collections::BTreeMap;

use super::error::{Error, Served};
use crate::base::diagnostic::clipped;
use crate::base::limits;

/// The version whose protocol and dialect clients should assume.
const SERVER_VERSION: &str = concat!("16.0 (AtkLog ", env!("CARGO_PKG_VERSION"), ")");

/// The settings that a client is told of when it logs in, and whenever they change.
const REPORTED: [(&str, &str); 12] = [
    ("server_version", SERVER_VERSION),
    ("server_encoding", "UTF8"),
    ("client_encoding", "UTF8"),
    ("standard_conforming_strings", "on"),
    ("integer_datetimes", "on"),
    ("is_superuser", "off"),
    ("in_hot_standby", "off"),
    ("session_authorization", ""),
    ("application_name", ""),
    ("DateStyle", "ISO, MDY"),
    ("IntervalStyle", "postgres"),
    ("TimeZone", "UTC"),
];

const UNREPORTED: [(&str, &str); 10] = [
    ("server_version_num", "160000"),
    ("transaction_isolation", "serializable"),
    ("default_transaction_isolation", "serializable"),
    ("transaction_read_only", "on"),
    ("default_transaction_read_only", "on"),
    ("search_path", "public"),
    ("max_identifier_length", "63"),
    ("extra_float_digits", "1"),
    ("statement_timeout", "0"),
    ("atk.schema", "public"),
];

/// By their names in lower case.
pub struct Settings {
    initial: BTreeMap<String, String>,
    current: BTreeMap<String, String>,
    /// The value that the client knows for each of [`REPORTED`], unless one may have changed.
    told: [Option<String>; REPORTED.len()],
    has_news: bool,
}

impl Settings {
    pub fn new(user: &str, startup: &BTreeMap<String, String>) -> Self {
        let given = |name: &str| startup.get(name).map(String::as_str);
        let version = format!("PostgreSQL {SERVER_VERSION}");
        let own = [
            ("session_authorization", user),
            (
                "application_name",
                given("application_name").unwrap_or_default(),
            ),
            ("atk.database", given("database").unwrap_or(user)),
            ("atk.version", &version),
        ];
        let all = REPORTED.into_iter().chain(UNREPORTED).chain(own);
        let initial: BTreeMap<_, _> = all
            .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
            .collect();
        Self {
            current: initial.clone(),
            initial,
            told: Default::default(),
            has_news: true,
        }
    }

    pub fn get(&self, name: &str) -> Served<&str> {
        let unknown = || Error::new("42704", format!("there is no setting `{}`", clipped(name)));
        self.current
            .get(name)
            .map(String::as_str)
            .ok_or_else(unknown)
    }

    pub fn all(&self) -> impl Iterator<Item = (&String, &String)> {
        self.current.iter()
    }

    /// `None` restores the default.
    pub fn set(&mut self, name: &str, value: Option<&str>) -> Served<()> {
        const LONGEST: usize = 1000;
        self.has_news = true;
        let Some(value) = value else {
            self.current.remove(name);
            self.current.extend(
                self.initial
                    .get(name)
                    .map(|value| (name.to_owned(), value.clone())),
            );
            return Ok(());
        };
        let is = |allowed: &[&str]| {
            allowed
                .iter()
                .any(|allowed| value.eq_ignore_ascii_case(allowed))
        };
        match name {
            "role" | "session_authorization" => {
                Err(Error::unsupported("changing the user of a session")
                    .hint("Log in as the other user."))
            }
            "client_encoding" if is(&["utf8", "utf-8", "unicode"]) => Ok(()),
            "client_encoding" => Err(Error::unsupported("an encoding other than UTF8")),
            "standard_conforming_strings" if is(&["on", "true"]) => Ok(()),
            // Drivers insist on seeing `ISO` first, and no column is a date.
            "datestyle" => Ok(()),
            "standard_conforming_strings"
            | "server_version"
            | "server_encoding"
            | "integer_datetimes" => Err(Error::new(
                "55P02",
                format!("the setting `{name}` cannot be changed"),
            )),
            _ if name.len() + value.len() > LONGEST
                || self.current.len() >= limits::SESSION_ITEMS =>
            {
                Err(Error::limit(
                    "this setting is too long, or the session has too many",
                ))
            }
            _ if value.contains('\0') => {
                Err(Error::new("22021", "a setting cannot hold a zero byte"))
            }
            _ => Ok(_ = self.current.insert(name.to_owned(), value.to_owned())),
        }
    }

    pub fn reset_all(&mut self) {
        (self.current, self.has_news) = (self.initial.clone(), true);
    }

    /// The reported settings whose values the client has not been told.
    pub fn news(&mut self) -> Vec<(String, String)> {
        let mut news = Vec::new();
        for ((name, _), told) in REPORTED
            .iter()
            .zip(&mut self.told)
            .filter(|_| self.has_news)
        {
            let value = self.current.get(&name.to_lowercase());
            if told.as_ref() != value {
                *told = value.cloned();
                news.extend(value.map(|value| (name.to_string(), value.clone())));
            }
        }
        self.has_news = false;
        news
    }
}

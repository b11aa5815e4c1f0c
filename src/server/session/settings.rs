//! A session's settings: those it started with, and the changes since.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::known::{self, KNOWN, REPORTED};
use crate::base::diagnostic::clipped;
use crate::server::error::{Error, Served};
use crate::server::login::Login;
use crate::server::statement::Assignment;
use crate::sql;

/// The most bytes in one setting's name and value.
const SETTING_BYTES: usize = 1000;
/// The most settings that a client may give at login, and the most that it may change afterwards.
const SETTINGS: usize = 200;

/// By name: as [`KNOWN`] spells it, or else in lower case.
type Values = BTreeMap<String, String>;

pub struct Settings {
    initial: Values,
    changes: Changes,
    /// What queries see. It is rebuilt when a setting changes, and shared until then.
    facts: Arc<sql::session::Session>,
    /// What the client was last told of each of [`REPORTED`].
    told: [Option<String>; REPORTED.len()],
    has_news: bool,
    pub timeout: Option<Duration>,
    pub share: u32,
}

/// What SET has done. A copy is cheap, so a transaction keeps one to go back to.
#[derive(Clone, Default)]
pub struct Changes {
    lasting: Rc<Values>,
    /// Those that end with the transaction.
    local: Rc<Values>,
}

pub struct Setting {
    pub name: String,
    pub value: String,
}

impl Settings {
    /// A value that is not supported goes into `refusals`. It does not stop the login, since drivers
    /// send their machine's time zone and encoding unasked, and are told the real ones.
    pub fn new(login: &Login, process: i32, refusals: &mut Vec<Error>) -> Self {
        let defaults = KNOWN
            .iter()
            .map(|known| (known.name.into(), known.default.into()));
        let mut initial: Values = defaults.collect();
        initial.insert("session_authorization".into(), login.user.clone());
        initial.insert("atk.process".into(), process.to_string());

        for given in given_at_login(login).into_iter().take(SETTINGS) {
            match accepted(&given.name, &given.value) {
                Ok(Setting { name, value }) => drop(initial.insert(name, value)),
                Err(error) => refusals.push(error),
            }
        }

        let database = login
            .parameters
            .get("database")
            .filter(|name| !name.is_empty());
        let facts = sql::session::Session {
            user: login.user.clone(),
            database: database.unwrap_or(&login.user).clone(),
            as_text: true,
            ..Default::default()
        };

        let mut settings = Self {
            initial,
            changes: Changes::default(),
            facts: Arc::new(facts),
            told: Default::default(),
            has_news: true,
            timeout: None,
            share: 1,
        };
        settings.apply_changes();
        settings
    }

    pub fn facts(&self) -> &Arc<sql::session::Session> {
        &self.facts
    }

    /// Sets `now()`. This copies nothing, unless an open cursor still has the old time.
    pub fn read_clock(&mut self) {
        let since_1970 = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Arc::make_mut(&mut self.facts).now = since_1970.as_micros() as i64;
    }

    pub fn get(&self, name: &str) -> Served<Setting> {
        let value = self.facts.setting(name).ok_or_else(|| unknown(name))?;
        Ok(Setting {
            name: spelling(name),
            value: value.into(),
        })
    }

    pub fn set(&mut self, assignment: &Assignment) -> Served<()> {
        let Setting { name, value } = match &assignment.value {
            Some(value) => accepted(&assignment.name, value)?,
            None => self.initial_setting(&assignment.name)?,
        };

        let Changes { lasting, local } = &mut self.changes;
        let is_new = !lasting.contains_key(&name) && !local.contains_key(&name);
        if is_new && lasting.len() + local.len() >= SETTINGS {
            return Err(
                Error::limit("this session has too many settings").hint("Send `RESET ALL`.")
            );
        }

        if assignment.is_local {
            Rc::make_mut(local).insert(name, value);
        } else {
            Rc::make_mut(local).remove(&name);
            Rc::make_mut(lasting).insert(name, value);
        }
        self.apply_changes();
        Ok(())
    }

    pub fn changes(&self) -> Changes {
        self.changes.clone()
    }

    pub fn restore(&mut self, changes: &Changes) {
        if !self.changes.is_same(changes) {
            self.changes = changes.clone();
            self.apply_changes();
        }
    }

    pub fn reset_all(&mut self) {
        self.restore(&Changes::default());
    }

    pub fn end_transaction(&mut self) {
        if !self.changes.local.is_empty() {
            self.changes.local = Rc::default();
            self.apply_changes();
        }
    }

    /// The reported settings whose values the client has not been told.
    pub fn news(&mut self) -> Vec<Setting> {
        let mut news = Vec::new();
        if !std::mem::take(&mut self.has_news) {
            return news;
        }

        for (name, told) in REPORTED.into_iter().zip(&mut self.told) {
            let value = self.facts.setting(name).unwrap_or_default();
            if told.as_deref() != Some(value) {
                *told = Some(value.into());
                news.push(Setting {
                    name: name.into(),
                    value: value.into(),
                });
            }
        }
        news
    }

    fn initial_setting(&self, name: &str) -> Served<Setting> {
        let name = spelling(name);
        match self.initial.get(&name).cloned() {
            Some(value) => Ok(Setting { name, value }),
            None => accepted(&name, ""),
        }
    }

    fn apply_changes(&mut self) {
        let mut values = self.initial.clone();
        values.extend(Values::clone(&self.changes.lasting));
        let isolation = values["default_transaction_isolation"].clone();
        values.insert("transaction_isolation".into(), isolation);
        values.extend(Values::clone(&self.changes.local));

        self.timeout = known::duration(&values["statement_timeout"]).filter(|time| !time.is_zero());
        self.share = values["atk.share"].parse().unwrap_or(1);
        self.has_news = true;
        Arc::make_mut(&mut self.facts).settings = values.into_iter().collect();
    }
}

impl Changes {
    pub fn is_same(&self, other: &Changes) -> bool {
        let is_same = |own: &Rc<Values>, other: &Rc<Values>| {
            Rc::ptr_eq(own, other) || own.is_empty() && other.is_empty()
        };
        is_same(&self.lasting, &other.lasting) && is_same(&self.local, &other.local)
    }

    /// Roughly the memory that it takes.
    pub fn bytes(&self) -> usize {
        let entries = self.lasting.iter().chain(&*self.local);
        entries
            .map(|(name, value)| size_of::<Setting>() + name.len() + value.len())
            .sum()
    }
}

/// The setting as it is shown once it is given `value`.
fn accepted(name: &str, value: &str) -> Served<Setting> {
    if name.len() + value.len() > SETTING_BYTES {
        return Err(Error::limit(format!(
            "a setting is longer than {SETTING_BYTES} bytes"
        )));
    }
    if name.contains('\0') || value.contains('\0') {
        return Err(Error::new("22021", "a setting cannot hold a zero byte"));
    }

    let name = spelling(name);
    let value = match known::find(&name) {
        Some(known) => known.accept(value)?,
        None if name.starts_with("atk.") => return Err(unknown(&name)),
        None => value.into(),
    };
    Ok(Setting { name, value })
}

fn spelling(name: &str) -> String {
    known::find(name).map_or_else(|| name.to_lowercase(), |known| known.name.into())
}

fn unknown(name: &str) -> Error {
    Error::new("42704", format!("there is no setting `{}`", clipped(name)))
        .hint("`SHOW ALL` lists the settings.")
}

/// Those in `options`, as in `-c statement_timeout=5s`, and then those with a field of their own.
fn given_at_login(login: &Login) -> Vec<Setting> {
    const OTHER_FIELDS: [&str; 4] = ["user", "database", "options", "replication"];

    let mut settings = Vec::new();
    for argument in arguments(login.parameters.get("options").map_or("", String::as_str)) {
        let option = argument.strip_prefix("--").or(argument.strip_prefix("-c"));
        if let Some((name, value)) = option.unwrap_or(&argument).split_once('=') {
            settings.push(Setting {
                name: name.replace('-', "_"),
                value: value.into(),
            });
        }
    }

    for (name, value) in &login.parameters {
        if !OTHER_FIELDS.contains(&&**name) && !name.starts_with("_pq_.") {
            settings.push(Setting {
                name: name.clone(),
                value: value.clone(),
            });
        }
    }
    settings
}

/// Splits at spaces. A backslash makes the next character plain.
fn arguments(options: &str) -> Vec<String> {
    let mut arguments = Vec::new();
    let mut argument = String::new();

    let mut characters = options.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => argument.extend(characters.next()),
            _ if character.is_whitespace() => arguments.push(std::mem::take(&mut argument)),
            _ => argument.push(character),
        }
    }

    arguments.push(argument);
    arguments
}

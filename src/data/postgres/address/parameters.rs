//! libpq's connection parameters. Each comes from the URL, else from a service file, else from the
//! environment.

use std::ffi::OsString;
use std::path::PathBuf;
use std::str::FromStr;

use super::url::{Setting, malformed};
use crate::base::diagnostic::{closest, listed};
use crate::base::{Code, Diagnostic, Fallible, Map, limits};
use crate::data::disk;

/// Each parameter, and the variable that stands in for it, if one does.
const PARAMETERS: &[(&str, &str)] = &[
    ("application_name", "PGAPPNAME"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("dbname", "PGDATABASE"),
    ("fallback_application_name", ""),
    ("gssencmode", "PGGSSENCMODE"),
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("keepalives", ""),
    ("keepalives_count", ""),
    ("keepalives_idle", ""),
    ("keepalives_interval", ""),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"),
    ("options", "PGOPTIONS"),
    ("passfile", "PGPASSFILE"),
    ("password", "PGPASSWORD"),
    ("port", "PGPORT"),
    ("service", "PGSERVICE"),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("sslcert", "PGSSLCERT"),
    ("sslcrl", "PGSSLCRL"),
    ("sslkey", "PGSSLKEY"),
    ("sslmode", "PGSSLMODE"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslsni", "PGSSLSNI"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("tcp_user_timeout", ""),
    ("user", "PGUSER"),
];

/// These change nothing here: text is always UTF-8, TLS is never compressed, and there is no Kerberos.
const WITHOUT_EFFECT: &[&str] = &["client_encoding", "gsslib", "krbsrvname", "sslcompression"];

/// To pass over one of these would drop a safeguard in silence. Each has its variable and a remedy.
const UNSUPPORTED: &[(&str, &str, &str)] = &[
    (
        "require_auth",
        "PGREQUIREAUTH",
        "To insist on SCRAM, use `channel_binding=require`.",
    ),
    (
        "requirepeer",
        "PGREQUIREPEER",
        "Keep the socket in a folder that only the server can write to.",
    ),
    (
        "sslcrldir",
        "PGSSLCRLDIR",
        "Put the lists in one file, and name it with `sslcrl`.",
    ),
    (
        "sslpassword",
        "",
        "Decrypt the key with `openssl pkey`, into a file that only you can read.",
    ),
];

pub struct Parameters {
    values: Map<&'static str, Vec<u8>>,
    home: Option<PathBuf>,
}

impl Parameters {
    pub fn gather(
        from_url: Vec<Setting>,
        variable: impl Fn(&str) -> Option<OsString>,
    ) -> Fallible<Self> {
        let variable =
            |name: &str| variable(name).filter(|value| !name.is_empty() && !value.is_empty());
        let home = variable(if cfg!(windows) { "APPDATA" } else { "HOME" }).map(PathBuf::from);
        let mut parameters = Self {
            values: Map::new(),
            home: home.or_else(std::env::home_dir),
        };

        for &(name, variable_name, remedy) in UNSUPPORTED {
            if variable(variable_name).is_some() {
                return Err(unsupported(
                    &format!("{variable_name}, or `{name}`"),
                    remedy,
                ));
            }
        }
        if variable("PGREQUIRESSL").is_some_and(|value| value == "1") {
            parameters.values.insert("sslmode", "require".into());
        }
        for &(name, variable_name) in PARAMETERS {
            if let Some(value) = variable(variable_name) {
                parameters.values.insert(name, value.into_encoded_bytes());
            }
        }

        // The URL may name the service, and also overrides what the service says.
        parameters.set_all(from_url.clone())?;
        if let Some(service) = parameters.text("service") {
            let own = variable("PGSERVICEFILE").map(PathBuf::from);
            let shared =
                variable("PGSYSCONFDIR").map_or("/etc/postgresql-common".into(), PathBuf::from);
            let files = [
                own.or_else(|| {
                    parameters.in_home(".pg_service.conf", "postgresql/.pg_service.conf")
                }),
                Some(shared.join("pg_service.conf")),
            ];

            parameters.set_all(find_service(&service, files.into_iter().flatten())?)?;
            parameters.set_all(from_url)?;
        }
        Ok(parameters)
    }

    /// `None` if it is not given, or is empty.
    pub fn bytes(&self, name: &str) -> Option<&[u8]> {
        debug_assert!(PARAMETERS.iter().any(|&(known, _)| known == name));
        self.values
            .get(name)
            .map(Vec::as_slice)
            .filter(|value| !value.is_empty())
    }

    pub fn text(&self, name: &str) -> Option<String> {
        self.bytes(name)
            .map(|bytes| String::from_utf8_lossy(bytes).into_owned())
    }

    /// The items of a list with commas, of which some may be empty.
    pub fn list(&self, name: &str) -> Vec<String> {
        let items = |text: String| text.split(',').map(str::to_owned).collect();
        self.text(name).map(items).unwrap_or_default()
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Fallible<Option<T>> {
        let parse = |text: String| {
            text.trim()
                .parse()
                .map_err(|_| invalid(name, "a whole number"))
        };
        self.text(name).map(parse).transpose()
    }

    /// The meaning of a parameter that takes one of a few words.
    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Fallible<Option<T>> {
        let Some(text) = self.text(name) else {
            return Ok(None);
        };

        match choices
            .iter()
            .find(|(word, _)| word.eq_ignore_ascii_case(&text))
        {
            Some(&(_, meaning)) => Ok(Some(meaning)),
            None => Err(invalid(
                name,
                &listed(choices.iter().map(|(word, _)| word), "or"),
            )),
        }
    }

    /// A file in the user's home folder, which libpq names differently on Windows.
    pub fn in_home(&self, on_unix: &str, on_windows: &str) -> Option<PathBuf> {
        let name = if cfg!(windows) { on_windows } else { on_unix };
        Some(self.home.as_ref()?.join(name))
    }

    fn set_all(&mut self, settings: Vec<Setting>) -> Fallible<()> {
        for (name, value) in settings {
            // Other spellings, from JDBC, older versions of libpq, and the Rust driver.
            let (name, value) = match (&*name, &*value) {
                ("ssl", b"true") | ("requiressl", b"1") => ("sslmode", "require".into()),
                ("requiressl", b"0") => ("sslmode", "prefer".into()),
                ("keepalives_retries", _) => ("keepalives_count", value),
                (name, _) => (name, value),
            };

            if let Some(&(known, _)) = PARAMETERS.iter().find(|&&(known, _)| known == name) {
                self.values.insert(known, value);
            } else if !WITHOUT_EFFECT.contains(&name) {
                return Err(unknown(name));
            }
        }
        Ok(())
    }
}

/// The settings of a service, from the first of `files` that has it.
fn find_service(service: &str, files: impl Iterator<Item = PathBuf>) -> Fallible<Vec<Setting>> {
    let heading = format!("[{service}]");

    for file in files.filter(|file| file.exists()) {
        let text = disk::read_text(&file, limits::SOURCE_BYTES)?;
        let mut lines = (1..).zip(text.lines().map(str::trim));
        if !lines.any(|(_, line)| line == heading) {
            continue;
        }

        let mut settings = Vec::new();
        for (number, line) in lines.take_while(|(_, line)| !line.starts_with('[')) {
            if line.is_empty() || line.starts_with('#') {
                continue;
            }

            let Some((name, value)) = line.split_once('=') else {
                let message = format!("line {number} of `{}` sets no parameter", file.display());
                return Err(
                    Diagnostic::error(Code::Database, message).help("Write it as `name=value`.")
                );
            };
            settings.push((name.trim().to_owned(), value.into()));
        }

        // In a service, the first of two settings counts.
        settings.reverse();
        return Ok(settings);
    }

    let message = format!("no service file defines the PostgreSQL service `{service}`");
    Err(Diagnostic::error(Code::Database, message)
        .help("Add it to `~/.pg_service.conf`, or set PGSERVICEFILE."))
}

/// The error does not quote `name`, which might be the end of a password with an `&` in it.
fn unknown(name: &str) -> Diagnostic {
    if let Some((name, _, remedy)) = UNSUPPORTED.iter().find(|(known, ..)| *known == name) {
        return unsupported(&format!("`{name}`"), remedy);
    }

    let error = malformed("or its service has an unknown option");
    if matches!(name, "schema" | "currentSchema" | "search_path") {
        return error.help("To read another schema, write `options=-csearch_path%3DSCHEMA`.");
    }
    match closest(name, PARAMETERS.iter().map(|&(known, _)| known)) {
        Some(near) => error.help(format!("Did you mean `{near}`?")),
        None => error,
    }
}

pub fn unsupported(what: &str, remedy: &str) -> Diagnostic {
    Diagnostic::error(
        Code::Database,
        format!("unlike libpq, I do not support {what}"),
    )
    .help(remedy)
}

/// The error does not quote the value, which might be a part of a misplaced password.
pub fn invalid(name: &str, expected: &str) -> Diagnostic {
    let variable = PARAMETERS
        .iter()
        .find(|&&(known, variable)| known == name && !variable.is_empty());
    let places = variable.map_or(String::new(), |(_, variable)| format!(" or {variable}"));

    Diagnostic::error(
        Code::Database,
        format!("PostgreSQL's `{name}` must be {expected}"),
    )
    .help(format!(
        "Correct it in the URL{places}. In a password, percent-encode each of `@ / ? %`."
    ))
}

//! The users file: a line `NAME:VERIFIER` for each account, with the verifier as PostgreSQL keeps it.

use std::collections::BTreeMap;
use std::fs::{File, Metadata};
use std::path::Path;

use super::scram::Verifier;
use crate::base::diagnostic::clipped;
use crate::base::text::is_unprintable;
use crate::base::{Code, Diagnostic, Fallible, limits};
use crate::data::disk;
use crate::program::user_name;

const HEADER: &str = "# atk users, format ";
const FORMAT: &str = "1";

/// By name, in the form that [`user_name`] gives.
pub struct Accounts(pub BTreeMap<String, Verifier>);

/// What [`add`] does if the name has an account.
#[derive(PartialEq)]
pub enum IfPresent {
    Refuse,
    Replace,
}

struct Account {
    name: String,
    verifier: Verifier,
}

impl Accounts {
    pub fn read(path: &Path) -> Fallible<Self> {
        Self::parse(&disk::read_text(path, limits::SOURCE_BYTES)?, path)
    }

    /// No error quotes a line, since someone may have written a password there.
    fn parse(text: &str, path: &Path) -> Fallible<Self> {
        let mut accounts = BTreeMap::new();

        for (number, line) in (1..).zip(lines(text)) {
            let error = |problem: &str| {
                let message = format!("line {number} of `{}` {problem}", path.display());
                Diagnostic::error(Code::Server, message)
            };

            if line
                .strip_prefix(HEADER)
                .is_some_and(|format| format != FORMAT)
            {
                return Err(error("names a format that I do not know")
                    .help("Use the version of atk that wrote it."));
            }
            if line.is_empty() || line.starts_with('#') {
                continue;
            }

            let Some(Account { name, verifier }) = Account::parse(line) else {
                return Err(error("is not an account")
                    .help("Delete the line, and add the account with `atk user add`."));
            };
            if accounts.contains_key(&name) {
                return Err(
                    error(&format!("is a second account for `{}`", clipped(&name)))
                        .help("Delete one. Names are compared without regard to case."),
                );
            }
            accounts.insert(name, verifier);
        }
        Ok(Self(accounts))
    }
}

/// The name that an account would have, if it can have one.
pub fn checked_name(written: &str) -> Fallible<String> {
    let name = user_name(written);

    if name.is_empty() || name.starts_with('#') || name.contains(is_unprintable) {
        let message = format!("`{}` cannot be a user's name", clipped(written));
        return Err(Diagnostic::error(Code::Server, message)
            .help("A name is not empty, does not start with `#`, and has no control characters."));
    }
    Ok(name)
}

/// Adds an account, or sets its password. Every other line stays.
pub fn add(path: &Path, name: &str, password: &str, if_present: IfPresent) -> Fallible<()> {
    let _lock = lock_folder_of(path);
    if !path.exists() {
        disk::create_private(path).map_err(|error| disk::io_error("write", path, &error))?;
    }

    let text = disk::read_text(path, limits::SOURCE_BYTES)?;
    let Accounts(accounts) = Accounts::parse(&text, path)?;
    if accounts.contains_key(name) && if_present == IfPresent::Refuse {
        let message = format!("`{}` already has the user `{name}`", path.display());
        return Err(Diagnostic::error(Code::Server, message)
            .help("To change the password, pass `--replace`. The user keeps their history."));
    }

    let verifier = postgres_protocol::password::scram_sha_256(password.as_bytes());
    let before = path.metadata();
    disk::write_atomically(path, |out| {
        writeln!(out, "{HEADER}{FORMAT}")?;
        for line in lines(&text) {
            let is_replaced = Account::parse(line).is_some_and(|account| account.name == name);
            if !line.is_empty() && !line.starts_with(HEADER) && !is_replaced {
                writeln!(out, "{line}")?;
            }
        }
        writeln!(out, "{name}:{verifier}")
    })?;

    if let Ok(before) = before {
        restore_owner(path, &before);
    }
    Ok(())
}

/// The file is replaced whole, so its folder is what two writers can both lock.
fn lock_folder_of(path: &Path) -> Option<File> {
    let folder = File::open(Path::new(".").join(path).parent()?).ok()?;
    folder.lock().ok()?;
    Some(folder)
}

/// If root adds an account, the server must still be able to read the file.
#[cfg(unix)]
fn restore_owner(path: &Path, before: &Metadata) {
    use std::os::unix::fs::{MetadataExt, chown};
    let _ = chown(path, Some(before.uid()), Some(before.gid()));
}

#[cfg(not(unix))]
fn restore_owner(_: &Path, _: &Metadata) {}

fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.trim_end_matches('\u{1a}')
        .lines()
        .flat_map(|line| line.split('\r'))
        .map(str::trim)
}

impl Account {
    fn parse(line: &str) -> Option<Self> {
        let (name, verifier) = line.rsplit_once(":SCRAM-SHA-256$")?;
        let name = user_name(name);
        let verifier = Verifier::parse(verifier)?;

        (!name.is_empty()).then_some(Self { name, verifier })
    }
}

//! The users file: a line `NAME:VERIFIER` for each account, with the verifier as PostgreSQL keeps it.

use std::collections::BTreeMap;
use std::fs::File;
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

impl Accounts {
    pub fn read(path: &Path) -> Fallible<Self> {
        Self::parse(&disk::read_text(path, limits::SOURCE_BYTES)?, path)
    }

    /// No error quotes a line, since someone may have written a password there.
    fn parse(text: &str, path: &Path) -> Fallible<Self> {
        let mut accounts = BTreeMap::new();
        for (number, line) in (1..).zip(lines(text)).filter(|(_, line)| !line.is_empty()) {
            let error = |problem: &str, help: &str| {
                Diagnostic::error(
                    Code::Server,
                    format!("line {number} of `{}` {problem}", path.display()),
                )
                .help(help)
            };
            if line
                .strip_prefix(HEADER)
                .is_some_and(|format| format != FORMAT)
            {
                return Err(error(
                    "names a format that I do not know",
                    "Use the version of atk that wrote it.",
                ));
            }
            if line.starts_with('#') {
                continue;
            }
            let (name, verifier) = account(line).ok_or_else(|| {
                error(
                    "is not an account",
                    "Delete the line, and add the account with `atk user add`.",
                )
            })?;
            if accounts.insert(name.clone(), verifier).is_some() {
                let problem = format!("is a second account for `{}`", clipped(&name));
                return Err(error(
                    &problem,
                    "Delete one. Names are compared without regard to case.",
                ));
            }
        }
        Ok(Self(accounts))
    }
}

/// The name that an account would have, if it can have one.
pub fn checked_name(written: &str) -> Fallible<String> {
    let name = user_name(written);
    if name.is_empty() || name.starts_with('#') || name.contains(is_unprintable) {
        return Err(Diagnostic::error(
            Code::Server,
            format!("`{}` cannot be a user's name", clipped(written)),
        )
        .help("A name is not empty, does not start with `#`, and has no control characters."));
    }
    Ok(name)
}

/// Adds an account, or with `replaces` sets its password. Every other line stays.
pub fn add(path: &Path, name: &str, password: &str, replaces: bool) -> Fallible<()> {
    // The file is replaced whole, so its folder is what two of these can both lock.
    let folder = File::open(Path::new(".").join(path).parent().unwrap_or(Path::new("."))).ok();
    folder.as_ref().inspect(|folder| _ = folder.lock());
    if !path.exists() {
        disk::create_private(path).map_err(|error| disk::io_error("write", path, &error))?;
    }
    let text = disk::read_text(path, limits::SOURCE_BYTES)?;
    if Accounts::parse(&text, path)?.0.contains_key(name) && !replaces {
        return Err(Diagnostic::error(
            Code::Server,
            format!("`{}` already has the user `{name}`", path.display()),
        )
        .help("To change the password, pass `--replace`. The user keeps their history."));
    }
    let verifier = postgres_protocol::password::scram_sha_256(password.as_bytes());
    let is_kept = |line: &&str| {
        !line.is_empty()
            && !line.starts_with(HEADER)
            && account(line).is_none_or(|(known, _)| known != name)
    };
    #[cfg(unix)]
    let before = path.metadata();
    disk::write_atomically(path, |out| {
        writeln!(out, "{HEADER}{FORMAT}")?;
        lines(&text)
            .filter(is_kept)
            .try_for_each(|line| writeln!(out, "{line}"))?;
        writeln!(out, "{name}:{verifier}")
    })?;
    // If root adds an account, the server must still be able to read the file.
    #[cfg(unix)]
    if let Ok(before) = before {
        use std::os::unix::fs::{MetadataExt, chown};
        let _ = chown(path, Some(before.uid()), Some(before.gid()));
    }
    Ok(())
}

fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.trim_end_matches('\u{1a}')
        .lines()
        .flat_map(|line| line.split('\r'))
        .map(str::trim)
}

fn account(line: &str) -> Option<(String, Verifier)> {
    let (name, verifier) = line.rsplit_once(":SCRAM-SHA-256$")?;
    Some((user_name(name), Verifier::parse(verifier)?)).filter(|(name, _)| !name.is_empty())
}

//! What SQLite and PostgreSQL each provide to a store.

use super::entry::{AdoptedEntry, AnswerEntry, Entry, VersionEntry, VersionSummary};
use crate::base::{Code, Diagnostic, Fallible, hash};

/// The version of the stored format.
pub const FORMAT: i32 = 2;
/// How many entries are read at a time.
pub const PAGE: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// Leaves an earlier format as it is.
    Read,
    /// Creates the store if there is none, and migrates an earlier format.
    Write,
}

/// Whether to read the logged answers with the events. No decision needs them.
#[derive(Clone, Copy, PartialEq)]
pub enum Answers {
    Skip,
    Read,
}

pub trait Backend: Send + Sync {
    /// What messages call it. This never holds a password.
    fn name(&self) -> &str;

    fn users(&self) -> Fallible<Vec<String>>;

    /// A page of entries with their answers, from the first whose id is over `after`.
    fn log(&self, user: Option<&str>, after: i64) -> Fallible<Vec<Entry>>;

    fn versions(&self) -> Fallible<Vec<VersionSummary>>;

    /// Waits until nobody else holds this user's history.
    fn lock<'s>(&'s self, user: &str) -> Fallible<Box<dyn Locked + 's>>;

    /// Whether [`append`](Self::append) is worth trying.
    #[cfg_attr(not(feature = "server"), allow(dead_code))]
    fn appends(&self) -> bool {
        false
    }

    /// Adds one user's entries without waiting for their lock, and returns once they are on disk.
    /// `false` unless the lock was free, and nobody had added an event of theirs or a later version.
    #[cfg_attr(not(feature = "server"), allow(dead_code))]
    fn append(&self, _entries: Vec<Entry>, _version: u64) -> bool {
        false
    }

    /// Waits until nobody else is adding a version.
    fn lock_versions<'s>(&'s self) -> Fallible<Box<dyn Locked + 's>>;

    /// Never shares a transaction with an event, whose fate must not hang on the size of an answer.
    fn add_answers(&self, answers: &[AnswerEntry]) -> Fallible<()>;

    /// Tidies up before the process ends. Nothing is lost without it.
    fn close(&self) {}
}

/// One user's history, or the versions, held until this is dropped.
pub trait Locked {
    /// A page of the entries after the first `known`.
    fn entries(&mut self, user: &str, known: u64, answers: Answers) -> Fallible<Vec<Entry>>;

    /// Each user with an event whose id is over `after`.
    fn active_users(&mut self, after: i64) -> Fallible<Vec<String>>;

    /// The first version after this one.
    fn version_after(&mut self, version: u64) -> Fallible<Option<VersionEntry>>;

    /// The versions that events refer to.
    fn used_versions(&mut self) -> Fallible<Vec<i64>>;

    /// The users with permits of format 1 that no version has adopted.
    fn unadopted_users(&mut self) -> Fallible<Vec<String>>;

    /// The first version that is kept from `version` on, and the latest that is no echo.
    fn horizon(&mut self, version: u64) -> Fallible<[Option<i64>; 2]>;

    /// Adds all of the entries or none, and returns once they are on disk.
    fn commit(self: Box<Self>, entries: Vec<Entry>) -> Fallible<()>;

    /// Likewise.
    fn commit_version(self: Box<Self>, change: &VersionChange) -> Fallible<()>;
}

/// All that a new version does to a store.
#[derive(Default)]
pub struct VersionChange {
    /// The versions that are dropped, and those that are written again.
    pub removed: Vec<i64>,
    pub added: Vec<VersionEntry>,
    pub adopted: Vec<AdoptedEntry>,
}

pub const USED_VERSIONS: &str = "SELECT DISTINCT version FROM atk_events WHERE version IS NOT NULL
    UNION SELECT version FROM atk_adopted";

pub const UNADOPTED_USERS: &str = "SELECT DISTINCT user_name FROM atk_events e
    WHERE version IS NULL AND decision IN ('permit', 'observe') AND NOT EXISTS
        (SELECT 1 FROM atk_adopted a WHERE a.user_name = e.user_name AND a.position = e.position)";

pub const HORIZON: &str = "SELECT (SELECT min(version) FROM atk_versions WHERE version >= $1),
    (SELECT max(version) FROM atk_versions WHERE is_echo = 0)";

pub const VERSION_AFTER: &str = "SELECT version, previous, time_us, is_echo, terms, changes
    FROM atk_versions WHERE version > $1 ORDER BY version LIMIT 1";

pub const VERSION_SUMMARIES: &str = "SELECT v.version, time_us, is_echo,
        CAST(length(changes) AS bigint), coalesce(answers, 0)
    FROM atk_versions v LEFT JOIN (
        SELECT version, count(*) AS answers
        FROM (SELECT version FROM atk_events UNION ALL SELECT version FROM atk_adopted) AS permits
        GROUP BY version
    ) AS used ON used.version = v.version ORDER BY 1";

/// A SELECT for an entry's id and then its fields, as far as a store in `format` has them.
pub fn select_entries(format: i32, answers: Answers) -> String {
    let beside = |table: &str, column: &str| {
        format!(
            "(SELECT {column} FROM {table} a WHERE a.user_name = e.user_name AND a.position = e.position)"
        )
    };
    let answer = match answers {
        Answers::Read => beside("atk_answers", "answer"),
        Answers::Skip => "CAST(NULL AS text)".to_owned(),
    };

    let later_fields = match format {
        1 => "CAST(NULL AS bigint), CAST(NULL AS bytea), CAST(NULL AS text)".to_owned(),
        _ => format!(
            "coalesce(version, {}), coalesce(record, {}), {answer}",
            beside("atk_adopted", "version"),
            beside("atk_adopted", "record")
        ),
    };
    format!(
        "SELECT id, user_name, position, time_us, query, decision, detail, {later_fields} FROM atk_events e"
    )
}

/// Names a user's lock.
pub fn lock_key(user: &str) -> u64 {
    hash::fnv(user.as_bytes())
}

pub fn failure(action: &str, name: &str, reason: &str) -> Diagnostic {
    let message = format!("I cannot {action} the history `{name}`: {reason}");
    Diagnostic::error(Code::History, message)
        .note("No answer is released until its event has been stored.")
        .help("Check that it can be reached and written to, and that its disk has room.")
}

pub fn check_format(name: &str, found: i32) -> Fallible<()> {
    if (1..=FORMAT).contains(&found) {
        return Ok(());
    }

    let message = format!(
        "the history `{name}` is in format {found}, and I know only formats up to {FORMAT}"
    );
    Err(Diagnostic::error(Code::History, message)
        .help("Use the version of atk that wrote it, or a later one."))
}

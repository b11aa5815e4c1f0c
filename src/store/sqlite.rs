//! A history in a SQLite file.
//!
//! SQLite has one write lock for the whole file, and holding it through a decision would let one
//! user stall all others. So each user is locked by an empty file in the folder `FILE-locks`.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rusqlite::{Connection, ErrorCode, OpenFlags, Params, Row, TransactionBehavior, params};

use super::backend::{
    self, Access, Answers, Backend, FORMAT, Locked, PAGE, VersionChange, check_format, failure,
    lock_key, select_entries,
};
use super::batch::Batcher;
use super::entry::{AnswerEntry, Entry, VersionEntry, VersionSummary};
use crate::base::sync::lock;
use crate::base::{Code, Diagnostic, Fallible};
use crate::data::{disk, sqlite::connect};

const APPLICATION: i32 = i32::from_be_bytes(*b"atkH");
const SETUP_LOCK: &str = "setup";

/// What takes each format to the next, starting from an empty file.
const MIGRATIONS: [&str; FORMAT as usize] = [
    "CREATE TABLE atk_events (
        id INTEGER PRIMARY KEY,
        user_name TEXT NOT NULL,
        position INTEGER NOT NULL,
        time_us INTEGER NOT NULL,
        query TEXT NOT NULL,
        decision TEXT NOT NULL,
        detail TEXT NOT NULL,
        UNIQUE (user_name, position)
    ) STRICT",
    "ALTER TABLE atk_events ADD COLUMN version INTEGER;
    ALTER TABLE atk_events ADD COLUMN record BLOB;
    CREATE TABLE atk_answers (
        user_name TEXT NOT NULL,
        position INTEGER NOT NULL,
        answer TEXT NOT NULL,
        PRIMARY KEY (user_name, position)
    ) STRICT;
    CREATE INDEX atk_unversioned ON atk_events (user_name, position)
        WHERE version IS NULL AND decision IN ('permit', 'observe');
    CREATE TABLE atk_adopted (
        user_name TEXT NOT NULL,
        position INTEGER NOT NULL,
        version INTEGER NOT NULL,
        record BLOB NOT NULL,
        PRIMARY KEY (user_name, position)
    ) STRICT;
    CREATE TABLE atk_versions (
        version INTEGER PRIMARY KEY,
        previous INTEGER NOT NULL,
        time_us INTEGER NOT NULL,
        is_echo INTEGER NOT NULL,
        terms BLOB NOT NULL,
        changes BLOB NOT NULL
    ) STRICT",
];

pub struct Sqlite {
    name: String,
    path: PathBuf,
    identity: u64,
    format: i32,
    locks: PathBuf,
    reader: Mutex<Connection>,
    writer: Mutex<Connection>,
    commits: Batcher<Vec<Entry>, Fallible<()>>,
}

struct Turn<'s> {
    store: &'s Sqlite,
    _lock: File,
}

impl Sqlite {
    pub fn open(path: &Path, access: Access) -> Fallible<Self> {
        let name = path.display().to_string();
        let action = if access == Access::Read {
            "read"
        } else {
            "write"
        };
        let io_failed = |error| disk::io_error(action, path, &error);

        if access == Access::Write && !path.exists() {
            disk::create_private(path).map_err(io_failed)?;
        }
        let path = path.canonicalize().map_err(io_failed)?;
        if !path.is_file() {
            return Err(not_a_history(&name));
        }

        // SQLite falls back to reading if the file cannot be written.
        let open = || connect(&path, OpenFlags::SQLITE_OPEN_READ_WRITE);
        let reader = open().map_err(|error| cannot_open(&name, &error))?;
        let mut writer = open().map_err(|error| cannot_open(&name, &error))?;
        let mut locks = path.clone().into_os_string();
        locks.push("-locks");

        let mut format = format_of(&writer, &name, access)?;
        if access == Access::Write {
            let _alone = lock_file(Path::new(&locks), SETUP_LOCK).map_err(io_failed)?;
            let found = format_of(&writer, &name, access)?;
            migrate(&mut writer, found).map_err(|error| cannot_open(&name, &error))?;
            format = FORMAT;
        }

        Ok(Self {
            identity: identity(&path).map_err(io_failed)?,
            name,
            path,
            format,
            locks: locks.into(),
            reader: Mutex::new(reader),
            writer: Mutex::new(writer),
            commits: Batcher::new(),
        })
    }

    fn lock_named<'s>(&'s self, name: &str) -> Fallible<Box<dyn Locked + 's>> {
        let file = lock_file(&self.locks, name);
        Ok(Box::new(Turn {
            store: self,
            _lock: file.map_err(|error| failure("lock", &self.name, &error.to_string()))?,
        }))
    }

    fn read<T>(
        &self,
        sql: &str,
        values: impl Params,
        item: fn(&Row) -> rusqlite::Result<T>,
    ) -> Fallible<Vec<T>> {
        let reader = lock(&self.reader);
        let items = reader
            .prepare_cached(sql)
            .and_then(|mut select| select.query_map(values, item)?.collect());

        items.map_err(|error| failure("read", &self.name, &error.to_string()))
    }

    /// Runs `work` in a transaction, and returns once that is on disk.
    fn write(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<()>) -> Fallible<()> {
        let mut writer = lock(&self.writer);
        let written = writer
            .transaction_with_behavior(TransactionBehavior::Immediate)
            .and_then(|transaction| work(&transaction).and_then(|()| transaction.commit()));
        written.map_err(|error| failure("write", &self.name, &error.to_string()))?;

        // Writing to a file that has been deleted succeeds, and keeps nothing.
        if identity(&self.path).ok() != Some(self.identity) {
            return Err(failure(
                "write",
                &self.name,
                "the file has been moved or deleted",
            ));
        }
        Ok(())
    }

    fn write_entries(&self, groups: &[Vec<Entry>]) -> Fallible<()> {
        const INSERT: &str = "INSERT INTO atk_events
            (user_name, position, time_us, query, decision, detail, version, record)
            VALUES (?, ?, ?, ?, ?, ?, ?, ?)";

        self.write(|connection| {
            let mut insert = connection.prepare_cached(INSERT)?;
            for entry in groups.iter().flatten() {
                insert.execute(params![
                    entry.user,
                    entry.position.cast_signed(),
                    entry.time,
                    entry.query,
                    entry.decision,
                    entry.detail,
                    entry.version,
                    entry.record,
                ])?;
            }
            Ok(())
        })
    }
}

impl Backend for Sqlite {
    fn name(&self) -> &str {
        &self.name
    }

    fn users(&self) -> Fallible<Vec<String>> {
        const SELECT: &str = "SELECT DISTINCT user_name FROM atk_events ORDER BY 1";
        self.read(SELECT, [], |row| row.get(0))
    }

    fn log(&self, user: Option<&str>, after: i64) -> Fallible<Vec<Entry>> {
        let select = select_entries(self.format, Answers::Read);
        let sql = format!(
            "{select} WHERE id > ?1 AND (?2 IS NULL OR user_name = ?2) ORDER BY id LIMIT {PAGE}"
        );
        self.read(&sql, params![after, user], entry)
    }

    fn versions(&self) -> Fallible<Vec<VersionSummary>> {
        if self.format == 1 {
            return Ok(Vec::new());
        }

        self.read(backend::VERSION_SUMMARIES, [], |row| {
            Ok(VersionSummary {
                version: row.get(0)?,
                time: row.get(1)?,
                is_echo: row.get(2)?,
                bytes: row.get(3)?,
                answers: row.get(4)?,
            })
        })
    }

    fn lock<'s>(&'s self, user: &str) -> Fallible<Box<dyn Locked + 's>> {
        self.lock_named(&format!("{:016x}", lock_key(user)))
    }

    fn lock_versions<'s>(&'s self) -> Fallible<Box<dyn Locked + 's>> {
        self.lock_named(SETUP_LOCK)
    }

    fn add_answers(&self, answers: &[AnswerEntry]) -> Fallible<()> {
        self.write(|connection| {
            let mut insert =
                connection.prepare_cached("INSERT INTO atk_answers VALUES (?, ?, ?)")?;
            for it in answers {
                insert.execute(params![it.user, it.position.cast_signed(), it.answer])?;
            }
            Ok(())
        })
    }

    fn close(&self) {
        let _ = lock(&self.writer).execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
    }
}

impl Locked for Turn<'_> {
    fn entries(&mut self, user: &str, known: u64, answers: Answers) -> Fallible<Vec<Entry>> {
        let select = select_entries(FORMAT, answers);
        let sql =
            format!("{select} WHERE user_name = ? AND position > ? ORDER BY position LIMIT {PAGE}");
        self.store
            .read(&sql, params![user, known.cast_signed()], entry)
    }

    fn active_users(&mut self, after: i64) -> Fallible<Vec<String>> {
        // The `+` keeps SQLite from walking all of the index by user.
        const SELECT: &str = "SELECT user_name FROM atk_events WHERE id > ? GROUP BY +user_name";
        self.store.read(SELECT, [after], |row| row.get(0))
    }

    fn version_after(&mut self, version: u64) -> Fallible<Option<VersionEntry>> {
        let values = [version.cast_signed()];
        let mut found = self.store.read(backend::VERSION_AFTER, values, |row| {
            Ok(VersionEntry {
                version: row.get(0)?,
                previous: row.get(1)?,
                time: row.get(2)?,
                is_echo: row.get(3)?,
                terms: row.get(4)?,
                changes: row.get(5)?,
            })
        })?;
        Ok(found.pop())
    }

    fn used_versions(&mut self) -> Fallible<Vec<i64>> {
        self.store
            .read(backend::USED_VERSIONS, [], |row| row.get(0))
    }

    fn unadopted_users(&mut self) -> Fallible<Vec<String>> {
        self.store
            .read(backend::UNADOPTED_USERS, [], |row| row.get(0))
    }

    fn horizon(&mut self, version: u64) -> Fallible<[Option<i64>; 2]> {
        let both = |row: &Row| Ok([row.get(0)?, row.get(1)?]);
        let mut found = self
            .store
            .read(backend::HORIZON, [version.cast_signed()], both)?;
        Ok(found.pop().unwrap_or_default())
    }

    fn commit(self: Box<Self>, entries: Vec<Entry>) -> Fallible<()> {
        let store = self.store;
        let write_all = |groups: Vec<Vec<Entry>>| vec![store.write_entries(&groups); groups.len()];

        let outcome = store.commits.submit(entries, write_all);
        outcome.unwrap_or_else(|| Err(failure("write", &store.name, "the writer stopped")))
    }

    fn commit_version(self: Box<Self>, change: &VersionChange) -> Fallible<()> {
        self.store.write(|connection| {
            for version in &change.removed {
                connection.execute("DELETE FROM atk_versions WHERE version = ?", [version])?;
            }
            for it in &change.added {
                let values = params![
                    it.version,
                    it.previous,
                    it.time,
                    it.is_echo,
                    it.terms,
                    it.changes
                ];
                connection.execute("INSERT INTO atk_versions VALUES (?, ?, ?, ?, ?, ?)", values)?;
            }

            let mut adopt = connection.prepare("INSERT INTO atk_adopted VALUES (?, ?, ?, ?)")?;
            for it in &change.adopted {
                adopt.execute(params![
                    it.user,
                    it.position.cast_signed(),
                    it.version,
                    it.record
                ])?;
            }
            Ok(())
        })
    }
}

/// 0 for an empty file that may become a history.
fn format_of(connection: &Connection, name: &str, access: Access) -> Fallible<i32> {
    const SELECT: &str = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
        FROM pragma_application_id, pragma_user_version";
    let marks = connection.query_row(SELECT, [], |row| <(i32, i32, i32)>::try_from(row));

    match marks.map_err(|error| cannot_open(name, &error))? {
        (APPLICATION, format, _) => check_format(name, format).map(|()| format),
        (0, 0, 0) if access == Access::Write => Ok(0),
        _ => Err(not_a_history(name)),
    }
}

/// One transaction, so a migration that is killed leaves the file as it was.
fn migrate(writer: &mut Connection, format: i32) -> rusqlite::Result<()> {
    // The log is cut back after a large record, and not kept at its largest.
    writer.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
        PRAGMA journal_size_limit = 8388608; PRAGMA secure_delete = ON",
    )?;

    // This also shows at once whether the file can be written.
    let transaction = writer.transaction_with_behavior(TransactionBehavior::Immediate)?;
    for migration in &MIGRATIONS[format as usize..] {
        transaction.execute_batch(migration)?;
    }
    if format < FORMAT {
        transaction.pragma_update(None, "application_id", APPLICATION)?;
        transaction.pragma_update(None, "user_version", FORMAT)?;
    }
    transaction.commit()
}

fn entry(row: &Row) -> rusqlite::Result<Entry> {
    Ok(Entry {
        id: row.get(0)?,
        user: row.get(1)?,
        position: row.get::<_, i64>(2)?.cast_unsigned(),
        time: row.get(3)?,
        query: row.get(4)?,
        decision: row.get(5)?,
        detail: row.get(6)?,
        version: row.get(7)?,
        record: row.get(8)?,
        answer: row.get(9)?,
    })
}

/// The system releases the lock when the file is closed, however the process ends.
fn lock_file(folder: &Path, name: &str) -> io::Result<File> {
    let path = folder.join(name);
    let create = || fs::create_dir_all(folder).and_then(|()| File::create(&path));

    // Reading is enough to lock a file, even one that an administrator's REPL has made.
    let file = File::open(&path).or_else(|_| create())?;
    file.lock()?;
    Ok(file)
}

#[cfg(unix)]
fn identity(path: &Path) -> io::Result<u64> {
    use std::os::unix::fs::MetadataExt;
    Ok(path.metadata()?.ino())
}

/// Elsewhere, a file that is open cannot be replaced.
#[cfg(not(unix))]
fn identity(path: &Path) -> io::Result<u64> {
    path.metadata().map(|_| 0)
}

fn cannot_open(name: &str, error: &rusqlite::Error) -> Diagnostic {
    match error.sqlite_error_code() {
        Some(ErrorCode::NotADatabase) => not_a_history(name),
        _ => failure("open", name, &error.to_string()),
    }
}

fn not_a_history(name: &str) -> Diagnostic {
    Diagnostic::error(Code::History, format!("`{name}` is not a history"))
        .help("Name a file that `--history` has written. To start one, name a file that does not exist yet.")
}

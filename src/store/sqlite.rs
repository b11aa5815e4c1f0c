//! A history in a SQLite file.
//!
//! SQLite has one write lock for the whole file, and holding it through a decision would let one
//! user stall all others. So each user is locked by an empty file in the folder `FILE-locks`.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rusqlite::{Connection, ErrorCode, OpenFlags, Params, Row, TransactionBehavior, params};

use super::batch::{Batcher, lock};
use super::{Access, Backend, Entry, FORMAT, Locked, PAGE, check_format, failure, lock_key};
use crate::base::{Code, Diagnostic, Fallible};
use crate::data::{disk, sqlite::connect};

const APPLICATION: i32 = i32::from_be_bytes(*b"atkH");
const SCHEMA: &str = "CREATE TABLE atk_events (
    id INTEGER PRIMARY KEY,
    user_name TEXT NOT NULL,
    position INTEGER NOT NULL,
    time_us INTEGER NOT NULL,
    query TEXT NOT NULL,
    decision TEXT NOT NULL,
    detail TEXT NOT NULL,
    UNIQUE (user_name, position)
) STRICT";
const SELECT: &str =
    "SELECT id, user_name, position, time_us, query, decision, detail FROM atk_events";

pub struct Sqlite {
    name: String,
    path: PathBuf,
    identity: u64,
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
        let io_failed = |error| {
            disk::io_error(
                if access == Access::Read {
                    "read"
                } else {
                    "write"
                },
                path,
                &error,
            )
        };
        if access == Access::Write && !path.exists() {
            disk::create_private(path).map_err(io_failed)?;
        }
        let path = path.canonicalize().map_err(io_failed)?;
        if !path.is_file() {
            return Err(not_a_history(&name));
        }
        let failed = |error: rusqlite::Error| match error.sqlite_error_code() {
            Some(ErrorCode::NotADatabase) => not_a_history(&name),
            _ => failure("open", &name, &error.to_string()),
        };
        // SQLite falls back to reading if the file cannot be written.
        let [reader, writer] =
            [(); 2].map(|()| connect(&path, OpenFlags::SQLITE_OPEN_READ_WRITE).map_err(failed));
        let (reader, mut writer) = (reader?, writer?);
        let mut locks = path.clone().into_os_string();
        locks.push("-locks");

        let is_blank = |connection: &Connection| match marks(connection).map_err(failed)? {
            (APPLICATION, format, _) => check_format(&name, format).map(|()| false),
            (0, 0, 0) if access == Access::Write => Ok(true),
            _ => Err(not_a_history(&name)),
        };
        is_blank(&writer)?;
        if access == Access::Write {
            let _alone = lock_file(Path::new(&locks), "setup").map_err(io_failed)?;
            let is_blank = is_blank(&writer)?;
            set_up(&mut writer, is_blank).map_err(failed)?;
        }
        Ok(Self {
            identity: identity(&path).map_err(io_failed)?,
            name,
            path,
            locks: locks.into(),
            reader: Mutex::new(reader),
            writer: Mutex::new(writer),
            commits: Batcher::new(),
        })
    }

    fn read<T>(
        &self,
        sql: &str,
        values: impl Params,
        item: fn(&Row) -> rusqlite::Result<T>,
    ) -> Fallible<Vec<T>> {
        let reader = lock(&self.reader);
        let read = || {
            reader
                .prepare_cached(sql)?
                .query_map(values, item)?
                .collect::<Result<_, _>>()
        };
        read().map_err(|error: rusqlite::Error| failure("read", &self.name, &error.to_string()))
    }

    fn write(&self, groups: &[Vec<Entry>]) -> Fallible<()> {
        const INSERT: &str = "INSERT INTO atk_events (user_name, position, time_us, query, decision, detail) VALUES (?, ?, ?, ?, ?, ?)";
        let mut writer = lock(&self.writer);
        let mut write = || {
            let transaction = writer.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let mut insert = transaction.prepare_cached(INSERT)?;
            for Entry {
                user,
                position,
                time,
                query,
                decision,
                detail,
            } in groups.iter().flatten()
            {
                insert.execute(params![
                    user,
                    *position as i64,
                    time,
                    query,
                    decision,
                    detail
                ])?;
            }
            drop(insert);
            transaction.commit()
        };
        write().map_err(|error| failure("write", &self.name, &error.to_string()))?;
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
}

impl Backend for Sqlite {
    fn name(&self) -> &str {
        &self.name
    }

    fn users(&self) -> Fallible<Vec<String>> {
        self.read(
            "SELECT DISTINCT user_name FROM atk_events ORDER BY 1",
            [],
            |row| row.get(0),
        )
    }

    fn log(&self, user: Option<&str>, after: i64) -> Fallible<Vec<(i64, Entry)>> {
        let sql = format!(
            "{SELECT} WHERE id > ?1 AND (?2 IS NULL OR user_name = ?2) ORDER BY id LIMIT {PAGE}"
        );
        self.read(&sql, params![after, user], |row| {
            Ok((row.get(0)?, entry(row)?))
        })
    }

    fn lock<'s>(&'s self, user: &str) -> Fallible<Box<dyn Locked + 's>> {
        let file = lock_file(&self.locks, &format!("{:016x}", lock_key(user)));
        Ok(Box::new(Turn {
            store: self,
            _lock: file.map_err(|error| failure("lock", &self.name, &error.to_string()))?,
        }))
    }

    fn close(&self) {
        let _ = lock(&self.writer).execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
    }
}

impl Locked for Turn<'_> {
    fn after(&mut self, user: &str, known: u64) -> Fallible<Vec<Entry>> {
        let sql =
            format!("{SELECT} WHERE user_name = ? AND position > ? ORDER BY position LIMIT {PAGE}");
        self.store.read(&sql, params![user, known as i64], entry)
    }

    fn commit(self: Box<Self>, entries: Vec<Entry>) -> Fallible<()> {
        let store = self.store;
        let outcome = store
            .commits
            .submit(entries, |groups| vec![store.write(&groups); groups.len()]);
        outcome.unwrap_or_else(|| Err(failure("write", &store.name, "the writer stopped")))
    }
}

/// The file's application, its format, and how many things its schema has.
fn marks(connection: &Connection) -> rusqlite::Result<(i32, i32, i32)> {
    let sql = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
        FROM pragma_application_id, pragma_user_version";
    connection.query_row(sql, [], |row| row.try_into())
}

fn set_up(writer: &mut Connection, is_blank: bool) -> rusqlite::Result<()> {
    writer.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON",
    )?;
    // This also shows at once whether the file can be written.
    let transaction = writer.transaction_with_behavior(TransactionBehavior::Immediate)?;
    if is_blank {
        transaction.execute_batch(&format!(
            "{SCHEMA}; PRAGMA application_id = {APPLICATION}; PRAGMA user_version = {FORMAT}"
        ))?;
    }
    transaction.commit()
}

fn entry(row: &Row) -> rusqlite::Result<Entry> {
    Ok(Entry {
        user: row.get(1)?,
        position: row.get::<_, i64>(2)? as u64,
        time: row.get(3)?,
        query: row.get(4)?,
        decision: row.get(5)?,
        detail: row.get(6)?,
    })
}

/// The system releases the lock when the file is closed, however the process ends.
fn lock_file(folder: &Path, name: &str) -> io::Result<File> {
    // Reading is enough to lock a file, even one that an administrator's REPL has made.
    let path = folder.join(name);
    let file = File::open(&path)
        .or_else(|_| fs::create_dir_all(folder).and_then(|()| File::create(&path)))?;
    file.lock().map(|()| file)
}

#[cfg(unix)]
fn identity(path: &Path) -> io::Result<u64> {
    path.metadata()
        .map(|file| std::os::unix::fs::MetadataExt::ino(&file))
}

/// Elsewhere, a file that is open cannot be replaced.
#[cfg(not(unix))]
fn identity(path: &Path) -> io::Result<u64> {
    path.metadata().map(|_| 0)
}

fn not_a_history(name: &str) -> Diagnostic {
    Diagnostic::error(Code::History, format!("`{name}` is not a history"))
        .help("Name a file that `--history` has written. To start one, name a file that does not exist yet.")
}

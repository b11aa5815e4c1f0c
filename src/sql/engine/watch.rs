//! The limits of one statement, and the error that stopped it.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use rusqlite::ErrorCode;

use crate::sql::error::{Error, Result, state};

/// How long a statement may run, unless it is told otherwise.
const TIME: Duration = Duration::from_secs(60);
/// How many bytes it may hold for sorting, grouping and the like.
const MEMORY: usize = 512 << 20;
/// How many all statements may hold together, apart from a first [`SHARE`] each.
const ALL_MEMORY: usize = 2 << 30;
/// A statement draws on that in steps of this size.
const SHARE: usize = 4 << 20;

static ALL_DRAWN: AtomicUsize = AtomicUsize::new(0);

/// What a statement is allowed, and the way to stop it.
#[derive(Clone)]
pub struct Control {
    /// Loading a table does not count, and nor does waiting for the reader of the rows.
    pub time: Duration,
    pub memory: usize,
    pub cancelled: Arc<AtomicBool>,
}

impl Default for Control {
    fn default() -> Self {
        Self {
            time: TIME,
            memory: MEMORY,
            cancelled: Arc::default(),
        }
    }
}

/// What SQLite's callbacks share. They all run on one thread.
pub struct Watch {
    control: Control,
    start: Instant,
    /// In nanoseconds.
    waited: AtomicU64,
    held: AtomicUsize,
    /// Its part of [`ALL_DRAWN`].
    drawn: AtomicUsize,
    failure: Mutex<Option<Error>>,
}

impl Watch {
    pub fn new(control: &Control) -> Arc<Watch> {
        Arc::new(Watch {
            control: control.clone(),
            start: Instant::now(),
            waited: 0.into(),
            held: 0.into(),
            drawn: 0.into(),
            failure: Mutex::default(),
        })
    }

    pub fn check(&self) -> Result<()> {
        if self.control.cancelled.load(Relaxed) {
            return Err(Error::new(
                state::QUERY_CANCELED,
                "the statement was cancelled",
            ));
        }

        let time = self.control.time;
        if self
            .start
            .elapsed()
            .saturating_sub(Duration::from_nanos(self.waited.load(Relaxed)))
            > time
        {
            let message = format!("the statement ran for more than {time:?}");
            return Err(Error::new(state::QUERY_CANCELED, message)
                .help("Give each join a condition with `=`, and narrow the rows with WHERE."));
        }
        Ok(())
    }

    /// Runs `work` off the clock.
    pub fn waiting<T>(&self, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let outcome = work();
        self.waited
            .fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
        outcome
    }

    pub fn hold(&self, bytes: usize) -> Result<()> {
        let held = self.held.load(Relaxed).saturating_add(bytes);
        self.held.store(held, Relaxed);

        if held > self.control.memory {
            let message = format!(
                "the statement needs more than {} MB",
                self.control.memory >> 20
            );
            return Err(Error::new(state::OUT_OF_MEMORY, message)
                .help("Sort or group fewer rows, or fewer columns."));
        }

        let more = (held / SHARE * SHARE).saturating_sub(self.drawn.load(Relaxed));
        if more > 0 {
            self.drawn.fetch_add(more, Relaxed);
            if ALL_DRAWN.fetch_add(more, Relaxed) + more > ALL_MEMORY {
                return Err(out_of_memory());
            }
        }
        Ok(())
    }

    pub fn release(&self, bytes: usize) {
        self.held
            .store(self.held.load(Relaxed).saturating_sub(bytes), Relaxed);
    }

    /// Keeps a callback's error, since SQLite would only pass on its text.
    pub fn fail(&self, error: Error) -> rusqlite::Error {
        self.failure
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .get_or_insert(error);
        rusqlite::Error::InvalidQuery
    }

    /// The cause of an error that came out of SQLite.
    pub fn explain(&self, error: rusqlite::Error) -> Error {
        let failure = self
            .failure
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take();
        failure.unwrap_or_else(|| error.into())
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        ALL_DRAWN.fetch_sub(*self.drawn.get_mut(), Relaxed);
    }
}

fn out_of_memory() -> Error {
    Error::new(
        state::OUT_OF_MEMORY,
        "there is not enough memory for this statement",
    )
    .help("Read fewer columns, or try again later.")
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Error {
        // The generated SQL is no help to the user, so only the message is kept.
        let message = match &error {
            rusqlite::Error::SqlInputError { msg, .. } => msg.clone(),
            other => other.to_string(),
        };

        match error.sqlite_error_code() {
            Some(ErrorCode::OutOfMemory | ErrorCode::DiskFull) => out_of_memory(),
            Some(ErrorCode::TooBig) => Error::limit("a row or a value is too large")
                .help("Make shorter texts, arrays and series."),
            _ if message == "integer overflow" => Error::out_of_range("bigint"),
            _ if message.contains("must be a") => Error::invalid(message),
            _ if message.starts_with("circular reference") || message.contains("recursive") => {
                Error::unsupported(
                    "a recursive query that names itself in a subquery, or under an aggregate or a window,",
                )
            }
            _ => Error::limit(format!("this statement is too intricate: {message}"))
                .help("Use fewer tables and subqueries."),
        }
    }
}

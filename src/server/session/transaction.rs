//! Transactions and savepoints.
//!
//! Nothing is written, so rolling back only undoes SET and DECLARE. An answer stays in the history:
//! the user has seen it.

use pgwire::messages::response::TransactionStatus as Status;

use super::held::Held;
use super::settings::{Changes, Settings};
use crate::base::diagnostic::clipped;
use crate::base::limits;
use crate::server::error::{Error, Served};
use crate::server::statement::{Assignment, TransactionCommand};

/// The state that a transaction can take back.
pub struct Revocable {
    pub settings: Settings,
    pub held: Held,
}

/// Outside BEGIN and COMMIT, all that comes before the server is next ready is one transaction.
pub struct Transaction {
    pub status: Status,
    /// `None` until its first statement.
    start: Option<Mark>,
    savepoints: Vec<Savepoint>,
}

/// A moment to go back to.
struct Mark {
    changes: Changes,
    declared: u64,
}

struct Savepoint {
    name: String,
    mark: Mark,
    /// The memory that it takes, with all before it.
    total_bytes: usize,
}

impl Transaction {
    pub fn new() -> Self {
        Self {
            status: Status::Idle,
            start: None,
            savepoints: Vec::new(),
        }
    }

    pub fn is_explicit(&self) -> bool {
        self.status != Status::Idle
    }

    /// Comes before each statement.
    pub fn enter(&mut self, state: &mut Revocable) {
        if self.start.is_none() {
            self.start = Some(Mark::of(state));
            state.settings.read_clock();
        }
    }

    pub fn fail(&mut self, state: &mut Revocable) {
        if self.is_explicit() {
            self.status = Status::Error;
        } else {
            self.roll_back(state);
        }
    }

    pub fn commit(&mut self, state: &mut Revocable) {
        state.settings.end_transaction();
        state.held.close_portals();
        state.held.close_cursors(|cursor| !cursor.is_held);
        *self = Self::new();
    }

    /// Gives the tag to report.
    pub fn execute(
        &mut self,
        command: &TransactionCommand,
        state: &mut Revocable,
    ) -> Served<&'static str> {
        use TransactionCommand::*;

        if !self.is_explicit()
            && !matches!(
                command,
                Begin { .. } | Commit { chains: false } | Rollback { chains: false }
            )
        {
            return Err(
                Error::new("25P01", "this can only be done in a transaction")
                    .hint("Send BEGIN first."),
            );
        }

        match command {
            Begin { isolation } => {
                self.begin(*isolation, state)?;
                Ok("BEGIN")
            }
            Commit { chains } | Rollback { chains } => {
                let isolation = state.settings.get("transaction_isolation")?.value;
                let tag = if matches!(command, Commit { .. }) && self.status != Status::Error {
                    self.commit(state);
                    "COMMIT"
                } else {
                    self.roll_back(state);
                    "ROLLBACK"
                };

                if *chains {
                    self.begin(Some(&isolation), state)?;
                }
                Ok(tag)
            }
            Savepoint(name) => {
                self.add_savepoint(name, state)?;
                Ok("SAVEPOINT")
            }
            Release(name) => {
                self.savepoints.truncate(self.find(name)?);
                Ok("RELEASE")
            }
            RollbackTo(name) => {
                let at = self.find(name)?;
                self.savepoints.truncate(at + 1);
                self.savepoints[at].mark.restore(state);
                self.status = Status::Transaction;
                Ok("ROLLBACK")
            }
        }
    }

    fn begin(&mut self, isolation: Option<&str>, state: &mut Revocable) -> Served<()> {
        self.enter(state);
        self.status = Status::Transaction;

        match isolation {
            Some(level) => state.settings.set(&Assignment {
                name: "transaction_isolation".into(),
                value: Some(level.into()),
                is_local: true,
            }),
            None => Ok(()),
        }
    }

    fn roll_back(&mut self, state: &mut Revocable) {
        if let Some(start) = &self.start {
            start.restore(state);
        }
        self.commit(state);
    }

    fn add_savepoint(&mut self, name: &str, state: &Revocable) -> Served<()> {
        let mark = Mark::of(state);
        let last = self.savepoints.last();

        let mut total_bytes =
            last.map_or(0, |last| last.total_bytes) + size_of::<Savepoint>() + name.len();
        if last.is_none_or(|last| !last.mark.changes.is_same(&mark.changes)) {
            total_bytes += mark.changes.bytes();
        }
        if total_bytes > limits::SESSION_BYTES {
            return Err(Error::limit("this transaction has too many savepoints")
                .hint("Release some of them."));
        }

        self.savepoints.push(Savepoint {
            name: name.into(),
            mark,
            total_bytes,
        });
        Ok(())
    }

    fn find(&self, name: &str) -> Served<usize> {
        let found = self
            .savepoints
            .iter()
            .rposition(|savepoint| savepoint.name == name);
        found.ok_or_else(|| {
            Error::new(
                "3B001",
                format!("there is no savepoint `{}`", clipped(name)),
            )
        })
    }
}

impl Mark {
    fn of(state: &Revocable) -> Self {
        Self {
            changes: state.settings.changes(),
            declared: state.held.declared,
        }
    }

    fn restore(&self, state: &mut Revocable) {
        state.settings.restore(&self.changes);
        state
            .held
            .close_cursors(|cursor| cursor.serial >= self.declared);
    }
}

//! One connection's statements, carried out.
//!
//! The database never changes, so a transaction is only a status for drivers to see. An answer
//! stays in the history even if its transaction is rolled back: the user has seen it.

use std::rc::Rc;
use std::sync::Arc;

use pgwire::messages::response::TransactionStatus as Status;

use super::error::{Error, Served};
use super::rows::{Columns, Rows};
use super::service::{Service, UserQueue};
use super::settings::Settings;
use super::statement::Statement;
use super::values;
use crate::base::Map;
use crate::base::diagnostic::clipped;
use crate::sql::Kind;

pub struct Session<'s> {
    service: &'s Service,
    queue: Arc<UserQueue>,
    pub settings: Settings,
    pub status: Status,
    pub prepared: Map<String, Rc<Prepared>>,
}

pub struct Prepared {
    pub statement: Statement,
    /// The type of each parameter.
    pub parameters: Vec<u32>,
    pub columns: Columns,
    pub bytes: usize,
}

pub enum Reply {
    Empty,
    Done(&'static str),
    Rows(Columns, Rows),
}

impl<'s> Session<'s> {
    pub fn new(service: &'s Service, user: &str, settings: Settings) -> Self {
        Self {
            service,
            queue: service.queue(user),
            settings,
            status: Status::Idle,
            prepared: Map::new(),
        }
    }

    /// Notes that a statement has failed.
    pub fn fail(&mut self) {
        if self.status == Status::Transaction {
            self.status = Status::Error;
        }
    }

    pub fn find(&self, name: &str) -> Served<Rc<Prepared>> {
        let unknown = || {
            Error::new(
                "26000",
                format!("there is no prepared statement `{}`", clipped(name)),
            )
        };
        self.prepared.get(name).cloned().ok_or_else(unknown)
    }

    /// Checks a statement, and finds the types of its columns and of the parameters that are 0.
    pub fn prepare(
        &self,
        statement: Statement,
        sql: &str,
        mut parameters: Vec<u32>,
    ) -> Served<Prepared> {
        let columns = match &statement {
            Statement::Select(select) => {
                let used = select
                    .parameters
                    .iter()
                    .map(|(_, number)| number + 1)
                    .max()
                    .unwrap_or(0);
                parameters.resize(used.max(parameters.len()), 0);
                let mut kinds: Vec<_> = parameters.iter().map(|&oid| values::kind(oid)).collect();
                let columns = self.service.describe(&select.text, &mut kinds);
                for (oid, kind) in parameters
                    .iter_mut()
                    .zip(kinds)
                    .filter(|(oid, _)| values::kind(**oid).is_none())
                {
                    *oid = values::oid(kind.unwrap_or(Kind::Text));
                }
                let columns = columns.map_err(|error| error.within(sql, select.start))?;
                if select.is_dry_run {
                    texts(["decision"])
                } else {
                    columns
                }
            }
            other => self
                .look_up(other)?
                .map_or(Vec::new(), |(columns, _)| columns),
        };
        Ok(Prepared {
            statement,
            parameters,
            columns,
            bytes: sql.len(),
        })
    }

    pub fn execute(&mut self, statement: &Statement) -> Served<Reply> {
        let ends_failure = matches!(
            statement,
            Statement::Commit | Statement::Rollback | Statement::RollbackTo | Statement::Empty
        );
        if self.status == Status::Error && !ends_failure {
            let message =
                "current transaction is aborted, commands ignored until end of transaction block";
            return Err(Error::new("25P02", message));
        }
        let (tag, status) = match statement {
            Statement::Select(select) => {
                let (columns, rows) =
                    self.service
                        .ask(&self.queue, &select.text, select.is_dry_run)?;
                return Ok(Reply::Rows(
                    if select.is_dry_run {
                        texts(["decision"])
                    } else {
                        columns
                    },
                    rows,
                ));
            }
            Statement::Empty | Statement::Facts(_) | Statement::Show(_) | Statement::ShowTables => {
                return Ok(self
                    .look_up(statement)?
                    .map_or(Reply::Empty, |(columns, rows)| Reply::Rows(columns, rows)));
            }
            Statement::Savepoint | Statement::Release | Statement::RollbackTo
                if self.status == Status::Idle =>
            {
                return Err(Error::new(
                    "25P01",
                    "savepoints can only be used in a transaction",
                ));
            }
            Statement::Begin => ("BEGIN", Status::Transaction),
            Statement::Commit if self.status != Status::Error => ("COMMIT", Status::Idle),
            Statement::Commit | Statement::Rollback => ("ROLLBACK", Status::Idle),
            Statement::Savepoint => ("SAVEPOINT", self.status),
            Statement::Release => ("RELEASE", self.status),
            Statement::RollbackTo => ("ROLLBACK", Status::Transaction),
            Statement::Set(name, value) => {
                self.settings.set(name, value.as_deref())?;
                ("SET", self.status)
            }
            Statement::Reset(name) => {
                if name == "all" {
                    self.settings.reset_all()
                } else {
                    self.settings.set(name, None)?
                }
                ("RESET", self.status)
            }
            Statement::Deallocate(Some(name)) => {
                self.find(name)?;
                self.prepared.remove(name);
                ("DEALLOCATE", self.status)
            }
            Statement::Deallocate(None) => {
                self.prepared.retain(|name, _| name.is_empty());
                ("DEALLOCATE ALL", self.status)
            }
            Statement::Discard => {
                self.prepared.retain(|name, _| name.is_empty());
                self.settings.reset_all();
                ("DISCARD ALL", self.status)
            }
            Statement::Nothing(tag) => (*tag, self.status),
        };
        self.status = status;
        Ok(Reply::Done(tag))
    }

    /// The reply to a statement that asks about the session or the schema.
    fn look_up(&self, statement: &Statement) -> Served<Option<(Columns, Rows)>> {
        Ok(Some(match statement {
            Statement::Facts(facts) => {
                let names = facts.iter().map(|(name, _)| &**name);
                let values = facts.iter().map(|(_, setting)| self.settings.get(setting));
                (
                    texts(names),
                    Rows::of_texts([values.collect::<Served<Vec<_>>>()?]),
                )
            }
            Statement::Show(name) if name == "all" => {
                let rows = self.settings.all().map(|(name, value)| [name, value]);
                (texts(["name", "setting"]), Rows::of_texts(rows))
            }
            Statement::Show(name) => (
                texts([&**name]),
                Rows::of_texts([[self.settings.get(name)?]]),
            ),
            Statement::ShowTables => (texts(["table", "columns"]), self.tables()),
            _ => return Ok(None),
        }))
    }

    fn tables(&self) -> Rows {
        let mut tables: Vec<_> = self.service.policy.catalog().tables.iter().collect();
        tables.sort_by_key(|table| &table.name);

        Rows::of_texts(tables.into_iter().map(|table| {
            let columns = table.columns.iter();
            let typed =
                columns.map(|(name, domain)| format!("{name} {}", values::name(domain.kind())));
            [table.name.clone(), Vec::from_iter(typed).join(", ")]
        }))
    }
}

fn texts<'n>(names: impl IntoIterator<Item = &'n str>) -> Columns {
    names
        .into_iter()
        .map(|name| (name.to_owned(), Kind::Text))
        .collect()
}

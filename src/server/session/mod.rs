//! One connection's statements, carried out.

mod cursor;
mod held;
mod known;
mod prepare;
mod query;
mod reply;
mod settings;
mod stream;
mod transaction;

use pgwire::messages::response::{NoticeResponse, TransactionStatus as Status};

use super::cancel::Cancellation;
use super::error::{Error, Served};
use super::login::Login;
use super::service::Service;
use super::statement::{Assignment, Declaration, Fetch, Statement, Target};
use crate::sql::session::Environment;
use cursor::{Cursor, Fetching};
use held::{Arguments, Held};
pub use held::{Portal, Progress};
use reply::Command;
pub use reply::{Outcome, Reply};
use settings::Settings;
use stream::Stream;
use transaction::{Revocable, Transaction};

pub struct Session<'s> {
    service: &'s Service,
    /// Who logged in.
    user: String,
    transaction: Transaction,
    pub state: Revocable,
    pub cancellation: Cancellation<'s>,
    /// What the client is to be told before the statement's rows.
    pub notices: Vec<NoticeResponse>,
}

impl<'s> Session<'s> {
    pub fn new(service: &'s Service, login: &Login, cancellation: Cancellation<'s>) -> Self {
        let mut refusals = Vec::new();
        let settings = Settings::new(login, cancellation.key.process, &mut refusals);

        Self {
            service,
            user: login.user.clone(),
            transaction: Transaction::new(),
            state: Revocable {
                settings,
                held: Held::default(),
            },
            cancellation,
            notices: refusals.into_iter().map(Error::warning).collect(),
        }
    }

    pub fn environment(&self) -> Environment {
        Environment {
            catalog: self.service.catalog(),
            session: self.state.settings.facts().clone(),
        }
    }

    /// Notes that a statement has failed.
    pub fn fail(&mut self) {
        self.transaction.fail(&mut self.state);
    }

    /// Ends the transaction, unless BEGIN started it.
    pub fn become_ready(&mut self) -> Status {
        if !self.transaction.is_explicit() {
            self.transaction.commit(&mut self.state);
        }
        self.transaction.status
    }

    /// Comes before a statement is prepared, bound or run.
    pub fn admit(&mut self, statement: &Statement) -> Served<()> {
        if self.transaction.status == Status::Error && !statement.survives_failure() {
            let message =
                "current transaction is aborted, commands ignored until end of transaction block";
            return Err(Error::new("25P02", message));
        }

        self.transaction.enter(&mut self.state);
        Ok(())
    }

    pub fn execute(&mut self, statement: &Statement, arguments: &Arguments) -> Served<Outcome> {
        self.admit(statement)?;
        let rows = |command, stream| Outcome::Rows(Reply::new(command, stream));

        Ok(match statement {
            Statement::Empty => Outcome::Empty,
            Statement::Query(query) => rows(Command::Select, self.ask(query, arguments)?),
            Statement::Explain(query) => rows(Command::Explain, self.explain(query, arguments)?),
            Statement::Copy(query, format) => self.copy(query, format, arguments)?,
            Statement::Declare(declaration) => self.declare(declaration, arguments)?,
            Statement::Fetch(fetch) => Outcome::Rows(self.fetch(fetch)?),
            Statement::Move(fetch) => self.move_cursor(fetch)?,
            Statement::Close(target) => self.close(target)?,
            Statement::Prepare(preparation) => self.prepare_by_name(preparation)?,
            Statement::Execute(execution) => self.execute_by_name(execution)?,
            Statement::Deallocate(target) => self.deallocate(target)?,
            Statement::Transaction(command) => {
                Outcome::done(self.transaction.execute(command, &mut self.state)?)
            }
            Statement::Set(assignments) => self.set(assignments)?,
            Statement::Reset(target) => self.reset(target)?,
            Statement::Show(target) => rows(Command::Show, self.show(target)?),
            Statement::ShowTables => rows(Command::Select, self.show_tables()),
            Statement::ShowAllowance => rows(Command::Show, self.show_allowance()?),
            Statement::DiscardAll => self.discard_all(),
            Statement::Nothing(tag) => Outcome::done(tag),
        })
    }

    fn declare(&mut self, declaration: &Declaration, arguments: &Arguments) -> Served<Outcome> {
        if !declaration.is_held && !self.transaction.is_explicit() {
            return Err(
                Error::new("25P01", "a cursor can only be declared in a transaction")
                    .hint("Send BEGIN first, or declare it WITH HOLD."),
            );
        }
        self.state
            .held
            .check_new(&declaration.name, declaration.query.text.len())?;
        self.state.held.check_can_suspend()?;

        let stream = self.ask(&declaration.query, arguments)?;
        let cursor = Cursor::new(declaration, stream, self.state.held.declared);
        self.state.held.put_cursor(declaration.name.clone(), cursor);
        Ok(Outcome::done("DECLARE CURSOR"))
    }

    fn fetch(&mut self, fetch: &Fetch) -> Served<Reply> {
        let cursor = self.state.held.cursor(&fetch.cursor)?;
        self.cancellation.arm(&cursor.borrow().stream.cancelled);

        let fetching = Fetching::start(cursor, fetch.motion, self.state.held.room())?;
        Ok(Reply::fetched(fetching))
    }

    fn move_cursor(&mut self, fetch: &Fetch) -> Served<Outcome> {
        let mut reply = self.fetch(fetch)?;

        let mut moved = 0_u64;
        while reply.next_row()?.is_some() {
            moved += 1;
        }
        Ok(Outcome::Done(format!("MOVE {moved}")))
    }

    fn close(&mut self, target: &Target) -> Served<Outcome> {
        let held = &mut self.state.held;
        let Target::Named(name) = target else {
            held.close_cursors(|_| true);
            return Ok(Outcome::done("CLOSE CURSOR ALL"));
        };

        if held.portal(name).is_none() {
            held.cursor(name)?;
        }
        held.close(name);
        Ok(Outcome::done("CLOSE CURSOR"))
    }

    fn deallocate(&mut self, target: &Target) -> Served<Outcome> {
        let held = &mut self.state.held;
        let Target::Named(name) = target else {
            held.deallocate_all();
            return Ok(Outcome::done("DEALLOCATE ALL"));
        };

        held.prepared(name)?;
        held.deallocate(name);
        Ok(Outcome::done("DEALLOCATE"))
    }

    fn set(&mut self, assignments: &[Assignment]) -> Served<Outcome> {
        for assignment in assignments {
            self.state.settings.set(assignment)?;
        }
        Ok(Outcome::done("SET"))
    }

    fn reset(&mut self, target: &Target) -> Served<Outcome> {
        match target {
            Target::All => self.state.settings.reset_all(),
            Target::Named(name) => self.state.settings.set(&Assignment {
                name: name.clone(),
                value: None,
                is_local: false,
            })?,
        }
        Ok(Outcome::done("RESET"))
    }

    fn discard_all(&mut self) -> Outcome {
        self.state.settings.reset_all();
        self.state.held.deallocate_all();
        self.state.held.close_cursors(|_| true);
        Outcome::done("DISCARD ALL")
    }

    fn show(&self, target: &Target) -> Served<Stream> {
        let settings = &self.state.settings;
        let Target::Named(name) = target else {
            let all = settings.facts().settings.iter().cloned();
            return Ok(Stream::of_texts(["name", "setting"], all.map(Into::into)));
        };

        let setting = settings.get(name)?;
        Ok(Stream::of_texts([&setting.name], [[setting.value]]))
    }

    fn show_tables(&self) -> Stream {
        let mut rows = Vec::new();
        for table in &self.service.catalog().tables {
            let columns = table.columns.iter().enumerate();
            let typed =
                columns.map(|(at, column)| format!("{} {}", column.name, table.ty(at).name()));
            rows.push([table.name.clone(), Vec::from_iter(typed).join(", ")]);
        }

        rows.sort();
        Stream::of_texts(["table", "columns"], rows)
    }
}

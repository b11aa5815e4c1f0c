//! One client's messages, from its login to its last. Here is the simple query protocol.

mod extended;
mod output;

use std::net::TcpStream;
use std::sync::Arc;
use std::time::Instant;

use pgwire::messages::PgWireFrontendMessage as Received;
use pgwire::messages::response::ReadyForQuery;
use pgwire::messages::startup::{Authentication, BackendKeyData, ParameterStatus, SecretKey};

use super::error::Error;
use super::session::Session;
use super::shared::Server;
use super::wire::{End, Open, Wire};
use super::{login, statement};

struct Connection<'s> {
    server: &'s Server,
    wire: &'s mut Wire,
    session: Session<'s>,
    /// When the statement under way meets `statement_timeout`.
    deadline: Option<Instant>,
}

/// What stops a message from being served.
enum Stop {
    Statement(Error),
    Connection(End),
}

type Step<T = ()> = Result<T, Stop>;

pub fn run(server: &Server, socket: Arc<TcpStream>) {
    let Ok(mut wire) = Wire::new(socket) else {
        return;
    };

    let last_word = match converse(server, &mut wire) {
        Err(End::Fatal(error)) => Some(error),
        _ if server.is_stopping() => Some(Error::new("57P01", "the server is shutting down")),
        _ => None,
    };
    wire.close(last_word);
}

fn converse(server: &Server, wire: &mut Wire) -> Open<()> {
    let login = login::log_in(wire, server)?;
    let Some(_seat) = server.take_seat() else {
        return Err(Error::new("53300", "the server has too many connections").into());
    };
    wire.logged_in(server.config.idle_time)?;

    let cancellation = server.keys.issue()?;
    let key = cancellation.key;
    wire.send(Authentication::Ok)?;
    wire.send(BackendKeyData::new(key.process, SecretKey::I32(key.secret)))?;

    let session = Session::new(&server.service, &login, cancellation);
    Connection {
        server,
        wire,
        session,
        deadline: None,
    }
    .serve()
}

impl Connection<'_> {
    fn serve(&mut self) -> Open<()> {
        // After an error in the extended protocol, everything up to the next Sync is skipped.
        let mut is_skipping = false;
        self.ready()?;

        while !self.server.is_stopping() {
            let message = self.wire.receive()?;
            let ends_round = match message {
                Received::Terminate(_) => return Ok(()),
                Received::Sync(_) => true,
                Received::Query(_) => !is_skipping,
                _ => false,
            };

            let step = if is_skipping {
                Ok(())
            } else {
                self.handle(message)
            };
            self.session.cancellation.disarm();
            match step {
                Ok(()) => {}
                Err(Stop::Connection(end)) => return Err(end),
                Err(Stop::Statement(error)) => {
                    self.session.fail();
                    self.wire.send(error.response("ERROR"))?;
                    is_skipping = true;
                }
            }

            if ends_round {
                is_skipping = false;
                self.ready()?;
            }
        }
        Ok(())
    }

    fn handle(&mut self, message: Received) -> Step {
        match message {
            Received::Query(query) => self.simple(&query.query),
            Received::Parse(parse) => self.parse(parse),
            Received::Bind(bind) => self.bind(bind),
            Received::Describe(describe) => self.describe(describe),
            Received::Execute(execute) => self.execute(execute),
            Received::Close(close) => self.close(close),
            Received::Flush(_) => Ok(self.wire.flush()?),
            Received::Sync(_) => Ok(()),
            // A client may start on a COPY FROM before it hears of the refusal.
            Received::CopyData(_) | Received::CopyDone(_) | Received::CopyFail(_) => Ok(()),
            _ => Err(End::Fatal(Error::protocol("this message is out of place")).into()),
        }
    }

    fn ready(&mut self) -> Open<()> {
        let status = self.session.become_ready();

        self.send_notices()?;
        for setting in self.session.state.settings.news() {
            self.wire
                .send(ParameterStatus::new(setting.name, setting.value))?;
        }

        self.wire.send(ReadyForQuery::new(status))?;
        self.wire.flush()
    }

    fn simple(&mut self, text: &str) -> Step {
        for statement in statement::split(text)? {
            self.start_clock();
            let outcome = self.session.execute(&statement?, &[])?;

            self.send_notices()?;
            self.send_outcome(outcome)?;
        }
        Ok(())
    }

    fn start_clock(&mut self) {
        let timeout = self.session.state.settings.timeout;
        self.deadline = timeout.map(|timeout| Instant::now() + timeout);
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Stop::Statement(error)
    }
}

impl From<End> for Stop {
    fn from(end: End) -> Self {
        Stop::Connection(end)
    }
}

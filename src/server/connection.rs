//! The simple and the extended query protocol.

use std::net::TcpStream;
use std::rc::Rc;
use std::sync::Arc;

use bytes::BytesMut;
use pgwire::messages::PgWireFrontendMessage as Received;
use pgwire::messages::data::{
    DataRow, FieldDescription, NoData, ParameterDescription, RowDescription,
};
use pgwire::messages::extendedquery::{
    Bind, BindComplete, CloseComplete, Parse, ParseComplete, PortalSuspended,
};
use pgwire::messages::response::{
    CommandComplete, EmptyQueryResponse, ReadyForQuery, TransactionStatus,
};
use pgwire::messages::startup::{Authentication, BackendKeyData, ParameterStatus, SecretKey};

use super::error::{Error, Served};
use super::rows::{Columns, Rows};
use super::session::{Prepared, Reply, Session};
use super::settings::Settings;
use super::statement::{self, Statement};
use super::wire::{End, Open, Wire};
use super::{Server, startup, values};
use crate::base::diagnostic::{clipped, counted};
use crate::base::{Map, limits};
use crate::guard::Cell;
use crate::sql::Kind;

pub fn run(server: &Server, socket: Arc<TcpStream>) {
    let Ok(mut wire) = Wire::new(socket) else {
        return;
    };
    let last_word = match converse(server, &mut wire) {
        Err(End::Fatal(error)) => Some(error),
        _ => server
            .is_stopping()
            .then(|| Error::new("57P01", "the server is shutting down")),
    };
    wire.close(last_word);
}

fn converse(server: &Server, wire: &mut Wire) -> Open<()> {
    let (user, parameters) = startup::log_in(wire, &server.config)?;
    let _seat = server
        .seat()
        .ok_or_else(|| Error::new("53300", "the server has too many connections"))?;
    wire.logged_in(server.config.idle_time)?;
    wire.send(Authentication::Ok)?;
    wire.send(BackendKeyData::new(
        std::process::id() as i32,
        SecretKey::I32(0),
    ))?;
    let session = Session::new(&server.service, &user, Settings::new(&user, &parameters));
    Connection {
        server,
        wire,
        session,
        portals: Map::new(),
    }
    .serve()
}

struct Connection<'s> {
    server: &'s Server,
    wire: &'s mut Wire,
    session: Session<'s>,
    portals: Map<String, Portal>,
}

/// A statement with its parameters bound.
struct Portal {
    prepared: Rc<Prepared>,
    statement: Statement,
    formats: Vec<i16>,
    /// The rows still to be sent, once it has run.
    rows: Option<Rows>,
}

/// What stops a message from being served.
enum Stop {
    Statement(Error),
    Connection(End),
}

type Step = Result<(), Stop>;

impl Connection<'_> {
    fn serve(&mut self) -> Open<()> {
        // After an error in the extended protocol, everything up to the next Sync is skipped.
        let mut is_skipping = false;
        self.ready()?;
        while !self.server.is_stopping() {
            let message = self.wire.receive()?;
            let ends_round = matches!(message, Received::Sync(_))
                || (matches!(message, Received::Query(_)) && !is_skipping);
            let step = match message {
                Received::Terminate(_) => return Ok(()),
                _ if is_skipping => Ok(()),
                message => self.handle(message),
            };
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
            Received::Describe(target) => {
                self.describe(target.target_type, &target.name.unwrap_or_default())
            }
            Received::Execute(portal) => {
                self.execute(&portal.name.unwrap_or_default(), portal.max_rows)
            }
            Received::Close(target) => {
                let name = target.name.unwrap_or_default();
                match target.target_type {
                    b'S' => drop(self.session.prepared.remove(&name)),
                    _ => drop(self.portals.remove(&name)),
                }
                Ok(self.wire.send(CloseComplete::new())?)
            }
            Received::Flush(_) => Ok(self.wire.flush()?),
            Received::Sync(_) => Ok(()),
            _ => Err(End::Fatal(Error::protocol("this message is out of place")).into()),
        }
    }

    fn ready(&mut self) -> Open<()> {
        if self.session.status == TransactionStatus::Idle {
            self.portals.clear();
        }
        for (name, value) in self.session.settings.news() {
            self.wire.send(ParameterStatus::new(name, value))?;
        }
        self.wire.send(ReadyForQuery::new(self.session.status))?;
        self.wire.flush()
    }

    fn simple(&mut self, sql: &str) -> Step {
        let mut statements = statement::split(sql)?;
        if statements.is_empty() {
            statements.push(Ok(Statement::Empty));
        }
        for statement in statements {
            let statement = statement?;
            let start = if let Statement::Select(select) = &statement {
                select.start
            } else {
                0
            };
            match self
                .session
                .execute(&statement)
                .map_err(|error| error.within(sql, start))?
            {
                Reply::Empty => self.wire.send(EmptyQueryResponse::new())?,
                Reply::Done(tag) => self.wire.send(CommandComplete::new(tag.into()))?,
                Reply::Rows(columns, rows) => {
                    self.wire.send(description(&columns, &[]))?;
                    let sent = send_rows(self.wire, rows, &columns, &[])?;
                    self.wire.send(completion(&statement, sent))?;
                }
            }
        }
        Ok(())
    }

    fn parse(
        &mut self,
        Parse {
            name,
            query,
            type_oids,
            ..
        }: Parse,
    ) -> Step {
        let name = name.unwrap_or_default();
        if name.is_empty() {
            self.session.prepared.remove("");
        }
        if self.session.prepared.contains_key(&name) {
            return Err(Error::new(
                "42P05",
                format!("the prepared statement `{}` exists already", clipped(&name)),
            )
            .into());
        }
        if !name.is_empty() {
            let held = self
                .session
                .prepared
                .iter()
                .map(|(name, held)| name.len() + held.bytes);
            check_room(held, name.len() + query.len(), "prepared statements")?;
        }
        let mut statements = statement::split(&query)?;
        if statements.len() > 1 {
            return Err(Error::new("42601", "a prepared statement is one statement").into());
        }
        let statement = statements.pop().unwrap_or(Ok(Statement::Empty))?;
        let prepared = self.session.prepare(statement, &query, type_oids)?;
        self.session.prepared.insert(name, Rc::new(prepared));
        Ok(self.wire.send(ParseComplete::new())?)
    }

    fn bind(&mut self, bind: Bind) -> Step {
        let prepared = self
            .session
            .find(&bind.statement_name.unwrap_or_default())?;
        let (given, wanted) = (bind.parameters.len(), prepared.parameters.len());
        if given != wanted {
            return Err(Error::protocol(format!(
                "the statement takes {}, and got {given}",
                counted(wanted, "parameter")
            ))
            .into());
        }
        let (inputs, formats) = (bind.parameter_format_codes, bind.result_column_format_codes);
        let fits = |codes: &[i16], count| {
            (codes.len() <= 1 || codes.len() == count)
                && codes.iter().all(|code| matches!(code, 0 | 1))
        };
        if !fits(&inputs, given) || !fits(&formats, prepared.columns.len()) {
            return Err(Error::protocol("the format codes do not fit the statement").into());
        }
        let mut room = limits::SQL_BYTES;
        let literal = |(at, (value, &oid)): (usize, (&Option<bytes::Bytes>, &u32))| {
            let literal = values::literal(value.as_deref(), oid, values::is_binary(&inputs, at))?;
            room = room
                .checked_sub(literal.len())
                .ok_or_else(|| Error::limit("these parameters are too long"))?;
            Ok(literal)
        };
        let literals: Vec<String> = bind
            .parameters
            .iter()
            .zip(&prepared.parameters)
            .enumerate()
            .map(literal)
            .collect::<Served<_>>()?;
        let statement = match &prepared.statement {
            Statement::Select(select) => Statement::Select(select.bound(&literals)?),
            other => other.clone(),
        };
        let (name, portal) = (
            bind.portal_name.unwrap_or_default(),
            Portal {
                prepared,
                statement,
                formats,
                rows: None,
            },
        );
        if !name.is_empty() {
            let held = self
                .portals
                .iter()
                .map(|(name, held)| name.len() + held.bytes());
            check_room(held, name.len() + portal.bytes(), "portals")?;
        }
        self.portals.insert(name, portal);
        Ok(self.wire.send(BindComplete::new())?)
    }

    fn describe(&mut self, target: u8, name: &str) -> Step {
        let (prepared, formats) = if target == b'S' {
            let prepared = self.session.find(name)?;
            self.wire
                .send(ParameterDescription::new(prepared.parameters.clone()))?;
            (prepared, &[][..])
        } else {
            let portal = self.portals.get(name).ok_or_else(|| no_portal(name))?;
            (portal.prepared.clone(), &portal.formats[..])
        };
        Ok(match &prepared.columns[..] {
            [] if !matches!(prepared.statement, Statement::Select(_)) => {
                self.wire.send(NoData::new())
            }
            _ => self.wire.send(description(&prepared.columns, formats)),
        }?)
    }

    /// Sends at most `most` rows, or all if that is 0. The guard is asked once, for all of them.
    fn execute(&mut self, name: &str, most: i32) -> Step {
        // A portal only takes its memory once it runs.
        let others = self.portals.iter().filter(|(other, _)| *other != name);
        let others: Vec<usize> = others.map(|(_, portal)| portal.bytes()).collect();
        let portal = self.portals.get_mut(name).ok_or_else(|| no_portal(name))?;

        let rows = match &mut portal.rows {
            Some(rows) => rows,
            unrun => {
                if most > 0 {
                    check_room(others.into_iter(), 0, "portals")?;
                }
                match self.session.execute(&portal.statement)? {
                    Reply::Empty => return Ok(self.wire.send(EmptyQueryResponse::new())?),
                    Reply::Done(tag) => {
                        return Ok(self.wire.send(CommandComplete::new(tag.into()))?);
                    }
                    Reply::Rows(_, rows) => unrun.insert(rows),
                }
            }
        };

        let most = usize::try_from(most).ok().filter(|&most| most > 0);
        let batch = rows.take(most.unwrap_or(usize::MAX));
        let sent = send_rows(self.wire, batch, &portal.prepared.columns, &portal.formats)?;
        if !rows.is_finished() {
            return Ok(self.wire.send(PortalSuspended::new())?);
        }

        *rows = Rows::Listed(Vec::new().into_iter());
        Ok(self.wire.send(completion(&portal.statement, sent))?)
    }
}

/// Says how many there were.
fn send_rows(
    wire: &mut Wire,
    rows: impl Iterator<Item = Vec<Cell>>,
    columns: &Columns,
    formats: &[i16],
) -> Open<usize> {
    let mut sent = 0;
    for row in rows {
        wire.send(data(&row, columns, formats))?;
        sent += 1;
    }
    Ok(sent)
}

impl Portal {
    /// Roughly the memory that it holds.
    fn bytes(&self) -> usize {
        let text = if let Statement::Select(select) = &self.statement {
            select.text.len()
        } else {
            0
        };
        self.prepared.bytes + text + self.rows.as_ref().map_or(0, Rows::bytes)
    }
}

/// `held` gives the size of each that the session has already.
fn check_room(held: impl ExactSizeIterator<Item = usize>, bytes: usize, what: &str) -> Served<()> {
    if held.len() >= limits::SESSION_ITEMS || held.sum::<usize>() + bytes > limits::SESSION_BYTES {
        return Err(
            Error::limit(format!("this session holds too many {what}")).hint("Close some of them.")
        );
    }
    Ok(())
}

fn no_portal(name: &str) -> Error {
    Error::new("34000", format!("there is no portal `{}`", clipped(name)))
}

fn description(columns: &Columns, formats: &[i16]) -> RowDescription {
    let field = |(at, (name, kind)): (usize, &(String, Kind))| {
        let size = match kind {
            Kind::Boolean => 1,
            Kind::Integer => 8,
            Kind::Decimal | Kind::Text => -1,
        };
        let format = values::is_binary(formats, at).into();
        FieldDescription::new(
            name.replace('\0', ""),
            0,
            0,
            values::oid(*kind),
            size,
            -1,
            format,
        )
    };
    RowDescription::new(columns.iter().enumerate().map(field).collect())
}

fn data(row: &[Cell], columns: &Columns, formats: &[i16]) -> DataRow {
    let mut fields = BytesMut::new();
    for (at, (cell, (_, kind))) in row.iter().zip(columns).enumerate() {
        values::write(cell, *kind, values::is_binary(formats, at), &mut fields);
    }
    DataRow::new(fields, row.len() as i16)
}

fn completion(statement: &Statement, rows: usize) -> CommandComplete {
    CommandComplete::new(match statement {
        Statement::Select(select) if select.is_dry_run => "EXPLAIN".into(),
        Statement::Show(_) => "SHOW".into(),
        _ => format!("SELECT {rows}"),
    })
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

//! What a session holds between statements, and the limits on it.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Weak;

use super::cursor::Cursor;
use super::reply::Reply;
use super::stream::Stream;
use crate::base::diagnostic::clipped;
use crate::base::{Map, limits};
use crate::server::error::{Error, Served};
use crate::server::statement::Statement;
use crate::server::values::{Formats, Parameter};
use crate::sql::Output;
use crate::sql::catalog::Catalog;
use crate::sql::types::{Datum, Type};

/// The most cursors and portals of one session that are partly read. Each may have a thread.
const OPEN_QUERIES: usize = 64;

/// The values of a statement's parameters.
pub type Arguments = [(Type, Datum)];

/// In each map the empty name is the protocol's unnamed one, which the next replaces.
#[derive(Default)]
pub struct Held {
    prepared: Map<String, Rc<Prepared>>,
    prepared_bytes: usize,
    portals: Map<String, Portal>,
    cursors: Map<String, Rc<RefCell<Cursor>>>,
    /// How many cursors have been declared.
    pub declared: u64,
}

pub struct Prepared {
    pub statement: Statement,
    pub parameters: Vec<Parameter>,
    /// Those of its query, as they were in `catalog`.
    pub columns: Vec<Output>,
    pub catalog: Weak<Catalog>,
    pub bytes: usize,
}

/// A prepared statement with values for its parameters.
pub struct Portal {
    pub prepared: Rc<Prepared>,
    pub arguments: Vec<(Type, Datum)>,
    pub formats: Formats,
    pub progress: Progress,
}

pub enum Progress {
    Waiting,
    Replying(Reply),
    /// It has run, and gave no rows that could be gone on with.
    Spent,
}

impl Held {
    pub fn prepared(&self, name: &str) -> Served<Rc<Prepared>> {
        let found = self.prepared.get(name).cloned();
        found.ok_or_else(|| {
            Error::new(
                "26000",
                format!("there is no prepared statement `{}`", clipped(name)),
            )
        })
    }

    pub fn add_prepared(&mut self, name: String, prepared: Prepared) -> Served<()> {
        if self.prepared.contains_key(&name) {
            let message = format!("the prepared statement `{}` exists already", clipped(&name));
            return Err(Error::new("42P05", message));
        }

        let bytes = self.prepared_bytes + name.len() + prepared.bytes;
        let is_full = self.prepared.len() >= limits::SESSION_ITEMS || bytes > limits::SESSION_BYTES;
        if is_full && !name.is_empty() {
            return Err(too_many("prepared statements"));
        }

        self.prepared_bytes = bytes;
        self.prepared.insert(name, Rc::new(prepared));
        Ok(())
    }

    pub fn deallocate(&mut self, name: &str) {
        if let Some(prepared) = self.prepared.remove(name) {
            self.prepared_bytes -= name.len() + prepared.bytes;
        }
    }

    pub fn deallocate_all(&mut self) {
        self.prepared.retain(|name, _| name.is_empty());
        self.prepared_bytes = self.prepared.values().map(|unnamed| unnamed.bytes).sum();
    }

    pub fn portal(&self, name: &str) -> Option<&Portal> {
        self.portals.get(name)
    }

    /// Lends a portal out while it runs.
    pub fn take_portal(&mut self, name: &str) -> Option<Portal> {
        self.portals.remove(name)
    }

    pub fn put_portal(&mut self, name: String, portal: Portal) {
        self.portals.insert(name, portal);
    }

    pub fn cursor(&self, name: &str) -> Served<Rc<RefCell<Cursor>>> {
        let found = self.cursors.get(name).cloned();
        found.ok_or_else(|| {
            Error::new(
                "34000",
                format!("there is no cursor or portal `{}`", clipped(name)),
            )
        })
    }

    pub fn put_cursor(&mut self, name: String, cursor: Cursor) {
        self.declared += 1;
        self.cursors.insert(name, Rc::new(RefCell::new(cursor)));
    }

    /// Closes a cursor or a portal, since the two share their names.
    pub fn close(&mut self, name: &str) {
        self.portals.remove(name);
        self.cursors.remove(name);
    }

    pub fn close_portals(&mut self) {
        self.portals.clear();
    }

    pub fn close_cursors(&mut self, is_closed: impl Fn(&Cursor) -> bool) {
        self.cursors
            .retain(|_, cursor| !is_closed(&cursor.borrow()));
    }

    /// Whether there can be a new cursor or portal of this name and size.
    pub fn check_new(&self, name: &str, bytes: usize) -> Served<()> {
        if self.portals.contains_key(name) || self.cursors.contains_key(name) {
            let message = format!("the cursor or portal `{}` exists already", clipped(name));
            return Err(Error::new("42P03", message));
        }

        let count = self.portals.len() + self.cursors.len();
        if count >= limits::SESSION_ITEMS || name.len() + bytes > self.room() {
            return Err(too_many("cursors and portals"));
        }
        Ok(())
    }

    /// Whether one more query can be left partly read. This comes before the guard is asked, so that a
    /// refusal costs the user nothing.
    pub fn check_can_suspend(&self) -> Served<()> {
        let cursors = self
            .cursors
            .values()
            .filter(|cursor| cursor.borrow().stream.is_open());
        let portals = self
            .portals
            .values()
            .filter_map(Portal::stream)
            .filter(|stream| stream.is_open());

        if cursors.count() + portals.count() >= OPEN_QUERIES || self.room() == 0 {
            return Err(too_many("queries that are partly read"));
        }
        Ok(())
    }

    /// How many more bytes its cursors and portals may hold.
    pub fn room(&self) -> usize {
        let cursors = self.cursors.values().map(|cursor| cursor.borrow().bytes());
        let portals = self
            .portals
            .iter()
            .map(|(name, portal)| name.len() + portal.bytes());

        limits::SESSION_BYTES.saturating_sub(cursors.chain(portals).sum())
    }
}

impl Portal {
    /// Roughly the memory that it holds.
    pub fn bytes(&self) -> usize {
        let arguments: usize = self.arguments.iter().map(|(_, datum)| datum.bytes()).sum();
        self.prepared.bytes + arguments + self.stream().map_or(0, Stream::bytes)
    }

    fn stream(&self) -> Option<&Stream> {
        match &self.progress {
            Progress::Replying(reply) => reply.stream(),
            _ => None,
        }
    }
}

fn too_many(what: &str) -> Error {
    Error::limit(format!("this session holds too many {what}")).hint("Close some of them.")
}

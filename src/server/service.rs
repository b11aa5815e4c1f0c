//! The guard and the store, shared by all connections.

use std::sync::{Arc, Mutex};

use super::error::{Error, Served};
use super::log_error;
use crate::base::{Fallible, Map, Symbols};
use crate::guard::{Answer, Cell, Decision, Guard, Outcome, Policy, Query, User, World};
use crate::sql::{self, Kind, Shape};
use crate::store::Store;
use crate::store::batch::{Batcher, lock};

pub struct Service {
    pub(super) policy: Arc<Policy>,
    world: Arc<World>,
    store: Store,
    desks: Mutex<Map<String, Arc<Desk>>>,
}

/// Where one user's queries wait, from all of their connections. Those that wait together are
/// decided one after another, and committed together.
pub struct Desk {
    pub name: String,
    requests: Batcher<Request, Served<Rows>>,
    /// The user, and how many stored events they have taken on. A turn takes both out, so a panic
    /// leaves nothing half-changed.
    state: Mutex<Option<(User, u64)>>,
}

struct Request {
    text: String,
    /// Parsed from `text`, which it cannot borrow.
    query: Query<'static>,
    is_dry_run: bool,
}

pub type Columns = Vec<(String, Kind)>;
pub type Rows = Vec<Vec<Cell>>;

impl Service {
    /// Restores every user's beliefs, and fails if a stored answer no longer holds.
    pub fn new(guard: &Guard, store: Store) -> Fallible<Self> {
        let (policy, world) = (guard.policy.clone(), guard.world.clone());
        let service = Self {
            policy,
            world,
            store,
            desks: Mutex::default(),
        };
        for name in service.store.users()? {
            service.turn(&service.desk(&name), |_| ())?;
        }
        service.policy.catalog();
        Ok(service)
    }

    pub(super) fn desk(&self, name: &str) -> Arc<Desk> {
        let new = || {
            Arc::new(Desk {
                name: name.to_owned(),
                requests: Batcher::new(),
                state: Mutex::default(),
            })
        };
        lock(&self.desks)
            .entry_ref(name)
            .or_insert_with(new)
            .clone()
    }

    /// The columns of a SELECT that may have parameters. Settles the kinds of those that it can.
    pub(super) fn describe(&self, text: &str, parameters: &mut [Option<Kind>]) -> Served<Columns> {
        let mut symbols = Symbols::layer(&self.policy.model.symbols);
        Ok(columns(&sql::describe(
            text,
            self.policy.catalog(),
            &mut symbols,
            parameters,
        )?))
    }

    /// Answers a SELECT. A dry run gives the decision as its one row, and teaches the user nothing.
    pub(super) fn ask(&self, desk: &Desk, text: &str, is_dry_run: bool) -> Served<(Columns, Rows)> {
        let query = Query::sql(text, &self.policy)?;
        let columns = query.shape.as_ref().map(columns).unwrap_or_default();
        let mut reads_a_table = false;
        query.formula.visit_atoms(&mut |_| reads_a_table = true);
        let request = Request {
            text: query.text.to_owned(),
            query: query.with_text(""),
            is_dry_run,
        };
        if !reads_a_table {
            // A pool's `SELECT 1` reveals nothing, and would only clutter the log.
            return Ok((
                columns,
                self.decide(&mut User::new(&desk.name, &self.policy), request)?,
            ));
        }
        let reply = desk.requests.submit(request, |requests| {
            let count = requests.len();
            let decide = |user: &mut User| {
                requests
                    .into_iter()
                    .map(|request| self.decide(user, request))
                    .collect()
            };
            self.turn(desk, decide).unwrap_or_else(|error| {
                log_error(error);
                vec![Err(unrecorded()); count]
            })
        });
        Ok((columns, reply.unwrap_or_else(|| Err(unrecorded()))?))
    }

    pub(super) fn close(&self) {
        self.store.close();
    }

    fn turn<T>(&self, desk: &Desk, act: impl FnOnce(&mut User) -> T) -> Fallible<T> {
        let kept = lock(&desk.state).take();
        let (mut user, mut known) =
            kept.unwrap_or_else(|| (User::new(&desk.name, &self.policy), 0));
        let outcome = self.store.turn(&mut user, &mut known, &self.world, act);
        // The store has the events. Deciding only needs what they taught.
        user.history = Vec::new();
        *lock(&desk.state) = Some((user, known));
        outcome
    }

    fn decide(&self, user: &mut User, request: Request) -> Served<Rows> {
        let query = request.query.with_text(&request.text);
        if request.is_dry_run {
            let decision = if user.decide(query)? == Decision::Permit {
                "permit"
            } else {
                "deny"
            };
            return Ok(vec![vec![Cell::Text(decision.into())]]);
        }
        match user.ask(query, &self.world)? {
            Outcome::Answered(Answer::Rows { rows, .. }) => Ok(rows),
            Outcome::Answered(Answer::Boolean(_)) => unreachable!("SQL is answered with rows"),
            Outcome::Denied(_) => Err(Error::denied()),
        }
    }
}

fn columns(shape: &Shape) -> Columns {
    shape
        .columns
        .iter()
        .map(|column| (column.name.clone(), column.kind))
        .collect()
}

/// The cause may speak of private rows, so only the operator gets it.
fn unrecorded() -> Error {
    Error::new(
        "58030",
        "the query could not be recorded, so it is not answered",
    )
    .hint("Try again later. The server's log has the cause.")
}

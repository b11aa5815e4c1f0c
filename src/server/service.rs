//! The guard and the store, shared by all connections.

use std::sync::{Arc, Mutex};

use super::error::Served;
use super::log::{log, log_error};
use super::queue::{Done, Job, Task, UserQueue};
use super::rows::{Place, Rows};
use crate::base::report::Report;
use crate::base::sync::lock;
use crate::base::{Code, Diagnostic, Fallible, Map};
use crate::guard::{
    Context, Decision, Guard, Policy, Query, Rendering, Reply, Request, TableAllowance,
    TracedQuery, World, failure,
};
use crate::sql::Output;
use crate::sql::catalog::Catalog;
use crate::sql::engine::Control;
use crate::sql::session::Session;
use crate::sql::types::{Datum, Type};
use crate::store::{AnswerLog, Store};

pub struct Service {
    reading: Mutex<Arc<Reading>>,
    reopen: Reopen,
    store: Arc<Store>,
    answers: Arc<AnswerLog>,
}

/// Reads the model and the data again.
pub type Reopen = Box<dyn Fn() -> Result<Guard, Report> + Send + Sync>;

/// One version of the model and the data. A statement keeps to the one that it began with.
///
/// Two of these share a history as two servers do, so a reload need not wait for any statement.
struct Reading {
    policy: Arc<Policy>,
    world: Arc<World>,
    /// By the key of their group.
    queues: Mutex<Map<String, Arc<UserQueue>>>,
}

/// A query, with all that comes with it.
pub struct Ask<'a> {
    pub text: &'a str,
    pub session: &'a Arc<Session>,
    pub parameters: &'a [(Type, Datum)],
    pub control: Control,
    /// How many shares of an allowance a noisy answer spends.
    pub share: u32,
}

pub struct Answered {
    pub columns: Vec<Output>,
    pub rows: Rows,
    pub notices: Vec<String>,
}

impl Service {
    pub fn new(guard: &Guard, store: Store, reopen: Reopen) -> Fallible<Self> {
        let reading = Reading::new(guard, &store)?;
        let store = Arc::new(store);
        let answers = AnswerLog::start(store.clone(), log_error).map_err(|error| {
            Diagnostic::error(Code::Server, format!("I cannot start a thread: {error}"))
                .help("Raise the limit on processes or on memory.")
        })?;

        Ok(Self {
            reading: Mutex::new(Arc::new(reading)),
            reopen,
            store,
            answers: Arc::new(answers),
        })
    }

    /// Goes over to today's model and data. If they are bad, the version before goes on serving.
    pub(super) fn reload(&self) {
        let read = (self.reopen)().and_then(|guard| Ok(Reading::new(&guard, &self.store)?));

        match read {
            Ok(reading) => {
                let version = reading.world.version();
                let earlier = std::mem::replace(&mut *lock(&self.reading), Arc::new(reading));
                log(&format!("Now serving version {version}.\n"));
                drop(earlier);
            }
            Err(report) => {
                log_error(report);
                log(&format!(
                    "Still serving version {}.\n",
                    self.reading().world.version()
                ));
            }
        }
    }

    pub(super) fn catalog(&self) -> Arc<Catalog> {
        self.reading().policy.catalog().clone()
    }

    pub(super) fn ask(&self, user: &str, ask: Ask) -> Served<Answered> {
        let reading = self.reading();
        let (request, traced) = reading.trace(user, ask)?;

        // A pool's `SELECT 1` or a look at the catalog reveals nothing, and would only clutter the log.
        if !traced.query.reads_a_table() {
            return Ok(Answered::of(Reply::public(traced), None));
        }

        let user = request.user.clone();
        match reading.submit(request, Task::Ask(traced), &self.store)? {
            Done::Answered { reply, position } => {
                let log = self.answers.clone();
                Ok(Answered::of(
                    *reply,
                    Some(Place {
                        log,
                        user,
                        position,
                    }),
                ))
            }
            _ => unreachable!("a query is answered or denied"),
        }
    }

    /// A dry run: it gives the decision as its one row, and teaches the user nothing.
    pub(super) fn explain(&self, user: &str, ask: Ask) -> Served<Answered> {
        let reading = self.reading();
        let (request, traced) = reading.trace(user, ask)?;
        let Done::Foreseen(forecast) =
            reading.submit(request, Task::Foresee(traced), &self.store)?
        else {
            unreachable!("a dry run gives a forecast");
        };

        let decision = match forecast.decision {
            Decision::Permit => "permit",
            Decision::Deny(_) => "deny",
        };
        let notice = forecast.noise.map(|noise| {
            format!(
                "the answer would be noisy: {}",
                noise.describe(&forecast.columns)
            )
        });
        Ok(Answered {
            columns: explain_columns(),
            rows: Rows::listed(vec![vec![Datum::Text(decision.into())]]),
            notices: notice.into_iter().collect(),
        })
    }

    pub(super) fn allowance(&self, user: &str) -> Served<Answered> {
        let done = self
            .reading()
            .submit(Request::by(user), Task::ShowAllowance, &self.store)?;
        let Done::Allowances(tables) = done else {
            unreachable!("that is what was asked for");
        };

        Ok(Answered {
            columns: allowance_columns(),
            rows: Rows::listed(tables.into_iter().map(allowance_row).collect()),
            notices: Vec::new(),
        })
    }

    pub(super) fn close(&self) {
        self.answers.flush();
        self.store.close();
    }

    fn reading(&self) -> Arc<Reading> {
        lock(&self.reading).clone()
    }
}

impl Reading {
    /// Stores the guard's data as a version, and fails if a stored answer no longer holds.
    fn new(guard: &Guard, store: &Store) -> Fallible<Self> {
        store.add_version(guard)?;
        let reading = Self {
            policy: guard.policy.clone(),
            world: guard.world.clone(),
            queues: Mutex::default(),
        };

        for name in store.users()? {
            reading.queue(&name).catch_up(store)?;
        }
        reading.policy.catalog();
        Ok(reading)
    }

    fn trace(&self, user: &str, ask: Ask) -> Served<(Request, TracedQuery)> {
        let request = Request {
            shares: ask.share,
            ..Request::by(user)
        };
        let context = Context {
            session: ask.session.clone(),
            parameters: ask.parameters,
            control: ask.control,
            rendering: Rendering::Wire,
        };

        let query = Query::sql(ask.text, context, &self.policy)?;
        Ok((
            request,
            TracedQuery::attempt(query, &self.policy).map_err(failure)?,
        ))
    }

    fn submit(&self, request: Request, task: Task, store: &Store) -> Served<Done> {
        self.queue(&request.user)
            .submit(Job { request, task }, store)
    }

    fn queue(&self, user: &str) -> Arc<UserQueue> {
        let new = || UserQueue::new(self.policy.group_of(user), &self.policy, &self.world);

        let mut queues = lock(&self.queues);
        let queue = queues.entry_ref(self.policy.group_key(user));
        queue.or_insert_with(|| Arc::new(new())).clone()
    }
}

impl Answered {
    fn of(reply: Reply, place: Option<Place>) -> Self {
        let columns = reply.columns().to_vec();
        let notice = reply.noise.as_ref().map(|noise| {
            let names: Vec<String> = columns.iter().map(|it| it.name.clone()).collect();
            format!("this answer is noisy: {}", noise.describe(&names))
        });

        Self {
            columns,
            notices: notice.into_iter().collect(),
            rows: Rows::of_reply(reply, place),
        }
    }
}

pub fn explain_columns() -> Vec<Output> {
    vec![column(("decision", Type::Text))]
}

/// The secret that limits an allowance is left out, as it is from a denial.
pub fn allowance_columns() -> Vec<Output> {
    let columns = [
        ("table", Type::Text),
        ("epsilon", Type::Float8),
        ("spent", Type::Float8),
        ("answers_left", Type::Int8),
        ("count_within", Type::Float8),
    ];
    columns.map(column).into()
}

fn allowance_row(table: TableAllowance) -> Vec<Datum> {
    vec![
        Datum::Text(table.table),
        Datum::Float(table.epsilon),
        Datum::Float(table.spent),
        Datum::Int(table.answers_left.into()),
        Datum::Float(table.count_within),
    ]
}

fn column((name, ty): (&str, Type)) -> Output {
    Output {
        name: name.to_owned(),
        ty,
    }
}

//! The guard and the store, shared by all connections.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::error::{Error, Served};
use super::log::{log, log_error};
use super::queue::{Done, Job, Task};
use super::reading::Reading;
use super::rows::{Place, Rows};
use crate::base::report::Report;
use crate::base::sync::lock;
use crate::base::{Code, Diagnostic, Fallible};
use crate::guard::{
    Context, Decision, Guard, Query, Rendering, Reply, Request, TableAllowance, TracedQuery,
    describe_held, failure,
};
use crate::sql::Output;
use crate::sql::catalog::Catalog;
use crate::sql::engine::Control;
use crate::sql::session::Session;
use crate::sql::types::{Datum, Type};
use crate::store::{AnswerLog, Occasion, Store};

/// How long a server that failed to catch up refuses statements before it tries again.
const RETRY: Duration = Duration::from_secs(5);

pub struct Service {
    reading: Mutex<Arc<Reading>>,
    reopen: Reopen,
    /// Held during a reload. It has the time when the last one failed, if it did.
    reloading: Mutex<Option<Instant>>,
    store: Arc<Store>,
    answers: Arc<AnswerLog>,
}

/// Reads the model and the data again.
pub type Reopen = Box<dyn Fn() -> Result<Guard, Report> + Send + Sync>;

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
    pub fn new(mut guard: Guard, store: Store, reopen: Reopen) -> Fallible<Self> {
        store.add_version(&mut guard, Occasion::Own)?;
        log(&guard.warnings_of_edits().draw(false));
        let reading = Reading::new(&guard);
        let store = Arc::new(store);
        let answers = AnswerLog::start(store.clone(), log_error).map_err(|error| {
            Diagnostic::error(Code::Server, format!("I cannot start a thread: {error}"))
                .help("Raise the limit on processes or on memory.")
        })?;

        Ok(Self {
            reading: Mutex::new(Arc::new(reading)),
            reopen,
            reloading: Mutex::default(),
            store,
            answers: Arc::new(answers),
        })
    }

    /// Goes over to today's model and data. If they are bad, the version before goes on serving.
    pub(super) fn reload(&self) {
        let _alone = lock(&self.reloading);
        self.read_again(Occasion::Own);
    }

    pub(super) fn catalog(&self) -> Arc<Catalog> {
        self.reading().policy.catalog().clone()
    }

    pub(super) fn ask(&self, user: &str, ask: Ask) -> Served<Answered> {
        let done = self.up_to_date(|reading| {
            let (request, traced) = trace(user, &ask, reading)?;

            // A pool's `SELECT 1` or a look at the catalog reveals nothing, and would only clutter the log.
            if !traced.query.reads_a_table() {
                let reply = Box::new(Reply::public(traced));
                return Ok(Done::Answered {
                    reply,
                    position: None,
                });
            }
            let task = Task::Ask(traced);
            reading.submit(Job { request, task }, &self.store)
        })?;
        let Done::Answered { reply, position } = done else {
            unreachable!("a query is answered or denied");
        };

        let place = position.map(|position| Place {
            log: self.answers.clone(),
            user: user.into(),
            position,
        });
        Ok(Answered::of(*reply, place))
    }

    /// A dry run: it gives the decision as its one row, and teaches the user nothing.
    pub(super) fn explain(&self, user: &str, ask: Ask) -> Served<Answered> {
        let done = self.up_to_date(|reading| {
            let (request, traced) = trace(user, &ask, reading)?;
            let task = Task::Foresee(traced);
            reading.submit(Job { request, task }, &self.store)
        })?;
        let Done::Foreseen(forecast) = done else {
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
        let done = self.up_to_date(|reading| {
            let job = Job {
                request: Request::by(user),
                task: Task::ShowAllowance,
            };
            reading.submit(job, &self.store)
        })?;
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

    /// Does `work` on the newest version. If another process has read a newer one, this catches up first.
    fn up_to_date(&self, work: impl Fn(&Reading) -> Served<Done>) -> Served<Done> {
        const MOST_ATTEMPTS: usize = 4;

        for _ in 0..MOST_ATTEMPTS {
            let reading = self.reading();
            match work(&reading)? {
                Done::Behind => self.catch_up(reading.version()),
                done => return Ok(done),
            }
        }
        Err(Error::new(
            "57P03",
            "this server is behind the others, and cannot catch up",
        )
        .hint("Try again later. The server's log has the cause."))
    }

    fn catch_up(&self, outdated: u64) {
        let mut failed_at = lock(&self.reloading);
        let has_just_failed = failed_at.is_some_and(|it| it.elapsed() < RETRY);

        if self.reading().version() == outdated && !has_just_failed {
            log("Another process has read the data. Catching up.\n");
            *failed_at = (!self.read_again(Occasion::Echo)).then(Instant::now);
        }
    }

    /// Whether it worked.
    fn read_again(&self, occasion: Occasion) -> bool {
        let read = (self.reopen)().and_then(|mut guard| {
            // Statements wait from when the version is stored, so all else is made ready before.
            guard.policy.catalog();
            self.store.add_version(&mut guard, occasion)?;
            log(&guard.warnings_of_edits().draw(false));
            Ok(Reading::new(&guard))
        });

        match read {
            Ok(reading) => {
                let version = reading.version();
                let earlier = std::mem::replace(&mut *lock(&self.reading), Arc::new(reading));
                log(&format!("Now serving version {version}.\n"));
                drop(earlier);
                true
            }
            Err(report) => {
                log_error(report);
                log(&format!(
                    "Still serving version {}.\n",
                    self.reading().version()
                ));
                false
            }
        }
    }
}

fn trace(user: &str, ask: &Ask, reading: &Reading) -> Served<(Request, TracedQuery)> {
    let request = Request {
        shares: ask.share,
        ..Request::by(user)
    };
    let context = Context {
        session: ask.session.clone(),
        parameters: ask.parameters,
        control: ask.control.clone(),
        rendering: Rendering::Wire,
    };

    let query = Query::sql(ask.text, context, &reading.policy)?;
    let traced = TracedQuery::attempt(query, &reading.policy).map_err(failure)?;
    Ok((request, traced))
}

impl Answered {
    fn of(reply: Reply, place: Option<Place>) -> Self {
        let columns = reply.columns().to_vec();
        let notice = reply.noise.as_ref().map(|noise| {
            let names: Vec<String> = columns.iter().map(|it| it.name.clone()).collect();
            format!("this answer is noisy: {}", noise.describe(&names))
        });

        let held = reply.held.map(describe_held);
        let held = held.map(|it| format!("this answer is held: {it}"));

        Self {
            columns,
            notices: notice.into_iter().chain(held).collect(),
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

//! The guard and the store, shared by all connections.

use std::sync::{Arc, Mutex};

use super::error::{Error, Served};
use super::log_error;
use super::rows::{Columns, Rows};
use crate::base::sync::lock;
use crate::base::{Code, Diagnostic, Fallible, Map, Symbols};
use crate::guard::{
    Decision, Guard, Policy, Query, Rendering, Reply, Ruling, TracedQuery, User, World,
};
use crate::sql::{self, Kind, format1::Output};
use crate::store::batch::Batcher;
use crate::store::{AnswerEntry, AnswerLog, Answers, Store};

pub struct Service {
    pub(super) policy: Arc<Policy>,
    world: Arc<World>,
    store: Arc<Store>,
    answers: AnswerLog,
    queues: Mutex<Map<String, Arc<UserQueue>>>,
}

/// Where one user's queries wait, from all of their connections.
pub struct UserQueue {
    name: String,
    jobs: Batcher<Job, Served<Done>>,
    /// A turn takes the user out, so a panic leaves nothing half-changed.
    user: Mutex<Option<User>>,
}

struct Job {
    traced: TracedQuery,
    is_dry_run: bool,
}

enum Done {
    Decided(Decision),
    Answered {
        reply: Box<Reply>,
        /// The place of its event in the user's history.
        position: u64,
    },
}

/// A job that waited with others, and what has come of it.
enum Progress {
    Waiting(Box<Job>),
    Ruled,
    Finished(Served<Done>),
}

impl Service {
    /// Restores every user's beliefs, and fails if a stored answer no longer holds.
    pub fn new(guard: &Guard, store: Store) -> Fallible<Self> {
        store.add_version(guard)?;
        let store = Arc::new(store);
        let answers = AnswerLog::start(store.clone(), log_error).map_err(|error| {
            Diagnostic::error(Code::Server, format!("I cannot start a thread: {error}"))
                .help("Raise the limit on processes or on memory.")
        })?;

        let service = Self {
            policy: guard.policy.clone(),
            world: guard.world.clone(),
            store,
            answers,
            queues: Mutex::default(),
        };
        for name in service.store.users()? {
            service.with_user(&service.queue(&name), |user| service.turn(user, &mut []))?;
        }

        service.policy.catalog();
        Ok(service)
    }

    pub(super) fn queue(&self, name: &str) -> Arc<UserQueue> {
        let mut queues = lock(&self.queues);
        let queue = queues.entry_ref(name).or_insert_with(|| {
            Arc::new(UserQueue {
                name: name.to_owned(),
                jobs: Batcher::new(),
                user: Mutex::default(),
            })
        });
        queue.clone()
    }

    /// The columns of a SELECT that may have parameters. Settles the kinds of those that it can.
    pub(super) fn describe(&self, text: &str, parameters: &mut [Option<Kind>]) -> Served<Columns> {
        let mut symbols = Symbols::layer(&self.policy.model.symbols);
        let shape = sql::describe(text, self.policy.catalog(), &mut symbols, parameters)?;
        Ok(columns(shape.columns))
    }

    /// Answers a SELECT. A dry run gives the decision as its one row, and teaches the user nothing.
    pub(super) fn ask(
        &self,
        queue: &UserQueue,
        text: &str,
        is_dry_run: bool,
    ) -> Served<(Columns, Rows)> {
        let (query, outputs) = Query::sql(text, Rendering::Wire, &self.policy)?;
        let reads_a_table = query.reads_a_table();
        let traced = TracedQuery::new(query, &self.policy)?;

        // A pool's `SELECT 1` reveals nothing, and would only clutter the log.
        if !reads_a_table && !is_dry_run {
            let counts = traced.lineage.counts(|_, _| false);
            return Ok((
                columns(outputs),
                Rows::of_reply(Reply::new(traced, &counts)),
            ));
        }

        let job = Job { traced, is_dry_run };
        let done = queue.jobs.submit(job, |jobs| self.serve(queue, jobs));
        let rows = match done.unwrap_or_else(|| Err(unrecorded()))? {
            Done::Decided(Decision::Permit) => Rows::of_texts([["permit"]]),
            Done::Decided(Decision::Deny(_)) => Rows::of_texts([["deny"]]),
            Done::Answered { reply, position } => {
                self.answers
                    .add(AnswerEntry::new(&queue.name, position, &reply.logged()));
                Rows::of_reply(*reply)
            }
        };
        Ok((columns(outputs), rows))
    }

    pub(super) fn close(&self) {
        self.answers.flush();
        self.store.close();
    }

    /// Takes turns until each of the jobs that have waited together is finished.
    fn serve(&self, queue: &UserQueue, jobs: Vec<Job>) -> Vec<Served<Done>> {
        let waiting = jobs.into_iter().map(|job| Progress::Waiting(Box::new(job)));
        let mut jobs: Vec<Progress> = waiting.collect();

        let served = self.with_user(queue, |user| {
            while jobs.iter().any(|job| matches!(job, Progress::Waiting(_))) {
                self.turn(user, &mut jobs)?;
            }
            Ok(())
        });
        served.unwrap_or_else(log_error);

        let outcomes = jobs.into_iter().map(|job| match job {
            Progress::Finished(done) => done,
            _ => Err(unrecorded()),
        });
        outcomes.collect()
    }

    fn with_user(
        &self,
        queue: &UserQueue,
        work: impl FnOnce(&mut User) -> Fallible<()>,
    ) -> Fallible<()> {
        let kept = lock(&queue.user).take();
        let mut user = kept.unwrap_or_else(|| User::new(&queue.name, &self.policy));

        let outcome = work(&mut user);
        *lock(&queue.user) = Some(user);
        outcome
    }

    /// As [`User::ask`], for all the waiting queries whose decisions do not hang on each other's answers.
    /// One commit serves them all.
    fn turn(&self, user: &mut User, jobs: &mut [Progress]) -> Fallible<()> {
        let turn = self.store.begin(user, &self.world, Answers::Skip, drop)?;

        let mut rulings = Vec::new();
        for progress in jobs.iter_mut() {
            *progress = match std::mem::replace(progress, Progress::Ruled) {
                Progress::Waiting(job) if user.can_rule_ahead(&job.traced, &rulings) => {
                    self.rule(user, *job, &mut rulings)
                }
                other => other,
            };
        }

        turn.commit(rulings.iter().map(|ruling| &ruling.event))?;

        let ruled = jobs.iter_mut().filter(|job| matches!(job, Progress::Ruled));
        for (progress, ruling) in ruled.zip(rulings) {
            *progress = Progress::Finished(match user.carry_out(ruling, &self.world).reply {
                Ok(reply) => Ok(Done::Answered {
                    reply: Box::new(reply),
                    position: user.events,
                }),
                Err(_) => Err(Error::denied()),
            });
        }
        Ok(())
    }

    fn rule(&self, user: &mut User, job: Job, rulings: &mut Vec<Ruling>) -> Progress {
        if job.is_dry_run {
            let decision = user.decide(&job.traced);
            return Progress::Finished(decision.map(Done::Decided).map_err(Error::from));
        }

        match user.rule(job.traced, false, self.world.version()) {
            Ok(ruling) => {
                rulings.push(ruling);
                Progress::Ruled
            }
            Err(error) => Progress::Finished(Err(error.into())),
        }
    }
}

fn columns(outputs: Vec<Output>) -> Columns {
    outputs.into_iter().map(|it| (it.name, it.kind)).collect()
}

/// The cause may speak of private rows, so only the operator gets it.
fn unrecorded() -> Error {
    Error::new(
        "58030",
        "the query could not be recorded, so it is not answered",
    )
    .hint("Try again later. The server's log has the cause.")
}

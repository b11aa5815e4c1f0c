//! Where one user's queries wait, from all of their connections, and the turns that serve them.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::error::{Error, Served};
use super::log::{log, log_error};
use crate::base::sync::lock;
use crate::base::text::printable;
use crate::base::{Code, Fallible};
use crate::guard::{
    Denial, Forecast, Group, Past, Reply, Request, Ruling, TableAllowance, TracedQuery, User,
    World, failure,
};
use crate::store::batch::Batcher;
use crate::store::{self, Store};

pub struct UserQueue {
    group: Group,
    past: Arc<Past>,
    world: Arc<World>,
    jobs: Batcher<Job, Served<Done>>,
    /// A turn takes the user out, so a panic or a failure leaves nothing half-changed.
    user: Mutex<Option<User>>,
    /// That of the user, when their last turn ended.
    pub weight: AtomicU64,
}

pub struct Job {
    pub request: Request,
    pub task: Task,
}

pub enum Task {
    Ask(TracedQuery),
    Foresee(TracedQuery),
    ShowAllowance,
}

pub enum Done {
    Answered {
        reply: Box<Reply>,
        /// The place of its event in the user's history, if it has one.
        position: Option<u64>,
    },
    Foreseen(Forecast),
    Allowances(Vec<TableAllowance>),
    /// Nothing was done, since the history has moved on to a newer version.
    Behind,
}

/// A job that waited with others, and what has come of it.
enum Progress {
    Waiting(Box<Job>),
    Ruled(Request),
    Finished(Served<Done>),
}

impl UserQueue {
    pub fn new(group: Group, past: &Arc<Past>, world: &Arc<World>) -> Self {
        Self {
            group,
            past: past.clone(),
            world: world.clone(),
            jobs: Batcher::new(),
            user: Mutex::default(),
            weight: AtomicU64::new(0),
        }
    }

    /// Returns once the job has had its turn.
    pub fn submit(&self, job: Job, store: &Store) -> Served<Done> {
        let done = self.jobs.submit(job, |jobs| self.serve(jobs, store));
        done.unwrap_or_else(|| Err(unrecorded()))
    }

    /// Takes turns until each of the jobs that have waited together is finished.
    fn serve(&self, jobs: Vec<Job>, store: &Store) -> Vec<Served<Done>> {
        let waiting = jobs.into_iter().map(|job| Progress::Waiting(Box::new(job)));
        let mut jobs: Vec<Progress> = waiting.collect();

        let served = self.take_turns(&mut jobs, store);
        let is_behind = served
            .as_ref()
            .is_err_and(|it| it.code == Code::StaleHistory);
        if !is_behind {
            served.unwrap_or_else(log_error);
        }

        let outcomes = jobs.into_iter().map(|job| match job {
            Progress::Finished(done) => done,
            _ if is_behind => Ok(Done::Behind),
            _ => Err(unrecorded()),
        });
        outcomes.collect()
    }

    fn take_turns(&self, jobs: &mut [Progress], store: &Store) -> Fallible<()> {
        let kept = lock(&self.user).take();
        let mut is_up_to_date = kept.is_some();
        let mut user = kept.unwrap_or_else(|| User::new(self.group.clone(), &self.past));

        while jobs.iter().any(|job| matches!(job, Progress::Waiting(_))) {
            if is_up_to_date && store.can_append(&user) && jobs.iter().all(Progress::is_query) {
                is_up_to_date = self.unlocked_turn(&mut user, jobs, store);
            } else {
                self.turn(&mut user, jobs, store)?;
            }
        }

        self.weight.store(user.weight, Relaxed);
        *lock(&self.user) = Some(user);
        Ok(())
    }

    /// As [`User::ask`], for all the waiting queries whose decisions do not hang on each other's answers.
    /// One commit serves them all.
    fn turn(&self, user: &mut User, jobs: &mut [Progress], store: &Store) -> Fallible<()> {
        let turn = store.begin(user, &self.world, None)?;
        if turn.is_behind {
            return Err(store::behind());
        }

        let rulings = self.rule_on_all(user, jobs);
        turn.commit(rulings.iter().map(|ruling| &ruling.event))?;
        self.carry_out(user, jobs, rulings);
        Ok(())
    }

    /// The same, on the chance that no other process has served the user. `false` if one may have.
    fn unlocked_turn(&self, user: &mut User, jobs: &mut [Progress], store: &Store) -> bool {
        let rulings = self.rule_on_all(user, jobs);
        if store.append(user, &self.world, rulings.iter().map(|it| &it.event)) {
            self.carry_out(user, jobs, rulings);
            return true;
        }

        let mut rulings = rulings.into_iter();
        for progress in jobs {
            if let Progress::Ruled(request) = progress
                && let Some(ruling) = rulings.next()
            {
                *progress = Progress::Waiting(Box::new(Job {
                    request: request.clone(),
                    task: Task::Ask(ruling.withdraw()),
                }));
            }
        }
        false
    }

    fn rule_on_all(&self, user: &mut User, jobs: &mut [Progress]) -> Vec<Ruling> {
        let mut rulings = Vec::new();
        for progress in jobs {
            let taken = Progress::Finished(Ok(Done::Behind));
            *progress = match std::mem::replace(progress, taken) {
                Progress::Waiting(job) if job.can_go_ahead(user, &rulings) => {
                    let progress = self.rule(user, *job, &mut rulings);
                    progress.unwrap_or_else(|error| Progress::Finished(Err(error)))
                }
                other => other,
            };
        }
        rulings
    }

    fn carry_out(&self, user: &mut User, jobs: &mut [Progress], rulings: Vec<Ruling>) {
        let ruled = jobs
            .iter_mut()
            .filter(|job| matches!(job, Progress::Ruled(_)));

        for (progress, ruling) in ruled.zip(rulings) {
            let turn = user.carry_out(ruling, &self.world);
            *progress = Progress::Finished(match turn.reply {
                Ok(reply) => Ok(Done::Answered {
                    reply: Box::new(reply),
                    position: Some(user.events_of(&turn.event.user)),
                }),
                Err(denial) => Err(denied(&denial, &turn.event.user)),
            });
        }
    }

    fn rule(&self, user: &mut User, job: Job, rulings: &mut Vec<Ruling>) -> Served<Progress> {
        let Job { request, task } = job;
        if let Some(suspension) = &user.suspension {
            log_error(suspension.clone());
            return Err(suspended());
        }
        let finished = |done| Ok(Progress::Finished(Ok(done)));

        let mut traced = match task {
            Task::Ask(traced) => traced,
            Task::Foresee(traced) => {
                return finished(Done::Foreseen(user.foresee(traced, &request)?));
            }
            Task::ShowAllowance => {
                return finished(Done::Allowances(user.allowances(&request.user)?));
            }
        };

        let judgement = user.judge(&mut traced, &request)?;
        if !User::stands_ahead(&judgement, rulings) {
            let task = Task::Ask(traced);
            return Ok(Progress::Waiting(Box::new(Job { request, task })));
        }

        let ruling = user.rule(traced, judgement, &request, self.world.version);
        rulings.push(ruling.map_err(failure)?);
        Ok(Progress::Ruled(request))
    }
}

impl Progress {
    /// Whether it is no dry run. One of those leaves no event by which to tell that it was out of date.
    fn is_query(&self) -> bool {
        !matches!(self, Progress::Waiting(job) if !matches!(job.task, Task::Ask(_)))
    }
}

impl Job {
    fn can_go_ahead(&self, user: &User, pending: &[Ruling]) -> bool {
        match &self.task {
            Task::Ask(traced) | Task::Foresee(traced) => user.can_rule_ahead(traced, pending),
            Task::ShowAllowance => true,
        }
    }
}

fn denied(denial: &Denial, user: &str) -> Error {
    if *denial.exact() == Denial::Mixture {
        log(&format!(
            "`{}` is denied on rows that they hold: the belief might rule out their mixture with newer ones.\n",
            printable(user)
        ));
    }
    Error::denied()
}

fn suspended() -> Error {
    Error::new("42501", "this account is suspended")
        .hint("Ask the operator, whose log has the cause.")
}

/// The cause may speak of private rows, so only the operator gets it.
fn unrecorded() -> Error {
    Error::new(
        "58030",
        "the query could not be recorded, so it is not answered",
    )
    .hint("Try again later. The server's log has the cause.")
}

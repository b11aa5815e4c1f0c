//! Where one user's queries wait, from all of their connections, and the turns that serve them.

use std::sync::{Arc, Mutex};

use super::error::{Error, Served};
use super::log::log_error;
use crate::base::Fallible;
use crate::base::sync::lock;
use crate::guard::{
    Forecast, Group, Policy, Reply, Request, Ruling, TableAllowance, TracedQuery, User, World,
    failure,
};
use crate::store::batch::Batcher;
use crate::store::{Answers, Store};

pub struct UserQueue {
    group: Group,
    policy: Arc<Policy>,
    world: Arc<World>,
    jobs: Batcher<Job, Served<Done>>,
    /// A turn takes the user out, so a panic leaves nothing half-changed.
    user: Mutex<Option<User>>,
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
        /// The place of its event in the user's history.
        position: u64,
    },
    Foreseen(Forecast),
    Allowances(Vec<TableAllowance>),
}

/// A job that waited with others, and what has come of it.
enum Progress {
    Waiting(Box<Job>),
    Ruled,
    Finished(Served<Done>),
}

impl UserQueue {
    pub fn new(group: Group, policy: &Arc<Policy>, world: &Arc<World>) -> Self {
        Self {
            group,
            policy: policy.clone(),
            world: world.clone(),
            jobs: Batcher::new(),
            user: Mutex::default(),
        }
    }

    /// Returns once the job has had its turn.
    pub fn submit(&self, job: Job, store: &Store) -> Served<Done> {
        let done = self.jobs.submit(job, |jobs| self.serve(jobs, store));
        done.unwrap_or_else(|| Err(unrecorded()))
    }

    /// Takes on the stored history now, and not at the first query.
    pub fn catch_up(&self, store: &Store) -> Fallible<()> {
        self.with_user(|user| self.turn(user, &mut [], store))
    }

    /// Takes turns until each of the jobs that have waited together is finished.
    fn serve(&self, jobs: Vec<Job>, store: &Store) -> Vec<Served<Done>> {
        let waiting = jobs.into_iter().map(|job| Progress::Waiting(Box::new(job)));
        let mut jobs: Vec<Progress> = waiting.collect();

        let served = self.with_user(|user| {
            while jobs.iter().any(|job| matches!(job, Progress::Waiting(_))) {
                self.turn(user, &mut jobs, store)?;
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

    fn with_user(&self, work: impl FnOnce(&mut User) -> Fallible<()>) -> Fallible<()> {
        let kept = lock(&self.user).take();
        let mut user = kept.unwrap_or_else(|| User::new(self.group.clone(), &self.policy));

        let outcome = work(&mut user);
        *lock(&self.user) = Some(user);
        outcome
    }

    /// As [`User::ask`], for all the waiting queries whose decisions do not hang on each other's answers.
    /// One commit serves them all.
    fn turn(&self, user: &mut User, jobs: &mut [Progress], store: &Store) -> Fallible<()> {
        let turn = store.begin(user, &self.world, Answers::Skip, drop)?;

        let mut rulings = Vec::new();
        for progress in jobs.iter_mut() {
            *progress = match std::mem::replace(progress, Progress::Ruled) {
                Progress::Waiting(job) if job.can_go_ahead(user, &rulings) => {
                    let progress = self.rule(user, *job, &mut rulings);
                    progress.unwrap_or_else(|error| Progress::Finished(Err(error)))
                }
                other => other,
            };
        }

        turn.commit(rulings.iter().map(|ruling| &ruling.event))?;

        let ruled = jobs.iter_mut().filter(|job| matches!(job, Progress::Ruled));
        for (progress, ruling) in ruled.zip(rulings) {
            let turn = user.carry_out(ruling, &self.world);
            *progress = Progress::Finished(match turn.reply {
                Ok(reply) => Ok(Done::Answered {
                    reply: Box::new(reply),
                    position: user.events_of(&turn.event.user),
                }),
                Err(_) => Err(Error::denied()),
            });
        }
        Ok(())
    }

    fn rule(&self, user: &mut User, job: Job, rulings: &mut Vec<Ruling>) -> Served<Progress> {
        let Job { request, task } = job;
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

        let ruling = user.rule(traced, judgement, &request, self.world.version());
        rulings.push(ruling.map_err(failure)?);
        Ok(Progress::Ruled)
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

/// The cause may speak of private rows, so only the operator gets it.
fn unrecorded() -> Error {
    Error::new(
        "58030",
        "the query could not be recorded, so it is not answered",
    )
    .hint("Try again later. The server's log has the cause.")
}

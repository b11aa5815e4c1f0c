//! Writes the audit log's copies of answers behind the replies, so that no reply waits for one.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use super::{AnswerEntry, Store};
use crate::base::Diagnostic;
use crate::base::sync::lock;

/// Under load, the copies that arrive in this time share a commit.
const PAUSE: Duration = Duration::from_millis(25);
/// Past this many bytes of waiting copies, further ones are dropped.
const BACKLOG_BYTES: usize = 64 << 20;

pub struct AnswerLog(Arc<Shared>);

struct Shared {
    store: Arc<Store>,
    backlog: Mutex<Backlog>,
    has_work: Condvar,
    /// Held while a batch is on its way to the store.
    writing: Mutex<()>,
    report: fn(Diagnostic),
}

#[derive(Default)]
struct Backlog {
    answers: Vec<AnswerEntry>,
    bytes: usize,
}

impl AnswerLog {
    /// `report` is told of copies that could not be written.
    pub fn start(store: Arc<Store>, report: fn(Diagnostic)) -> std::io::Result<Self> {
        let shared = Arc::new(Shared {
            store,
            backlog: Mutex::default(),
            has_work: Condvar::new(),
            writing: Mutex::new(()),
            report,
        });

        let writer = shared.clone();
        std::thread::Builder::new().spawn(move || writer.run())?;
        Ok(Self(shared))
    }

    pub fn add(&self, answer: AnswerEntry) {
        let mut backlog = lock(&self.0.backlog);
        if backlog.bytes > BACKLOG_BYTES {
            return;
        }

        backlog.bytes += size_of::<AnswerEntry>() + answer.answer.len();
        backlog.answers.push(answer);
        if backlog.answers.len() == 1 {
            self.0.has_work.notify_one();
        }
    }

    /// Returns once all that has been added is written.
    pub fn flush(&self) {
        self.0.write();
    }
}

impl Shared {
    fn run(&self) {
        loop {
            let is_idle = |backlog: &mut Backlog| backlog.answers.is_empty();
            let woken = self.has_work.wait_while(lock(&self.backlog), is_idle);
            drop(woken.unwrap_or_else(PoisonError::into_inner));

            self.write();
            std::thread::sleep(PAUSE);
        }
    }

    fn write(&self) {
        let _writing = lock(&self.writing);
        let answers = std::mem::take(&mut *lock(&self.backlog)).answers;

        if !answers.is_empty()
            && let Err(error) = self.store.add_answers(&answers)
        {
            (self.report)(error);
        }
    }
}

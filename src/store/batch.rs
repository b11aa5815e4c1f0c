//! Group commit: whoever finds the way clear does the work of everyone who is waiting.

use std::sync::Mutex;
use std::sync::mpsc::{self, SyncSender};

use crate::base::sync::lock;

pub struct Batcher<Job, Done>(Mutex<Queue<Job, Done>>);

struct Queue<Job, Done> {
    waiting: Vec<(Job, SyncSender<Signal<Done>>)>,
    is_busy: bool,
}

enum Signal<Done> {
    Done(Done),
    Lead,
}

impl<Job, Done> Batcher<Job, Done> {
    pub fn new() -> Self {
        Self(Mutex::new(Queue {
            waiting: Vec::new(),
            is_busy: false,
        }))
    }

    /// Has `job` done, by this thread's `work` or by another's. One batch runs at a time, and gives a
    /// result for each job, in order. `None` if the thread that had the job panicked.
    pub fn submit(&self, job: Job, work: impl FnOnce(Vec<Job>) -> Vec<Done>) -> Option<Done> {
        let (sender, signals) = mpsc::sync_channel(1);

        let was_busy = {
            let mut queue = lock(&self.0);
            queue.waiting.push((job, sender));
            std::mem::replace(&mut queue.is_busy, true)
        };
        if was_busy && let Signal::Done(done) = signals.recv().ok()? {
            return Some(done);
        }

        let lead = Lead(self);
        let waiting = std::mem::take(&mut lock(&self.0).waiting);
        let (jobs, senders): (Vec<_>, Vec<_>) = waiting.into_iter().unzip();
        let results = work(jobs);
        drop(lead);

        for (sender, done) in senders.into_iter().zip(results) {
            let _ = sender.send(Signal::Done(done));
        }
        match signals.recv().ok()? {
            Signal::Done(done) => Some(done),
            Signal::Lead => None,
        }
    }
}

/// Passes the lead on when it is dropped, even by a panic.
struct Lead<'b, Job, Done>(&'b Batcher<Job, Done>);

impl<Job, Done> Drop for Lead<'_, Job, Done> {
    fn drop(&mut self) {
        let mut queue = lock(&self.0.0);
        queue.is_busy = queue
            .waiting
            .first()
            .is_some_and(|(_, next)| next.send(Signal::Lead).is_ok());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn everyone_gets_their_own_result_and_batches_never_overlap() {
        let batcher = Batcher::new();
        let alone = Mutex::new(());
        let double = |jobs: Vec<u32>| {
            let _alone = alone.try_lock().unwrap();
            std::thread::yield_now();
            jobs.iter().map(|job| 2 * job).collect()
        };
        std::thread::scope(|scope| {
            for jobs in (0..8).map(|thread| thread * 200..(thread + 1) * 200) {
                scope.spawn(|| {
                    jobs.for_each(|job| assert_eq!(batcher.submit(job, double), Some(2 * job)))
                });
            }
        });
    }

    #[test]
    fn a_panic_does_not_block_later_jobs() {
        let batcher = Batcher::<u32, u32>::new();
        assert!(std::panic::catch_unwind(|| batcher.submit(1, |_| panic!("on purpose"))).is_err());
        assert_eq!(batcher.submit(2, |jobs| jobs), Some(2));
    }
}

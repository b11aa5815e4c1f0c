//! One version of the model and the data, and the users who are in memory under it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::error::Served;
use super::queue::{Done, Job, UserQueue};
use crate::base::sync::lock;
use crate::base::{Map, limits};
use crate::guard::{Guard, Past, Policy, World};
use crate::store::Store;

/// A statement keeps to the reading that it began with. Two readings share a history as two servers
/// do, so a reload need not wait for any statement.
pub struct Reading {
    pub policy: Arc<Policy>,
    past: Arc<Past>,
    world: Arc<World>,
    residents: Mutex<Residents>,
    /// The sum of the residents' weights, or more.
    weight: AtomicU64,
}

#[derive(Default)]
struct Residents {
    /// By the key of their group.
    by_key: Map<String, Resident>,
    turns: u64,
}

struct Resident {
    queue: Arc<UserQueue>,
    last_turn: u64,
}

/// What a user who has learned nothing weighs.
const BARE_WEIGHT: u64 = 20;

impl Reading {
    /// The guard's data has been stored as a version.
    pub fn new(guard: &Guard) -> Self {
        guard.policy.catalog();
        Self {
            policy: guard.policy.clone(),
            past: guard.past.clone(),
            world: guard.world.clone(),
            residents: Mutex::default(),
            weight: AtomicU64::new(0),
        }
    }

    pub fn version(&self) -> u64 {
        self.world.version
    }

    pub fn submit(&self, job: Job, store: &Store) -> Served<Done> {
        let queue = self.queue(&job.request.user);
        let before = queue.weight.load(Relaxed);
        let done = queue.submit(job, store);

        let gained = queue.weight.load(Relaxed).saturating_sub(before);
        if self.weight.fetch_add(gained, Relaxed) + gained > limits::LEARNED_GATES {
            self.evict();
        }
        done
    }

    fn queue(&self, user: &str) -> Arc<UserQueue> {
        let new = || {
            self.weight.fetch_add(BARE_WEIGHT, Relaxed);
            let queue = UserQueue::new(self.policy.group_of(user), &self.past, &self.world);
            Resident {
                queue: Arc::new(queue),
                last_turn: 0,
            }
        };

        let residents = &mut *lock(&self.residents);
        residents.turns += 1;
        let resident = residents.by_key.entry_ref(self.policy.group_key(user));
        let resident = resident.or_insert_with(new);
        resident.last_turn = residents.turns;
        resident.queue.clone()
    }

    /// Lets the idlest users go, until the rest weigh half the cap. They come back from the history.
    fn evict(&self) {
        let mut residents = lock(&self.residents);
        let mut all = Vec::from_iter(residents.by_key.drain());
        all.sort_unstable_by_key(|(_, resident)| std::cmp::Reverse(resident.last_turn));

        let mut weight = 0;
        let mut evicted = Vec::new();
        for (rank, (key, resident)) in all.into_iter().enumerate() {
            let own = BARE_WEIGHT + resident.queue.weight.load(Relaxed);
            let is_busy = Arc::strong_count(&resident.queue) > 1;

            if is_busy || rank < limits::RESIDENT_USERS || weight + own <= limits::LEARNED_GATES / 2
            {
                weight += own;
                residents.by_key.insert(key, resident);
            } else {
                evicted.push(resident);
            }
        }

        self.weight.store(weight, Relaxed);
        // Freeing them takes a while, and need keep nobody waiting.
        drop(residents);
    }
}

//! Locks that outlive a panic, and a cap on how many threads do something at once.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

/// For state that is whole at every point where a panic could strike.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Semaphore {
    free: Mutex<usize>,
    released: Condvar,
}

/// One of a semaphore's places, held until this is dropped.
pub struct Place<'s>(&'s Semaphore);

impl Semaphore {
    pub const fn new(places: usize) -> Self {
        Self {
            free: Mutex::new(places),
            released: Condvar::new(),
        }
    }

    /// Waits for a place.
    pub fn enter(&self) -> Place<'_> {
        let waited = self
            .released
            .wait_while(lock(&self.free), |free| *free == 0);
        *waited.unwrap_or_else(PoisonError::into_inner) -= 1;
        Place(self)
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        *lock(&self.0.free) += 1;
        self.0.released.notify_one();
    }
}

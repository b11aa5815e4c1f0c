//! Requests to cancel. One comes on a connection of its own, with the key that the session was given.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use ring::rand::SystemRandom;

use super::error::{Error, Served};
use crate::base::Map;
use crate::base::sync::lock;

/// Both halves are random, so a key tells nothing of other sessions.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key {
    pub process: i32,
    pub secret: i32,
}

/// The flag that stops a session's statement, while one is under way.
type Current = Mutex<Option<Arc<AtomicBool>>>;

#[derive(Default)]
pub struct Keys(Mutex<Map<Key, Arc<Current>>>);

/// A session's entry in [`Keys`].
pub struct Cancellation<'s> {
    pub key: Key,
    keys: &'s Keys,
    current: Arc<Current>,
}

impl Keys {
    pub fn issue(&self) -> Served<Cancellation<'_>> {
        let key = Key {
            process: i32::from_be_bytes(random()?) & i32::MAX,
            secret: i32::from_be_bytes(random()?),
        };
        let current = Arc::<Current>::default();

        lock(&self.0).insert(key, current.clone());
        Ok(Cancellation {
            key,
            keys: self,
            current,
        })
    }

    /// A wrong key has no effect, and nor has one whose session is idle.
    pub fn cancel(&self, key: Key) {
        if let Some(current) = lock(&self.0).get(&key)
            && let Some(cancelled) = &*lock(current)
        {
            cancelled.store(true, Relaxed);
        }
    }
}

impl Cancellation<'_> {
    /// From now on, a request sets `cancelled`.
    pub fn arm(&self, cancelled: &Arc<AtomicBool>) {
        *lock(&self.current) = Some(cancelled.clone());
    }

    pub fn disarm(&self) {
        *lock(&self.current) = None;
    }
}

impl Drop for Cancellation<'_> {
    fn drop(&mut self) {
        lock(&self.keys.0).remove(&self.key);
    }
}

/// Bytes from the system's secure source.
pub fn random<const N: usize>() -> Served<[u8; N]> {
    let bytes = ring::rand::generate(&SystemRandom::new())
        .map_err(|_| Error::new("58030", "the server has no source of random numbers"))?;
    Ok(bytes.expose())
}

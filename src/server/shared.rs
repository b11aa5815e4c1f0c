//! What all connections share.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use super::cancel::Keys;
use super::config::Config;
use super::service::Service;

pub struct Server {
    pub config: Config,
    pub service: Service,
    pub keys: Keys,
    seats_taken: AtomicUsize,
    is_stopping: AtomicBool,
}

/// The place of a client that has logged in.
pub struct Seat<'s>(&'s Server);

impl Server {
    pub fn new(config: Config, service: Service) -> Self {
        Self {
            config,
            service,
            keys: Keys::default(),
            seats_taken: AtomicUsize::new(0),
            is_stopping: AtomicBool::new(false),
        }
    }

    pub fn take_seat(&self) -> Option<Seat<'_>> {
        let taken = self.seats_taken.fetch_add(1, SeqCst);
        let seat = Seat(self);

        (taken < self.config.most_connections).then_some(seat)
    }

    pub fn stop(&self) {
        self.is_stopping.store(true, SeqCst);
    }

    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(SeqCst)
    }
}

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        self.0.seats_taken.fetch_sub(1, SeqCst);
    }
}

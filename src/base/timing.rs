//! Which stage is running, and how long each took. It feeds the progress line and `--timings`, and
//! never a decision.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

struct Stages {
    running: Vec<&'static str>,
    totals: Vec<(&'static str, Duration)>,
    /// How much of the current stage is done, if it can tell.
    fraction: Option<f64>,
}

fn stages() -> MutexGuard<'static, Stages> {
    static STAGES: Mutex<Stages> = Mutex::new(Stages {
        running: Vec::new(),
        totals: Vec::new(),
        fraction: None,
    });
    STAGES.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn measure<T>(stage: &'static str, work: impl FnOnce() -> T) -> T {
    stages().running.push(stage);
    let start = Instant::now();
    let outcome = work();
    let (elapsed, mut stages) = (start.elapsed(), stages());
    stages.fraction = None;
    if let Some(at) = stages.running.iter().position(|&running| running == stage) {
        stages.running.remove(at);
    }
    match stages.totals.iter_mut().find(|(known, _)| *known == stage) {
        Some((_, total)) => *total += elapsed,
        None => stages.totals.push((stage, elapsed)),
    }
    outcome
}

pub fn current() -> Option<&'static str> {
    stages().running.last().copied()
}

/// Says how far the current stage has come.
pub fn advance(done: u64, all: u64) {
    stages().fraction = Some(done as f64 / all.max(1) as f64);
}

pub fn fraction() -> Option<f64> {
    stages().fraction
}

pub fn totals() -> Vec<(&'static str, Duration)> {
    stages().totals.clone()
}

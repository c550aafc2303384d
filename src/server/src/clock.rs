//! The time, read once by the loop and passed to its state machines.

use std::time::{Instant, SystemTime};

use saf_model::Time;

/// One moment on both clocks. Timers go by the steady one, so a clock that steps harms none.
#[derive(Debug, Clone, Copy)]
pub struct Now {
    pub steady: Instant,
    pub wall: Time,
}

impl Now {
    pub fn read() -> Self {
        Self { steady: Instant::now(), wall: SystemTime::now().into() }
    }
}

/// The first of some timers, each of which may be unset.
pub fn earliest(timers: impl IntoIterator<Item = Option<Instant>>) -> Option<Instant> {
    timers.into_iter().flatten().min()
}

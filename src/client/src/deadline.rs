//! Waits that end on time, however often a signal interrupts them.

use std::os::fd::AsFd;
use std::sync::{Condvar, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use saf_model::{Error, ErrorKind, Result};

/// The end of a wait.
#[derive(Debug, Clone, Copy)]
pub struct Deadline(Option<Instant>);

impl Deadline {
    pub const NEVER: Self = Self(None);

    /// For a call that has no timeout of its own.
    pub fn usual() -> Self {
        Self::after(Duration::from_secs(10))
    }

    pub fn after(timeout: Duration) -> Self {
        Self(Instant::now().checked_add(timeout))
    }

    pub fn has_passed(self) -> bool {
        self.left().is_zero()
    }

    /// Waits once for a notification, or fails if the time is up.
    pub fn wait<'a, T>(self, on: &Condvar, guard: MutexGuard<'a, T>) -> Result<MutexGuard<'a, T>> {
        if self.has_passed() {
            return Err(timed_out());
        }
        Ok(on.wait_timeout(guard, self.left()).unwrap_or_else(PoisonError::into_inner).0)
    }

    /// Waits until `fd` is ready, or fails when the time is up.
    pub fn poll(self, fd: impl AsFd, events: PollFlags) -> Result<()> {
        loop {
            let left = self.0.and_then(|_| Timespec::try_from(self.left()).ok());
            match poll(&mut [PollFd::new(&fd, events)], left.as_ref()) {
                Ok(0) => return Err(timed_out()),
                Ok(_) => return Ok(()),
                Err(rustix::io::Errno::INTR) => {}
                Err(error) => {
                    return Err(Error::new(ErrorKind::NoResources, format!("poll: {error}")));
                }
            }
        }
    }

    fn left(self) -> Duration {
        self.0.map_or(Duration::MAX, |end| end.saturating_duration_since(Instant::now()))
    }
}

pub fn timed_out() -> Error {
    Error::new(ErrorKind::Timeout, "the server did not answer in time")
}

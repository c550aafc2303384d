//! How one series of disk jobs is doing: whether it fails or hangs, and when to try again.

use std::fmt::Display;
use std::time::{Duration, Instant};

/// A job that is out for this long counts as a fault.
const HUNG: Duration = Duration::from_secs(5);
const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

#[derive(Debug, Default)]
pub struct Health {
    /// When the job that is out started.
    started: Option<Instant>,
    failure: Option<Failure>,
}

#[derive(Debug)]
struct Failure {
    reason: String,
    pause: Duration,
    retry_at: Instant,
}

impl Health {
    pub fn is_busy(&self) -> bool {
        self.started.is_some()
    }

    /// Whether no job is out, and the pause after a failure is over.
    pub fn may_start(&self, now: Instant) -> bool {
        !self.is_busy() && self.failure.as_ref().is_none_or(|failure| now >= failure.retry_at)
    }

    pub fn start(&mut self, now: Instant) {
        self.started = Some(now);
    }

    /// Takes the result of the job, and returns its value.
    pub fn finish<T>(&mut self, result: Result<T, impl Display>, now: Instant) -> Option<T> {
        self.started = None;
        let pause = self.failure.take().map_or(FIRST_PAUSE, |it| LONGEST_PAUSE.min(2 * it.pause));
        self.failure = result.as_ref().err().map(|error| Failure {
            reason: error.to_string(),
            pause,
            retry_at: now + pause,
        });
        result.ok()
    }

    pub fn fault(&self, now: Instant) -> Option<&str> {
        let hung = self.started.is_some_and(|started| now >= started + HUNG);
        let failure = self.failure.as_ref().map(|failure| failure.reason.as_str());
        failure.or(hung.then_some("the disk has not answered for 5 seconds"))
    }

    /// When [`Health::may_start`] or [`Health::fault`] changes by itself.
    pub fn timer(&self, now: Instant) -> Option<Instant> {
        let retry = self.failure.as_ref().map(|failure| failure.retry_at);
        self.started.map(|started| started + HUNG).or(retry).filter(|&at| at > now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn failures_are_retried_ever_more_slowly_until_one_succeeds() {
        let (mut health, mut now) = (Health::default(), Instant::now());
        for expected in [20, 40, 80, 160, 320, 500, 500] {
            health.start(now);
            health.finish(Err::<(), _>("full"), now);
            assert_eq!((health.fault(now), health.may_start(now)), (Some("full"), false));
            assert_eq!(health.timer(now), Some(now + Duration::from_millis(expected)));
            now += Duration::from_millis(expected);
            assert!(health.may_start(now));
        }
        health.finish(Ok::<_, &str>(()), now);
        assert_eq!((health.fault(now), health.timer(now)), (None, None));
    }

    #[test]
    fn a_job_that_does_not_return_is_a_fault() {
        let (mut health, now) = (Health::default(), Instant::now());
        health.start(now);
        assert_eq!(health.fault(now), None);
        assert!(health.fault(health.timer(now).unwrap()).is_some());
    }
}

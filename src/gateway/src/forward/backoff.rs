//! Failures of a destination, and the pauses between attempts.

use std::fmt::Display;
use std::time::Duration;

use tracing::{info, warn};

use super::Duty;

const FIRST_PAUSE: Duration = Duration::from_millis(250);
/// The longest pause that a destination can ask for.
const LONGEST_ASKED: Duration = Duration::from_secs(3600);

/// Why an attempt failed.
#[derive(Debug)]
pub struct Failure {
    pub reason: String,
    /// The pause that the destination asked for.
    pub retry_after: Option<Duration>,
}

impl<E: Display> From<E> for Failure {
    fn from(reason: E) -> Self {
        Self { reason: reason.to_string(), retry_after: None }
    }
}

pub struct Backoff {
    next: Duration,
    longest: Duration,
}

impl Backoff {
    pub fn up_to(longest: Duration) -> Self {
        Self { next: FIRST_PAUSE.min(longest), longest }
    }

    /// Twice the last, less up to a quarter so that the gateways of many nodes drift apart.
    fn pause(&mut self, asked: Option<Duration>) -> Duration {
        let pause = self.next.mul_f64(1.0 - fastrand::f64() / 4.0);
        self.next = self.longest.min(2 * self.next);
        pause.max(asked.unwrap_or_default().min(LONGEST_ASKED))
    }
}

/// An outage is logged when it begins, when its cause changes and when it ends.
impl Duty {
    /// Returns when it is time for the next attempt.
    pub fn fail(&mut self, Failure { reason, retry_after }: Failure) {
        self.reporter.update(|report| report.failures += 1);
        if self.reporter.set_fault(Some(&reason)).as_ref() != Some(&reason) {
            warn!("{}: cannot deliver, and will keep trying: {reason}", self.label);
        }
        self.stop.pause(self.backoff.pause(retry_after));
    }

    /// The destination has confirmed `count` more.
    pub fn succeed(&mut self, count: u64) {
        self.backoff = Backoff::up_to(self.backoff.longest);
        self.reporter.update(|report| report.sent += count);
        if self.reporter.set_fault(None).is_some() {
            info!("{}: delivering again", self.label);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_double_up_to_the_longest_unless_the_destination_asks_for_more() {
        let mut backoff = Backoff::up_to(Duration::from_secs(3));
        for most in [250, 500, 1000, 2000, 3000, 3000] {
            let pause = backoff.pause(None).as_millis();
            assert!((most * 3 / 4..=most).contains(&pause), "{pause} for {most}");
        }
        assert_eq!(backoff.pause(Some(Duration::from_secs(7))), Duration::from_secs(7));
        assert_eq!(backoff.pause(Some(Duration::MAX)), LONGEST_ASKED);
    }
}

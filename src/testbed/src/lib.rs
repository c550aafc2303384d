//! Real NATS servers on loopback, and ways to make them fail, for the tests of clusters.
//!
//! Everything here panics on an error, and stops what it has started when it is dropped.

#![forbid(unsafe_code)]

mod certificates;
mod nats;
mod relay;

use std::thread;
use std::time::{Duration, Instant};

pub use certificates::Certificates;
pub use nats::{Nats, program};
pub use relay::Relay;

/// How long a test waits for what must happen. It is no measure of speed.
pub const PATIENCE: Duration = Duration::from_secs(90);

/// Polls until `probe` has something.
#[track_caller]
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

//! For tests: a private safd, real NATS servers on loopback, and ways to make them fail.
//!
//! Everything here panics on an error, and stops what it has started when it is dropped.

#![forbid(unsafe_code)]
#![expect(missing_docs, reason = "only the tests of this workspace use it")]

mod certificates;
mod fuzzing;
mod loopback;
mod nats;
mod peer;
mod relay;
mod site;

use std::thread;
use std::time::{Duration, Instant};

pub use certificates::Certificates;
pub use fuzzing::{Target, as_file};
pub use loopback::{free_address, reserve_port};
pub use nats::{Nats, program};
pub use peer::{or_skip, peer, peer_from};
pub use relay::Relay;
pub use site::{Process, Site, Watcher, bodies, objects};

/// How long a test waits for what must happen. It is no measure of speed.
pub const PATIENCE: Duration = Duration::from_secs(90);

/// Polls until `probe` has something.
#[track_caller]
pub fn found<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

/// Polls until a condition `holds`.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    found(what, || holds().then_some(()));
}

//! The limit of open files. The server needs several for each client, so it takes the hard limit;
//! a command that it starts may use `select`, so that gets the limit that safd was given.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tracing::warn;

/// The limit that the process started with.
pub(super) struct Limit(Rlimit);

impl Limit {
    pub fn raise() -> Self {
        let given = getrlimit(Resource::Nofile);
        set(Rlimit { current: given.maximum, ..given });
        Self(given)
    }

    /// Calls `spawn` under the first limit, for its child to inherit.
    pub fn lend<T>(&self, spawn: impl FnOnce() -> T) -> T {
        set(self.0);
        let child = spawn();
        Self::raise();
        child
    }
}

fn set(limit: Rlimit) {
    if let Err(error) = setrlimit(Resource::Nofile, limit) {
        warn!("cannot change the limit of open files: {error}");
    }
}

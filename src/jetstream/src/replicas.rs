//! How many copies the stream is created with, and how few it may have.
//!
//! NATS tells a client only of the servers that have found each other so far, so while its cluster
//! forms that count is too low. No stream is refused on the strength of it, and a stream gets two
//! copies only after JetStream has for some time found no room for three.

use std::time::Duration;

use tokio::time::Instant;

use crate::Settings;
use crate::connection::Connection;

const DEFAULT: usize = 3;
/// The fewest that outlive the loss of a server's disk.
const REDUNDANT: usize = 2;
/// How long a third server is waited for.
const GRACE: Duration = Duration::from_secs(5);

pub(crate) struct Replicas<'a> {
    settings: &'a Settings,
    connection: &'a Connection,
    /// Whether this node had read from the stream when it connected.
    has_read: bool,
    since: Instant,
}

impl<'a> Replicas<'a> {
    pub fn new(settings: &'a Settings, connection: &'a Connection, has_read: bool) -> Self {
        Self { settings, connection, has_read, since: Instant::now() }
    }

    /// For a stream that has to be created.
    pub fn wanted(&self) -> usize {
        self.settings.replicas.unwrap_or(if self.is_clustered() { DEFAULT } else { 1 })
    }

    /// What will do if there are too few servers for [`wanted`](Self::wanted).
    pub fn second_best(&self) -> Option<usize> {
        let servers = self.connection.cluster_size()?.max(self.settings.servers.len());
        (self.settings.replicas.is_none() && servers < DEFAULT && self.since.elapsed() >= GRACE)
            .then_some(REDUNDANT)
    }

    /// More NATS servers than before are no reason to turn away a node that has been reading.
    pub fn least(&self) -> usize {
        let default = if self.is_clustered() && !self.has_read { REDUNDANT } else { 1 };
        self.settings.replicas.unwrap_or(default)
    }

    fn is_clustered(&self) -> bool {
        self.connection.cluster_size().is_some()
    }
}

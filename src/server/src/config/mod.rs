//! The server's configuration: safd.toml, read into values that need no further checks.
//!
//! A [`Config`] is whole and valid or does not exist, so a bad file changes nothing in a running
//! server. Every key has a default and a limit, and a fault is reported with its file and line.

mod cluster;
#[cfg(test)]
mod manuals;
mod messages;
mod settings;
mod source;
mod streams;
mod suppressions;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use saf_model::{ClassId, MessageFormat, StreamKind, StreamName, StreamSettings, Suppression};

pub use cluster::Cluster;
pub use source::Source;

/// All that safd.toml can set. Paths are absolute.
#[derive(Debug, Clone, PartialEq)]
pub struct Config {
    /// Where clients connect.
    pub socket: PathBuf,
    /// The directory of the outboxes.
    pub run_dir: PathBuf,
    /// The directory of the journal and the server's own state.
    pub data_dir: PathBuf,
    /// The directory beneath which all log files are.
    pub log_root: PathBuf,
    /// The socket's permission bits.
    pub socket_mode: u32,
    /// The id of the socket's group, if that is not the server's own.
    pub socket_group: Option<u32>,
    /// What `@Cq` prints, and the name by which a cluster knows this node.
    pub node_name: String,
    /// What `@Cp` prints.
    pub network_name: String,
    /// How soon an accepted item is on the disk.
    pub sync_interval: SyncInterval,
    /// The notifications that a subscriber may fall behind before the oldest are discarded.
    pub subscriber_backlog: u64,
    /// The bytes in each new outbox: a power of two.
    pub outbox_size: usize,
    /// Where lines are cut in streams that do not pad them.
    pub max_record_size: u32,
    /// Whether log files hold US-ASCII only.
    pub ascii_only: bool,
    /// The most streams that programs may have created at once.
    pub max_application_streams: usize,
    /// How much history is kept.
    pub retention: Retentions,
    /// What one user may hold.
    pub quota: Quota,
    /// The three well-known streams and any further ones. No two share files.
    pub streams: BTreeMap<StreamName, StreamSettings>,
    /// The suppression rules, each with a name of its own.
    pub suppressions: Vec<Suppression>,
    /// The text for each class. Class 0.0.0, if the file has it, stands for all others.
    pub messages: BTreeMap<ClassId, MessageFormat>,
    /// The cluster that this server is a node of.
    pub cluster: Option<Cluster>,
}

/// How soon an accepted item is on the disk.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SyncInterval {
    /// Before it is delivered or acknowledged.
    Always,
    /// Within this time.
    Every(Duration),
}

/// The two histories, which are apart so that no flood of other traffic pushes alarms out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Retentions {
    /// For alarms and security alarms.
    pub alarms: Retention,
    /// For the other three types.
    pub notifications: Retention,
}

/// When the oldest part of a history is deleted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Retention {
    /// Beyond this many bytes.
    pub max_size: u64,
    /// Beyond this age.
    pub max_age: Option<Duration>,
}

/// What the processes of one user may hold at once.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Quota {
    /// Connections to the socket.
    pub connections: usize,
    /// Outboxes.
    pub outboxes: usize,
    /// Subscriptions.
    pub subscriptions: usize,
    /// Readers of the history.
    pub readers: usize,
    /// Open stream handles.
    pub streams: usize,
}

/// Why a configuration cannot be used. The text is one line.
#[derive(Debug, thiserror::Error)]
pub enum ConfigError {
    /// The file cannot be read, or has a fault.
    #[error(transparent)]
    File(#[from] saf_document::Error),
    /// The socket's path does not fit a socket address.
    #[error(
        "the socket {0:?} is over the system's limit of {max} bytes: choose a shorter path",
        max = Config::MAX_SOCKET_LEN
    )]
    SocketTooLong(PathBuf),
    /// An option has a wrong value.
    #[error("{option}: {reason}")]
    BadOption {
        /// The option, with its dashes.
        option: &'static str,
        /// What is wrong, and how to mend it.
        reason: String,
    },
    /// There is a `[cluster]` table, but no way to the cluster.
    #[error("[cluster] names no server: set nats in it, or give --nats")]
    NoServers,
    /// The node's name, which may be the host's, will not do in a cluster.
    #[error(
        "a node of a cluster cannot be named {0:?}: \
         set node_name or --node to 1 to 64 letters, digits, '-', '_' and '.'"
    )]
    BadNodeName(String),
    /// A reload would change how the server takes part in a cluster.
    #[error("{0} cannot change while safd runs: restart it instead")]
    MembershipFixed(&'static str),
    /// A reload would change what is fixed while the server runs.
    #[error("{key} cannot change from {old:?} to {new:?} while safd runs: restart it instead")]
    NeedsRestart {
        /// The key.
        key: &'static str,
        /// Its value in the running server.
        old: PathBuf,
        /// Its value in the file.
        new: PathBuf,
    },
}

impl Config {
    /// `sun_path`, less its NUL.
    const MAX_SOCKET_LEN: usize = 107;

    /// The configuration for a running server to go on with, if it can change to `new`.
    pub fn adopt(&self, new: Config) -> Result<Config, ConfigError> {
        for (key, old, new) in [
            ("socket", &self.socket, &new.socket),
            ("run_dir", &self.run_dir, &new.run_dir),
            ("data_dir", &self.data_dir, &new.data_dir),
            ("log_root", &self.log_root, &new.log_root),
        ] {
            if old != new {
                return Err(ConfigError::NeedsRestart { key, old: old.clone(), new: new.clone() });
            }
        }
        if self.cluster != new.cluster {
            return Err(ConfigError::MembershipFixed("[cluster]"));
        }
        if self.cluster.is_some() && self.node_name != new.node_name {
            return Err(ConfigError::MembershipFixed("node_name, in a cluster,"));
        }
        Ok(new)
    }

    /// Moves the socket and the three directories into `dir`.
    fn place_in(&mut self, dir: &Path) {
        self.socket = dir.join("safd.sock");
        self.run_dir = dir.join("run");
        self.data_dir = dir.join("data");
        self.log_root = dir.join("log");
    }
}

/// The configuration of a system's server that has no file.
impl Default for Config {
    fn default() -> Self {
        let retention = Retention { max_size: 1 << 30, max_age: None };
        let streams = StreamKind::WELL_KNOWN
            .into_iter()
            .filter_map(StreamKind::well_known_name)
            .map(|label| StreamName::configured(label).expect("a well-known name is valid"))
            .map(|name| (name.clone(), StreamSettings::default_for(&name)));
        Self {
            socket: "/run/saf/safd.sock".into(),
            run_dir: "/run/saf".into(),
            data_dir: "/var/lib/saf".into(),
            log_root: "/var/log/saf".into(),
            socket_mode: 0o660,
            socket_group: None,
            node_name: rustix::system::uname().nodename().to_string_lossy().into_owned(),
            network_name: String::new(),
            sync_interval: SyncInterval::Every(Duration::from_secs(1)),
            subscriber_backlog: 1_000_000,
            outbox_size: 1 << 20,
            max_record_size: 1024,
            ascii_only: false,
            max_application_streams: 64,
            retention: Retentions { alarms: retention, notifications: retention },
            quota: Quota {
                connections: 4096,
                outboxes: 8192,
                subscriptions: 65_536,
                readers: 4096,
                streams: 16_384,
            },
            streams: streams.collect(),
            suppressions: Vec::new(),
            messages: BTreeMap::new(),
            cluster: None,
        }
    }
}

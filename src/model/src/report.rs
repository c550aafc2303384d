//! What the server tells an operator about itself. Counts run from the server's start.

use std::time::Duration;

use bstr::BString;
use serde::{Deserialize, Serialize};

use crate::{StreamName, StreamSettings, Suppression};

/// The server at a glance.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Status {
    /// Its release.
    pub version: String,
    /// The name of this node.
    pub node: String,
    /// Its process id.
    pub pid: u32,
    /// How long it has run.
    pub uptime: Duration,
    /// The directory that all log files are beneath.
    pub log_root: BString,
    /// Connected clients.
    pub clients: u64,
    /// Their subscriptions.
    pub subscriptions: u64,
    /// Streams of all kinds.
    pub streams: u64,
    /// The journal of both alarm types.
    pub alarms: LaneReport,
    /// The journal of the other notifications.
    pub notifications: LaneReport,
    /// The journal of log records that may not be on disk in their files yet.
    pub records: LaneReport,
    /// Notifications that a rule suppressed.
    pub suppressed: u64,
    /// Notifications that subscribers were told they had missed.
    pub discarded: u64,
    /// Why the journal cannot be written, while it cannot.
    pub storage_fault: Option<String>,
}

/// One part of the journal.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LaneReport {
    /// Entries added.
    pub accepted: u64,
    /// Entries that it holds now.
    pub stored: u64,
    /// Their size on disk.
    pub bytes: u64,
}

/// One initialized handle of some process.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ClientReport {
    /// The process.
    pub pid: u32,
    /// Its user.
    pub uid: u32,
    /// Its subscriptions.
    pub subscriptions: u64,
    /// Its open readers.
    pub readers: u64,
    /// Its open stream handles.
    pub streams: u64,
    /// Notifications and records taken from its outbox.
    pub sent: u64,
    /// Notifications in the journal that the server has yet to consider for it.
    pub lag: u64,
    /// Notifications that it was told it had missed.
    pub discarded: u64,
}

/// One stream.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct StreamReport {
    /// Its name.
    pub name: StreamName,
    /// Its settings.
    pub settings: StreamSettings,
    /// The clients that have it open.
    pub users: u64,
    /// The whole path of its open log file, or of the full one while it is halted.
    pub file: Option<BString>,
    /// The size of that file.
    pub file_size: u64,
    /// Records written.
    pub written: u64,
    /// Records that the severity filter dropped.
    pub filtered: u64,
    /// Records refused while it was halted.
    pub refused: u64,
    /// Whether it is full and refuses records.
    pub halted: bool,
    /// Why its file cannot be written, while it cannot.
    pub fault: Option<String>,
}

/// One suppression rule.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SuppressionReport {
    /// The rule.
    pub rule: Suppression,
    /// Whether it comes from the configuration file, and so can be removed only there.
    pub configured: bool,
    /// Notifications that it suppressed.
    pub suppressed: u64,
}

coded! {
    /// How a node stands in its cluster. A silent one has let its lease run out, and an admitted
    /// one was evicted; both are members again as soon as they join.
    NodeState, "a node's state" {
        Member = 1, "member";
        Silent = 2, "silent";
        Evicted = 3, "evicted";
        Admitted = 4, "admitted";
    }
}

/// One node of a cluster.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct NodeReport {
    /// Its name.
    pub name: String,
    /// How it stands.
    pub state: NodeState,
    /// Whether it is the node that reports.
    pub local: bool,
    /// How long ago the reporting node last heard it, if it has since it started.
    pub silent_for: Option<Duration>,
    /// The streams that its clients have open.
    pub streams: u64,
}

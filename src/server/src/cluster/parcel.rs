//! What nodes publish. JetStream puts all parcels in one order, and every node applies that.
//!
//! A parcel is a [`Label`] and then a [`Body`]. As with the client's protocol, variants are only
//! added at the end; one that an older node could not ignore needs a new [`VERSION`].

use std::collections::BTreeMap;

use saf_model::{
    Bytes, FileAttributes, Kind, NotificationId, Offset, Origin, OutboxId, StreamChange, StreamId,
    StreamName, StreamSettings, Suppression, Time,
};
use saf_wire::Ack;
use serde::{Deserialize, Serialize};

use super::shared::Shared;

pub const VERSION: u32 = 1;

/// Who sent a parcel. JetStream may store one twice, or long after its sender gave up on it, and
/// this is what tells.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Label {
    pub version: u32,
    pub node: String,
    /// Random for each run of the node.
    pub epoch: u64,
    /// Rises with each parcel of that run. A node sends the next only when it has seen the last.
    pub number: u64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
pub enum Body<'a> {
    /// Makes this run of the node the one that counts. It holds only if `after` is where the
    /// node's name was last heard of, so that a late one cannot unseat a newer run.
    Join {
        home: u64,
        after: Option<u64>,
    },
    /// Changes of the shared state. With none it is a heartbeat.
    Ops(Vec<Op>),
    Items(Items<'a>),
    /// For nodes that come too late for the start of the stream.
    Snapshot(Box<Shared>),
}

/// Notifications and records from one node's outboxes.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
pub struct Items<'a> {
    /// The streams that its records are for. Each node has its own ids for them.
    pub streams: Vec<StreamName>,
    pub entries: Vec<(Origin, Subject, Bytes<'a>)>,
    /// How far its sender releases each outbox once its own journal has the parcel.
    pub marks: Vec<Origin>,
    /// The writes that its sender then acknowledges.
    pub acks: Vec<(StreamId, Origin)>,
    /// How many notifications of its own its sender has then published in this run.
    pub notices: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Subject {
    Notification(Kind, NotificationId, Time),
    /// A place in [`Items::streams`].
    Record(u16),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Op {
    /// A client of the node opens a stream.
    Open {
        name: StreamName,
        create: Option<FileAttributes>,
    },
    /// The node still has users of a stream that the cluster took it to have left.
    Reclaim {
        name: StreamName,
        settings: StreamSettings,
        host: Option<String>,
    },
    /// The node's last user of a stream has closed it.
    Release {
        name: StreamName,
    },
    Change {
        name: StreamName,
        change: StreamChange,
    },
    Rotate {
        name: StreamName,
    },
    Suppress(Suppression),
    Unsuppress {
        name: String,
    },
    /// The node's configuration file is new, or has changed.
    Declare(Declaration),
    /// A node has not been heard for a whole lease since `heard`.
    Expire {
        node: String,
        heard: u64,
    },
    Evict {
        node: String,
    },
    Admit {
        node: String,
    },
    /// Asks the node that has a stream's file to say when these writes are in it. The first of
    /// them came in the message `since`.
    Ask {
        name: StreamName,
        outbox: OutboxId,
        offset: Offset,
        since: u64,
    },
    Answer {
        name: StreamName,
        outbox: OutboxId,
        ack: Ack,
    },
    /// Asks a member for its active alarms.
    WantAlarms {
        from: String,
    },
    Alarms(crate::active::Part),
}

/// The part of a configuration file that holds for the whole cluster.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Declaration {
    pub streams: BTreeMap<StreamName, StreamSettings>,
    pub rules: Vec<Suppression>,
    pub max_application_streams: usize,
}

impl Declaration {
    pub fn checksum(&self) -> u32 {
        crc32fast::hash(&encoded(self))
    }
}

pub fn encoded(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    saf_wire::encode(value, &mut bytes).expect("parcels can be encoded");
    bytes
}

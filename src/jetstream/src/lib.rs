//! One total order of opaque messages for a cluster, decided by NATS JetStream.
//!
//! A cluster is one file-backed stream. A node publishes into it and reads all of it, its own
//! messages too, in the stream's order, with no gap and no repeat. What the messages mean is the
//! caller's business, and so are duplicates: a message may be stored twice, and one that was
//! replaced before it was acknowledged may be stored after its successor.
//!
//! JetStream holds no state for a reader. The stream republishes what it has stored to a plain
//! subscription, which may drop messages; whatever is missing is fetched by its sequence number.

#![forbid(unsafe_code)]

mod api;
mod connection;
mod inspector;
mod link;
mod outlet;
mod reader;
mod replicas;
mod settings;
mod stream;
mod worker;
mod writer;

pub use bytes::Bytes;
pub use link::{Event, Link, Outgoing};
pub use settings::{Secret, Settings, check_url};

/// The most bytes in a message. With its headers it fits a `max_payload` of 512 KiB.
pub const MAX_MESSAGE: usize = 480 << 10;

/// The most messages that a new stream keeps, and the fewest that any may be limited to.
pub const MAX_MESSAGES: u64 = 1_000_000;

/// The fewest bytes that a stream may be limited to.
pub const MIN_SIZE: u64 = 4 << 20;

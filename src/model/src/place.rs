//! Where an item stands: in the journal, and in the outbox that it came from.

use serde::{Deserialize, Serialize};

/// A place in the journal's one order. Positions rise, with gaps, and are never reused.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Position(pub u64);

impl Position {
    /// Before every entry.
    pub const START: Self = Self(0);
    /// After every entry.
    pub const END: Self = Self(u64::MAX);
}

/// Names an outbox. It is random, and known only to the server and the outbox's owner, who shows
/// it to get the outbox back after a restart.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct OutboxId(pub u64);

impl OutboxId {
    /// Stands for the server itself, as the origin of its own notifications.
    pub const SERVER: Self = Self(0);
}

/// The bytes put into an outbox since it was made. An item is known by the offset of its end.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Offset(pub u64);

/// Where an entry of the journal came from, which is what makes replay exactly-once.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Origin {
    /// The outbox.
    pub outbox: OutboxId,
    /// The item's place in it.
    pub offset: Offset,
}

/// Names one life of a stream: a stream that is deleted and created again has a new id.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct StreamId(pub u64);

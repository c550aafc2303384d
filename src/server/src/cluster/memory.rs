//! What a node remembers of its cluster across a restart.
//!
//! It is a checkpoint: the journal has all the parcels up to it, and what follows is fetched and
//! applied again. One is made before the node acts on any change of the streams, the rules or its
//! own standing, so nothing that is applied again is acted on again.

use std::ops::RangeInclusive;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;
use std::{fs, io};

use saf_model::Position;
use serde::{Deserialize, Serialize};

use super::shared::Shared;
use crate::config::Config;
use crate::sealed::Seal;

pub const SEAL: Seal = Seal {
    magic: b"SAFCLUST",
    version: 1,
    mend: "move the whole data directory away, and the node joins as a new one",
};

/// A parcel has fewer than 2¹⁶ entries.
const ENTRY_BITS: u32 = 16;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Memory {
    pub cluster: String,
    pub node: String,
    /// Names this data directory.
    pub home: u64,
    /// Tells the directory from a copy of it, which must not pass for the same home.
    pub place: Place,
    /// When the JetStream stream was created, once it has been seen. Sequences mean nothing in another.
    pub stream_created: Option<i128>,
    /// Where the journal stood when the node first joined.
    pub base: Position,
    pub shared: Shared,
    /// The checksum of the last message applied, unless the state came from a snapshot.
    pub last_checksum: Option<u32>,
    /// The last message that was deleted before this node had it.
    pub missed_through: u64,
    /// Such messages, until the node has said so.
    pub missed: Option<RangeInclusive<u64>>,
}

/// A directory's inode, and the second of its birth if the file system knows that.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place(u64, Option<u64>);

impl Place {
    pub fn of(directory: &Path) -> io::Result<Self> {
        let metadata = fs::metadata(directory)?;
        let born = metadata.created().ok().and_then(|it| it.duration_since(UNIX_EPOCH).ok());
        Ok(Self(metadata.ino(), born.map(|it| it.as_secs())))
    }
}

impl Memory {
    pub fn path(config: &Config) -> PathBuf {
        config.data_dir.join("cluster.state")
    }

    /// The position of the first entry of a message. Because it is fixed, the journal's head says
    /// exactly which entries of which message the node has.
    pub fn position(&self, sequence: u64) -> Position {
        Position(self.base.0 + (sequence << ENTRY_BITS))
    }

    /// The message that an entry came in, and its place there.
    pub fn message_of(&self, position: Position) -> Option<(u64, usize)> {
        let offset = position.0.checked_sub(self.position(1).0)?;
        Some((1 + (offset >> ENTRY_BITS), (offset % (1 << ENTRY_BITS)) as usize))
    }

    /// Where to read on. The last message is read again, to see that it is still the same.
    pub fn first_to_read(&self) -> u64 {
        self.shared.sequence + u64::from(self.last_checksum.is_none())
    }

    /// The top bits of this node's notification ids, once it has joined.
    pub fn serial(&self) -> Option<u64> {
        self.shared.nodes.get(&self.node).filter(|it| it.home == self.home).map(|it| it.serial)
    }
}

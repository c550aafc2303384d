//! What a node remembers of its cluster across a restart.
//!
//! It is a checkpoint: the journal has all the parcels up to it, and what follows is fetched and
//! applied again. One is made before the node acts on any change of the streams, the rules or its
//! own standing, so nothing that is applied again is acted on again.

use std::path::PathBuf;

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

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Memory {
    pub cluster: String,
    pub node: String,
    /// Names this data directory.
    pub home: u64,
    /// When the JetStream stream was created, once it has been seen. Sequences mean nothing in another.
    pub stream_created: Option<i128>,
    /// Where the journal stood when the node first joined.
    pub base: Position,
    pub shared: Shared,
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

    /// The top bits of this node's notification ids, once it has joined.
    pub fn serial(&self) -> Option<u64> {
        self.shared.nodes.get(&self.node).filter(|it| it.home == self.home).map(|it| it.serial)
    }
}

//! Which node of which cluster a data directory is, and whether it may become one.

use std::fs::File;
use std::io;

use saf_model::Position;

use crate::cluster::{Memory, Place, SEAL};
use crate::config::{self, Config};
use crate::{StartError, random, sealed};

/// Stays when an operator takes a directory out of its cluster.
const MARKER: &str = "was-a-node";

/// What the data directory says of a cluster, which must be what the configuration says.
pub fn recall(config: &Config) -> Result<Option<Memory>, StartError> {
    let path = Memory::path(config);
    let memory: Option<Memory> = SEAL.load(&path).map_err(StartError::io("read", &path))?;
    let configured = config.cluster.as_ref().map(|it| (&it.link.cluster, &config.node_name));
    match memory {
        Some(Memory { cluster, node, .. }) if configured != Some((&cluster, &node)) => {
            Err(StartError::OtherNode { path, node, cluster })
        }
        memory => Ok(memory),
    }
}

/// The memory of a directory that is to join for the first time. `base` is past all its positions.
///
/// Every single server gives out the same ids, so none of those may get into the cluster: not from
/// a client that holds a block of them, nor as an alarm that a clear could name.
pub fn begin(
    config: &Config,
    settings: &config::Cluster,
    base: Position,
    (clients, alarms): (usize, usize),
) -> io::Result<Memory> {
    if config.data_dir.join(MARKER).exists() {
        let reason = "it has been a node before, and would repeat history or ids: join with an empty data_dir";
        return Err(io::Error::other(reason));
    }
    if clients + alarms > 0 {
        return Err(io::Error::other(format!(
            "it has {clients} clients and {alarms} active alarms, and may have none: start it as a \
             single server, end its programs, and run `safctl alarms clear --all`"
        )));
    }
    let (cluster, node) = (settings.link.cluster.clone(), config.node_name.clone());
    Ok(Memory { cluster, node, base, ..Memory::default() })
}

/// Gives a new or a copied directory a home, before anything is published under its name.
pub fn settle(config: &Config, mut memory: Memory) -> io::Result<Memory> {
    let place = Place::of(&config.data_dir)?;
    if memory.place != place {
        (memory.place, memory.home) = (place, random::id()?);
        sealed::replace(&Memory::path(config), &SEAL.seal(&memory))?;
        File::create(config.data_dir.join(MARKER))?;
    }
    Ok(memory)
}

//! All that a restart must know about a stream. The order of the fields and variants here is the
//! stored format: a change to it needs a new version in the store.

use saf_model::{FileAttributes, LogFileName, Position, Stamp};
use saf_model::{StreamId, StreamName, StreamSettings};
use serde::{Deserialize, Serialize};

use super::refusals::Refusals;

/// What a stream is.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Definition {
    /// Names this life of it.
    pub id: StreamId,
    /// Its name.
    pub name: StreamName,
    /// The settings in force.
    pub settings: StreamSettings,
    /// What the configuration file last said, which is stored here and not used.
    pub declared: Option<StreamSettings>,
}

/// Which log file a stream has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Phase {
    /// Nothing of it is on the disk yet.
    New,
    Open {
        created: Stamp,
    },
    /// Its file is full and closed, and it refuses records.
    Halted {
        full: LogFileName,
    },
    /// Its files are closed, and only its state file is left to remove.
    Ended,
    /// Its state file is removed too.
    Gone,
}

impl Phase {
    pub fn log(self) -> Option<LogFileName> {
        match self {
            Self::Open { created } => Some(LogFileName::Log { created, closed: None }),
            Self::Halted { full } => Some(full),
            Self::New | Self::Ended | Self::Gone => None,
        }
    }
}

/// What may be left to do before the files agree with the rest of the state.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Intent {
    /// Give these files their closed names, then create those of the present phase.
    Turn { of: FileAttributes, close: Vec<LogFileName>, at: Stamp },
    /// Put the finished copy of the log file's newer half in the file's place.
    Wrap,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct State {
    pub definition: Definition,
    /// Every record up to here is dealt with, and no later one is within `size`.
    pub position: Position,
    pub phase: Phase,
    /// The bytes of the phase's log file that are accounted for.
    pub size: u64,
    /// The id of the next line.
    pub next_id: u32,
    /// That of the environment in which any lines past `size` were printed.
    pub fingerprint: u32,
    pub intent: Option<Intent>,
    pub refusals: Refusals,
}

impl State {
    pub fn new(definition: Definition, position: Position) -> Self {
        Self {
            definition,
            position,
            phase: Phase::New,
            size: 0,
            next_id: 1,
            fingerprint: 0,
            intent: None,
            refusals: Refusals::default(),
        }
    }
}

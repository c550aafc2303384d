//! One stream's files, derived from the journal.
//!
//! An [`Output`] is plain blocking code with no thread or clock of its own. Three rules put each
//! record in a file exactly once, wherever the process is killed:
//!
//! 1. The stream's state file holds a checkpoint: a position, and the file, size and record id that
//!    go with it. Appending lines saves no checkpoint. After a restart the journal is replayed from
//!    the checkpoint, and a record whose line is found in the file already is passed over.
//! 2. All that would make a replay give other lines saves a checkpoint first: another file, other
//!    settings, another environment.
//! 3. A step that renames files is saved as an intent, carried out in a way that can be repeated,
//!    and struck out again before the next line is written.
//!
//! So after a restart, replay the journal before changing, rotating, checking or closing a stream.
//! No two outputs may have the same files at a time, and one that is closing still has them.

mod directory;
mod environment;
mod fault;
mod lifecycle;
mod listing;
mod log;
mod recovery;
mod refusals;
mod state;
mod store;
mod sync;
#[cfg(test)]
mod tests;
mod writing;

use std::io;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;

use saf_model::{BString, FileAttributes, Formatter, FullAction, LogFileName};
use saf_model::{Offset, OutboxId, Position, Time};

use directory::Directory;
pub use directory::path_of;
pub use environment::Environment;
use log::{Ahead, Log};
pub use state::Definition;
use state::{Phase, State};
use store::Store;
pub use sync::SyncTicket;
use sync::Unsynced;
use writing::Batch;

/// How the name of a stream's log file has changed. Neither name has a directory.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Renamed {
    /// The file that was closed, by its closed name; after [`Output::close`], by its name before.
    pub old: BString,
    /// The file that is open now; after [`Output::close`], the last one by its closed name.
    pub new: BString,
}

/// How a stream's files are doing. Counts run from the server's start.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Condition {
    /// The open log file, or the full one while the stream is halted.
    pub file: Option<LogFileName>,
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
    /// Whether it is halted, or will halt and has passed its halt threshold.
    pub above_threshold: bool,
}

#[derive(Default)]
struct Counts {
    written: u64,
    filtered: u64,
    refused: u64,
}

/// The writer of one stream's files.
pub struct Output {
    /// In a cluster, the node that the next records come from.
    pub writer: Option<String>,
    environment: Arc<Environment>,
    /// That of `environment`.
    fingerprint: u32,
    /// What is true of the files now. The store holds this or an earlier state.
    state: State,
    /// Rises with each change to `state` that a restart must not miss.
    revision: u64,
    store: Arc<Store>,
    /// Present exactly while the files are known to agree with `state`.
    attached: Option<Attached>,
    /// Whether lines past `state.size` may be our own, whose records a replay will bring again.
    replaying: bool,
    unsynced: Unsynced,
    batch: Batch,
    counts: Counts,
    inspected: Time,
}

struct Attached {
    directory: Arc<Directory>,
    formatter: Formatter,
    /// Absent while the stream is halted or has ended.
    log: Option<Log>,
    ahead: Option<Ahead>,
}

impl Output {
    /// The streams that have a state file, by rising id. Nothing beneath the log root is touched.
    ///
    /// A state file from a newer release is an error. A damaged one is reported and set aside.
    pub fn stored(environment: &Arc<Environment>) -> io::Result<Vec<Self>> {
        let outputs = Store::load_all(&environment.state_dir)?.into_iter();
        let outputs = outputs.map(|(store, revision, state)| Self {
            revision,
            replaying: true,
            ..Self::with(Arc::clone(environment), store, state)
        });
        Ok(outputs.collect())
    }

    /// A new stream, whose records come after the position `after`. Does no I/O.
    pub fn new(environment: Arc<Environment>, definition: Definition, after: Position) -> Self {
        let store = Store::new(&environment.state_dir, definition.id);
        let state = State::new(definition, after);
        Self::with(environment, store, state)
    }

    fn with(environment: Arc<Environment>, store: Store, state: State) -> Self {
        Self {
            writer: None,
            fingerprint: environment.fingerprint(),
            environment,
            state,
            revision: 0,
            store: Arc::new(store),
            attached: None,
            replaying: false,
            unsynced: Unsynced::default(),
            batch: Batch::default(),
            counts: Counts::default(),
            inspected: Time::default(),
        }
    }

    /// What the stream is.
    pub fn definition(&self) -> &Definition {
        &self.state.definition
    }

    /// Every record at or before this position is in a file, or was dropped by policy.
    pub fn written(&self) -> Position {
        self.state.position
    }

    /// Takes note that no further record of this stream lies at or before `to`. Does no I/O.
    pub fn advance(&mut self, to: Position) {
        self.state.position = self.state.position.max(to);
    }

    /// Where the records lie in `outbox` that were refused because the stream was halted, in
    /// rising order. Items for other streams may lie in between.
    pub fn refused(&self, outbox: OutboxId) -> Vec<RangeInclusive<Offset>> {
        self.state.refusals.of(outbox).collect()
    }

    /// Drops what [`Self::refused`] knows of an outbox that is gone.
    pub fn forget(&mut self, outbox: OutboxId) {
        self.revision += u64::from(self.state.refusals.forget(outbox));
    }

    /// Takes a reloaded environment with the same two directories. Does no I/O.
    pub fn set_environment(&mut self, environment: Arc<Environment>) {
        self.fingerprint = environment.fingerprint();
        self.environment = environment;
        self.attached = None;
    }

    /// How the files are doing. Does no I/O.
    pub fn condition(&self) -> Condition {
        let Counts { written, filtered, refused } = self.counts;
        let file_size = self.file_size();
        let FileAttributes { full_action, max_file_size, .. } = *self.attributes();
        let threshold = u128::from(self.definition().settings.halt_threshold);
        let halted = matches!(self.state.phase, Phase::Halted { .. });
        let filling = full_action == FullAction::Halt
            && max_file_size != 0
            && u128::from(file_size) * 100 > u128::from(max_file_size) * threshold;
        let (file, above_threshold) = (self.state.phase.log(), halted || filling);
        Condition { file, file_size, written, filtered, refused, halted, above_threshold }
    }

    fn attributes(&self) -> &FileAttributes {
        &self.state.definition.settings.file
    }

    fn file_size(&self) -> u64 {
        let ahead = self.attached.as_ref().and_then(|attached| attached.ahead.as_ref());
        self.state.size + ahead.map_or(0, Ahead::remaining)
    }

    fn path_of(&self, name: LogFileName) -> PathBuf {
        path_of(&self.environment.log_root, self.attributes(), name)
    }

    /// Saves `next` and makes it the state, or fails and does neither.
    fn commit(&mut self, next: State) -> io::Result<()> {
        self.store.save(self.revision + 1, &next)?;
        self.revision += 1;
        self.state = next;
        Ok(())
    }
}

/// Adds the file that an error is about to its text.
fn about(path: impl std::fmt::Debug) -> impl FnOnce(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{path:?}: {error}"))
}

/// Takes a missing file for an answer, not an error.
fn if_found<T>(result: Result<T, impl Into<io::Error>>) -> io::Result<Option<T>> {
    match result.map_err(Into::into) {
        Ok(value) => Ok(Some(value)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}

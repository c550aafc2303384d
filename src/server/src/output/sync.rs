//! Getting a stream's files onto the disk, on another thread, while writes go on.
//!
//! A ticket is a copy of the state and of the list of what is not synced. It syncs the files first
//! and saves the state afterwards, so its checkpoint never promises lines that a power cut could
//! take. An entry leaves the list only once a ticket that holds it has succeeded, so tickets may
//! fail, overlap or be dropped. Closed files are held by name: that takes no descriptor, and one
//! that has rotated away in the meantime is never synced at all.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use saf_model::{FileAttributes, LogFileName, Position};

use super::Output;
use super::directory::Directory;
use super::log::Log;
use super::state::{Phase, State};
use super::store::Store;
use super::writing::Batch;

/// A stream has several directories only if they are replaced faster than tickets succeed.
const MAX_DIRECTORIES: usize = 4;
/// Files beyond this many have rotated away, since all else that closes a file syncs at once.
const MAX_FILES: usize = *FileAttributes::ROTATED_FILES.end() as usize + 8;

/// How far tickets have got.
#[derive(Default)]
struct Durable {
    revision: AtomicU64,
    position: AtomicU64,
}

/// A directory and files in it, each with the revision that needs it on the disk.
#[derive(Clone)]
struct Place {
    revision: u64,
    directory: Arc<Directory>,
    files: VecDeque<(u64, LogFileName)>,
}

/// What may not be on the disk yet.
#[derive(Default)]
pub struct Unsynced {
    log: Option<Log>,
    places: VecDeque<Place>,
    durable: Arc<Durable>,
    /// Whether the log file was wrapped after the last ticket was made.
    wrapped: bool,
}

impl Unsynced {
    pub fn set_log(&mut self, log: Option<Log>) {
        self.log = log;
    }

    /// Whether a ticket may have vouched for the newer half of the log file.
    pub fn log_is_promised(&self) -> bool {
        !self.wrapped
    }

    pub fn log_was_wrapped(&mut self) {
        self.wrapped = true;
    }

    pub fn add(&mut self, revision: u64, directory: &Arc<Directory>, file: Option<LogFileName>) {
        let known = self.places.iter().position(|place| place.directory.is(directory));
        let mut files = known
            .and_then(|at| self.places.remove(at))
            .map(|place| place.files)
            .unwrap_or_default();
        if let Some(file) = file {
            files.retain(|(_, name)| *name != file);
            files.push_back((revision, file));
        }
        if files.len() > MAX_FILES {
            let oldest_log =
                files.iter().position(|(_, name)| matches!(name, LogFileName::Log { .. }));
            files.remove(oldest_log.unwrap_or(0));
        }
        self.places.push_back(Place { revision, directory: Arc::clone(directory), files });
        if self.places.len() > MAX_DIRECTORIES {
            self.places.pop_front();
        }
    }
}

struct Work {
    revision: u64,
    state: State,
    store: Arc<Store>,
    log: Option<Log>,
    places: VecDeque<Place>,
}

/// The blocking half of a sync.
#[must_use = "nothing is synced until the ticket is run"]
pub struct SyncTicket {
    position: Position,
    durable: Arc<Durable>,
    /// Absent if the stream has only been advanced, which a restart need not know.
    work: Option<Work>,
}

impl SyncTicket {
    /// Waits for the disk. Afterwards the stream has no more use for the journal at or before the
    /// position returned.
    pub fn run(self) -> io::Result<Position> {
        if let Some(Work { revision, state, store, log, places }) = self.work {
            if let Some(log) = log {
                log.sync().map_err(super::about(&state.definition.name))?;
            }
            for Place { directory, files, .. } in places {
                directory.sync(files.into_iter().map(|(_, name)| name))?;
            }
            store.save(revision, &state)?;
            store.sync()?;
            self.durable.revision.fetch_max(revision, Release);
        }
        self.durable.position.fetch_max(self.position.0, Release);
        Ok(self.position)
    }
}

impl Output {
    /// A ticket for all that was written so far, or `None` if that is on the disk. Does not block.
    pub fn begin_sync(&mut self) -> Option<SyncTicket> {
        // A burst's buffer is given back here, as this is what follows every burst.
        self.batch = Batch::default();
        self.ticket()
    }

    fn ticket(&mut self) -> Option<SyncTicket> {
        let Unsynced { log, places, durable, wrapped } = &mut self.unsynced;
        let synced = durable.revision.load(Acquire);
        places.retain(|place| place.revision > synced);
        for place in places.iter_mut() {
            place.files.retain(|(revision, _)| *revision > synced);
        }
        let stored = !matches!(self.state.phase, Phase::New | Phase::Gone);
        let work = (stored && self.revision > synced).then(|| {
            *wrapped = false;
            Work {
                revision: self.revision,
                state: self.state.clone(),
                store: Arc::clone(&self.store),
                log: log.clone(),
                places: places.clone(),
            }
        });
        let position = self.state.position;
        (work.is_some() || position.0 > durable.position.load(Acquire)).then(|| SyncTicket {
            position,
            durable: Arc::clone(durable),
            work,
        })
    }

    pub(super) fn sync_now(&mut self) -> io::Result<()> {
        let Some(mut ticket) = self.ticket() else { return Ok(()) };
        // The owner learns of positions from its own tickets only, so the next one is still due.
        ticket.position = Position::START;
        ticket.run().map(drop)
    }

    pub(super) fn sync_if_always(&mut self) -> io::Result<()> {
        if self.environment.sync_always { self.sync_now() } else { Ok(()) }
    }
}

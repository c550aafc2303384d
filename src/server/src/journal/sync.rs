//! Getting what was written onto the disk, without holding up the writer.
//!
//! Changes are numbered. A ticket covers every change that is not known to be durable, and only
//! its success moves that knowledge on, so one that fails or is dropped is covered by the next.
//! It holds no descriptors, so a disk that hangs does not make them pile up.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::error::at;
use super::segment::{Location, Name};

/// The files with changes that may not be durable, each with the number of its last change.
#[derive(Debug)]
pub(super) struct Unsynced {
    dir: Arc<Path>,
    segments: BTreeMap<Name, (Arc<Location>, u64)>,
    directory: u64,
    changes: u64,
    durable: Arc<AtomicU64>,
}

impl Unsynced {
    pub fn new(dir: &Path) -> Self {
        let (segments, durable) = Default::default();
        Self { dir: dir.into(), segments, directory: 0, changes: 0, durable }
    }

    pub fn wrote(&mut self, location: &Arc<Location>) {
        self.changes += 1;
        self.segments.insert(location.name, (Arc::clone(location), self.changes));
    }

    pub fn changed_directory(&mut self) {
        self.changes += 1;
        self.directory = self.changes;
    }

    pub fn removed(&mut self, name: Name) {
        self.segments.remove(&name);
        self.changed_directory();
    }

    pub fn ticket(&mut self) -> Option<SyncTicket> {
        let durable = self.durable.load(Ordering::Acquire);
        self.segments.retain(|_, (_, change)| *change > durable);
        (self.changes > durable).then(|| SyncTicket {
            segments: self.segments.values().map(|(location, _)| Arc::clone(location)).collect(),
            directory: (self.directory > durable).then(|| Arc::clone(&self.dir)),
            through: self.changes,
            durable: Arc::clone(&self.durable),
        })
    }
}

/// The work of making durable all that had been appended when it was made.
#[derive(Debug)]
#[must_use = "nothing is synced until the ticket is run"]
pub struct SyncTicket {
    pub(super) segments: Vec<Arc<Location>>,
    pub(super) directory: Option<Arc<Path>>,
    through: u64,
    durable: Arc<AtomicU64>,
}

impl SyncTicket {
    /// Syncs the segments, and the directory if any came or went. The writer may go on meanwhile.
    pub fn run(self) -> io::Result<()> {
        for location in &self.segments {
            match location.open()? {
                Some(file) => file.sync_data().map_err(at(&location.path))?,
                // This fails if the whole directory has gone, so that nothing can be stored.
                None => location.path.parent().map_or(Ok(()), sync_directory)?,
            }
        }
        if let Some(dir) = &self.directory {
            sync_directory(dir)?;
        }
        self.durable.fetch_max(self.through, Ordering::Release);
        Ok(())
    }
}

pub(super) fn sync_directory(dir: &Path) -> io::Result<()> {
    File::open(dir).and_then(|dir| dir.sync_all()).map_err(at(dir))
}

//! The writer's side of one lane: its segments, when to begin another, and which are due to go.
//!
//! Writing and committing are separate steps, for a batch counts only once every lane has taken
//! its share. A share is never split between segments. Segments go whole and oldest first.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use saf_model::{Position, Time};

use super::error::{at, if_present};
use super::index::{Index, Summary};
use super::segment::{self, HEADER, Location, Name, Segment};
use super::state::Marks;
use super::sync::Unsynced;
use super::view::{LaneState, LaneView};
use super::{Batch, Lane, block};

const MAX_SEGMENT: u64 = 16 << 20;
/// A segment takes up this fraction of what retention allows, in size and in age.
const PARTS: u32 = 8;

/// The most files in one [`Remains`].
const MAX_REMAINS: usize = 16;

/// Segments that have lost their names but are still open. To drop them frees their pages and
/// blocks, which takes milliseconds for each, and so is not for the writer to do.
#[derive(Debug, Default)]
pub struct Remains(Vec<File>);

impl Remains {
    /// Whether there is nothing to free.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// How much history a lane keeps.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Retention {
    /// The most bytes in its segments. The newest segment stays, however large it is.
    pub max_size: u64,
    /// How long after its arrival an entry may go.
    pub max_age: Option<Duration>,
}

/// Where a lane's share of a batch goes.
#[derive(Debug)]
pub(super) struct Target {
    pub location: Arc<Location>,
    /// The committed length of the segment; 0 if it is a new one.
    length: u64,
    /// The file of a new segment, once it has been created.
    created: Option<File>,
}

impl Target {
    /// Takes back whatever was written to it.
    pub fn undo(&self) -> io::Result<()> {
        let path = &self.location.path;
        if self.length == 0 {
            return self.location.remove();
        }
        let file = if_present(OpenOptions::new().write(true).open(path)).map_err(at(path))?;
        file.map_or(Ok(()), |file| file.set_len(self.length)).map_err(at(path))
    }
}

#[derive(Debug)]
pub(super) struct Chain {
    lane: Lane,
    pub view: LaneView,
    /// The file of `view.open`.
    pub file: Option<File>,
    pub retention: Retention,
}

impl Chain {
    /// Takes over `segments`, the last of which has its index in memory and will be added to.
    pub fn new(lane: Lane, marks: Marks, mut segments: Vec<Segment>) -> io::Result<Self> {
        let Marks { head, last_ordinal, retired_through } = marks;
        let stored = segments.iter().map(|segment| segment.summary.entries).sum();
        let bytes = segments.iter().map(|segment| segment.summary.bytes).sum();
        let state = LaneState { head, last_ordinal, retired_through, stored, bytes };
        let open = segments.pop();
        let path = open.as_ref().map(|segment| &segment.location.path);
        let file = path.map(|path| OpenOptions::new().write(true).open(path).map_err(at(path)));
        let max_size = if lane == Lane::Records { 64 << 20 } else { 1 << 30 };
        Ok(Self {
            lane,
            file: file.transpose()?,
            view: LaneView { state, sealed: Arc::new(segments), open },
            retention: Retention { max_size, max_age: None },
        })
    }

    pub fn marks(&self) -> Marks {
        let LaneState { head, last_ordinal, retired_through, .. } = self.view.state;
        Marks { head, last_ordinal, retired_through }
    }

    /// Chooses the segment for the lane's share of a batch that starts at `first`, if it has one.
    pub fn target(
        &self,
        dir: &Path,
        batch: &Batch,
        first: Position,
        now: Time,
    ) -> io::Result<Option<Target>> {
        let size = batch.bytes(self.lane).len() as u64;
        if size == 0 {
            return Ok(None);
        }
        let Retention { max_size, max_age } = self.retention;
        let takes = |Segment { summary, location, .. }: &&Segment| {
            let age = Duration::from_nanos(now.0.abs_diff(summary.begun.0));
            summary.bytes + size <= MAX_SEGMENT.min(max_size / u64::from(PARTS))
                && max_age.is_none_or(|max_age| age <= max_age / PARTS)
                && !location.is_gone()
        };
        let (location, length) = match self.view.open.as_ref().filter(takes) {
            Some(open) => (Arc::clone(&open.location), open.summary.bytes),
            None => {
                let before = batch.iter().take_while(|entry| entry.topic.lane() != self.lane);
                let name = Name::new(self.lane, Position(first.0 + before.count() as u64))?;
                (Location::new(dir, name), 0)
            }
        };
        Ok(Some(Target { location, length, created: None }))
    }

    /// Writes the lane's share of a stamped batch. Nothing in memory changes.
    pub fn write(&self, target: &mut Target, batch: &Batch) -> io::Result<()> {
        let (bytes, path) = (batch.bytes(self.lane), &target.location.path);
        if let Some(file) = self.file.as_ref().filter(|_| target.length > 0) {
            return file.write_all_at(bytes, target.length).map_err(at(path));
        }
        let file = target.created.insert(block::create(path).map_err(at(path))?);
        file.write_all_at(&segment::header(self.view.state.head), 0).map_err(at(path))?;
        file.write_all_at(bytes, HEADER as u64).map_err(at(path))
    }

    /// Makes what [`Self::write`] wrote a part of the lane.
    pub fn commit(&mut self, target: Target, batch: &Batch, unsynced: &mut Unsynced) {
        let Target { location, length, created } = target;
        let LaneView { state, sealed, open } = &mut self.view;
        unsynced.wrote(&location);
        if created.is_some() {
            unsynced.changed_directory();
            self.file = created;
            if let Some(mut full) = open.take() {
                full.seal();
                Arc::make_mut(sealed).push(full);
            }
        }
        let Segment { summary, index, .. } = open.get_or_insert_with(|| {
            let summary = Summary { bytes: HEADER as u64, ..Summary::new(location.name.first) };
            Segment::new(location, summary, Index::default())
        });
        let mut index = segment::lock(index.get_or_insert_default());
        for entry in batch.lane(self.lane) {
            index.add(summary, summary.bytes, &entry, batch.arrival());
            state.stored += 1;
        }
        state.bytes += summary.bytes - length;
        (state.head, state.last_ordinal) = (summary.bounds.last, summary.last_ordinal);
    }

    pub fn expired(&self, now: Time) -> Option<Position> {
        if self.lane == Lane::Records {
            return None;
        }
        let mut bytes = self.view.state.bytes;
        let due = self.view.segments().take_while(|segment| {
            let crowded = bytes > self.retention.max_size && bytes > segment.summary.bytes;
            bytes -= segment.summary.bytes;
            crowded || self.expiry(segment).is_some_and(|expiry| expiry <= now)
        });
        due.last().map(Segment::last)
    }

    pub fn next_expiry(&self) -> Option<Time> {
        self.expiry(self.view.segments().next()?)
    }

    fn expiry(&self, segment: &Segment) -> Option<Time> {
        let max_age = self.retention.max_age.filter(|_| self.lane != Lane::Records)?;
        segment.summary.newest.0.checked_add(max_age.as_nanos().try_into().ok()?).map(Time)
    }

    /// The last position in the segments that lie wholly at or before `through`.
    pub fn retirable(&self, through: Position) -> Option<Position> {
        self.view.segments().map(Segment::last).take_while(|&last| last <= through).last()
    }

    /// Deletes the segments that lie wholly at or before `through`.
    pub fn retire(&mut self, through: Position, unsynced: &mut Unsynced) -> io::Result<Remains> {
        let mut remains = Remains::default();
        loop {
            let oldest = self.view.segments().next().filter(|oldest| oldest.last() <= through);
            let Some(Segment { location, summary, .. }) = oldest.cloned() else {
                return Ok(remains);
            };
            if remains.0.len() < MAX_REMAINS {
                remains.0.extend(File::open(&location.path));
            }
            location.remove()?;
            unsynced.removed(location.name);
            let LaneView { state, sealed, open } = &mut self.view;
            state.retired_through = summary.bounds.last;
            state.stored -= summary.entries;
            state.bytes -= summary.bytes;
            if sealed.is_empty() {
                (*open, self.file) = (None, None);
            } else {
                Arc::make_mut(sealed).remove(0);
            }
        }
    }
}

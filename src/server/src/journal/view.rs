//! The journal as it stood after some batch.
//!
//! A view shares the lists of sealed segments with the writer, which replaces a list instead of
//! changing it, and has its own note of how long each open segment was. So it is cheap to make,
//! holds no descriptor, and never sees a later or an unfinished write.

use std::io;
use std::ops::ControlFlow;
use std::sync::Arc;

use saf_model::{Direction, Origin, Position, Time};

use super::segment::Segment;
use super::{Entry, Key, Lane, Scan, Scanned, scan};

/// How far a lane has come, and how much it holds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct LaneState {
    /// The position of its last entry, even if that has been retired.
    pub head: Position,
    /// The ordinal of that entry.
    pub last_ordinal: u64,
    /// The position of the last entry that has been retired.
    pub retired_through: Position,
    /// The entries that it holds.
    pub stored: u64,
    /// The size of its segments.
    pub bytes: u64,
}

/// The segments of one lane, oldest first.
#[derive(Debug, Clone, Default)]
pub(super) struct LaneView {
    pub state: LaneState,
    pub sealed: Arc<Vec<Segment>>,
    /// The one that takes appends.
    pub open: Option<Segment>,
}

impl LaneView {
    pub fn segments(&self) -> impl DoubleEndedIterator<Item = &Segment> {
        self.sealed.iter().chain(&self.open)
    }
}

/// Exactly what had been committed when it was made, less what is retired later.
#[derive(Debug, Clone)]
pub struct View {
    pub(super) head: Position,
    pub(super) lanes: Arc<[LaneView; 3]>,
}

impl View {
    /// The position of the last entry in any lane, even if that has been retired.
    pub fn head(&self) -> Position {
        self.head
    }

    /// Where the last entry came from, unless it has been retired.
    pub fn last_origin(&self) -> io::Result<Option<Origin>> {
        let lanes = Lane::ALL.map(|_| Some(self.head..=self.head));
        let (scan, mut origin) = (Scan { lanes, direction: Direction::Older, key: Key::Any }, None);
        self.scan(&scan, usize::MAX, |entry| {
            origin = Some(entry.origin);
            ControlFlow::Break(())
        })?;
        Ok(origin)
    }

    /// The state of one lane.
    pub fn lane(&self, lane: Lane) -> LaneState {
        self.lanes[lane as usize].state
    }

    /// The position and the time of arrival of the first entry in each segment, oldest first.
    pub fn landmarks(&self, lane: Lane) -> impl Iterator<Item = (Position, Time)> {
        let summaries = self.lanes[lane as usize].segments().map(|segment| &segment.summary);
        summaries.filter(|it| it.entries > 0).map(|it| (it.bounds.first, it.begun))
    }

    /// Visits the entries that `scan` asks for, by position. It stops when `visit` breaks, or once
    /// it has read `budget_bytes` and got somewhere. An error means that nothing was visited.
    pub fn scan(
        &self,
        scan: &Scan,
        budget_bytes: usize,
        visit: impl FnMut(Entry<'_>) -> ControlFlow<()>,
    ) -> io::Result<Scanned> {
        scan::run(&self.lanes, scan, budget_bytes, visit)
    }
}

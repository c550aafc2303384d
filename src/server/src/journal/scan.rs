//! Reading entries back: the lanes merged by position, in either direction.
//!
//! Each lane has a cursor that narrows from segments to spans to entries, and that knows without
//! reading the nearest position at which it may have something. Only the nearest cursor ever
//! moves, so nothing is read early, and everything short of that position has been dealt with.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::ops::{ControlFlow, RangeInclusive};

use saf_model::{Direction, NotificationId, Position, StreamId, Time};

use super::entry::Frame;
use super::error::at;
use super::index::Span;
use super::segment::Segment;
use super::view::LaneView;
use super::{Entry, Lane, Topic, block};

/// Which entries to visit.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Scan {
    /// The positions wanted from each lane, indexed by `lane as usize`.
    pub lanes: [Option<RangeInclusive<Position>>; 3],
    /// The order of visits.
    pub direction: Direction,
    /// What the entries must fit.
    pub key: Key,
}

/// What the index can search for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Key {
    /// Every entry.
    Any,
    /// Notifications with these event times, and no records.
    Times(RangeInclusive<Time>),
    /// Notifications with this id, and no records.
    Id(NotificationId),
    /// Records of this stream, and every notification.
    Stream(StreamId),
}

impl Key {
    /// What it asks of one lane; `None` if nothing there can fit.
    fn within(&self, lane: Lane) -> Option<&Self> {
        match (self, lane) {
            (Self::Times(_) | Self::Id(_), Lane::Records) => None,
            (Self::Times(times), _) if times.is_empty() => None,
            (Self::Stream(_), Lane::Alarms | Lane::Notifications) => Some(&Self::Any),
            _ => Some(self),
        }
    }

    fn fits(&self, topic: Topic) -> bool {
        match (self, topic) {
            (Self::Any, _) => true,
            (Self::Times(times), Topic::Notification { time, .. }) => times.contains(&time),
            (Self::Id(wanted), Topic::Notification { id, .. }) => id == *wanted,
            (Self::Stream(wanted), Topic::Record { stream }) => stream == *wanted,
            _ => false,
        }
    }
}

/// How far a scan came.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scanned {
    /// Every entry that it asked for was visited.
    End,
    /// It stopped, having dealt with this position and all before it in its direction.
    Through(Position),
}

pub(super) fn run(
    lanes: &[LaneView; 3],
    scan: &Scan,
    budget: usize,
    mut visit: impl FnMut(Entry<'_>) -> ControlFlow<()>,
) -> io::Result<Scanned> {
    let way = Way(scan.direction);
    let cursor = |lane: Lane| {
        let range = scan.lanes[lane as usize].as_ref().filter(|range| !range.is_empty())?;
        Some(Cursor::new(&lanes[lane as usize], range, scan.key.within(lane)?, way))
    };
    let mut cursors: Vec<_> = Lane::ALL.into_iter().filter_map(cursor).collect();
    let (mut spent, mut start, mut unvisited) = (0, None, 0);
    loop {
        let ranks = cursors.iter().enumerate();
        let ranks = ranks.filter_map(|(number, cursor)| Some((cursor.rank?, number)));
        let Some((rank, nearest)) = ranks.min() else { return Ok(Scanned::End) };
        // A cursor that has yet to read may wait at a position that another lane has just visited.
        let rank = rank.max(unvisited);
        let advanced = rank > *start.get_or_insert(rank);
        let cursor = &mut cursors[nearest];
        if let Some(entry) = cursor.take() {
            if visit(entry).is_break() {
                return Ok(Scanned::Through(entry.position));
            }
            unvisited = way.rank(entry.position) + 1;
        } else if advanced && spent >= budget {
            return Ok(Scanned::Through(way.position(rank - 1)));
        } else if let Err(error) = cursor.read(&mut spent) {
            // The caller learns how far it came, and meets the error when it goes on from there.
            return if advanced {
                Ok(Scanned::Through(way.position(rank - 1)))
            } else {
                Err(error)
            };
        }
        cursor.rank = cursor.nearest();
    }
}

/// Hides the direction: a position's rank rises as the scan goes on.
#[derive(Clone, Copy)]
struct Way(Direction);

impl Way {
    /// Of two things in the journal's order, the one that the scan meets first.
    fn first<T>(self, older: T, younger: T) -> T {
        match self.0 {
            Direction::Younger => older,
            Direction::Older => younger,
        }
    }

    fn rank(self, position: Position) -> u64 {
        self.first(position.0, !position.0)
    }

    fn position(self, rank: u64) -> Position {
        Position(self.first(rank, !rank))
    }

    fn peek<T>(self, queue: &VecDeque<T>) -> Option<&T> {
        self.first(queue.front(), queue.back())
    }

    fn pop<T>(self, queue: &mut VecDeque<T>) -> Option<T> {
        match self.0 {
            Direction::Younger => queue.pop_front(),
            Direction::Older => queue.pop_back(),
        }
    }
}

/// What is left to visit in one lane. Each queue is in the journal's order.
struct Cursor<'a> {
    range: &'a RangeInclusive<Position>,
    key: &'a Key,
    way: Way,
    /// No entry to come ranks lower than this; `None` at the end.
    rank: Option<u64>,
    segments: VecDeque<&'a Segment>,
    /// The segment that `spans` are of, and its file.
    current: Option<(&'a Segment, File)>,
    spans: VecDeque<Span>,
    /// The entries to visit in `buffer`, with their offsets there.
    entries: VecDeque<(Position, usize)>,
    buffer: Vec<u8>,
}

impl<'a> Cursor<'a> {
    fn new(
        lane: &'a LaneView,
        range: &'a RangeInclusive<Position>,
        key: &'a Key,
        way: Way,
    ) -> Self {
        let passed = lane.sealed.partition_point(|segment| segment.last() < *range.start());
        let segments = lane.sealed[passed..].iter().chain(&lane.open);
        let segments = segments.filter(|segment| segment.summary.bounds.admit(range, key));
        let segments = segments.collect();
        let (rank, current, spans, entries, buffer) = Default::default();
        let cursor = Self { range, key, way, rank, segments, current, spans, entries, buffer };
        Self { rank: cursor.nearest(), ..cursor }
    }

    fn nearest(&self) -> Option<u64> {
        let way = self.way;
        if let Some(&(position, _)) = way.peek(&self.entries) {
            return Some(way.rank(position));
        }
        let span = way.peek(&self.spans).map(|span| &span.bounds);
        let bounds = span.or_else(|| Some(&way.peek(&self.segments)?.summary.bounds))?;
        let (first, last) = (*self.range.start(), *self.range.end());
        Some(way.rank(way.first(bounds.first.max(first), bounds.last.min(last))))
    }

    /// The next entry, if it has been read.
    fn take(&mut self) -> Option<Entry<'_>> {
        let (_, offset) = self.way.pop(&mut self.entries)?;
        let salt = self.current.as_ref()?.0.location.name.salt;
        Frame::read(&self.buffer[offset..], salt).map(|frame| frame.entry)
    }

    /// Reads the next span, or else the index of the next segment.
    fn read(&mut self, spent: &mut usize) -> io::Result<()> {
        if let Some(span) = self.way.pop(&mut self.spans) {
            *spent += (span.bytes.end - span.bytes.start) as usize;
            return self.read_span(&span);
        }
        let Some(segment) = self.way.pop(&mut self.segments) else { return Ok(()) };
        let spans = segment.select(self.range, self.key, spent)?;
        if !spans.is_empty()
            && let Some(file) = segment.location.open()?
        {
            (self.current, self.spans) = (Some((segment, file)), spans.into());
        }
        Ok(())
    }

    fn read_span(&mut self, span: &Span) -> io::Result<()> {
        let Some((Segment { location, .. }, file)) = &self.current else { return Ok(()) };
        let (start, length) = (span.bytes.start, (span.bytes.end - span.bytes.start) as usize);
        block::read(file, start, length, &mut self.buffer).map_err(at(&location.path))?;

        let mut after = Position(span.bounds.first.0.saturating_sub(1));
        let (mut offset, mut damaged) = (0, None);
        while offset < length && after < *self.range.end() {
            let rest = self.buffer.get(offset..).unwrap_or_default();
            let Some(frame) = Frame::check(rest, location.name.salt, after) else {
                damaged.get_or_insert(start + offset as u64);
                offset += 1;
                continue;
            };
            after = frame.entry.position;
            if self.range.contains(&after) && self.key.fits(frame.entry.topic) {
                self.entries.push_back((after, offset));
            }
            offset += frame.size();
        }
        if let Some(offset) = damaged {
            location.report(format_args!("damage at offset {offset} is skipped and left in place"));
        }
        Ok(())
    }
}

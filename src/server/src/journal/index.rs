//! What a segment holds, and roughly where.
//!
//! An index may promise an entry that is not there, but never hides one that is. It can always be
//! made again from its segment, and is in memory only while that segment is being written.

use std::ops::{Range, RangeInclusive};

use saf_model::{Position, StreamId, Time};

use super::entry::FRAME_HEADER;
use super::{Entry, Key, Topic};

/// A span is closed once it has this many bytes.
const SPAN: u64 = 64 * 1024;
/// Ids this close still make a run: a producer's ids are shared out between two lanes.
const RUN_STEP: u64 = 16;

/// Bounds on some entries of one lane.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Bounds {
    pub first: Position,
    pub last: Position,
    earliest: Time,
    latest: Time,
    lowest_id: u64,
    pub highest_id: u64,
    /// One bit for each stream id, modulo 64.
    streams: u64,
}

impl Bounds {
    pub const WORDS: usize = 7;

    /// Of no entries yet, the first of which will be at `first`.
    fn new(first: Position) -> Self {
        let (earliest, latest) = (Time(i64::MAX), Time(i64::MIN));
        let lowest_id = u64::MAX;
        Self { first, last: first, earliest, latest, lowest_id, highest_id: 0, streams: 0 }
    }

    fn add(&mut self, entry: &Entry<'_>) {
        self.last = entry.position;
        match entry.topic {
            Topic::Notification { id, time, .. } => {
                (self.earliest, self.latest) = (self.earliest.min(time), self.latest.max(time));
                self.lowest_id = self.lowest_id.min(id.0);
                self.highest_id = self.highest_id.max(id.0);
            }
            Topic::Record { stream } => self.streams |= bit(stream),
        }
    }

    /// Whether one of the entries may lie in `range` and fit `key`.
    pub fn admit(&self, range: &RangeInclusive<Position>, key: &Key) -> bool {
        let fits = match key {
            Key::Any => true,
            Key::Times(times) => self.earliest <= *times.end() && *times.start() <= self.latest,
            Key::Id(id) => (self.lowest_id..=self.highest_id).contains(&id.0),
            Key::Stream(stream) => self.streams & bit(*stream) != 0,
        };
        fits && self.first <= *range.end() && *range.start() <= self.last
    }

    pub fn to_words(self) -> [u64; Self::WORDS] {
        let (earliest, latest) = (self.earliest.0 as u64, self.latest.0 as u64);
        [self.first.0, self.last.0, earliest, latest, self.lowest_id, self.highest_id, self.streams]
    }

    pub fn from_words(words: [u64; Self::WORDS]) -> Self {
        let [first, last, earliest, latest, lowest_id, highest_id, streams] = words;
        let (first, last) = (Position(first), Position(last));
        let (earliest, latest) = (Time(earliest as i64), Time(latest as i64));
        Self { first, last, earliest, latest, lowest_id, highest_id, streams }
    }
}

fn bit(stream: StreamId) -> u64 {
    1 << (stream.0 % 64)
}

/// All that stays in memory of a full segment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Summary {
    pub bounds: Bounds,
    /// The length of the file.
    pub bytes: u64,
    pub entries: u64,
    pub last_ordinal: u64,
    /// When its first entry arrived.
    pub begun: Time,
    /// The latest time of arrival, which is not the last entry's if the clock stepped back.
    pub newest: Time,
}

impl Summary {
    /// Of a segment with no entries yet.
    pub fn new(first: Position) -> Self {
        let (bounds, never) = (Bounds::new(first), Time(i64::MIN));
        Self { bounds, bytes: 0, entries: 0, last_ordinal: 0, begun: never, newest: never }
    }
}

/// Neighbouring entries, which are read together or not at all.
#[derive(Debug, Clone)]
pub(super) struct Span {
    pub bytes: Range<u64>,
    pub bounds: Bounds,
}

/// The ids from `first` to `first + reach` may be in the span with this number.
#[derive(Debug, Clone, Copy)]
pub(super) struct Run {
    pub first: u64,
    pub reach: u32,
    pub span: u32,
}

impl Run {
    pub fn last(&self) -> u64 {
        self.first.saturating_add(self.reach.into())
    }

    pub fn holds(&self, id: u64) -> bool {
        (self.first..=self.last()).contains(&id)
    }
}

#[derive(Debug, Default)]
pub(super) struct Index {
    pub spans: Vec<Span>,
    pub runs: Vec<Run>,
}

impl Index {
    /// Takes note, here and in `summary`, of the entry whose frame starts at `offset`.
    #[inline]
    pub fn add(&mut self, summary: &mut Summary, offset: u64, entry: &Entry<'_>, arrival: Time) {
        if summary.entries == 0 {
            summary.begun = arrival;
        }
        summary.bounds.add(entry);
        summary.bytes = offset + (FRAME_HEADER + entry.body.len()) as u64;
        summary.entries += 1;
        summary.last_ordinal = entry.ordinal;
        summary.newest = summary.newest.max(arrival);

        if self.spans.last().is_none_or(|span| offset - span.bytes.start >= SPAN) {
            self.spans.push(Span { bytes: offset..offset, bounds: Bounds::new(entry.position) });
        }
        let number = self.spans.len() - 1;
        self.spans[number].bytes.end = summary.bytes;
        self.spans[number].bounds.add(entry);

        if let Topic::Notification { id, .. } = entry.topic {
            let span = number as u32;
            let follows = |run: &Run| id.0.checked_sub(run.last()).is_some_and(|by| by <= RUN_STEP);
            match self.runs.last_mut() {
                Some(run) if run.span == span && follows(run) => {
                    run.reach = (id.0 - run.first) as u32;
                }
                _ => self.runs.push(Run { first: id.0, reach: 0, span }),
            }
        }
    }

    /// The spans, in order, that may hold an entry that lies in `range` and fits `key`.
    pub fn select(&self, range: &RangeInclusive<Position>, key: &Key) -> Vec<Span> {
        let admitted = |span: &&Span| span.bounds.admit(range, key);
        let Key::Id(id) = key else { return self.spans.iter().filter(admitted).cloned().collect() };
        let runs = self.runs.iter().filter(|run| run.holds(id.0));
        let mut numbers: Vec<_> = runs.map(|run| run.span as usize).collect();
        numbers.sort_unstable();
        numbers.dedup();
        numbers.iter().filter_map(|&n| self.spans.get(n)).filter(admitted).cloned().collect()
    }
}

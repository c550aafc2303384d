//! Entries that are appended together.
//!
//! A body is copied once, to its place in the bytes that its lane will write, behind room for its
//! header. Appending fills in the headers, and does so afresh on every try.

use std::iter;
use std::ops::Range;

use foldhash::HashMap;
use saf_model::{Origin, Position, StreamId, Time};

use super::entry::{FRAME_HEADER, Frame};
use super::{Entry, Lane, MAX_BODY, Topic};

/// Entries to append, in order. It keeps its memory when cleared.
#[derive(Debug, Default)]
pub struct Batch {
    items: Vec<Item>,
    lanes: [Vec<u8>; 3],
    shares: HashMap<StreamId, Share>,
    first: Position,
    arrival: Time,
}

#[derive(Debug)]
struct Item {
    origin: Origin,
    topic: Topic,
    ordinal: u64,
    lane: Lane,
    /// Where its frame is in the lane's bytes.
    frame: Range<usize>,
    /// The place of the next record of the same stream.
    next: Option<u32>,
}

/// The records of one stream, which are linked so that no stream has to look at the others'.
#[derive(Debug)]
struct Share {
    first: u32,
    last: u32,
    bytes: usize,
}

impl Batch {
    /// Adds an entry.
    ///
    /// # Panics
    ///
    /// If `body` is longer than [`MAX_BODY`].
    #[inline]
    pub fn push(&mut self, origin: Origin, topic: Topic, body: &[u8]) {
        assert!(body.len() <= MAX_BODY, "a body of {} bytes is too long to journal", body.len());
        let lane = topic.lane();
        let bytes = &mut self.lanes[lane as usize];
        let start = bytes.len();
        bytes.extend_from_slice(&[0; FRAME_HEADER]);
        bytes.extend_from_slice(body);
        let (place, frame) = (self.items.len() as u32, start..bytes.len());
        self.items.push(Item { origin, topic, ordinal: 0, lane, frame, next: None });
        if let Topic::Record { stream } = topic {
            let share = (self.shares.entry(stream))
                .and_modify(|share| self.items[share.last as usize].next = Some(place))
                .or_insert(Share { first: place, last: place, bytes: 0 });
            share.last = place;
            share.bytes += body.len();
        }
    }

    /// The bytes that it will take on disk.
    pub fn size(&self) -> usize {
        self.lanes.iter().map(Vec::len).sum()
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.items.len()
    }

    /// Whether it has no entries.
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    /// Removes every entry.
    pub fn clear(&mut self) {
        self.items.clear();
        self.shares.clear();
        self.lanes.iter_mut().for_each(Vec::clear);
    }

    /// The entries in order. Their positions and ordinals hold once the batch has been appended.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Entry<'_>> + ExactSizeIterator + Clone {
        self.items.iter().enumerate().map(|(place, item)| self.entry(place, item))
    }

    /// The streams that it has records for, each with the bytes of their bodies.
    pub fn streams(&self) -> impl Iterator<Item = (StreamId, usize)> {
        self.shares.iter().map(|(&stream, share)| (stream, share.bytes))
    }

    /// As [`Batch::iter`], for the records of one stream.
    pub fn records(&self, stream: StreamId) -> impl Iterator<Item = Entry<'_>> {
        let first = self.shares.get(&stream).map(|share| share.first);
        let places = iter::successors(first, |&place| self.items[place as usize].next);
        places.map(|place| self.entry(place as usize, &self.items[place as usize]))
    }

    #[inline]
    fn entry(&self, place: usize, item: &Item) -> Entry<'_> {
        let frame = &self.bytes(item.lane)[item.frame.clone()];
        item.entry(self.first, place, &frame[FRAME_HEADER..])
    }

    pub(super) fn bytes(&self, lane: Lane) -> &[u8] {
        &self.lanes[lane as usize]
    }

    /// Numbers the entries from `first` and after `ordinals`, and completes their frames. Lanes
    /// must then be written in the order of [`Lane::ALL`], for the last frame commits the batch.
    pub(super) fn stamp(
        &mut self,
        first: Position,
        mut ordinals: [u64; 3],
        salts: [u32; 3],
        arrival: Time,
    ) {
        (self.first, self.arrival) = (first, arrival);
        let last_lane = self.lanes.iter().rposition(|bytes| !bytes.is_empty());
        for (place, item) in self.items.iter_mut().enumerate() {
            let lane = item.lane as usize;
            ordinals[lane] += 1;
            item.ordinal = ordinals[lane];
            let commits = Some(lane) == last_lane && item.frame.end == self.lanes[lane].len();
            let entry = item.entry(first, place, &[]);
            let frame = Frame { entry, place: place as u32, commits, arrival };
            frame.stamp(&mut self.lanes[lane][item.frame.clone()], salts[lane]);
        }
    }

    /// The entries of one lane, in order.
    pub(super) fn lane(&self, lane: Lane) -> impl Iterator<Item = Entry<'_>> {
        self.iter().filter(move |entry| entry.topic.lane() == lane)
    }

    pub(super) fn arrival(&self) -> Time {
        self.arrival
    }
}

impl Item {
    fn entry<'a>(&self, first: Position, place: usize, body: &'a [u8]) -> Entry<'a> {
        let position = Position(first.0 + place as u64);
        Entry { position, ordinal: self.ordinal, origin: self.origin, topic: self.topic, body }
    }
}

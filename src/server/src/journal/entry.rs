//! An entry, and the frame that holds it on disk.
//!
//! A frame stands alone: it can be checked and understood without its neighbours, so damage costs
//! only the entries that it touches. Its checksum and its length are salted with a number that
//! clients never see, so a body cannot pass for a frame while a reader looks for the next one.

use saf_model::{Kind, NotificationId, Offset, Origin, OutboxId, Position, StreamId, Time};

/// The most bytes that a body may have.
pub const MAX_BODY: usize = 260 * 1024;
pub(super) const FRAME_HEADER: usize = 68;
pub(super) const MAX_FRAME: usize = FRAME_HEADER + MAX_BODY;

const LENGTH_MASK: u32 = 0x00ff_ffff;
const KIND_SHIFT: u32 = 24;
const COMMITS: u32 = 1 << 31;

/// A part of the journal with its own files and its own retention.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Lane {
    /// Alarms and security alarms.
    Alarms,
    /// The other three types of notification.
    Notifications,
    /// Log records on the way to their files.
    Records,
}

impl Lane {
    /// Every lane, in the order of `lane as usize`.
    pub const ALL: [Self; 3] = [Self::Alarms, Self::Notifications, Self::Records];

    /// The name for people, and in file names.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Alarms => "alarms",
            Self::Notifications => "notifications",
            Self::Records => "records",
        }
    }
}

/// What the journal knows of a body: enough to choose its lane and to find it again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Topic {
    /// A notification.
    Notification {
        /// Its type.
        kind: Kind,
        /// Its id.
        id: NotificationId,
        /// Its event time. These come in any order.
        time: Time,
    },
    /// A log record.
    Record {
        /// The stream that it was written to.
        stream: StreamId,
    },
}

impl Topic {
    /// The lane that holds such entries.
    pub fn lane(self) -> Lane {
        match self {
            Self::Notification { kind, .. } if kind.is_alarm() => Lane::Alarms,
            Self::Notification { .. } => Lane::Notifications,
            Self::Record { .. } => Lane::Records,
        }
    }
}

/// One item in the journal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Entry<'a> {
    /// Its place in the order of all lanes.
    pub position: Position,
    /// Counts the entries of its lane, from 1.
    pub ordinal: u64,
    /// Where it came from.
    pub origin: Origin,
    /// What it is.
    pub topic: Topic,
    /// The item itself.
    pub body: &'a [u8],
}

/// An entry with what recovery and retention need to know of it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Frame<'a> {
    pub entry: Entry<'a>,
    /// How many entries of its batch, in any lane, come before it.
    pub place: u32,
    /// It is the last of its batch to be written, so all the others were.
    pub commits: bool,
    pub arrival: Time,
}

impl<'a> Frame<'a> {
    pub fn size(&self) -> usize {
        FRAME_HEADER + self.entry.body.len()
    }

    /// The position of the first entry of its batch.
    pub fn batch(&self) -> Position {
        Position(self.entry.position.0 - u64::from(self.place))
    }

    /// Writes the header into `bytes`, which are room for it and then the body. The body is taken
    /// from there, where it has lain since it was pushed, and not from `self`.
    #[inline]
    pub fn stamp(&self, bytes: &mut [u8], salt: u32) {
        let Entry { position, ordinal, origin, topic, .. } = self.entry;
        let (kind, key, time) = match topic {
            Topic::Notification { kind, id, time } => (kind.code() >> 12, id.0, time.0),
            Topic::Record { stream } => (0, stream.0, 0),
        };
        let length = (bytes.len() - FRAME_HEADER) as u32;
        let shape = length | kind << KIND_SHIFT | if self.commits { COMMITS } else { 0 };
        let (time, arrival) = (time as u64, self.arrival.0 as u64);
        let words = [position.0, ordinal, origin.outbox.0, origin.offset.0, key, time, arrival];
        bytes[4..8].copy_from_slice(&(shape ^ salt).to_le_bytes());
        bytes[8..12].copy_from_slice(&self.place.to_le_bytes());
        bytes[12..FRAME_HEADER].copy_from_slice(words.map(u64::to_le_bytes).as_flattened());
        let checksum = checksum(&bytes[4..], salt);
        bytes[..4].copy_from_slice(&checksum.to_le_bytes());
    }

    /// The frame that `bytes` starts with, if it is whole and sound and lies beyond `after`.
    #[inline]
    pub fn check(bytes: &'a [u8], salt: u32, after: Position) -> Option<Self> {
        let frame = Self::read(bytes, salt)?;
        let sound = frame.entry.position > after
            && bytes[..4] == checksum(&bytes[4..frame.size()], salt).to_le_bytes();
        sound.then_some(frame)
    }

    /// As [`Self::check`], for bytes that have passed it before.
    #[inline]
    pub fn read(bytes: &'a [u8], salt: u32) -> Option<Self> {
        let (header, rest) = bytes.split_first_chunk::<FRAME_HEADER>()?;
        let (halves, words) = (header.as_chunks().0, header[12..].as_chunks().0);
        let (shape, place) = (u32::from_le_bytes(halves[1]) ^ salt, u32::from_le_bytes(halves[2]));
        let [position, ordinal, outbox, offset, key, time, arrival] =
            std::array::from_fn(|i| u64::from_le_bytes(words[i]));
        let length = (shape & LENGTH_MASK) as usize;
        if length > MAX_BODY || position <= u64::from(place) || position == Position::END.0 {
            return None;
        }
        let body = rest.get(..length)?;
        let topic = match (shape & !COMMITS) >> KIND_SHIFT {
            0 => Topic::Record { stream: StreamId(key) },
            code => Topic::Notification {
                kind: *Kind::ALL.get(code as usize - 1)?,
                id: NotificationId(key),
                time: Time(time as i64),
            },
        };
        let origin = Origin { outbox: OutboxId(outbox), offset: Offset(offset) };
        let entry = Entry { position: Position(position), ordinal, origin, topic, body };
        Some(Self { entry, place, commits: shape & COMMITS != 0, arrival: Time(arrival as i64) })
    }

    /// Whether `bytes` could be the start of a frame that a killed writer did not finish.
    pub fn is_unfinished(bytes: &[u8], salt: u32) -> bool {
        let Some(header) = bytes.first_chunk::<FRAME_HEADER>() else { return true };
        let length = ((u32::from_le_bytes(header.as_chunks().0[1]) ^ salt) & LENGTH_MASK) as usize;
        length <= MAX_BODY && bytes.len() < FRAME_HEADER + length
    }
}

fn checksum(bytes: &[u8], salt: u32) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(salt);
    hasher.update(bytes);
    hasher.finalize()
}

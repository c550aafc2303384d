//! Reading a whole segment, trusting none of it.
//!
//! Where no sound frame starts, the reader moves on by one byte, so it finds every entry that
//! damage has spared. It looks through a window of fixed size, whatever the size of the file.

use std::io::{self, Read};
use std::path::Path;

use saf_model::{Origin, Position};

use super::entry::{Frame, MAX_FRAME};
use super::index::{Index, Summary};
use super::segment::{self, HEADER, Location, Name};
use super::{Entry, OpenError};

const WINDOW: usize = 4 * MAX_FRAME;

/// Visits the sound entries in the bytes of a segment whose file name ends in `salt`, and returns
/// how many bytes are damaged. It touches no file, and fails only on a newer format.
pub fn parse_segment(
    bytes: &[u8],
    salt: u32,
    mut visit: impl FnMut(Entry<'_>),
) -> Result<usize, OpenError> {
    let header = segment::parse_header(bytes, Path::new("the segment"))?;
    let mut sound = header.map_or(0, |_| HEADER);
    walk(bytes, salt, Position::START, |_, frame| {
        sound += frame.size();
        visit(frame.entry);
    })?;
    Ok(bytes.len() - sound)
}

/// Visits each sound frame beyond `after` with its offset, and returns the length of `source`.
fn walk(
    mut source: impl Read,
    salt: u32,
    mut after: Position,
    mut visit: impl FnMut(u64, &Frame<'_>),
) -> io::Result<u64> {
    let mut window = Vec::with_capacity(WINDOW);
    let (mut base, mut at) = (0, HEADER);
    loop {
        let room = WINDOW - window.len();
        let ended = source.by_ref().take(room as u64).read_to_end(&mut window)? < room;
        let limit = if ended { window.len() } else { WINDOW - MAX_FRAME };
        while at < limit {
            let Some(frame) = Frame::check(&window[at..], salt, after) else {
                at += 1;
                continue;
            };
            visit(base + at as u64, &frame);
            after = frame.entry.position;
            at += frame.size();
        }
        if ended {
            return Ok(base + window.len() as u64);
        }
        window.drain(..at);
        (base, at) = (base + at as u64, 0);
    }
}

/// An entry of the last batch in a segment.
#[derive(Debug, Clone, Copy)]
pub(super) struct Member {
    pub offset: u64,
    pub position: Position,
    pub origin: Origin,
    pub commits: bool,
}

/// What a segment was found to hold.
#[derive(Debug)]
pub(super) struct Survey {
    /// Its `bytes` end with the last sound frame.
    pub summary: Summary,
    pub index: Index,
    pub length: u64,
    /// The bytes in sound frames.
    sound: u64,
    /// Where the first bytes are that lie before a sound frame and are not in one.
    first_gap: Option<u64>,
    /// The position at which its last batch began, perhaps in another lane.
    pub batch: Position,
    pub members: Vec<Member>,
}

impl Survey {
    pub fn of(source: impl Read, name: Name) -> io::Result<Self> {
        let (mut summary, mut index) = (Summary::new(name.first), Index::default());
        let (mut sound, mut first_gap) = (0, None);
        let (mut batch, mut members) = (Position::START, Vec::new());
        let length = walk(source, name.salt, Position(name.first.0 - 1), |offset, frame| {
            let expected = summary.bytes.max(HEADER as u64);
            if offset > expected {
                first_gap.get_or_insert(expected);
            }
            sound += frame.size() as u64;
            index.add(&mut summary, offset, &frame.entry, frame.arrival);
            if frame.batch() != batch {
                batch = frame.batch();
                members.clear();
            }
            let Entry { position, origin, .. } = frame.entry;
            members.push(Member { offset, position, origin, commits: frame.commits });
        })?;
        Ok(Self { summary, index, length, sound, first_gap, batch, members })
    }

    /// Reports whatever in the first `length` bytes is neither the header nor a sound frame.
    pub fn report(&self, location: &Location, length: u64) -> Option<String> {
        let damaged = length.saturating_sub(HEADER as u64 + self.sound);
        let first = self.first_gap.unwrap_or(self.summary.bytes.max(HEADER as u64));
        (damaged > 0).then(|| {
            location.report(format_args!(
                "{damaged} damaged bytes, the first at offset {first}, are skipped and left in place"
            ))
        })
    }
}

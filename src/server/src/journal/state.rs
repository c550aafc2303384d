//! What must outlive the segments: ceilings, heads, and the origins of the last batch.
//!
//! There are two copies, each overwritten in place and synced before the other is touched. No
//! state is acted on until both hold it, so whichever copy is sound is good enough. Overwriting
//! needs no new space, which lets a server start, and retention free space, on a full disk.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use saf_model::{Offset, Origin, OutboxId, Position};

use super::OpenError;
use super::block::{self, Magic, VERSION};
use super::error::{at, if_present};
use super::sync::sync_directory;

pub(super) const MAGIC: Magic = *b"SAFJ-STA";
pub(super) const COPIES: [&str; 2] = ["journal-a.state", "journal-b.state"];
const HEAD_WORDS: usize = 14;

/// How far a lane has come.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Marks {
    pub head: Position,
    pub last_ordinal: u64,
    pub retired_through: Position,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct State {
    /// The writer synced everything and stopped.
    pub closed: bool,
    /// No position from here on has been used.
    pub position_ceiling: u64,
    /// No notification id from here on has been leased.
    pub id_ceiling: u64,
    /// Every batch up to here was committed, whatever is left of it.
    pub head: Position,
    pub lanes: [Marks; 3],
    /// Those of the batch that ends at `head`.
    pub origins: Vec<Origin>,
}

impl State {
    /// Of a journal that has never been used.
    pub fn new() -> Self {
        let (head, lanes, origins) = Default::default();
        Self { closed: true, position_ceiling: 1, id_ceiling: 1, head, lanes, origins }
    }

    fn encode(&self) -> Vec<u8> {
        let count = self.origins.len() as u64;
        let head = [self.closed.into(), self.position_ceiling, self.id_ceiling, self.head.0, count];
        let lanes = self.lanes.map(|lane| [lane.head.0, lane.last_ordinal, lane.retired_through.0]);
        let mut out = block::preamble(&MAGIC, VERSION);
        block::put(&mut out, head.into_iter().chain(lanes.into_iter().flatten()));
        let origins = self.origins.iter().flat_map(|origin| [origin.outbox.0, origin.offset.0]);
        // The head again, so that half of an overwrite cannot pass for a whole state.
        block::put(&mut out, [self.head.0].into_iter().chain(origins));
        out
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let words: [u64; HEAD_WORDS] = block::get(bytes, HEAD_WORDS)?.try_into().ok()?;
        let [closed, position_ceiling, id_ceiling, head, count, lanes @ ..] = words;
        let lanes = std::array::from_fn(|lane| Marks {
            head: Position(lanes[3 * lane]),
            last_ordinal: lanes[3 * lane + 1],
            retired_through: Position(lanes[3 * lane + 2]),
        });
        let count = usize::try_from(count).ok()?.checked_mul(2)?;
        let words = block::get(&bytes[block::size(HEAD_WORDS)..], count + 1)?;
        let origin = |&[id, end]: &[u64; 2]| Origin { outbox: OutboxId(id), offset: Offset(end) };
        let origins = words.strip_prefix(&[head])?.as_chunks().0.iter().map(origin).collect();
        let (closed, head) = (closed != 0, Position(head));
        Some(Self { closed, position_ceiling, id_ceiling, head, lanes, origins })
    }
}

/// What was found in one of the two files.
#[derive(Debug)]
pub(super) enum Found {
    Sound(State),
    Damaged,
    Missing,
}

/// The two files.
#[derive(Debug)]
pub(super) struct StateFiles {
    dir: PathBuf,
    /// The copy to write first: never the only sound one.
    first: usize,
}

impl StateFiles {
    /// Reads both copies and changes nothing.
    pub fn read(dir: &Path) -> Result<(Self, [Found; 2]), OpenError> {
        let [a, b] = COPIES.map(|name| -> Result<Found, OpenError> {
            let path = dir.join(name);
            let Some(bytes) = if_present(fs::read(&path)).map_err(at(&path))? else {
                return Ok(Found::Missing);
            };
            let state = block::after_preamble(&bytes, &MAGIC, &path)?.and_then(State::decode);
            Ok(state.map_or(Found::Damaged, Found::Sound))
        });
        let found = [a?, b?];
        let first = usize::from(matches!(found[0], Found::Sound(_)));
        Ok((Self { dir: dir.to_owned(), first }, found))
    }

    /// Makes `state` durable.
    pub fn save(&mut self, state: &State) -> io::Result<()> {
        let bytes = state.encode();
        for _ in COPIES {
            let path = self.dir.join(COPIES[self.first]);
            self.write(&path, &bytes).map_err(at(&path))?;
            self.first = 1 - self.first;
        }
        Ok(())
    }

    fn write(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        if let Some(mut file) = if_present(OpenOptions::new().write(true).open(path))? {
            file.write_all(bytes)?;
            return file.sync_data();
        }
        let draft = path.with_extension("new");
        let mut file = block::create(&draft)?;
        file.write_all(bytes)?;
        file.sync_data()?;
        fs::rename(&draft, path)?;
        sync_directory(&self.dir)
    }
}

/// Leaves the highest offset of each outbox, in the order of their ids.
pub(super) fn highest(mut origins: Vec<Origin>) -> Vec<Origin> {
    origins.sort_unstable_by_key(|origin| (origin.outbox, std::cmp::Reverse(origin.offset)));
    origins.dedup_by_key(|origin| origin.outbox);
    origins
}

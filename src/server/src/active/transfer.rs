//! The list from one node to another.
//!
//! A node that has missed messages of its cluster lacks the raises and clears in them. It asks the
//! other members in turn, until one whose list is whole publishes a checkpoint. The node takes that
//! for its own, and goes on from its journal as after a start.

use std::time::{Duration, Instant};

use saf_model::{ActiveAlarms, BString, Position};
use serde::{Deserialize, Serialize};

use super::{Active, Checkpoint, Follower, SEAL};
use crate::cluster::Memory;
use crate::journal::View;

const PART_LEN: usize = 128 << 10;
/// A checkpoint has more than its alarms' bytes, but not this much.
const MAX_LEN: usize = 2 * ActiveAlarms::MAX_BYTES;
/// How long a node waits for the next part before it asks another member.
const PATIENCE: Duration = Duration::from_secs(3);

/// A piece of a checkpoint whose position counts from the giver's base.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub offset: usize,
    pub total: usize,
    pub bytes: BString,
}

/// The receiving end.
#[derive(Debug, Default)]
pub struct Transfer {
    received: Vec<u8>,
    asked: usize,
    ask_at: Option<Instant>,
}

impl Transfer {
    /// The member to ask, if the list has a gap and it is time.
    pub fn ask<'a>(
        &mut self,
        active: &Active,
        others: impl Iterator<Item = &'a String>,
        now: Instant,
    ) -> Option<String> {
        active.gap.filter(|_| self.ask_at.is_none_or(|at| now >= at))?;
        let others: Vec<_> = others.collect();
        let next = others[self.asked.checked_rem(others.len())?].clone();
        (self.asked, self.ask_at) = (self.asked + 1, Some(now + PATIENCE));
        Some(next)
    }

    /// Takes a part, whoever asked for it. Parts of two givers that fit together fail the checksum.
    pub fn receive(&mut self, part: &Part, active: &mut Active, memory: &Memory, now: Instant) {
        let Some(gap) = active.gap else { return };
        if part.offset == 0 {
            self.received.clear();
        }
        if part.offset != self.received.len() || part.total > MAX_LEN {
            return;
        }
        self.received.extend_from_slice(&part.bytes);
        self.ask_at = Some(now + PATIENCE);
        if self.received.len() < part.total {
            return;
        }
        let Ok(mut given) = SEAL.open::<Checkpoint<_>>(&std::mem::take(&mut self.received)) else {
            return;
        };
        given.through = Position(given.through.0.saturating_add(memory.base.0));
        if given.through >= memory.position(gap + 1) {
            (active.gap, active.saved, active.save_wanted) = (None, Position::START, true);
            active.follower = Some(Follower::new(given));
        }
    }
}

impl Active {
    /// The node has missed the cluster's messages up to this one.
    pub fn note_gap(&mut self, last: u64) {
        (self.gap, self.save_wanted) = (Some(last), true);
    }

    /// The list for another node, if it is whole and up to date.
    pub fn parts(&self, view: &View, memory: &Memory) -> Vec<Part> {
        let Some(follower) = self.live(view).filter(|_| self.gap.is_none()) else {
            return Vec::new();
        };
        let through = follower.through.max(memory.position(memory.shared.sequence));
        let bytes = follower.seal(Position(through.0 - memory.base.0), None);
        let part =
            |(offset, part): (_, &[u8])| Part { offset, total: bytes.len(), bytes: part.into() };
        (0..).step_by(PART_LEN).zip(bytes.chunks(PART_LEN)).map(part).collect()
    }
}

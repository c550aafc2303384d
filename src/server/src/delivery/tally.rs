//! What a subscriber has missed on one shelf, and has not been told yet.

use std::collections::BTreeMap;

use saf_model::{Kind, NotificationId, Position};
use saf_wire::{Discards, Event, IdRun, Missed, Shelf, Token};

use crate::session::put_event;

/// The most runs of ids in a tally. It is reported when it has this many, unless the subscriber's
/// socket is full while retention deletes the alarms: then only their number is kept.
const MAX_RUNS: usize = 16 << 10;

#[derive(Debug, Default)]
pub struct Tally {
    through: Position,
    missed: BTreeMap<(Token, Kind), Missed>,
    runs: usize,
}

impl Tally {
    pub fn is_empty(&self) -> bool {
        self.missed.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.runs >= MAX_RUNS
    }

    /// Adds a notification. With `bounded`, a full tally takes no more runs.
    pub fn add(
        &mut self,
        (token, kind): (Token, Kind),
        id: NotificationId,
        position: Position,
        bounded: bool,
    ) {
        let may_grow = !bounded || !self.is_full();
        let missed = self.entry(token, kind, position);
        match missed.ids.last_mut() {
            _ if !kind.is_alarm() || missed.unlisted > 0 => missed.unlisted += 1,
            Some(run) if run.first.0.checked_add(run.count) == Some(id.0) => run.count += 1,
            _ if may_grow => {
                missed.ids.push(IdRun { first: id, count: 1 });
                self.runs += 1;
            }
            _ => missed.unlisted += 1,
        }
    }

    /// Notes that a subscription may have missed something of this type, up to `through`.
    pub fn entry(&mut self, token: Token, kind: Kind, through: Position) -> &mut Missed {
        self.through = through;
        let nothing = Missed { token, kind, ids: Vec::new(), unlisted: 0 };
        self.missed.entry((token, kind)).or_insert(nothing)
    }

    /// Forgets the subscriptions that have ended, so that what is left fits a frame.
    pub fn retain(&mut self, exists: impl Fn(Token) -> bool) {
        self.missed.retain(|&(token, _), _| exists(token));
        self.runs = self.missed.values().map(|missed| missed.ids.len()).sum();
    }

    /// Moves what it holds into a frame.
    #[inline]
    pub fn report(&mut self, shelf: Shelf, frames: &mut Vec<u8>) {
        if !self.is_empty() {
            let Self { through, missed, .. } = std::mem::take(self);
            let missed = missed.into_values().collect();
            put_event(&Event::Discarded(Discards { shelf, through, missed }), frames);
        }
    }
}

//! One bounded step through the journal for a subscriber that is behind.
//!
//! Nothing is discarded while a subscriber sleeps, unless retention is about to delete it. It is
//! when the subscriber comes back that what lies beyond its backlog is reported instead of sent.

use std::io;
use std::ops::ControlFlow;
use std::sync::Arc;

use saf_model::{Direction, Position};
use saf_wire::{Event, Shelf, Tokens};

use super::subscriber::Place;
use super::tally::Tally;
use super::{Index, Stored, Subscription, lane};
use crate::journal::{Key, Scan, Scanned, Topic, View};
use crate::session::put_event;

/// The most of the journal that one step reads.
const EFFORT: usize = 1 << 20;

#[derive(Debug, Clone, Copy)]
pub enum Goal {
    /// About `room` bytes of events, with all but the newest `backlog` of a shelf as discards.
    Deliver { room: usize, backlog: u64 },
    /// Only to tally a shelf up to a position.
    Discard { shelf: Shelf, through: Position },
}

#[derive(Debug)]
pub struct CatchUp {
    view: View,
    index: Arc<Index>,
    goal: Goal,
    pub(super) place: Place,
    pub(super) tallies: [Tally; 2],
    pub(super) frames: Vec<u8>,
    /// How many notifications this step found to be missed.
    pub discarded: u64,
}

impl CatchUp {
    pub(super) fn new(
        view: View,
        index: Arc<Index>,
        goal: Goal,
        place: Place,
        tallies: [Tally; 2],
    ) -> Self {
        Self { view, index, goal, place, tallies, frames: Vec::new(), discarded: 0 }
    }

    /// Tells the subscriptions concerned if history went before it could be tallied for them.
    pub(super) fn note_gaps<'a>(
        &mut self,
        subscriptions: impl Iterator<Item = &'a Arc<Subscription>> + Clone,
    ) {
        for shelf in Shelf::ALL {
            let retired = self.view.lane(lane(shelf)).retired_through;
            if self.place.cursors[shelf] >= retired {
                continue;
            }
            let tally = &mut self.tallies[shelf as usize];
            tally.report(shelf, &mut self.frames);
            for subscription in subscriptions.clone().filter(|it| it.since < retired) {
                let kinds = subscription.filter.kinds.iter().map(|part| part.kind());
                for kind in kinds.filter(|&kind| Shelf::of(kind) == shelf) {
                    tally.entry(subscription.token, kind, retired);
                }
            }
            tally.report(shelf, &mut self.frames);
            self.place.cursors[shelf] = retired;
        }
    }

    pub fn run(mut self) -> (Self, io::Result<()>) {
        let (shelves, end) = match &self.goal {
            Goal::Deliver { .. } => (&Shelf::ALL[..], self.view.head()),
            Goal::Discard { shelf, through } => (std::slice::from_ref(shelf), *through),
        };
        let shelves = shelves.to_vec();
        self.report_if_delivering();
        let result = self.scan(&shelves, end).map(|scanned| {
            for shelf in shelves {
                let through = if let Scanned::Through(position) = scanned { position } else { end };
                self.place.cursors.advance(shelf, through);
                let state = self.view.lane(lane(shelf));
                if through >= state.head {
                    self.place.ordinals[shelf as usize] = state.last_ordinal;
                }
            }
        });
        self.report_if_delivering();
        (self, result)
    }

    fn scan(&mut self, shelves: &[Shelf], end: Position) -> io::Result<Scanned> {
        let mut lanes = [None, None, None];
        for &shelf in shelves {
            let first = Position(self.place.cursors[shelf].0.saturating_add(1));
            lanes[lane(shelf) as usize] = Some(first..=end).filter(|range| !range.is_empty());
        }
        // With no room, everything is stale.
        let (room, backlog) = match self.goal {
            Goal::Deliver { room, backlog } => (Some(room), backlog),
            Goal::Discard { .. } => (None, 0),
        };
        let stale = Shelf::ALL
            .map(|shelf| self.view.lane(lane(shelf)).last_ordinal.saturating_sub(backlog));
        let (mut matches, mut scratch) = (Vec::new(), Vec::new());
        self.frames.reserve(room.unwrap_or(0));
        let scan = Scan { lanes, direction: Direction::Younger, key: Key::Any };
        self.view.scan(&scan, EFFORT, |entry| {
            let (Topic::Notification { kind, id, .. }, Some(notification)) =
                (entry.topic, Stored::new(entry.body))
            else {
                return ControlFlow::Continue(());
            };
            let (shelf, position) = (Shelf::of(kind), entry.position);
            let tally = &mut self.tallies[shelf as usize];
            self.place.ordinals[shelf as usize] = entry.ordinal;
            self.index.find(&notification, position, &mut matches);
            let tokens = matches.iter().map(|(_, token)| *token);
            if entry.ordinal <= stale[shelf as usize] {
                self.discarded += tokens.len() as u64;
                tokens.for_each(|token| tally.add((token, kind), id, position, room.is_none()));
                if room.is_some() && tally.is_full() {
                    tally.report(shelf, &mut self.frames);
                }
            } else if !matches.is_empty() {
                tally.report(shelf, &mut self.frames);
                let (tokens, body) = (Tokens::new(tokens, &mut scratch), entry.body.into());
                put_event(&Event::Notification { shelf, position, tokens, body }, &mut self.frames);
            }
            let full = room.is_some_and(|room| self.frames.len() + entry.body.len() >= room);
            if full { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    }

    fn report_if_delivering(&mut self) {
        if let Goal::Deliver { .. } = self.goal {
            for (shelf, tally) in Shelf::ALL.into_iter().zip(&mut self.tallies) {
                tally.report(shelf, &mut self.frames);
            }
        }
    }
}

//! One session's subscriptions, and its place in the journal while it is behind.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Instant;

use saf_model::{Error, ErrorKind, Position, Result};
use saf_wire::{Cursors, Shelf, Token};
use tracing::warn;

use super::catch_up::{CatchUp, Goal};
use super::tally::Tally;
use super::{Index, Subscription, lane};
use crate::health::Health;
use crate::journal::View;
use crate::relay::Pace;

/// So that one event can name them all.
const MAX_SUBSCRIPTIONS: usize = 65_536;

/// How far a subscriber has been served on each shelf.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    pub cursors: Cursors,
    /// The ordinals of the entries there, from which its lag follows.
    pub ordinals: [u64; 2],
}

#[derive(Debug, Default)]
pub struct Subscriber {
    subscriptions: BTreeMap<Token, Arc<Subscription>>,
    /// Of its subscriptions alone, made when it is first needed to catch up.
    index: Option<Arc<Index>>,
    /// `None` while it is live.
    behind: Option<Place>,
    tallies: [Tally; 2],
    scanning: Health,
    pace: Pace,
    /// How many notifications it has missed.
    pub discarded: u64,
}

impl Subscriber {
    /// One that gets nothing until it [resumes](Subscriber::resume).
    pub fn restoring() -> Self {
        let place = Place { cursors: Cursors([Position::END; 2]), ordinals: [u64::MAX; 2] };
        Self { behind: Some(place), ..Self::default() }
    }

    /// Goes on after what an earlier connection delivered.
    pub fn resume(&mut self, mut cursors: Cursors, view: &View) {
        let since = self.subscriptions.values().map(|it| it.since).min();
        self.behind = since.map(|since| {
            Shelf::ALL.into_iter().for_each(|shelf| cursors.advance(shelf, since));
            let lanes = Shelf::ALL.map(|shelf| view.lane(lane(shelf)));
            Place { cursors, ordinals: lanes.map(|it| it.last_ordinal.saturating_sub(it.stored)) }
        });
    }

    pub fn check_room(&self, token: Token) -> Result<()> {
        if self.subscriptions.contains_key(&token) {
            return Err(Error::new(ErrorKind::Exist, "the subscription exists"));
        }
        if self.subscriptions.len() >= MAX_SUBSCRIPTIONS {
            let reason = format!("a session has at most {MAX_SUBSCRIPTIONS} subscriptions");
            return Err(Error::new(ErrorKind::NoResources, reason));
        }
        Ok(())
    }

    pub fn insert(&mut self, subscription: Arc<Subscription>) {
        self.index = None;
        self.subscriptions.insert(subscription.token, subscription);
    }

    pub fn remove(&mut self, token: Token) -> Option<Arc<Subscription>> {
        self.index = None;
        self.subscriptions.remove(&token)
    }

    pub fn remove_all(&mut self) -> Vec<Arc<Subscription>> {
        self.index = None;
        std::mem::take(&mut self.subscriptions).into_values().collect()
    }

    pub fn tokens(&self) -> impl ExactSizeIterator<Item = Token> {
        self.subscriptions.keys().copied()
    }

    #[inline]
    pub fn is_live(&self) -> bool {
        self.behind.is_none()
    }

    pub(super) fn fall_behind(&mut self, place: Place) {
        self.behind = Some(place);
    }

    /// Whether retention would take something from under it by deleting a shelf up to `through`.
    /// One for which the journal cannot be read does not hold retention up.
    pub fn needs(&self, shelf: Shelf, through: Position, now: Instant) -> bool {
        self.behind.is_some_and(|place| place.cursors[shelf] < through)
            && self.scanning.fault(now).is_none()
    }

    /// How far all that was for it has been put into its event buffer.
    pub fn served(&self, view: &View) -> Option<Cursors> {
        let untold = self.scanning.is_busy() || self.tallies.iter().any(|tally| !tally.is_empty());
        let cursors = self.behind.map_or(Cursors([view.head(); 2]), |place| place.cursors);
        (!untold && !self.subscriptions.is_empty()).then_some(cursors)
    }

    /// The notifications that have yet to be considered for it.
    pub fn lag(&self, view: &View) -> u64 {
        let Some(place) = self.behind else { return 0 };
        let lag = |shelf| {
            view.lane(lane(shelf)).last_ordinal.saturating_sub(place.ordinals[shelf as usize])
        };
        Shelf::ALL.into_iter().map(lag).sum()
    }

    /// The next step for one that is behind: events if it has `room` for them, and otherwise
    /// counting what it will miss of the `doomed` part of each shelf.
    pub fn catch_up(
        &mut self,
        view: &View,
        room: Option<(usize, u64)>,
        doomed: Cursors,
        now: Instant,
    ) -> Option<(CatchUp, Pace)> {
        let place = self.behind.filter(|_| self.scanning.may_start(now))?;
        let goal = match room {
            Some((room, backlog)) => Goal::Deliver { room, backlog },
            None => {
                let shelf =
                    Shelf::ALL.into_iter().find(|&shelf| place.cursors[shelf] < doomed[shelf])?;
                Goal::Discard { shelf, through: doomed[shelf] }
            }
        };
        let index = self.index.get_or_insert_with(|| {
            for tally in &mut self.tallies {
                tally.retain(|token| self.subscriptions.contains_key(&token));
            }
            let mut index = Index::default();
            self.subscriptions.values().for_each(|subscription| index.insert(subscription));
            Arc::new(index)
        });
        let tallies = std::mem::take(&mut self.tallies);
        let mut job = CatchUp::new(view.clone(), Arc::clone(index), goal, place, tallies);
        job.note_gaps(self.subscriptions.values());
        self.scanning.start(now);
        Some((job, self.pace))
    }

    /// Takes a step back, and returns the frames that came of it.
    pub fn finish(
        &mut self,
        job: CatchUp,
        result: io::Result<()>,
        pace: Pace,
        view: &View,
        now: Instant,
    ) -> Vec<u8> {
        if let (Err(error), None) = (&result, self.scanning.fault(now)) {
            warn!("cannot read the journal for a subscriber: {error}");
        }
        self.scanning.finish(result, now);
        (self.tallies, self.pace) = (job.tallies, pace);
        self.discarded += job.discarded;
        let at_head = |shelf| job.place.cursors[shelf] >= view.lane(lane(shelf)).head;
        let live = Shelf::ALL.into_iter().all(at_head) && self.tallies.iter().all(Tally::is_empty);
        self.behind = (!live).then_some(job.place);
        job.frames
    }

    pub fn timer(&self, now: Instant) -> Option<Instant> {
        self.scanning.timer(now)
    }
}

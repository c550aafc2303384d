//! Counts the notifications that pass a filter, on a session of its own.
//!
//! The subscription outlasts a restart of the server, so none is missed. The agent's own alarms
//! are not counted, or a rule on the number of alarms could keep itself raised.

use std::os::fd::BorrowedFd;
use std::sync::Arc;

use saf_client::{Event, Session};
use saf_model::Filter;

use super::{Probe, Reading, Surroundings, Tell, Wish, samples};
use crate::labels::Labels;

/// The most that are counted at a stretch, so that a flood does not keep a reading waiting.
const BATCH: usize = 10_000;

pub struct Counter {
    name: String,
    filter: Filter,
    surroundings: Surroundings,
    session: Option<Session>,
    /// Why the session ended, until a reading has said so.
    failure: Option<saf_model::Error>,
    total: u64,
    /// The total at the last reading.
    reported: u64,
}

impl Counter {
    pub fn new(name: String, filter: Filter, surroundings: Surroundings) -> Self {
        Self { name, filter, surroundings, session: None, failure: None, total: 0, reported: 0 }
    }

    fn count(&mut self) -> saf_model::Result<()> {
        let session = match self.session.take() {
            Some(session) => session,
            None => {
                let session = Session::connect(self.surroundings.server.clone())?;
                session.subscribe(1, self.filter.clone())?;
                session
            }
        };
        let own = self.surroundings.notifier.as_bytes();
        for _ in 0..BATCH {
            self.total += match session.try_next_with(|it| Ok(*it.header.notifier != *own))? {
                Some(Event::Notification { notification: is_foreign, .. }) => is_foreign.into(),
                Some(Event::Discarded { count, .. }) => count.into(),
                Some(_) => 0_u64,
                None => break,
            };
        }
        self.session = Some(session);
        Ok(())
    }
}

impl Probe for Counter {
    fn read(&mut self, _: &Arc<Wish>, _: Tell) -> Result<Reading, String> {
        self.failure.take().map_or_else(|| self.count(), Err).map_err(|error| error.to_string())?;
        let new = self.total - std::mem::replace(&mut self.reported, self.total);
        let total = format!("{}.total", self.name);
        let values = [(&*self.name, new as f64), (&total, self.total as f64)];
        Ok(Reading::from_iter(samples(Labels::default(), values)))
    }

    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.session.as_ref().map(Session::selection_object)
    }

    fn attend(&mut self, _: Tell) {
        self.failure = self.count().err();
    }
}

//! The feed of notifications: the server's history, from a bookmark on.

use std::time::Duration;

use saf_client::{Bookmark, Sequel, Start};
use saf_daemon::sealed::Seal;
use saf_model::{Filter, Result};

use super::forwarder::{Batch, Feed, Item};
use super::stop::Stop;
use super::upstream::{Bell, Upstream};

pub const MEND: &str = "remove it, and the destination begins anew as its `start` says";

pub struct Notifications {
    upstream: Upstream,
    filter: Filter,
    start: Start,
    bell: Bell,
}

impl Notifications {
    pub fn new(upstream: Upstream, filter: Filter, start: Start) -> Self {
        Self { upstream, bell: Bell::new(filter.clone()), filter, start }
    }
}

impl Feed for Notifications {
    type Place = Bookmark;
    const SEAL: Seal = Seal { magic: b"SAFGWNTF", version: 1, mend: MEND };

    fn start(&mut self) -> Result<Bookmark> {
        self.upstream.session()?.bookmark(self.start)
    }

    fn read(&mut self, from: &Bookmark, limit: u32) -> Result<Batch<Bookmark>> {
        let Sequel { notifications, next, gap, backlog } =
            self.upstream.session()?.read_on(&self.filter, *from, limit)?;
        let gap = gap.then_some(Item::Gap { stream: None });
        let items: Vec<_> =
            gap.into_iter().chain(notifications.into_iter().map(Item::Notification)).collect();
        if !items.is_empty() {
            self.bell.disarm();
        }
        Ok(Batch { items, next, more: backlog > 0, backlog })
    }

    fn wait(&mut self, stop: &Stop, timeout: Duration) {
        // What came just before the bell was armed does not ring it, and takes another read. If it
        // cannot be armed, this polls.
        if self.bell.is_armed() || self.bell.arm(&self.upstream).is_err() {
            self.bell.wait(stop, timeout);
        }
    }
}

//! Following the history from a place that outlives the process.
//!
//! A program that stores its [`Bookmark`] after it has dealt with what came before gets every
//! notification at least once, or is told that some are gone. The server keeps nothing for it.

use saf_model::{Filter, Kind, Notification, Position, Result};
use saf_wire::{Bookmark, Request, decode};

use crate::Session;
use crate::link::{reply_as, unexpected};

/// Where a new bookmark stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Start {
    /// Before all that is kept.
    Oldest,
    /// After every send that has returned.
    Now,
}

/// What follows a bookmark.
#[derive(Debug)]
pub struct Sequel {
    /// In their order of arrival. There may be none although there is a backlog.
    pub notifications: Vec<Notification<'static>>,
    /// Where to go on.
    pub next: Bookmark,
    /// Whether notifications may be missing before these: retention deleted history that had not
    /// been read, or the server has another journal, which is then read from its start.
    pub gap: bool,
    /// How many are left to look at, whether or not they will pass the filter.
    pub backlog: u64,
}

impl Session {
    /// A new bookmark.
    pub fn bookmark(&self, start: Start) -> Result<Bookmark> {
        let end = Bookmark { after: Position::END, ..Bookmark::default() };
        let now = self.read_on(&Filter::of(Kind::ALL), end, 0)?.next;
        Ok(match start {
            Start::Oldest => Bookmark { after: Position::START, ..now },
            Start::Now => now,
        })
    }

    /// Up to `limit` notifications that pass `filter` and follow `from`. It does not wait for any:
    /// a subscription that is made before the call tells when to call again.
    pub fn read_on(&self, filter: &Filter, from: Bookmark, limit: u32) -> Result<Sequel> {
        let request = Request::ReadOn { filter: filter.clone(), from, limit };
        let saf_wire::Sequel { page, next, gap, backlog } =
            *reply_as!(Sequel, self.call(request)?)?;
        let mut bodies = &page.bodies[..];
        let notifications = page.entries.iter().map(|&(_, len)| {
            let body = bodies.split_off(..len as usize).ok_or_else(unexpected)?;
            decode(body).map(Notification::into_owned)
        });
        Ok(Sequel { notifications: notifications.collect::<Result<_>>()?, next, gap, backlog })
    }
}

//! The way into the outbox: ids, static suppression, waiting for room, and waking the server.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use saf_model::{
    Error, ErrorKind, Notification, NotificationId, Offset, OutboxId, Record, Result, StreamId,
    Time,
};
use saf_wire::guest::Descriptor;
use saf_wire::outbox::{Draft, Producer};
use saf_wire::{Cursors, Request, Resume, Signal, StaticRules, socket};

use crate::connection::Connection;
use crate::deadline::Deadline;
use crate::link::reply_as;

/// A server that frees no room for this long is not draining the outbox.
const PATIENCE: Duration = Duration::from_secs(1);
/// How soon a wait for room notices that the server or the session has gone.
const GLANCE: Duration = Duration::from_millis(20);
/// How long a send waits for new suppression rules before it leaves them to the server.
const RULES_TIMEOUT: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub struct Sender {
    id: OutboxId,
    outbox: Producer,
    draft: Draft,
    ids: Range<u64>,
    /// The event socket, while there is a server.
    waker: Option<Arc<Descriptor>>,
    /// The outbox's tail when a send last found it full, and since when it has stood there.
    stalled: Option<(Offset, Instant)>,
    rules: StaticRules,
    ask_for_rules: Deadline,
}

impl Sender {
    pub fn new(id: OutboxId, outbox: Producer) -> Self {
        Self {
            id,
            outbox,
            draft: Draft::default(),
            ids: 0..0,
            waker: None,
            stalled: None,
            rules: StaticRules::default(),
            ask_for_rules: Deadline::after(Duration::ZERO),
        }
    }

    pub fn resume(&self) -> Resume {
        Resume { outbox: self.id, tail: self.outbox.held().start, capacity: self.outbox.capacity() }
    }

    pub fn served(&self) -> Cursors {
        self.outbox.served()
    }

    /// Moves into a new outbox, because the server has lost the old one.
    pub fn move_to(&mut self, id: OutboxId, mut outbox: Producer) {
        outbox.inherit(&self.outbox);
        (self.id, self.outbox) = (id, outbox);
    }

    /// Sets or clears the socket that wakes the server.
    pub fn set_waker(&mut self, waker: Option<Arc<Descriptor>>) {
        (self.waker, self.stalled) = (waker, None);
        // A send may have claimed the wake-up while there was no socket for it.
        self.wake();
    }

    /// Completes the header of a valid notification, and puts it into the outbox unless a static
    /// rule suppresses it.
    pub fn send(&mut self, notification: &mut Notification, via: &Connection) -> Result<()> {
        notification.header.id = self.next_id(via)?;
        fill_in(&mut notification.header.time);
        if notification.header.notifier.is_empty() {
            notification.header.notifier = notification.header.object.clone();
        }
        if saf_model::Suppression::may_drop(notification) && self.suppresses(notification, via) {
            return Ok(());
        }
        self.draft.notification(notification)?;
        self.make_room(via, Deadline::NEVER)?;
        self.push();
        Ok(())
    }

    /// Drafts a valid record and makes room for it. [`Sender::push`] gives it the offset returned.
    pub fn draft_record(
        &mut self,
        (stream, ack): (StreamId, bool),
        mut record: Record,
        via: &Connection,
        deadline: Deadline,
    ) -> Result<Offset> {
        fill_in(&mut record.time);
        self.draft.record(stream, ack, &record)?;
        self.make_room(via, deadline)
    }

    /// Puts the draft into the outbox. From here on it takes effect, whoever is killed.
    #[inline]
    pub fn push(&mut self) {
        self.outbox.push(&self.draft);
        if self.outbox.claim_wake() {
            self.wake();
        }
    }

    fn wake(&self) {
        if let Some(waker) = &self.waker {
            // We hold both ends, so this fails only with the socket full of earlier wake-ups.
            let _ = socket::send(waker, &[Signal::Wake as u8]);
        }
    }

    #[inline]
    fn make_room(&mut self, via: &Connection, deadline: Deadline) -> Result<Offset> {
        loop {
            if let Some(offset) = self.outbox.place(&self.draft) {
                return Ok(offset);
            }
            let full =
                |why| Err(Error::new(ErrorKind::TryAgain, format!("the outbox is full, {why}")));
            if via.current_link()?.is_none() {
                return full("and there is no server");
            }
            let tail = self.outbox.held().start;
            self.stalled.take_if(|(stood, _)| *stood != tail);
            let (_, since) = self.stalled.get_or_insert_with(|| (tail, Instant::now()));
            if since.elapsed() >= PATIENCE || deadline.has_passed() {
                return full("and the server is not draining it");
            }
            self.outbox.wait_for_room(&self.draft, GLANCE);
        }
    }

    #[inline]
    fn next_id(&mut self, via: &Connection) -> Result<NotificationId> {
        if self.ids.is_empty() {
            self.ids = self.next_block(via)?;
        }
        self.ids.start += 1;
        Ok(NotificationId(self.ids.start - 1))
    }

    #[cold]
    fn next_block(&self, via: &Connection) -> Result<Range<u64>> {
        let block = self.outbox.take_ids().or_else(|| {
            // Suppressed notifications use ids and no room, so they can outrun the server.
            via.current_link().ok()??.call(Request::Flush, Deadline::after(PATIENCE)).ok()?;
            self.outbox.take_ids()
        });
        self.wake();
        block.ok_or_else(|| Error::new(ErrorKind::TryAgain, "the server has leased no more ids"))
    }

    /// The server applies the same rules, so it is safe to miss one, but not to keep an old one.
    fn suppresses(&mut self, notification: &Notification, via: &Connection) -> bool {
        let version = self.outbox.rules_version();
        if version != self.rules.version && version != 0 && self.ask_for_rules.has_passed() {
            let ask = || {
                let link = via.current_link().ok()??;
                let reply = link.call(Request::StaticRules, Deadline::after(RULES_TIMEOUT));
                reply_as!(StaticRules, reply.ok()?).ok()
            };
            match ask() {
                Some(rules) => self.rules = rules,
                None => self.ask_for_rules = Deadline::after(PATIENCE),
            }
        }
        let rules = if version == self.rules.version { &self.rules.rules[..] } else { &[] };
        let rule = rules.iter().find(|(_, filter)| filter.matches(notification));
        rule.inspect(|(counter, _)| self.outbox.count_suppressed(*counter)).is_some()
    }
}

#[inline]
fn fill_in(time: &mut Time) {
    if *time == Time::UNKNOWN {
        *time = SystemTime::now().into();
    }
}

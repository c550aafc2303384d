//! The client's side of an outbox.

use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::time::Duration;

use rustix::thread::futex;
use saf_model::{Offset, Position};

use super::mapping::{MAGIC, Mapping, VERSION};
use super::{Draft, Item};
use crate::Cursors;
use crate::guest::{Descriptor, NoFork};

/// Puts items into an outbox.
#[derive(Debug)]
pub struct Producer {
    mapping: Mapping,
    head: u64,
    /// Up to here there was room when we last looked, which spares a look at the server's line.
    room: u64,
    /// Holds the lock that shows us to be alive.
    _file: Descriptor,
}

impl Producer {
    /// Maps the new outbox that the server sent.
    pub fn new(file: Descriptor) -> io::Result<Self> {
        let mapping = {
            let _until_marked_as_not_inherited = NoFork::begin();
            Mapping::new(&file)
        }?;
        let header = mapping.header();
        if (header.magic.load(Acquire), header.version.load(Relaxed)) != (MAGIC, VERSION) {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "not an outbox that we know"));
        }
        let head = mapping.ring().head();
        Ok(Self { mapping, head, room: head, _file: file })
    }

    /// The size of the ring.
    pub fn capacity(&self) -> u64 {
        self.mapping.ring().capacity()
    }

    /// Where the items that the server has not released start and end.
    pub fn held(&self) -> Range<Offset> {
        let ring = self.mapping.ring();
        let oldest = self.head.saturating_sub(ring.capacity());
        Offset(ring.tail().clamp(oldest, self.head))..Offset(self.head)
    }

    /// The offset that `draft` would get, if there is room for it.
    #[inline]
    pub fn place(&mut self, draft: &Draft) -> Option<Offset> {
        let end = self.head + draft.as_bytes().len() as u64;
        if end > self.room {
            self.room = self.held().start.0 + self.capacity();
        }
        (end <= self.room).then_some(Offset(end))
    }

    /// Adds `draft`, for which [`Producer::place`] found room.
    #[inline]
    pub fn push(&mut self, draft: &Draft) {
        self.append(draft.as_bytes());
    }

    /// Whether the server is asleep, and it is now the caller's duty to wake it.
    #[inline]
    pub fn claim_wake(&self) -> bool {
        self.mapping.ring().claim_consumer()
    }

    /// Waits until the server releases room for `draft`, a signal comes or `timeout` has passed.
    pub fn wait_for_room(&self, draft: &Draft, timeout: Duration) {
        let end = self.head + draft.as_bytes().len() as u64;
        if let Some(word) = self.mapping.ring().producer_sleeps(end) {
            let timeout = futex::Timespec::try_from(timeout).ok();
            // Whatever ended the wait, the caller looks again.
            let _ = futex::wait(word, futex::Flags::empty(), 1, timeout.as_ref());
        }
    }

    /// Takes over the items of an outbox whose file the server has lost, each at the offset that
    /// it had. The server started this outbox after the last of them that the journal has.
    pub fn inherit(&mut self, old: &Self) {
        let held = old.held();
        if !(held.start..held.end).contains(&Offset(self.head)) {
            return;
        }
        let len = (held.end.0 - self.head).min(self.capacity());
        let mut words = Vec::new();
        old.mapping.ring().read(self.head, len as usize, &mut words);
        let mut rest = words.as_flattened();
        while let Ok(Some((_, size))) = Item::parse(rest) {
            self.append(&rest[..size]);
            rest = &rest[size..];
        }
    }

    /// Takes the spare block of notification ids. The server replaces it when next it drains.
    pub fn take_ids(&self) -> Option<Range<u64>> {
        let first = self.mapping.header().spare_ids.swap(0, Relaxed);
        (first != 0).then(|| first..first.saturating_add(self.mapping.id_block_len()))
    }

    /// The version of the static suppression rules in force, or 0 if there are none.
    #[inline]
    pub fn rules_version(&self) -> u64 {
        self.mapping.header().rules_version.load(Relaxed)
    }

    /// Counts a notification that the rule with this counter suppressed.
    pub fn count_suppressed(&self, counter: u8) {
        if let Some(count) = self.mapping.header().suppressed.get(usize::from(counter)) {
            count.fetch_add(1, Relaxed);
        }
    }

    /// How far the server had written all our events to the event socket, when last it said.
    pub fn served(&self) -> Cursors {
        Cursors(self.mapping.header().served.each_ref().map(|word| Position(word.load(Acquire))))
    }

    #[inline]
    fn append(&mut self, item: &[u8]) {
        let ring = self.mapping.ring();
        ring.write(self.head, item);
        self.head += item.len() as u64;
        ring.publish(self.head);
    }
}

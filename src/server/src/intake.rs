//! From an item in an outbox to an entry of the next batch: every check that the library made is
//! made again, on a copy that the client cannot reach.

use std::time::Instant;

use foldhash::HashMap;
use saf_model::{Notification, Offset, Origin, OutboxId, Position, Record, Result, StreamId};
use saf_wire::decode;
use saf_wire::outbox::Item;

use crate::journal::{Batch, Topic};
use crate::outboxes::Verdict;
use crate::streams::{Admission, Streams};
use crate::suppression::Rules;

/// A batch on its way into the journal, and what follows once it is there.
#[derive(Debug, Default)]
pub struct Load {
    pub batch: Batch,
    /// The position of its first entry, if a cluster has decided that.
    pub first: Option<Position>,
    /// How far each outbox can then be released.
    pub taken: Vec<Origin>,
    /// How many of the server's own notifications have then been journaled.
    pub notices: u64,
    /// The last write to each stream that each outbox wants acknowledged.
    pub acks: HashMap<(StreamId, OutboxId), Offset>,
}

/// Fills a [`Load`].
pub struct Intake<'a> {
    pub load: &'a mut Load,
    pub rules: &'a mut Rules,
    pub streams: &'a Streams,
    pub now: Instant,
}

impl Intake<'_> {
    #[inline]
    pub fn take(&mut self, item: Item, origin: Origin) -> Verdict {
        let verdict = match item {
            Item::Notification(body) => self.notification(body, origin),
            Item::Record { stream, ack, body } => self.record(stream, ack, body, origin),
        };
        verdict.unwrap_or_else(Verdict::Bad)
    }

    fn notification(&mut self, body: &[u8], origin: Origin) -> Result<Verdict> {
        let notification: Notification = decode(body)?;
        notification.validate()?;
        let (kind, header) = (notification.kind(), &notification.header);
        if !self.rules.suppress(&notification, self.now) {
            let topic = Topic::Notification { kind, id: header.id, time: header.time };
            self.load.batch.push(origin, topic, body);
        }
        Ok(Verdict::Taken)
    }

    fn record(
        &mut self,
        stream: StreamId,
        ack: bool,
        body: &[u8],
        origin: Origin,
    ) -> Result<Verdict> {
        let kind = match self.streams.admission(stream) {
            Admission::Wait => return Ok(Verdict::Wait(stream)),
            Admission::Take(kind) => Some(kind),
            Admission::Unknown => None,
        };
        // A bad record adds nothing to the stream's backlog, and so must not add to its waiters.
        if let Some(kind) = kind {
            decode::<Record>(body)?.validate(kind)?;
        }
        if ack {
            self.load.acks.insert((stream, origin.outbox), origin.offset);
        }
        kind.ok_or_else(crate::streams::vanished)?;
        self.load.batch.push(origin, Topic::Record { stream }, body);
        Ok(Verdict::Taken)
    }
}

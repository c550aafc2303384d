//! A stream whose file is on another node of the cluster.
//!
//! Its records travel like any others. Only the other node knows when they are in the file, so
//! each wait becomes a question to it, and ends with its answer.

use std::collections::BTreeMap;

use saf_model::{Offset, OutboxId, StreamId, StreamName, StreamReport, StreamSettings};
use saf_wire::Ack;

use super::{Effect, Waiter};
use crate::session::Caller;

/// When the writes that a question adds were published. The other node refuses them if it has
/// missed a message since.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Age {
    Fresh,
    /// At any time in the stream's life.
    Unknown,
}

#[derive(Debug)]
pub struct Remote {
    pub id: StreamId,
    pub name: StreamName,
    pub settings: StreamSettings,
    /// The outboxes whose owners have it open.
    pub users: usize,
    /// The last write that each outbox has asked about, until that is answered.
    asked: BTreeMap<OutboxId, Offset>,
    /// The synchronous writes among them.
    pub writers: Vec<(OutboxId, Offset, Caller)>,
}

impl Remote {
    pub fn new(id: StreamId, name: StreamName, settings: StreamSettings) -> Self {
        Self { id, name, settings, users: 0, asked: BTreeMap::new(), writers: Vec::new() }
    }

    pub fn add_waiter(&mut self, waiter: Waiter, age: Age, effects: &mut Vec<Effect>) {
        let (outbox, offset) = match waiter {
            Waiter::Ack(outbox, offset) => (outbox, offset),
            Waiter::Write(outbox, offset, caller) => {
                self.writers.push((outbox, offset, caller));
                (outbox, offset)
            }
            Waiter::Close(pledge) => return effects.push(Effect::Done(pledge, Ok(()))),
            Waiter::Node(..) => return,
        };
        let asked = self.asked.entry(outbox).or_default();
        *asked = offset.max(*asked);
        effects.push(Effect::Ask(self.name.clone(), outbox, *asked, age));
    }

    /// Asks again, for the other node may have restarted and forgotten.
    pub fn repeat_questions(&self, effects: &mut Vec<Effect>) {
        let again = |(&outbox, &offset)| Effect::Ask(self.name.clone(), outbox, offset, Age::Fresh);
        effects.extend(self.asked.iter().map(again));
    }

    pub fn cancel_waiters(&mut self, outbox: OutboxId) {
        self.asked.remove(&outbox);
        self.writers.retain(|(of, ..)| *of != outbox);
    }

    /// Takes the other node's answer about the writes of an outbox, if that is one of ours.
    pub fn settle(&mut self, outbox: OutboxId, ack: Ack, effects: &mut Vec<Effect>) {
        let Some(&asked) = self.asked.get(&outbox) else { return };
        if asked <= ack.through {
            self.asked.remove(&outbox);
        }
        let settled =
            self.writers.extract_if(.., |(of, offset, _)| *of == outbox && *offset <= ack.through);
        effects.extend(
            settled.map(|(_, offset, caller)| Effect::Done(caller.into(), ack.outcome(offset))),
        );
        effects.push(Effect::Ack(outbox, Ack { stream: self.id, ..ack }));
    }

    /// Nobody will answer any more.
    pub fn refuse_all(&mut self, effects: &mut Vec<Effect>) {
        for (outbox, through) in self.asked.clone() {
            self.settle(outbox, Ack::refusing(self.id, through), effects);
        }
    }

    pub fn report(&self) -> StreamReport {
        StreamReport {
            name: self.name.clone(),
            settings: self.settings.clone(),
            users: self.users as u64,
            file: None,
            file_size: 0,
            written: 0,
            filtered: 0,
            refused: 0,
            halted: false,
            fault: None,
        }
    }
}

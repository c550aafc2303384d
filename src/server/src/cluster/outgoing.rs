//! What a node has to publish, and the one parcel that is on its way.
//!
//! The next parcel goes only when the last has come back in the stream. So none overtakes another,
//! and each is made from a state that has all the node's earlier ones in it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Instant;

use saf_model::{Offset, OutboxId, StreamName};
use saf_wire::Ack;

use super::packing::MAX_BODY_LEN;
use super::parcel::{Op, encoded};
use crate::session::{Caller, Pledge};
use crate::streams::Opener;

/// Who waits for an [`Op`].
#[derive(Debug)]
pub enum Asker {
    Nobody,
    Opener(Opener),
    Admin(Caller),
    /// A reload, or the close of a stream's last handle on this node.
    Pledge(Pledge),
}

#[derive(Debug)]
pub enum Content {
    Join,
    Ops(Vec<(Op, Asker)>),
    /// Its body is the first of [`Outgoing::items`].
    Items,
    Snapshot(u64),
}

#[derive(Debug)]
pub struct Flight {
    pub number: u64,
    pub content: Content,
    pub payload: Vec<u8>,
    pub since: Instant,
}

#[derive(Debug, Default)]
pub struct Outgoing {
    pub flight: Option<Flight>,
    /// The encoded parcels of one load.
    pub items: VecDeque<Vec<u8>>,
    /// A session has one request here at most.
    pub ops: VecDeque<(Op, Asker)>,
    /// Replies that wait until the node has let go of a stream, or declared its configuration.
    pub closers: Vec<(StreamName, Pledge)>,
    pub reloads: Vec<Pledge>,
    /// Those that turned out to have nothing to wait for.
    pub needless: Vec<Pledge>,
    /// Each outbox's writes to a stream have one question and one answer at most.
    questions: BTreeSet<(StreamName, OutboxId)>,
    /// The message with the first write that each open question is about, and the last write.
    unanswered: BTreeMap<(StreamName, OutboxId), (u64, Offset)>,
    answers: BTreeMap<(StreamName, OutboxId), Ack>,
    /// Whether the last parcel was of ops, so that items have the next turn.
    pub ops_went_last: bool,
}

impl Outgoing {
    /// As many ops as fit a parcel: first those that follow from the node's state, which are made
    /// again if they do not fit, and then those that wait.
    pub fn take_ops(&mut self, derived: Vec<(Op, Asker)>) -> Vec<(Op, Asker)> {
        let (mut ops, mut size) = (Vec::new(), 0);
        let mut fits = |op: &Op| {
            size += encoded(op).len();
            size < MAX_BODY_LEN - 16
        };
        ops.extend(derived.into_iter().filter(|(op, _)| fits(op)));
        while let Some(op) = self.ops.pop_front_if(|(op, _)| fits(op)) {
            ops.push(op);
        }
        let mut take = |op| {
            let taken = fits(&op);
            ops.extend(taken.then_some((op, Asker::Nobody)));
            taken
        };
        self.questions.retain(|key| {
            self.unanswered.get(key).is_some_and(|&(since, offset)| {
                !take(Op::Ask { name: key.0.clone(), outbox: key.1, offset, since })
            })
        });
        self.answers.retain(|(name, outbox), ack| {
            !take(Op::Answer { name: name.clone(), outbox: *outbox, ack: ack.clone() })
        });
        ops
    }

    /// Asks about the writes up to `offset`. The new ones are in no message before `since`.
    pub fn ask(&mut self, name: StreamName, outbox: OutboxId, offset: Offset, since: u64) {
        let question = self.unanswered.entry((name.clone(), outbox)).or_insert((since, offset));
        *question = (since.min(question.0), offset);
        self.questions.insert((name, outbox));
    }

    /// The message `sequence` answers for the writes up to `through`.
    pub fn note_answer(&mut self, key: &(StreamName, OutboxId), through: Offset, sequence: u64) {
        match self.unanswered.get_mut(key) {
            Some((since, last)) if *last > through => *since = sequence,
            _ => drop(self.unanswered.remove(key)),
        }
    }

    /// Forgets the questions about streams that no longer exist.
    pub fn forget_questions(&mut self, exists: impl Fn(&StreamName) -> bool) {
        self.unanswered.retain(|(name, _), _| exists(name));
    }

    pub fn answer(&mut self, name: StreamName, outbox: OutboxId, ack: Ack) {
        let key = (name, outbox);
        match self.answers.get_mut(&key) {
            Some(waiting) => waiting.absorb(ack),
            None => drop(self.answers.insert(key, ack)),
        }
    }

    pub fn set_pledges_aside(&mut self) {
        self.needless
            .extend(self.closers.drain(..).map(|(_, pledge)| pledge).chain(self.reloads.drain(..)));
    }

    /// Takes everyone who waits, with whether what they asked for has been published.
    pub fn abandon(&mut self) -> Vec<(Asker, bool)> {
        let mut askers: Vec<_> = self.ops.drain(..).map(|(_, asker)| (asker, false)).collect();
        self.set_pledges_aside();
        askers.extend(self.needless.drain(..).map(|pledge| (Asker::Pledge(pledge), false)));
        if let Some(Flight { content: Content::Ops(ops), .. }) = &mut self.flight {
            askers.extend(
                ops.iter_mut().map(|(_, asker)| (std::mem::replace(asker, Asker::Nobody), true)),
            );
        }
        askers
    }
}

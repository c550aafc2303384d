//! What a node has to publish, and the one parcel that is on its way.
//!
//! The next parcel goes only when the last has come back in the stream. So none overtakes another,
//! and each is made from a state that has all the node's earlier ones in it.

use std::collections::{BTreeMap, VecDeque};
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
    /// Only the latest question and answer about each outbox's writes matter.
    questions: BTreeMap<(StreamName, OutboxId), Offset>,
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
        self.questions.retain(|(name, outbox), offset| {
            !take(Op::Ask { name: name.clone(), outbox: *outbox, offset: *offset })
        });
        self.answers.retain(|(name, outbox), ack| {
            !take(Op::Answer { name: name.clone(), outbox: *outbox, ack: ack.clone() })
        });
        ops
    }

    pub fn ask(&mut self, name: StreamName, outbox: OutboxId, offset: Offset) {
        self.questions.insert((name, outbox), offset);
    }

    pub fn answer(&mut self, name: StreamName, outbox: OutboxId, ack: Ack) {
        self.answers.insert((name, outbox), ack);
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

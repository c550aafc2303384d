//! One node's part in a cluster: what it publishes, and what it makes of the stream.
//!
//! A single server appends each load to its journal. A node publishes it as a [parcel]
//! instead, and appends the parcels of all nodes in the order in which JetStream has stored them.
//! All that is derived from the journal is then as on a single server. Streams, rules and
//! membership are changed by parcels too, and make up the [shared state](shared).
//!
//! Nothing here does I/O: the hub carries messages to and from the link.

#[cfg(test)]
mod formats;
mod memory;
mod outgoing;
mod packing;
mod parcel;
mod publishing;
mod shared;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use saf_model::{NodeReport, NodeState, Offset, Origin, OutboxId, Position, Result, StreamName};
use saf_wire::{decode, decode_prefix};
use tracing::warn;

pub use memory::{Memory, Place, SEAL};
pub use outgoing::{Asker, Outgoing};
pub use packing::{MAX_BODY_LEN, pack, unpack};
pub use parcel::{Declaration, Items, Op, encoded};

use crate::clock::earliest;
use crate::output::Definition;
use crate::streams::{Age, Wanted};
use outgoing::{Content, Flight};
use parcel::{Body, Label, VERSION};
use shared::Shared;

/// With a parcel away for this long, calls that need an answer give TRY_AGAIN.
const CUT_OFF: Duration = Duration::from_secs(2);
/// With one away for this long, the node raises its storage alarm. An election is over by then.
const ALARMING: Duration = Duration::from_secs(10);
/// The most messages, and bytes, that a restart has to fetch again.
const CHECKPOINT_AFTER: (u64, u64) = (4096, 32 << 20);

/// What a message of the stream asks of this node.
#[derive(Debug)]
pub enum Applied<'a> {
    Nothing,
    /// Entries for the journal from this position on, and the serial number of their node. Only
    /// those of this run of this node come with a count of notices.
    Items(Position, Items<'a>, u64),
    Change(Box<Change>),
}

/// What has happened to the shared state.
#[derive(Debug, Default)]
pub struct Change {
    /// Whether it must be on the disk before the node acts on it.
    pub lasting: bool,
    /// Whether this run of this node asked for it.
    pub ours: bool,
    pub ops: Vec<(Op, Result<()>, Asker)>,
    /// Whether some node has joined.
    pub joined: bool,
    /// How far this node's outboxes are known to be in the stream.
    pub marks: Vec<Origin>,
    /// The count of this node's notices that are known to be.
    pub notices: u64,
}

#[derive(Debug)]
pub struct Cluster {
    pub memory: Memory,
    pub outgoing: Outgoing,
    /// Why the link does not work, while it does not.
    pub trouble: Option<String>,
    /// The size at which JetStream deletes the oldest messages, once the link has said.
    pub max_size: Option<u64>,
    /// Streams that the node holds with no user that it knows of since its start. They are not
    /// given up while their users may still come back.
    pub orphans: BTreeSet<StreamName>,
    /// The journal's last entry at the start, and its origin if retention has left it.
    pub journaled: Option<(Position, Option<Origin>)>,
    epoch: u64,
    last_number: u64,
    lease: Duration,
    /// What this node's configuration declares, and the checksum of that.
    declaration: Declaration,
    checksum: u32,
    has_joined: bool,
    /// When a parcel of this run last came back, which shows the node to be up to date.
    last_echo: Option<Instant>,
    /// When each node was last heard, as far as this node has been listening.
    heard_at: BTreeMap<String, Instant>,
    /// Where and when this node, up to date, first found its name taken.
    rival: Option<(u64, Instant)>,
    since_checkpoint: (u64, u64),
}

impl Cluster {
    /// `epoch` must be random.
    pub fn new(memory: Memory, epoch: u64, lease: Duration, declaration: Declaration) -> Self {
        Self {
            memory,
            outgoing: Outgoing::default(),
            trouble: None,
            max_size: None,
            journaled: None,
            orphans: BTreeSet::new(),
            epoch,
            last_number: 0,
            lease,
            checksum: declaration.checksum(),
            declaration,
            has_joined: false,
            last_echo: None,
            heard_at: BTreeMap::new(),
            rival: None,
            since_checkpoint: (0, 0),
        }
    }

    pub fn shared(&self) -> &Shared {
        &self.memory.shared
    }

    /// Whether this node's parcels count, and the cluster has its streams.
    pub fn is_serving(&self) -> bool {
        self.is_member() && self.shared().declaration.is_some()
    }

    /// Whether the cluster has had its say on this node's configuration as that is now.
    pub fn has_declared(&self) -> bool {
        let me = self.shared().nodes.get(&self.memory.node);
        me.is_some_and(|me| me.declared == Some(self.checksum))
    }

    pub fn is_evicted(&self) -> bool {
        self.shared().nodes.get(&self.memory.node).is_some_and(|it| it.state == NodeState::Evicted)
    }

    /// Whether the cluster has another declaration in force than this node's file makes.
    pub fn overrules_configuration(&self) -> bool {
        self.shared().declaration != Some(self.checksum)
    }

    pub fn set_declaration(&mut self, declaration: Declaration) {
        (self.checksum, self.declaration) = (declaration.checksum(), declaration);
    }

    /// Why this node cannot get anything ordered, while it cannot.
    pub fn blockage(&self, now: Instant) -> Option<&str> {
        let not_serving = (!self.is_serving()).then_some("the node has not joined its cluster");
        self.stall(CUT_OFF, now).or(not_serving)
    }

    /// As [`Cluster::blockage`], once that has lasted long enough for an alarm.
    pub fn fault(&self, now: Instant) -> Option<&str> {
        self.stall(ALARMING, now)
    }

    /// Applies the next message of the stream. An error ends the node.
    pub fn apply<'a>(
        &mut self,
        sequence: u64,
        payload: &'a [u8],
        now: Instant,
    ) -> Result<Applied<'a>, String> {
        let checksum = Some(crc32fast::hash(payload));
        if sequence == self.shared().sequence {
            return if checksum == self.memory.last_checksum {
                Ok(Applied::Nothing)
            } else {
                Err(lost(sequence))
            };
        }
        let parcel = open(sequence, payload)?;
        self.check_replay(sequence, parcel.as_ref())?;
        self.memory.last_checksum = checksum;
        let shared = &mut self.memory.shared;
        shared.sequence = sequence;
        for (messages, bytes) in [&mut shared.since_snapshot, &mut self.since_checkpoint] {
            (*messages, *bytes) = (*messages + 1, *bytes + payload.len() as u64);
        }
        let Some((label, body)) = parcel else { return Ok(Applied::Nothing) };
        let flight = self.land(&label, now);
        let applied = match body {
            Body::Join { home, after } => self.apply_join(&label, home, after),
            Body::Ops(ops) => self.apply_ops(&label, ops, flight),
            Body::Items(mut items) if self.memory.shared.accept(&label, Some(&items.marks)) => {
                if flight.is_some() {
                    self.outgoing.items.pop_front();
                } else {
                    items.notices = 0;
                }
                Applied::Items(
                    self.memory.position(sequence),
                    items,
                    self.shared().nodes[&label.node].serial,
                )
            }
            Body::Items(_) => Applied::Nothing,
            Body::Snapshot(_) => {
                self.memory.shared.since_snapshot = (0, 0);
                Applied::Nothing
            }
        };
        if self.shared().heard(&label.node) == sequence {
            self.heard_at.insert(label.node, now);
        }
        self.check_name(now).map(|()| applied)
    }

    /// Goes on from a snapshot, because the messages before it are gone.
    pub fn jump(&mut self, payload: &[u8], now: Instant) -> Result<Box<Change>, String> {
        let Some((_, Body::Snapshot(shared))) = open(0, payload)? else {
            return Err("the cluster's snapshot cannot be read".into());
        };
        let memory = &mut self.memory;
        if shared.sequence > memory.shared.sequence {
            let first = memory.missed.take().map_or(memory.shared.sequence + 1, |it| *it.start());
            (memory.missed, memory.missed_through) =
                (Some(first..=shared.sequence), shared.sequence);
        }
        (memory.shared, memory.last_checksum) = (*shared, None);
        let mut change = Change { lasting: true, joined: true, ..Change::default() };
        let me = self.shared().nodes.get(&self.memory.node).filter(|it| it.epoch == self.epoch);
        let last_number = me.map_or(0, |me| me.number);
        change.marks = me.map(|me| me.marks.clone()).unwrap_or_default();
        // The parcel that was on its way may have come back among the missing messages.
        match self
            .outgoing
            .flight
            .take_if(|flight| flight.number <= last_number)
            .map(|it| it.content)
        {
            Some(Content::Items) => {
                if let Some(Ok(Body::Items(items))) =
                    self.outgoing.items.pop_front().as_deref().map(decode)
                {
                    change.notices = items.notices;
                }
            }
            Some(Content::Ops(ops)) => {
                let unknown = || {
                    Err(saf_model::Error::new(
                        saf_model::ErrorKind::Timeout,
                        "the node missed the outcome",
                    ))
                };
                change.ops = ops.into_iter().map(|(op, asker)| (op, unknown(), asker)).collect();
            }
            _ => {}
        }
        self.has_joined |= last_number > 0;
        self.check_name(now).map(|()| change.into())
    }

    /// Asks the node that has a stream's file about the writes of an outbox, up to `offset`.
    pub fn ask(&mut self, name: StreamName, outbox: OutboxId, offset: Offset, age: Age) {
        let shared = &self.memory.shared;
        let born = shared.streams.get(&name).map(|it| it.born).filter(|_| age == Age::Unknown);
        self.outgoing.ask(name, outbox, offset, born.unwrap_or(shared.sequence));
    }

    /// The checkpoint to store, if the node is to `insist` on one or it is time for one.
    pub fn checkpoint(&mut self, insist: bool) -> Option<Vec<u8>> {
        let (messages, bytes) = self.since_checkpoint;
        (insist || messages >= CHECKPOINT_AFTER.0 || bytes >= CHECKPOINT_AFTER.1).then(|| {
            self.since_checkpoint = (0, 0);
            SEAL.seal(&self.memory)
        })
    }

    /// The streams that the cluster has, as this node must have them.
    pub fn wanted_streams(&self) -> Vec<Wanted> {
        let wanted = |(name, entry): (&StreamName, &shared::Entry)| {
            let (settings, declared) = (entry.settings.clone(), entry.declared.clone());
            Wanted {
                definition: Definition { id: entry.id, name: name.clone(), settings, declared },
                here: entry.host.as_ref().is_none_or(|host| *host == self.memory.node),
                born: self.memory.position(entry.born),
            }
        };
        self.shared().streams.iter().map(wanted).collect()
    }

    pub fn reports(&self, now: Instant) -> Vec<NodeReport> {
        let report = |(name, node): (&String, &shared::Node)| NodeReport {
            name: name.clone(),
            state: node.state,
            local: *name == self.memory.node,
            silent_for: self.heard_at.get(name).map(|&at| now - at),
            streams: self.shared().streams.values().filter(|it| it.holders.contains(name)).count()
                as u64,
        };
        self.shared().nodes.iter().map(report).collect()
    }

    pub fn timer(&self, now: Instant) -> Option<Instant> {
        let timers = match &self.outgoing.flight {
            Some(flight) => [Some(flight.since + CUT_OFF), Some(flight.since + ALARMING)],
            None => [self.heartbeat_at(), None],
        };
        earliest(timers.map(|timer| timer.filter(|&at| at > now)))
    }

    fn is_member(&self) -> bool {
        self.shared().is_member(&self.memory.node, self.epoch)
    }

    fn stall(&self, patience: Duration, now: Instant) -> Option<&str> {
        let stalled = self.outgoing.flight.as_ref().is_some_and(|it| now >= it.since + patience);
        stalled.then(|| self.trouble.as_deref().unwrap_or("JetStream does not answer"))
    }

    /// Takes the parcel that was on its way, if this is it.
    fn land(&mut self, label: &Label, now: Instant) -> Option<Flight> {
        let is_it =
            |flight: &mut Flight| label.epoch == self.epoch && label.number == flight.number;
        let flight = self.outgoing.flight.take_if(is_it)?;
        // Others' silence means nothing if it was this node that could not hear.
        if self.last_echo.replace(now).is_none_or(|last| now - last > self.lease / 2) {
            let members =
                self.memory.shared.nodes.iter().filter(|(_, it)| it.state == NodeState::Member);
            self.heard_at.extend(members.map(|(name, _)| (name.clone(), now)));
        }
        self.trouble = None;
        Some(flight)
    }

    fn apply_join(&mut self, label: &Label, home: u64, after: Option<u64>) -> Applied<'static> {
        if !self.memory.shared.join(label, home, after) {
            return Applied::Nothing;
        }
        let mut change = Change { lasting: true, joined: true, ..Change::default() };
        if label.epoch == self.epoch {
            (self.has_joined, self.rival) = (true, None);
            change.marks = self.shared().nodes[&label.node].marks.clone();
        }
        Applied::Change(change.into())
    }

    fn apply_ops(
        &mut self,
        label: &Label,
        ops: Vec<Op>,
        flight: Option<Flight>,
    ) -> Applied<'static> {
        let ours = flight.is_some();
        let sent = match flight.map(|flight| flight.content) {
            Some(Content::Ops(sent)) => sent,
            _ => Vec::new(),
        };
        let shared = &mut self.memory.shared;
        if !shared.accept(label, None) {
            // What follows from the node's state is made afresh once it has joined again.
            let asked = sent.into_iter().filter(|(op, asker)| {
                !matches!(asker, Asker::Nobody) || matches!(op, Op::Ask { .. } | Op::Answer { .. })
            });
            asked.rev().for_each(|op| self.outgoing.ops.push_front(op));
            return Applied::Nothing;
        }
        if ops.is_empty() {
            return Applied::Nothing;
        }
        let mut askers = sent.into_iter().map(|(_, asker)| asker);
        let mut change = Change { ours, ..Change::default() };
        for op in ops {
            let streams = shared.streams.len();
            let result = shared.apply(&label.node, &op);
            change.lasting |= match op {
                Op::Open { .. } | Op::Reclaim { .. } | Op::Release { .. } => {
                    shared.streams.len() != streams
                }
                Op::Ask { .. } | Op::Answer { .. } | Op::WantAlarms { .. } | Op::Alarms(_) => false,
                _ => result.is_ok(),
            };
            change.ops.push((op, result, askers.next().unwrap_or(Asker::Nobody)));
        }
        Applied::Change(change.into())
    }

    /// Fails if the stream does not have what the journal got from it. New entries would be taken
    /// for ones that the journal has.
    fn check_replay(&self, sequence: u64, parcel: Option<&(Label, Body)>) -> Result<(), String> {
        let Some((head, origin)) = self.journaled else { return Ok(()) };
        let Some((last, place)) = self.memory.message_of(head).filter(|it| sequence <= it.0) else {
            return Ok(());
        };
        let fits = match parcel {
            Some((label, _)) if label.epoch == self.epoch => false,
            _ if sequence < last => true,
            Some((_, Body::Items(items))) => items
                .entries
                .get(place)
                .is_some_and(|it| origin.is_none_or(|origin| origin == it.0)),
            _ => false,
        };
        if fits { Ok(()) } else { Err(lost(last)) }
    }

    /// Fails if another server that is alive has this node's name.
    fn check_name(&mut self, now: Instant) -> Result<(), String> {
        let Memory { node, cluster, home, shared, .. } = &self.memory;
        let Some(other) = shared.nodes.get(node).filter(|it| it.epoch != self.epoch) else {
            return Ok(());
        };
        let is_rival =
            other.state == NodeState::Member && other.home != *home && self.last_echo.is_some();
        let first_seen = is_rival.then(|| self.rival.unwrap_or((other.heard, now)));
        self.rival = first_seen;
        if self.has_joined || first_seen.is_some_and(|(heard, _)| heard != other.heard) {
            return Err(format!(
                "another safd is running as the node {node:?} of the cluster {cluster:?}: \
                 give this one a name of its own with --node"
            ));
        }
        Ok(())
    }
}

fn lost(sequence: u64) -> String {
    format!(
        "the cluster's stream in JetStream has lost message {sequence}, which this node has read: \
         restore it, or start the cluster anew with an empty data_dir on every node"
    )
}

/// A message as a parcel, or `None` if something else has published it.
fn open(sequence: u64, payload: &[u8]) -> Result<Option<(Label, Body<'_>)>, String> {
    if let Ok(Label { version, node, .. }) = decode_prefix(payload)
        && version > VERSION
    {
        return Err(format!(
            "the node {node:?} speaks version {version} of the cluster's protocol: upgrade safd"
        ));
    }
    let parcel = decode(payload)
        .inspect_err(|_| warn!("ignored message {sequence} of the stream: it is no parcel"));
    Ok(parcel.ok())
}

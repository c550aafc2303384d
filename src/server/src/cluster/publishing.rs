//! Choosing a node's next parcel.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use saf_jetstream::{MAX_MESSAGES, Outgoing as Message};
use saf_model::NodeState;
use tracing::warn;

use super::outgoing::{Asker, Content, Flight};
use super::parcel::{Body, Label, Op, VERSION, encoded};
use super::{Cluster, MAX_BODY_LEN};
use crate::streams::Streams;

/// So many snapshots are in a full stream. A node that starts from the oldest misses the part of
/// history before it.
const SNAPSHOTS: u64 = 16;

impl Cluster {
    /// Call it at the start, once the users in the outboxes have been counted.
    pub fn note_orphans(&mut self, streams: &Streams) {
        let held =
            self.shared().streams.iter().filter(|(_, it)| it.holders.contains(&self.memory.node));
        self.orphans = held.map(|(name, _)| name.clone()).collect();
        for (name, _) in streams.in_use() {
            self.orphans.remove(name);
        }
    }

    /// Whether another load can be taken from the outboxes.
    pub fn wants_items(&self) -> bool {
        self.is_serving() && self.outgoing.items.is_empty()
    }

    /// The next message to publish, if none is on its way and there is something to say.
    pub fn next_message(&mut self, streams: &Streams, now: Instant) -> Option<Message> {
        if self.outgoing.flight.is_some() {
            return None;
        }
        let (content, body) = self.snapshot().or_else(|| match self.is_member() {
            true => self.ops_or_items(streams, now),
            false => self.join(now),
        })?;
        self.last_number += 1;
        let (node, number) = (self.memory.node.clone(), self.last_number);
        let payload =
            [encoded(&Label { version: VERSION, node, epoch: self.epoch, number }), body].concat();
        self.outgoing.flight = Some(Flight { number, content, payload, since: now });
        self.message_in_flight()
    }

    /// The parcel that is on its way, as a message that JetStream has not had.
    pub fn message_in_flight(&self) -> Option<Message> {
        let Flight { number, content, payload, .. } = self.outgoing.flight.as_ref()?;
        Some(Message {
            id: format!("{:x}-{number}-{}", self.epoch, self.shared().sequence),
            snapshot_of: if let Content::Snapshot(of) = content { Some(*of) } else { None },
            payload: payload.clone(),
        })
    }

    /// When the node must be heard again.
    pub(super) fn heartbeat_at(&self) -> Option<Instant> {
        self.last_echo.map(|echo| echo + Duration::from_secs(1).min(self.lease / 4))
    }

    fn is_time_to_be_heard(&self, now: Instant) -> bool {
        self.heartbeat_at().is_none_or(|at| now >= at)
    }

    fn snapshot(&mut self) -> Option<(Content, Vec<u8>)> {
        let (messages, bytes) = self.shared().since_snapshot;
        let due = messages > MAX_MESSAGES / SNAPSHOTS || bytes > self.max_size? / SNAPSHOTS;
        let body = (due && self.last_echo.is_some())
            .then(|| encoded(&Body::Snapshot(self.shared().clone().into())))?;
        if body.len() > MAX_BODY_LEN {
            warn!(
                "the cluster's state is too big for a snapshot: a node that comes late cannot join"
            );
            self.max_size = None;
            return None;
        }
        Some((Content::Snapshot(self.shared().sequence), body))
    }

    /// A node that may not join sends a join that cannot hold, to see the stream move.
    fn join(&self, now: Instant) -> Option<(Content, Vec<u8>)> {
        let (home, shared) = (self.memory.home, self.shared());
        let lease_is_over = self.rival.is_some_and(|(_, since)| now >= since + self.lease);
        let may = shared.nodes.get(&self.memory.node).is_none_or(|it| match it.state {
            NodeState::Member => it.home == home || lease_is_over,
            state => state != NodeState::Evicted,
        });
        let after = may.then(|| shared.heard(&self.memory.node));
        // The first try may rest on an old state, so the second follows at once.
        let has_news = may && (self.last_number < 2 || self.has_joined);
        (has_news || self.is_time_to_be_heard(now))
            .then(|| (Content::Join, encoded(&Body::Join { home, after })))
    }

    fn ops_or_items(&mut self, streams: &Streams, now: Instant) -> Option<(Content, Vec<u8>)> {
        let mut derived = self.holdings(streams);
        // Records must not reach the stream before the node has claimed their streams again.
        let urgent = derived.iter().any(|(op, _)| matches!(op, Op::Reclaim { .. }));
        let items = self.outgoing.items.front().filter(|_| !urgent);
        if let Some(items) = items.filter(|_| self.outgoing.ops_went_last) {
            self.outgoing.ops_went_last = false;
            return Some((Content::Items, items.clone()));
        }
        for (op, asker) in &mut derived {
            if let Op::Release { name } = op
                && let Some(place) = self.outgoing.closers.iter().position(|(of, _)| of == name)
            {
                *asker = Asker::Pledge(self.outgoing.closers.swap_remove(place).1);
            }
        }
        derived.splice(0..0, self.declare());
        derived.extend(self.expiries(now));
        self.outgoing.set_pledges_aside();
        let ops = self.outgoing.take_ops(derived);
        match self.outgoing.items.front() {
            Some(items) if ops.is_empty() => Some((Content::Items, items.clone())),
            None if ops.is_empty() && !self.is_time_to_be_heard(now) => None,
            _ => {
                self.outgoing.ops_went_last = true;
                let body = encoded(&Body::Ops(ops.iter().map(|(op, _)| op.clone()).collect()));
                Some((Content::Ops(ops), body))
            }
        }
    }

    /// What makes the cluster's list of this node's streams true.
    fn holdings(&mut self, streams: &Streams) -> Vec<(Op, Asker)> {
        let (node, all) = (&self.memory.node, &self.memory.shared.streams);
        let (mut ops, mut in_use) = (Vec::new(), BTreeSet::new());
        for (name, settings) in streams.in_use() {
            in_use.insert(name);
            self.orphans.remove(name);
            if !all.get(name).is_some_and(|entry| entry.holders.contains(node)) {
                let host = (!settings.file.high_availability).then(|| node.clone());
                ops.push(Op::Reclaim { name: name.clone(), settings: settings.clone(), host });
            }
        }
        let unused = all
            .iter()
            .filter(|(name, entry)| entry.holders.contains(node) && !in_use.contains(name));
        let unused = unused.filter(|(name, _)| !self.orphans.contains(name));
        ops.extend(unused.map(|(name, _)| Op::Release { name: name.clone() }));
        ops.into_iter().map(|op| (op, Asker::Nobody)).collect()
    }

    fn declare(&mut self) -> Option<(Op, Asker)> {
        (!self.has_declared()).then(|| {
            let asker = self.outgoing.reloads.pop().map_or(Asker::Nobody, Asker::Pledge);
            (Op::Declare(self.declaration.clone()), asker)
        })
    }

    /// An expiry for each member that has been silent for a lease while this node was listening.
    fn expiries(&self, now: Instant) -> Vec<(Op, Asker)> {
        let listening = self.last_echo.is_some_and(|echo| now - echo <= self.lease / 2);
        let silent = self.heard_at.iter().filter(|&(_, &at)| listening && now - at > self.lease);
        let expire = |(name, _): (&String, _)| {
            let heard =
                self.shared().nodes.get(name).filter(|it| it.state == NodeState::Member)?.heard;
            Some((Op::Expire { node: name.clone(), heard }, Asker::Nobody))
        };
        silent.filter_map(expire).collect()
    }
}

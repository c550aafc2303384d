//! The hub as a node of a cluster: between the link, the [`Cluster`] and all the rest.

use std::io;
use std::sync::Arc;
use std::time::Instant;

use saf_jetstream::{Event, Link};
use saf_model::{Error, ErrorKind, Origin, Position, Result, StreamName};
use saf_wire::{Ack, Reply};
use tracing::{info, warn};

use super::Hub;
use super::requests::{Handled, LATER};
use crate::cluster::{self, Applied, Asker, Change, Cluster, Declaration, Items, Memory, Op};
use crate::config::{self, Config};
use crate::journal::View;
use crate::outboxes::{Outbox, Owner};
use crate::session::Caller;
use crate::streams::{Occasion, Waiter};
use crate::{notices, random};

/// The most messages applied in one turn.
const MESSAGES: usize = 64;

pub struct Node {
    pub cluster: Cluster,
    link: Link,
    /// A change that waits for its checkpoint.
    unsettled: Option<Box<Change>>,
    was_serving: bool,
    /// When it last looked for an alarm about its own silence.
    pub silence_check: Option<Instant>,
}

impl Node {
    /// Starts to join. `view` is the journal as it was recovered.
    pub fn start(
        config: &Config,
        settings: &config::Cluster,
        memory: Memory,
        view: &View,
        wake: impl Fn() + Send + Sync + 'static,
    ) -> io::Result<Self> {
        let declaration = declaration(config).map_err(io::Error::other)?;
        let link = Link::start(settings.link.clone(), &memory.node, memory.first_to_read(), wake)?;
        let mut cluster = Cluster::new(memory, random::id()?, settings.lease, declaration);
        cluster.journaled = Some((view.head(), view.last_origin()?));
        Ok(Self { cluster, link, unsettled: None, was_serving: false, silence_check: None })
    }

    /// Whether it has joined, or has found out why it cannot.
    pub fn has_tried(&self) -> bool {
        self.was_serving || self.cluster.is_evicted() || self.cluster.trouble.is_some()
    }

    /// Whether something of this node's is still on its way.
    pub fn is_busy(&self) -> bool {
        self.cluster.outgoing.flight.is_some() || self.unsettled.is_some()
    }

    /// Whether another load can be taken from the outboxes.
    pub fn wants_items(&self) -> bool {
        self.cluster.wants_items() && self.unsettled.is_none()
    }
}

/// What a configuration says for the whole cluster.
pub(super) fn declaration(config: &Config) -> Result<Declaration> {
    let declaration = Declaration {
        streams: config.streams.clone(),
        rules: config.suppressions.clone(),
        max_application_streams: config.max_application_streams,
    };
    // The shared state has each stream's settings twice, and needs room for more than these.
    let limit = cluster::MAX_BODY_LEN / 4;
    if cluster::encoded(&declaration).len() > limit {
        return Err(Error::invalid(format!(
            "in a cluster, streams and rules take at most {limit} bytes"
        )));
    }
    Ok(declaration)
}

impl Hub {
    pub(super) fn cluster(&self) -> Option<&Cluster> {
        self.node.as_ref().map(|node| &node.cluster)
    }

    pub(super) fn cluster_mut(&mut self) -> Option<&mut Cluster> {
        self.node.as_mut().map(|node| &mut node.cluster)
    }

    pub(super) fn tell_cluster(&mut self, add: impl FnOnce(&mut Cluster)) {
        if let Some(cluster) = self.cluster_mut() {
            add(cluster);
            self.unfinished = true;
        }
    }

    /// Why no send gets into the journal, while none does.
    pub(super) fn blockage(&self) -> Option<&str> {
        let now = self.now.steady;
        self.store.blockage(now).or_else(|| self.cluster()?.blockage(now))
    }

    /// Why what is sent does not reach the disk, once that is worth an alarm.
    pub(super) fn fault(&self) -> Option<&str> {
        let now = self.now.steady;
        self.store.fault(now).or_else(|| self.cluster()?.fault(now))
    }

    /// Why this node takes no clients, if it does not.
    pub(super) fn check_membership(&self) -> Result<()> {
        match self.cluster() {
            Some(cluster) if cluster.is_evicted() => Err(evicted()),
            Some(cluster)
                if cluster.memory.serial().is_none() || cluster.shared().declaration.is_none() =>
            {
                Err(Error::new(ErrorKind::TryAgain, "the node has not joined its cluster yet"))
            }
            _ => Ok(()),
        }
    }

    /// Has the cluster decide a request. The session's next one waits for that.
    pub(super) fn propose(&mut self, caller: Caller, op: Op, asker: Asker) -> Handled {
        if cluster::encoded(&op).len() > cluster::MAX_BODY_LEN / 2 {
            return Err(Error::new(ErrorKind::TooBig, "the request is too big for the cluster"));
        }
        self.tell_cluster(|it| it.outgoing.ops.push_back((op, asker)));
        self.sessions.entry(caller.session).and_modify(|session| session.occupied = true);
        LATER
    }

    /// Applies what has come from the cluster, and publishes what is next. An error ends the node.
    pub(super) fn follow(&mut self) -> Result<(), String> {
        if self.node.is_some() {
            // A close must be waiting by the time that its stream is given up.
            self.apply_effects();
        }
        let Some(mut node) = self.node.take() else { return Ok(()) };
        let followed = self.follow_stream(&mut node);
        self.ask_for_alarms(&mut node.cluster);
        self.clear_own_silence(&mut node);
        self.publish(&mut node);
        self.node = Some(node);
        self.give_up_waiting();
        followed
    }

    fn follow_stream(&mut self, node: &mut Node) -> Result<(), String> {
        for _ in 0..MESSAGES {
            if !self.store.is_free() {
                return Ok(());
            }
            if let Some(change) = node.unsettled.take() {
                self.act_on(node, *change);
                self.unfinished = true;
            }
            if !self.follows()
                || self.streams.journal_is_full()
                || self.checkpoint(&mut node.cluster, false)
            {
                return Ok(());
            }
            let Some(event) = node.link.try_next() else { return Ok(()) };
            let (cluster, now) = (&mut node.cluster, self.now.steady);
            match event {
                Event::Message { sequence, payload } => {
                    match cluster.apply(sequence, &payload, now)? {
                        Applied::Nothing => {}
                        Applied::Items(first, items, serial) => self.journal(first, items, serial),
                        Applied::Change(change) => node.unsettled = Some(change),
                    }
                }
                Event::Snapshot { payload, .. } => {
                    node.unsettled = Some(cluster.jump(&payload, now)?);
                    self.note_gap(&cluster.memory);
                    cluster
                        .message_in_flight()
                        .into_iter()
                        .for_each(|again| node.link.publish(again));
                }
                Event::Connected { stream_created, max_size } => {
                    cluster.max_size = Some(max_size);
                    if *cluster.memory.stream_created.get_or_insert(stream_created)
                        != stream_created
                    {
                        return Err(
                            "the cluster's stream in JetStream has been replaced: restore it, or \
                                    start this node anew with an empty data_dir"
                                .into(),
                        );
                    }
                }
                Event::Trouble(trouble) => {
                    warn!("JetStream: {trouble}");
                    cluster.trouble = Some(trouble);
                }
                Event::Fatal(reason) => return Err(reason),
            }
            self.unfinished = true;
            if node.unsettled.as_ref().is_some_and(|change| change.lasting) {
                self.checkpoint(&mut node.cluster, true);
            }
        }
        Ok(())
    }

    /// Stores a last checkpoint, so that the next start has nothing to fetch again.
    pub(super) fn leave(&mut self) {
        if let Some(mut node) = self.node.take() {
            self.checkpoint(&mut node.cluster, true);
            self.node = Some(node);
        }
    }

    /// Returns whether it started one. The store must be free.
    fn checkpoint(&mut self, cluster: &mut Cluster, insist: bool) -> bool {
        let Some(bytes) = cluster.checkpoint(insist) else { return false };
        let job = self.store.checkpoint(Memory::path(&self.config), bytes, self.now);
        self.submit(job);
        true
    }

    fn publish(&mut self, node: &mut Node) {
        if node.unsettled.is_some() || !self.follows() {
            return;
        }
        let cluster = &mut node.cluster;
        if let Some(message) = cluster.next_message(&self.streams, self.now.steady) {
            node.link.publish(message);
        }
        for pledge in std::mem::take(&mut cluster.outgoing.needless) {
            self.redeem(pledge, Ok(()));
        }
    }

    /// Starts a parcel's entries on their way into the journal.
    fn journal(&mut self, first: Position, items: Items, serial: u64) {
        let skip = (self.store.view().head().0 + 1).saturating_sub(first.0);
        let mut load = self.new_load();
        cluster::unpack(
            &items,
            serial,
            skip.try_into().unwrap_or(usize::MAX),
            &self.streams,
            &mut load,
        );
        load.first = Some(Position(first.0 + skip));
        if self.store.ids.serial == Some(serial) {
            load.acks
                .extend(items.acks.iter().map(|(stream, it)| ((*stream, it.outbox), it.offset)));
            (load.taken, load.notices) = (items.marks, items.notices);
        }
        self.append(load);
    }

    fn act_on(&mut self, node: &mut Node, change: Change) {
        let Change { lasting, ours, ops, joined, marks, notices } = change;
        self.answer_missed_writes(&marks);
        let mut load = self.new_load();
        (load.taken, load.notices) = (marks, notices);
        self.append(load);

        let mut occasion = Occasion { ours, pledges: Vec::new() };
        let mut outcomes = Vec::new();
        for (op, result, asker) in ops {
            let asker = match asker {
                Asker::Admin(caller) => Asker::Pledge(self.resume(caller).into()),
                asker => asker,
            };
            if let (Asker::Pledge(pledge), Ok(())) = (&asker, &result) {
                occasion.pledges.push((stream_of(&op).cloned(), pledge.clone()));
            }
            outcomes.push((op, result, asker));
        }
        if lasting {
            self.conform(&node.cluster, &occasion);
            let Cluster { memory, outgoing, .. } = &mut node.cluster;
            outgoing.forget_questions(|name| memory.shared.streams.contains_key(name));
        }
        drop(occasion);
        if joined {
            self.streams.repeat_questions();
        }
        for (op, result, asker) in outcomes {
            self.exchange_alarms(&op, &mut node.cluster);
            self.conclude(&mut node.cluster, op, result, asker, ours);
        }
        self.announce_standing(node);
    }

    /// What the stream has taken from an outbox and the journal has not, the node has missed. No
    /// parcel will acknowledge those writes. An owner that is away asks about them on its return.
    fn answer_missed_writes(&mut self, marks: &[Origin]) {
        let mut awaited = Vec::new();
        for &origin in marks {
            let is_missed = |it: &&Outbox| it.consumer.released() < origin.offset;
            let Some(outbox) = self.outboxes.get(origin.outbox).filter(is_missed) else { continue };
            outbox.consumer.note_missed(origin.offset);
            if let Owner::Connected(id) = outbox.owner
                && let Some(session) = self.sessions.get(&id)
            {
                awaited.extend(session.handles.values().map(|&stream| (stream, origin)));
            }
        }
        self.streams.refuse_missed(self.outboxes.missed().collect());
        for (stream, Origin { outbox, offset }) in awaited {
            self.streams.acknowledge_late(stream, outbox, offset);
        }
    }

    /// Brings ids, streams, rules and clients into line with the shared state.
    pub(super) fn conform(&mut self, cluster: &Cluster, occasion: &Occasion) {
        self.store.ids.serial = cluster.memory.serial();
        let shared = cluster.shared();
        self.streams.nodes =
            Arc::new(shared.nodes.iter().map(|(name, it)| (it.serial, name.clone())).collect());
        if shared.declaration.is_some() {
            let head = self.store.view().head();
            self.streams.follow(
                cluster.wanted_streams(),
                shared.max_application_streams,
                head,
                occasion,
            );
            self.set_rules(&shared.declared_rules, shared.added_rules.clone());
        }
        if cluster.is_evicted() {
            self.outboxes.revoke_all();
            for id in self.sessions.keys().copied().collect::<Vec<_>>() {
                self.end_session(id, evicted());
            }
        }
    }

    /// Does what one op asks of this node, and answers whoever waited for it.
    fn conclude(
        &mut self,
        cluster: &mut Cluster,
        op: Op,
        result: Result<()>,
        asker: Asker,
        ours: bool,
    ) {
        match (op, &result) {
            (Op::Open { name, .. }, _) if let Asker::Opener(opener) = asker => {
                self.resume(opener.caller);
                return self.finish_open(opener, result.map(|()| name));
            }
            (Op::Rotate { name }, Ok(())) => {
                let pledge =
                    if let Asker::Pledge(pledge) = &asker { Some(pledge.clone()) } else { None };
                // It fails where the stream has no files, and then there is nothing to rotate.
                let _ = self.streams.rotate(&name, pledge);
            }
            (Op::Ask { name, outbox, offset, since }, _) if !ours => {
                match self.streams.written_here(&name) {
                    // The file lacks the records that were in messages which this node has missed.
                    Some(stream) if since <= cluster.memory.missed_through => {
                        cluster.outgoing.answer(name, outbox, Ack::refusing(stream, offset));
                    }
                    Some(stream) => self.streams.add_waiter(stream, Waiter::Node(outbox, offset)),
                    None => {}
                }
            }
            (Op::Answer { name, outbox, ack }, _) => {
                let sequence = cluster.shared().sequence;
                cluster.outgoing.note_answer(&(name.clone(), outbox), ack.through, sequence);
                self.streams.take_answer(&name, outbox, ack);
            }
            (Op::Expire { node, .. }, Ok(())) if ours => {
                warn!("the node {node:?} has been silent for its whole lease: closed its streams");
                self.post(notices::silence(&node, true));
            }
            (Op::Declare(_), Err(refusal)) if ours => {
                warn!("the cluster kept its configuration: {refusal}")
            }
            _ => {}
        }
        if let Asker::Pledge(pledge) = asker {
            self.redeem(pledge, result);
        }
    }

    /// Says so when the node starts or ceases to serve.
    fn announce_standing(&mut self, node: &mut Node) {
        let cluster = &mut node.cluster;
        let name = cluster.memory.node.clone();
        if let Some(missed) = cluster.memory.missed.take_if(|_| self.store.ids.are_at_hand()) {
            let notice = notices::missed(&name, &missed);
            warn!("{:?}", notice.header.text.clone().unwrap_or_default());
            self.post(notice);
        }
        // A file that was changed before the start is in force when the server says it is ready.
        let serving = cluster.is_serving() && (node.was_serving || cluster.has_declared());
        match (std::mem::replace(&mut node.was_serving, serving), serving) {
            (false, true) if cluster.overrules_configuration() => warn!(
                "joined the cluster {:?}, whose streams, rules or stream limit differ from this \
                 node's configuration and stay in force",
                cluster.memory.cluster
            ),
            (false, true) => info!("joined the cluster {:?} as {name:?}", cluster.memory.cluster),
            (true, false) => warn!("the node is out of its cluster"),
            _ => {}
        }
    }

    /// Answers all who wait for a cluster that does not answer.
    fn give_up_waiting(&mut self) {
        let now = self.now.steady;
        let Some(cluster) = self.cluster_mut() else { return };
        let Some(cause) = cluster.blockage(now).map(String::from) else { return };
        for (asker, published) in cluster.outgoing.abandon() {
            match asker {
                Asker::Nobody => {}
                // An open that takes effect after all is undone, for the node has no user of it.
                Asker::Opener(opener) => {
                    self.resume(opener.caller);
                    self.finish_open(opener, Err(Error::new(ErrorKind::TryAgain, cause.clone())));
                }
                Asker::Admin(caller) => {
                    let kind = if published { ErrorKind::Timeout } else { ErrorKind::TryAgain };
                    self.resume(caller);
                    self.reply(caller, Err(Error::new(kind, cause.clone())));
                }
                // What these wait for follows from the node's state, and happens when it can.
                Asker::Pledge(pledge) => self.redeem(pledge, Ok(())),
            }
        }
    }

    pub(super) fn nodes(&self) -> Handled {
        Ok(Some(Reply::Nodes(self.cluster().ok_or_else(not_in_one)?.reports(self.now.steady))))
    }
}

/// The stream whose files an op changes; `None` if it may be any.
fn stream_of(op: &Op) -> Option<&StreamName> {
    match op {
        Op::Release { name } | Op::Change { name, .. } | Op::Rotate { name } => Some(name),
        _ => None,
    }
}

pub(super) fn not_in_one() -> Error {
    Error::new(ErrorKind::NotSupported, "this safd is not in a cluster")
}

pub(super) fn evicted() -> Error {
    Error::new(ErrorKind::Unavailable, "the node has been evicted from its cluster")
}

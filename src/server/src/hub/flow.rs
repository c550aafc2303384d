//! The one way through: from the outboxes into the journal, and from there to subscribers and files.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use saf_model::{Notification, Offset, Origin, OutboxId, Position};
use saf_wire::{Cursors, Shelf, encode};

use super::{GRACE, Hub, Node};
use crate::clock::Now;
use crate::cluster;
use crate::config::SyncInterval;
use crate::delivery::{self, lane, room_for};
use crate::intake::{Intake, Load};
use crate::journal::{Lane, Topic, View};
use crate::outboxes::Owner;
use crate::relay::Pace;
use crate::session::Stage;
use crate::store;
use crate::streams::{Admission, Effect, Work};

/// The bytes taken from outboxes for one batch, which with its copies should stay in the cache.
const BATCH: usize = 192 << 10;
/// With many busy streams, acknowledgements go out after so many writes: each send wakes a client.
const JOBS_PER_SEND: usize = 16;
/// The journal keeps up to this much of records that it no longer needs, to spare it syncs.
const SPENT_RECORDS: u64 = 8 << 20;
/// How far beyond its retention a lane may grow for a log file that is slow but not failing.
const OVERDRAFT: u64 = 1 << 30;

/// How far the journal's lanes are to be deleted.
#[derive(Debug, Default)]
pub struct Retirement {
    /// What is about to go from each shelf. Subscribers that are behind tally it first.
    doomed: Cursors,
    /// What has been asked for each lane. Only whole segments go, so asking again is of no use.
    asked: [Position; 3],
}

impl Hub {
    pub(super) fn can_fill(&self) -> bool {
        let outboxes = self.outboxes.has_work() && self.takes_items();
        self.takes_load() && (outboxes || self.notices.has_waiting())
    }

    /// Starts the next batch on its way.
    pub(super) fn fill(&mut self) {
        self.outboxes.unpause(|stream| self.streams.admission(stream) != Admission::Wait);
        if !self.can_fill() {
            let retry = self.store.retry(self.now);
            return self.submit(retry);
        }
        let mut load = self.new_load();
        load.notices = self.notices.made;
        let (now, takes_items) = (self.now.steady, self.takes_items());
        for notice in self.notices.take() {
            if !self.rules.suppress(&notice, now) {
                push_notice(&notice, &mut load, &mut self.scratch);
            }
        }
        let mut taken = Vec::new();
        let mut intake =
            Intake { load: &mut load, rules: &mut self.rules, streams: &self.streams, now };
        let broken = self.outboxes.drain(
            if takes_items { BATCH } else { 0 },
            |item, origin| intake.take(item, origin),
            |outbox, consumer| {
                consumer.replace_ids(|count| self.store.ids.take(count));
                if consumer.taken() > consumer.released() {
                    taken.push(Origin { outbox, offset: consumer.taken() });
                }
            },
        );
        load.taken = taken;
        broken.into_iter().for_each(|id| self.end_session(id, "it spoiled its outbox"));
        if load.batch.is_empty() {
            // Something may have been dropped, paused or found drained that a request waits for.
            self.unfinished |=
                !load.taken.is_empty() || !self.asking.is_empty() || self.outboxes.has_adrift();
            self.unfinished |= self.stopping.is_some();
        } else if let Some(node) = &mut self.node {
            node.cluster.outgoing.items.extend(cluster::pack(&load, &self.streams));
            self.spare_batch = Some(load.batch.into());
            return;
        }
        self.append(load);
    }

    /// Whether the last load is in the journal, and the next can go.
    pub(super) fn takes_load(&self) -> bool {
        self.store.is_free() && self.node.as_ref().is_none_or(Node::wants_items)
    }

    pub(super) fn new_load(&mut self) -> Box<Load> {
        let mut batch = self.spare_batch.take().and_then(Arc::into_inner).unwrap_or_default();
        batch.clear();
        Box::new(Load { batch, ..Load::default() })
    }

    /// Starts a load on its way into the journal. The store must be free.
    pub(super) fn append(&mut self, load: Box<Load>) {
        if load.batch.is_empty() {
            self.commit(load, &self.store.view().clone());
        } else {
            let job = self.store.append(load, self.now);
            self.submit(job);
        }
    }

    pub(super) fn submit(&mut self, job: Option<store::Job>) {
        let Some(job) = job else { return };
        self.jobs.submit(
            job.pace,
            || job.run(),
            |hub, (job, result), pace| {
                hub.now = Now::read();
                let before = hub.store.view().clone();
                if result.is_err() {
                    hub.retirement.asked = Default::default();
                }
                hub.sync_soon();
                if let Some(load) = hub.store.finish(job, result, pace, hub.now.steady) {
                    hub.commit(load, &before);
                    hub.work_streams();
                }
            },
        );
    }

    /// A load is in the journal, which was `before` without it.
    fn commit(&mut self, mut load: Box<Load>, before: &View) {
        let batch = Arc::new(std::mem::take(&mut load.batch));
        delivery::deliver(
            &batch,
            before,
            &self.subscriptions,
            &mut self.sessions,
            &mut self.listening,
        );
        self.send_events();
        self.active.commit(&batch, before, self.store.view());
        self.streams.commit(&mut load, &batch, before, self.store.view());
        for Origin { outbox: id, offset } in load.taken {
            if let Some(outbox) = self.outboxes.get_mut(id) {
                outbox.consumer.release(offset);
                self.end_closed(id);
            }
        }
        self.notices.journaled = load.notices.max(self.notices.journaled);
        self.spare_batch = Some(batch);
    }

    /// Sends the events that are waiting.
    fn send_events(&mut self) {
        let room = room_for(self.sessions.len());
        while let Some(id) = self.listening.pop_first() {
            let Some(session) = self.sessions.get_mut(&id) else { continue };
            if session.stage == Stage::Open && !session.subscriber.is_live() {
                self.behind.insert(id);
            }
            let sent = session.events.flush(room);
            self.end_on_error(id, sent);
        }
    }

    /// Starts a step through the journal for each subscriber that is behind and can use one.
    pub(super) fn catch_up(&mut self) {
        self.send_events();
        if self.store.is_in_upkeep() {
            return;
        }
        let room = (room_for(self.sessions.len()), self.config.subscriber_backlog);
        self.behind.retain(|&id| {
            let Some(session) = self.sessions.get_mut(&id).filter(|it| !it.subscriber.is_live())
            else {
                return false;
            };
            let room = (session.events.is_clear() && self.stopping.is_none()).then_some(room);
            let step = session.subscriber.catch_up(
                self.store.view(),
                room,
                self.retirement.doomed,
                self.now.steady,
            );
            if let Some((job, pace)) = step {
                self.jobs.submit(
                    pace,
                    || job.run(),
                    move |hub, (job, result), pace| {
                        let Some(session) = hub.sessions.get_mut(&id) else { return };
                        hub.discarded += job.discarded;
                        let frames = session.subscriber.finish(
                            job,
                            result,
                            pace,
                            hub.store.view(),
                            hub.now.steady,
                        );
                        session.events.push_frames(frames);
                        hub.listening.insert(id);
                        hub.send_events();
                    },
                );
            }
            true
        });
    }

    /// Starts what the streams have to do, and does what they ask for.
    pub(super) fn work_streams(&mut self) {
        self.streams.work(self.store.view(), self.now, |id, work| match work {
            Work::Job(job) => self.jobs.submit(
                job.pace,
                || job.run(),
                move |hub, (job, outcome), pace| {
                    hub.streams.finish(id, job, outcome, pace, hub.now);
                    hub.sync_soon();
                    if hub.jobs.waiting().is_multiple_of(JOBS_PER_SEND) {
                        hub.apply_effects();
                    }
                },
            ),
            Work::Sync(ticket) => self.jobs.submit(
                Pace::Slow,
                || ticket.run(),
                move |hub, result, _| {
                    hub.streams.finish_sync(id, result, hub.now.steady);
                },
            ),
        });
        self.apply_effects();
    }

    pub(super) fn apply_effects(&mut self) {
        while !self.streams.effects.is_empty() {
            for effect in std::mem::take(&mut self.streams.effects) {
                self.apply(effect);
            }
        }
        self.send_events();
    }

    fn apply(&mut self, effect: Effect) {
        match effect {
            Effect::Ack(outbox, ack) => {
                if let Some(Owner::Connected(id)) = self.outboxes.get(outbox).map(|it| it.owner)
                    && let Some(session) = self.sessions.get_mut(&id)
                {
                    session.events.acknowledge(ack);
                    self.listening.insert(id);
                }
            }
            Effect::Opened(opener, outcome) => self.answer_opener(opener, outcome),
            Effect::Done(pledge, result) => self.redeem(pledge, result),
            Effect::Severities(stream, severities) => {
                for (&id, session) in &mut self.sessions {
                    for (&key, _) in session.handles.iter().filter(|(_, open)| **open == stream) {
                        session.events.tell_severities(key, severities);
                        self.listening.insert(id);
                    }
                }
            }
            Effect::Notice(notice) => {
                self.post(notice);
            }
            Effect::Unused(name, pledge) => {
                self.tell_cluster(|it| it.outgoing.closers.push((name, pledge)))
            }
            Effect::Ask(name, outbox, offset, age) => {
                self.tell_cluster(|it| it.ask(name, outbox, offset, age))
            }
            Effect::Answer(name, outbox, ack) => {
                self.tell_cluster(|it| it.outgoing.answer(name, outbox, ack))
            }
            Effect::Alarm(subject, alarm) => drop(self.alarm(subject, alarm)),
        }
    }

    /// The journal's own needs: its alarm, syncs, retention and ids.
    pub(super) fn keep_up(&mut self) {
        let now = self.now.steady;
        self.report_journal();
        if self.sync_at.take_if(|at| now >= *at).is_some() {
            self.store.want_sync();
            self.streams.want_sync();
            self.note_served();
        }
        if let Some(ticket) = self.store.begin_sync(now) {
            self.jobs.submit(
                Pace::Slow,
                || ticket.run(),
                |hub, result: io::Result<()>, _| {
                    hub.store.finish_sync(result, hub.now.steady);
                },
            );
        }
        if let Some(remains) = self.store.begin_freeing() {
            self.jobs.submit(Pace::Slow, || drop(remains), |hub, (), _| hub.store.finish_freeing());
        }
        if self.stopping.is_none() {
            let job = self.store.lease(self.now).or_else(|| self.retire());
            self.submit(job);
        }
    }

    /// Something has changed that must reach the disk. Half the interval is left for the sync.
    fn sync_soon(&mut self) {
        let interval = match self.config.sync_interval {
            SyncInterval::Every(interval) => interval,
            // The journal and the files are synced as they are written; this is for checkpoints.
            SyncInterval::Always => Duration::from_secs(1),
        };
        self.sync_at.get_or_insert(self.now.steady + interval / 2);
    }

    /// Notes in each subscriber's outbox how far it has been served, so that after a restart one
    /// that got nothing for a long time need not be looked through all that time for.
    pub(super) fn note_served(&self) {
        for session in
            self.sessions.values().filter(|it| it.stage == Stage::Open && it.events.is_clear())
        {
            if let Some(cursors) = session.subscriber.served(self.store.view())
                && let Some(outbox) = self.outboxes.get(session.outbox)
            {
                outbox.consumer.set_served(cursors);
            }
        }
    }

    /// The job that deletes what is expired or spent, once nobody needs it.
    fn retire(&mut self) -> Option<store::Job> {
        let now = self.now.steady;
        let in_grace = now < self.started + GRACE;
        let restoring = || {
            self.outboxes.awaits_owners()
                || self.sessions.values().any(|it| it.stage == Stage::Restoring)
        };
        let shelves = if in_grace && restoring() { &[][..] } else { &Shelf::ALL };
        for &shelf in shelves {
            let Some(mut through) = self.store.expired(lane(shelf), self.now) else { continue };
            let retention =
                [self.config.retention.alarms, self.config.retention.notifications][shelf as usize];
            if self.store.view().lane(lane(shelf)).bytes
                < retention.max_size.saturating_add(OVERDRAFT)
            {
                through = through.min(self.streams.lane_needed_after(lane(shelf), through, now));
            }
            self.retirement.doomed[shelf] = through;
            let mut behind =
                self.behind.iter().chain(&self.listening).filter_map(|id| self.sessions.get(id));
            if !behind.any(|session| session.subscriber.needs(shelf, through, now))
                && self.active.lets_go(through, now)
                && let Some(job) = self.ask_to_retire(lane(shelf), through)
            {
                self.note_served();
                return Some(job);
            }
        }
        let records = self.store.view().lane(Lane::Records);
        let spent = (records.bytes > SPENT_RECORDS).then(|| self.streams.records_needed_after())?;
        self.ask_to_retire(Lane::Records, spent.min(records.head))
    }

    fn ask_to_retire(&mut self, lane: Lane, through: Position) -> Option<store::Job> {
        let asked = &mut self.retirement.asked[lane as usize];
        let job = (through > *asked).then(|| self.store.retire(lane, through, self.now))??;
        *asked = through;
        Some(job)
    }
}

fn push_notice(notice: &Notification, load: &mut Load, body: &mut Vec<u8>) {
    body.clear();
    encode(notice, body).expect("a notification can be encoded");
    let topic =
        Topic::Notification { kind: notice.kind(), id: notice.header.id, time: notice.header.time };
    load.batch.push(Origin { outbox: OutboxId::SERVER, offset: Offset(0) }, topic, body);
}

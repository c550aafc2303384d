//! All outboxes: who owns each, which have work, and when one can go.
//!
//! An outbox outlives connections and servers. One without a connection is *adrift*: its lock is
//! probed now and then, and once its owner is gone it is drained and removed. Until then the
//! streams that it holds stay open.

use std::collections::{BTreeSet, VecDeque};
use std::fs::{self, File};
use std::io;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use saf_model::{Offset, Origin, OutboxId, StreamId};
use saf_wire::Resume;
use saf_wire::outbox::{BootId, Consumer, Copied, Damage, Item, OpenError};
use tracing::warn;

use crate::premises::create_dir;
use crate::session::SessionId;

const FIRST_PROBE: Duration = Duration::from_millis(5);
const LONGEST_PROBE: Duration = Duration::from_secs(1);
/// The least that an outbox may give in its turn, however many others are waiting.
const SMALLEST_SHARE: usize = 4 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    Connected(SessionId),
    /// Alive when last probed.
    Away {
        probe_at: Instant,
        pause: Duration,
    },
    Gone,
}

#[derive(Debug)]
pub struct Outbox {
    pub consumer: Consumer,
    pub uid: u32,
    /// What it counts for in its user's quota.
    pub weight: usize,
    pub owner: Owner,
    /// Whether the node was evicted while it existed, which ends its session for good.
    pub revoked: bool,
    /// Items taken from it.
    pub sent: u64,
    streams: BTreeSet<StreamId>,
    /// Streams that its owner closed while it was away, and the end of what it wrote before.
    closing: Option<(Offset, Vec<StreamId>)>,
    queued: bool,
    /// The stream that has no room for its next record.
    paused_by: Option<StreamId>,
    damaged: bool,
    /// Whether a bad item from it has been reported.
    reported: bool,
}

impl Outbox {
    fn new(consumer: Consumer, uid: u32, weight: usize, owner: Owner) -> Self {
        let streams = consumer.streams().into_iter().collect();
        let (queued, damaged, reported) = Default::default();
        Self {
            consumer,
            uid,
            weight,
            owner,
            revoked: false,
            sent: 0,
            streams,
            closing: None,
            queued,
            paused_by: None,
            damaged,
            reported,
        }
    }

    /// The streams that its owner has open.
    pub fn streams(&self) -> &BTreeSet<StreamId> {
        &self.streams
    }

    /// Lets go of `streams` once all that is in the outbox now has been released.
    pub fn close_when_drained(&mut self, streams: Vec<StreamId>) {
        let end = self.consumer.head().unwrap_or_default();
        self.closing = (!streams.is_empty()).then_some((end, streams));
    }

    /// The streams that it lets go of now.
    pub fn take_closed(&mut self) -> Vec<StreamId> {
        let closed = self.closing.take_if(|(end, _)| self.consumer.released() >= *end);
        let mut closed = closed.map(|(_, streams)| streams).unwrap_or_default();
        closed.retain(|&stream| self.hold(stream, false));
        closed
    }

    /// Notes whether its owner has `stream` open. Returns whether that is a change.
    pub fn hold(&mut self, stream: StreamId, open: bool) -> bool {
        self.closing.iter_mut().for_each(|(_, closed)| closed.retain(|it| *it != stream));
        let changed = if open { self.streams.insert(stream) } else { self.streams.remove(&stream) };
        if changed {
            self.consumer.note_stream(stream, open);
        }
        changed
    }
}

/// What the taker of an item makes of it.
#[derive(Debug)]
pub enum Verdict {
    Taken,
    /// It cannot have come from our library, and is dropped.
    Bad(saf_model::Error),
    /// It stays, and so does all behind it, until this stream has room.
    Wait(StreamId),
}

/// The sends that a request must come after.
#[derive(Debug, Default)]
pub struct Barrier {
    sends: Vec<Origin>,
    /// How many notifications of its own the server had made.
    pub notices: u64,
}

#[derive(Debug)]
pub struct Outboxes {
    dir: PathBuf,
    boot: BootId,
    all: HashMap<OutboxId, Outbox>,
    /// Those that may have items, in the order of their turns.
    queue: VecDeque<OutboxId>,
    adrift: BTreeSet<OutboxId>,
    paused: Vec<OutboxId>,
    /// How far the journal's last batch went in outboxes whose files are missing.
    lost: Vec<Origin>,
    copied: Copied,
}

impl Outboxes {
    /// Takes up what is in `dir`. `journaled` is what the journal has that the last server may
    /// not have lived to release.
    pub fn open(dir: PathBuf, journaled: Vec<Origin>, now: Instant) -> io::Result<Self> {
        create_dir(&dir, 0o700)?;
        let (all, queue, adrift, paused, lost, copied) = Default::default();
        let boot = BootId::current();
        let mut this = Self { dir, boot, all, queue, adrift, paused, lost, copied };
        for entry in fs::read_dir(&this.dir)? {
            let path = entry?.path();
            let Some((uid, id)) = parse_name(&path) else { continue };
            match Consumer::open(&path, boot) {
                Ok(consumer) => {
                    let owner = Owner::Away { probe_at: now, pause: FIRST_PROBE };
                    this.all.insert(id, Outbox::new(consumer, uid, 1, owner));
                    this.adrift.insert(id);
                }
                Err(OpenError::Io(error)) => return Err(error),
                Err(OpenError::Newer(version)) => {
                    warn!(
                        "left an outbox of user {uid} alone: its version {version} is newer than ours"
                    );
                }
                Err(OpenError::Stale) => discard(&path, uid, "it is from before a reboot"),
                Err(OpenError::Damaged(Damage(reason))) => discard(&path, uid, reason),
            }
        }
        for origin in journaled {
            match this.all.get_mut(&origin.outbox) {
                Some(outbox) => outbox.consumer.release(origin.offset),
                None => this.lost.push(origin),
            }
        }
        Ok(this)
    }

    /// Makes an outbox for a session, which goes on from `lost` if the client had one before.
    pub fn create(
        &mut self,
        (session, uid): (SessionId, u32),
        (capacity, weight): (usize, usize),
        lost: Option<&Resume>,
    ) -> io::Result<(OutboxId, File)> {
        let start = lost.map_or(Offset(0), |resume| {
            let journaled = self.lost.iter().filter(|origin| origin.outbox == resume.outbox);
            journaled.map(|origin| origin.offset).fold(resume.tail, Offset::max)
        });
        let id = OutboxId(crate::random::id()?);
        create_dir(&self.dir, 0o700)?;
        let (consumer, file) = Consumer::create(&self.path(uid, id), capacity, start, self.boot)?;
        self.all.insert(id, Outbox::new(consumer, uid, weight, Owner::Connected(session)));
        Ok((id, file))
    }

    pub fn get(&self, id: OutboxId) -> Option<&Outbox> {
        self.all.get(&id)
    }

    pub fn get_mut(&mut self, id: OutboxId) -> Option<&mut Outbox> {
        self.all.get_mut(&id)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Outbox> {
        self.all.values()
    }

    /// The part of each outbox that a cluster has taken and this node has missed.
    pub fn missed(&self) -> impl Iterator<Item = (OutboxId, RangeInclusive<Offset>)> {
        self.all.iter().filter_map(|(&id, outbox)| Some((id, outbox.consumer.missed()?)))
    }

    pub fn revoke_all(&mut self) {
        self.all.values_mut().for_each(|outbox| outbox.revoked = true);
    }

    /// Gives an outbox back to its owner, unless there is none to give.
    pub fn attach(&mut self, id: OutboxId, session: SessionId) -> bool {
        let Some(outbox) = self.all.get_mut(&id).filter(|it| !it.damaged) else { return false };
        outbox.owner = Owner::Connected(session);
        outbox.consumer.set_sealed(false);
        self.adrift.remove(&id);
        true
    }

    /// The owner's connection has ended.
    pub fn detach(&mut self, id: OutboxId, now: Instant) {
        if let Some(outbox) = self.all.get_mut(&id).filter(|it| !it.damaged) {
            outbox.owner = Owner::Away { probe_at: now, pause: FIRST_PROBE };
            self.adrift.insert(id);
        }
    }

    /// Whether any owner that is alive has yet to connect.
    pub fn awaits_owners(&self) -> bool {
        self.adrift.iter().any(|id| self.all[id].owner != Owner::Gone)
    }

    pub fn has_adrift(&self) -> bool {
        !self.adrift.is_empty()
    }

    /// Gives an outbox a turn.
    pub fn wake(&mut self, id: OutboxId) {
        if let Some(outbox) = self.all.get_mut(&id)
            && outbox.paused_by.is_none()
            && !std::mem::replace(&mut outbox.queued, true)
        {
            self.queue.push_back(id);
        }
    }

    pub fn has_work(&self) -> bool {
        !self.queue.is_empty()
    }

    /// Gives the waiting outboxes one turn each, with equal shares of `budget` bytes, until that
    /// is used up. `after` sees each outbox when it has had its turn. Returns the sessions whose
    /// outboxes turned out to be damaged.
    pub fn drain(
        &mut self,
        budget: usize,
        mut take: impl FnMut(Item, Origin) -> Verdict,
        mut after: impl FnMut(OutboxId, &Consumer),
    ) -> Vec<SessionId> {
        let (mut used, mut broken) = (0, Vec::new());
        for waiting in (1..=self.queue.len()).rev() {
            let Some(id) = self.queue.pop_front_if(|_| used < budget) else { break };
            let Some(outbox) = self.all.get_mut(&id).filter(|it| !it.damaged) else { continue };
            let (share, start) =
                (SMALLEST_SHARE.max((budget - used) / waiting), outbox.consumer.taken());
            let taken = outbox.consumer.take(share, &mut self.copied, |item, offset| {
                match take(item, Origin { outbox: id, offset }) {
                    Verdict::Taken => outbox.sent += 1,
                    Verdict::Bad(error) if !std::mem::replace(&mut outbox.reported, true) => {
                        warn!("dropping bad items from an outbox of user {}: {error}", outbox.uid);
                    }
                    Verdict::Bad(_) => {}
                    Verdict::Wait(stream) => outbox.paused_by = Some(stream),
                }
                outbox.paused_by.is_none()
            });
            let size = (outbox.consumer.taken().0 - start.0) as usize;
            used += size;
            after(id, &outbox.consumer);
            // One that had items is looked at once more before it is left to wake us: a busy
            // producer then makes no system calls.
            outbox.queued = taken.is_ok()
                && outbox.paused_by.is_none()
                && (size > 0 || !outbox.consumer.sleep());
            if outbox.queued {
                self.queue.push_back(id);
            } else if let Err(damage) = taken {
                warn!("dropping an outbox of user {}: {damage}", outbox.uid);
                if let Owner::Connected(session) = outbox.owner {
                    broken.push(session);
                }
                (outbox.damaged, outbox.owner) = (true, Owner::Gone);
                self.adrift.insert(id);
            } else if outbox.paused_by.is_some() {
                self.paused.push(id);
            }
        }
        broken
    }

    /// Gives a turn to each paused outbox whose stream has room again.
    pub fn unpause(&mut self, has_room: impl Fn(StreamId) -> bool) {
        for id in std::mem::take(&mut self.paused) {
            let Some(outbox) = self.all.get_mut(&id) else { continue };
            match outbox.paused_by.take_if(|stream| has_room(*stream)) {
                Some(_) => self.wake(id),
                None => self.paused.push(id),
            }
        }
    }

    /// A barrier behind all that is in one outbox, or in all of them.
    pub fn barrier(&mut self, only: Option<OutboxId>, now: Instant) -> Barrier {
        let unfinished = |(&id, outbox): (&OutboxId, &Outbox)| {
            // Damage is dealt with in the outbox's turn.
            let offset = outbox.consumer.head().unwrap_or(Offset(u64::MAX));
            let pending = offset > outbox.consumer.released() || outbox.owner == Owner::Gone;
            pending.then_some(Origin { outbox: id, offset })
        };
        let sends: Vec<_> = match only {
            Some(id) => self.all.get_key_value(&id).and_then(unfinished).into_iter().collect(),
            None => {
                // The death of a stream's last user, too, has happened before the request.
                self.probe(now, |outbox, _| !outbox.streams.is_empty());
                self.all.iter().filter_map(unfinished).collect()
            }
        };
        sends.iter().for_each(|origin| self.wake(origin.outbox));
        Barrier { sends, notices: 0 }
    }

    /// Whether the journal has all the sends. Those behind a record that must wait for its stream
    /// count only in the asker's `own` outbox: one stuck file must not stop everyone.
    pub fn has_passed(&self, barrier: &mut Barrier, own: Option<OutboxId>) -> bool {
        let has_passed = |send: &mut Origin| {
            self.all.get(&send.outbox).is_none_or(|outbox| {
                let released = outbox.consumer.released();
                let stuck = outbox.paused_by.is_some() && released == outbox.consumer.taken();
                (released >= send.offset && outbox.owner != Owner::Gone)
                    || (stuck && own != Some(send.outbox))
            })
        };
        while barrier.sends.pop_if(has_passed).is_some() {}
        barrier.sends.is_empty()
    }

    /// Probes the locks that are due, and removes the drained outboxes of owners that are gone.
    /// A damaged one goes once nothing that was taken from it can be on its way: when `settled`.
    pub fn reap(&mut self, now: Instant, settled: bool) -> Vec<(OutboxId, Outbox)> {
        self.probe(now, |_, probe_at| now >= probe_at);
        let finished = |id: &&OutboxId| {
            let Outbox { consumer, owner, damaged, .. } = &self.all[*id];
            *owner == Owner::Gone
                && if *damaged { settled } else { consumer.head() == Ok(consumer.released()) }
        };
        let finished: Vec<_> = self.adrift.iter().filter(finished).copied().collect();
        finished.into_iter().filter_map(|id| Some((id, self.remove(id)?))).collect()
    }

    /// Probes every lock now.
    pub fn probe_all(&mut self, now: Instant) {
        self.probe(now, |_, _| true);
    }

    /// Deletes an outbox.
    pub fn remove(&mut self, id: OutboxId) -> Option<Outbox> {
        self.adrift.remove(&id);
        let outbox = self.all.remove(&id)?;
        // A file that stays holds nothing new, and the next server removes it.
        let _ = fs::remove_file(self.path(outbox.uid, id));
        Some(outbox)
    }

    /// When the next lock is due to be probed.
    pub fn timer(&self) -> Option<Instant> {
        crate::clock::earliest(self.adrift.iter().map(|id| match self.all[id].owner {
            Owner::Away { probe_at, .. } => Some(probe_at),
            _ => None,
        }))
    }

    /// An owner that is away cannot wake us, so a probe also gives its outbox a turn.
    fn probe(&mut self, now: Instant, is_due: impl Fn(&Outbox, Instant) -> bool) {
        let due = |id: &OutboxId| match &self.all[id] {
            outbox @ Outbox { owner: Owner::Away { probe_at, pause }, .. }
                if is_due(outbox, *probe_at) =>
            {
                Some((*id, self.path(outbox.uid, *id), *pause))
            }
            _ => None,
        };
        for (id, path, pause) in self.adrift.iter().filter_map(due).collect::<Vec<_>>() {
            let alive = Consumer::has_owner(&path)
                .unwrap_or_else(|it| it.kind() != io::ErrorKind::NotFound);
            let away = Owner::Away { probe_at: now + pause, pause: LONGEST_PROBE.min(2 * pause) };
            self.all.entry(id).and_modify(|outbox| {
                outbox.owner = if alive { away } else { Owner::Gone };
                // Requests wait for its removal, which a writer without the lock must not put off.
                outbox.consumer.set_sealed(!alive);
            });
            self.wake(id);
        }
    }

    fn path(&self, uid: u32, id: OutboxId) -> PathBuf {
        self.dir.join(format!("{uid}-{:016x}.outbox", id.0))
    }
}

fn parse_name(path: &Path) -> Option<(u32, OutboxId)> {
    let (uid, id) = path.file_name()?.to_str()?.strip_suffix(".outbox")?.split_once('-')?;
    Some((uid.parse().ok()?, OutboxId(u64::from_str_radix(id, 16).ok()?)))
}

fn discard(path: &Path, uid: u32, reason: &str) {
    warn!("dropping an outbox of user {uid}: {reason}");
    let _ = fs::remove_file(path);
}

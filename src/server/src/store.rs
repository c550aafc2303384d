//! The journal as the loop sees it: this is where the order of all things is decided.
//!
//! One [`Load`] is on its way at a time, and its outboxes are released before the next is filled.
//! That is what makes replay exactly-once: after a crash, only the journal's last batch can still
//! be in an outbox, and recovery says how far it went in each. A load that fails is tried again
//! until it succeeds, so that nothing overtakes it.

use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use saf_model::{LaneReport, Position};
use tracing::warn;

use crate::clock::{Now, earliest};
use crate::config::{self, Config, SyncInterval};
use crate::health::Health;
use crate::intake::Load;
use crate::journal::{Lane, Remains, Retention, SyncTicket, View, Writer};
use crate::relay::Pace;
use crate::sealed;

/// Where a notification's id has the serial number of its node.
pub const SERIAL_SHIFT: u32 = 50;
/// More ids are leased when fewer than this are left.
const IDS_IN_RESERVE: u64 = 1 << 30;

/// Notification ids that the journal has promised never to lease again.
#[derive(Debug)]
pub struct Ids {
    leased: Range<u64>,
    /// Goes into their top bits, and keeps the ids of a cluster's nodes apart. A single server has
    /// 0, and a node has none until it has joined.
    pub serial: Option<u64>,
}

impl Ids {
    pub fn are_at_hand(&self) -> bool {
        self.serial.is_some() && !self.leased.is_empty()
    }

    /// The first of `count` consecutive ones.
    pub fn take(&mut self, count: u64) -> Option<u64> {
        let (serial, first) = (self.serial?, self.leased.start);
        self.leased.start = first.checked_add(count).filter(|&next| next <= self.leased.end)?;
        Some((serial << SERIAL_SHIFT) + first)
    }
}

#[derive(Debug)]
pub struct Store {
    pub ids: Ids,
    /// `None` while a job has it.
    writer: Option<Box<Writer>>,
    view: View,
    /// The ordinals that the lanes had at the start.
    first_ordinals: [u64; 3],
    retention: config::Retentions,
    sync_always: bool,
    pace: Pace,
    /// An append or a checkpoint that has failed, and that nothing may overtake.
    unfinished: Option<Task>,
    appending: Health,
    /// Of retiring and leasing, which must not hold up appends when they fail.
    upkeep: Health,
    syncing: Health,
    sync_wanted: bool,
    /// What the last retirement left to free; `None` while a job does that.
    remains: Option<Remains>,
}

/// Work for the journal's writer.
#[derive(Debug)]
pub struct Job {
    writer: Box<Writer>,
    task: Task,
    now: Now,
    pub pace: Pace,
}

#[derive(Debug)]
enum Task {
    Append {
        load: Box<Load>,
        appended: bool,
        sync: bool,
    },
    /// Syncs the journal, and then replaces a file that must not be ahead of it.
    Checkpoint(PathBuf, Vec<u8>),
    Retire(Lane, Position, Remains),
    Lease(Range<u64>),
}

impl Job {
    pub fn run(mut self) -> (Self, io::Result<()>) {
        let (writer, now) = (&mut self.writer, self.now.wall);
        let mut run = || match &mut self.task {
            Task::Append { load, appended, sync } => {
                if !*appended {
                    load.first.into_iter().for_each(|first| writer.skip_to(first));
                    writer.append(&mut load.batch, now)?;
                    *appended = true;
                }
                sync.then(|| writer.begin_sync()).flatten().map_or(Ok(()), SyncTicket::run)
            }
            Task::Checkpoint(path, bytes) => {
                writer.begin_sync().map_or(Ok(()), SyncTicket::run)?;
                sealed::replace(path, bytes)
            }
            Task::Retire(lane, through, remains) => {
                writer.retire(*lane, *through).map(|left| *remains = left)
            }
            Task::Lease(ids) => writer.lease_ids().map(|leased| *ids = leased),
        };
        let result = run();
        (self, result)
    }
}

impl Store {
    pub fn new(writer: Writer, ids: Range<u64>, config: &Config) -> Self {
        let view = writer.view();
        let mut store = Self {
            ids: Ids { leased: ids, serial: config.cluster.is_none().then_some(0) },
            writer: Some(Box::new(writer)),
            first_ordinals: Lane::ALL.map(|lane| view.lane(lane).last_ordinal),
            view,
            retention: config.retention,
            sync_always: false,
            pace: Pace::Quick,
            unfinished: None,
            appending: Health::default(),
            upkeep: Health::default(),
            syncing: Health::default(),
            sync_wanted: true,
            remains: Some(Remains::default()),
        };
        store.configure(config);
        store
    }

    pub fn configure(&mut self, config: &Config) {
        self.retention = config.retention;
        self.sync_always = config.sync_interval == SyncInterval::Always;
        self.apply_retention();
    }

    /// All that has been committed.
    pub fn view(&self) -> &View {
        &self.view
    }

    /// Whether a new load can be appended.
    pub fn is_free(&self) -> bool {
        self.writer.is_some() && self.unfinished.is_none()
    }

    /// Whether segments may be vanishing that [`Store::view`] still has.
    pub fn is_in_upkeep(&self) -> bool {
        self.upkeep.is_busy()
    }

    /// Starts to append `load`, if the store [is free](Store::is_free).
    pub fn append(&mut self, load: Box<Load>, now: Now) -> Option<Job> {
        self.unfinished = Some(Task::Append { load, appended: false, sync: self.sync_always });
        self.retry(now)
    }

    /// Starts to store `bytes`, which rest on all that is committed, if the store is free.
    pub fn checkpoint(&mut self, path: PathBuf, bytes: Vec<u8>, now: Now) -> Option<Job> {
        self.unfinished = Some(Task::Checkpoint(path, bytes));
        self.retry(now)
    }

    /// Tries the unfinished load, if it is time to.
    pub fn retry(&mut self, now: Now) -> Option<Job> {
        let due = self.unfinished.is_some() && self.appending.may_start(now.steady);
        let writer = self.writer.take_if(|_| due)?;
        let task = self.unfinished.take()?;
        self.appending.start(now.steady);
        let pace =
            if matches!(task, Task::Append { sync: false, .. }) { self.pace } else { Pace::Slow };
        Some(Job { writer, task, now, pace })
    }

    /// How far retention wants a lane of notifications gone.
    pub fn expired(&self, lane: Lane, now: Now) -> Option<Position> {
        self.writer.as_ref()?.expired(lane, now.wall)
    }

    /// Starts to delete the segments of `lane` up to `through`, unless the writer is away or the
    /// last ones are still being freed.
    pub fn retire(&mut self, lane: Lane, through: Position, now: Now) -> Option<Job> {
        self.remains.as_ref().filter(|it| it.is_empty())?;
        self.start_upkeep(Task::Retire(lane, through, Remains::default()), now)
    }

    /// The deleted segments that a job should now drop, if there are any.
    pub fn begin_freeing(&mut self) -> Option<Remains> {
        self.remains.take_if(|it| !it.is_empty())
    }

    pub fn finish_freeing(&mut self) {
        self.remains = Some(Remains::default());
    }

    /// Starts to lease more ids, if they are running low.
    pub fn lease(&mut self, now: Now) -> Option<Job> {
        let low = self.ids.leased.end - self.ids.leased.start < IDS_IN_RESERVE;
        low.then(|| self.start_upkeep(Task::Lease(0..0), now)).flatten()
    }

    /// Takes a job back. Returns its load if that is now committed.
    pub fn finish(
        &mut self,
        job: Job,
        result: io::Result<()>,
        pace: Pace,
        now: Instant,
    ) -> Option<Box<Load>> {
        let view = job.writer.view();
        self.writer = Some(job.writer);
        self.apply_retention();
        let mut committed = None;
        match job.task {
            task @ (Task::Append { .. } | Task::Checkpoint(..)) => {
                match (self.appending.finish(result, now), task) {
                    (None, task) => self.unfinished = Some(task),
                    (Some(()), Task::Append { load, .. }) => {
                        (committed, self.pace) = (Some(load), pace)
                    }
                    (Some(()), _) => {}
                }
            }
            task => {
                if let (Err(error), None) = (&result, self.upkeep.fault(now)) {
                    warn!("cannot keep up the journal: {error}");
                }
                match (self.upkeep.finish(result, now), task) {
                    (Some(()), Task::Lease(ids)) => self.ids.leased.end = ids.end,
                    (_, Task::Retire(.., remains)) => self.remains = Some(remains),
                    _ => {}
                }
            }
        }
        // A load that is appended but not synced must not be seen yet.
        if !matches!(self.unfinished, Some(Task::Append { appended: true, .. })) {
            self.view = view;
        }
        committed
    }

    /// Has all that is committed by now synced.
    pub fn want_sync(&mut self) {
        self.sync_wanted = true;
    }

    pub fn begin_sync(&mut self, now: Instant) -> Option<SyncTicket> {
        let writer =
            self.writer.as_mut().filter(|_| self.sync_wanted && self.syncing.may_start(now))?;
        self.sync_wanted = false;
        let ticket = writer.begin_sync();
        match ticket {
            Some(_) => self.syncing.start(now),
            None => self.finish_sync(Ok(()), now),
        }
        ticket
    }

    pub fn finish_sync(&mut self, result: io::Result<()>, now: Instant) {
        self.sync_wanted |= self.syncing.finish(result, now).is_none();
    }

    /// Why nothing can be appended, while it cannot.
    pub fn blockage(&self, now: Instant) -> Option<&str> {
        self.appending.fault(now).or_else(|| self.upkeep.fault(now).filter(|_| self.is_in_upkeep()))
    }

    /// Why what is sent does not reach the disk, while it does not.
    pub fn fault(&self, now: Instant) -> Option<&str> {
        self.blockage(now).or_else(|| self.syncing.fault(now))
    }

    /// The last job, which syncs everything and gives back the unused ids.
    pub fn close(&mut self) -> Option<impl FnOnce() -> io::Result<()> + use<>> {
        let (writer, next_id) = (self.writer.take()?, self.ids.leased.start);
        self.ids.leased.end = next_id;
        Some(move || writer.close(next_id))
    }

    pub fn timer(&self, now: Now) -> Option<Instant> {
        let expiry = |lane| {
            let left = self.writer.as_ref()?.next_expiry(lane)?.0.checked_sub(now.wall.0)?;
            // The wall clock may step, so a long wait is checked on the way.
            Some(
                now.steady
                    + Duration::from_nanos(left.try_into().ok()?).min(Duration::from_secs(3600)),
            )
        };
        let health = [&self.appending, &self.upkeep, &self.syncing].map(|it| it.timer(now.steady));
        earliest(health.into_iter().chain([Lane::Alarms, Lane::Notifications].map(expiry)))
    }

    pub fn report(&self, lane: Lane) -> LaneReport {
        let state = self.view.lane(lane);
        let accepted = state.last_ordinal - self.first_ordinals[lane as usize];
        LaneReport { accepted, stored: state.stored, bytes: state.bytes }
    }

    fn start_upkeep(&mut self, task: Task, now: Now) -> Option<Job> {
        let writer = self.writer.take_if(|_| self.upkeep.may_start(now.steady))?;
        self.upkeep.start(now.steady);
        Some(Job { writer, task, now, pace: Pace::Slow })
    }

    fn apply_retention(&mut self) {
        let Some(writer) = &mut self.writer else { return };
        let config::Retentions { alarms, notifications } = self.retention;
        for (lane, it) in [(Lane::Alarms, alarms), (Lane::Notifications, notifications)] {
            writer.set_retention(lane, Retention { max_size: it.max_size, max_age: it.max_age });
        }
    }
}

//! One cursor, from a feed to a sink, at least once.
//!
//! A forwarder has two places in its feed: how far it has sent, and how far the sink has
//! confirmed. Only the second is ever stored, and after any failure it goes back there. It holds
//! one batch at a time: the queue of a dead destination is the journal, or the log files.

use std::time::{Duration, Instant};

use saf_daemon::sealed::Seal;
use saf_model::{LogSeverity, Notification, Stamp};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tracing::warn;

use super::Duty;
use super::backoff::Failure;
use super::state::{StateDir, StateFile};
use super::stop::Stop;
use super::upstream::{Outage, RETRY};

/// How soon after a move the cursor is confirmed and stored.
const CHECKPOINT: Duration = Duration::from_secs(1);
/// How often an idle cursor moves past what its filter does not want.
const IDLE: Duration = Duration::from_secs(5);

/// What is forwarded.
pub enum Item {
    Notification(Notification<'static>),
    Line(Line),
    /// Something may be missing here.
    Gap {
        stream: Option<String>,
    },
}

/// A line of a log file.
pub struct Line {
    pub stream: String,
    /// When its file was created. Record ids start again with each life of a stream.
    pub file: Stamp,
    pub record: Option<u32>,
    pub severity: Option<LogSeverity>,
    pub text: Vec<u8>,
}

pub const GAP: &str = "some may be missing here: they were deleted before they were forwarded";

/// What follows a place.
pub struct Batch<P> {
    pub items: Vec<Item>,
    pub next: P,
    /// Whether there is more to read at once.
    pub more: bool,
    /// How much, if that is known.
    pub backlog: u64,
}

/// Where items come from.
pub trait Feed {
    type Place: Clone + PartialEq + Serialize + DeserializeOwned;
    /// Of the file that a place is stored in.
    const SEAL: Seal;

    /// Where a new cursor starts.
    fn start(&mut self) -> saf_model::Result<Self::Place>;
    fn read(&mut self, from: &Self::Place, limit: u32) -> saf_model::Result<Batch<Self::Place>>;
    /// Returns when there may be more to read.
    fn wait(&mut self, stop: &Stop, timeout: Duration);
}

/// Where items go. After a failure it starts afresh with the next send.
pub trait Sink: Send {
    /// The most items to give to one send.
    fn limit(&self) -> u32;
    fn send(&mut self, items: &[Item]) -> Result<Receipt, Failure>;
    /// Makes as sure as the protocol can that all which is pending has arrived.
    fn confirm(&mut self) -> Result<(), Failure> {
        Ok(())
    }
}

/// What became of a send.
pub enum Receipt {
    Confirmed,
    /// It is on its way, and awaits [`Sink::confirm`].
    Pending,
    /// The destination will never take it, and the configuration says to go on.
    Skipped(String),
}

pub struct Forwarder<F: Feed> {
    feed: F,
    sink: Box<dyn Sink>,
    file: StateFile,
    /// `None` only until a new cursor has its first place.
    sent: Option<F::Place>,
    confirmed: Option<F::Place>,
    stored: Option<F::Place>,
    /// How many notifications or lines lie between `confirmed` and `sent`, if anything does.
    pending: Option<u64>,
    checkpoint: Option<Instant>,
    /// What the feed had left at the last read.
    backlog: u64,
    /// A gap is read again with each attempt, but logged and counted once.
    gap_is_known: bool,
    outage: Outage,
}

impl<F: Feed> Forwarder<F> {
    pub fn new(feed: F, sink: Box<dyn Sink>, state: &StateDir, name: &str) -> crate::Result<Self> {
        let (file, stored) = state.open::<F::Place>(name, F::SEAL)?;
        let (sent, confirmed) = (stored.clone(), stored.clone());
        let (pending, checkpoint, backlog, gap_is_known, outage) = Default::default();
        Ok(Self {
            feed,
            sink,
            file,
            sent,
            confirmed,
            stored,
            pending,
            checkpoint,
            backlog,
            gap_is_known,
            outage,
        })
    }

    pub fn run(mut self, mut duty: Duty) {
        while !duty.stop.is_asked() {
            if let Err(failure) = self.turn(&mut duty) {
                (self.sent, self.pending) = (self.confirmed.clone(), None);
                self.store();
                duty.fail(failure);
            }
        }
        if let Err(Failure { reason, .. }) = self.confirm(&mut duty) {
            warn!("{}: what is unconfirmed will be sent again: {reason}", duty.label);
        }
        self.store();
    }

    fn turn(&mut self, duty: &mut Duty) -> Result<(), Failure> {
        if self.sent.is_none() {
            self.sent = self.outage.note(duty, self.feed.start());
            self.confirmed.clone_from(&self.sent);
            self.store();
        }
        duty.starting = None;
        if self.checkpoint.is_some_and(|due| due <= Instant::now()) {
            self.confirm(duty)?;
            self.store();
        }
        let batch = self.sent.as_ref().map(|from| self.feed.read(from, self.sink.limit()));
        let Some(batch) = batch.and_then(|batch| self.outage.note(duty, batch)) else {
            duty.stop.pause(RETRY);
            return Ok(());
        };
        let more = batch.more;
        self.forward(batch, duty)?;
        if !more {
            let left = self.checkpoint.map(|due| due.saturating_duration_since(Instant::now()));
            self.feed.wait(&duty.stop, left.unwrap_or(IDLE));
        }
        Ok(())
    }

    fn forward(&mut self, batch: Batch<F::Place>, duty: &mut Duty) -> Result<(), Failure> {
        let Batch { items, next, backlog, .. } = batch;
        let count = items.iter().filter(|item| !matches!(item, Item::Gap { .. })).count();
        if count < items.len() && !std::mem::replace(&mut self.gap_is_known, true) {
            warn!("{}: {GAP}", duty.label);
            duty.reporter.update(|report| report.gaps += 1);
        }
        if !items.is_empty() {
            *self.pending.get_or_insert(0) += count as u64;
        }
        self.backlog = backlog;
        duty.reporter.set_backlog(backlog + self.pending.unwrap_or(0));
        let receipt = (!items.is_empty()).then(|| self.sink.send(&items)).transpose()?;
        if self.sent.as_ref() != Some(&next) {
            self.checkpoint.get_or_insert_with(|| Instant::now() + CHECKPOINT);
        }
        self.sent = Some(next);
        match receipt {
            Some(Receipt::Pending) => {}
            None if self.pending.is_some() => {}
            Some(Receipt::Confirmed) | None => self.settle(duty),
            Some(Receipt::Skipped(reason)) => {
                warn!("{}: {reason}", duty.label);
                duty.reporter.update(|report| report.skipped += count as u64);
                self.pending = Some(0);
                self.settle(duty);
            }
        }
        Ok(())
    }

    fn confirm(&mut self, duty: &mut Duty) -> Result<(), Failure> {
        if self.pending.is_some() {
            self.sink.confirm()?;
            self.settle(duty);
        }
        Ok(())
    }

    /// All that was sent has arrived.
    fn settle(&mut self, duty: &mut Duty) {
        self.confirmed.clone_from(&self.sent);
        if let Some(count) = self.pending.take() {
            self.gap_is_known = false;
            duty.reporter.set_backlog(self.backlog);
            duty.succeed(count);
        }
    }

    fn store(&mut self) {
        self.checkpoint = None;
        let Some(place) = self.confirmed.as_ref().filter(|_| self.confirmed != self.stored) else {
            return;
        };
        match self.file.save(place) {
            true => self.stored.clone_from(&self.confirmed),
            false => self.checkpoint = Some(Instant::now() + CHECKPOINT),
        }
    }
}

//! One stream: a cursor into the journal, and what waits for it to move.
//!
//! It has at most one job out. Everything that is asked of it takes its place behind the entries
//! that were due at the time, so a change or a close never overtakes a record that has a file.

use std::collections::VecDeque;
use std::io;
use std::ops::RangeInclusive;
use std::os::unix::ffi::OsStringExt;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use saf_model::{Error, ErrorKind, FileAttributes, Offset, OutboxId, Position, Result};
use saf_model::{StreamKind, StreamReport};
use saf_wire::{Ack, OpenKey};
use tracing::warn;

use super::Effect;
use super::job::{Job, Nodes, Outcome, Task};
use crate::clock::{Now, earliest};
use crate::health::Health;
use crate::journal::{Batch, View};
use crate::notices::{self, Fullness};
use crate::output::{Condition, Definition, Environment, Output, SyncTicket, path_of};
use crate::relay::Pace;
use crate::session::{Caller, Pledge};

/// With this many bytes of records unwritten, further ones stay in their outboxes.
const MAX_BACKLOG: usize = 16 << 20;
/// The most requests that can wait for one stream.
const MAX_WAITERS: usize = 65_536;
/// How often a halted stream looks for room.
const CHECK_PERIOD: Duration = Duration::from_millis(500);

/// Someone who waits until what was due is written.
#[derive(Debug)]
pub enum Waiter {
    /// The asynchronous writes of an outbox, up to this one.
    Ack(OutboxId, Offset),
    /// A synchronous write.
    Write(OutboxId, Offset, Caller),
    Close(Pledge),
    /// Another node, about the writes of one of its outboxes.
    Node(OutboxId, Offset),
}

/// A client that waits for the stream's files to be opened.
#[derive(Debug, Clone, Copy)]
pub struct Opener {
    pub caller: Caller,
    pub key: OpenKey,
    pub by_event: bool,
}

/// Something to do to the files. Only an end is tried until it succeeds: any other order that
/// fails is dropped, since the records behind it would wait with it.
#[derive(Debug)]
pub enum Order {
    /// An administrator's change.
    Change(Box<Definition>),
    /// The configuration file's change. If it fails, the next reload or start orders it again.
    Declare(Box<Definition>),
    Rotate,
    End,
}

/// Where a stream comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Birth {
    /// The last server had it.
    Stored,
    /// It is new in the configuration.
    Declared,
    /// A client is creating it. If its files cannot be opened, it never was.
    Created,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    Opening(Birth),
    Open,
    Ended,
}

/// The part of each outbox that was in parcels which a node published and then missed.
pub type Missed = Arc<[(OutboxId, RangeInclusive<Offset>)]>;

pub struct Stream {
    /// As it is now, without the changes that are still ordered.
    pub definition: Definition,
    pub kind: StreamKind,
    /// The outboxes whose owners have it open.
    pub users: usize,
    /// Whether subscribers hear of its next change from this server. In a cluster one node tells.
    pub announces: bool,
    pub missed: Missed,
    stage: Stage,
    /// `None` while a job has it.
    output: Option<Box<Output>>,
    new_environment: Option<Arc<Environment>>,
    condition: Condition,
    /// The journal has nothing for it after `due`. Its file has all up to `written`, and the
    /// disk has that file up to `durable`.
    due: Position,
    written: Position,
    durable: Position,
    backlog: usize,
    /// The last batch with something for it, and the journal's head before that batch.
    latest: Option<(Position, Arc<Batch>)>,
    openers: Vec<Opener>,
    /// The reload that declared it, which waits to hear whether it gets its files.
    pub declarer: Option<Pledge>,
    waiters: VecDeque<(Position, Waiter)>,
    orders: VecDeque<(Position, Order, Option<Pledge>)>,
    working: Health,
    pace: Pace,
    syncing: Health,
    sync_wanted: bool,
    check_at: Option<Instant>,
    /// What its alarms last said.
    reported: (Fullness, bool),
}

impl Stream {
    /// `head` is the end of the journal, all of which may hold something for it.
    pub fn new(output: Output, head: Position, birth: Birth) -> Self {
        let (definition, written) = (output.definition().clone(), output.written());
        Self {
            kind: definition.name.kind(),
            definition,
            users: 0,
            announces: true,
            missed: Missed::default(),
            stage: Stage::Opening(birth),
            condition: output.condition(),
            output: Some(Box::new(output)),
            new_environment: None,
            due: head,
            written,
            durable: written,
            backlog: 0,
            latest: None,
            openers: Vec::new(),
            declarer: None,
            waiters: VecDeque::new(),
            orders: VecDeque::new(),
            working: Health::default(),
            pace: Pace::Quick,
            syncing: Health::default(),
            sync_wanted: false,
            check_at: None,
            reported: (Fullness::Room, false),
        }
    }

    /// Whether its end has been ordered, so that its name is free.
    #[inline]
    pub fn is_ending(&self) -> bool {
        matches!(self.orders.back(), Some((_, Order::End, _)))
    }

    pub fn is_open(&self) -> bool {
        self.stage == Stage::Open
    }

    pub fn has_ended(&self) -> bool {
        self.stage == Stage::Ended
    }

    #[inline]
    pub fn has_room(&self) -> bool {
        self.backlog < MAX_BACKLOG
    }

    /// Whether it has nothing to do, or cannot do it.
    pub fn is_at_rest(&self, now: Instant) -> bool {
        let idle = self.stage == Stage::Open && self.written >= self.due && self.orders.is_empty();
        (idle && !self.working.is_busy() && !self.sync_wanted && !self.syncing.is_busy())
            || self.fault(now).is_some()
    }

    /// The definition that it has once its orders are carried out.
    pub fn intended(&self) -> &Definition {
        let changed = self.orders.iter().rev().find_map(|(_, order, _)| match order {
            Order::Change(definition) | Order::Declare(definition) => Some(&**definition),
            Order::Rotate | Order::End => None,
        });
        changed.unwrap_or(&self.definition)
    }

    /// The files that it has on the disk or is making, which no other stream may open meanwhile.
    pub fn files_in_use(&self) -> impl Iterator<Item = &FileAttributes> {
        let is_new = matches!(self.stage, Stage::Opening(Birth::Declared | Birth::Created));
        let making = self.files_wanted().filter(|_| self.working.is_busy());
        (!is_new).then_some(&self.definition.settings.file).into_iter().chain(making)
    }

    /// The files that its next job would start to use.
    pub fn files_wanted(&self) -> Option<&FileAttributes> {
        match (self.stage, self.orders.front()) {
            (_, Some((_, Order::Change(_) | Order::Declare(_) | Order::End, _)))
                if self.orders_come_first() =>
            {
                None
            }
            (Stage::Opening(Birth::Declared | Birth::Created), _) => {
                Some(&self.definition.settings.file)
            }
            (Stage::Open, Some((at, Order::Change(to) | Order::Declare(to), _)))
                if self.written >= *at =>
            {
                Some(&to.settings.file)
            }
            _ => None,
        }
    }

    /// The position after which it still needs the journal, if it does.
    pub fn needs_journal_after(&self) -> Option<Position> {
        (self.durable < self.due).then_some(self.durable)
    }

    pub fn fault(&self, now: Instant) -> Option<&str> {
        self.working.fault(now).or_else(|| self.syncing.fault(now))
    }

    pub fn replay_to(&mut self, head: Position) {
        self.due = head;
    }

    /// A batch with `bytes` for it has been committed, between the heads `before` and `head`.
    pub fn commit(
        &mut self,
        batch: &Arc<Batch>,
        (before, head): (Position, Position),
        bytes: usize,
    ) {
        for cursor in [&mut self.written, &mut self.durable] {
            if *cursor >= self.due {
                *cursor = before.max(*cursor);
            }
        }
        self.due = head;
        self.backlog += bytes;
        self.latest = Some((before, Arc::clone(batch)));
    }

    pub fn check_patience(&self) -> Result<()> {
        check_patience(self.waiters.len() + self.orders.len() + self.openers.len())
    }

    pub fn add_opener(&mut self, opener: Opener, now: Instant, effects: &mut Vec<Effect>) {
        self.openers.push(opener);
        // One that is failing still takes records, into the journal.
        if self.stage == Stage::Open || (self.exists() && self.fault(now).is_some()) {
            self.answer_openers(&Ok(()), effects);
        }
    }

    pub fn add_waiter(&mut self, waiter: Waiter, effects: &mut Vec<Effect>) {
        self.waiters.push_back((self.due, waiter));
        self.settle(effects);
    }

    pub fn add_order(&mut self, order: Order, pledge: Option<Pledge>) {
        self.orders.push_back((self.due, order, pledge));
    }

    /// Drops the acknowledgements for a connection that has ended. The next one asks again.
    pub fn cancel_waiters(&mut self, outbox: OutboxId) {
        self.waiters.retain(
            |(_, it)| !matches!(it, Waiter::Ack(of, _) | Waiter::Write(of, ..) if *of == outbox),
        );
    }

    /// The owner of an outbox has closed it, and will not ask about its writes again.
    pub fn forget(&mut self, outbox: OutboxId) {
        if let Some(output) = self.output.as_mut().filter(|_| self.waiters.is_empty()) {
            output.forget(outbox);
        }
    }

    pub fn set_environment(&mut self, environment: Arc<Environment>) {
        self.new_environment = Some(environment);
    }

    pub fn next_job(
        &mut self,
        view: &View,
        now: Now,
        sync_always: bool,
        nodes: &Nodes,
    ) -> Option<Job> {
        if !self.working.may_start(now.steady) {
            return None;
        }
        let limit = self.orders.front().map_or(self.due, |(at, ..)| *at);
        let task = match (self.stage, self.orders.front()) {
            (Stage::Ended, _) => return None,
            (Stage::Opening(_), _) if !self.orders_come_first() => Task::Open,
            (Stage::Open, _) if self.written < limit => match self.latest.take() {
                Some((before, batch)) if before <= self.written && limit == self.due => {
                    Task::Write(batch, limit)
                }
                _ => Task::Replay(view.clone(), Position(self.written.0 + 1)..=limit),
            },
            (_, Some((_, Order::Change(to) | Order::Declare(to), _))) => Task::Change(to.clone()),
            (_, Some((_, Order::Rotate, _))) => Task::Rotate,
            (_, Some((_, Order::End, _))) => Task::End,
            _ if self.check_at.is_some_and(|at| now.steady >= at) => Task::Check,
            _ if self.working.fault(now.steady).is_some() => Task::Check,
            _ => return None,
        };
        let mut output = self.output.take()?;
        if let Some(environment) = self.new_environment.take() {
            output.set_environment(environment);
        }
        self.working.start(now.steady);
        let writes = matches!(task, Task::Write(..) | Task::Replay(..));
        let pace = if writes && !sync_always { self.pace } else { Pace::Slow };
        Some(Job {
            output,
            task,
            now: now.wall,
            namesakes: Vec::new(),
            nodes: Arc::clone(nodes),
            pace,
        })
    }

    pub fn finish(
        &mut self,
        job: Job,
        outcome: Outcome,
        pace: Pace,
        now: Now,
        effects: &mut Vec<Effect>,
    ) {
        let Job { output, task, .. } = job;
        self.written = self.written.max(output.written());
        if self.written >= self.due {
            (self.backlog, self.latest) = (0, None);
        }
        self.condition = output.condition();
        self.check_at = self.condition.halted.then(|| now.steady + CHECK_PERIOD);
        let severities = self.definition.settings.severities;
        if matches!(task, Task::Change(_)) {
            self.definition = output.definition().clone();
        }
        if self.definition.settings.severities != severities {
            effects
                .push(Effect::Severities(self.definition.id, self.definition.settings.severities));
        }
        self.output = Some(output);
        // A change that is refused says nothing against the files that the stream has.
        let harmless = matches!(task, Task::Change(_)) && self.working.fault(now.steady).is_none();
        let health = outcome.as_ref().err().filter(|_| !harmless).map_or(Ok(()), Err);
        self.working.finish(health, now.steady);
        match task {
            Task::Open => self.finish_open(outcome.map(drop), effects),
            Task::Write(..) | Task::Replay(..) => self.pace = pace,
            Task::Check => {}
            Task::Change(_) | Task::Rotate | Task::End => self.finish_order(outcome, effects),
        }
        self.settle(effects);
    }

    /// Has all that is written by now synced.
    pub fn want_sync(&mut self) {
        self.sync_wanted = true;
    }

    pub fn begin_sync(&mut self, now: Instant) -> Option<SyncTicket> {
        let due = self.sync_wanted && self.stage == Stage::Open && self.syncing.may_start(now);
        let output = self.output.as_mut().filter(|_| due)?;
        self.sync_wanted = false;
        let ticket = output.begin_sync();
        match ticket {
            Some(_) => self.syncing.start(now),
            None => self.finish_sync(Ok(self.written), now),
        }
        ticket
    }

    pub fn finish_sync(&mut self, result: io::Result<Position>, now: Instant) {
        match self.syncing.finish(result, now) {
            Some(position) => self.durable = self.durable.max(position),
            None => self.sync_wanted = true,
        }
    }

    /// Raises or clears its alarms, if what they say has changed.
    pub fn report_alarms(&mut self, now: Now, effects: &mut Vec<Effect>) {
        let fullness = match self.condition {
            _ if self.stage != Stage::Open => Fullness::Room,
            Condition { halted: true, .. } => Fullness::Full,
            Condition { above_threshold: true, .. } => Fullness::AboveThreshold,
            _ => Fullness::Room,
        };
        let fault = self.fault(now.steady).filter(|_| self.exists());
        let Definition { id, name, .. } = &self.definition;
        let mut report = |fullness| {
            let alarm =
                notices::capacity(&self.definition, fullness, self.condition.file_size, now.wall);
            effects.push(Effect::Alarm(notices::Subject::Capacity(*id), alarm));
        };
        match (self.reported.0, fullness) {
            (before, _) if before == fullness => {}
            (_, Fullness::Room) if self.has_ended() => report(Fullness::Ended),
            // One batch has taken it past both levels, and each has its alarm.
            (Fullness::Room, Fullness::Full)
                if self.condition.written > 0
                    && (1..100).contains(&self.definition.settings.halt_threshold) =>
            {
                report(Fullness::AboveThreshold);
                report(fullness);
            }
            _ => report(fullness),
        }
        if fault.is_some() != self.reported.1 {
            effects.push(Effect::Alarm(
                notices::Subject::File(*id),
                notices::storage(Some(name), fault),
            ));
        }
        self.reported = (fullness, fault.is_some());
    }

    pub fn timer(&self, now: Instant) -> Option<Instant> {
        earliest([
            self.working.timer(now),
            self.syncing.timer(now),
            self.check_at.filter(|&at| at > now),
        ])
    }

    pub fn report(&self, log_root: &Path, now: Instant) -> StreamReport {
        let Condition { file, file_size, written, filtered, refused, halted, .. } = self.condition;
        let Definition { name, settings, .. } = self.definition.clone();
        let file = file.map(|name| path_of(log_root, &settings.file, name));
        let file = file.map(|path| path.into_os_string().into_vec().into());
        let (users, fault) = (self.users as u64, self.fault(now).map(String::from));
        StreamReport {
            name,
            settings,
            users,
            file,
            file_size,
            written,
            filtered,
            refused,
            halted,
            fault,
        }
    }

    /// Whether it is declared but has never had files, which its orders may be there to mend.
    fn orders_come_first(&self) -> bool {
        let idle = !self.working.is_busy();
        self.stage == Stage::Opening(Birth::Declared) && idle && !self.orders.is_empty()
    }

    fn exists(&self) -> bool {
        !matches!(self.stage, Stage::Opening(Birth::Created) | Stage::Ended)
    }

    fn finish_open(&mut self, outcome: Result<()>, effects: &mut Vec<Effect>) {
        let creating = self.stage == Stage::Opening(Birth::Created);
        match &outcome {
            Ok(()) => self.stage = Stage::Open,
            Err(_) if creating => self.stage = Stage::Ended,
            Err(_) => {}
        }
        if creating && outcome.is_ok() {
            let stem = &self.definition.settings.file.file_name;
            let file = self.condition.file.map(|name| name.entry(stem)).unwrap_or_default();
            effects.push(Effect::Notice(notices::stream_life(&self.definition, &file, true)));
        }
        effects.extend(self.declarer.take().map(|pledge| Effect::Done(pledge, outcome.clone())));
        self.answer_openers(if creating { &outcome } else { &Ok(()) }, effects);
    }

    fn answer_openers(&mut self, outcome: &Result<()>, effects: &mut Vec<Effect>) {
        let Definition { id, settings, .. } = &self.definition;
        let outcome = outcome.clone().map(|()| (*id, settings.severities));
        effects
            .extend(self.openers.drain(..).map(|opener| Effect::Opened(opener, outcome.clone())));
    }

    fn finish_order(&mut self, outcome: Outcome, effects: &mut Vec<Effect>) {
        let Some((_, order, pledge)) = self.orders.front_mut() else { return };
        let (pledge, definition) = (pledge.take(), &self.definition);
        match (&*order, &outcome) {
            (Order::Change(_) | Order::Declare(_), Ok(Some(renamed))) if self.announces => {
                effects.push(Effect::Notice(notices::file_changed(&definition.name, renamed)));
            }
            (Order::Declare(_), Err(error)) => {
                warn!("stream {:?} keeps its settings: {error}", definition.name);
            }
            (Order::End, Ok(renamed)) => {
                self.stage = Stage::Ended;
                if self.announces && !definition.name.is_configured() {
                    let file =
                        renamed.as_ref().map_or(&definition.settings.file.file_name, |it| &it.new);
                    effects.push(Effect::Notice(notices::stream_life(definition, file, false)));
                }
            }
            _ => {}
        }
        if outcome.is_ok() || !matches!(order, Order::End) {
            self.orders.pop_front();
        }
        effects.extend(pledge.map(|pledge| Effect::Done(pledge, outcome.map(drop))));
    }

    /// Answers those whose records are written.
    fn settle(&mut self, effects: &mut Vec<Effect>) {
        let Some(output) = &self.output else { return };
        let stream = self.definition.id;
        let ack = |outbox, through| {
            let mut refused = output.refused(outbox);
            refused.extend(self.missed.iter().filter(|it| it.0 == outbox).map(|it| it.1.clone()));
            Ack { stream, through, refused }
        };
        while let Some((_, waiter)) = self.waiters.pop_front_if(|(at, _)| self.written >= *at) {
            effects.push(match waiter {
                Waiter::Ack(outbox, offset) => Effect::Ack(outbox, ack(outbox, offset)),
                Waiter::Write(outbox, offset, caller) => {
                    Effect::Done(caller.into(), ack(outbox, offset).outcome(offset))
                }
                Waiter::Close(pledge) => Effect::Done(pledge, Ok(())),
                Waiter::Node(outbox, offset) => {
                    Effect::Answer(self.definition.name.clone(), outbox, ack(outbox, offset))
                }
            });
        }
    }
}

/// Checks that one more request can wait for a stream.
pub fn check_patience(waiting: usize) -> Result<()> {
    if waiting >= MAX_WAITERS {
        let reason = format!("{MAX_WAITERS} requests are waiting for the stream's file");
        return Err(Error::new(ErrorKind::TryAgain, reason));
    }
    Ok(())
}

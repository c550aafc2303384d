//! All log streams: their names, their users, and the rule that no two share files.
//!
//! A stream that the configuration declares exists always. Any other exists from its creation
//! until its last user has closed it or died. Nothing here does I/O: streams hand out
//! [jobs](Job), and say what must follow as [effects](Effect).

mod following;
mod job;
pub mod policy;
mod remote;
mod stream;

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Instant;

use saf_model::{
    Error, ErrorKind, FileAttributes, Notification, Offset, OutboxId, Position, Result, Severities,
    StreamChange, StreamId, StreamKind, StreamName, StreamReport, StreamSettings,
};
use saf_wire::Ack;
use tracing::warn;

pub use following::{Occasion, Wanted};
pub use job::{Job, Outcome};
pub use remote::Age;
pub use stream::{Opener, Waiter};

use crate::clock::{Now, earliest};
use crate::config::{Config, SyncInterval};
use crate::intake::Load;
use crate::journal::{Batch, Lane, View};
use crate::notices::Subject;
use crate::output::{Definition, Environment, Output, SyncTicket};
use crate::relay::Pace;
use crate::session::Pledge;
use job::{Nodes, notification_lane};
use policy::well_known_id;
use remote::Remote;
use stream::{Birth, Order, Stream};

/// With this much of the journal waiting for some stream's file, all records stay in their outboxes.
const MAX_JOURNALED_RECORDS: u64 = 1 << 30;
/// The most streams, with those whose files are still being closed.
const MAX_STREAMS: usize = 1024;

/// What the rest of the server must do for a stream.
#[derive(Debug)]
pub enum Effect {
    Ack(OutboxId, Ack),
    Opened(Opener, Result<(StreamId, Severities)>),
    Done(Pledge, Result<()>),
    Severities(StreamId, Severities),
    Notice(Notification<'static>),
    Alarm(Subject, Notification<'static>),
    /// In a cluster: a stream's last user on this node has closed it.
    Unused(StreamName, Pledge),
    /// In a cluster: a question to the node that has a stream's file, and that node's answer.
    Ask(StreamName, OutboxId, Offset, Age),
    Answer(StreamName, OutboxId, Ack),
}

/// Whether a stream takes a record now.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Admission {
    Take(StreamKind),
    Wait,
    Unknown,
}

pub struct Streams {
    pub effects: Vec<Effect>,
    pub nodes: Nodes,
    all: BTreeMap<StreamId, Stream>,
    remote: BTreeMap<StreamId, Remote>,
    /// Whether a cluster says when streams end.
    clustered: bool,
    environment: Arc<Environment>,
    max_created: usize,
    journal_is_full: bool,
}

impl Streams {
    /// The streams that the last server had.
    pub fn stored(config: &Config) -> io::Result<Self> {
        let environment = environment(config);
        let stream = |output: Output| {
            (output.definition().id, Stream::new(output, Position::START, Birth::Stored))
        };
        let all = Output::stored(&environment)?.into_iter().map(stream).collect();
        let (effects, remote, clustered) = (Vec::new(), BTreeMap::new(), config.cluster.is_some());
        Ok(Self {
            effects,
            nodes: Nodes::default(),
            all,
            remote,
            clustered,
            environment,
            max_created: 0,
            journal_is_full: false,
        })
    }

    /// Has every stream look through the journal up to `head` for what its file lacks.
    pub fn replay_to(&mut self, head: Position) {
        self.all.values_mut().for_each(|stream| stream.replay_to(head));
    }

    /// Checks that each stream can be as `config` declares it, with no files that another has now.
    pub fn check(&self, config: &Config) -> Result<()> {
        config.streams.iter().try_for_each(|(name, declared)| {
            self.check_files_are_free(name, &self.declare(name, declared)?.0.file)
        })
    }

    /// Takes up what a configuration says about this node's files.
    pub fn set_environment(&mut self, config: &Config) {
        self.environment = environment(config);
        self.all.values_mut().for_each(|it| it.set_environment(Arc::clone(&self.environment)));
    }

    /// Takes up a configuration. `pledge` is kept until the streams' files have changed.
    ///
    /// A stream that fails the [check](Streams::check) stays as it is: two that waited for each
    /// other's files would never write again.
    pub fn configure(
        &mut self,
        config: &Config,
        head: Position,
        pledge: Option<&Pledge>,
    ) -> io::Result<()> {
        self.max_created = config.max_application_streams;
        self.set_environment(config);
        for (name, declared) in &config.streams {
            let Ok((settings, id)) = self.declare(name, declared) else { continue };
            let is_new = id.is_none();
            let id = id.map_or_else(|| new_id(name.kind()), Ok)?;
            let definition =
                Definition { id, name: name.clone(), settings, declared: Some(declared.clone()) };
            if is_new {
                // Notifications that came while its files could not be opened are still due.
                let output =
                    Output::new(Arc::clone(&self.environment), definition, Position::START);
                let stream = Stream::new(output, head, Birth::Declared);
                self.all.entry(id).or_insert(stream).declarer = pledge.cloned();
            } else if self.check_files_are_free(name, &definition.settings.file).is_ok()
                && let Some(stream) = self.all.get_mut(&id)
                && stream.intended().declared != definition.declared
            {
                stream.add_order(Order::Declare(definition.into()), pledge.cloned());
            }
        }
        for stream in self.all.values_mut() {
            let intended = stream.intended();
            if intended.declared.is_some() && !config.streams.contains_key(&intended.name) {
                let definition = Definition { declared: None, ..intended.clone() };
                stream.add_order(Order::Declare(definition.into()), pledge.cloned());
            }
        }
        Ok(())
    }

    /// Ends the streams that are neither declared nor in use.
    pub fn end_unused(&mut self, pledge: Option<&Pledge>) {
        for stream in self.all.values_mut().filter(|stream| !self.clustered && is_unused(stream)) {
            stream.add_order(Order::End, pledge.cloned());
        }
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// The most streams that programs may have created.
    pub fn limit(&self) -> usize {
        self.max_created
    }

    pub fn count(&self) -> usize {
        self.living().count() + self.remote.len()
    }

    #[inline]
    pub fn admission(&self, id: StreamId) -> Admission {
        match self.all.get(&id).filter(|stream| !stream.is_ending()) {
            Some(stream) if stream.has_room() && !self.journal_is_full => {
                Admission::Take(stream.kind)
            }
            Some(_) => Admission::Wait,
            None if self.remote.contains_key(&id) => Admission::Take(StreamKind::Application),
            None => Admission::Unknown,
        }
    }

    /// The stream that a client opens, which is created if it may be and there is `room`.
    pub fn find_or_create(
        &mut self,
        name: StreamName,
        create: Option<FileAttributes>,
        room: Result<()>,
        head: Position,
    ) -> Result<StreamId> {
        name.check_open(create.as_ref())?;
        let Some(file) = create else {
            let remote = self.remote.values().find(|remote| remote.name == name);
            return remote.map_or_else(|| Ok(self.named(&name)?.definition.id), |it| Ok(it.id));
        };
        if let Ok(Stream { definition, .. }) = self.named(&name) {
            return policy::check_agrees(&name, &file, &definition.settings)
                .map(|()| definition.id);
        }
        self.check_files_are_free(&name, &file)?;
        policy::check_limit(self.living().map(|it| &it.definition.name), self.max_created)?;
        if self.all.len() >= MAX_STREAMS {
            return Err(Error::new(
                ErrorKind::TryAgain,
                "too many streams are still closing their files",
            ));
        }
        room?;
        let id =
            new_id(name.kind()).map_err(|it| Error::new(ErrorKind::NoResources, it.to_string()))?;
        let definition =
            Definition { id, name, settings: StreamSettings::new(file), declared: None };
        let output = Output::new(Arc::clone(&self.environment), definition, head);
        self.all.insert(id, Stream::new(output, head, Birth::Created));
        Ok(id)
    }

    /// The severity filter of a stream that exists.
    pub fn severities(&self, id: StreamId) -> Option<Severities> {
        let here = self.all.get(&id).filter(|it| !it.is_ending()).map(|it| &it.definition.settings);
        Some(here.or_else(|| Some(&self.remote.get(&id)?.settings))?.severities)
    }

    /// Returns whether there is such a stream.
    pub fn add_user(&mut self, id: StreamId) -> bool {
        self.users(id).map(|users| *users += 1).is_some()
    }

    /// One user less, whose outbox is drained. `pledge` is kept until its records are written
    /// and, if it was the last user, the files are closed.
    pub fn remove_user(
        &mut self,
        id: StreamId,
        outbox: OutboxId,
        pledge: Option<&Pledge>,
        now: Instant,
    ) {
        let Some(users) = self.users(id) else { return };
        *users = users.saturating_sub(1);
        if let (0, true, Some(pledge), Some(name)) =
            (*users, self.clustered, pledge, self.name_of(id))
        {
            self.effects.push(Effect::Unused(name.clone(), Arc::clone(pledge)));
        }
        let Some(stream) = self.all.get_mut(&id) else { return };
        stream.forget(outbox);
        if !self.clustered && is_unused(stream) {
            stream.add_order(Order::End, pledge.filter(|_| stream.fault(now).is_none()).cloned());
        } else if let Some(pledge) = pledge {
            self.add_closer(id, pledge, now);
        }
    }

    /// Keeps `pledge` until the stream's records are written. A close does not wait for a file
    /// that is failing.
    pub fn add_closer(&mut self, id: StreamId, pledge: &Pledge, now: Instant) {
        if self
            .all
            .get(&id)
            .is_some_and(|it| it.fault(now).is_none() && it.check_patience().is_ok())
        {
            self.add_waiter(id, Waiter::Close(Arc::clone(pledge)));
        }
    }

    pub fn check_patience(&self, id: StreamId) -> Result<()> {
        match self.remote.get(&id) {
            Some(remote) => stream::check_patience(remote.writers.len()),
            None => self.all.get(&id).ok_or_else(vanished)?.check_patience(),
        }
    }

    pub fn add_opener(&mut self, id: StreamId, opener: Opener, now: Instant) {
        if let Some(stream) = self.all.get_mut(&id) {
            stream.add_opener(opener, now, &mut self.effects);
        } else if let Some(remote) = self.remote.get(&id) {
            self.effects.push(Effect::Opened(opener, Ok((id, remote.settings.severities))));
        }
    }

    /// Answers `waiter` once all that the journal has for the stream is written.
    pub fn add_waiter(&mut self, id: StreamId, waiter: Waiter) {
        match (self.all.get_mut(&id), waiter) {
            (Some(stream), waiter) => stream.add_waiter(waiter, &mut self.effects),
            (None, waiter) if let Some(remote) = self.remote.get_mut(&id) => {
                remote.add_waiter(waiter, Age::Fresh, &mut self.effects)
            }
            (None, Waiter::Node(..)) => {}
            (None, Waiter::Ack(outbox, through)) => {
                self.effects.push(Effect::Ack(outbox, Ack::refusing(id, through)));
            }
            (None, Waiter::Write(.., caller)) => {
                self.effects.push(Effect::Done(caller.into(), Err(vanished())))
            }
            (None, Waiter::Close(pledge)) => self.effects.push(Effect::Done(pledge, Ok(()))),
        }
    }

    /// Acknowledges the writes up to `through`, which left their outbox with no waiter of their own.
    pub fn acknowledge_late(&mut self, id: StreamId, outbox: OutboxId, through: Offset) {
        let waiter = Waiter::Ack(outbox, through);
        match self.remote.get_mut(&id) {
            Some(remote) => remote.add_waiter(waiter, Age::Unknown, &mut self.effects),
            None => self.add_waiter(id, waiter),
        }
    }

    pub fn cancel_waiters(&mut self, id: StreamId, outbox: OutboxId) {
        self.all.entry(id).and_modify(|stream| stream.cancel_waiters(outbox));
        self.remote.entry(id).and_modify(|remote| remote.cancel_waiters(outbox));
    }

    pub fn change(
        &mut self,
        name: &StreamName,
        change: StreamChange,
        pledge: Pledge,
    ) -> Result<()> {
        let intended = self.named(name)?.intended();
        let settings = policy::changed(name, &intended.settings, change)?;
        self.check_files_are_free(name, &settings.file)?;
        let definition = Definition { settings, ..intended.clone() };
        self.order(name, Order::Change(definition.into()), Some(pledge))
    }

    pub fn rotate(&mut self, name: &StreamName, pledge: Option<Pledge>) -> Result<()> {
        self.order(name, Order::Rotate, pledge)
    }

    /// Takes note of a batch. `before` is the journal without it, and `view` with it.
    pub fn commit(&mut self, load: &mut Load, batch: &Arc<Batch>, before: &View, view: &View) {
        let heads = (before.head(), view.head());
        let notified = [StreamKind::Alarm, StreamKind::Notification].into_iter().filter(|&kind| {
            notification_lane(kind).is_some_and(|lane| view.lane(lane).head > heads.0)
        });
        let notified = notified.filter_map(well_known_id).map(|id| (id, 0));
        for (id, bytes) in batch.streams().chain(notified) {
            self.all.entry(id).and_modify(|stream| stream.commit(batch, heads, bytes));
        }
        for ((id, outbox), offset) in load.acks.drain() {
            self.add_waiter(id, Waiter::Ack(outbox, offset));
        }
    }

    /// Hands out the jobs and syncs that can start now.
    pub fn work(&mut self, view: &View, now: Now, mut start: impl FnMut(StreamId, Work)) {
        self.journal_is_full = view.lane(Lane::Records).bytes > MAX_JOURNALED_RECORDS;
        let mut claims = Vec::new();
        for (id, stream) in &mut self.all {
            if let Some(ticket) = stream.begin_sync(now.steady) {
                start(*id, Work::Sync(ticket.into()));
            }
            if stream.files_wanted().is_some() {
                claims.push(*id);
            } else if let Some(job) =
                stream.next_job(view, now, self.environment.sync_always, &self.nodes)
            {
                start(*id, Work::Job(job));
            }
            stream.report_alarms(now, &mut self.effects);
        }
        // One by one, for an earlier life of a stream may still be closing the same files.
        for id in claims {
            let others = self.all.iter().filter(|(other, _)| **other != id);
            let Some(wanted) = self.all[&id].files_wanted() else { continue };
            let in_use = others.flat_map(|(_, other)| other.files_in_use());
            let namesakes: Vec<_> =
                in_use.filter(|it| it.file_name == wanted.file_name).cloned().collect();
            let taken = namesakes.iter().any(|it| it.shares_files_with(wanted));
            let stream = self.all.get_mut(&id).filter(|_| !taken);
            if let Some(job) = stream
                .and_then(|it| it.next_job(view, now, self.environment.sync_always, &self.nodes))
            {
                start(id, Work::Job(Job { namesakes, ..job }));
            }
        }
    }

    pub fn finish(&mut self, id: StreamId, job: Job, outcome: Outcome, pace: Pace, now: Now) {
        let Some(stream) = self.all.get_mut(&id) else { return };
        stream.finish(job, outcome, pace, now, &mut self.effects);
        if stream.has_ended() {
            stream.report_alarms(now, &mut self.effects);
            self.all.remove(&id);
        }
    }

    pub fn want_sync(&mut self) {
        self.all.values_mut().for_each(Stream::want_sync);
    }

    pub fn finish_sync(&mut self, id: StreamId, result: io::Result<Position>, now: Instant) {
        if let Some(stream) = self.all.get_mut(&id) {
            stream.finish_sync(result, now);
        }
    }

    /// How far the journal's records are on the disk in their files, and so are not needed.
    pub fn records_needed_after(&self) -> Position {
        self.all.values().filter_map(Stream::needs_journal_after).min().unwrap_or(Position::END)
    }

    /// As [`Streams::records_needed_after`] for a lane of notifications, and has the stream that
    /// holds `wanted` back sync soon. One that fails holds nothing back: the journal may need the
    /// room.
    pub fn lane_needed_after(&mut self, lane: Lane, wanted: Position, now: Instant) -> Position {
        let kind = if lane == Lane::Alarms { StreamKind::Alarm } else { StreamKind::Notification };
        let Some(stream) = well_known_id(kind).and_then(|id| self.all.get_mut(&id)) else {
            return Position::END;
        };
        let needed = stream
            .needs_journal_after()
            .filter(|&after| after < wanted && stream.fault(now).is_none());
        needed.inspect(|_| stream.want_sync()).unwrap_or(Position::END)
    }

    /// Whether every stream has its files, or has failed to get them.
    pub fn have_opened(&self, now: Instant) -> bool {
        self.all.values().all(|stream| stream.is_open() || stream.fault(now).is_some())
    }

    pub fn is_at_rest(&self, now: Instant) -> bool {
        self.all.values().all(|stream| stream.is_at_rest(now))
    }

    pub fn timer(&self, now: Instant) -> Option<Instant> {
        earliest(self.all.values().map(|stream| stream.timer(now)))
    }

    pub fn reports(&self, now: Instant) -> Vec<StreamReport> {
        let mut reports: Vec<_> =
            self.living().map(|stream| stream.report(&self.environment.log_root, now)).collect();
        reports.extend(self.remote.values().map(Remote::report));
        reports.sort_by(|a, b| a.name.cmp(&b.name));
        reports
    }

    fn users(&mut self, id: StreamId) -> Option<&mut usize> {
        let here = self.all.get_mut(&id).map(|stream| &mut stream.users);
        here.or_else(|| self.remote.get_mut(&id).map(|remote| &mut remote.users))
    }

    fn living(&self) -> impl Iterator<Item = &Stream> {
        self.all.values().filter(|stream| !stream.is_ending())
    }

    fn named(&self, name: &StreamName) -> Result<&Stream> {
        let found = self.living().find(|stream| stream.definition.name == *name);
        found.ok_or_else(|| policy::no_such(name))
    }

    fn order(&mut self, name: &StreamName, order: Order, pledge: Option<Pledge>) -> Result<()> {
        let id = self.named(name)?.definition.id;
        self.check_patience(id)?;
        self.all.entry(id).and_modify(|stream| stream.add_order(order, pledge));
        Ok(())
    }

    /// The settings that a declaration gives the stream of this name, and its id if it exists.
    fn declare(
        &self,
        name: &StreamName,
        declared: &StreamSettings,
    ) -> Result<(StreamSettings, Option<StreamId>)> {
        match self.named(name).map(Stream::intended) {
            Ok(Definition { id, settings, declared: Some(old), .. }) => {
                Ok((policy::merge(name, old, declared, settings)?, Some(*id)))
            }
            existing => Ok((declared.clone(), existing.ok().map(|definition| definition.id))),
        }
    }

    fn check_files_are_free(&self, name: &StreamName, file: &FileAttributes) -> Result<()> {
        let definitions = self.living().flat_map(|stream| [&stream.definition, stream.intended()]);
        policy::check_files_are_free(name, file, definitions.map(|it| (&it.name, &it.settings)))
    }
}

/// Disk work for a stream.
pub enum Work {
    Job(Job),
    Sync(Box<SyncTicket>),
}

/// For a write to a stream that the server does not have.
pub fn vanished() -> Error {
    Error::new(ErrorKind::NoResources, "the stream no longer exists")
}

fn is_unused(stream: &Stream) -> bool {
    stream.users == 0 && stream.intended().declared.is_none() && !stream.is_ending()
}

fn new_id(kind: StreamKind) -> io::Result<StreamId> {
    well_known_id(kind).map_or_else(|| crate::random::id().map(StreamId), Ok)
}

fn environment(config: &Config) -> Arc<Environment> {
    let time_zone = jiff::tz::TimeZone::try_system().unwrap_or_else(|error| {
        if std::env::var_os("TZ").is_some() {
            warn!("log files are in UTC, for TZ names no time zone: {error}");
        }
        jiff::tz::TimeZone::UTC
    });
    Arc::new(Environment {
        log_root: config.log_root.clone(),
        state_dir: config.data_dir.join("streams"),
        node_name: config.node_name.clone(),
        network_name: config.network_name.clone(),
        max_record_size: config.max_record_size,
        ascii_only: config.ascii_only,
        sync_always: config.sync_interval == SyncInterval::Always,
        time_zone,
    })
}

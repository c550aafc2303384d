//! The disk work of one stream. A job owns the stream's files while it runs.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, RangeInclusive};
use std::sync::Arc;
use std::{io, iter};

use saf_model::{
    Direction, Error, ErrorKind, FileAttributes, Header, Position, Record, Result, StreamKind, Time,
};
use saf_wire::{decode, decode_prefix};

use crate::journal::{Batch, Entry, Key, Lane, Scan, Scanned, Topic, View};
use crate::output::{Definition, Output, Renamed};
use crate::relay::Pace;
use crate::store::SERIAL_SHIFT;

/// The most of the journal that one job reads.
const EFFORT: usize = 1 << 20;

#[derive(Debug)]
pub enum Task {
    Open,
    /// Writes its part of a batch that ends at this position.
    Write(Arc<Batch>, Position),
    /// Writes what the journal has for it in a range, or a first part of that.
    Replay(View, RangeInclusive<Position>),
    /// Looks whether a halted stream has room again.
    Check,
    Change(Box<Definition>),
    Rotate,
    End,
}

pub struct Job {
    pub(super) output: Box<Output>,
    pub(super) task: Task,
    pub(super) now: Time,
    /// Other streams' files that have the name which this job starts to use, under another path.
    pub(super) namesakes: Vec<FileAttributes>,
    pub(super) nodes: Nodes,
    pub pace: Pace,
}

/// The names of a cluster's nodes, by their serial numbers.
pub type Nodes = Arc<BTreeMap<u64, String>>;

/// What came of a [`Job`]: how the file's name changed, if it did.
pub type Outcome = Result<Option<Renamed>>;

impl Job {
    pub fn run(mut self) -> (Self, Outcome) {
        let (output, now) = (&mut *self.output, self.now);
        let wanted = if let Task::Change(to) = &self.task { to } else { output.definition() };
        if let Err(refusal) = output.check_apart(&wanted.settings.file, &self.namesakes) {
            return (self, Err(refusal));
        }
        let outcome = match &self.task {
            Task::Open => output.open(now).map(|()| None),
            Task::Write(batch, end)
                if notification_lane(output.definition().name.kind()).is_some() =>
            {
                done(write(output, &self.nodes, batch.iter(), *end, now))
            }
            Task::Write(batch, end) => {
                let entries = batch.records(output.definition().id);
                done(write(output, &self.nodes, entries, *end, now))
            }
            Task::Replay(view, range) => done(replay(output, &self.nodes, view, range, now)),
            Task::Check => done(output.check(now)),
            Task::Change(definition) => output.change(Definition::clone(definition), now),
            Task::Rotate => output.rotate(now),
            Task::End => output.close(now).map_err(fault),
        };
        (self, outcome)
    }
}

/// The lane whose notifications are lines in a stream of this kind.
pub fn notification_lane(kind: StreamKind) -> Option<Lane> {
    match kind {
        StreamKind::Alarm => Some(Lane::Alarms),
        StreamKind::Notification => Some(Lane::Notifications),
        StreamKind::System | StreamKind::Application => None,
    }
}

fn write<'a>(
    output: &mut Output,
    nodes: &Nodes,
    entries: impl Iterator<Item = Entry<'a>>,
    end: Position,
    now: Time,
) -> io::Result<()> {
    let Definition { id, name, .. } = output.definition();
    let (id, lane) = (*id, notification_lane(name.kind()));
    let records = entries.filter_map(|Entry { position, origin, topic, body, .. }| {
        let (record, serial) = match topic {
            Topic::Record { stream } if stream == id => with_serial(body, !nodes.is_empty())?,
            Topic::Notification { id, .. } if Some(topic.lane()) == lane => {
                (decode_prefix::<Header>(body).ok()?.into(), id.0 >> SERIAL_SHIFT)
            }
            _ => return None,
        };
        Some((serial, (position, origin, record)))
    });
    // A batch comes from one node, so only a replay takes more than one round.
    let mut records = records.peekable();
    loop {
        let serial = records.peek().map_or(0, |(serial, _)| *serial);
        output.writer = nodes.get(&serial).cloned();
        let run = iter::from_fn(|| records.next_if(|it| it.0 == serial).map(|it| it.1));
        output.write(run, now)?;
        if records.peek().is_none() {
            break;
        }
    }
    output.advance(end);
    Ok(())
}

/// A node's journal has the serial number of a record's node after it, and a single server's does
/// not. A directory may have been both.
#[inline]
fn with_serial(body: &[u8], is_node: bool) -> Option<(Record<'_>, u64)> {
    let own = || decode_prefix(body).ok().map(|record| (record, 0));
    is_node.then(|| decode(body).ok()).flatten().or_else(own)
}

fn replay(
    output: &mut Output,
    nodes: &Nodes,
    view: &View,
    range: &RangeInclusive<Position>,
    now: Time,
) -> io::Result<()> {
    let Definition { id, name, .. } = output.definition();
    let mut lanes = [None, None, None];
    for lane in [Lane::Records].into_iter().chain(notification_lane(name.kind())) {
        lanes[lane as usize] = Some(range.clone());
    }
    let (mut entries, mut bodies) = (Vec::new(), Vec::new());
    let scan = Scan { lanes, direction: Direction::Younger, key: Key::Stream(*id) };
    let scanned = view.scan(&scan, EFFORT, |entry| {
        let Entry { position, ordinal, origin, topic, body } = entry;
        let place = bodies.len()..bodies.len() + body.len();
        entries.push((Entry { position, ordinal, origin, topic, body: &[] }, place));
        bodies.extend_from_slice(body);
        ControlFlow::Continue(())
    })?;
    let end = if let Scanned::Through(position) = scanned { position } else { *range.end() };
    let entries = entries.into_iter().map(|(entry, place)| Entry { body: &bodies[place], ..entry });
    write(output, nodes, entries, end, now)
}

fn done(result: io::Result<()>) -> Outcome {
    result.map(|()| None).map_err(fault)
}

fn fault(error: io::Error) -> Error {
    Error::new(ErrorKind::NoResources, error.to_string())
}

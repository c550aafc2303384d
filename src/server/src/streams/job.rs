//! The disk work of one stream. A job owns the stream's files while it runs.

use std::io;
use std::ops::{ControlFlow, RangeInclusive};
use std::sync::Arc;

use saf_model::{
    Direction, Error, ErrorKind, FileAttributes, Header, Position, Record, Result, StreamKind, Time,
};
use saf_wire::{decode, decode_prefix};

use crate::journal::{Batch, Entry, Key, Lane, Scan, Scanned, Topic, View};
use crate::output::{Definition, Output, Renamed};
use crate::relay::Pace;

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
    pub pace: Pace,
}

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
            Task::Write(batch, end) => done(write(output, batch.iter(), *end, now)),
            Task::Replay(view, range) => done(replay(output, view, range, now)),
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
    entries: impl Iterator<Item = Entry<'a>>,
    end: Position,
    now: Time,
) -> io::Result<()> {
    let Definition { id, name, .. } = output.definition();
    let (id, lane) = (*id, notification_lane(name.kind()));
    let records = entries.filter_map(|entry| {
        let record = match entry.topic {
            Topic::Record { stream } if stream == id => decode(entry.body),
            topic if Some(topic.lane()) == lane => {
                decode_prefix::<Header>(entry.body).map(Record::from)
            }
            _ => return None,
        };
        Some((entry.position, entry.origin, record.ok()?))
    });
    output.write(records, now)?;
    output.advance(end);
    Ok(())
}

fn replay(
    output: &mut Output,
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
    write(output, entries, end, now)
}

fn done(result: io::Result<()>) -> Outcome {
    result.map(|()| None).map_err(fault)
}

fn fault(error: io::Error) -> Error {
    Error::new(ErrorKind::NoResources, error.to_string())
}

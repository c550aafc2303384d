//! A journal in a directory of its own, beside a plain list of what it should hold.

mod damage;
mod formats;
mod kills;
mod retention;
mod scans;
mod writes;

use std::collections::BTreeMap;
use std::fs;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use saf_model::{
    Direction, Kind, NotificationId, Offset, Origin, OutboxId, Position, StreamId, Time,
};
use tempfile::TempDir;

use super::entry::FRAME_HEADER;
use super::segment::HEADER;
use super::*;

use Lane::{Alarms, Notifications, Records};

/// An entry that owns its body.
#[derive(Debug, Clone, PartialEq, Eq)]
struct Kept {
    position: Position,
    ordinal: u64,
    origin: Origin,
    topic: Topic,
    body: Vec<u8>,
}

impl From<Entry<'_>> for Kept {
    fn from(Entry { position, ordinal, origin, topic, body }: Entry<'_>) -> Self {
        Self { position, ordinal, origin, topic, body: body.to_vec() }
    }
}

/// The files of a directory, by name.
type Image = BTreeMap<PathBuf, Vec<u8>>;

struct Rig {
    dir: TempDir,
    writer: Writer,
    recovered: Recovered,
    /// Every entry that was appended through this rig.
    model: Vec<Kept>,
    pushed: u64,
    now: Time,
}

impl Rig {
    fn new() -> Self {
        Self::from_image(&Image::new())
    }

    /// Opens a copy of some files, as a server does that starts after another was killed.
    fn from_image(image: &Image) -> Self {
        let dir = directory(image);
        let (writer, recovered) = Writer::open(dir.path()).unwrap();
        Self { dir, writer, recovered, model: Vec::new(), pushed: 0, now: Time(0) }
    }

    /// Gives every lane segments of `size` bytes.
    fn with_segments(mut self, size: u64) -> Self {
        for lane in Lane::ALL {
            self.writer.set_retention(lane, Retention { max_size: 8 * size, max_age: None });
        }
        self
    }

    fn killed(self) -> Self {
        drop(self.writer);
        let (writer, recovered) = Writer::open(self.dir.path()).unwrap();
        Self { writer, recovered, ..self }
    }

    fn restarted(self, next_id: u64) -> Self {
        self.writer.close(next_id).unwrap();
        let (writer, recovered) = Writer::open(self.dir.path()).unwrap();
        Self { writer, recovered, ..self }
    }

    /// The files after a clean close, and what they hold.
    fn closed(self) -> (Image, Vec<Kept>) {
        self.writer.close(self.pushed + 1).unwrap();
        (image(self.dir.path()), self.model)
    }

    /// Pushes a numbered entry for each lane named, from two outboxes in turn.
    fn fill(&mut self, batch: &mut Batch, lanes: &[Lane]) {
        for lane in lanes {
            self.pushed += 1;
            let (number, id) = (self.pushed, NotificationId(self.pushed));
            let time = Time(number as i64);
            let topic = match lane {
                Alarms => Topic::Notification { kind: Kind::Alarm, id, time },
                Notifications => Topic::Notification { kind: Kind::StateChange, id, time },
                Records => Topic::Record { stream: StreamId(number % 3) },
            };
            let origin = Origin { outbox: OutboxId(1 + number % 2), offset: Offset(number) };
            batch.push(origin, topic, format!("item {number:05}").as_bytes());
        }
    }

    fn commit(&mut self, batch: &mut Batch) {
        self.writer.append(batch, self.now).unwrap();
        self.model.extend(batch.iter().map(Kept::from));
    }

    fn append(&mut self, lanes: &[Lane]) {
        let mut batch = Batch::default();
        self.fill(&mut batch, lanes);
        self.commit(&mut batch);
    }

    fn entries(&self) -> Vec<Kept> {
        entries(&self.writer.view())
    }

    fn image(&self) -> Image {
        image(self.dir.path())
    }

    /// The paths of a lane's files with this extension, oldest first.
    fn paths(&self, lane: Lane, extension: &str) -> Vec<PathBuf> {
        let names = names(&self.image(), lane, extension);
        names.iter().map(|name| self.dir.path().join(name)).collect()
    }
}

/// The size on disk of an entry made by [`Rig::fill`].
const FRAME: usize = FRAME_HEADER + "item 00000".len();

fn directory(image: &Image) -> TempDir {
    // Thousands of journals are opened here, and on a disk each would wait for its syncs.
    let dir = TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap();
    image.iter().for_each(|(name, bytes)| fs::write(dir.path().join(name), bytes).unwrap());
    dir
}

fn image(dir: &Path) -> Image {
    let files = fs::read_dir(dir).unwrap().map(Result::unwrap);
    files.map(|file| (file.file_name().into(), fs::read(file.path()).unwrap())).collect()
}

fn names(image: &Image, lane: Lane, extension: &str) -> Vec<PathBuf> {
    let wanted = |name: &&PathBuf| {
        name.to_str().unwrap().starts_with(lane.name()) && name.extension().unwrap() == extension
    };
    image.keys().filter(wanted).cloned().collect()
}

fn everything(key: Key) -> Scan {
    let lanes = Lane::ALL.map(|_| Some(Position::START..=Position::END));
    Scan { lanes, direction: Direction::Younger, key }
}

fn collect(view: &View, scan: &Scan, budget: usize) -> (Vec<Kept>, Scanned) {
    let mut found = Vec::new();
    let scanned = view.scan(scan, budget, |entry| {
        found.push(entry.into());
        ControlFlow::Continue(())
    });
    (found, scanned.unwrap())
}

fn entries(view: &View) -> Vec<Kept> {
    let (found, scanned) = collect(view, &everything(Key::Any), usize::MAX);
    assert_eq!(scanned, Scanned::End);
    found
}

/// What recovery should report for a last batch of these entries.
fn origins(batch: &[Kept]) -> Vec<Origin> {
    let last: BTreeMap<_, _> = batch.iter().map(|kept| (kept.origin.outbox, kept.origin)).collect();
    last.into_values().collect()
}

/// The salt in a segment's name.
fn salt(name: &Path) -> u32 {
    segment::Name::parse(name.file_stem().unwrap().to_str().unwrap()).unwrap().salt
}

//! The active alarms: a [`List`] that follows the journal, and a checkpoint of it.
//!
//! The list takes each batch as it is committed. After a start it is behind, by what the last
//! checkpoint lacks, and reads that from the journal in steps. Retention waits for a checkpoint of
//! what it is about to delete, which is how an alarm outlives its own notification.

mod list;
#[cfg(test)]
mod tests;
mod transfer;

use std::io;
use std::ops::{ControlFlow, Range};
use std::path::PathBuf;
use std::time::Instant;

use saf_model::{Direction, Error, ErrorKind, Notification, Position, Result};
use saf_wire::{AlarmPage, Standing};
use serde::{Deserialize, Serialize};
use tracing::warn;

pub use transfer::{Part, Transfer};

use crate::clock::earliest;
use crate::health::Health;
use crate::journal::{Batch, Entry, Key, Scan, Scanned, Topic, View};
use crate::sealed::{self, Seal};
use list::List;

const SEAL: Seal = Seal {
    magic: b"SAFACTIV",
    version: 1,
    mend: "the active alarms are rebuilt from history, and lack any that retention has deleted",
};
/// The most of the journal that one step reads.
const EFFORT: usize = 1 << 20;
/// The bytes of notifications after which a checkpoint is due, and so what a start may have to read.
const CHECKPOINT_AFTER: usize = 4 * saf_model::ActiveAlarms::MAX_BYTES;

/// What is stored, and what one node gives to another. `A` is a [`Standing`] or a reference to one.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
struct Checkpoint<A> {
    through: Position,
    /// The last message of the cluster that the list lacks.
    gap: Option<u64>,
    overflowed: u64,
    alarms: Vec<A>,
}

#[derive(Debug)]
pub struct Active {
    path: PathBuf,
    /// `None` while a step has it.
    follower: Option<Box<Follower>>,
    gap: Option<u64>,
    /// How far the checkpoint goes.
    saved: Position,
    save_wanted: bool,
    reading: Health,
    saving: Health,
}

/// The list, and how far it has followed the journal.
#[derive(Debug)]
pub struct Follower {
    list: List,
    through: Position,
    /// The bytes that it has taken since the last checkpoint.
    unsaved: usize,
}

impl Follower {
    fn new(Checkpoint { through, overflowed, alarms, .. }: Checkpoint<Standing>) -> Box<Self> {
        Box::new(Self { list: List::restore(alarms, overflowed), through, unsaved: 0 })
    }

    #[inline]
    fn take(&mut self, entry: Entry) {
        if let Topic::Notification { kind, .. } = entry.topic
            && entry.position > self.through
        {
            self.list.apply(kind, entry.body);
            self.unsaved += entry.body.len();
        }
    }

    /// Reads a bounded part of what it lacks.
    pub fn step(&mut self, view: &View) -> io::Result<()> {
        let lacking = Position(self.through.0 + 1)..=view.head();
        let lanes = [Some(lacking.clone()), Some(lacking), None];
        let scan = Scan { lanes, direction: Direction::Younger, key: Key::Any };
        let scanned = view.scan(&scan, EFFORT, |entry| {
            self.take(entry);
            ControlFlow::Continue(())
        })?;
        self.through = if let Scanned::Through(at) = scanned { at } else { view.head() };
        Ok(())
    }

    fn seal(&self, through: Position, gap: Option<u64>) -> Vec<u8> {
        let (overflowed, alarms) = (self.list.overflowed, self.list.iter().collect());
        SEAL.seal(&Checkpoint { through, gap, overflowed, alarms })
    }
}

impl Active {
    /// Reads the checkpoint, and changes nothing.
    pub fn load(path: PathBuf) -> io::Result<Self> {
        let loaded: Option<Checkpoint<Standing>> = match SEAL.load(&path) {
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                warn!("cannot read {path:?}: {error}");
                None
            }
            loaded => loaded?,
        };
        let empty =
            Checkpoint { through: Position::START, gap: None, overflowed: 0, alarms: vec![] };
        let checkpoint = loaded.unwrap_or(empty);
        Ok(Self {
            path,
            gap: checkpoint.gap,
            saved: checkpoint.through,
            follower: Some(Follower::new(checkpoint)),
            save_wanted: false,
            reading: Health::default(),
            saving: Health::default(),
        })
    }

    /// For a journal that may have been put back from a copy, and so use positions again.
    pub fn rewind_to(&mut self, head: Position) {
        if let Some(follower) = self.follower.as_mut().filter(|it| it.through > head) {
            (follower.through, self.saved, self.save_wanted) = (head, head, true);
        }
    }

    /// Takes a batch that has been committed after `before`, unless it is behind that.
    pub fn commit(&mut self, batch: &Batch, before: &View, after: &View) {
        if let Some(follower) = self.follower.as_mut().filter(|it| it.through >= before.head()) {
            batch.iter().for_each(|entry| follower.take(entry));
            follower.through = follower.through.max(after.head());
        }
    }

    /// Whether it is behind and about to catch up.
    pub fn is_catching_up(&self, view: &View, now: Instant) -> bool {
        self.live(view).is_none() && self.reading.fault(now).is_none()
    }

    /// All alarms, if the list is up to date.
    pub fn iter(&self, view: &View) -> Option<impl Iterator<Item = &Standing>> {
        self.live(view).map(|follower| follower.list.iter())
    }

    /// The alarm that this one would repeat, if the list is up to date.
    pub fn like(&self, alarm: &Notification, view: &View) -> Option<&Standing> {
        self.live(view)?.list.like(alarm)
    }

    /// Reads all that it lacks at once, and returns the number of alarms.
    pub fn count_now(&mut self, view: &View) -> io::Result<usize> {
        while let Some(follower) = self.follower.as_mut().filter(|it| it.through < view.head()) {
            follower.step(view)?;
        }
        Ok(self.iter(view).map_or(0, Iterator::count))
    }

    pub fn page(&self, within: Range<u64>, view: &View, now: Instant) -> Result<AlarmPage> {
        self.live(view).map(|follower| follower.list.page(within)).ok_or_else(|| {
            let cause = self.reading.fault(now).unwrap_or("the journal is still being read");
            Error::new(ErrorKind::TryAgain, format!("the active alarms are not known yet: {cause}"))
        })
    }

    /// Lends the list out for a [step](Follower::step), if it needs one.
    pub fn begin_step(&mut self, view: &View, now: Instant) -> Option<Box<Follower>> {
        let may = self.reading.may_start(now);
        let follower = self.follower.take_if(|it| may && it.through < view.head())?;
        self.reading.start(now);
        Some(follower)
    }

    pub fn finish_step(&mut self, follower: Box<Follower>, result: io::Result<()>, now: Instant) {
        // A list from another node may have taken its place meanwhile.
        self.follower.get_or_insert(follower);
        self.reading.finish(result, now);
    }

    /// Whether the journal may lose its entries up to `through`; if not, it soon may. A disk that
    /// takes no checkpoint may be full, and must not be kept so.
    pub fn lets_go(&mut self, through: Position, now: Instant) -> bool {
        let has_them = self.follower.as_ref().is_some_and(|it| it.through >= through);
        self.save_wanted |= has_them && self.saved < through && !self.saving.is_busy();
        let failing = if has_them { &self.saving } else { &self.reading };
        self.saved >= through || failing.fault(now).is_some()
    }

    /// Has a checkpoint made if that would spare the next start some reading.
    pub fn want_save(&mut self) {
        self.save_wanted |= self.follower.as_ref().is_some_and(|it| it.unsaved > 0);
    }

    /// The work of making a checkpoint, if one is due.
    pub fn begin_save(
        &mut self,
        now: Instant,
    ) -> Option<impl FnOnce() -> io::Result<Position> + use<>> {
        let follower = self.follower.as_mut()?;
        if !(self.save_wanted || follower.unsaved > CHECKPOINT_AFTER) || !self.saving.may_start(now)
        {
            return None;
        }
        (self.save_wanted, follower.unsaved) = (false, 0);
        self.saving.start(now);
        let (path, through) = (self.path.clone(), follower.through);
        let bytes = follower.seal(through, self.gap);
        Some(move || sealed::replace(&path, &bytes).map(|()| through))
    }

    pub fn finish_save(&mut self, result: io::Result<Position>, now: Instant) {
        if let (Err(error), None) = (&result, self.saving.fault(now)) {
            warn!("cannot write {:?}: {error}", self.path);
        }
        match self.saving.finish(result, now) {
            Some(through) => self.saved = through,
            None => self.save_wanted = true,
        }
    }

    /// Whether no checkpoint is due or under way, or none can be made.
    pub fn is_at_rest(&self, now: Instant) -> bool {
        !(self.save_wanted || self.saving.is_busy()) || self.saving.fault(now).is_some()
    }

    pub fn timer(&self, now: Instant) -> Option<Instant> {
        earliest([self.reading.timer(now), self.saving.timer(now)])
    }

    fn live(&self, view: &View) -> Option<&Follower> {
        self.follower.as_deref().filter(|follower| follower.through >= view.head())
    }
}

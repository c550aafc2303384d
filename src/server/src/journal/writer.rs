//! The one owner of the journal's files.
//!
//! A batch is committed when every lane has written its share. Until then nothing in memory
//! changes, and what a failed try wrote is taken back before anything else is written, so only the
//! very last batch on disk can be incomplete. Positions and ids are used only below ceilings that
//! are durable, so none is used twice even if the machine loses the end of the journal.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use saf_model::{Origin, Position, Time};

use super::chain::{Chain, Remains, Target};
use super::recovery::{self, Recovery};
use super::state::{self, State, StateFiles};
use super::sync::Unsynced;
use super::{Batch, Lane, OpenError, Retention, SyncTicket, View};

/// How far a ceiling is raised at a time.
pub(super) const LEASE: u64 = 1 << 32;

/// What [`Writer::open`] found.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Recovered {
    /// The highest offset of each outbox in the last batch that survives, whole or in part.
    pub origins: Vec<Origin>,
    /// Notification ids that have never been leased before.
    pub ids: Range<u64>,
    /// The damage that was met, for people. It has been logged.
    pub damage: Vec<String>,
}

/// Appends to the journal and retires from it. To drop it is as safe as to be killed.
#[derive(Debug)]
pub struct Writer {
    dir: PathBuf,
    pub(super) chains: [Chain; 3],
    head: Position,
    pub(super) next_position: u64,
    /// Where the last batch began, and its origins.
    last_batch: (Position, Vec<Origin>),
    /// The lowest id that this writer has leased.
    first_id: u64,
    files: StateFiles,
    /// What `files` hold.
    saved: State,
    unsynced: Unsynced,
    /// Writes of a failed append that have yet to be taken back.
    debris: Vec<Target>,
}

impl Writer {
    /// Whether [`Self::open`] would begin a new journal, because `dir` has no file of one.
    pub fn finds_nothing_in(dir: &Path) -> bool {
        let is_ours =
            |path: PathBuf| path.extension().is_some_and(|it| it == "seg" || it == "state");
        match std::fs::read_dir(dir) {
            Ok(mut entries) => !entries.any(|entry| entry.map_or(true, |it| is_ours(it.path()))),
            Err(error) => error.kind() == io::ErrorKind::NotFound,
        }
    }

    /// Opens the journal in `dir`, or begins one. The caller keeps other writers out.
    pub fn open(dir: &Path) -> Result<(Self, Recovered), OpenError> {
        let Recovery { chains, mut files, mut state, damage } = recovery::recover(dir)?;
        let mut unsynced = Unsynced::new(dir);
        if !state.closed {
            let segments = chains.iter().flat_map(|chain| chain.view.segments());
            segments.for_each(|segment| unsynced.wrote(&segment.location));
            unsynced.changed_directory();
        }
        let (next_position, first_id) = (state.position_ceiling, state.id_ceiling);
        state.closed = false;
        state.position_ceiling = raised(next_position)?;
        state.id_ceiling = raised(first_id)?;
        files.save(&state)?;

        let origins = state.origins.clone();
        let recovered = Recovered { origins, ids: first_id..state.id_ceiling, damage };
        let writer = Self {
            dir: dir.to_owned(),
            chains,
            head: state.head,
            next_position,
            last_batch: (state.head, state.origins.clone()),
            first_id,
            files,
            saved: state,
            unsynced,
            debris: Vec::new(),
        };
        Ok((writer, recovered))
    }

    /// Gives the entries their positions and ordinals, and writes them with one call for each lane.
    /// They then survive the death of the process, and after the next sync that of the machine.
    /// After an error none of them counts, and the batch may be tried again, with more or not.
    pub fn append(&mut self, batch: &mut Batch, now: Time) -> io::Result<()> {
        if batch.is_empty() {
            return Ok(());
        }
        self.clear_debris()?;
        let first = Position(self.next_position);
        let end = first.0.saturating_add(batch.len() as u64);
        if end > self.saved.position_ceiling {
            self.save(State { position_ceiling: raised(end)?, ..self.state() })?;
        }

        let [a, b, c] = self.chains.each_ref().map(|it| it.target(&self.dir, batch, first, now));
        let mut targets = [a?, b?, c?];
        let salts = targets.each_ref().map(|it| it.as_ref().map_or(0, |it| it.location.name.salt));
        batch.stamp(first, self.chains.each_ref().map(|it| it.marks().last_ordinal), salts, now);
        for (lane, chain) in self.chains.iter().enumerate() {
            let Some(target) = &mut targets[lane] else { continue };
            if let Err(error) = chain.write(target, batch) {
                self.debris.extend(targets.into_iter().take(lane + 1).flatten());
                // What cannot be taken back now stops the next append, and is reported by it.
                let _ = self.clear_debris();
                return Err(error);
            }
        }

        for (chain, target) in self.chains.iter_mut().zip(targets) {
            if let Some(target) = target {
                chain.commit(target, batch, &mut self.unsynced);
            }
        }
        (self.head, self.next_position) = (Position(end - 1), end);
        self.last_batch.0 = first;
        self.last_batch.1.clear();
        self.last_batch.1.extend(batch.iter().map(|entry| entry.origin));
        Ok(())
    }

    /// The position that the next entry gets.
    pub fn next_position(&self) -> Position {
        Position(self.next_position)
    }

    /// Has the next entry get `position`, which must lie after the head. It is for a caller whose
    /// entries have fixed positions: after a crash it may use again those of a lost tail.
    pub fn skip_to(&mut self, position: Position) {
        self.next_position = position.0.max(self.head.0 + 1);
    }

    /// What has been committed so far. It takes constant time.
    pub fn view(&self) -> View {
        let lanes = self.chains.each_ref().map(|chain| chain.view.clone());
        View { head: self.head, lanes: Arc::new(lanes) }
    }

    /// Sets what [`Self::expired`] goes by, and the size of new segments. Until then a lane keeps
    /// 1 GiB of any age. Records never expire: their 64 MiB only sizes their segments.
    pub fn set_retention(&mut self, lane: Lane, retention: Retention) {
        self.chains[lane as usize].retention = retention;
    }

    /// The position through which retention wants the lane gone, if any. It does no I/O.
    pub fn expired(&self, lane: Lane, now: Time) -> Option<Position> {
        self.chains[lane as usize].expired(now)
    }

    /// When the lane's oldest segment will have expired by age, if ever.
    pub fn next_expiry(&self, lane: Lane) -> Option<Time> {
        self.chains[lane as usize].next_expiry()
    }

    /// Deletes the lane's segments that lie wholly at or before `through`. If they are the only
    /// record of the lane's head or of the last batch, it first syncs that to the state files.
    pub fn retire(&mut self, lane: Lane, through: Position) -> io::Result<Remains> {
        let chain = &self.chains[lane as usize];
        let Some(through) = chain.retirable(through) else { return Ok(Remains::default()) };
        if through >= chain.marks().head.min(self.last_batch.0) {
            let mut state = self.state();
            state.lanes[lane as usize].retired_through = through;
            self.save(state)?;
        }
        self.chains[lane as usize].retire(through, &mut self.unsynced)
    }

    /// The work of making everything durable; `None` if it is known to be. It does no I/O.
    pub fn begin_sync(&mut self) -> Option<SyncTicket> {
        self.unsynced.ticket()
    }

    /// More notification ids, which follow the last lease. It waits for the disk.
    pub fn lease_ids(&mut self) -> io::Result<Range<u64>> {
        let ids = self.saved.id_ceiling..raised(self.saved.id_ceiling)?;
        self.save(State { id_ceiling: ids.end, ..self.state() })?;
        Ok(ids)
    }

    /// Syncs everything, and gives back the unused positions and the ids from `next_id` on.
    pub fn close(mut self, next_id: u64) -> io::Result<()> {
        self.clear_debris()?;
        self.begin_sync().map_or(Ok(()), SyncTicket::run)?;
        let (position_ceiling, id_ceiling) = (self.next_position, next_id.max(self.first_id));
        self.save(State { closed: true, position_ceiling, id_ceiling, ..self.state() })
    }

    fn clear_debris(&mut self) -> io::Result<()> {
        while let Some(target) = self.debris.last() {
            target.undo()?;
            if target.location.is_gone() {
                self.unsynced.removed(target.location.name);
            } else {
                self.unsynced.wrote(&target.location);
            }
            self.debris.pop();
        }
        Ok(())
    }

    fn state(&self) -> State {
        State {
            head: self.head,
            lanes: self.chains.each_ref().map(Chain::marks),
            origins: state::highest(self.last_batch.1.clone()),
            ..self.saved
        }
    }

    fn save(&mut self, state: State) -> io::Result<()> {
        self.files.save(&state)?;
        self.saved = state;
        Ok(())
    }
}

fn raised(ceiling: u64) -> io::Result<u64> {
    ceiling.checked_add(LEASE).ok_or_else(|| io::Error::other("positions or ids are used up"))
}

//! The steps that give a stream other files: open, rotate, halt, wrap, change and close.
//!
//! Each works out the next state with its intent and commits it. That commit is the step: before
//! it nothing has happened, and after it recovery finishes the rest, now or after a restart.

use std::sync::Arc;
use std::{fs, io};

use saf_model::{Error, ErrorKind, FileAttributes, LogFileName, Result, Stamp, Time};

use super::directory::{Created, Directory, Draft, is_shared};
use super::listing::Listing;
use super::state::{Intent, Phase, State};
use super::{Attached, Definition, Output, Renamed, about, if_found};

fn refusal(error: io::Error) -> Error {
    use io::ErrorKind::{InvalidInput, ResourceBusy, TimedOut, WouldBlock};
    let kind = match error.kind() {
        InvalidInput => ErrorKind::InvalidParam,
        ResourceBusy | TimedOut | WouldBlock => ErrorKind::TryAgain,
        _ => ErrorKind::NoResources,
    };
    Error::new(kind, error.to_string())
}

impl Output {
    /// Creates or recovers the state file, the directories, the .cfg file and the log file.
    ///
    /// It can be repeated, and a first open that fails leaves nothing behind. A stream that was
    /// killed while closing has its files closed, and gets new ones only with a new record.
    pub fn open(&mut self, now: Time) -> Result<()> {
        self.attach(now).map(drop).map_err(refusal)
    }

    /// Checks that no symbolic link makes `wanted` the very files of one of its `namesakes`.
    pub fn check_apart(&self, wanted: &FileAttributes, namesakes: &[FileAttributes]) -> Result<()> {
        match namesakes.iter().find(|it| is_shared(&self.environment.log_root, [wanted, it])) {
            Some(FileAttributes { path, file_name, .. }) => Err(Error::invalid(format!(
                "logFilePathName: {:?} leads to {path:?}, where another stream has {file_name:?}",
                wanted.path
            ))),
            None => Ok(()),
        }
    }

    /// Closes the log file and starts the next, which also makes room in a halted stream.
    pub fn rotate(&mut self, now: Time) -> Result<Option<Renamed>> {
        let mut rotate = || {
            self.inspect(now)?;
            self.drop_lines_ahead()?;
            let renamed = self.next_file(now)?;
            self.sync_now().map(|()| renamed)
        };
        rotate().map_err(refusal)
    }

    /// Mends what it can of a stream that has failed, and ends a halt if the full file has been
    /// removed, moved or emptied.
    pub fn check(&mut self, now: Time) -> io::Result<()> {
        self.inspect(now)?;
        if let Phase::Halted { full } = self.state.phase {
            let path = self.path_of(full);
            let found = if_found(fs::symlink_metadata(&path)).map_err(about(&path))?;
            if found.is_none_or(|found| found.len() == 0) {
                // The directory may have gone with it.
                self.attached = None;
                self.next_file(now)?;
            }
        }
        Ok(())
    }

    /// Takes a new definition in one step, with new files if the old .cfg file would be untrue.
    ///
    /// On an error nothing has changed. If the disk fails after the step, the change stands, and
    /// the next write reports the failure.
    pub fn change(&mut self, definition: Definition, now: Time) -> Result<Option<Renamed>> {
        let old = self.definition();
        if (definition.id, &definition.name) != (old.id, &old.name) {
            return Err(Error::invalid("a stream's name and id cannot be changed"));
        }
        definition.settings.validate(definition.name.kind())?;
        if self.state.phase == Phase::New || definition == *old {
            self.state.definition = definition;
            return Ok(None);
        }
        let mut created = Created::default();
        let renamed = self.commit_change(definition, now, &mut created).map_err(|error| {
            created.undo(&self.environment.log_root);
            refusal(error)
        })?;
        if let Err(error) = self.attach(now).map(drop).and_then(|()| self.sync_now()) {
            tracing::warn!(
                "the change to stream {:?} is not finished: {error}",
                self.definition().name
            );
        }
        Ok(renamed)
    }

    fn commit_change(
        &mut self,
        definition: Definition,
        now: Time,
        created: &mut Created,
    ) -> io::Result<Option<Renamed>> {
        let same_names = definition.settings.file.shares_files_with(self.attributes());
        let same_files = same_names && definition.config() == self.definition().config();
        let same_filter = definition.settings.severities == self.definition().settings.severities;
        // The filter of a stream whose disk has failed can be changed, unless a replay depends on it.
        if !same_files || (self.replaying && !same_filter) || self.state.phase == Phase::Gone {
            self.inspect(now)?;
            self.drop_lines_ahead()?;
        }
        if same_files {
            return self.commit(State { definition, ..self.state.clone() }).map(|()| None);
        }
        let at = self.listing(now)?.creation_stamp(self.environment.stamp(now));
        let mut next = self.closing(at, true);
        let target =
            Directory::open(&self.environment.log_root, &definition.settings.file, created)?;
        // This shows that files can be made there, while the change can still be refused.
        target.draft_config(&definition.config().to_string())?;
        target.discard(Draft::Config)?;
        let created = if same_names { at } else { close_strays(&target, at, true)? };
        (next.definition, next.phase) = (definition, Phase::Open { created });
        let renamed = self.succession(at, &next);
        self.commit(next)?;
        self.attached = None;
        Ok(renamed)
    }

    /// Ends the stream: gives its files their closed names, waits for the disk, and removes its
    /// state file. It can be repeated, also after a restart.
    pub fn close(&mut self, now: Time) -> io::Result<Option<Renamed>> {
        let mut renamed = None;
        if !matches!(self.state.phase, Phase::New | Phase::Gone) {
            let directory = Arc::clone(&self.inspect(now)?.directory);
            if self.state.phase != Phase::Ended {
                let at = self.listing(now)?.closing_stamp(self.environment.stamp(now));
                let name = &self.attributes().file_name;
                renamed = self
                    .state
                    .phase
                    .log()
                    .map(|log| Renamed { old: log.entry(name), new: closed(log, at).entry(name) });
                self.turn(self.closing(at, true), directory, now)?;
            }
            self.sync_now()?;
            self.store.remove()?;
        }
        self.state.phase = Phase::Gone;
        self.attached = None;
        Ok(renamed)
    }

    /// The first open.
    pub(super) fn create(&mut self, now: Time) -> io::Result<()> {
        let valid = self.definition().settings.validate(self.definition().name.kind());
        valid.map_err(|error| io::Error::new(io::ErrorKind::InvalidInput, error))?;
        let (before, mut created) = (self.state.clone(), Created::default());
        let directory =
            Directory::open(&self.environment.log_root, self.attributes(), &mut created);
        let result = directory.map(Arc::new).and_then(|directory| {
            let next = self.starting_in(&directory, now)?;
            self.turn(next, Arc::clone(&directory), now).inspect_err(|_| {
                // The failure that is reported is the first one.
                if let Some(log) = self.state.phase.log() {
                    let _ = [log, LogFileName::CONFIG].map(|name| directory.remove(name));
                    let _ = (directory.discard(Draft::Config), self.store.remove());
                }
            })
        });
        if result.is_err() {
            created.undo(&self.environment.log_root);
            self.state = before;
        }
        result
    }

    /// The state with a new log file, where there is none of our own to close.
    pub(super) fn starting_in(&self, directory: &Directory, now: Time) -> io::Result<State> {
        let mut earliest = self.environment.stamp(now);
        if let Phase::Open { created } = self.state.phase {
            earliest = earliest.max(created.next());
        }
        let created = close_strays(directory, earliest, self.state.phase == Phase::New)?;
        let intent = Intent::Turn { of: self.attributes().clone(), close: Vec::new(), at: created };
        Ok(State {
            phase: Phase::Open { created },
            size: 0,
            fingerprint: self.fingerprint,
            intent: Some(intent),
            ..self.state.clone()
        })
    }

    /// Closes the log file, if one is open, and starts the next.
    pub(super) fn next_file(&mut self, now: Time) -> io::Result<Option<Renamed>> {
        let directory = Arc::clone(&self.attach(now)?.directory);
        let created = self.listing(now)?.creation_stamp(self.environment.stamp(now));
        let next = State { phase: Phase::Open { created }, ..self.closing(created, false) };
        let renamed = self.succession(created, &next);
        self.turn(next, directory, now)?;
        Ok(renamed)
    }

    /// Closes the log file, and refuses records from now on.
    pub(super) fn halt(&mut self, now: Time) -> io::Result<()> {
        let directory = Arc::clone(&self.attach(now)?.directory);
        let at = self.listing(now)?.closing_stamp(self.environment.stamp(now));
        let full = self.state.phase.log().expect("only an open file fills up").closed_at(at);
        let next = self.closing(at, false);
        self.turn(
            State { phase: Phase::Halted { full }, size: self.state.size, ..next },
            directory,
            now,
        )
    }

    /// Drops the older half of the log file, to make room for `incoming` bytes.
    pub(super) fn wrap(&mut self, incoming: u64, now: Time) -> io::Result<()> {
        let Attached { directory, log, .. } = self.attach(now)?;
        let (directory, log) =
            (Arc::clone(directory), log.clone().expect("only an open file fills up"));
        let end = self.state.size;
        let start = log.wrap_point(end, self.attributes().max_file_size, incoming)?;
        // Lines that the journal may have dropped must not be traded for a copy that is only in memory.
        let durable = self.environment.sync_always || self.unsynced.log_is_promised();
        directory.draft(Draft::Wrap, |copy| {
            log.copy(start, end, copy)?;
            if durable { copy.sync_data() } else { Ok(()) }
        })?;
        self.turn(
            State { size: end - start, intent: Some(Intent::Wrap), ..self.state.clone() },
            directory,
            now,
        )?;
        self.unsynced.log_was_wrapped();
        Ok(())
    }

    /// The state in which the log file, and perhaps the .cfg file, is closed and none is open.
    fn closing(&self, at: Stamp, with_config: bool) -> State {
        let of = self.attributes().clone();
        let log = self.state.phase.log();
        let config = (with_config && log.is_some()).then_some(LogFileName::CONFIG);
        let log = log.filter(|name| name.closed().is_none());
        let intent = Some(Intent::Turn { of, close: log.into_iter().chain(config).collect(), at });
        let mut next = State { phase: Phase::Ended, size: 0, intent, ..self.state.clone() };
        next.refusals.end_all_runs();
        next
    }

    /// The names of the log file, once it is closed, and of the one that follows it in `next`.
    fn succession(&self, at: Stamp, next: &State) -> Option<Renamed> {
        Some(Renamed {
            old: closed(self.state.phase.log()?, at).entry(&self.attributes().file_name),
            new: next.phase.log()?.entry(&next.definition.settings.file.file_name),
        })
    }

    /// The stream's files, with its log file even if someone has just taken that away.
    fn listing(&mut self, now: Time) -> io::Result<Listing> {
        let mut listing = self.attach(now)?.directory.list()?;
        listing.0.extend(self.state.phase.log());
        Ok(listing)
    }

    /// Gives up the lines that a replay has not reached, since it would not recognize them after
    /// the step that follows. It writes them again instead.
    fn drop_lines_ahead(&mut self) -> io::Result<()> {
        if let Some(Attached { log: Some(log), ahead: ahead @ Some(_), .. }) = &mut self.attached {
            log.truncate(self.state.size)?;
            (*ahead, self.replaying) = (None, false);
        }
        Ok(())
    }
}

/// The name of a log file that is closed at `at`, unless a halt has closed it before.
fn closed(log: LogFileName, at: Stamp) -> LogFileName {
    log.closed_at(log.closed().unwrap_or(at))
}

/// Closes the files that a stream without a state file left open, and returns the stamp for a new
/// log file.
fn close_strays(directory: &Directory, now: Stamp, with_config: bool) -> io::Result<Stamp> {
    let listing = directory.list()?;
    let at = listing.closing_stamp(now);
    for name in listing.open().filter(|name| with_config || *name != LogFileName::CONFIG) {
        directory.close(name, name.closed_at(at))?;
    }
    Ok(directory.list()?.creation_stamp(now))
}

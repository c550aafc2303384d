//! Bringing the files into agreement with the state.
//!
//! There is one way to do that, and it is taken after a restart, after a failure, after someone
//! else has touched the files, and as the second half of every rotation, wrap, change and close. So
//! the code that recovers from a kill is the code that runs all the time.

use std::sync::Arc;
use std::{fs, io};

use saf_model::{FullAction, LogFileConfig, LogFileName, Time};

use super::directory::{Created, Directory, Draft};
use super::log::{Ahead, Log};
use super::state::{Intent, Phase, State};
use super::{Attached, Definition, Output, about};

/// How long a write trusts that the files are where they were, in nanoseconds.
const INSPECTION_INTERVAL: u64 = 200_000_000;

impl Definition {
    pub(super) fn config(&self) -> LogFileConfig {
        LogFileConfig::new(&self.settings.file, self.name.kind())
    }
}

impl Output {
    /// Makes sure that the files agree with the state.
    pub(super) fn attach(&mut self, now: Time) -> io::Result<&mut Attached> {
        match self.state.phase {
            _ if self.attached.is_some() => {}
            Phase::New => self.create(now)?,
            Phase::Gone => return Err(io::Error::other("the stream is closed")),
            _ => {
                let root = &self.environment.log_root;
                let directory = Directory::open(root, self.attributes(), &mut Created::default())?;
                self.attach_in(Arc::new(directory), now)?;
            }
        }
        Ok(self.attached.as_mut().expect("both ways end in attach_in"))
    }

    /// Commits `next`, and carries out its intent.
    pub(super) fn turn(
        &mut self,
        next: State,
        directory: Arc<Directory>,
        now: Time,
    ) -> io::Result<()> {
        self.commit(next)?;
        self.attach_in(directory, now)
    }

    pub(super) fn attach_in(&mut self, directory: Arc<Directory>, now: Time) -> io::Result<()> {
        self.attached = None;
        self.settle(&directory)?;
        let (mut log, mut ahead) = (None, None);
        if let Some(name) = self.state.phase.log() {
            self.publish_config(&directory)?;
            if name.closed().is_none() {
                let (file, lines) = self.resume(&directory, name, now)?;
                (log, ahead) = (Some(file), lines);
            }
        }
        self.tidy(&directory)?;
        self.replaying = ahead.is_some();
        self.unsynced.set_log(log.clone());
        self.sync_if_always()?;
        let formatter = self.environment.formatter(self.definition()).map_err(io::Error::other)?;
        self.attached = Some(Attached { directory, formatter, log, ahead });
        self.inspected = now;
        Ok(())
    }

    /// Carries out the intent, if there is one, and strikes it out.
    fn settle(&mut self, directory: &Arc<Directory>) -> io::Result<()> {
        let Some(intent) = self.state.intent.clone() else { return Ok(()) };
        self.sync_if_always()?;
        let open = self.state.phase.log().filter(|name| name.closed().is_none());
        match intent {
            Intent::Wrap => open.map_or(Ok(()), |log| directory.install(Draft::Wrap, log))?,
            Intent::Turn { of, close, at } => {
                let old = if of.shares_files_with(self.attributes()) {
                    Arc::clone(directory)
                } else {
                    let root = &self.environment.log_root;
                    Arc::new(Directory::open(root, &of, &mut Created::default())?)
                };
                for name in close {
                    old.close(name, name.closed_at(at))?;
                    self.unsynced.add(self.revision + 1, &old, Some(name.closed_at(at)));
                }
                if let Some(log) = open {
                    self.publish_config(directory)?;
                    directory.create(log)?;
                }
            }
        }
        self.unsynced.add(self.revision + 1, directory, None);
        self.commit(State { intent: None, ..self.state.clone() })
    }

    fn publish_config(&mut self, directory: &Arc<Directory>) -> io::Result<()> {
        if directory.publish_config(&self.definition().config().to_string())? {
            self.revision += 1;
            self.unsynced.add(self.revision, directory, Some(LogFileName::CONFIG));
        }
        Ok(())
    }

    /// Opens the log file that the state names, or a new one if that is gone.
    fn resume(
        &mut self,
        directory: &Arc<Directory>,
        mut name: LogFileName,
        now: Time,
    ) -> io::Result<(Log, Option<Ahead>)> {
        let mut file = directory.open_file(name)?;
        if file.is_none() {
            tracing::warn!("{:?} is gone, so a new log file is started", self.path_of(name));
            let next = self.starting_in(directory, now)?;
            self.commit(next)?;
            self.settle(directory)?;
            name = self.state.phase.log().unwrap_or(name);
            file = directory.open_file(name)?;
        }
        let path = self.path_of(name);
        let log = file.map(Log::new).ok_or_else(|| about(&path)(io::ErrorKind::NotFound.into()))?;
        let (size, ahead) = self.measure(&log).map_err(about(&path))?;
        if size != self.state.size {
            let expected = self.state.size;
            tracing::warn!(
                "{path:?} has {size} bytes and not {expected}; writing goes on at its end"
            );
        }
        let fingerprint = self.fingerprint;
        if (size, fingerprint) != (self.state.size, self.state.fingerprint) {
            self.commit(State { size, fingerprint, ..self.state.clone() })?;
        }
        Ok((log, ahead))
    }

    /// The size of the lines that are settled, and any beyond them that a replay will meet.
    fn measure(&self, log: &Log) -> io::Result<(u64, Option<Ahead>)> {
        let (size, known) = (log.cut_torn_line()?, self.state.size);
        if !self.replaying || size <= known || log.line_start(known)? != known {
            return Ok((size, None));
        }
        if self.state.fingerprint == self.fingerprint {
            return Ok((known, Some(log.ahead(known, size)?)));
        }
        // The replay would not recognize these lines, so it has to write them again.
        log.truncate(known)?;
        Ok((known, None))
    }

    /// Removes the files that have rotated away, and what a kill left half written.
    fn tidy(&mut self, directory: &Arc<Directory>) -> io::Result<()> {
        let listing = directory.list()?;
        if self.replaying {
            // The process that wrote these may not have lived to sync them.
            self.revision += 1;
            for name in listing.closed_logs().into_iter().chain([LogFileName::CONFIG]) {
                self.unsynced.add(self.revision, directory, Some(name));
            }
        }
        let surplus = match (self.attributes().full_action, self.state.phase) {
            (FullAction::Rotate(files), Phase::Open { .. }) => {
                listing.surplus(usize::from(files) - 1)
            }
            (FullAction::Rotate(files), Phase::Ended) => listing.surplus(files.into()),
            _ => Vec::new(),
        };
        let removals = surplus.into_iter().map(|name| directory.remove(name));
        let drafts = [Draft::Config, Draft::Wrap].into_iter().map(|draft| directory.discard(draft));
        for error in removals.chain(drafts).filter_map(Result::err) {
            tracing::warn!("cannot remove an old file: {error}");
        }
        Ok(())
    }

    /// Like [`Self::attach`], but looks at the files if that was not done lately.
    pub(super) fn attach_and_watch(&mut self, now: Time) -> io::Result<()> {
        if now.0.abs_diff(self.inspected.0) >= INSPECTION_INTERVAL {
            return self.inspect(now).map(drop);
        }
        self.attach(now).map(drop)
    }

    /// Like [`Self::attach`], but notices a file that someone has removed, moved or resized.
    pub(super) fn inspect(&mut self, now: Time) -> io::Result<&mut Attached> {
        self.inspected = now;
        if let Some(Attached { log: Some(log), .. }) = &self.attached
            && let Some(name) = self.state.phase.log()
        {
            let found = fs::symlink_metadata(self.path_of(name));
            if !found.is_ok_and(|found| log.is(&found) && found.len() == self.file_size())
                || !self.path_of(LogFileName::CONFIG).exists()
            {
                // A file that was moved cannot be found later, and nothing can be done if this fails.
                let _ = log.sync();
                self.attached = None;
            }
        }
        self.attach(now)
    }
}

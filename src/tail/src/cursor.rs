//! A place in a stream's log files, which moves on through rotations and wraps.
//!
//! A log file is known by its creation stamp, which rises from file to file and survives the
//! rename that closes it. The directory is always listed before the open file is read to its end:
//! if the listing shows a successor, nothing more can be added to that file. A wrap puts a new
//! file, which starts with the newest half of the old one, under the same name.

use std::os::unix::ffi::OsStrExt;

use bstr::BString;
use saf_model::{Error, FullAction, LogFileConfig, LogFileName, Result, Stamp};
use serde::{Deserialize, Serialize};

use crate::files::{Files, as_path, open, reading};
use crate::log::{Fingerprint, Log, back, is_same, overlap};

/// It keeps its file open, and so reads that to its end even if it is deleted or wrapped.
pub struct Cursor {
    files: Files,
    config: LogFileConfig,
    log: Option<Log>,
    /// While there is no `log`: the last file that is not to be read.
    passed: Option<Stamp>,
    /// Whether a gap has yet to be told.
    gap: bool,
    /// Whether the last listing had a file that the server is writing.
    live: bool,
}

/// Where a [`Cursor`] stood, in a form that can be stored. Its fields are a stored format.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    directory: BString,
    file_name: BString,
    /// The text of a .cfg file.
    config: String,
    spot: Spot,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
enum Spot {
    /// After this file, or before all.
    After(Option<Stamp>),
    /// A wrap changes the offset, but keeps the line if that was new enough.
    Within { created: Stamp, offset: u64, last_line: Option<Fingerprint> },
}

/// What a [`Cursor`] finds.
pub enum Found<'a> {
    /// A line without its newline and its padding, what describes its file, and when that was
    /// created.
    Line(&'a [u8], &'a LogFileConfig, Stamp),
    /// Lines may have been deleted here before they could be read.
    Gap,
}

impl Cursor {
    /// Stands before the oldest file.
    pub fn at_start(files: Files, config: LogFileConfig) -> Self {
        Self { files, config, log: None, passed: None, gap: false, live: true }
    }

    /// Stands before the last `lines` lines, which may be in several files.
    pub fn before_last(files: Files, config: LogFileConfig, lines: u64) -> Result<Self> {
        'listing: loop {
            let (mut start, mut wanted) = (None, lines);
            for (created, name) in files.logs()?.into_iter().rev() {
                let path = files.path(name);
                let Some(file) = open(&path)? else { continue 'listing };
                let size = file.metadata().map_err(reading(&path))?.len();
                let (offset, found) = back(&file, size, wanted).map_err(reading(&path))?;
                start = Some(Log { created, path, file, offset });
                wanted -= found;
                if wanted == 0 {
                    break;
                }
            }
            return Ok(Self { log: start, ..Self::at_start(files, config) });
        }
    }

    /// Goes on in the `files` that the stream has now, past any from an earlier use of their name.
    pub fn move_to(self, files: Files, config: LogFileConfig) -> Result<Self> {
        let here = self.log.map(|log| log.created).or(self.passed);
        let closed = self.files.logs()?.last().and_then(|(_, name)| name.closed());
        let logs = files.logs()?;
        // A new life of the stream may have lower stamps, so the newest is read in any case.
        let older = logs.partition_point(|(created, _)| Some(*created) < here);
        let (older, ours) = logs.split_at(older.min(logs.len().saturating_sub(1)));
        // A change creates its first file with the stamp at which it closes the last.
        let gap = ours.first().is_some_and(|&(created, name)| {
            let size = files.path(name).metadata().map_or(0, |it| it.len());
            Some(created) > closed || may_have_wrapped(&config, size)
        });
        let passed = older.last().map(|(created, _)| *created);
        Ok(Self { passed, gap, ..Self::at_start(files, config) })
    }

    /// Where it stands.
    pub fn place(&self) -> Result<Place> {
        let spot = match &self.log {
            None => Spot::After(self.passed),
            Some(log) => {
                let last_line = log.last_line().map_err(reading(&log.path))?;
                Spot::Within { created: log.created, offset: log.offset, last_line }
            }
        };
        let Files { directory, file_name } = &self.files;
        let (directory, file_name) = (directory.as_os_str().as_bytes().into(), file_name.clone());
        Ok(Place { directory, file_name, config: self.config.to_string(), spot })
    }

    /// Stands at `place` again. If that is gone, it finds a gap and then the oldest line after it.
    pub fn resume(place: &Place) -> Result<Self> {
        let (directory, file_name) = (as_path(&place.directory).into(), place.file_name.clone());
        let config = LogFileConfig::parse(place.config.as_bytes())?;
        let start = Self::at_start(Files { directory, file_name }, config);
        let (created, offset, last_line) = match place.spot {
            Spot::After(passed) => return Ok(Self { passed, ..start }),
            Spot::Within { created, offset, last_line } => (created, offset, last_line),
        };
        let log = loop {
            // A listing can miss a file that is renamed meanwhile, but not twice.
            let logs = [start.files.logs()?, start.files.logs()?].concat();
            let Some(&(_, name)) = logs.iter().rfind(|(stamp, _)| *stamp == created) else {
                return Ok(Self { passed: Some(created), gap: true, ..start });
            };
            let path = start.files.path(name);
            if let Some(file) = open(&path)? {
                break Log { created, path, file, offset };
            }
        };
        let found = match last_line {
            Some(line) => log.find(line),
            None => log.size().map(|size| (!may_have_wrapped(&start.config, size)).then_some(0)),
        };
        let found = found.map_err(reading(&log.path))?;
        let log = Some(Log { offset: found.unwrap_or(0), ..log });
        Ok(Self { log, gap: found.is_none(), ..start })
    }

    /// The files that it follows.
    pub fn files(&self) -> &Files {
        &self.files
    }

    /// Whether the stream still wrote to these files at the last [`Cursor::advance`].
    pub fn is_live(&self) -> bool {
        self.live
    }

    /// Visits up to `limit` whole lines from here to the end of the newest file.
    pub fn advance<E: From<Error>>(
        &mut self,
        mut limit: u64,
        visit: &mut impl FnMut(Found) -> Result<(), E>,
    ) -> Result<(), E> {
        if std::mem::take(&mut self.gap) {
            visit(Found::Gap)?;
        }
        loop {
            let logs = self.files.logs()?;
            self.live = logs.last().is_some_and(|(_, name)| name.closed().is_none());
            let here = self.log.as_ref().map(|log| log.created).or(self.passed);
            let same = logs.iter().find(|(created, _)| Some(*created) == here);
            let later = successor(&logs, here);
            let mut replacement = None;
            if let (Some(log), Some(&(_, name))) = (&self.log, same) {
                let path = self.files.path(name);
                let Some(file) = open(&path)? else { continue };
                if !is_same(&file, &log.file).map_err(reading(&path))? {
                    replacement = Some(Log { created: log.created, path, file, offset: 0 });
                }
            }
            if let Some(log) = &mut self.log {
                let (config, created) = (&self.config, log.created);
                log.read(&mut limit, |line| {
                    let line = if config.record_size == 0 { line } else { line.trim_ascii_end() };
                    visit(Found::Line(line, config, created))
                })?;
            }
            if limit == 0 {
                return Ok(());
            }
            let (next, may_have_gap) = match (&self.log, replacement, later) {
                (Some(old), Some(mut new), _) => {
                    let kept = overlap(old, &new.file, self.config.max_file_size.div_ceil(2));
                    new.offset = kept.map_err(reading(&new.path))?;
                    let nothing_kept = new.offset == 0;
                    (new, nothing_kept && self.config.full_action == FullAction::Wrap)
                }
                (_, _, Some((created, name))) => {
                    // A listing can miss a file that is renamed meanwhile, but not twice.
                    if successor(&self.files.logs()?, here) != later {
                        continue;
                    }
                    let path = self.files.path(name);
                    let Some(file) = open(&path)? else { continue };
                    let keeps_old = matches!(self.config.full_action, FullAction::Rotate(2..));
                    let overtaken = keeps_old && self.log.is_some() && same.is_none();
                    (Log { created, path, file, offset: 0 }, overtaken)
                }
                _ => return Ok(()),
            };
            if may_have_gap {
                visit(Found::Gap)?;
            }
            let name = logs.iter().find(|(created, _)| *created == next.created);
            self.log = Some(next);
            if let Some(config) = self.files.config_of(name.and_then(|(_, it)| it.closed()))? {
                self.config = config;
            }
        }
    }
}

/// A wrap keeps half of the maximum.
fn may_have_wrapped(config: &LogFileConfig, size: u64) -> bool {
    config.full_action == FullAction::Wrap && (1..=2 * size).contains(&config.max_file_size)
}

fn successor(logs: &[(Stamp, LogFileName)], here: Option<Stamp>) -> Option<(Stamp, LogFileName)> {
    logs.iter().copied().find(|(created, _)| Some(*created) > here)
}

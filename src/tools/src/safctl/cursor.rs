//! A place in a stream's log files, which moves on through rotations and wraps.
//!
//! A log file is known by its creation stamp, which rises from file to file and survives the
//! rename that closes it. The directory is always listed before the open file is read to its end:
//! if the listing shows a successor, nothing more can be added to that file. A wrap puts a new
//! file, which starts with the newest half of the old one, under the same name.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use bstr::{BString, ByteSlice};
use saf_model::{FullAction, LogFileConfig, LogFileName, Stamp};

use crate::failure::{Failure, Result};

/// No record is longer, so anything that is gets printed in pieces.
const MAX_LINE: u64 = 1 << 16;
const MAX_CONFIG: u64 = 1 << 20;
const CHUNK: usize = 64 << 10;

/// The files of one stream.
#[derive(Debug, Clone, PartialEq)]
pub struct Files {
    pub directory: PathBuf,
    pub file_name: BString,
}

impl Files {
    /// None if the directory does not exist.
    fn list(&self) -> Result<Vec<LogFileName>> {
        let names = fs::read_dir(&self.directory).and_then(|entries| {
            let parse = |name: &OsStr| LogFileName::parse(&self.file_name, name.as_bytes());
            entries.filter_map(|it| it.map(|it| parse(&it.file_name())).transpose()).collect()
        });
        Ok(if_found(names, &self.directory)?.unwrap_or_default())
    }

    /// The log files, oldest first.
    fn logs(&self) -> Result<Vec<(Stamp, LogFileName)>> {
        let stamped = |name| match name {
            LogFileName::Log { created, .. } => Some((created, name)),
            LogFileName::Config { .. } => None,
        };
        let mut logs: Vec<_> = self.list()?.into_iter().filter_map(stamped).collect();
        logs.sort_by_key(|(created, _)| *created);
        Ok(logs)
    }

    fn path(&self, name: LogFileName) -> PathBuf {
        self.directory.join(OsStr::from_bytes(&name.entry(&self.file_name)))
    }

    /// What the newest .cfg file says, if there is one.
    pub fn config(&self) -> Result<Option<LogFileConfig>> {
        loop {
            let configs = self.list()?.into_iter();
            let configs = configs.filter(|name| matches!(name, LogFileName::Config { .. }));
            let newest = configs.max_by_key(|name| (name.closed().is_none(), name.closed()));
            let Some(path) = newest.map(|name| self.path(name)) else { return Ok(None) };
            let Some(file) = open(&path)? else { continue };
            let mut text = Vec::new();
            file.take(MAX_CONFIG).read_to_end(&mut text).map_err(Failure::reading(&path))?;
            let config = LogFileConfig::parse(&text).map_err(|it| it.at(format_args!("{path:?}")));
            return Ok(Some(config?));
        }
    }
}

pub struct Cursor {
    files: Files,
    config: LogFileConfig,
    /// `None` before the first log file.
    log: Option<Log>,
    /// Whether the last listing had a file that the server is writing.
    live: bool,
}

struct Log {
    created: Stamp,
    path: PathBuf,
    file: File,
    /// Where the next line starts.
    offset: u64,
}

/// What a [`Cursor`] finds.
pub enum Found<'a> {
    /// A line without its newline and its padding.
    Line(&'a [u8]),
    /// Lines may have been deleted here before they could be read.
    Gap,
}

impl Cursor {
    /// Stands before the last `lines` lines, which may be in several files.
    pub fn before_last(files: Files, config: LogFileConfig, lines: u64) -> Result<Self> {
        'listing: loop {
            let (mut start, mut wanted) = (None, lines);
            for (created, name) in files.logs()?.into_iter().rev() {
                let path = files.path(name);
                let Some(file) = open(&path)? else { continue 'listing };
                let size = file.metadata().map_err(Failure::reading(&path))?.len();
                let (offset, found) = back(&file, size, wanted).map_err(Failure::reading(&path))?;
                start = Some(Log { created, path, file, offset });
                wanted -= found;
                if wanted == 0 {
                    break;
                }
            }
            return Ok(Self { files, config, log: start, live: true });
        }
    }

    /// Stands at the start of the newest file.
    pub fn at_newest_file(files: Files, config: LogFileConfig) -> Result<Self> {
        let mut cursor = Self::before_last(files, config, 0)?;
        cursor.log.iter_mut().for_each(|log| log.offset = 0);
        Ok(cursor)
    }

    pub fn files(&self) -> &Files {
        &self.files
    }

    /// Whether the stream still wrote to these files at the last [`Cursor::advance`].
    pub fn is_live(&self) -> bool {
        self.live
    }

    /// Visits every whole line from here to the end of the newest file.
    pub fn advance(&mut self, visit: &mut impl FnMut(Found) -> Result<()>) -> Result<()> {
        loop {
            let logs = self.files.logs()?;
            self.live = logs.last().is_some_and(|(_, name)| name.closed().is_none());
            let here = self.log.as_ref().map(|log| log.created);
            let same = logs.iter().find(|(created, _)| Some(*created) == here);
            let later = successor(&logs, here);
            let mut replacement = None;
            if let (Some(log), Some(&(_, name))) = (&self.log, same) {
                let path = self.files.path(name);
                let Some(file) = open(&path)? else { continue };
                if !is_same(&file, &log.file).map_err(Failure::reading(&path))? {
                    replacement = Some(Log { created: log.created, path, file, offset: 0 });
                }
            }
            if let Some(log) = &mut self.log {
                log.read(self.config.record_size != 0, visit)?;
            }
            let (next, may_have_gap) = match (&self.log, replacement, later) {
                (Some(old), Some(mut new), _) => {
                    let kept = overlap(old, &new.file, self.config.max_file_size.div_ceil(2));
                    new.offset = kept.map_err(Failure::reading(&new.path))?;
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
                    let overtaken = keeps_old && here.is_some() && same.is_none();
                    (Log { created, path, file, offset: 0 }, overtaken)
                }
                _ => return Ok(()),
            };
            if may_have_gap {
                visit(Found::Gap)?;
            }
            self.log = Some(next);
            if let Some(config) = self.files.config()? {
                self.config = config;
            }
        }
    }
}

impl Log {
    fn read(&mut self, padded: bool, visit: &mut impl FnMut(Found) -> Result<()>) -> Result<()> {
        let size = self.file.metadata().map_err(Failure::reading(&self.path))?.len();
        if size < self.offset {
            self.offset = 0;
        }
        let lines = lines_from(&self.file, self.offset).map_err(Failure::reading(&self.path))?;
        let (mut lines, mut line) = (lines.take(size - self.offset), Vec::new());
        while next_line(&mut lines, &mut line).map_err(Failure::reading(&self.path))? {
            self.offset += line.len() as u64;
            let text = line.strip_suffix(b"\n").unwrap_or(&line);
            visit(Found::Line(if padded { text.trim_ascii_end() } else { text }))?;
        }
        Ok(())
    }
}

fn successor(logs: &[(Stamp, LogFileName)], here: Option<Stamp>) -> Option<(Stamp, LogFileName)> {
    logs.iter().copied().find(|(created, _)| Some(*created) > here)
}

fn lines_from(mut file: &File, offset: u64) -> io::Result<BufReader<&File>> {
    file.seek(SeekFrom::Start(offset))?;
    Ok(BufReader::with_capacity(CHUNK, file))
}

/// False at the end, and before a line that is still being written.
fn next_line(lines: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<bool> {
    line.clear();
    let len = lines.take(MAX_LINE).read_until(b'\n', line)?;
    Ok(line.ends_with(b"\n") || len as u64 == MAX_LINE)
}

/// Where the last `wanted` whole lines before `end` start, and how many of them there are.
fn back(file: &File, mut end: u64, wanted: u64) -> io::Result<(u64, u64)> {
    let (mut buffer, mut newlines) = (vec![0; CHUNK], 0);
    while end > 0 {
        let start = end.saturating_sub(CHUNK as u64);
        let chunk = &mut buffer[..(end - start) as usize];
        file.read_exact_at(chunk, start)?;
        for at in chunk.rfind_iter("\n") {
            if newlines == wanted {
                return Ok((start + at as u64 + 1, wanted));
            }
            newlines += 1;
        }
        end = start;
    }
    Ok((0, newlines))
}

/// How many bytes at the start of `new` repeat the end of `old`, of which a wrap keeps the lines
/// that reach into the last `half` bytes. That bound settles it when all lines are alike.
fn overlap(old: &Log, new: &File, half: u64) -> io::Result<u64> {
    let (mut first, mut line) = (Vec::new(), Vec::new());
    next_line(&mut lines_from(new, 0)?, &mut first)?;
    let (mut start, _) = back(&old.file, old.offset.saturating_sub(half), 0)?;
    let mut lines = lines_from(&old.file, start)?;
    while next_line(&mut lines, &mut line)? && start < old.offset {
        if line == first && repeats(&old.file, start..old.offset, new)? {
            return Ok(old.offset - start);
        }
        start += line.len() as u64;
    }
    Ok(0)
}

/// Whether `new` starts with this part of `old`.
fn repeats(old: &File, part: std::ops::Range<u64>, new: &File) -> io::Result<bool> {
    if new.metadata()?.len() < part.end - part.start {
        return Ok(false);
    }
    let (mut ours, mut theirs) = ([0; 4096], [0; 4096]);
    for at in part.clone().step_by(ours.len()) {
        let len = (part.end - at).min(ours.len() as u64) as usize;
        old.read_exact_at(&mut ours[..len], at)?;
        new.read_exact_at(&mut theirs[..len], at - part.start)?;
        if ours[..len] != theirs[..len] {
            return Ok(false);
        }
    }
    Ok(true)
}

fn is_same(one: &File, other: &File) -> io::Result<bool> {
    let (one, other) = (one.metadata()?, other.metadata()?);
    Ok((one.dev(), one.ino()) == (other.dev(), other.ino()))
}

/// `None` if the file was renamed or deleted since the listing, which must then be made again.
fn open(path: &Path) -> Result<Option<File>> {
    match if_found(fs::symlink_metadata(path), path)? {
        Some(found) if !found.is_file() => {
            Err(Failure::Input(path.into(), io::Error::other("it is not a regular file")))
        }
        _ => if_found(File::open(path), path),
    }
}

fn if_found<T>(outcome: io::Result<T>, path: &Path) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some).map_err(Failure::reading(path)),
    }
}

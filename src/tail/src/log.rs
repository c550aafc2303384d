//! One open log file, and the ways to find a line in it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::PathBuf;

use bstr::ByteSlice;
use saf_model::{Error, Stamp};
use serde::{Deserialize, Serialize};

use crate::files::reading;

/// No record is longer, so anything that is gets read in pieces.
const MAX_LINE: u64 = 1 << 16;
const CHUNK: usize = 64 << 10;

pub struct Log {
    pub created: Stamp,
    pub path: PathBuf,
    pub file: File,
    /// Where the next line starts.
    pub offset: u64,
}

/// Tells a line from others: its length, and its checksum.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fingerprint(u32, u32);

impl Fingerprint {
    fn of(line: &[u8]) -> Self {
        Self(line.len() as u32, crc32fast::hash(line))
    }
}

impl Log {
    /// Visits whole lines, without their newlines, and takes each off the `budget`.
    pub fn read<E: From<Error>>(
        &mut self,
        budget: &mut u64,
        mut visit: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let size = self.size().map_err(reading(&self.path))?;
        if size < self.offset {
            self.offset = 0;
        }
        let lines = lines_from(&self.file, self.offset).map_err(reading(&self.path))?;
        let (mut lines, mut line) = (lines.take(size - self.offset), Vec::new());
        while *budget > 0 && next_line(&mut lines, &mut line).map_err(reading(&self.path))? {
            self.offset += line.len() as u64;
            *budget -= 1;
            visit(line.strip_suffix(b"\n").unwrap_or(&line))?;
        }
        Ok(())
    }

    pub fn size(&self) -> io::Result<u64> {
        self.file.metadata().map(|it| it.len())
    }

    /// Of the line before the offset, if the file has one there.
    pub fn last_line(&self) -> io::Result<Option<Fingerprint>> {
        if self.offset == 0 || self.offset > self.size()? {
            return Ok(None);
        }
        let (start, _) = back(&self.file, self.offset, 1)?;
        let mut line = vec![0; (self.offset - start).min(MAX_LINE) as usize];
        self.file.read_exact_at(&mut line, start)?;
        Ok(Some(Fingerprint::of(&line)))
    }

    /// Where a line ends now that a wrap may have moved. Of equal lines it is the first, so that
    /// none is passed over.
    pub fn find(&self, wanted: Fingerprint) -> io::Result<Option<u64>> {
        if self.last_line()? == Some(wanted) {
            return Ok(Some(self.offset));
        }
        let (mut lines, mut line, mut end) = (lines_from(&self.file, 0)?, Vec::new(), 0);
        while next_line(&mut lines, &mut line)? {
            end += line.len() as u64;
            if Fingerprint::of(&line) == wanted {
                return Ok(Some(end));
            }
        }
        Ok(None)
    }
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
pub fn back(file: &File, mut end: u64, wanted: u64) -> io::Result<(u64, u64)> {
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
pub fn overlap(old: &Log, new: &File, half: u64) -> io::Result<u64> {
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

pub fn is_same(one: &File, other: &File) -> io::Result<bool> {
    let (one, other) = (one.metadata()?, other.metadata()?);
    Ok((one.dev(), one.ino()) == (other.dev(), other.ino()))
}

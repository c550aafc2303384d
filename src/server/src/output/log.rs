//! An open log file, as a sequence of lines.
//!
//! It is opened for appending, so that a file which an operator empties gets no hole, and it is
//! only ever cut between lines.

use std::fs::{File, Metadata};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Take, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::sync::Arc;

use bstr::ByteSlice;

use super::fault;

#[derive(Clone)]
pub struct Log(Arc<File>);

impl Log {
    pub fn new(file: File) -> Self {
        Self(Arc::new(file))
    }

    /// Whether `found` describes this very file.
    pub fn is(&self, found: &Metadata) -> bool {
        self.0.metadata().is_ok_and(|own| (own.dev(), own.ino()) == (found.dev(), found.ino()))
    }

    /// Returns how many bytes were written, with or without an error.
    pub fn append(&self, lines: &[u8]) -> (usize, io::Result<()>) {
        fault::write_all(lines, |rest, _| (&*self.0).write(rest))
    }

    pub fn sync(&self) -> io::Result<()> {
        fault::step()?;
        self.0.sync_data()
    }

    pub fn truncate(&self, size: u64) -> io::Result<()> {
        fault::step()?;
        self.0.set_len(size)
    }

    /// Cuts off whatever follows the last newline, and returns the size that is left.
    pub fn cut_torn_line(&self) -> io::Result<u64> {
        let size = self.0.metadata()?.len();
        let whole = self.line_start(size)?;
        if whole < size {
            self.truncate(whole)?;
        }
        Ok(whole)
    }

    /// The start of the line in which the byte at `offset` lies.
    pub fn line_start(&self, offset: u64) -> io::Result<u64> {
        let mut buffer = [0; 4096];
        let mut end = offset;
        while end > 0 {
            let start = end.saturating_sub(buffer.len() as u64);
            let block = &mut buffer[..(end - start) as usize];
            self.0.read_exact_at(block, start)?;
            if let Some(newline) = block.rfind_byte(b'\n') {
                return Ok(start + newline as u64 + 1);
            }
            end = start;
        }
        Ok(0)
    }

    /// Where the lines start that survive a wrap: those of the newest half of `max` bytes, or as
    /// many of them as leave room for `incoming` more.
    pub fn wrap_point(&self, size: u64, max: u64, incoming: u64) -> io::Result<u64> {
        let half = self.line_start(size.saturating_sub(max.div_ceil(2)))?;
        let excess = (size + incoming).saturating_sub(max);
        if half >= excess {
            return Ok(half);
        }
        let rest_of_line = BufReader::new(self.part(excess - 1, size)?).skip_until(b'\n')?;
        Ok(excess - 1 + rest_of_line as u64)
    }

    pub fn copy(&self, start: u64, end: u64, mut to: &File) -> io::Result<()> {
        fault::step()?;
        if io::copy(&mut self.part(start, end)?, &mut to)? < end - start {
            return Err(io::Error::other("the log file shrank while it was copied"));
        }
        Ok(())
    }

    pub fn ahead(&self, start: u64, end: u64) -> io::Result<Ahead> {
        let lines = BufReader::with_capacity(64 << 10, self.part(start, end)?);
        Ok(Ahead { lines, remaining: end - start, found: Vec::new() })
    }

    fn part(&self, start: u64, end: u64) -> io::Result<Take<File>> {
        let mut file = self.0.try_clone()?;
        file.seek(SeekFrom::Start(start))?;
        Ok(file.take(end - start))
    }
}

/// The lines of a file that lie past the checkpoint, and that the replay has yet to reach.
pub struct Ahead {
    lines: BufReader<Take<File>>,
    remaining: u64,
    found: Vec<u8>,
}

impl Ahead {
    pub fn remaining(&self) -> u64 {
        self.remaining
    }

    /// Whether `line` comes next. If not, nothing is left to do but [`Self::count`].
    pub fn pass(&mut self, line: &[u8]) -> io::Result<bool> {
        self.found.clear();
        (&mut self.lines).take(line.len() as u64).read_until(b'\n', &mut self.found)?;
        let same = self.found == line;
        if same {
            self.remaining -= line.len() as u64;
        }
        Ok(same)
    }

    /// The number of lines that were not passed, modulo the range of record ids.
    pub fn count(&mut self) -> io::Result<u32> {
        let mut lines = u32::from(self.found.ends_with(b"\n"));
        while self.lines.skip_until(b'\n')? > 0 {
            lines = lines.wrapping_add(1);
        }
        Ok(lines)
    }
}

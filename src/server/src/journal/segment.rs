//! One file of a lane: a header, then frames in rising position.
//!
//! All that is needed to read the frames is in the file's name, so a damaged header loses none of
//! them. Committed bytes never change, which lets readers do without locks on the file.

use std::fs::{self, File};
use std::io::{self, Read};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use saf_model::Position;

use super::block::{self, Magic, PREAMBLE, VERSION};
use super::error::{at, if_present};
use super::index::{Index, Span, Summary};
use super::sidecar::{self, Sidecar};
use super::survey::Survey;
use super::{Key, Lane, OpenError};

pub(super) const MAGIC: Magic = *b"SAFJ-SEG";
pub(super) const HEADER: usize = PREAMBLE + block::size(1);

/// The header of a segment that follows the entry at `previous` in its lane.
pub(super) fn header(previous: Position) -> Vec<u8> {
    let mut bytes = block::preamble(&MAGIC, VERSION);
    block::put(&mut bytes, [previous.0]);
    bytes
}

/// The `previous` in a header; `None` if the header is damaged.
pub(super) fn parse_header(bytes: &[u8], path: &Path) -> Result<Option<Position>, OpenError> {
    let rest = block::after_preamble(bytes, &MAGIC, path)?;
    Ok(rest.and_then(|rest| block::get(rest, 1)).map(|words| Position(words[0])))
}

/// What a segment's file name says.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Name {
    pub lane: Lane,
    pub first: Position,
    pub salt: u32,
}

impl Name {
    /// The name of a new segment, with a fresh salt.
    pub fn new(lane: Lane, first: Position) -> io::Result<Self> {
        let mut salt = [0; 4];
        rustix::io::retry_on_intr(|| {
            rustix::rand::getrandom(&mut salt, rustix::rand::GetRandomFlags::empty())
        })?;
        Ok(Self { lane, first, salt: u32::from_le_bytes(salt) })
    }

    /// Reads a file name without its extension; `None` if it is not one of ours.
    pub fn parse(stem: &str) -> Option<Self> {
        let (lane, rest) = stem.split_once('-')?;
        let (first, salt) = rest.split_once('-')?;
        let name = Self {
            lane: Lane::ALL.into_iter().find(|known| known.name() == lane)?,
            first: Position(u64::from_str_radix(first, 16).ok().filter(|&first| first > 0)?),
            salt: u32::from_str_radix(salt, 16).ok()?,
        };
        (name.stem() == stem).then_some(name)
    }

    fn stem(self) -> String {
        format!("{}-{:016x}-{:08x}", self.lane.name(), self.first.0, self.salt)
    }
}

/// A segment's files, and what the writer, its views and its sync tickets have learnt of them.
#[derive(Debug)]
pub(super) struct Location {
    pub name: Name,
    pub path: PathBuf,
    gone: AtomicBool,
    reported: AtomicBool,
}

impl Location {
    pub fn new(dir: &Path, name: Name) -> Arc<Self> {
        let path = dir.join(name.stem() + ".seg");
        Arc::new(Self { name, path, gone: false.into(), reported: false.into() })
    }

    pub fn sidecar(&self) -> PathBuf {
        self.path.with_extension("idx")
    }

    /// Opens it for reading; `None` if it is gone, which is reported unless retention did it.
    pub fn open(&self) -> io::Result<Option<File>> {
        let file = if_present(File::open(&self.path)).map_err(at(&self.path))?;
        if file.is_none() && !self.gone.swap(true, Ordering::SeqCst) {
            tracing::warn!("{:?} was removed from the journal; its entries are lost", self.path);
        }
        Ok(file)
    }

    pub fn is_gone(&self) -> bool {
        self.gone.load(Ordering::SeqCst)
    }

    pub fn remove(&self) -> io::Result<()> {
        self.gone.store(true, Ordering::SeqCst);
        for path in [&self.sidecar(), &self.path] {
            if_present(fs::remove_file(path)).map_err(at(path))?;
        }
        Ok(())
    }

    /// Logs damage, unless some in this segment has been logged already, and returns the message.
    pub fn report(&self, damage: std::fmt::Arguments<'_>) -> String {
        let message = format!("{:?}: {damage}", self.path);
        if !self.reported.swap(true, Ordering::Relaxed) {
            tracing::warn!("{message}");
        }
        message
    }
}

/// A segment as it was at one moment.
#[derive(Debug, Clone)]
pub(super) struct Segment {
    pub location: Arc<Location>,
    pub summary: Summary,
    /// Present until the sidecar is written. The writer adds to it, so it may run past `summary`.
    pub index: Option<Arc<Mutex<Index>>>,
}

impl Segment {
    pub fn new(location: Arc<Location>, summary: Summary, index: Index) -> Self {
        Self { location, summary, index: Some(Arc::new(Mutex::new(index))) }
    }

    pub fn last(&self) -> Position {
        self.summary.bounds.last
    }

    /// Moves the index from memory to the sidecar. If that fails it stays, and nothing is lost.
    pub fn seal(&mut self) {
        let Some(index) = &self.index else { return };
        let path = self.location.sidecar();
        let written = sidecar::write(&path, &self.summary, &lock(index));
        match written {
            Ok(()) => self.index = None,
            Err(error) => tracing::warn!("cannot write {path:?}, so it stays in memory: {error}"),
        }
    }

    /// The spans, in order, that may hold an entry that lies in `range` and fits `key`. Adds the
    /// bytes that it read to `spent`.
    pub fn select(
        &self,
        range: &RangeInclusive<Position>,
        key: &Key,
        spent: &mut usize,
    ) -> io::Result<Vec<Span>> {
        let mut spans = match &self.index {
            Some(index) => lock(index).select(range, key),
            None => self.load_index(key, spent)?.select(range, key),
        };
        spans.retain_mut(|span| {
            span.bytes.end = span.bytes.end.min(self.summary.bytes);
            !span.bytes.is_empty()
        });
        Ok(spans)
    }

    fn load_index(&self, key: &Key, spent: &mut usize) -> io::Result<Index> {
        let Self { location, summary, .. } = self;
        if let Ok(Some(mut sidecar)) = Sidecar::open(&location.sidecar(), summary.bytes)
            && let Some(index) = sidecar.load(key)
        {
            *spent += sidecar.spent;
            return Ok(index);
        }
        let Some(file) = location.open()? else { return Ok(Index::default()) };
        let survey = Survey::of(file.take(summary.bytes), location.name);
        let survey = survey.map_err(at(&location.path))?;
        *spent += survey.length as usize;
        survey.report(location, summary.bytes);
        if !location.is_gone() {
            // Should this fail, the next search only has the same work to do.
            let _ = sidecar::write(&location.sidecar(), summary, &survey.index);
        }
        Ok(survey.index)
    }
}

/// An index only grows, so one that a panic left behind still hides nothing.
pub(super) fn lock(index: &Mutex<Index>) -> MutexGuard<'_, Index> {
    index.lock().unwrap_or_else(PoisonError::into_inner)
}

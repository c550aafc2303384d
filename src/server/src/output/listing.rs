//! What follows from the names of a stream's files: the next stamps, and which files are surplus.
//!
//! Stamps are chosen so that, whatever the clock does, creation stamps rise strictly, and each
//! closed log file belongs to the first .cfg file that was closed at its closing stamp or later.

use saf_model::{LogFileName, Stamp};

/// The files of one stream that a directory holds, from this run or earlier ones.
pub struct Listing(pub Vec<LogFileName>);

impl Listing {
    /// The stamp at which to close the files that are open.
    pub fn closing_stamp(&self, now: Stamp) -> Stamp {
        let earliest = self.0.iter().map(|name| match *name {
            LogFileName::Log { created, closed } => closed.unwrap_or(created).max(created),
            LogFileName::Config { closed } => closed.map_or(now, Stamp::next),
        });
        let stamp = earliest.fold(now, Stamp::max);
        let taken = self.open().any(|name| self.0.contains(&name.closed_at(stamp)));
        if taken { stamp.next() } else { stamp }
    }

    /// The stamp of a new log file, at which the one before it can be closed as well.
    pub fn creation_stamp(&self, now: Stamp) -> Stamp {
        let earliest = self.0.iter().filter_map(|name| match name {
            LogFileName::Log { created, .. } => Some(created.next()),
            LogFileName::Config { .. } => None,
        });
        earliest.fold(self.closing_stamp(now), Stamp::max)
    }

    /// The files that do not have their closed names.
    pub fn open(&self) -> impl Iterator<Item = LogFileName> {
        self.0.iter().copied().filter(|name| name.closed().is_none())
    }

    /// The closed log files, the oldest first.
    pub fn closed_logs(&self) -> Vec<LogFileName> {
        let mut logs = self.0.clone();
        logs.retain(|name| matches!(name, LogFileName::Log { closed: Some(_), .. }));
        logs.sort_unstable();
        logs
    }

    /// All closed log files but the newest `keep`, then the .cfg files that describe none of those.
    pub fn surplus(&self, keep: usize) -> Vec<LogFileName> {
        let mut surplus = self.closed_logs();
        let kept = surplus.split_off(surplus.len().saturating_sub(keep));
        let oldest = kept.iter().filter_map(|log| log.closed()).min();
        surplus.extend(self.0.iter().filter(|name| match name {
            LogFileName::Config { closed: Some(closed) } => oldest.is_none_or(|log| *closed < log),
            _ => false,
        }));
        surplus
    }
}

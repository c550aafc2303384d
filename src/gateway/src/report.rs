//! How each destination stands. Forwarders write it down as they go, and hold the lock for no
//! longer than that, so a reader never waits for a destination.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// One destination. Counts run from the gateway's start.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct DestinationReport {
    /// Its name in the configuration.
    pub name: String,
    /// `syslog`, `snmp`, `webhook` or `alertmanager`.
    pub kind: &'static str,
    /// Why the last attempt failed, until one succeeds. The destination is up while there is none.
    pub fault: Option<String>,
    /// Notifications, log records or alerts that were delivered.
    pub sent: u64,
    /// Attempts that failed.
    pub failures: u64,
    /// Notifications that have yet to be looked at for it, or alerts that have yet to be sent.
    pub backlog: u64,
    /// How often history or log files were deleted before they were forwarded.
    pub gaps: u64,
    /// Notifications that the destination refused for good.
    pub skipped: u64,
}

/// The reports of all destinations. Clones share them.
#[derive(Debug, Clone, Default)]
pub struct Reports(Arc<Mutex<Vec<Entry>>>);

#[derive(Debug)]
struct Entry {
    report: DestinationReport,
    /// Of each of its cursors.
    parts: Vec<Part>,
}

#[derive(Debug, Clone, Default)]
struct Part {
    fault: Option<String>,
    backlog: u64,
}

/// What one cursor reports through.
pub(crate) struct Reporter {
    reports: Reports,
    entry: usize,
    part: usize,
}

impl Reports {
    /// One report for each destination.
    pub fn snapshot(&self) -> Vec<DestinationReport> {
        let whole = |Entry { report, parts }: &Entry| DestinationReport {
            fault: parts.iter().find_map(|part| part.fault.clone()),
            backlog: parts.iter().map(|part| part.backlog).sum(),
            ..report.clone()
        };
        self.lock().iter().map(whole).collect()
    }

    /// Adds a destination that has so many `cursors`.
    pub(crate) fn add(&self, name: &str, kind: &'static str, cursors: usize) -> Vec<Reporter> {
        let mut entries = self.lock();
        let entry = entries.len();
        let report = DestinationReport { name: name.into(), kind, ..Default::default() };
        entries.push(Entry { report, parts: vec![Part::default(); cursors] });
        (0..cursors).map(|part| Reporter { reports: self.clone(), entry, part }).collect()
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Entry>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Reporter {
    /// Changes the destination's counts.
    pub fn update(&self, change: impl FnOnce(&mut DestinationReport)) {
        change(&mut self.reports.lock()[self.entry].report);
    }

    /// Returns the one before.
    pub fn set_fault(&self, fault: Option<&str>) -> Option<String> {
        let part = &mut self.reports.lock()[self.entry].parts[self.part];
        std::mem::replace(&mut part.fault, fault.map(String::from))
    }

    pub fn set_backlog(&self, backlog: u64) {
        self.reports.lock()[self.entry].parts[self.part].backlog = backlog;
    }
}

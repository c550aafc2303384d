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
pub struct Reports(Arc<Mutex<Vec<DestinationReport>>>);

impl Reports {
    /// One report for each destination.
    pub fn snapshot(&self) -> Vec<DestinationReport> {
        self.lock().clone()
    }

    fn lock(&self) -> MutexGuard<'_, Vec<DestinationReport>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

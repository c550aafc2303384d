//! The storage alarms whose clearing is not in the journal yet, kept so that the next server can
//! clear what this one raised.
//!
//! They are raised when the disk is full, so their file has a fixed size and is overwritten in
//! place. It is a courtesy and no promise: if it cannot be written or read, the server goes on.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::Instant;

use saf_model::{NotificationId, StreamId};
use tracing::warn;

use crate::health::Health;

const MAGIC: &[u8; 8] = b"SAFALRM\n";
const VERSION: u32 = 1;
/// Room for an alarm about the journal and each stream, at up to 19 bytes each.
const FILE_LEN: usize = 20 << 10;
const MAX_ALARMS: usize = 1070;

/// An alarm about a stream's file, or else about the journal.
pub type Raised = (NotificationId, Option<StreamId>);

#[derive(Debug)]
pub struct Outstanding {
    path: PathBuf,
    /// Each with the number, among the server's notifications, of the one that clears it.
    alarms: Vec<(Raised, Option<u64>)>,
    changed: bool,
    saving: Health,
}

impl Outstanding {
    /// Reads what the last server left, and changes nothing.
    pub fn load(path: &Path) -> io::Result<Self> {
        let alarms = match fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            bytes => parse(&bytes?, path)?,
        };
        let changed = alarms.is_none();
        let alarms = alarms.into_iter().flatten().map(|alarm| (alarm, None)).collect();
        Ok(Self { path: path.into(), alarms, changed, saving: Health::default() })
    }

    pub fn all(&self) -> Vec<Raised> {
        self.alarms.iter().map(|(alarm, _)| *alarm).collect()
    }

    pub fn raise(&mut self, alarm: Raised) {
        if self.alarms.len() < MAX_ALARMS {
            self.alarms.push((alarm, None));
            self.changed = true;
        }
    }

    /// The server's notification with this `number` clears what stands about `stream`.
    pub fn clear(&mut self, stream: Option<StreamId>, number: u64) {
        for (_, clearing) in self.alarms.iter_mut().filter(|((_, about), _)| *about == stream) {
            clearing.get_or_insert(number);
        }
    }

    /// The work of bringing the file up to date, now that so many notifications are `journaled`.
    pub fn begin_save(
        &mut self,
        journaled: u64,
        now: Instant,
    ) -> Option<impl FnOnce() -> io::Result<()> + use<>> {
        let before = self.alarms.len();
        self.alarms.retain(|(_, clearing)| clearing.is_none_or(|number| number > journaled));
        self.changed |= self.alarms.len() != before;
        if !self.changed || !self.saving.may_start(now) {
            return None;
        }
        self.changed = false;
        self.saving.start(now);
        let (path, alarms) = (self.path.clone(), self.all());
        Some(move || {
            let mut options = OpenOptions::new();
            let file = options.write(true).create(true).truncate(false).mode(0o600).open(&path)?;
            file.write_all_at(&print(&alarms)?, 0)?;
            file.sync_data()?;
            File::open(path.parent().unwrap_or(&path))?.sync_all()
        })
    }

    pub fn finish_save(&mut self, result: io::Result<()>, now: Instant) {
        self.changed |= self.saving.finish(result, now).is_none();
    }

    /// Whether the file is up to date, or cannot be.
    pub fn is_at_rest(&self, now: Instant) -> bool {
        !(self.changed || self.saving.is_busy()) || self.saving.fault(now).is_some()
    }

    pub fn timer(&self, now: Instant) -> Option<Instant> {
        self.saving.timer(now)
    }
}

fn print(alarms: &[Raised]) -> io::Result<Vec<u8>> {
    let mut list = Vec::new();
    saf_wire::encode(alarms, &mut list).map_err(io::Error::other)?;
    list.resize(FILE_LEN - 16, 0);
    let head = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
    let crc = crc32fast::hash(&[&head[..], &list].concat());
    Ok([&head[..], &list, &crc.to_le_bytes()].concat())
}

/// `None` if the file is damaged. Every version ends in the checksum of all before it.
fn parse(bytes: &[u8], path: &Path) -> io::Result<Option<Vec<Raised>>> {
    let intact =
        bytes.split_last_chunk().filter(|(it, crc)| **crc == crc32fast::hash(it).to_le_bytes());
    let parts = intact.and_then(|(it, _)| it.strip_prefix(MAGIC)?.split_first_chunk());
    if parts.is_some_and(|(version, _)| u32::from_le_bytes(*version) > VERSION) {
        return Err(io::Error::other("a newer release of safd wrote it"));
    }
    let alarms = parts.and_then(|(_, list)| saf_wire::decode_prefix(list).ok());
    if alarms.is_none() && !bytes.is_empty() {
        warn!("{path:?} is damaged, so storage alarms from before this start stay raised");
    }
    Ok(alarms)
}

#[cfg(test)]
mod tests {
    use super::*;

    const ALARMS: [Raised; 2] = [(NotificationId(7), None), (NotificationId(9), Some(StreamId(3)))];

    /// A file of a version, with the alarms above.
    fn fixture(version: u8) -> Vec<u8> {
        let mut bytes = [&b"SAFALRM\n"[..], &[version, 0, 0, 0], &[2, 7, 0, 9, 1, 3]].concat();
        bytes.resize(20_476, 0);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    #[test]
    fn version_1_is_written_and_read_and_a_newer_one_refused() {
        assert_eq!(print(&ALARMS).unwrap(), fixture(1));
        assert_eq!(parse(&fixture(1), Path::new("f")).unwrap().unwrap(), ALARMS);
        assert!(parse(&fixture(2), Path::new("f")).is_err());
    }

    #[test]
    fn damage_is_not_taken_for_a_newer_version() {
        let mut bytes = fixture(1);
        bytes[8] = 3;
        assert_eq!(parse(&bytes, Path::new("f")).unwrap(), None);
    }

    #[test]
    fn the_most_alarms_fit() {
        let alarms = vec![(NotificationId(u64::MAX), Some(StreamId(u64::MAX))); MAX_ALARMS];
        assert_eq!(parse(&print(&alarms).unwrap(), Path::new("f")).unwrap().unwrap(), alarms);
    }
}

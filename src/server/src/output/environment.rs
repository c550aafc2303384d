//! What the server's configuration and the machine decide for all streams alike.

use std::path::PathBuf;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use saf_model::{FileAttributes, Format, Formatter, Layout, LineLength, Result, Stamp, Time};

use super::Definition;

/// The surroundings of every stream.
#[derive(Debug, Clone)]
pub struct Environment {
    /// The directory that all log files are beneath.
    pub log_root: PathBuf,
    /// The directory of the streams' state files.
    pub state_dir: PathBuf,
    /// What `@Cq` prints.
    pub node_name: String,
    /// What `@Cp` prints.
    pub network_name: String,
    /// The size, with its newline, at which a line without padding is cut.
    pub max_record_size: u32,
    /// Whether characters beyond US-ASCII become `_`.
    pub ascii_only: bool,
    /// Whether a write returns only once its lines are on the disk.
    pub sync_always: bool,
    /// The zone of calendar fields and of the stamps in file names.
    pub time_zone: TimeZone,
}

impl Environment {
    pub(super) fn stamp(&self, now: Time) -> Stamp {
        Stamp::new(now, utc_offset(&self.time_zone, now))
    }

    /// A formatter whose every line fits an empty file of the stream.
    pub(super) fn formatter(&self, definition: &Definition) -> Result<Formatter> {
        let (file, kind) = (&definition.settings.file, definition.name.kind());
        let FileAttributes { record_size, max_file_size, .. } = *file;
        let length = match (record_size, max_file_size) {
            (0, 0) => LineLength::AtMost(self.max_record_size as usize),
            (0, _) => LineLength::AtMost(max_file_size.min(self.max_record_size.into()) as usize),
            _ => LineLength::Exactly(record_size as usize),
        };
        let zone = self.time_zone.clone();
        let layout = Layout {
            length,
            ascii_only: self.ascii_only,
            node_name: self.node_name.clone(),
            network_name: self.network_name.clone(),
            utc_offset: Box::new(move |time| utc_offset(&zone, time)),
        };
        Ok(Formatter::new(&Format::parse(file.format_for(kind), kind)?, layout))
    }

    /// Differs between two environments, or two releases, that may print a record differently.
    pub(super) fn fingerprint(&self) -> u32 {
        const SEASON: i64 = 91 * 86_400 * 1_000_000_000;
        let Self { node_name, network_name, max_record_size, ascii_only, time_zone, .. } = self;
        let offsets: Vec<_> = (0..400).map(|n| utc_offset(time_zone, Time(n * SEASON))).collect();
        let release = env!("CARGO_PKG_VERSION");
        let all = (release, node_name, network_name, max_record_size, ascii_only, offsets);
        crc32fast::hash(format!("{all:?}").as_bytes())
    }
}

fn utc_offset(zone: &TimeZone, time: Time) -> i32 {
    let second = Timestamp::from_second(time.0.div_euclid(1_000_000_000));
    zone.to_offset(second.expect("a Time lies within 300 years of 1970")).seconds()
}

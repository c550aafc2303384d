//! The names of a stream's files, and the text of its .cfg file: what a reader of logs relies on.
//!
//! A name is the stream's file name, then up to two stamps, then `.log` or `.cfg`. Parsing accepts
//! exactly what printing gives, so a file of another stream or of a person is never taken for ours.

use std::fmt;

use bstr::{BString, ByteSlice};
use serde::{Deserialize, Serialize};

use crate::calendar::Civil;
use crate::format::text;
use crate::{Error, FileAttributes, FullAction, Result, StreamKind, Time};

/// The `yyyymmdd_hhmmss` in a file name, in local time. Stamps sort as their text does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Stamp(i64);

impl Stamp {
    /// The stamp for `time`, where local time is `utc_offset` seconds ahead of UTC.
    pub fn new(time: Time, utc_offset: i32) -> Self {
        Self(time.0.div_euclid(1_000_000_000) + i64::from(utc_offset))
    }

    /// A second later.
    #[must_use]
    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }

    /// Takes an underscore and a stamp from the start of `text`.
    fn strip(text: &[u8]) -> Option<(Self, &[u8])> {
        let (stamp, rest) = text.split_first_chunk::<16>()?;
        let number = |at: usize, len: usize| {
            stamp[at..at + len].iter().try_fold(0, |number, digit| {
                digit.is_ascii_digit().then(|| number * 10 + i64::from(digit - b'0'))
            })
        };
        let civil = Civil {
            year: number(1, 4)?,
            month: number(5, 2)?,
            day: number(7, 2)?,
            hour: number(10, 2)?,
            minute: number(12, 2)?,
            second: number(14, 2)?,
        };
        // No clock gives the last year, and its last stamp would have no successor.
        let valid = stamp[0] == b'_' && stamp[9] == b'_' && civil.year < 9999;
        Some((Self(civil.seconds().filter(|_| valid)?), rest))
    }
}

impl fmt::Display for Stamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Civil { year, month, day, hour, minute, second } = Civil::at(self.0);
        write!(f, "{year:04}{month:02}{day:02}_{hour:02}{minute:02}{second:02}")
    }
}

/// One of a stream's files, by what follows the stream's file name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum LogFileName {
    /// `NAME_CREATED.log` while it is written, and `NAME_CREATED_CLOSED.log` afterwards.
    Log {
        /// Rises from each file of a stream to the next.
        created: Stamp,
        /// When it was closed.
        closed: Option<Stamp>,
    },
    /// `NAME.cfg` while it is in force, and `NAME_CLOSED.cfg` afterwards.
    Config {
        /// No log file that it describes was closed later.
        closed: Option<Stamp>,
    },
}

impl LogFileName {
    /// The .cfg file that is in force.
    pub const CONFIG: Self = Self::Config { closed: None };

    /// What the directory entry `entry` is to the stream with this file name, if anything.
    pub fn parse(file_name: &[u8], entry: &[u8]) -> Option<Self> {
        fn stamp(text: &[u8]) -> (Option<Stamp>, &[u8]) {
            Stamp::strip(text).map_or((None, text), |(stamp, rest)| (Some(stamp), rest))
        }
        let (first, rest) = stamp(entry.strip_prefix(file_name)?);
        match (first, stamp(rest)) {
            (Some(created), (closed, b".log")) => Some(Self::Log { created, closed }),
            (closed, (None, b".cfg")) => Some(Self::Config { closed }),
            _ => None,
        }
    }

    /// The directory entry, for the stream with this file name.
    pub fn entry(self, file_name: &[u8]) -> BString {
        let suffix = match self {
            Self::Log { created, closed: None } => format!("_{created}.log"),
            Self::Log { created, closed: Some(closed) } => format!("_{created}_{closed}.log"),
            Self::Config { closed: None } => ".cfg".into(),
            Self::Config { closed: Some(closed) } => format!("_{closed}.cfg"),
        };
        [file_name, suffix.as_bytes()].concat().into()
    }

    /// When it was closed, unless it is still open.
    pub fn closed(self) -> Option<Stamp> {
        let (Self::Log { closed, .. } | Self::Config { closed }) = self;
        closed
    }

    /// The name of the same file once it is closed at `stamp`.
    #[must_use]
    pub fn closed_at(self, stamp: Stamp) -> Self {
        match self {
            Self::Log { created, .. } => Self::Log { created, closed: Some(stamp) },
            Self::Config { .. } => Self::Config { closed: Some(stamp) },
        }
    }
}

/// What a .cfg file says about the log files beside it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct LogFileConfig {
    /// The format expression.
    pub format: BString,
    /// The size that no file exceeds, or 0 for no limit.
    pub max_file_size: u64,
    /// The size of each line with its newline, or 0 for lines without padding.
    pub record_size: u32,
    /// What happens at `max_file_size`.
    pub full_action: FullAction,
}

impl LogFileConfig {
    /// The configuration of a stream of this kind with these attributes.
    pub fn new(file: &FileAttributes, kind: StreamKind) -> Self {
        let FileAttributes { max_file_size, record_size, full_action, .. } = *file;
        let format = text::literal(text::without_final_newline(file.format_for(kind)), false);
        Self { format: format.into(), max_file_size, record_size, full_action }
    }

    /// Reads the text of a .cfg file, ours or OpenSAF's.
    pub fn parse(text: &[u8]) -> Result<Self> {
        fn value<T>(text: &[u8], key: &str, read: impl Fn(&[u8]) -> Option<T>) -> Result<T> {
            let value = text.lines().find_map(|line| line.strip_prefix(key.as_bytes()));
            let value =
                value.ok_or_else(|| Error::invalid(format!("no line starts with {key}")))?;
            read(value)
                .ok_or_else(|| Error::invalid(format!("{key} cannot be {:?}", value.as_bstr())))
        }
        fn number<T: std::str::FromStr>(text: &[u8]) -> Option<T> {
            text.trim_ascii().to_str().ok()?.parse().ok()
        }
        Ok(Self {
            format: value(text, "FORMAT:", |format| Some(format.into()))?,
            max_file_size: value(text, "MAX_FILE_SIZE:", number)?,
            record_size: value(text, "FIXED_LOG_REC_SIZE:", number)?,
            full_action: value(text, "LOG_FULL_ACTION:", |action| match action.trim_ascii() {
                b"WRAP" => Some(FullAction::Wrap),
                b"HALT" => Some(FullAction::Halt),
                action => number(action.strip_prefix(b"ROTATE")?).map(FullAction::Rotate),
            })?,
        })
    }
}

/// The text of the file.
impl fmt::Display for LogFileConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "LOG_SVC_VERSION: A.2.3")?;
        writeln!(f, "FORMAT:{}", self.format)?;
        writeln!(f, "MAX_FILE_SIZE: {}", self.max_file_size)?;
        writeln!(f, "FIXED_LOG_REC_SIZE: {}", self.record_size)?;
        writeln!(f, "LOG_FULL_ACTION: {}", self.full_action)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{StreamName, StreamSettings};

    #[test]
    fn the_four_kinds_of_name_are_printed_and_read_back() {
        let created = Stamp::new(Time(1_700_000_000_900_000_000), 3600);
        let log = LogFileName::Log { created, closed: None };
        for (name, entry) in [
            (log, "app_20231114_231320.log"),
            (log.closed_at(created.next()), "app_20231114_231320_20231114_231321.log"),
            (LogFileName::CONFIG, "app.cfg"),
            (LogFileName::CONFIG.closed_at(created), "app_20231114_231320.cfg"),
        ] {
            assert_eq!(name.entry(b"app"), entry);
            assert_eq!(LogFileName::parse(b"app", entry.as_bytes()), Some(name));
        }
    }

    #[test]
    fn other_files_are_not_taken_for_a_streams_own() {
        for entry in [
            "myapp_20231114_231320.log",
            "app_x_20231114_231320.log",
            "app_notes.log",
            "app.log",
            "app_20231114_231320.log.gz",
            "app_20230229_231320.log",
            "app_20231114_241320.log",
            "app_20231114-231320.log",
            "app_99991231_235959.log",
            "app_20231114_231320_20231114_231320.cfg",
        ] {
            assert_eq!(LogFileName::parse(b"app", entry.as_bytes()), None, "{entry}");
        }
    }

    #[test]
    fn a_cfg_file_has_five_lines_whatever_the_format_and_is_read_back() {
        let mut file = StreamSettings::default_for(&StreamName::configured("x").unwrap()).file;
        file.format = Some(" @Cb\nMAX_FILE_SIZE: 1".into());
        for action in [FullAction::Wrap, FullAction::Halt, FullAction::Rotate(127)] {
            file.full_action = action;
            let config = LogFileConfig::new(&file, StreamKind::System);
            assert_eq!(config.to_string().lines().count(), 5);
            assert_eq!(LogFileConfig::parse(config.to_string().as_bytes()), Ok(config));
        }
        let error = LogFileConfig::parse(b"FORMAT:@Cb\nMAX_FILE_SIZE: big\n").unwrap_err();
        assert_eq!(error.to_string(), r#"MAX_FILE_SIZE: cannot be " big""#);
    }
}

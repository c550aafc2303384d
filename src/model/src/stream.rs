//! Log streams: their names, and the attributes of their files.

use std::fmt;

use bstr::{BString, ByteSlice};
use serde::{Deserialize, Serialize};

use crate::error::at_most;
use crate::name::{is_dn, rdns};
use crate::{Error, Format, Name, Result, Severities};

coded! {
    /// The four kinds of stream. A further stream in the server's configuration takes the records
    /// of an application stream.
    StreamKind, "a kind of stream" {
        Alarm = 1, "alarm";
        Notification = 2, "notification";
        System = 3, "system";
        Application = 4, "application";
    }
}

impl StreamKind {
    /// The streams that always exist.
    pub const WELL_KNOWN: [Self; 3] = [Self::Alarm, Self::Notification, Self::System];

    /// Whether its records have the notification header.
    pub fn takes_notifications(self) -> bool {
        matches!(self, Self::Alarm | Self::Notification)
    }

    /// The value in a well-known stream's first RDN, which is also its default file name.
    pub fn well_known_name(self) -> Option<&'static str> {
        match self {
            Self::Alarm => Some("saLogAlarm"),
            Self::Notification => Some("saLogNotification"),
            Self::System => Some("saLogSystem"),
            Self::Application => None,
        }
    }

    /// The format expression of a stream that was given none.
    pub fn default_format(self) -> &'static str {
        if self.takes_notifications() {
            r#"@Cr @Ct @Nt @Ne6 @No30 @Ng30 "@Cb""#
        } else {
            r#"@Cr @Ch:@Cn:@Cs @Cm/@Cd/@CY @Sv @Sl "@Cb""#
        }
    }
}

const APPLICATION: &str = "safLgStr=";
const CONFIGURED: &str = "safLgStrCfg=";
const SERVICE: &str = ",safApp=safLogService";

/// The DN of a stream, in the one spelling that the server knows it by.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "BString")]
pub struct StreamName(BString);

impl StreamName {
    /// Takes a well-known stream by OpenSAF's name or the specification's, and a configured one
    /// with or without the service's own RDN at the end.
    pub fn new(name: impl AsRef<[u8]>) -> Result<Self> {
        let name = name.as_ref();
        Name::new(name)?;
        let short = name.strip_suffix(SERVICE.as_bytes()).unwrap_or(name);
        let well_known = |value: &&[u8]| {
            StreamKind::WELL_KNOWN
                .iter()
                .any(|kind| kind.well_known_name().map(str::as_bytes) == Some(value))
        };
        let configured = short
            .strip_prefix(CONFIGURED.as_bytes())
            .or_else(|| short.strip_prefix(APPLICATION.as_bytes()).filter(well_known));
        match configured {
            Some(value) if is_dn(short) => {
                let full = [CONFIGURED.as_bytes(), value, SERVICE.as_bytes()].concat();
                Name::new(&*full)?;
                Ok(Self(full.into()))
            }
            None if name.starts_with_str(APPLICATION) && is_dn(name) => Ok(Self(name.into())),
            _ => Err(Error::invalid(format!(
                "{:?} is not a stream name, which is a DN that starts with {APPLICATION} or {CONFIGURED}",
                name.as_bstr()
            ))),
        }
    }

    /// The name of the stream that the server's configuration calls `label`.
    pub fn configured(label: &str) -> Result<Self> {
        Self::new(format!("{CONFIGURED}{label}"))
    }

    /// Whether it is well known or in the server's configuration, so that no program creates it.
    pub fn is_configured(&self) -> bool {
        self.0.starts_with_str(CONFIGURED)
    }

    /// The value of its first RDN.
    pub fn label(&self) -> &[u8] {
        let first = rdns(&self.0).next().unwrap_or_default();
        first.split_once_str("=").map_or(first, |(_, value)| value)
    }

    /// The kind of stream that has this name.
    pub fn kind(&self) -> StreamKind {
        let value = self.0.strip_prefix(CONFIGURED.as_bytes());
        let value = value.and_then(|rest| rest.strip_suffix(SERVICE.as_bytes()));
        let named = |kind: &StreamKind| kind.well_known_name().map(str::as_bytes) == value;
        StreamKind::WELL_KNOWN.into_iter().find(named).unwrap_or(StreamKind::Application)
    }

    /// Checks the attributes that a program gives when it opens this stream.
    pub fn check_open(&self, create: Option<&FileAttributes>) -> Result<()> {
        match create {
            Some(_) if self.is_configured() => Err(Error::invalid(format!(
                "logFileCreateAttributes: only the server's configuration creates {self:?}"
            ))),
            Some(attributes) => attributes.validate(self.kind()),
            None => Ok(()),
        }
    }

    /// The whole DN.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl TryFrom<BString> for StreamName {
    type Error = Error;

    fn try_from(name: BString) -> Result<Self> {
        Self::new(name)
    }
}

impl fmt::Debug for StreamName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// What a stream does when its file is full.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum FullAction {
    /// Drops the oldest records.
    Wrap,
    /// Refuses new records.
    Halt,
    /// Starts a new file, and keeps this many, the open one among them.
    Rotate(u16),
}

/// As in a .cfg file.
impl fmt::Display for FullAction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Wrap => f.write_str("WRAP"),
            Self::Halt => f.write_str("HALT"),
            Self::Rotate(files) => write!(f, "ROTATE {files}"),
        }
    }
}

/// An `SaLogFileCreateAttributesT_2`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileAttributes {
    /// What the names of its files start with.
    pub file_name: BString,
    /// The directory of its files, below the log root.
    pub path: BString,
    /// The size that no file exceeds, or 0 for no limit.
    pub max_file_size: u64,
    /// The size of each line with its newline, or 0 for lines without padding.
    pub record_size: u32,
    /// The specification's `haProperty`.
    pub high_availability: bool,
    /// What happens at `max_file_size`.
    pub full_action: FullAction,
    /// The format expression, or `None` for the default.
    pub format: Option<BString>,
}

impl FileAttributes {
    /// The longest file name that still fits a directory entry with two time stamps added.
    pub const MAX_FILE_NAME_LEN: usize = 217;
    /// The length of the longest path.
    pub const MAX_PATH_LEN: usize = 2048;
    /// The sizes that a padded record may have.
    pub const RECORD_SIZES: std::ops::RangeInclusive<u32> = 150..=65_535;
    /// The numbers of files that may rotate.
    pub const ROTATED_FILES: std::ops::RangeInclusive<u16> = 1..=127;

    /// The directories that lead from the log root to its files.
    pub fn directories(&self) -> impl Iterator<Item = &[u8]> {
        self.path.split_str("/").filter(|part| !matches!(*part, b"" | b"."))
    }

    /// Whether both name the same files, however they spell the path.
    pub fn shares_files_with(&self, other: &Self) -> bool {
        self.file_name == other.file_name && self.directories().eq(other.directories())
    }

    /// The format expression in force on a stream of this kind.
    pub fn format_for(&self, kind: StreamKind) -> &[u8] {
        self.format.as_ref().map_or(kind.default_format().as_bytes(), |format| format)
    }

    /// Whether a program that gives these attributes may join a stream that has `existing`.
    pub fn agrees_with(&self, existing: &Self) -> bool {
        let kind = StreamKind::Application;
        self.shares_files_with(existing)
            && self.max_file_size == existing.max_file_size
            && self.record_size == existing.record_size
            && self.full_action == existing.full_action
            && (self.format.is_none() || self.format_for(kind) == existing.format_for(kind))
    }

    /// Checks every attribute, for a stream of this kind.
    pub fn validate(&self, kind: StreamKind) -> Result<()> {
        let refuse = |reason: String| Err(Error::invalid(reason));
        let Self { file_name, path, max_file_size, record_size, .. } = self;
        at_most("logFileName", file_name.len(), Self::MAX_FILE_NAME_LEN)?;
        if file_name.is_empty() || file_name.find_byteset(b"/\0").is_some() {
            return refuse(format!("logFileName: {file_name:?} is empty, or has a slash or a NUL"));
        }
        at_most("logFilePathName", path.len(), Self::MAX_PATH_LEN)?;
        if self.directories().any(|part| part == b".." || part.len() > 255 || part.contains(&0)) {
            return refuse(format!(
                "logFilePathName: {path:?} has \"..\", or a part that is no file name"
            ));
        }
        if *record_size != 0 && !Self::RECORD_SIZES.contains(record_size) {
            return refuse(format!(
                "maxLogRecordSize: {record_size} is neither 0 nor 150 to 65535"
            ));
        }
        if *max_file_size != 0 && u64::from(*record_size) > *max_file_size {
            return refuse(format!(
                "maxLogRecordSize: {record_size} is above the file size of {max_file_size}"
            ));
        }
        if let FullAction::Rotate(files) = self.full_action
            && !Self::ROTATED_FILES.contains(&files)
        {
            return refuse(format!("maxFilesRotated: {files} is not 1 to 127"));
        }
        if self.format_for(kind).is_empty() {
            return refuse("logFileFmt: an empty format would write nothing of a record".into());
        }
        Format::parse(self.format_for(kind), kind).map_err(|error| error.at("logFileFmt"))?;
        Ok(())
    }
}

/// All that can be set on a stream.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct StreamSettings {
    /// The attributes of its files.
    pub file: FileAttributes,
    /// With [`FullAction::Halt`], the percentage above which the capacity alarm is raised.
    pub halt_threshold: u8,
    /// The severities that are written.
    pub severities: Severities,
}

impl StreamSettings {
    /// The settings of a new stream with these file attributes.
    pub fn new(file: FileAttributes) -> Self {
        Self { file, halt_threshold: 75, severities: Severities::ALL }
    }

    /// The settings of a configured stream for which the configuration says nothing.
    pub fn default_for(name: &StreamName) -> Self {
        Self::new(FileAttributes {
            file_name: name.label().into(),
            path: ".".into(),
            max_file_size: 5_000_000,
            record_size: if name.kind().takes_notifications() { 200 } else { 0 },
            high_availability: true,
            full_action: FullAction::Rotate(4),
            format: None,
        })
    }

    /// Checks every setting, for a stream of this kind.
    pub fn validate(&self, kind: StreamKind) -> Result<()> {
        at_most("halt threshold", self.halt_threshold.into(), 100)?;
        if kind.takes_notifications() && self.severities != Severities::ALL {
            return Err(Error::invalid(format!("the {kind} stream has no severity filter")));
        }
        self.file.validate(kind)
    }
}

/// The settings to change; `None` leaves one as it is.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the fields have the names of those that they change")]
pub struct StreamChange {
    pub file_name: Option<BString>,
    pub max_file_size: Option<u64>,
    pub record_size: Option<u32>,
    pub full_action: Option<FullAction>,
    pub format: Option<BString>,
    pub halt_threshold: Option<u8>,
    pub severities: Option<Severities>,
}

impl StreamChange {
    /// `settings`, changed.
    pub fn applied_to(self, settings: &StreamSettings) -> StreamSettings {
        let file = settings.file.clone();
        StreamSettings {
            file: FileAttributes {
                file_name: self.file_name.unwrap_or(file.file_name),
                max_file_size: self.max_file_size.unwrap_or(file.max_file_size),
                record_size: self.record_size.unwrap_or(file.record_size),
                full_action: self.full_action.unwrap_or(file.full_action),
                format: self.format.or(file.format),
                ..file
            },
            halt_threshold: self.halt_threshold.unwrap_or(settings.halt_threshold),
            severities: self.severities.unwrap_or(settings.severities),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_well_known_stream_has_one_name_in_every_spelling() {
        let opensaf = StreamName::new("safLgStrCfg=saLogSystem,safApp=safLogService").unwrap();
        assert_eq!(opensaf.kind(), StreamKind::System);
        assert_eq!(StreamName::new("safLgStr=saLogSystem").unwrap(), opensaf);
        assert_eq!(StreamName::configured("saLogSystem").unwrap(), opensaf);
    }

    #[test]
    fn other_names_must_be_dns_of_streams() {
        let name = StreamName::new("safLgStr=shop,safApp=x").unwrap();
        assert_eq!((name.kind(), name.label()), (StreamKind::Application, &b"shop"[..]));
        assert!(!name.is_configured());
        for text in ["", "shop", "safLgStr=", "safLgStrCfg=", "safApp=x,safLgStr=shop"] {
            assert!(StreamName::new(text).is_err(), "{text}");
        }
    }
}

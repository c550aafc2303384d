//! Log records, and the severities that streams filter them by.

use serde::{Deserialize, Serialize};

use crate::error::at_most;
use crate::{Bytes, ClassId, Error, EventType, Header, Name, NotificationId, Result};
use crate::{StreamKind, Time};

coded! {
    /// The severity of a record in the system stream or an application stream.
    LogSeverity, "a log severity" {
        Emergency = 0, "emergency";
        Alert = 1, "alert";
        Critical = 2, "critical";
        Error = 3, "error";
        Warning = 4, "warning";
        Notice = 5, "notice";
        Info = 6, "info";
    }
}

impl LogSeverity {
    /// The severity that syslog has this short name for.
    pub fn abbreviated(text: &str) -> Option<Self> {
        match text.to_ascii_lowercase().as_str() {
            "emerg" => Some(Self::Emergency),
            "crit" => Some(Self::Critical),
            "err" => Some(Self::Error),
            "warn" => Some(Self::Warning),
            _ => None,
        }
    }
}

/// A set of severities, as in `SaLogSeverityFlagsT`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "u16")]
pub struct Severities(u16);

impl Severities {
    /// The filter that drops nothing.
    pub const ALL: Self = Self(0x7f);

    /// The flags in the C API.
    pub fn bits(self) -> u16 {
        self.0
    }

    /// Whether `severity` is in the set.
    pub fn contains(self, severity: LogSeverity) -> bool {
        self.0 & (1 << severity.code()) != 0
    }

    /// The members, the gravest first.
    pub fn iter(self) -> impl Iterator<Item = LogSeverity> {
        LogSeverity::ALL.iter().copied().filter(move |severity| self.contains(*severity))
    }
}

impl TryFrom<u16> for Severities {
    type Error = Error;

    fn try_from(bits: u16) -> Result<Self> {
        if bits & !Self::ALL.0 != 0 {
            return Err(Error::invalid(format!("{bits:#x} has flags that are no severities")));
        }
        Ok(Self(bits))
    }
}

impl FromIterator<LogSeverity> for Severities {
    fn from_iter<I: IntoIterator<Item = LogSeverity>>(members: I) -> Self {
        Self(members.into_iter().fold(0, |bits, severity| bits | 1 << severity.code()))
    }
}

/// What becomes one line of a log file.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
pub struct Record<'a> {
    /// When it was logged. The write replaces [`Time::UNKNOWN`] with the present.
    pub time: Time,
    /// The fields that depend on the kind of stream.
    pub header: RecordHeader<'a>,
    /// Text or binary data, as the stream's format takes it.
    pub body: Bytes<'a>,
}

/// The fields of a record that depend on the kind of stream.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
#[expect(missing_docs, reason = "the fields have the specification's names")]
pub enum RecordHeader<'a> {
    /// For the alarm and notification streams.
    Notification {
        id: NotificationId,
        event_type: EventType,
        object: Name<'a>,
        notifier: Name<'a>,
        class: Option<ClassId>,
        event_time: Time,
    },
    /// For the system stream and application streams.
    Generic { class: Option<ClassId>, user: Name<'a>, severity: LogSeverity },
}

impl Record<'_> {
    /// The size of the largest body.
    pub const MAX_BODY_LEN: usize = 65_535;

    /// Checks that a stream of this kind takes the record.
    pub fn validate(&self, kind: StreamKind) -> Result<()> {
        at_most("logBufSize", self.body.len(), Self::MAX_BODY_LEN)?;
        if matches!(self.header, RecordHeader::Notification { .. }) != kind.takes_notifications() {
            return Err(Error::invalid(format!(
                "logHdrType: a stream of kind {kind} takes the other header"
            )));
        }
        Ok(())
    }
}

/// The line that a notification becomes in the alarm or notification stream.
impl<'a> From<Header<'a>> for Record<'a> {
    fn from(header: Header<'a>) -> Self {
        let Header { id, time, event_type, class, object, notifier, text } = header;
        let class = Some(class);
        let header = RecordHeader::Notification {
            id,
            event_type,
            object,
            notifier,
            class,
            event_time: time,
        };
        Self { time, header, body: text.unwrap_or_default() }
    }
}

//! The nouns of the Notification and Log services, and the rules that hold between them.
//!
//! Nothing here does I/O or reads a clock. The order of fields and variants in these types is
//! also their order on the socket and in the journal, so a variant is only ever added at the end
//! and a field never: the golden tests of `saf-wire` hold that in place.

#![forbid(unsafe_code)]

#[macro_use]
mod coded;

mod active;
mod bytes;
mod calendar;
mod cause;
mod class;
mod error;
mod event_type;
mod filter;
mod format;
mod log_file;
pub mod memory;
mod message;
mod name;
mod notification;
mod pattern;
mod place;
mod record;
mod report;
mod search;
mod stream;
mod suppression;
pub mod template;
mod time;
pub mod units;
mod value;

pub use bstr::{BStr, BString};

pub use active::{Acknowledgement, ActiveAlarm, ActiveAlarms};
pub use bytes::Bytes;
pub use cause::ProbableCause;
pub use class::ClassId;
pub use error::{Error, ErrorKind, Result};
pub use event_type::{EventType, Kind};
pub use filter::{Criteria, Filter, KindFilter, ValuePattern};
pub use format::{Format, Formatter, Layout, LineLength};
pub use log_file::{LogFileConfig, LogFileName, Stamp};
pub use message::{Catalog, MessageFormat};
pub use name::Name;
pub use notification::{
    Alarm, AttributeChange, Details, Header, Heading, Notification, NotificationId, SecurityAlarm,
    Severity, Source, SpecificProblem, StateChange, Threshold, Trend,
};
pub use pattern::{NamePattern, Semantics};
pub use place::{Offset, Origin, OutboxId, Position, StreamId};
pub use record::{LogSeverity, Record, RecordHeader, Severities};
pub use report::{
    ClientReport, LaneReport, NodeReport, NodeState, Status, StreamReport, SuppressionReport,
};
pub use search::{Direction, Search};
pub use stream::{
    FileAttributes, FullAction, StreamChange, StreamKind, StreamName, StreamSettings,
};
pub use suppression::{Allowance, Suppression};
pub use time::Time;
pub use value::{Attribute, Value, ValueType};

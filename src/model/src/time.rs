//! Points in time, as the C API has them.

use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

/// An `SaTimeT`: nanoseconds since 1970 began, UTC.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Time(pub i64);

impl Time {
    /// `SA_TIME_UNKNOWN`: asks the service to fill in the present.
    pub const UNKNOWN: Self = Self(i64::MIN);
}

/// Saturates outside the years 1678 to 2262.
impl From<SystemTime> for Time {
    fn from(time: SystemTime) -> Self {
        let nanos = |span: std::time::Duration| i64::try_from(span.as_nanos()).unwrap_or(i64::MAX);
        Self(time.duration_since(UNIX_EPOCH).map_or_else(|early| -nanos(early.duration()), nanos))
    }
}

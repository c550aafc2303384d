//! Where a reader of history starts, and which way it goes.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::{NotificationId, Time};

coded! {
    /// A way through history, which is in order of arrival.
    Direction, "a search direction" {
        Older = 1, "older";
        Younger = 2, "younger";
    }
}

/// The search criteria of a reader. Times are event times.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the variants have the specification's names")]
pub enum Search {
    BeforeOrAt(Time),
    At(Time),
    AtOrAfter(Time),
    Before(Time),
    After(Time),
    Id(NotificationId),
    OnlyFilter,
}

impl Search {
    /// The event times that it admits, which may be none; `None` if it does not go by time.
    pub fn times(self) -> Option<RangeInclusive<Time>> {
        let (first, last) = (Time(i64::MIN), Time(i64::MAX));
        let step = |time: Time, by| time.0.checked_add(by).map(Time);
        Some(match self {
            Self::BeforeOrAt(time) => first..=time,
            Self::At(time) => time..=time,
            Self::AtOrAfter(time) => time..=last,
            Self::Before(time) => step(time, -1).map_or(last..=first, |end| first..=end),
            Self::After(time) => step(time, 1).map_or(last..=first, |start| start..=last),
            Self::Id(_) | Self::OnlyFilter => return None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_lies_beyond_the_ends_of_time() {
        assert!(Search::Before(Time(i64::MIN)).times().unwrap().is_empty());
        assert!(Search::After(Time(i64::MAX)).times().unwrap().is_empty());
        assert_eq!(Search::After(Time(4)).times(), Some(Time(5)..=Time(i64::MAX)));
    }
}

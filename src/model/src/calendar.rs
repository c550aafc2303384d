//! The Gregorian calendar, without time zones: callers add the offset from UTC themselves.
//!
//! This is arithmetic only, which keeps a time-zone library out of the two C libraries. Years are
//! counted from March inside, so that the leap day is the last day of its year.

const DAY: i64 = 86_400;
const DAYS_IN_400_YEARS: i64 = 146_097;
/// From 1 March of the year 0 to 1 January 1970.
const DAYS_TO_EPOCH: i64 = 719_468;

/// What a calendar and a clock on the wall show.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Civil {
    pub year: i64,
    pub month: i64,
    pub day: i64,
    pub hour: i64,
    pub minute: i64,
    pub second: i64,
}

/// The days before a year, counted from the start of a cycle of 400.
fn days_before(year: i64) -> i64 {
    year * 365 + year / 4 - year / 100 + year / 400
}

/// The days from 1 March to the start of a later month.
fn days_from_march(months: i64) -> i64 {
    (153 * months + 2) / 5
}

impl Civil {
    /// The reading `seconds` after the same clock showed the start of 1970.
    pub fn at(seconds: i64) -> Self {
        let (days, time) = (seconds.div_euclid(DAY) + DAYS_TO_EPOCH, seconds.rem_euclid(DAY));
        let (cycle, days) =
            (days.div_euclid(DAYS_IN_400_YEARS), days.rem_euclid(DAYS_IN_400_YEARS));
        let year = days / 365 - i64::from(days_before(days / 365) > days);
        let days = days - days_before(year);
        let months = (5 * days + 2) / 153;
        Self {
            year: cycle * 400 + year + i64::from(months >= 10),
            month: (months + 2) % 12 + 1,
            day: days - days_from_march(months) + 1,
            hour: time / 3600,
            minute: time / 60 % 60,
            second: time % 60,
        }
    }

    /// The inverse of [`Self::at`], or `None` if there is no such date or time.
    pub fn seconds(self) -> Option<i64> {
        let year = self.year - i64::from(self.month <= 2);
        let days = year.div_euclid(400) * DAYS_IN_400_YEARS
            + days_before(year.rem_euclid(400))
            + days_from_march((self.month + 9) % 12)
            + (self.day - 1);
        let seconds =
            (days - DAYS_TO_EPOCH) * DAY + self.hour * 3600 + self.minute * 60 + self.second;
        (Self::at(seconds) == self).then_some(seconds)
    }
}

/// The day of the week at `seconds`, with 0 for Sunday.
pub(crate) fn weekday(seconds: i64) -> usize {
    (seconds.div_euclid(DAY) + 4).rem_euclid(7) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_day_of_eight_centuries_follows_the_one_before() {
        let mut expected = Civil { year: 1600, month: 1, day: 1, hour: 23, minute: 59, second: 58 };
        let mut seconds = -11_676_096_000 + DAY - 2;
        while expected.year < 2400 {
            assert_eq!((Civil::at(seconds), expected.seconds()), (expected, Some(seconds)));
            let Civil { year, month, day, .. } = expected;
            let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
            let lengths = [31, 28 + i64::from(leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
            (expected.year, expected.month, expected.day) = match (month, day) {
                (12, 31) => (year + 1, 1, 1),
                _ if day == lengths[month as usize - 1] => (year, month + 1, 1),
                _ => (year, month, day + 1),
            };
            seconds += DAY;
        }
    }
}

//! The calendar tokens. They change once a second at most, so a run of them, with the literal text
//! in between, is printed once for each second and copied from then on.

use super::text::push_decimal;
use crate::calendar::{Civil, weekday};
use crate::{Record, RecordHeader, Time};

const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const WEEKDAYS: [&str; 7] = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];

/// Which of a record's two times a token shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Clock {
    Logged,
    Event,
}

impl Clock {
    /// An event whose time is unknown is taken to have happened when it was logged.
    pub fn read(self, record: &Record) -> Time {
        match (self, &record.header) {
            (Self::Event, RecordHeader::Notification { event_time, .. })
                if *event_time != Time::UNKNOWN =>
            {
                *event_time
            }
            _ => record.time,
        }
    }
}

/// A part of a date or a time of day.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Unit {
    Year,
    ShortYear,
    Month,
    MonthName,
    Day,
    Weekday,
    Hour,
    HourOfTwelve,
    Meridiem,
    Minute,
    Second,
    Zone,
}

impl Unit {
    pub fn named(letter: u8) -> Option<Self> {
        Some(match letter {
            b'Y' => Self::Year,
            b'y' => Self::ShortYear,
            b'm' => Self::Month,
            b'M' => Self::MonthName,
            b'd' => Self::Day,
            b'D' => Self::Weekday,
            b'h' => Self::Hour,
            b'a' => Self::Meridiem,
            b'n' => Self::Minute,
            b's' => Self::Second,
            b'z' => Self::Zone,
            _ => return None,
        })
    }

    fn print(self, local: i64, civil: Civil, offset: i64, out: &mut Vec<u8>) {
        let mut two = |value: i64| push_decimal::<2>(out, value as u32, b'0');
        match self {
            Self::ShortYear => two(civil.year % 100),
            Self::Month => two(civil.month),
            Self::Day => two(civil.day),
            Self::Hour => two(civil.hour),
            Self::HourOfTwelve => two((civil.hour + 11) % 12 + 1),
            Self::Minute => two(civil.minute),
            Self::Second => two(civil.second),
            Self::Year => push_decimal::<4>(out, civil.year as u32, b'0'),
            Self::MonthName => out.extend(MONTHS[civil.month as usize - 1].bytes()),
            Self::Weekday => out.extend(WEEKDAYS[weekday(local)].bytes()),
            Self::Meridiem => out.extend(if civil.hour < 12 { b"am" } else { b"pm" }),
            Self::Zone => {
                let minutes = offset.unsigned_abs() as u32 / 60;
                out.push(if offset < 0 { b'-' } else { b'+' });
                push_decimal::<4>(out, minutes / 60 * 100 + minutes % 60, b'0');
            }
        }
    }
}

/// Calendar tokens of one clock, each with the literal text that follows it.
#[derive(Debug)]
pub(super) struct Run {
    pub clock: Clock,
    pub parts: Vec<(Unit, Vec<u8>)>,
    printed_for: Option<i64>,
    printed: Vec<u8>,
}

impl Run {
    pub fn new(clock: Clock, first: Unit) -> Self {
        Self { clock, parts: vec![(first, Vec::new())], printed_for: None, printed: Vec::new() }
    }

    pub fn text(&mut self, record: &Record, utc_offset: &dyn Fn(Time) -> i32) -> &[u8] {
        let time = self.clock.read(record);
        let second = time.0.div_euclid(1_000_000_000);
        if self.printed_for.replace(second) != Some(second) {
            let offset = i64::from(utc_offset(time));
            let local = second + offset;
            let civil = Civil::at(local);
            self.printed.clear();
            for (unit, literal) in &self.parts {
                unit.print(local, civil, offset, &mut self.printed);
                self.printed.extend_from_slice(literal);
            }
        }
        &self.printed
    }
}

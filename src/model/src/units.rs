//! Sizes and durations as people write them, for the server's configuration and the tools alike.
//!
//! A quantity is a decimal number and a unit in any letter case. The arithmetic is exact, and what
//! [`Size`] and [`Span`] print reads back as the same value.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use crate::{Error, Result};

/// A multiple of the base unit, and its names. The first name is the one that is printed.
type Unit = (u128, &'static [&'static str]);

const SIZE_UNITS: &[Unit] = &[
    (1 << 40, &["TiB", "T"]),
    (1_000_000_000_000, &["TB"]),
    (1 << 30, &["GiB", "G"]),
    (1_000_000_000, &["GB"]),
    (1 << 20, &["MiB", "M"]),
    (1_000_000, &["MB"]),
    (1 << 10, &["KiB", "K"]),
    (1000, &["kB"]),
    (1, &["B", "byte", "bytes", ""]),
];

const SECOND: u128 = 1_000_000_000;

const TIME_UNITS: &[Unit] = &[
    (7 * 86_400 * SECOND, &["w", "week", "weeks"]),
    (86_400 * SECOND, &["d", "day", "days"]),
    (3600 * SECOND, &["h", "hr", "hrs", "hour", "hours"]),
    (60 * SECOND, &["m", "min", "mins", "minute", "minutes"]),
    (SECOND, &["s", "sec", "secs", "second", "seconds"]),
    (1_000_000, &["ms", "msec", "millisecond", "milliseconds"]),
    (1000, &["us", "µs", "usec", "microsecond", "microseconds"]),
    (1, &["ns", "nanosecond", "nanoseconds"]),
];

/// A number of bytes: `4096`, `5 MB`, `1.5GiB`.
///
/// `kB` to `TB` are powers of 1000. `KiB` to `TiB` are powers of 1024, and so are `K` to `T`, as in
/// systemd and logrotate. A fraction of a byte is dropped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Size(pub u64);

impl FromStr for Size {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let bytes = match quantity(text, SIZE_UNITS) {
            Some((bytes, "")) => bytes.try_into().ok(),
            _ => None,
        };
        bytes.map(Self).ok_or_else(|| {
            Error::invalid(format!(
                r#"{text:?} is not a size: write one such as "4096", "5 MB" or "1.5 GiB""#
            ))
        })
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (count, unit) = in_largest_unit(self.0.into(), SIZE_UNITS).unwrap_or((0, "B"));
        f.pad(&format!("{count} {unit}"))
    }
}

/// A length of time: `30s`, `7 days`, `1h 30m`. Every number needs a unit, from `ns` to `weeks`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span(pub Duration);

impl FromStr for Span {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let sum = || {
            let (mut nanos, mut rest) = quantity(text, TIME_UNITS)?;
            while !rest.is_empty() {
                let (more, after) = quantity(rest, TIME_UNITS)?;
                (nanos, rest) = (nanos.checked_add(more)?, after);
            }
            nanos.try_into().ok().map(Duration::from_nanos)
        };
        sum().map(Self).ok_or_else(|| {
            Error::invalid(format!(
                r#"{text:?} is not a duration: write one such as "500ms", "30s", "1h 30m" or "7 days""#
            ))
        })
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (count, unit) = in_largest_unit(self.0.as_nanos(), TIME_UNITS).unwrap_or((0, "s"));
        f.pad(&format!("{count}{unit}"))
    }
}

/// The quantity that `text` starts with, in the base unit, and the text after it.
fn quantity<'t>(text: &'t str, units: &[Unit]) -> Option<(u128, &'t str)> {
    let (number, rest) = run(text, |c| c.is_ascii_digit() || c == '.' || c == '_');
    let (name, rest) = run(rest, char::is_alphabetic);
    let (unit, _) =
        units.iter().find(|(_, names)| names.iter().any(|n| n.eq_ignore_ascii_case(name)))?;
    let number = number.replace('_', "");
    let (whole, fraction) = number.split_once('.').unwrap_or((&number, ""));
    let digits: u128 = [whole, fraction].concat().parse().ok()?;
    let scale = 10_u128.checked_pow(fraction.len().try_into().ok()?)?;
    Some((digits.checked_mul(*unit)? / scale, rest.trim_start()))
}

/// Skips blanks, then splits after the characters that belong.
fn run(text: &str, belongs: impl Fn(char) -> bool) -> (&str, &str) {
    let text = text.trim_start();
    text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()))
}

/// `None` for zero, which has no largest unit.
fn in_largest_unit(amount: u128, units: &[Unit]) -> Option<(u128, &'static str)> {
    let (unit, names) =
        units.iter().find(|(unit, _)| amount >= *unit && amount.is_multiple_of(*unit))?;
    Some((amount / unit, names[0]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_as_people_write_them() {
        for (text, bytes) in [
            ("0", 0),
            ("5_000", 5000),
            ("5 MB", 5_000_000),
            (" 5mb ", 5_000_000),
            ("5\u{a0}MB", 5_000_000),
            ("1GiB", 1 << 30),
            ("64K", 65_536),
            ("1.5 KiB", 1536),
            ("0.1 KiB", 102),
            ("18446744073709551615 bytes", u64::MAX),
        ] {
            assert_eq!(text.parse(), Ok(Size(bytes)), "{text}");
        }
    }

    #[test]
    fn a_doubtful_size_is_refused() {
        for text in ["", "MB", ".", "-1", "1,5 MB", "1 000", "1.2.3", "1e6", "5 MB 3", "99999999T"]
        {
            assert!(text.parse::<Size>().is_err(), "{text}");
        }
    }

    #[test]
    fn durations_are_read_as_people_write_them() {
        for (text, millis) in [
            ("0s", 0),
            ("250ms", 250),
            ("0.5 s", 500),
            ("30S", 30_000),
            ("1h30m", 5_400_000),
            ("1 hour 30 min", 5_400_000),
            ("7 days", 604_800_000),
        ] {
            assert_eq!(text.parse(), Ok(Span(Duration::from_millis(millis))), "{text}");
        }
    }

    #[test]
    fn a_doubtful_duration_is_refused() {
        for text in ["", "30", "1h 30", "s", "-1s", "1,5s", "1 month", "1:30", "99999999 weeks"] {
            assert!(text.parse::<Span>().is_err(), "{text}");
        }
    }

    #[test]
    fn what_is_printed_is_short_and_reads_back() {
        for text in ["0 B", "1023 B", "5 MB", "512 KiB", "1 GiB", "1025 TiB"] {
            assert_eq!(text.parse::<Size>().unwrap().to_string(), text);
        }
        for text in ["0s", "1ns", "1500ms", "90m", "30d", "2w"] {
            assert_eq!(text.parse::<Span>().unwrap().to_string(), text);
        }
    }
}

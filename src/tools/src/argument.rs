//! The values of flags. Whatever OpenSAF takes as a number is taken as that number or by name.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStringExt;
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use clap::builder::{OsStringValueParser, PossibleValue, TypedValueParser};
use jiff::{Timestamp, Zoned, civil, tz::TimeZone};
use saf_model::units::Span;
use saf_model::{BString, Error, Name, Result, Time};
use saf_model::{EventType, Kind, LogSeverity, ProbableCause, Severity, Source, ValueType};

/// A decimal or `0x` hexadecimal integer that fits a `T`.
pub fn number<T: TryFrom<i128>>(text: &str) -> Result<T> {
    let digits = text.trim();
    let value = match digits.strip_prefix("0x").or_else(|| digits.strip_prefix("0X")) {
        Some(digits) => i128::from_str_radix(digits, 16),
        None => digits.parse(),
    };
    let value = value.map_err(|_| Error::invalid(format!("{text:?} is not a whole number")))?;
    value.try_into().map_err(|_| Error::invalid(format!("{value} is out of range")))
}

/// A floating-point number, which is infinite only if it is written as `inf`.
pub fn real<T: FromStr + Copy + Into<f64>>(text: &str) -> Result<T> {
    let value: T = text.parse().map_err(|_| Error::invalid(format!("{text:?} is not a number")))?;
    match value.into().is_infinite() && text.contains(|c: char| c.is_ascii_digit()) {
        true => Err(Error::invalid(format!("{text} is out of range"))),
        false => Ok(value),
    }
}

/// An enumeration whose members have a number in the C API and a name.
pub trait Coded: Copy + Send + Sync + 'static {
    const ALL: &[Self];
    fn code(self) -> u32;
    fn name(self) -> &'static str;

    /// Takes the number, the name in any letter case, or the C constant.
    fn parse(text: &str) -> Result<Self> {
        let letters = |text: &str| text.to_ascii_lowercase().replace(['-', '_', ' '], "");
        let (code, given) = (number(text).ok(), letters(text));
        let prefixes = ["santfseverity", "santftype", "santfvalue", "santfsearch", "santf"];
        let given = prefixes.iter().find_map(|it| given.strip_prefix(it)).unwrap_or(&given);
        let meant = |member: &Self| code == Some(member.code()) || letters(member.name()) == given;
        Self::ALL.iter().copied().find(meant).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|member| member.name()).collect();
            Error::invalid(format!("{text:?} is not the name or number of: {}", names.join(", ")))
        })
    }
}

macro_rules! coded {
    ($($type:ty),+) => {$(
        impl Coded for $type {
            const ALL: &[Self] = Self::ALL;
            fn code(self) -> u32 {
                self.code()
            }
            fn name(self) -> &'static str {
                self.name()
            }
        }
    )+};
}

coded!(EventType, Kind, LogSeverity, ProbableCause, Severity, Source, ValueType);

/// The parser of a [`Coded`] value, which also gives its names to help and to completions.
pub fn coded<T: Coded>() -> impl TypedValueParser<Value = T> {
    offering(T::ALL, T::parse)
}

/// The same for a flag that reads those names in a way of its own.
pub fn offering<C: Coded, T: Clone + Send + Sync + 'static>(
    members: &'static [C],
    parse: fn(&str) -> Result<T>,
) -> impl TypedValueParser<Value = T> {
    Named { members, parse }
}

#[derive(Clone)]
struct Named<C: 'static, T> {
    members: &'static [C],
    parse: fn(&str) -> Result<T>,
}

impl<C: Coded, T: Clone + Send + Sync + 'static> TypedValueParser for Named<C, T> {
    type Value = T;

    fn parse_ref(
        &self,
        command: &clap::Command,
        flag: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<T, clap::Error> {
        self.parse.parse_ref(command, flag, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(self.members.iter().map(|member| PossibleValue::new(member.name()))))
    }
}

/// The parser of text that need not be UTF-8.
pub fn bytes() -> impl TypedValueParser<Value = BString> {
    OsStringValueParser::new().map(|text: OsString| BString::from(text.into_vec()))
}

/// The parser of an object's name.
pub fn name() -> impl TypedValueParser<Value = Name<'static>> {
    bytes().try_map(|text| Name::new(Vec::from(text)))
}

/// A log severity, also in syslog's short forms.
pub fn log_severity(text: &str) -> Result<LogSeverity> {
    LogSeverity::abbreviated(text).map_or_else(|| LogSeverity::parse(text), Ok)
}

/// A duration such as `1m 30s`, or a bare number of the flag's traditional `unit`.
pub fn duration(text: &str, unit: fn(u64) -> Duration) -> Result<Duration> {
    number(text).map(unit).or_else(|_| Span::from_str(text).map(|span| span.0))
}

/// Nanoseconds since 1970, ISO 8601 (local time if it has no offset), `now`, or `10m ago`.
pub fn time(text: &str) -> Result<Time> {
    let exactly = |time: Timestamp| time.as_nanosecond().try_into().ok().map(Time);
    let now = Time::from(SystemTime::now());
    let words = text.trim().to_ascii_lowercase();
    let time = if words == "now" {
        Some(now)
    } else if let Some(span) = words.strip_suffix("ago") {
        let nanos = i64::try_from(Span::from_str(span)?.0.as_nanos()).ok();
        nanos.and_then(|nanos| now.0.checked_sub(nanos)).map(Time)
    } else if let Ok(nanos) = number(text) {
        Some(Time(nanos))
    } else if let Ok(time) = text.parse() {
        exactly(time)
    } else {
        let local = |time: civil::DateTime| time.to_zoned(TimeZone::system());
        let zoned = text.parse::<Zoned>().or_else(|_| text.parse().and_then(local));
        zoned.ok().and_then(|zoned| exactly(zoned.timestamp()))
    };
    time.ok_or_else(|| {
        Error::invalid(format!(
            "{text:?} is not a time from 1678 to 2262: write nanoseconds since 1970, \
             \"2023-11-14T22:13:20Z\", \"2023-11-14 22:13\", \"10m ago\" or \"now\""
        ))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_member_is_a_number_a_name_or_a_c_constant() {
        for text in ["5", "0x5", "critical", "CRITICAL", "SA_NTF_SEVERITY_CRITICAL"] {
            assert_eq!(Severity::parse(text), Ok(Severity::Critical), "{text}");
        }
        assert_eq!(ProbableCause::parse("SA_NTF_L_A_N_ERROR"), Ok(ProbableCause::LanError));
        assert_eq!(ProbableCause::parse("Loss of Signal"), Ok(ProbableCause::LossOfSignal));
        for text in ["", "6", "-1", "crit", "4294967301"] {
            assert!(Severity::parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_time_is_exact_to_the_nanosecond() {
        for text in [
            "1700000000123456789",
            "0x17979cfe3d85cd15",
            "2023-11-14T22:13:20.123456789Z",
            "2023-11-14 18:43:20.123456789-03:30",
        ] {
            assert_eq!(time(text), Ok(Time(1_700_000_000_123_456_789)), "{text}");
        }
        for text in ["", "yesterday", "10 ago", "2263-01-01T00:00Z", "500000 days ago"] {
            assert!(time(text).is_err(), "{text}");
        }
    }

    #[test]
    fn ago_counts_back_from_now() {
        let (before, then, after) = (time("now"), time("10m ago"), time("NOW"));
        let now = Time(then.unwrap().0 + 600_000_000_000);
        assert!((before.unwrap()..=after.unwrap()).contains(&now));
    }
}

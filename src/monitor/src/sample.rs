//! A sample, and its form as a line of text, which is that of Prometheus.

use std::fmt;
use std::str::FromStr;

use crate::labels::Labels;
use crate::scanner::{Excerpt, Scanner};

/// One thing that is measured.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Series {
    pub metric: String,
    pub labels: Labels,
}

/// What is learnt about a series.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Observation {
    /// A number. One that is not finite says nothing.
    Value(f64),
    /// What it measured no longer exists, so its alarms end.
    Gone,
    /// Its source has left it out. It leaves its roll-ups, but its alarms stay.
    Missing,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Sample {
    pub series: Series,
    pub observation: Observation,
}

pub const MAX_METRIC_LEN: usize = 256;

/// Refuses a name that could not be written before labels.
pub fn check_metric(name: &str) -> Result<&str, String> {
    if name.is_empty() || name.len() > MAX_METRIC_LEN {
        return Err(format!("the name of a metric has 1 to {MAX_METRIC_LEN} bytes"));
    }
    match name.chars().find(|c| c.is_control() || matches!(c, '{' | '}')) {
        Some(c) => Err(format!("the name of a metric cannot hold {c:?}")),
        None => Ok(name),
    }
}

impl Sample {
    pub fn new(metric: impl Into<String>, labels: Labels, value: f64) -> Self {
        let series = Series { metric: metric.into(), labels };
        Self { series, observation: Observation::Value(value) }
    }

    /// The name in `name{labels} value`, and the rest. This is all the work that a line costs if no
    /// rule wants it.
    pub fn split(line: &str) -> (&str, &str) {
        let end = line.find('{').or_else(|| line.find(char::is_whitespace));
        let (name, rest) = line.split_at(end.unwrap_or(line.len()));
        (name.trim(), rest)
    }

    /// Reads what follows the name. A time after the value is allowed, and not used.
    pub fn parse(metric: String, rest: &str) -> Result<Self, String> {
        check_metric(&metric)?;
        let mut scanner = Scanner::new(rest);
        let labels = Labels::scan(&mut scanner)?;
        let observation = scanner.take_while(|c| !c.is_whitespace()).parse()?;
        match scanner.rest().trim_end() {
            time if time.is_empty() || time.parse::<f64>().is_ok() => {
                Ok(Self { series: Series { metric, labels }, observation })
            }
            _ => Err(scanner.expected("the end of the line").reason),
        }
    }
}

impl FromStr for Observation {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.eq_ignore_ascii_case("gone") {
            return Ok(Self::Gone);
        }
        text.parse().map(Self::Value).map_err(|_| format!("{} is not a number", Excerpt(text)))
    }
}

/// A number for people: six significant digits, or all those before the point.
pub struct Rounded(pub f64);

impl fmt::Display for Rounded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.abs() {
            size if size.is_nan() => f.write_str("unknown"),
            1e5..1e21 => write!(f, "{:.0}", self.0),
            1e21.. => write!(f, "{:.5e}", self.0),
            _ => format!("{:.5e}", self.0).parse::<f64>().map_err(|_| fmt::Error)?.fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Sample, String> {
        let (name, rest) = Sample::split(line);
        Sample::parse(name.into(), rest)
    }

    #[test]
    fn lines_are_read_as_prometheus_writes_them() {
        let labels = Labels::new([("path", "a \"b\"} \\"), ("code", "200")]).unwrap();
        let line = r#"requests_total{path="a \"b\"} \\",code="200",} 1.5e3 1395066363000"#;
        assert_eq!(parse(line), Ok(Sample::new("requests_total", labels, 1500.0)));
        assert_eq!(parse("up\t-Inf"), Ok(Sample::new("up", Labels::default(), -f64::INFINITY)));
        for line in ["up", "up one", "up 1 x", "up{a=1} 1", "up{a=\"1} 1", "{} 1", "up 1,5"] {
            assert!(parse(line).is_err(), "{line}");
        }
        let long = parse(&format!("up {}", "é".repeat(9000))).unwrap_err();
        assert_eq!(long, format!("\"{}\"... is not a number", "é".repeat(30)));
    }

    #[test]
    fn numbers_are_rounded_for_people() {
        let numbers = [80.0, 0.1 + 0.2, -96.123_456_7, 12_345_678.9, 0.000_012_345_678, f64::NAN];
        let texts = ["80", "0.3", "-96.1235", "12345679", "0.0000123457", "unknown"];
        assert_eq!(numbers.map(|number| Rounded(number).to_string()), texts);
    }
}

//! What a rule looks at: some series of one metric, each by itself or rolled up by label.

use std::fmt;
use std::time::Duration;

use regex::{Regex, RegexBuilder};

use crate::labels::{Labels, Quoted};
use crate::sample::{Series, check_metric};
use crate::scanner::{self, Flaw, Scanner};

/// `metric{label="value", ...}`.
#[derive(Debug, Clone, PartialEq)]
pub struct Selector {
    pub metric: String,
    matchers: Vec<Matcher>,
}

#[derive(Debug, Clone)]
struct Matcher {
    label: String,
    sign: &'static str,
    text: String,
    pattern: Option<Regex>,
}

/// Makes one series of all those that agree in the labels `by`.
#[derive(Debug, Clone, PartialEq)]
pub struct Rollup {
    pub by: Vec<String>,
    pub combine: Combine,
    /// How long a member counts after its last sample.
    pub max_age: Duration,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Combine {
    Sum,
    Avg,
    Min,
    Max,
    Count,
}

/// Rules with equal measures share their samples and windows.
#[derive(Debug, Clone, PartialEq)]
pub struct Measure {
    pub selector: Selector,
    pub rollup: Option<Rollup>,
}

impl Selector {
    /// Reads a text that is only a selector, where the name needs no quotes whatever it holds.
    pub fn parse(text: &str) -> scanner::Result<Self> {
        let mut scanner = Scanner::new(text);
        let metric = scanner.take_while(|c| c != '{').trim_end();
        let selector = Self::scan(metric, &mut scanner)?;
        if scanner.rest().is_empty() { Ok(selector) } else { Err(scanner.expected("the end")) }
    }

    /// Takes what follows the name `metric`.
    pub fn scan(metric: &str, scanner: &mut Scanner) -> scanner::Result<Self> {
        check_metric(metric).map_err(|reason| Flaw::new(scanner.position(), reason))?;
        let matchers = scanner.braces(&["=~", "!~", "!=", "="].map(|it| (it, it)), Matcher::new)?;
        Ok(Self { metric: metric.into(), matchers })
    }

    pub fn selects(&self, series: &Series) -> bool {
        self.metric == series.metric && self.admits(&series.labels)
    }

    pub fn admits(&self, labels: &Labels) -> bool {
        self.matchers.iter().all(|it| it.admits(labels.get(&it.label).unwrap_or_default()))
    }

    /// The one value that it allows for a label.
    pub fn fixed(&self, label: &str) -> Option<&str> {
        self.matchers.iter().find(|it| it.sign == "=" && it.label == label).map(|it| &*it.text)
    }

    /// The labels that it tests.
    pub fn labels(&self) -> impl Iterator<Item = &str> {
        self.matchers.iter().map(|it| &*it.label)
    }
}

impl Matcher {
    fn new(label: String, sign: &'static str, text: String) -> Result<Self, String> {
        let compile = || {
            let pattern = RegexBuilder::new(&format!("^(?:{text})$")).size_limit(1 << 20).build();
            pattern.map_err(|error| {
                let error = error.to_string();
                let cause = error.rsplit("error: ").next().unwrap_or_default();
                format!("{text:?} is not a regular expression: {cause}")
            })
        };
        let pattern = sign.ends_with('~').then(compile).transpose()?;
        Ok(Self { label, sign, text, pattern })
    }

    fn admits(&self, value: &str) -> bool {
        let found = self.pattern.as_ref().map_or(value == self.text, |it| it.is_match(value));
        found != self.sign.starts_with('!')
    }
}

impl PartialEq for Matcher {
    fn eq(&self, other: &Self) -> bool {
        (&self.label, self.sign, &self.text) == (&other.label, other.sign, &other.text)
    }
}

impl Combine {
    pub const ALL: [Self; 5] = [Self::Sum, Self::Avg, Self::Min, Self::Max, Self::Count];

    pub fn name(self) -> &'static str {
        ["sum", "avg", "min", "max", "count"][self as usize]
    }

    /// Of no values there is only a count.
    pub fn of(self, values: impl ExactSizeIterator<Item = f64>) -> Option<f64> {
        let count = values.len() as f64;
        match self {
            Self::Sum => values.reduce(|a, b| a + b),
            Self::Avg => values.reduce(|a, b| a + b).map(|sum| sum / count),
            Self::Min => values.reduce(f64::min),
            Self::Max => values.reduce(f64::max),
            Self::Count => Some(count),
        }
    }
}

impl Measure {
    /// The labels of the instance that a series belongs to.
    pub fn instance(&self, labels: &Labels) -> Labels {
        self.rollup.as_ref().map_or_else(|| labels.clone(), |rollup| labels.only(&rollup.by))
    }
}

/// With an instance's labels, this says what was measured. Alarms carry it, and are adopted by it.
impl fmt::Display for Measure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.rollup {
            None => f.write_str(&self.selector.metric),
            Some(Rollup { by, combine, .. }) => {
                write!(f, "{}({}) by ({})", combine.name(), self.selector, by.join(","))
            }
        }
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.metric)?;
        for (index, Matcher { label, sign, text, .. }) in self.matchers.iter().enumerate() {
            write!(f, "{}{label}{sign}{}", if index == 0 { '{' } else { ',' }, Quoted(text))?;
        }
        f.write_str(if self.matchers.is_empty() { "" } else { "}" })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_selector_tests_whole_values_and_takes_a_missing_label_as_empty() {
        let labels = Labels::new([("mount", "/var/log")]).unwrap();
        for (text, admitted) in [
            ("disk used", true),
            ("d{mount='/var/log'}", true),
            ("d{mount='/var'}", false),
            ("d{mount!='/var', other=''}", true),
            (r"d{mount=~'/var/\w+'}", true),
            ("d{mount=~'/var|/log'}", false),
            ("d{mount!~'/var.*'}", false),
        ] {
            assert_eq!(Selector::parse(text).unwrap().admits(&labels), admitted, "{text}");
        }
    }
}

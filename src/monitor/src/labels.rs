//! Labels, which tell the series of one metric apart.

use std::fmt::{self, Write};
use std::str::FromStr;
use std::sync::Arc;

use crate::scanner::{Scanner, is_in_word};

/// Names with their values, in the order of the names. An empty value is the same as no label.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Labels(Arc<[(Box<str>, Box<str>)]>);

impl Labels {
    pub const MAX_COUNT: usize = 32;
    /// Of all names and values together. There is room for the longest distinguished name.
    pub const MAX_LEN: usize = 4096;

    pub fn new<T: Into<Box<str>>>(pairs: impl IntoIterator<Item = (T, T)>) -> Result<Self, String> {
        let pairs = pairs.into_iter().map(|(name, value)| (name.into(), value.into()));
        let mut pairs: Vec<(Box<str>, Box<str>)> = pairs.filter(|it| !it.1.is_empty()).collect();
        pairs.sort();
        let texts = || pairs.iter().flat_map(|(name, value)| [name, value]);
        if pairs.len() > Self::MAX_COUNT {
            return Err(format!("a series may have at most {} labels", Self::MAX_COUNT));
        }
        if texts().map(|text| text.len()).sum::<usize>() > Self::MAX_LEN {
            return Err(format!("the labels of a series may have at most {} bytes", Self::MAX_LEN));
        }
        if texts().any(|text| text.is_empty() || text.contains('\0')) {
            return Err("a label needs a name, and cannot hold a NUL".into());
        }
        match pairs.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(pair) => Err(format!("the label {:?} is given twice", pair[0].0)),
            None => Ok(Self(pairs.into())),
        }
    }

    /// Takes `{name="value", ...}`, or nothing.
    pub fn scan(scanner: &mut Scanner) -> Result<Self, String> {
        let pairs = scanner.braces(&[("=", ())], |name, (), value| Ok((name, value)));
        Self::new(pairs.map_err(|flaw| flaw.reason)?)
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.iter().find(|(own, _)| *own == name).map(|(_, value)| value)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (&**name, &**value))
    }

    /// Those that have one of these names.
    pub fn only(&self, names: &[String]) -> Self {
        Self(self.0.iter().filter(|it| names.iter().any(|name| *name == *it.0)).cloned().collect())
    }
}

/// As in Prometheus's text format, and nothing if there are none. It reads back the same.
impl fmt::Display for Labels {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, (name, value)) in self.iter().enumerate() {
            f.write_char(if index == 0 { '{' } else { ',' })?;
            match name.chars().all(is_in_word) {
                true => write!(f, "{name}={}", Quoted(value))?,
                false => write!(f, "{}={}", Quoted(name), Quoted(value))?,
            }
        }
        f.write_str(if self.0.is_empty() { "" } else { "}" })
    }
}

impl FromStr for Labels {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::scan(&mut Scanner::new(text))
    }
}

/// Text as [`Scanner::quoted`] reads it.
pub struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.0.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n"))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        /// An agent finds its alarms again by this text.
        #[test]
        fn what_is_printed_reads_back(pairs in prop::collection::btree_map("[an \"'\\\\\n{},=é]{1,4}", "[an \"'\\\\\n{},=é]{0,6}", 0..4)) {
            let labels = Labels::new(pairs).unwrap();
            prop_assert_eq!(labels.to_string().parse(), Ok(labels));
        }
    }

    #[test]
    fn doubtful_labels_are_refused() {
        assert!(Labels::new([("a", "1"), ("a", "2")]).unwrap_err().contains("twice"));
        assert!(Labels::new([("a", "\0")]).unwrap_err().contains("NUL"));
        assert!(Labels::new([("a", &*"x".repeat(4096))]).unwrap_err().contains("4096 bytes"));
        let many = (0..33).map(|n| (n.to_string(), n.to_string()));
        assert!(Labels::new(many).unwrap_err().contains("32 labels"));
    }
}

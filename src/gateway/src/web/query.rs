//! A request's parameters. One that a route does not know is refused, so that a slip of the hand
//! cannot pass for a filter that found everything.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use saf_document::hint;
use saf_present::json::Integers;

use super::answer::Refusal;

pub struct Query {
    pairs: Vec<(&'static str, String)>,
    /// What the parameter `big`, which every route has, asks for.
    pub integers: Integers,
}

impl Query {
    pub fn parse(text: &str, keys: &[&'static str]) -> Result<Self, Refusal> {
        let keys = [keys, &["big"]].concat();
        let mut query = Self { pairs: Vec::new(), integers: Integers::Numbers };
        for (name, value) in form_urlencoded::parse(text.as_bytes()) {
            let Some(&key) = keys.iter().find(|key| **key == name) else {
                let reason = format!("{name:?} is no parameter here; {}", hint(&name, &keys));
                return Err(Refusal::bad(reason));
            };
            if query.pairs.iter().any(|(given, _)| *given == key) {
                return Err(Refusal::bad(format!("{key}: give it once; a list has commas")));
            }
            query.pairs.push((key, value.into_owned()));
        }
        let spellings = [("numbers", Integers::Numbers), ("strings", Integers::BigAsStrings)];
        query.integers = query.choice("big", &spellings)?.unwrap_or(query.integers);
        Ok(query)
    }

    /// What `read` makes of a parameter. An empty one counts as absent, as forms send it.
    pub fn read<T>(
        &self,
        key: &str,
        read: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<Option<T>, Refusal> {
        let given = self.pairs.iter().find(|(name, value)| *name == key && !value.is_empty());
        let value = given.map(|(_, value)| read(value)).transpose();
        value.map_err(|reason| Refusal::bad(format!("{key}: {reason}")))
    }

    pub fn number<T>(&self, key: &str, range: RangeInclusive<T>) -> Result<Option<T>, Refusal>
    where
        T: FromStr + PartialOrd + Display,
    {
        self.read(key, |text| {
            text.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
                format!("{text:?} is not a whole number from {} to {}", range.start(), range.end())
            })
        })
    }

    /// The meaning of one of a few words.
    pub fn choice<T: Copy>(&self, key: &str, words: &[(&str, T)]) -> Result<Option<T>, Refusal> {
        self.read(key, |text| {
            let found = words.iter().find(|(word, _)| word.eq_ignore_ascii_case(text));
            found.map(|(_, meaning)| *meaning).ok_or_else(|| {
                let words: Vec<_> = words.iter().map(|(word, _)| *word).collect();
                format!("{text:?} is unknown; {}", hint(text, &words))
            })
        })
    }

    /// Those of `all` that the parameter names, between commas; `None` if it is absent.
    pub fn members<T>(&self, key: &str, all: &[T]) -> Result<Option<Vec<T>>, Refusal>
    where
        T: FromStr<Err = saf_model::Error> + Copy + Display + PartialEq,
    {
        self.read(key, |text| {
            let names: Vec<_> = all.iter().map(T::to_string).collect();
            let member = |name: &str| {
                name.parse().map_err(|error| format!("{error}; {}", hint(name, &names)))
            };
            let named = text.split(',').map(member).collect::<Result<Vec<T>, _>>()?;
            Ok(all.iter().copied().filter(|member| named.contains(member)).collect())
        })
    }
}

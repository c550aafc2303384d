//! Values that know their key and their place in the text.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use saf_model::units::{Size, Span};
use toml::de::DeValue;

use crate::{Fault, Result};

const MAX_PATH_LEN: usize = 2048;

/// One value, under its dotted key.
#[derive(Clone)]
pub struct Item<'a> {
    key: String,
    offset: usize,
    /// Where the value starts, which is after its key.
    value_offset: usize,
    /// The keys of the file's own table, to tell one that has slipped under a heading.
    top_keys: &'static [&'static str],
    /// For what no method here reads.
    pub value: &'a DeValue<'a>,
}

impl<'a> Item<'a> {
    pub(crate) fn root(value: &'a DeValue<'a>) -> Self {
        Self { key: String::new(), offset: 0, value_offset: 0, top_keys: &[], value }
    }

    /// A fault at a byte offset within its text, such as that of an expression. The place is
    /// exact for text on one line, with no escape before the fault.
    pub fn fault_within(&self, offset: usize, reason: impl Display) -> Fault {
        Fault { offset: self.value_offset + 1 + offset, ..self.fault(reason) }
    }

    /// A fault at its key.
    pub fn fault(&self, reason: impl Display) -> Fault {
        Fault { offset: self.offset, reason: format!("{}: {reason}", self.key) }
    }

    /// The fault that it has the wrong type.
    pub fn expected(&self, what: &str) -> Fault {
        self.fault(format_args!("expected {what}, found a TOML {}", self.value.type_str()))
    }

    /// The entries of a table whose keys the user chooses, in the order of the file.
    pub fn entries(&self) -> Result<Vec<(&'a str, Item<'a>)>> {
        let table = self.value.as_table();
        let table = table.ok_or_else(|| self.expected(&format!("a table [{}]", self.key)))?;
        let dot = if self.key.is_empty() { "" } else { "." };
        let mut entries = Vec::new();
        for (name, value) in table {
            let (offset, name) = (name.span().start, name.get_ref().as_ref());
            let key = format!("{}{dot}{}", self.key, name.escape_debug());
            let (value_offset, value) = (value.span().start, value.get_ref());
            entries.push((name, Item { key, offset, value_offset, value, ..*self }));
        }
        entries.sort_by_key(|(_, item)| item.offset);
        Ok(entries)
    }

    /// A table that has no keys but `keys`.
    pub fn table(&self, keys: &'static [&'static str]) -> Result<Table<'a>> {
        let top_keys = if self.key.is_empty() { keys } else { self.top_keys };
        let entries = Item { top_keys, ..self.clone() }.entries()?;
        match entries.iter().find(|(name, _)| !keys.contains(name)) {
            None => Ok(Table { item: self.clone(), keys, entries }),
            Some((name, item)) if top_keys.contains(name) => {
                Err(item.fault(format_args!("unknown key here; move {name} above the first table")))
            }
            Some((name, item)) => {
                Err(item.fault(format_args!("unknown key; {}", hint(name, keys))))
            }
        }
    }

    /// The tables of a `[[key]]` list.
    pub fn tables(&self, keys: &'static [&'static str], most: usize) -> Result<Vec<Table<'a>>> {
        if !self.value.is_array() {
            return Err(self.expected(&format!("[[{}]], with two pairs of brackets", self.key)));
        }
        self.list(most, |item| item.table(keys))
    }

    /// The members of an array. A lone value stands for an array of one.
    pub fn list<T>(&self, most: usize, read: impl Fn(&Self) -> Result<T>) -> Result<Vec<T>> {
        let Some(array) = self.value.as_array() else { return Ok(vec![read(self)?]) };
        let members = array.iter().enumerate().map(|(index, value)| {
            let (offset, value) = (value.span().start, value.get_ref());
            let item = Item { offset, value_offset: offset, value, ..self.clone() };
            if index == most {
                return Err(item.fault(format_args!("there may be at most {most}")));
            }
            read(&item)
        });
        members.collect()
    }

    /// True or false.
    pub fn boolean(&self) -> Result<bool> {
        self.value.as_bool().ok_or_else(|| self.expected("true or false"))
    }

    /// Any text.
    pub fn string(&self) -> Result<&'a str> {
        self.value.as_str().ok_or_else(|| self.expected("text in quotes"))
    }

    /// Whether the value is this word, in any letter case.
    pub fn is_word(&self, word: &str) -> bool {
        self.value.as_str().is_some_and(|text| text.trim().eq_ignore_ascii_case(word))
    }

    /// Text with a length in `bytes`, and no control character.
    pub fn line(&self, bytes: RangeInclusive<usize>) -> Result<&'a str> {
        let text = self.string()?;
        if !bytes.contains(&text.len()) {
            let (length, (least, most)) = (text.len(), bytes.into_inner());
            return Err(
                self.fault(format_args!("the text has {length} bytes: use {least} to {most}"))
            );
        }
        if text.contains(char::is_control) {
            return Err(self.fault(format_args!("{text:?} has a control character")));
        }
        Ok(text)
    }

    /// A path, made absolute against `base`.
    pub fn path(&self, base: &Path) -> Result<PathBuf> {
        let text = self.line(1..=MAX_PATH_LEN)?;
        if text.starts_with(['~', '$']) {
            return Err(self.fault(format_args!("{text:?} is not expanded: write the whole path")));
        }
        Ok(base.join(text).components().collect())
    }

    /// Text that one of the model's types reads.
    pub fn parsed<T: FromStr<Err = saf_model::Error>>(&self) -> Result<T> {
        self.string()?.parse().map_err(|error| self.fault(error))
    }

    /// A member of one of the model's enumerations, of which `all` are suggested.
    pub fn member<T: FromStr<Err = saf_model::Error> + Display>(&self, all: &[T]) -> Result<T> {
        let text = self.string()?;
        text.parse().map_err(|error| {
            let names: Vec<_> = all.iter().map(T::to_string).collect();
            self.fault(format_args!("{error}; {}", hint(text, &names)))
        })
    }

    /// A whole number in `range`.
    pub fn integer<T>(&self, range: RangeInclusive<T>) -> Result<T>
    where
        T: TryFrom<i128> + PartialOrd + Display,
    {
        let written = self.value.as_integer().ok_or_else(|| self.expected("a whole number"))?;
        let number = i128::from_str_radix(written.as_str(), written.radix()).ok();
        let number = number.and_then(|number| T::try_from(number).ok());
        number.filter(|number| range.contains(number)).ok_or_else(|| self.outside(written, &range))
    }

    /// A number of bytes, or a size in words.
    pub fn size<T: TryFrom<u64>>(&self, range: RangeInclusive<u64>) -> Result<T> {
        let size = match self.value {
            DeValue::Integer(_) => Size(self.integer(range.clone())?),
            DeValue::String(_) => self.parsed()?,
            _ => return Err(self.expected(r#"a size such as 4096 or "5 MB""#)),
        };
        self.within(size, Size(*range.start())..=Size(*range.end()))?;
        size.0.try_into().map_err(|_| self.fault(format_args!("{size} is too large")))
    }

    /// A duration in words, in `range`.
    pub fn duration(&self, range: RangeInclusive<Duration>) -> Result<Duration> {
        if !self.value.is_str() {
            return Err(self.expected(r#"a duration such as "30s" or "7 days""#));
        }
        let span = self.parsed()?;
        self.within(span, Span(*range.start())..=Span(*range.end()))?;
        Ok(span.0)
    }

    fn within<T: PartialOrd + Display>(&self, value: T, range: RangeInclusive<T>) -> Result<()> {
        if range.contains(&value) { Ok(()) } else { Err(self.outside(value, &range)) }
    }

    fn outside(&self, value: impl Display, range: &RangeInclusive<impl Display>) -> Fault {
        self.fault(format_args!(
            "{value} is out of range: use {} to {}",
            range.start(),
            range.end()
        ))
    }
}

/// A table with none but its known keys.
pub struct Table<'a> {
    /// The table itself.
    pub item: Item<'a>,
    keys: &'static [&'static str],
    entries: Vec<(&'a str, Item<'a>)>,
}

impl<'a> Table<'a> {
    /// The value of `key`, which must be among its keys.
    pub fn get(&self, key: &str) -> Option<&Item<'a>> {
        debug_assert!(self.keys.contains(&key), "{key} is not among {:?}", self.keys);
        self.entries.iter().find(|(name, _)| *name == key).map(|(_, item)| item)
    }

    /// As [`Table::get`], for a key that cannot be left out.
    pub fn require(&self, key: &str) -> Result<&Item<'a>> {
        self.get(key).ok_or_else(|| self.item.fault(format_args!("the key {key} is missing")))
    }

    /// Overwrites `setting` if the table has `key`.
    pub fn set<T>(
        &self,
        key: &str,
        setting: &mut T,
        read: impl FnOnce(&Item<'a>) -> Result<T>,
    ) -> Result<()> {
        if let Some(item) = self.get(key) {
            *setting = read(item)?;
        }
        Ok(())
    }
}

/// The choice that `given` is nearest to, or all of them if none is near.
pub fn hint(given: &str, choices: &[impl AsRef<str>]) -> String {
    const NEAR: f64 = 0.8;
    let given = given.to_lowercase();
    let choices: Vec<_> = choices.iter().map(AsRef::as_ref).collect();
    let scored = choices.iter().map(|choice| (strsim::jaro_winkler(&given, choice), choice));
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((score, nearest)) if score >= NEAR => format!("did you mean {nearest}?"),
        _ => format!("use one of {}", choices.join(", ")),
    }
}

//! The rules file.
//!
//! A metric's name says where it comes from: one of the host's own, a `[[source]]` whose name it
//! starts with, or else a push. That is how rules come to share a source.

mod rule;
mod source;

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;

use saf_document::{Item, Result, hint};

use crate::program::Program;
use crate::rule::Rule;
use crate::source::{HOST_METRICS, Source};

pub const DEFAULT_NAME: &str = "safmon";

const KEYS: &[&str] = &["name", "statsd", "source", "rule"];
const MAX_RULES: usize = 1000;
const MAX_SOURCES: usize = 100;
const MAX_WORDS: usize = 256;

#[derive(Debug)]
pub struct RuleSet {
    /// Tells the agents of one node apart.
    pub name: String,
    pub statsd: Option<SocketAddr>,
    /// Those of the file, and those of the host.
    pub sources: Vec<Source>,
    pub rules: Vec<Arc<Rule>>,
}

impl RuleSet {
    pub fn load(file: &Path) -> std::result::Result<Self, saf_document::Error> {
        saf_document::load(file, Self::read)
    }

    fn read(root: &Item, base: &Path) -> Result<Self> {
        let top = root.table(KEYS)?;
        let mut set = Self {
            name: top.get("name").map_or(Ok(DEFAULT_NAME), name)?.into(),
            statsd: top.get("statsd").map(loopback).transpose()?,
            sources: Source::of_host(),
            rules: Vec::new(),
        };
        let tables = |key, keys, most| top.get(key).map_or(Ok(vec![]), |it| it.tables(keys, most));
        for table in tables("source", source::KEYS, MAX_SOURCES)? {
            let source = source::read(&table, base)?;
            if set.sources.iter().any(|other| other.name == source.name) {
                let reason = format!("another source is also called {}", source.name);
                return Err(table.require("name")?.fault(reason));
            }
            set.sources.push(source);
        }
        for table in tables("rule", rule::KEYS, MAX_RULES)? {
            let rule = rule::read(&table, base, &set)?;
            if set.rules.iter().any(|other| other.name == rule.name) {
                let reason = format!("an earlier rule is also called {}", rule.name);
                return Err(table.require("name")?.fault(reason));
            }
            set.rules.push(rule.into());
        }
        // A file that an editor has only just emptied would otherwise clear every alarm.
        if set.rules.is_empty() {
            return Err(saf_document::Fault { offset: 0, reason: "there is no [[rule]]".into() });
        }
        Ok(set)
    }

    /// `None` for a metric that must be pushed.
    pub fn source_of(&self, metric: &str) -> Option<&Source> {
        self.sources.iter().find(|source| source.gives(metric))
    }

    /// Where a metric comes from, in words.
    pub fn origin(&self, metric: &str) -> String {
        match self.source_of(metric) {
            Some(source) => format!("{metric} from the source {}", source.name),
            None => format!("{metric} must be pushed"),
        }
    }

    /// What is allowed, but probably not meant.
    pub fn doubts(&self) -> Vec<String> {
        let mut doubts = Vec::new();
        for rule in &self.rules {
            let mut doubt = |what: String| doubts.push(format!("rule {}: {what}", rule.name));
            for metric in rule.selectors().map(|it| &*it.metric) {
                let family = |name: &str| name.split('.').next() == metric.split('.').next();
                let kin: Vec<_> = HOST_METRICS.iter().filter(|it| family(it)).collect();
                if !kin.is_empty() && self.source_of(metric).is_none() {
                    doubt(format!("the host has no metric {metric}; {}", hint(metric, &kin)));
                }
            }
            if rule.adaptation.is_some() && self.source_of(&rule.measure.selector.metric).is_none()
            {
                doubt("miss_allowance does nothing for a metric that is pushed".into());
            }
            let lowest = rule.levels[0].condition.as_plain_threshold();
            let clear = rule.clear.as_ref().and_then(|clear| clear.as_plain_threshold());
            if let (Some((raises, at)), Some((clears, below))) = (lowest, clear)
                && (raises.holds(below, at), clears.holds(at, below)) == (Some(true), Some(true))
                && at != below
            {
                doubt("clear overlaps raise, which wins, so there is no hysteresis".into());
            }
        }
        let is_used = |source: &Source| {
            self.rules.iter().flat_map(|rule| rule.selectors()).any(|it| source.gives(&it.metric))
        };
        for source in self.sources.iter().filter(|it| !it.is_of_host() && !is_used(it)) {
            doubts.push(format!("no rule reads {0} or {0}.*, so that source is idle", source.name));
        }
        doubts
    }
}

fn name<'a>(item: &Item<'a>) -> Result<&'a str> {
    let name = item.line(1..=64)?;
    match name.chars().all(|c| c.is_alphanumeric() || matches!(c, '-' | '_')) {
        true => Ok(name),
        false => Err(item.fault(format_args!("{name:?} may only have letters, digits, - and _"))),
    }
}

fn loopback(item: &Item) -> Result<SocketAddr> {
    let address = item.string()?.replace("localhost:", "127.0.0.1:").parse().ok();
    address.filter(|it: &SocketAddr| it.ip().is_loopback()).ok_or_else(|| {
        item.fault(r#"StatsD has no authentication: use a loopback address, as "127.0.0.1:8125""#)
    })
}

fn program(item: &Item, base: &Path) -> Result<Program> {
    let words = item.list(MAX_WORDS, |word| match word.string()? {
        text if text.contains('\0') => Err(word.fault("an argument cannot hold a NUL")),
        text => Ok(text.to_owned()),
    })?;
    if item.value.is_str() && words[0].contains(char::is_whitespace) {
        return Err(item.fault(r#"no shell splits this: write ["program", "argument", ...]"#));
    }
    Program::new(words, base).ok_or_else(|| item.fault("name a program"))
}

//! The suppression rules in force (NTF section 3.16), and the file of those that were added to a
//! running server.
//!
//! Producers apply the static rules themselves, before the outbox. The server applies all rules
//! again, which covers a producer that has not heard of a change yet.

use std::hash::BuildHasher;
use std::time::Instant;

use foldhash::HashMap;
use saf_model::{
    Allowance, Error, ErrorKind, Notification, Result, Suppression, SuppressionReport,
};
use saf_wire::StaticRules;

use crate::sealed::Seal;

/// The most situations that a rule follows. Any more share one allowance.
const MAX_SITUATIONS: usize = 8192;

/// The file of the added rules.
pub const SEAL: Seal =
    Seal { magic: b"SAFSUPPR", version: 1, mend: "remove it, and add its rules again" };

#[derive(Debug)]
struct Rule {
    report: SuppressionReport,
    /// By a hash of the situation.
    windows: HashMap<u64, Window>,
    overflow: Option<Window>,
    /// When `windows` was last rid of those that are over.
    pruned: Option<Instant>,
}

#[derive(Debug, Clone, Copy)]
struct Window {
    start: Instant,
    passed: u32,
}

impl Rule {
    fn allows(&mut self, notification: &Notification, allowance: Allowance, now: Instant) -> bool {
        let is_over = |start: Instant| now.duration_since(start) >= allowance.interval;
        if self.windows.len() >= MAX_SITUATIONS && self.pruned.is_none_or(is_over) {
            self.windows.retain(|_, window| !is_over(window.start));
            self.pruned = Some(now);
        }
        let header = &notification.header;
        let situation =
            self.windows.hasher().hash_one((header.class, header.event_type, &header.object));
        let fresh = Window { start: now, passed: 0 };
        let window = if self.windows.len() < MAX_SITUATIONS || self.windows.contains_key(&situation)
        {
            self.windows.entry(situation).or_insert(fresh)
        } else {
            self.overflow.get_or_insert(fresh)
        };
        if is_over(window.start) {
            *window = fresh;
        }
        window.passed = window.passed.saturating_add(1);
        window.passed <= allowance.count
    }
}

#[derive(Debug)]
pub struct Rules {
    /// The static ones first. A rule's place here is its counter in the outboxes.
    rules: Vec<Rule>,
    /// Those that administrators added, even one that a configured rule of its name hides.
    added: Vec<Suppression>,
    version: u64,
    /// All that were suppressed, also by rules that have gone.
    total: u64,
}

impl Rules {
    /// `version` must be one that no earlier server has used.
    pub fn new(configured: &[Suppression], added: Vec<Suppression>, version: u64) -> Self {
        let mut rules = Self { rules: Vec::new(), added: Vec::new(), version, total: 0 };
        rules.set(configured, added);
        rules
    }

    /// Puts these rules in force. One that stays keeps its counts.
    pub fn set(&mut self, configured: &[Suppression], added: Vec<Suppression>) {
        let mut old = std::mem::take(&mut self.rules);
        let visible = added.iter().filter(|rule| configured.iter().all(|it| it.name != rule.name));
        for (rule, configured) in
            configured.iter().map(|it| (it, true)).chain(visible.map(|it| (it, false)))
        {
            let mut kept = match old.iter().position(|it| it.report.rule == *rule) {
                Some(place) => old.swap_remove(place),
                None => {
                    let report =
                        SuppressionReport { rule: rule.clone(), configured, suppressed: 0 };
                    Rule { report, windows: HashMap::default(), overflow: None, pruned: None }
                }
            };
            kept.report.configured = configured;
            self.rules.push(kept);
        }
        self.rules.sort_by_key(|it| it.report.rule.allowance.is_some());
        self.added = added;
        self.version = self.version.wrapping_add(1).max(1);
    }

    pub fn added(&self) -> &[Suppression] {
        &self.added
    }

    /// Whether a rule drops `notification`, which is then counted.
    #[inline]
    pub fn suppress(&mut self, notification: &Notification, now: Instant) -> bool {
        if !Suppression::may_drop(notification) {
            return false;
        }
        let place = self.rules.iter_mut().position(|it| {
            let allowance = it.report.rule.allowance;
            it.report.rule.filter.matches(notification)
                && !allowance.is_some_and(|allowance| it.allows(notification, allowance, now))
        });
        place.inspect(|&place| self.count(place, 1)).is_some()
    }

    /// Counts what the rule with this counter has suppressed.
    pub fn count(&mut self, counter: usize, count: u64) {
        if let Some(Rule { report, .. }) = self.rules.get_mut(counter) {
            report.suppressed = report.suppressed.saturating_add(count);
            self.total = self.total.saturating_add(count);
        }
    }

    /// What the outboxes show: 0 if producers have nothing to apply.
    pub fn version(&self) -> u64 {
        if self.reports().any(|it| it.rule.allowance.is_none()) { self.version } else { 0 }
    }

    pub fn for_producers(&self) -> StaticRules {
        let rules = self.reports().take_while(|it| it.rule.allowance.is_none());
        let rules = (0..Suppression::MAX_RULES as u8).zip(rules.map(|it| it.rule.filter.clone()));
        StaticRules { version: self.version(), rules: rules.collect() }
    }

    pub fn reports(&self) -> impl Iterator<Item = &SuppressionReport> {
        self.rules.iter().map(|rule| &rule.report)
    }

    pub fn total(&self) -> u64 {
        self.total
    }
}

/// The added rules with one more.
pub fn with(
    configured: &[Suppression],
    added: &[Suppression],
    rule: Suppression,
) -> Result<Vec<Suppression>> {
    rule.validate()?;
    if configured.iter().chain(added).any(|other| other.name == rule.name) {
        return Err(Error::new(ErrorKind::Exist, format!("there is a rule {:?}", rule.name)));
    }
    if configured.len() + added.len() >= Suppression::MAX_RULES {
        let reason = format!("there are {} rules, the most there can be", Suppression::MAX_RULES);
        return Err(Error::new(ErrorKind::NoResources, reason));
    }
    Ok(added.iter().cloned().chain([rule]).collect())
}

/// The added rules with one less.
pub fn without(
    configured: &[Suppression],
    added: &[Suppression],
    name: &str,
) -> Result<Vec<Suppression>> {
    if configured.iter().any(|rule| rule.name == name) {
        let reason = format!("the rule {name:?} is in the configuration file: remove it there");
        return Err(Error::new(ErrorKind::BadOperation, reason));
    }
    let rest: Vec<_> = added.iter().filter(|rule| rule.name != name).cloned().collect();
    let unknown = || Error::new(ErrorKind::NotExist, format!("there is no rule {name:?}"));
    (rest.len() < added.len()).then_some(rest).ok_or_else(unknown)
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::time::Duration;

    use saf_model::{ClassId, Details, EventType, Filter, Kind, Name, Source};

    use super::*;

    const MINUTE: Duration = Duration::from_secs(60);

    fn two_a_minute() -> Suppression {
        let allowance = Some(Allowance { count: 2, interval: MINUTE });
        Suppression { name: "slow".into(), filter: Filter::of(&[Kind::StateChange]), allowance }
    }

    fn change(object: String) -> Notification<'static> {
        let details = Details::StateChange { source: Source::Object, changes: vec![] };
        let object = Name::new(object).unwrap();
        Notification::new(EventType::ObjectStateChange, ClassId::default(), object, details)
    }

    #[test]
    fn each_situation_has_its_own_allowance_in_each_interval() {
        let (mut rules, start) = (Rules::new(&[two_a_minute()], vec![], 1), Instant::now());
        let mut suppressed = |object: &str, now| rules.suppress(&change(object.into()), now);
        assert_eq!([0; 3].map(|_| suppressed("a", start)), [false, false, true]);
        assert!(!suppressed("b", start));
        assert!(suppressed("a", start + MINUTE / 2));
        assert!(!suppressed("a", start + MINUTE));
        assert_eq!(rules.total(), 2);
    }

    #[test]
    fn situations_beyond_the_limit_share_one_allowance() {
        let (mut rules, now) = (Rules::new(&[two_a_minute()], vec![], 1), Instant::now());
        let objects = 0..MAX_SITUATIONS + 10;
        let suppressed = objects.filter(|it| rules.suppress(&change(it.to_string()), now)).count();
        assert_eq!(suppressed, 8);
    }

    #[test]
    fn the_file_of_version_1_is_read_and_written_unchanged() {
        let fixture =
            b"SAFSUPPR\x01\0\0\0S\xe7\r\x17\x01\x04slow\x01\0\0\0\0\x02\0\0\0\0\x01\x02<\0";
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("suppressions.state");
        crate::sealed::replace(&path, &SEAL.seal(&vec![two_a_minute()])).unwrap();
        let load = |path| SEAL.load::<Vec<Suppression>>(path);
        assert_eq!(
            fs::read(&path).unwrap().escape_ascii().to_string(),
            fixture.escape_ascii().to_string()
        );
        assert_eq!(load(&path).unwrap().unwrap(), [two_a_minute()]);

        for (at, complaint) in [(8, "newer release"), (20, "damaged")] {
            let mut bytes = fixture.to_vec();
            bytes[at] += 1;
            fs::write(&path, bytes).unwrap();
            assert!(load(&path).unwrap_err().to_string().contains(complaint));
        }
    }
}

//! The active alarms as a function of the notifications so far (NTF section 3.5.1.3).
//!
//! Alarms with one *key* are repeats of each other. A key is a *situation* (object, class, event
//! type and probable cause) and then the set of specific problems, so the keys of one situation
//! lie together. Nothing here depends on a clock or on chance, so all nodes come to one list.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Bound, Range};

use saf_model::{
    Acknowledgement, ActiveAlarms, Heading, Kind, Notification, NotificationId, Severity,
    SpecificProblem, Value,
};
use saf_wire::{AlarmPage, Standing, decode, decode_prefix, encode};

/// A page ends with the alarm that takes it past this size.
const PAGE_LEN: usize = 128 << 10;

/// Counts raises, and so orders the list.
type Serial = u64;

#[derive(Debug, Default)]
pub struct List {
    /// Boxed, because rising keys leave the nodes of the tree half empty.
    alarms: BTreeMap<Serial, Box<Entry>>,
    by_key: BTreeMap<Box<[u8]>, Serial>,
    /// The id of each alarm's raise, and of its last repeat as `Entry::indexed` has it.
    by_id: BTreeSet<(NotificationId, Serial)>,
    /// The alarms whose last repeat is not in `by_id` yet. Most repeats are never looked for.
    unindexed: BTreeSet<Serial>,
    /// The first is the first to be dropped.
    by_rank: BTreeSet<(Severity, Serial)>,
    next: Serial,
    bytes: usize,
    pub overflowed: u64,
    /// The key of the notification at hand.
    key: Vec<u8>,
}

#[derive(Debug)]
struct Entry {
    standing: Standing,
    severity: Severity,
    latest: NotificationId,
    indexed: NotificationId,
    key_len: usize,
}

impl List {
    /// The list that had these alarms, in order.
    pub fn restore(alarms: Vec<Standing>, overflowed: u64) -> Self {
        let mut list = Self { overflowed, ..Self::default() };
        for standing in alarms {
            let Ok(latest) = decode::<Notification>(&standing.latest) else { continue };
            let (id, Some(severity)) = (latest.header.id, latest.details.severity()) else {
                continue;
            };
            write_key(&latest, &mut list.key);
            list.insert(standing, severity, id);
        }
        list
    }

    pub fn iter(&self) -> impl Iterator<Item = &Standing> {
        self.alarms.values().map(|entry| &entry.standing)
    }

    /// The alarm that this one would repeat.
    pub fn like(&self, alarm: &Notification) -> Option<&Standing> {
        let mut key = Vec::new();
        write_key(alarm, &mut key);
        Some(&self.alarms.get(self.by_key.get(&key[..])?)?.standing)
    }

    /// The first alarms with serial numbers `within`. The rest ends where the list does now, so
    /// that a flood cannot keep a client paging.
    pub fn page(&self, within: Range<u64>) -> AlarmPage {
        let end = within.end.min(self.next);
        let mut page = AlarmPage { overflowed: self.overflowed, ..AlarmPage::default() };
        let mut len = 0;
        for (&serial, entry) in self.alarms.range(within.start.min(end)..end) {
            if len > PAGE_LEN {
                page.rest = Some(serial..end);
                break;
            }
            len += entry.standing.latest.len();
            page.alarms.push(entry.standing.clone());
        }
        page
    }

    /// Takes the next notification of the journal.
    #[inline]
    pub fn apply(&mut self, kind: Kind, body: &[u8]) {
        let is_acknowledgement =
            || decode_prefix(body).is_ok_and(|it: Heading| it.class == Acknowledgement::CLASS);
        if (kind.is_alarm() || kind == Kind::StateChange && is_acknowledgement())
            && let Ok(notification) = decode::<Notification>(body)
        {
            match notification.details.severity() {
                None => self.acknowledge(&notification),
                Some(Severity::Cleared) => self.clear(&notification),
                Some(severity) => self.raise(&notification, severity, body),
            }
        }
    }

    fn raise(&mut self, alarm: &Notification, severity: Severity, body: &[u8]) {
        write_key(alarm, &mut self.key);
        let (id, first) = (alarm.header.id, alarm.header.time);
        if let Some(&serial) = self.by_key.get(&self.key[..])
            && let Some(entry) = self.alarms.get_mut(&serial)
        {
            if entry.latest == entry.indexed {
                self.unindexed.insert(serial);
            }
            if severity != entry.severity {
                self.by_rank.remove(&(entry.severity, serial));
                self.by_rank.insert((severity, serial));
                entry.standing.acknowledged.take_if(|_| severity > entry.severity);
            }
            let Standing { count, latest, .. } = &mut entry.standing;
            self.bytes = self.bytes - latest.len() + body.len();
            body.clone_into(latest);
            latest.shrink_to(2 * body.len());
            (*count, entry.severity, entry.latest) = (*count + 1, severity, id);
        } else {
            let standing =
                Standing { id, first, count: 1, acknowledged: None, latest: body.into() };
            self.insert(standing, severity, id);
        }
        while (self.alarms.len() > ActiveAlarms::MAX_ALARMS || self.bytes > ActiveAlarms::MAX_BYTES)
            && let Some(&(_, least)) = self.by_rank.first()
        {
            self.remove(least);
            self.overflowed += 1;
        }
    }

    /// A clear that names alarms clears those. If it names none that is known, it may name a repeat
    /// whose id is forgotten; only then, or if it names none at all, does it go by its fields.
    fn clear(&mut self, clear: &Notification) {
        let mut cleared = self.correlated(clear);
        if cleared.is_empty() {
            write_key(clear, &mut self.key);
            let (key, takes_all) = (&self.key[..], clear.details.problems().is_empty());
            let from_key = self.by_key.range::<[u8], _>((Bound::Included(key), Bound::Unbounded));
            let alike =
                from_key.take_while(|(it, _)| it.starts_with(key) && (takes_all || ***it == *key));
            let names_none = clear.correlated.iter().all(|&id| id == NotificationId::UNUSED);
            let may_be_meant =
                |serial: &Serial| names_none || self.alarms[serial].standing.count > 2;
            cleared.extend(alike.map(|(_, &serial)| serial).filter(may_be_meant));
        }
        cleared.into_iter().for_each(|serial| self.remove(serial));
    }

    fn acknowledge(&mut self, notification: &Notification) {
        let Some(acknowledgement) = Acknowledgement::of(notification) else { return };
        if notification.correlated.is_empty() {
            self.overflowed = 0;
        }
        for serial in self.correlated(notification) {
            let acknowledge =
                |it: &mut Box<Entry>| it.standing.acknowledged = Some(acknowledgement.clone());
            self.alarms.entry(serial).and_modify(acknowledge);
        }
    }

    /// The alarms whose raise or last repeat a notification names.
    fn correlated(&mut self, notification: &Notification) -> BTreeSet<Serial> {
        while let Some(serial) = self.unindexed.pop_first() {
            let Some(entry) = self.alarms.get_mut(&serial) else { continue };
            self.by_id.remove(&(entry.indexed, serial));
            self.by_id.extend([(entry.standing.id, serial), (entry.latest, serial)]);
            entry.indexed = entry.latest;
        }
        let ids: BTreeSet<_> = notification.correlated.iter().copied().collect();
        let found = ids.into_iter().flat_map(|id| self.by_id.range((id, 0)..=(id, Serial::MAX)));
        found.map(|&(_, serial)| serial).collect()
    }

    /// Adds an alarm under the key at hand.
    fn insert(&mut self, standing: Standing, severity: Severity, latest: NotificationId) {
        let (serial, key_len) = (self.next, self.key.len());
        self.next += 1;
        self.bytes += standing.latest.len() + key_len;
        self.by_key.insert(self.key[..].into(), serial);
        self.by_id.insert((standing.id, serial));
        if latest != standing.id {
            self.by_id.insert((latest, serial));
        }
        self.by_rank.insert((severity, serial));
        let entry = Entry { standing, severity, latest, indexed: latest, key_len };
        self.alarms.insert(serial, entry.into());
    }

    fn remove(&mut self, serial: Serial) {
        let Some(entry) = self.alarms.remove(&serial) else { return };
        self.bytes -= entry.standing.latest.len() + entry.key_len;
        self.by_id.remove(&(entry.standing.id, serial));
        self.by_id.remove(&(entry.indexed, serial));
        self.unindexed.remove(&serial);
        self.by_rank.remove(&(entry.severity, serial));
        if let Ok(latest) = decode(&entry.standing.latest) {
            write_key(&latest, &mut self.key);
            self.by_key.remove(&self.key[..]);
        }
    }
}

/// Neither the order of the problems nor the room that a producer reserved for a text counts.
#[inline]
fn write_key(alarm: &Notification, key: &mut Vec<u8>) {
    let header = &alarm.header;
    key.clear();
    let situation = (header.class, header.event_type, alarm.details.cause(), &header.object);
    encode(&situation, key).expect("a notification's parts can be encoded");
    let problem = |problem: &SpecificProblem| {
        let (value, mut bytes) = (&problem.value, Vec::new());
        let text = value.text().map(|text| Value::Binary(text.into()));
        let (class, plain) = (problem.class_within(header.class), text.as_ref().unwrap_or(value));
        encode(&(class, problem.id, value.value_type(), plain), &mut bytes)
            .expect("a notification's parts can be encoded");
        bytes
    };
    if !alarm.details.problems().is_empty() {
        let problems: BTreeSet<_> = alarm.details.problems().iter().map(problem).collect();
        key.extend(problems.iter().flatten());
    }
}

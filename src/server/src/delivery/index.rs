//! Finds the subscriptions that a notification passes, without trying them all.
//!
//! Each part of a filter is filed under keys of which every match must have one: its classes, or
//! one RDN of each of its objects, whichever are less crowded. A part with neither is filed under
//! its type. A notification then tries only what is filed under its own keys.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use saf_model::{ClassId, Filter, Kind, KindFilter, Position, Semantics};
use saf_wire::Token;

use super::Stored;
use crate::session::SessionId;

#[derive(Debug)]
pub struct Subscription {
    pub session: SessionId,
    pub token: Token,
    pub filter: Filter,
    /// It gets only what lies after this.
    pub since: Position,
    /// What it counts for in its user's quota.
    pub weight: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Kind(Kind),
    Class(ClassId),
    /// A hash will do, for the whole filter is still tried.
    Rdn(u64),
}

#[derive(Debug, Default)]
pub struct Index {
    filed: HashMap<Key, Vec<Arc<Subscription>>>,
    /// How many keys are RDNs. With none, names need not be split.
    rdn_keys: usize,
}

impl Index {
    pub fn is_empty(&self) -> bool {
        self.filed.is_empty()
    }

    pub fn insert(&mut self, subscription: &Arc<Subscription>) {
        for part in &subscription.filter.kinds {
            for key in self.best_keys(part, subscription.filter.semantics) {
                let filed = self.filed.entry(key).or_default();
                self.rdn_keys += usize::from(filed.is_empty() && matches!(key, Key::Rdn(_)));
                if !filed.last().is_some_and(|last| Arc::ptr_eq(last, subscription)) {
                    filed.push(Arc::clone(subscription));
                }
            }
        }
    }

    /// Looks through each key's subscriptions once, however many of them end.
    pub fn remove(&mut self, ended: &[Arc<Subscription>]) {
        let mut keys = HashSet::default();
        for Filter { kinds, semantics, .. } in ended.iter().map(|it| &it.filter) {
            for part in kinds {
                let rdns = part.objects.iter().flat_map(|object| object.required_rdns(*semantics));
                let classes = part.classes.iter().copied().map(Key::Class);
                let all = rdns
                    .map(|rdn| self.rdn_key(rdn))
                    .chain(classes)
                    .chain([Key::Kind(part.kind())]);
                keys.extend(all.filter(|key| self.filed.contains_key(key)));
            }
        }
        let mut ended: Vec<_> = ended.iter().map(Arc::as_ptr).collect();
        ended.sort_unstable();
        for key in keys {
            let Some(filed) = self.filed.get_mut(&key) else { continue };
            filed.retain(|it| ended.binary_search(&Arc::as_ptr(it)).is_err());
            if filed.is_empty() {
                self.filed.remove(&key);
                self.rdn_keys -= usize::from(matches!(key, Key::Rdn(_)));
            }
        }
    }

    /// Sets `matches` to the subscriptions that get the notification at `position`, in order.
    #[inline]
    pub fn find(
        &self,
        notification: &Stored,
        position: Position,
        matches: &mut Vec<(SessionId, Token)>,
    ) {
        matches.clear();
        let mut try_all = |key| {
            let filed = self.filed.get(&key).into_iter().flatten();
            let passed = filed.filter(|it| position > it.since && notification.passes(&it.filter));
            matches.extend(passed.map(|it| (it.session, it.token)));
        };
        try_all(Key::Kind(notification.kind()));
        try_all(Key::Class(notification.heading.class));
        if self.rdn_keys > 0 {
            let rdns = || notification.heading.object_rdns();
            for (place, rdn) in rdns().enumerate() {
                // A name can repeat an RDN a thousand times, and one round is enough.
                let key = self.rdn_key(rdn);
                if self.filed.contains_key(&key) && rdns().take(place).all(|it| it != rdn) {
                    try_all(key);
                }
            }
        }
        if matches.len() > 1 {
            matches.sort_unstable();
            matches.dedup();
        }
    }

    fn best_keys(&self, part: &KindFilter, semantics: Semantics) -> Vec<Key> {
        let crowd = |key: &Key| self.filed.get(key).map_or(0, Vec::len);
        let by_class = part.classes.iter().copied().map(Key::Class).collect();
        let by_object = part.objects.iter().map(|object| {
            object.required_rdns(semantics).map(|rdn| self.rdn_key(rdn)).min_by_key(crowd)
        });
        let choices: [Vec<Key>; 2] =
            [by_class, by_object.collect::<Option<_>>().unwrap_or_default()];
        let usable = choices.into_iter().filter(|keys| !keys.is_empty());
        let best = usable.min_by_key(|keys| keys.iter().map(crowd).max());
        best.unwrap_or_else(|| vec![Key::Kind(part.kind())])
    }

    fn rdn_key(&self, rdn: &[u8]) -> Key {
        Key::Rdn(self.filed.hasher().hash_one(rdn))
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::select;
    use proptest::test_runner::{Config, RngSeed};
    use saf_model::{
        Alarm, BString, Details, EventType, Name, Notification, ProbableCause, Severity,
    };

    use super::*;

    fn name() -> impl Strategy<Value = String> {
        let rdn = select(&["safComp=a", "safSu=1", "safSu=10", "safSg=b", "Su", r"x=1\"][..]);
        vec(rdn, 0..3).prop_map(|rdns| rdns.join(","))
    }

    fn class() -> impl Strategy<Value = ClassId> {
        (0..3_u32).prop_map(|vendor| ClassId::new(vendor, 0, 0))
    }

    fn filter() -> impl Strategy<Value = Filter> {
        let part =
            (select(&[Kind::Alarm, Kind::StateChange][..]), vec(class(), 0..3), vec(name(), 0..3));
        let part = part.prop_map(|(kind, classes, objects)| {
            let objects = objects.into_iter().map(|name| BString::from(name).into()).collect();
            KindFilter { classes, objects, ..KindFilter::any(kind) }
        });
        (vec(part, 1..3), select(&[Semantics::OpenSaf, Semantics::Strict][..]))
            .prop_map(|(kinds, semantics)| Filter { kinds, semantics, hide_long_names: false })
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn the_index_finds_what_trying_every_filter_finds(
            filters in vec((filter(), any::<bool>()), 0..20),
            object in name(),
            class in class(),
        ) {
            let (mut index, session) = (Index::default(), SessionId(0));
            let subscriptions: Vec<_> = (0..).zip(filters).map(|(token, (filter, stays))| {
                let (token, since) = (Token(token), Position::START);
                (Arc::new(Subscription { session, token, filter, since, weight: 1 }), stays)
            }).collect();
            subscriptions.iter().for_each(|(it, _)| index.insert(it));
            let ended = subscriptions.iter().filter(|(_, stays)| !stays);
            index.remove(&ended.map(|(it, _)| Arc::clone(it)).collect::<Vec<_>>());

            let details = Details::Alarm(Alarm::new(ProbableCause::FileError, Severity::Major));
            let alarm = Notification::new(EventType::AlarmQos, class, Name::new(object).unwrap(), details);
            let passed = subscriptions.iter().filter(|(it, stays)| *stays && it.filter.matches(&alarm));
            let mut found = Vec::new();
            let mut body = Vec::new();
            saf_wire::encode(&alarm, &mut body).unwrap();
            index.find(&Stored::new(&body).unwrap(), Position(1), &mut found);
            prop_assert_eq!(found, passed.map(|(it, _)| (session, it.token)).collect::<Vec<_>>());

            subscriptions.iter().for_each(|(it, _)| index.remove(std::slice::from_ref(it)));
            prop_assert!(index.is_empty() && index.rdn_keys == 0);
        }
    }
}

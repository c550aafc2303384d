//! The matcher against a naive one that is written straight from the rules.
//!
//! The naive one never parses a name: names are generated as lists of parts, and joined only for
//! the real matcher. Each field has few values, so that filters pass and fail about as often.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use saf_model::*;

/// What lies between the separating commas of a name.
type Parts = Vec<&'static str>;

const RDNS: [&str; 8] =
    ["safSu=1", "safSu=10", "safComp=a", "safSi=1", "safCsi=a", r"x=a\,safSu=1", r"x=a\\", "Su=1"];
const NOT_RDNS: [&str; 4] = ["", "safSu=", "=1", "Su"];

fn parts() -> impl Strategy<Value = Parts> {
    vec(prop_oneof![6 => select(&RDNS), 1 => select(&NOT_RDNS)], 1..4)
}

fn name(parts: &Parts) -> Name<'static> {
    Name::new(parts.join(",").into_bytes()).unwrap()
}

fn naive_name_match(pattern: &Parts, name: &Parts, semantics: Semantics) -> bool {
    let holds = |parent: &str, child: &str| {
        pattern[0].starts_with(parent) && name[0].starts_with(child) && name[1..] == pattern[..]
    };
    match semantics {
        Semantics::Strict => {
            pattern == name || holds("safSu=", "safComp=") || holds("safSi=", "safCsi=")
        }
        Semantics::OpenSaf if pattern.iter().all(|part| RDNS.contains(part)) => {
            name.windows(pattern.len()).any(|run| run == pattern)
        }
        Semantics::OpenSaf => name.join(",").contains(&pattern.join(",")),
    }
}

/// The fields other than names, each of which takes one of three values.
#[derive(Clone, Copy)]
enum Field {
    EventType,
    Class,
    Source,
    State,
    Cause,
    Severity,
    Trend,
    Detector,
    User,
    Provider,
}

const FIELDS: usize = Field::Provider as usize + 1;
const CLASSES: [ClassId; 3] = [
    ClassId { vendor: 1, major: 1, minor: 1 },
    ClassId { vendor: 1, major: 1, minor: 2 },
    ClassId { vendor: 2, major: 1, minor: 1 },
];
/// Two differ only in their type, and two only in their number.
const VALUES: [Value; 3] = [Value::U8(255), Value::I8(-1), Value::U8(1)];

fn fields_of(kind: Kind) -> impl Iterator<Item = Field> {
    let own: &[Field] = match kind {
        Kind::ObjectCreateDelete | Kind::AttributeChange => &[Field::Source],
        Kind::StateChange => &[Field::Source, Field::State],
        Kind::Alarm => &[Field::Cause, Field::Severity, Field::Trend],
        Kind::SecurityAlarm => {
            &[Field::Cause, Field::Severity, Field::Detector, Field::User, Field::Provider]
        }
    };
    [Field::EventType, Field::Class].into_iter().chain(own.iter().copied())
}

/// A notification: one choice for each field, and a second changed state.
#[derive(Debug)]
struct Facts {
    kind: Kind,
    choices: [usize; FIELDS],
    second_state: usize,
    object: Parts,
    notifier: Parts,
}

/// The filter for one type: a list of choices for each field.
#[derive(Debug)]
struct Wishes {
    kind: Kind,
    choices: [Vec<usize>; FIELDS],
    objects: Vec<Parts>,
    notifiers: Vec<Parts>,
}

impl Facts {
    fn notification(&self) -> Notification<'static> {
        let of = |field: Field| self.choices[field as usize];
        let source = Source::ALL[of(Field::Source)];
        let cause = ProbableCause::ALL[of(Field::Cause)];
        let severity = Severity::ALL[of(Field::Severity)];
        let details = match self.kind {
            Kind::ObjectCreateDelete => Details::ObjectCreateDelete { source, attributes: vec![] },
            Kind::AttributeChange => Details::AttributeChange { source, changes: vec![] },
            Kind::StateChange => {
                let change = |id| StateChange { id: id as u16, old: Some(0), new: 1 };
                let changes = vec![change(of(Field::State)), change(self.second_state)];
                Details::StateChange { source, changes }
            }
            Kind::Alarm => Details::Alarm(Alarm {
                trend: Trend::ALL[of(Field::Trend)],
                ..Alarm::new(cause, severity)
            }),
            Kind::SecurityAlarm => Details::SecurityAlarm(SecurityAlarm {
                cause,
                severity,
                detector: VALUES[of(Field::Detector)].clone(),
                user: VALUES[of(Field::User)].clone(),
                provider: VALUES[of(Field::Provider)].clone(),
            }),
        };
        let (event_type, class) = (EventType::ALL[of(Field::EventType)], CLASSES[of(Field::Class)]);
        let mut notification = Notification::new(event_type, class, name(&self.object), details);
        notification.header.notifier = name(&self.notifier);
        notification
    }
}

impl Wishes {
    fn list<T: Clone>(&self, field: Field, values: &[T]) -> Vec<T> {
        self.choices[field as usize].iter().map(|&choice| values[choice].clone()).collect()
    }

    fn filter(&self) -> KindFilter {
        let sources = self.list(Field::Source, Source::ALL);
        let causes = self.list(Field::Cause, ProbableCause::ALL);
        let severities = self.list(Field::Severity, Severity::ALL);
        let values = |field| self.list(field, &VALUES).iter().map(ValuePattern::from).collect();
        let names = |list: &[Parts]| list.iter().map(|parts| name(parts).into()).collect();
        KindFilter {
            event_types: self.list(Field::EventType, EventType::ALL),
            objects: names(&self.objects),
            notifiers: names(&self.notifiers),
            classes: self.list(Field::Class, &CLASSES),
            criteria: match self.kind {
                Kind::ObjectCreateDelete => Criteria::ObjectCreateDelete { sources },
                Kind::AttributeChange => Criteria::AttributeChange { sources },
                Kind::StateChange => Criteria::StateChange {
                    sources,
                    state_ids: self.list(Field::State, &[0, 1, 2]),
                },
                Kind::Alarm => Criteria::Alarm {
                    causes,
                    severities,
                    trends: self.list(Field::Trend, Trend::ALL),
                },
                Kind::SecurityAlarm => Criteria::SecurityAlarm {
                    causes,
                    severities,
                    detectors: values(Field::Detector),
                    users: values(Field::User),
                    providers: values(Field::Provider),
                },
            },
        }
    }

    fn naive_match(&self, facts: &Facts, semantics: Semantics) -> bool {
        let field_passes = |field: Field| {
            let wanted = &self.choices[field as usize];
            wanted.is_empty()
                || wanted.contains(&facts.choices[field as usize])
                || matches!(field, Field::State) && wanted.contains(&facts.second_state)
        };
        let name_passes = |patterns: &[Parts], name| {
            patterns.is_empty() || patterns.iter().any(|it| naive_name_match(it, name, semantics))
        };
        self.kind == facts.kind
            && fields_of(self.kind).all(field_passes)
            && name_passes(&self.objects, &facts.object)
            && name_passes(&self.notifiers, &facts.notifier)
    }
}

prop_compose! {
    fn facts()(
        kind in select(Kind::ALL),
        choices in prop::array::uniform(0..3usize),
        second_state in 0..3usize,
        object in parts(),
        notifier in parts(),
    ) -> Facts {
        Facts { kind, choices, second_state, object, notifier }
    }
}

fn mostly_empty<S: Strategy>(member: S) -> impl Strategy<Value = Vec<S::Value>> {
    prop::option::weighted(0.25, vec(member, 1..4)).prop_map(Option::unwrap_or_default)
}

prop_compose! {
    fn wishes()(
        kind in select(Kind::ALL),
        choices in prop::array::uniform(mostly_empty(0..3usize)),
        objects in mostly_empty(parts()),
        notifiers in mostly_empty(parts()),
    ) -> Wishes {
        Wishes { kind, choices, objects, notifiers }
    }
}

#[test]
fn a_filter_passes_what_the_naive_matcher_passes() {
    let config = Config {
        cases: 5000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let semantics = select(&[Semantics::OpenSaf, Semantics::Strict]);
    let passed = std::cell::Cell::new(0);
    let outcome = TestRunner::new(config).run(
        &(vec(wishes(), 1..=5), facts(), semantics),
        |(wishes, facts, semantics)| {
            let kinds = wishes.iter().map(Wishes::filter).collect();
            let filter = Filter { kinds, semantics, hide_long_names: false };
            let expected = wishes.iter().any(|part| part.naive_match(&facts, semantics));
            prop_assert_eq!(filter.matches(&facts.notification()), expected);
            passed.set(passed.get() + u32::from(expected));
            Ok(())
        },
    );
    outcome.unwrap();
    assert!((500..4500).contains(&passed.get()), "{} cases passed their filter", passed.get());
}

/// All the names of one to `most` parts.
fn all_names(most: usize) -> Vec<Parts> {
    let shorter = if most > 1 { all_names(most - 1) } else { vec![] };
    let starts = shorter.iter().map(Vec::as_slice).chain([&[][..]]);
    let parts = || RDNS.iter().chain(&NOT_RDNS);
    starts.flat_map(|start| parts().map(move |&last| [start, &[last]].concat())).collect()
}

#[test]
fn every_short_pattern_matches_what_the_naive_matcher_matches() {
    let names: Vec<_> = all_names(3).into_iter().map(|parts| (name(&parts), parts)).collect();
    for wanted in all_names(2) {
        let pattern = NamePattern::from(name(&wanted));
        for semantics in [Semantics::OpenSaf, Semantics::Strict] {
            for (name, parts) in &names {
                let matches = pattern.matches(name, semantics);
                let case = || format!("{wanted:?} on {parts:?} under {semantics:?}");
                assert_eq!(matches, naive_name_match(&wanted, parts, semantics), "{}", case());
                // An index that goes by these must never hide a match.
                let mut required = pattern.required_rdns(semantics);
                let indexed = required.all(|rdn| name.rdns().any(|it| it == rdn));
                assert!(indexed || !matches, "{}", case());
            }
        }
    }
}

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use saf_model::*;
use saf_wire::encode;

use super::*;

const CLASS: ClassId = ClassId::new(1, 2, 3);

fn alarm(id: u64, object: u32, severity: Severity, problems: &[u8]) -> Notification<'static> {
    let problem = |&id: &u8| SpecificProblem {
        id: id.into(),
        class: ClassId::default(),
        value: Value::U8(1),
    };
    let problems = problems.iter().map(problem).collect();
    let details =
        Details::Alarm(Alarm { problems, ..Alarm::new(ProbableCause::FileError, severity) });
    let object = Name::new(format!("unit={object}")).unwrap();
    let mut alarm = Notification::new(EventType::AlarmQos, CLASS, object, details);
    (alarm.header.id, alarm.header.time) = (NotificationId(id), Time(id as i64));
    alarm
}

fn apply(list: &mut List, notification: &Notification) {
    let mut body = Vec::new();
    encode(notification, &mut body).unwrap();
    list.apply(notification.kind(), &body);
}

fn ids(list: &List) -> Vec<u64> {
    list.iter().map(|it| it.id.0).collect()
}

#[derive(Debug)]
struct Naive {
    object: u32,
    problems: Vec<u8>,
    ids: Vec<u64>,
    severity: Severity,
    acknowledged: bool,
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(9), failure_persistence: None, ..Config::default() })]

    /// A step with no severity is an acknowledgement.
    #[test]
    fn the_list_agrees_with_a_naive_one_wherever_it_is_restored(
        steps in prop::collection::vec((
            0..3_u32,
            prop::option::weighted(0.9, prop::sample::select(&[Severity::Cleared, Severity::Minor, Severity::Major][..])),
            prop::collection::vec(0..2_u8, 0..3),
            prop::collection::vec(1..8_u64, 0..2),
            prop::bool::weighted(0.1),
        ), 0..60),
    ) {
        let (mut list, mut naive) = (List::default(), Vec::<Naive>::new());
        for (id, (object, severity, mut problems, back, restore)) in (10..).zip(steps) {
            let named: Vec<u64> = back.iter().map(|back| id - back).collect();
            let mut sent = match severity {
                Some(severity) => alarm(id, object, severity, &problems),
                None => Acknowledgement::notification(None, "someone"),
            };
            sent.correlated = named.iter().copied().map(NotificationId).collect();
            apply(&mut list, &sent);

            problems.sort();
            problems.dedup();
            let is_named = |it: &Naive| named.contains(&it.ids[0]) || named.contains(it.ids.last().unwrap());
            let same = naive.iter().position(|it| it.object == object && it.problems == problems);
            match (severity, same) {
                (None, _) => naive.iter_mut().for_each(|it| it.acknowledged |= is_named(it)),
                (Some(Severity::Cleared), _) if naive.iter().any(is_named) => naive.retain(|it| !is_named(it)),
                (Some(Severity::Cleared), _) => naive.retain(|it| {
                    let alike = it.object == object && (problems.is_empty() || it.problems == problems);
                    !(alike && (named.is_empty() || it.ids.len() > 2))
                }),
                (Some(severity), Some(same)) => {
                    let it = &mut naive[same];
                    it.acknowledged &= severity <= it.severity;
                    it.severity = severity;
                    it.ids.push(id);
                }
                (Some(severity), None) => {
                    naive.push(Naive { object, problems, ids: vec![id], severity, acknowledged: false });
                }
            }
            if restore {
                list = List::restore(list.iter().cloned().collect(), 0);
            }
            let found = list.iter().map(|it| (it.id.0, it.count, it.acknowledged.is_some()));
            let wanted = naive.iter().map(|it| (it.ids[0], it.ids.len() as u64, it.acknowledged));
            prop_assert_eq!(found.collect::<Vec<_>>(), wanted.collect::<Vec<_>>());
        }
    }
}

#[test]
fn a_problem_is_the_same_whatever_room_its_text_has_and_however_its_class_is_given() {
    let with = |id, severity, class, text: &'static [u8]| {
        let mut sent = alarm(id, 1, severity, &[1]);
        let Details::Alarm(alarm) = &mut sent.details else { unreachable!() };
        (alarm.problems[0].class, alarm.problems[0].value) = (class, Value::String(text.into()));
        sent
    };
    let mut list = List::default();
    apply(&mut list, &with(1, Severity::Major, ClassId::default(), b"fan\0\0junk\0"));
    apply(&mut list, &with(2, Severity::Major, ClassId::default(), b"fan 2\0"));
    apply(&mut list, &with(3, Severity::Cleared, CLASS, b"fan\0"));
    assert_eq!(ids(&list), [2]);
}

#[test]
fn a_full_list_drops_the_least_severe_and_oldest_and_counts_them() {
    let (mut list, most) = (List::default(), ActiveAlarms::MAX_ALARMS as u64);
    apply(&mut list, &alarm(1, 1, Severity::Critical, &[]));
    (2..=most + 2).for_each(|id| apply(&mut list, &alarm(id, id as u32, Severity::Minor, &[])));
    assert_eq!(
        (&ids(&list)[..2], ids(&list).len() as u64, list.overflowed),
        (&[1, 4][..], most, 2)
    );

    let (mut paged, mut rest) = (Vec::new(), Some(0..u64::MAX));
    while let Some(page) = rest.map(|within| list.page(within)) {
        paged.extend(page.alarms.iter().map(|it| it.id.0));
        rest = page.rest;
    }
    assert!(paged == ids(&list));
    apply(&mut list, &Acknowledgement::notification(None, "someone"));
    assert_eq!(list.overflowed, 0);
}

#[test]
fn large_alarms_fill_the_list_by_their_size() {
    let mut list = List::default();
    for id in 1..=300 {
        let mut large = alarm(id, id as u32, Severity::Minor, &[]);
        large.header.text = Some(vec![b'x'; 60_000].into());
        apply(&mut list, &large);
    }
    let bytes: usize = list.iter().map(|it| it.latest.len()).sum();
    assert!(bytes <= ActiveAlarms::MAX_BYTES && bytes + 70_000 > ActiveAlarms::MAX_BYTES);
    assert_eq!(ids(&list).len() as u64 + list.overflowed, 300);
}

#[test]
fn version_1_is_written_and_read_a_newer_one_refused_and_a_damaged_one_passed_over() {
    const V1: &[u8] = include_bytes!("v1.state");
    let mut list = List::default();
    apply(&mut list, &alarm(7, 1, Severity::Minor, &[1]));
    apply(&mut list, &alarm(8, 1, Severity::Major, &[1]));
    let mut acknowledgement = Acknowledgement::notification(None, "root");
    acknowledgement.correlated.push(NotificationId(7));
    apply(&mut list, &acknowledgement);
    list.overflowed = 3;
    let follower = Follower { list, through: Position(300), unsaved: 0 };
    assert_eq!(follower.seal(follower.through, Some(5)), V1);

    let file = tempfile::NamedTempFile::new().unwrap();
    let load = |flipped: Option<usize>| {
        let mut bytes = V1.to_vec();
        flipped.into_iter().for_each(|at| bytes[at] ^= 2);
        std::fs::write(&file, bytes).unwrap();
        Active::load(file.path().into()).map(|it| (it.follower.unwrap(), it.gap))
    };
    let (loaded, gap) = load(None).unwrap();
    assert_eq!(loaded.seal(loaded.through, gap), V1);
    assert!(load(Some(8)).unwrap_err().to_string().contains("a newer release"));
    assert_eq!(load(Some(V1.len() - 1)).unwrap().0.through, Position::START);
}

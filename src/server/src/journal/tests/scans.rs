//! Scans, against a filter over a plain list.

use std::ops::RangeInclusive;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::*;

const BATCHES: u64 = 150;
const BATCH: u64 = 24;

/// Several segments of several spans in each lane. Many producers take turns with ids from their
/// own blocks, event times wander, and a few ids come twice.
fn busy_journal() -> Rig {
    let (mut rig, mut batch) = (Rig::new().with_segments(200_000), Batch::default());
    let mut next_ids = [0; 300];
    for number in 0..BATCHES * BATCH {
        let dice = u64::from(crc32fast::hash(&(number * number).to_le_bytes()));
        let producer = dice as usize / 8 % if number % 1000 < 500 { 300 } else { 2 };
        next_ids[producer] += u64::from(dice % 50 != 0);
        let id = NotificationId(1000 * producer as u64 + next_ids[producer]);
        let time = Time(number as i64 - if dice % 97 == 0 { 2000 } else { dice as i64 % 20 });
        let topic = match Kind::ALL.get(dice as usize % 7) {
            Some(&kind) => Topic::Notification { kind, id, time },
            None => Topic::Record { stream: StreamId(number / 100 * 8 + dice % 3) },
        };
        let origin = Origin { outbox: OutboxId(producer as u64), offset: Offset(number) };
        batch.push(origin, topic, &vec![number as u8; dice as usize % 1200]);
        if batch.len() as u64 == BATCH {
            rig.commit(&mut batch);
            batch.clear();
        }
    }
    rig
}

fn naive(model: &[Kept], scan: &Scan) -> Vec<Position> {
    let wanted = |kept: &&Kept| {
        let range = &scan.lanes[kept.topic.lane() as usize];
        range.as_ref().is_some_and(|range| range.contains(&kept.position))
            && match (kept.topic, &scan.key) {
                (Topic::Notification { time, .. }, Key::Times(times)) => times.contains(&time),
                (Topic::Notification { id, .. }, Key::Id(wanted)) => id == *wanted,
                (Topic::Notification { .. }, _) => true,
                (Topic::Record { stream }, key) => [Key::Any, Key::Stream(stream)].contains(key),
            }
    };
    let mut positions: Vec<_> = model.iter().filter(wanted).map(|kept| kept.position).collect();
    if scan.direction == Direction::Older {
        positions.reverse();
    }
    positions
}

/// Scans as the server does: a little at a time, going on from where it got to.
fn in_steps(rig: &Rig, mut scan: Scan, budget: usize, most: usize) -> Vec<Position> {
    let (view, mut found) = (rig.writer.view(), Vec::new());
    loop {
        let before = found.len();
        let scanned = view.scan(&scan, budget, |entry| {
            assert_eq!(Kept::from(entry), rig.model[entry.position.0 as usize - 1]);
            found.push(entry.position);
            if found.len() - before < most {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        assert!(found.len() - before <= most);
        let Scanned::Through(Position(through)) = scanned.unwrap() else { return found };
        let earlier = scan.clone();
        for range in scan.lanes.iter_mut().flatten() {
            *range = match scan.direction {
                Direction::Younger => Position(through + 1).max(*range.start())..=*range.end(),
                Direction::Older => *range.start()..=Position(through - 1).min(*range.end()),
            };
        }
        assert_ne!(scan, earlier, "no progress");
    }
}

fn scans(model: &[Kept]) -> impl Strategy<Value = Scan> + use<> {
    let last = BATCHES * BATCH + 10;
    let range = prop_oneof![
        Just(None::<RangeInclusive<Position>>),
        Just(Some(Position::START..=Position::END)),
        (0..last, 0..last).prop_map(|(first, last)| Some(Position(first)..=Position(last))),
    ];
    let own_key = |kept: &Kept| match kept.topic {
        Topic::Notification { id, .. } => Key::Id(id),
        Topic::Record { stream } => Key::Stream(stream),
    };
    let key = prop_oneof![
        1 => Just(Key::Any),
        4 => prop::sample::select(model.iter().map(own_key).collect::<Vec<_>>()),
        1 => (0..300_000u64).prop_map(|id| Key::Id(NotificationId(id))),
        2 => (-2000..4000i64, -5..300i64).prop_map(|(at, by)| Key::Times(Time(at)..=Time(at + by))),
    ];
    (prop::array::uniform3(range), prop::sample::select(Direction::ALL), key)
        .prop_map(|(lanes, direction, key)| Scan { lanes, direction, key })
}

#[test]
fn scans_agree_with_a_naive_filter() {
    let written = busy_journal();
    assert!(Lane::ALL.iter().all(|&lane| written.paths(lane, "idx").len() > 1));
    let reopened = Rig { model: written.model.clone(), ..Rig::from_image(&written.image()) };
    let budgets = prop::sample::select(vec![0, 100_000, usize::MAX]);
    let cases = (scans(&written.model), budgets, prop::sample::select(vec![1, 50, usize::MAX]));
    let (rng_seed, failure_persistence) = (RngSeed::Fixed(1), None);
    let config = Config { cases: 250, rng_seed, failure_persistence, ..Config::default() };
    let outcome = TestRunner::new(config).run(&cases, |(scan, budget, most)| {
        let expected = naive(&written.model, &scan);
        let most = most.max(expected.len() / 20);
        for rig in [&written, &reopened] {
            prop_assert_eq!(&in_steps(rig, scan.clone(), budget, most), &expected);
        }
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn a_search_reads_little_and_a_budget_stops_a_long_scan() {
    let rig = busy_journal();
    let (view, budget) = (rig.writer.view(), 200_000);
    let (some, scanned) = collect(&view, &everything(Key::Any), budget);
    assert_eq!(scanned, Scanned::Through(some.last().unwrap().position));
    assert!(some.len() < rig.model.len() / 5);

    let keys = [
        Key::Id(NotificationId(150_002)),
        Key::Id(NotificationId(150_900)),
        Key::Times(Time(3400)..=Time(3410)),
    ];
    for scan in keys.map(everything) {
        let (found, scanned) = collect(&view, &scan, budget);
        assert_eq!((found.len(), scanned), (naive(&rig.model, &scan).len(), Scanned::End));
    }
}

#[test]
fn an_id_is_found_on_any_page_of_a_sidecar() {
    let (mut rig, mut batch) = (Rig::new().with_segments(100), Batch::default());
    let id = |number: u64| NotificationId(number * 37 % 400 * 1000);
    for number in 0..400 {
        let topic = Topic::Notification { kind: Kind::Alarm, id: id(number), time: Time(0) };
        batch.push(Origin { outbox: OutboxId(1), offset: Offset(number) }, topic, &[0; 400]);
    }
    rig.commit(&mut batch);
    rig.append(&[Alarms]);
    for (number, kept) in (0..400).zip(&rig.model) {
        let (found, _) = collect(&rig.writer.view(), &everything(Key::Id(id(number))), usize::MAX);
        assert_eq!(found, std::slice::from_ref(kept));
    }
}

#[test]
fn a_scan_that_meets_an_error_first_says_how_far_it_came() {
    let mut rig = Rig::new().with_segments(100);
    (0..3).for_each(|_| rig.append(&[Alarms]));
    let path = rig.paths(Alarms, "seg").remove(1);
    fs::remove_file(&path).unwrap();
    fs::create_dir(&path).unwrap();

    let (view, mut scan) = (rig.writer.view(), everything(Key::Any));
    let expected = (rig.model[..1].to_vec(), Scanned::Through(Position(1)));
    assert_eq!(collect(&view, &scan, usize::MAX), expected);
    scan.lanes[0] = Some(Position(2)..=Position::END);
    view.scan(&scan, usize::MAX, |_| panic!("nothing is readable here")).unwrap_err();
}

#[test]
fn a_range_that_starts_on_an_entry_of_another_lane_does_not_repeat_it() {
    let mut rig = Rig::new();
    rig.append(&[Records, Alarms, Alarms, Records]);
    let lanes = [Some(Position(1)..=Position(4)), None, Some(Position(3)..=Position(4))];
    let scan = Scan { lanes, ..everything(Key::Any) };
    assert_eq!(in_steps(&rig, scan, 0, usize::MAX), [2, 3, 4].map(Position));
}

//! Pins version 1 of the parcels and of `cluster.state`. Other releases share a stream with this
//! one, so the files in `formats/` never change.

use std::collections::BTreeMap;
use std::fs;

use saf_model::{
    FileAttributes, Filter, FullAction, Kind, NotificationId, StreamChange, StreamId, StreamName,
    StreamSettings, Suppression, Time,
};
use saf_wire::Ack;

use super::parcel::Subject;
use super::*;

/// A line of hexadecimal digits for each parcel.
const PARCELS: &str = include_str!("formats/v1-parcels.txt");
const STATE: &[u8] = include_bytes!("formats/v1-cluster.state");

const ORIGIN: Origin = Origin { outbox: OutboxId(7), offset: Offset(300) };

fn label(node: &str, number: u64) -> Label {
    Label { version: 1, node: node.into(), epoch: 0x1122_3344_5566_7788, number }
}

/// One of each, in an order in which they can be applied.
fn ops() -> Vec<Op> {
    let (name, node) = (|| StreamName::new("safLgStr=shop").unwrap(), || "b".to_owned());
    let file = |name: &str| FileAttributes {
        file_name: name.into(),
        path: "dir".into(),
        max_file_size: 4096,
        record_size: 200,
        high_availability: false,
        full_action: FullAction::Halt,
        format: None,
    };
    let settings = |name| StreamSettings { halt_threshold: 70, ..StreamSettings::new(file(name)) };
    let filter = Filter::of(&[Kind::StateChange]);
    let rule =
        |name: &str| Suppression { name: name.into(), filter: filter.clone(), allowance: None };
    let streams = BTreeMap::from([(StreamName::configured("audit").unwrap(), settings("audit"))]);
    let Origin { outbox, offset } = ORIGIN;
    vec![
        Op::Declare(Declaration { streams, rules: vec![rule("file")], max_application_streams: 9 }),
        Op::Open { name: name(), create: Some(file("shop")) },
        Op::Release { name: name() },
        Op::Reclaim { name: name(), settings: settings("shop"), host: Some("a".into()) },
        Op::Change {
            name: name(),
            change: StreamChange { halt_threshold: Some(50), ..StreamChange::default() },
        },
        Op::Rotate { name: name() },
        Op::Suppress(rule("gone")),
        Op::Unsuppress { name: "gone".into() },
        Op::Suppress(rule("added")),
        Op::Expire { node: node(), heard: 2 },
        Op::Evict { node: node() },
        Op::Admit { node: node() },
        Op::WantAlarms { from: node() },
        Op::Alarms(crate::active::Part { offset: 1, total: 5, bytes: "part".into() }),
        Op::Ask { name: name(), outbox, offset, since: 3 },
        Op::Answer {
            name: name(),
            outbox,
            ack: Ack { stream: StreamId(8), through: offset, refused: vec![Offset(1)..=offset] },
        },
    ]
}

fn parcels() -> Vec<(Label, Body<'static>)> {
    let notification = Subject::Notification(Kind::Alarm, NotificationId(1 << 50), Time(1234));
    let items = Items {
        streams: vec![StreamName::new("safLgStr=shop").unwrap()],
        entries: [notification, Subject::Record(0)]
            .map(|it| (ORIGIN, it, b"body"[..].into()))
            .into(),
        marks: vec![ORIGIN],
        acks: vec![(StreamId(8), ORIGIN)],
        notices: 3,
    };
    vec![
        (label("a", 1), Body::Join { home: 11, after: Some(0) }),
        (label("b", 1), Body::Join { home: 12, after: Some(0) }),
        (label("a", 2), Body::Ops(ops())),
        (label("a", 3), Body::Items(items)),
    ]
}

fn pinned() -> Vec<Vec<u8>> {
    let byte = |line: &str, at| u8::from_str_radix(&line[at..at + 2], 16).unwrap();
    PARCELS.lines().map(|it| (0..it.len()).step_by(2).map(|at| byte(it, at)).collect()).collect()
}

/// A third node that has applied [`parcels`].
fn follower() -> Cluster {
    let memory = Memory {
        cluster: "saf".into(),
        node: "c".into(),
        home: 13,
        stream_created: Some(1_700_000_000_123_456_789),
        base: Position(40),
        missed_through: 2,
        missed: Some(1..=2),
        ..Memory::default()
    };
    let mut cluster = Cluster::new(memory, 1, Duration::from_secs(30), Declaration::default());
    for (sequence, parcel) in (1..).zip(parcels()) {
        let payload = encoded(&parcel);
        if let Applied::Change(change) = cluster.apply(sequence, &payload, Instant::now()).unwrap()
        {
            assert!(change.ops.iter().all(|(_, result, _)| result.is_ok()), "{change:?}");
        }
    }
    cluster
}

#[test]
fn parcels_have_the_bytes_of_version_1() {
    let snapshot = (label("a", 4), Body::Snapshot(follower().memory.shared.into()));
    let (samples, pinned) = ([parcels(), vec![snapshot]].concat(), pinned());
    assert_eq!(samples.iter().map(encoded).collect::<Vec<_>>(), pinned);
    for (sample, bytes) in samples.into_iter().zip(&pinned) {
        assert_eq!(open(1, bytes), Ok(Some(sample)));
    }
}

#[test]
fn a_newer_parcel_ends_the_node_and_a_foreign_message_is_passed_over() {
    let newer = encoded(&(Label { version: VERSION + 1, ..label("z", 1) }, "anything"));
    assert!(open(1, &newer).unwrap_err().contains("upgrade safd"));
    assert_eq!(open(1, b"hello"), Ok(None));
}

#[test]
fn the_state_of_version_1_is_read_and_a_newer_or_damaged_one_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let load = |bytes: &[u8]| {
        fs::write(&file, bytes).unwrap();
        SEAL.load::<Memory>(file.path()).map_err(|error| error.to_string())
    };
    assert_eq!(load(STATE), Ok(Some(follower().memory)));
    for (at, complaint) in [(9, "a newer release"), (STATE.len() - 1, "damaged")] {
        let mut bytes = STATE.to_vec();
        bytes[at] ^= 1;
        assert!(load(&bytes).unwrap_err().contains(complaint));
    }
}

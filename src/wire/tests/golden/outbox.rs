//! An outbox's file, which an older library shares with a newer server. Its header is in the
//! machine's byte order, so the fixture lists words.

use std::fs;

use saf_model::{Offset, Position, StreamId};
use saf_wire::Cursors;
use saf_wire::guest::NoFork;
use saf_wire::outbox::{BootId, Consumer, Copied, Draft, Item, OpenError, Producer};

use crate::stored::{notification, record};
use crate::{line, pinned};

const CAPACITY: usize = 512 << 10;
const RING: usize = 12 << 10;
const BOOT: BootId = BootId(5 << 64 | 4);
const START: Offset = Offset(16);
const STREAM: StreamId = StreamId(13);

/// A file with three items, and something in each field of its header.
fn fixture() -> Vec<u8> {
    let items = pinned("outbox items").unwrap();
    let mut file = vec![0; RING + CAPACITY];
    let mut put = |at: usize, bytes: &[u8]| file[at..at + bytes.len()].copy_from_slice(bytes);
    for (_field, at, word) in [
        ("magic", 0, u64::from_le_bytes(*b"SAFOUTBX")),
        ("version", 8, 1),
        ("boot, low", 16, 4),
        ("boot, high", 24, 5),
        ("spare ids", 32, 6),
        ("rules version", 40, 7),
        ("served alarms", 48, 8),
        ("served others", 56, 9),
        ("head", 64, START.0 + items.len() as u64),
        ("tail", 128, START.0),
        ("suppressed by rule 2", 336, 1),
        ("first stream", 1344, STREAM.0),
        ("first missed", 9536, START.0 + 1),
        ("last missed", 9544, 40),
    ] {
        put(at, &word.to_ne_bytes());
    }
    for (_flag, at) in [("server asleep", 192), ("client asleep", 256)] {
        put(at, &1_u32.to_ne_bytes());
    }
    put(RING + START.0 as usize, items);
    file
}

#[test]
fn both_sides_write_the_layout_of_version_1() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("outbox");
    let (consumer, file) = Consumer::create(&path, CAPACITY, START, BOOT).unwrap();
    let file = NoFork::begin().adopt(file.into());
    let mut producer = Producer::new(file).unwrap();
    consumer.replace_ids(|count| (count == 32_768).then_some(6));
    consumer.set_rules_version(7);
    consumer.set_served(Cursors([Position(8), Position(9)]));
    consumer.note_stream(STREAM, true);
    assert_eq!(consumer.missed(), None);
    consumer.note_missed(Offset(40));
    assert!(consumer.sleep());
    producer.count_suppressed(2);

    let mut drafts: [Draft; 3] = Default::default();
    drafts[0].notification(&notification()).unwrap();
    drafts[1].record(STREAM, false, &record()).unwrap();
    drafts[2].record(STREAM, true, &record()).unwrap();
    drafts.iter().for_each(|draft| producer.push(draft));
    producer.wait_for_room(&drafts[0], std::time::Duration::ZERO);

    let items = drafts.each_ref().map(Draft::as_bytes).concat();
    let wanted = line("outbox items", &items);
    assert!(pinned("outbox items") == Some(&items), "v1.txt does not have:\n{wanted}");
    let (written, fixture) = (fs::read(&path).unwrap(), fixture());
    assert_eq!(written.len(), fixture.len());
    assert_eq!((0..written.len()).find(|&at| written[at] != fixture[at]), None);
}

#[test]
fn a_file_of_version_1_is_read_and_a_newer_one_is_refused_untouched() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("outbox");
    fs::write(&path, fixture()).unwrap();
    let mut consumer = Consumer::open(&path, BOOT).unwrap();
    assert_eq!(consumer.streams(), [STREAM]);
    assert_eq!(consumer.missed(), Some(Offset(17)..=Offset(40)));
    let body = pinned("record 0").unwrap();
    let mut due = vec![
        Item::Record { stream: STREAM, ack: true, body },
        Item::Record { stream: STREAM, ack: false, body },
        Item::Notification(pinned("notification 0").unwrap()),
    ];
    let left = consumer.take(CAPACITY, &mut Copied::default(), |item, _| Some(item) == due.pop());
    assert_eq!((left, due), (Ok(false), vec![]));
    drop(consumer);

    let mut newer = fixture();
    newer[8..16].copy_from_slice(&2_u64.to_ne_bytes());
    fs::write(&path, &newer).unwrap();
    assert!(matches!(Consumer::open(&path, BOOT), Err(OpenError::Newer(2))));
    assert!(fs::read(&path).unwrap() == newer);
}

//! Both sides of a real outbox file.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use saf_model::{LogSeverity, Name, Offset, Record, RecordHeader, StreamId, Time};
use saf_wire::guest::NoFork;
use saf_wire::outbox::{BootId, Consumer, Copied, Damage, Draft, Item, OpenError, Producer};
use tempfile::TempDir;

const CAPACITY: usize = 512 << 10;
const BOOT: BootId = BootId(7);

struct Outbox {
    path: PathBuf,
    producer: Producer,
    consumer: Consumer,
    _dir: TempDir,
}

impl Outbox {
    fn new(start: Offset) -> Self {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("outbox");
        let (consumer, file) = Consumer::create(&path, CAPACITY, start, BOOT).unwrap();
        let file = NoFork::begin().adopt(file.into());
        Self { path, producer: Producer::new(file).unwrap(), consumer, _dir: dir }
    }

    /// Sends a record whose time is `number`.
    fn send(&mut self, number: i64, body_len: usize) -> Option<Offset> {
        let header = RecordHeader::Generic {
            class: None,
            user: Name::default(),
            severity: LogSeverity::Info,
        };
        let record = Record { time: Time(number), header, body: vec![b'x'; body_len].into() };
        let mut draft = Draft::default();
        draft.record(StreamId(9), false, &record).unwrap();
        let offset = self.producer.place(&draft)?;
        self.producer.push(&draft);
        Some(offset)
    }

    fn take_all(&mut self) -> Result<Vec<(i64, Offset)>, Damage> {
        let mut taken = Vec::new();
        while self.consumer.take(1000, &mut Copied::default(), |item, offset| {
            let Item::Record { body, .. } = item else { panic!("{item:?}") };
            taken.push((saf_wire::decode::<Record>(body).unwrap().time.0, offset));
            true
        })? {}
        Ok(taken)
    }

    fn file(&self) -> File {
        File::options().write(true).open(&self.path).unwrap()
    }
}

#[test]
fn items_of_any_size_go_round_the_ring_in_order() {
    let mut outbox = Outbox::new(Offset(0));
    let mut number = 0;
    for _ in 0..5 {
        let mut sent = Vec::new();
        while let Some(offset) = outbox.send(number, (number as usize * 7919) % 9000) {
            sent.push((number, offset));
            number += 1;
        }
        assert!(sent.len() > 50);
        assert_eq!(outbox.take_all().unwrap(), sent);
        assert_eq!(outbox.send(number, 9000), None, "taking alone frees no room");
        outbox.consumer.release(outbox.consumer.taken());
    }
}

#[test]
fn a_later_server_takes_again_what_was_not_released() {
    let mut outbox = Outbox::new(Offset(0));
    let offsets = [1, 2].map(|number| outbox.send(number, 10).unwrap());
    outbox.take_all().unwrap();
    outbox.consumer.release(offsets[0]);
    outbox.consumer.note_stream(StreamId(9), true);

    outbox.consumer = Consumer::open(&outbox.path, BOOT).unwrap();
    assert_eq!(outbox.take_all().unwrap(), [(2, offsets[1])]);
    assert_eq!(outbox.consumer.streams(), [StreamId(9)]);
    assert!(matches!(Consumer::open(&outbox.path, BootId(8)), Err(OpenError::Stale)));
}

#[test]
fn items_move_to_a_new_outbox_at_their_old_offsets() {
    let mut old = Outbox::new(Offset(0));
    let offsets = [1, 2, 3].map(|number| old.send(number, 10).unwrap());
    let mut new = Outbox::new(offsets[0]);
    new.producer.inherit(&old.producer);
    assert_eq!(new.take_all().unwrap(), [(2, offsets[1]), (3, offsets[2])]);
}

#[test]
fn the_lock_lasts_as_long_as_the_owner() {
    let outbox = Outbox::new(Offset(0));
    assert!(Consumer::has_owner(&outbox.path).unwrap());
    drop(outbox.producer);
    assert!(!Consumer::has_owner(&outbox.path).unwrap());
}

#[test]
fn a_truncated_file_is_damage_and_not_a_crash() {
    for len in [0, 100, 12 << 10] {
        let mut outbox = Outbox::new(Offset(0));
        outbox.send(1, 10).unwrap();
        outbox.file().set_len(len).unwrap();
        assert!(!outbox.take_all().is_ok_and(|taken| !taken.is_empty()), "cut to {len}");
        outbox.consumer.release(outbox.consumer.taken());
    }
}

#[test]
fn scribbled_offsets_and_items_are_damage() {
    for at in [0, 64, 12 << 10] {
        let mut outbox = Outbox::new(Offset(0));
        outbox.send(1, 10).unwrap();
        outbox.file().write_all_at(&[0xf0; 8], at).unwrap();
        assert!(outbox.take_all().is_err(), "scribbled at {at}");
    }
}

#[test]
fn a_head_that_goes_back_is_damage_and_stays_so() {
    let mut outbox = Outbox::new(Offset(0));
    let head = outbox.send(1, 10).unwrap();
    assert_eq!(outbox.consumer.head(), Ok(head));
    for scribbled in [0, head.0] {
        outbox.file().write_all_at(&scribbled.to_ne_bytes(), 64).unwrap();
        assert!(outbox.take_all().is_err(), "with the head at {scribbled}");
    }
}

#[test]
fn a_sealed_outbox_gives_only_what_it_had() {
    let mut outbox = Outbox::new(Offset(0));
    let first = outbox.send(1, 10).unwrap();
    outbox.consumer.set_sealed(true);
    let second = outbox.send(2, 10).unwrap();
    assert!(!outbox.consumer.sleep());
    assert_eq!(outbox.take_all().unwrap(), [(1, first)]);
    assert!(outbox.consumer.sleep());
    outbox.consumer.set_sealed(false);
    assert_eq!(outbox.take_all().unwrap(), [(2, second)]);
}

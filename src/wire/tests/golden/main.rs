//! Pins the bytes of version 1: of every message, of all that the journal stores, and of an outbox.
//!
//! Released libraries and stored history depend on them, so a line of `v1.txt` never changes. A new
//! variant fails these tests until it has a sample, and the failure shows the line to add.

mod messages;
mod outbox;
mod stored;

use std::fmt::Debug;

use saf_wire::{decode, encode};
use serde::{Deserialize, Serialize};

const PINNED: &str = include_str!("v1.txt");

/// The bytes that `v1.txt` has for `name`.
fn pinned(name: &str) -> Option<&'static [u8]> {
    let hex = PINNED.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(" = "))?;
    let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
    Some((0..hex.len()).step_by(2).map(byte).collect::<Vec<_>>().leak())
}

fn line(name: &str, bytes: &[u8]) -> String {
    format!("{name} = {}", bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>())
}

/// Each sample encodes to its pinned bytes, and those decode to it.
#[track_caller]
fn pin<T: Serialize + Deserialize<'static> + PartialEq + Debug>(name: &str, samples: &[T]) {
    let mut unpinned = Vec::new();
    for (number, sample) in samples.iter().enumerate() {
        let (name, mut bytes) = (format!("{name} {number}"), Vec::new());
        encode(sample, &mut bytes).unwrap();
        match pinned(&name) {
            Some(pinned) if pinned == bytes => assert_eq!(&decode::<T>(pinned).unwrap(), sample),
            _ => unpinned.push(line(&name, &bytes)),
        }
    }
    assert!(unpinned.is_empty(), "v1.txt does not have:\n{}", unpinned.join("\n"));
}

/// As [`pin`], for one sample of each variant of an enum, in their order.
#[track_caller]
fn pin_variants<T: Serialize + Deserialize<'static> + PartialEq + Debug>(name: &str, all: &[T]) {
    pin(name, all);
    for number in 0..all.len() {
        assert_eq!(usize::from(pinned(&format!("{name} {number}")).unwrap()[0]), number);
    }
    let next = decode::<T>(vec![all.len() as u8].leak());
    let is_unknown = next.is_err_and(|error| error.to_string().contains("variant index"));
    assert!(is_unknown, "{name} has a variant without a sample");
}

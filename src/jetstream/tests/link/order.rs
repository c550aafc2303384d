//! Everyone reads everything, in one order.

use std::thread;

use saf_jetstream::{Event, MAX_MESSAGE, MIN_SIZE, Settings};
use saf_testbed::Nats;

use crate::peer::{Peer, STREAM, settings};

fn largest(label: u64) -> Vec<u8> {
    let mut payload = label.to_string().into_bytes();
    payload.resize(MAX_MESSAGE, 0xff);
    payload
}

#[test]
fn writers_a_slow_reader_and_a_late_one_all_read_the_same() {
    let Some(nats) = Nats::start(3, "max_payload: 524288") else { return };
    let on =
        |index: usize| Settings { servers: nats.urls()[index..=index].into(), ..settings(&nats) };
    // They race to create the stream.
    let mut peers = [0, 1, 2].map(|index| Peer::new(on(index), 1));
    thread::scope(|scope| {
        for (writer, peer) in peers[..2].iter_mut().enumerate() {
            scope.spawn(move || {
                for number in 0..250 {
                    peer.round_trip(format!("{writer}-{number}"));
                }
                peer.round_trip(largest(writer as u64));
            });
        }
    });
    peers[0].send("end", None);
    let mut late = Peer::new(on(2), 1);
    assert_eq!(late.receive("end"), 503);
    for peer in &mut peers {
        peer.receive("end");
        assert!(peer.messages == late.messages);
    }
    let mut resumed = Peer::new(on(1), 400);
    resumed.receive("end");
    assert!(resumed.messages == late.messages[399..]);

    let info = nats.request(&format!("$JS.API.STREAM.INFO.{STREAM}"), "");
    assert_eq!(info["state"]["consumer_count"], 0);
}

#[test]
fn a_reader_beyond_retention_goes_on_from_the_oldest_snapshot_that_will_do() {
    let Some(nats) = Nats::start(1, "") else { return };
    let settings = Settings { max_size: MIN_SIZE, ..settings(&nats) };
    let mut writer = Peer::new(settings.clone(), 1);
    for label in 1..=12 {
        writer.round_trip(largest(label));
    }
    let mut reader = Peer::new(settings, 2);
    reader.expect_trouble("no longer has message 2, nor yet a snapshot");

    // The stream holds 5 to 12, so a snapshot of 3 leaves a gap.
    for of in [3, 4, 10] {
        writer.send(format!("up to {of}"), Some(of));
        writer.receive(format!("up to {of}"));
    }
    let snapshot = reader.until(|it| matches!(it, Event::Snapshot { .. }).then(|| it.clone()));
    assert_eq!(snapshot, Event::Snapshot { of: 4, payload: "up to 4".into() });
    reader.receive("up to 10");
    assert!(reader.messages == writer.messages[4..]);
}

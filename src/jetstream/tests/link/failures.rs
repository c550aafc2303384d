//! Servers die, freeze and go out of reach, and the order holds.

use std::time::Instant;

use saf_jetstream::{Event, Settings};
use saf_testbed::{Nats, Relay};

use crate::peer::{Peer, STREAM, settings};

fn outlive_the_leader(strike: fn(&mut Nats, usize)) {
    let Some(mut nats) = Nats::start(3, "") else { return };
    let mut first = Peer::new(settings(&nats), 1);
    first.round_trip("before");
    let leader = nats.leader(STREAM);
    // One of them is connected to each server.
    let mut peers = [0, 1, 2].map(|turns| {
        let mut settings = settings(&nats);
        settings.servers.rotate_left(turns);
        let mut peer = Peer::new(settings, 1);
        peer.receive("before");
        peer
    });
    strike(&mut nats, leader);
    let struck = Instant::now();
    for (index, peer) in peers.iter_mut().enumerate() {
        peer.round_trip(format!("during {index}"));
    }
    println!("all resumed after {:?}", struck.elapsed());
    nats.revive(leader);
    first.round_trip("after");
    for peer in &mut peers {
        peer.receive("after");
        assert_eq!((&peer.messages, peer.stream_created), (&first.messages, first.stream_created));
    }
}

#[test]
fn all_go_on_when_the_leader_is_killed() {
    outlive_the_leader(Nats::kill);
}

#[test]
fn all_go_on_when_the_leader_is_frozen() {
    outlive_the_leader(Nats::freeze);
}

#[test]
fn the_stream_is_the_same_after_all_servers_were_killed() {
    let Some(mut nats) = Nats::start(3, "") else { return };
    let mut peer = Peer::new(settings(&nats), 1);
    peer.round_trip("before");
    (0..3).for_each(|index| nats.kill(index));
    peer.send("during", None);
    peer.expect_trouble("cannot connect to NATS");
    (0..3).for_each(|index| nats.revive(index));
    assert_eq!(peer.receive("during"), 2);
}

#[test]
fn a_cut_is_trouble_until_it_is_mended_and_loses_nothing() {
    let Some(nats) = Nats::start(1, "") else { return };
    let relay = Relay::to(nats.addresses()[0]);
    let mut near = Peer::new(settings(&nats), 1);
    let mut far = Peer::new(Settings { servers: vec![relay.url()], ..settings(&nats) }, 1);
    far.round_trip("before");
    relay.cut();
    far.send("held", None);
    near.round_trip("missed");
    far.expect_trouble("cannot connect to NATS");
    relay.mend();
    far.until(|event| matches!(event, Event::Connected { .. }).then_some(()));
    far.round_trip("after");
    near.receive("after");
    assert_eq!(far.messages[..2], ["before", "missed"]);
    assert!(far.messages.contains(&"held".into()) && far.messages == near.messages);
}

//! Writes whose messages JetStream deleted before the node with their file had read them.

use std::fs;
use std::os::unix::fs::symlink;

use saf_client::Options;
use saf_testbed::Relay;

use super::*;

const SMALL: &str = "max_size = '4 MiB'";

/// Pushes all earlier messages out of a [`SMALL`] stream.
fn flood(node: &Site) {
    let session = node.session();
    for number in 0..120 {
        send(&session, number, 60_000).unwrap();
        session.flush().unwrap();
    }
}

/// The acknowledgement of the write with the invocation 7.
#[track_caller]
fn outcome(session: &Session, of: &str) -> Result<()> {
    match session.next_event(Some(PATIENCE)).unwrap() {
        Some(Event::Written { invocation: 7, result }) => result,
        other => panic!("{of}: {other:?} is no acknowledgement"),
    }
}

/// Waits until a client with an open stream has found the node's new server.
fn await_client(node: &Site) {
    eventually("the client is back", || {
        node.json("safctl clients").iter().any(|client| client["streams"] == 1)
    });
}

#[test]
fn a_write_that_its_only_file_has_missed_is_refused_even_after_a_restart_of_its_node() {
    let Some(nats) = Nats::start(1, "") else { return };
    let [mut host, running, mut restarted] =
        ["a", "b", "c"].map(|it| node(it, &nats.urls(), SMALL));
    let _kept = open(&host.session(), "lent", Some(attributes("lent", false))).unwrap();
    let writers = [(&running, "running"), (&restarted, "restarted")].map(|(node, name)| {
        let session = node.session();
        let stream = open(&session, "lent", None).unwrap();
        (session, stream, name)
    });
    host.kill();
    for (session, stream, _) in &writers {
        stream.write_async(record("missed"), Some(7)).unwrap();
        session.flush().unwrap();
    }
    flood(&running);
    // It is up to date, and has the write behind its checkpoint.
    restarted.run("safctl suppress add quiet --type state-change");
    restarted.kill();
    restarted.start();
    await_client(&restarted);
    host.start();

    for (session, stream, name) in &writers {
        assert!(outcome(session, name).is_err(), "{name}");
        write(stream, name).unwrap();
    }
    let lines = host.lines("lent");
    assert_eq!(Vec::from_iter(lines.iter().map(|it| it.trim())), ["1 running", "2 restarted"]);
}

/// Each node publishes a write and never hears it come back. One goes on running. One restarts,
/// and its client is back before it joins. One restarts twice before its client is back.
#[test]
fn a_write_in_a_parcel_that_its_own_node_has_missed_is_not_acknowledged_as_written() {
    const NAMES: [&str; 3] = ["running", "early", "late"];
    let Some(nats) = Nats::start(1, "") else { return };
    let relays = NAMES.map(|_| Relay::to(nats.addresses()[0]));
    let witness = node("witness", &nats.urls(), SMALL);
    let mut nodes = [0, 1, 2].map(|n| node(NAMES[n], &[relays[n].url()], ""));
    let doors = nodes.each_ref().map(|node| node.path("door"));
    let writers = [0, 1, 2].map(|n| {
        symlink("safd.sock", &doors[n]).unwrap();
        let options = Options { socket: doors[n].clone(), filter_events: false };
        let session = Session::connect(options).unwrap();
        let stream = open(&session, NAMES[n], Some(attributes(NAMES[n], false))).unwrap();
        // Once the stream's creation has been announced, the next heartbeat is a second away.
        session.status().unwrap();
        relays[n].deafen();
        stream.write_async(record("missed"), Some(7)).unwrap();
        (session, stream)
    });
    for node in &nodes {
        eventually("it gives up its connection", || node.said().contains("cannot connect to NATS"));
    }
    let [_, early, late] = &mut nodes;
    fs::remove_file(&doors[2]).unwrap();
    early.kill();
    late.kill();
    flood(&witness);

    early.start();
    await_client(early);
    relays.iter().for_each(Relay::mend);
    for _ in 0..2 {
        late.kill();
        late.start();
        await_service(late);
    }
    symlink("safd.sock", &doors[2]).unwrap();

    for ((name, node), (session, stream)) in NAMES.into_iter().zip(&nodes).zip(writers) {
        // It is written in the rare case that a heartbeat left first, and held it back.
        let is_written = outcome(&session, name).is_ok();
        assert_eq!(is_written, node.lines(name).concat().contains("missed"), "{name}");
        eventually("it writes again", || write(&stream, "kept").is_ok());
    }
}

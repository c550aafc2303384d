//! Streams that would break a promise, and streams that have broken one.

use std::fs;
use std::process::Command;

use saf_jetstream::Settings;
use saf_testbed::Nats;
use serde_json::{Value, json};

use crate::peer::{Peer, STREAM, settings};

fn administer(nats: &Nats, verb: &str, body: &Value) -> Value {
    let body = if body.is_null() { String::new() } else { body.to_string() };
    let answer = nats.request(&format!("$JS.API.STREAM.{verb}.{STREAM}"), &body);
    assert!(answer["error"].is_null(), "{body}: {answer}");
    answer
}

#[test]
fn a_stream_with_a_harmful_setting_is_refused_by_that_name() {
    let Some(nats) = Nats::start(1, "") else { return };
    Peer::new(settings(&nats), 1).round_trip("creates it");
    // With no stream left, NATS removes a directory just as the next stream needs it.
    Peer::new(Settings { cluster: "second".into(), ..settings(&nats) }, 1).round_trip("stays");
    let sound = administer(&nats, "INFO", &Value::Null)["config"].take();
    for (key, value) in [
        ("storage", json!("memory")),
        ("retention", json!("interest")),
        ("discard", json!("new")),
        ("max_age", json!(3_600_000_000_000_u64)),
        ("max_msgs_per_subject", json!(10)),
        ("max_msg_size", json!(65_536)),
        ("max_msgs", json!(999_999)),
        ("max_bytes", json!(1 << 20)),
        ("no_ack", json!(true)),
        ("allow_rollup_hdrs", json!(true)),
        ("allow_msg_ttl", json!(true)),
        ("persist_mode", json!("async")),
        ("first_seq", json!(7)),
        ("sources", json!([{ "name": "other" }])),
        ("subject_transform", json!({ "src": "saf.saf.in.parcel", "dest": "saf.saf.in.x" })),
        ("subjects", json!(["saf.saf.in.parcel"])),
        ("republish", Value::Null),
        (
            "republish",
            json!({ "src": "saf.saf.in.>", "dest": "saf.saf.out.>", "headers_only": true }),
        ),
    ] {
        let mut config = sound.clone();
        (config[key], config["deny_purge"]) = (value, false.into());
        administer(&nats, "DELETE", &Value::Null);
        administer(&nats, "CREATE", &config);
        Peer::new(settings(&nats), 1).expect_fatal(&format!("cannot be used: {key} is "));
    }

    administer(&nats, "DELETE", &Value::Null);
    administer(&nats, "CREATE", &sound);
    Peer::new(Settings { replicas: Some(3), ..settings(&nats) }, 1)
        .expect_fatal("num_replicas is 1");
    let mut running = Peer::new(settings(&nats), 1);
    running.round_trip("sound");
    let mut changed = sound;
    changed["max_msgs"] = 5.into();
    administer(&nats, "UPDATE", &changed);
    running.expect_fatal("max_msgs is 5");
}

#[test]
fn servers_that_cannot_hold_the_stream_are_refused() {
    let Some(nats) = Nats::start(1, "") else { return };
    Peer::new(Settings { replicas: Some(3), ..settings(&nats) }, 1)
        .expect_fatal("cluster.replicas");
    Peer::new(Settings { max_size: 1 << 50, ..settings(&nats) }, 1)
        .expect_fatal("cluster.max_size");
    let small = Nats::start(1, "max_payload: 524287").unwrap();
    Peer::new(settings(&small), 1).expect_fatal("max_payload of 524287");
}

#[test]
fn two_servers_have_two_copies() {
    let Some(nats) = Nats::start(2, "") else { return };
    Peer::new(Settings { servers: nats.urls()[..1].into(), ..settings(&nats) }, 1).round_trip("1");
    let info = nats.request(&format!("$JS.API.STREAM.INFO.{STREAM}"), "");
    assert_eq!(info["config"]["num_replicas"], 2);
}

#[test]
fn a_new_node_takes_two_copies_on_three_servers_but_not_one() {
    let Some(nats) = Nats::start(3, "") else { return };
    let with = |replicas, cluster: &str| {
        Peer::new(Settings { replicas, cluster: cluster.into(), ..settings(&nats) }, 1)
    };
    with(Some(2), "two").round_trip("created");
    with(None, "two").receive("created");
    with(Some(1), "one").round_trip("created");
    with(None, "one").expect_fatal("num_replicas is 1 and must be at least 2");
}

#[test]
fn a_stream_that_has_vanished_is_not_made_again() {
    let Some(nats) = Nats::start(1, "") else { return };
    let mut peer = Peer::new(settings(&nats), 1);
    peer.round_trip("one");
    administer(&nats, "DELETE", &Value::Null);
    Peer::new(settings(&nats), 2).expect_fatal("has vanished");
    peer.expect_fatal("has vanished");
}

#[test]
fn a_stream_that_has_lost_its_end_is_refused_even_if_it_has_grown_again() {
    let Some(mut nats) = Nats::start(1, "") else { return };
    let relay = saf_testbed::Relay::to(nats.addresses()[0]);
    let mut witness = Peer::new(Settings { servers: vec![relay.url()], ..settings(&nats) }, 1);
    let (store, backup) = (nats.directory(0).join("store"), nats.directory(0).join("backup"));
    witness.round_trip("kept");
    nats.kill(0);
    assert!(Command::new("cp").arg("-a").args([&store, &backup]).status().unwrap().success());
    nats.revive(0);
    witness.round_trip("lost");

    relay.cut();
    nats.kill(0);
    fs::remove_dir_all(&store).unwrap();
    fs::rename(&backup, &store).unwrap();
    nats.revive(0);
    Peer::new(settings(&nats), 3).expect_fatal("has lost message 2");
    assert_eq!(Peer::new(settings(&nats), 2).round_trip("other"), 2);
    relay.mend();
    witness.expect_fatal("has lost message 2");
}

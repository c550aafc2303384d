//! Clients that misuse their sockets.

use std::io::Write;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;

use saf_model::{ErrorKind, Filter, Kind, StreamId};
use saf_wire::outbox::Draft;
use saf_wire::{Call, Event, Request, RequestId, Signal, Token, decode, socket};

use crate::raw::*;
use crate::seeds;
use crate::site::*;

#[test]
fn garbage_ends_only_its_own_connection() {
    let site = Site::start("");
    let bystander = site.session();
    for mut rng in seeds(40) {
        let mut garbage = vec![0; rng.usize(8..900)];
        rng.fill(&mut garbage);
        if rng.bool() {
            let len = garbage.len() as u32 - 4;
            garbage[..4].copy_from_slice(&len.to_le_bytes());
        }
        let (stranger, client) = (dial(&site), Raw::open(&site));
        for mut socket in [&client.events, &client.socket, &stranger] {
            socket.write_all(&garbage).unwrap();
        }
        assert!(matches!(refusal(&stranger).kind(), ErrorKind::Library | ErrorKind::Version));
        assert_dropped(&stranger);
        assert_dropped(&client.socket);
    }
    assert_served(&bystander);
    eventually("only the bystander's outbox is left", || site.outboxes().len() == 1);
    site.assert_idle();
}

#[test]
fn an_oversized_frame_is_refused_before_its_body_comes() {
    let site = Site::start("");
    for len in [Call::MAX_LEN as u32 + 1, u32::MAX] {
        let client = Raw::open(&site);
        (&client.socket).write_all(&len.to_le_bytes()).unwrap();
        assert_dropped(&client.socket);
        let reason = format!("a frame of {len} bytes is over the limit of 1048576");
        eventually("safd says why", || site.said().contains(&reason));
    }
    let mut stranger = dial(&site);
    stranger.write_all(&1025_u32.to_le_bytes()).unwrap();
    assert!(refusal(&stranger).to_string().contains("not the hello of a client"));
    site.assert_well();
}

#[test]
fn a_request_out_of_turn_ends_the_connection() {
    let site = Site::start("");
    assert_eq!(Raw::greet(&site, None).unwrap().try_call(Request::Status), None);
    let client = Raw::open(&site);
    client.call(Request::Goodbye).unwrap();
    assert_eq!(client.try_call(Request::OpenReader), None);
    site.assert_well();
}

#[test]
fn connections_that_never_speak_hold_up_nobody_and_are_dropped() {
    let site = Site::start("quota.connections = 21");
    let silent: Vec<_> = (0..20).map(|_| dial(&site)).collect();
    (&silent[0]).write_all(&[3, 0, 0, 0, 1]).unwrap();
    site.assert_well();
    silent.iter().for_each(assert_dropped);
    let sessions = [(); 20].map(|()| site.session());
    assert_served(&sessions[0]);
}

#[test]
fn a_client_that_never_reads_its_replies_is_no_longer_read_from() {
    let site = Site::start("");
    let client = Raw::open(&site);
    let call = frame(&Call { id: Some(RequestId(1)), request: Request::Streams });
    let (calls, mut sent) = (call.repeat(512), 0);
    let mut fill = || {
        let before = sent;
        while let more @ 1.. = socket::send(&client.socket, &calls[sent % calls.len()..]).unwrap() {
            sent += more;
            assert!(sent < 4 << 20, "safd keeps on reading");
        }
        sent > before
    };
    while fill() {
        site.assert_idle();
    }
    site.assert_well();
    // Far more than the socket and the server's buffer held, so it has taken up again.
    for _ in 0..4000.min(sent / call.len()) {
        read_frame(&client.socket).unwrap();
    }
}

#[test]
fn a_subscriber_that_never_reads_holds_up_nobody() {
    let site = Site::start("");
    let (deaf, producer) = (Raw::open(&site), site.session());
    deaf.call(Request::Subscribe { token: Token(1), filter: Filter::of(&[Kind::Alarm]) }).unwrap();
    deaf.signal(Signal::Ready);
    let mut big = alarm("big=1");
    big.header.text = Some("x".repeat(20_000).into());
    for _ in 0..200 {
        producer.send(&mut big).unwrap();
        producer.flush().unwrap();
    }
    site.assert_well();
    let lag = producer.clients().unwrap().iter().map(|client| client.lag).max().unwrap();
    assert!(lag > 100, "only {lag} alarms wait in the journal, so the rest wait in memory");
}

#[test]
fn what_ended_subscriptions_missed_does_not_pile_up() {
    let site = Site::start("retention.alarms.max_size = 65536");
    let (deaf, producer) = (Raw::open(&site), site.session());
    let mut big = alarm("big=1");
    big.header.text = Some("x".repeat(60_000).into());
    for token in [1, 2].map(Token) {
        deaf.call(Request::Unsubscribe { token: Token(1) }).unwrap();
        deaf.call(Request::Subscribe { token, filter: about("big=1") }).unwrap();
        let before = producer.status().unwrap().discarded;
        eventually("retention takes its alarms", || {
            producer.send(&mut big).unwrap();
            producer.status().unwrap().discarded > before + 1
        });
    }
    deaf.signal(Signal::Ready);
    deaf.events.set_nonblocking(false).unwrap();
    let mut frames = std::iter::repeat_with(|| read_frame(&deaf.events).unwrap());
    let missed = frames.find_map(|frame| match decode(&frame).unwrap() {
        Event::Discarded(discards) => Some(discards.missed),
        _ => None,
    });
    assert!(missed.unwrap().iter().all(|it| it.token == Token(2)));
}

#[test]
fn unread_acknowledgements_for_invented_streams_do_not_pile_up() {
    let site = Site::start("");
    let (mut client, mut draft) = (Raw::open(&site), Draft::default());
    for stream in 1000..21_000 {
        draft.record(StreamId(stream), true, &record("")).unwrap();
        assert!(client.push(&draft));
    }
    client.signal(Signal::Wake);
    assert_dropped(&client.socket);
    site.assert_well();
}

#[test]
fn a_quiet_producer_is_served_during_floods_of_sends_requests_and_connections() {
    let site = Site::start("");
    let (quiet, done) = (site.session(), AtomicBool::new(false));
    let rounds = [const { AtomicU64::new(0) }; 3];
    let flood = |which: usize, round: &mut dyn FnMut()| {
        while !done.load(Relaxed) {
            round();
            rounds[which].fetch_add(1, Relaxed);
        }
    };
    thread::scope(|scope| {
        scope.spawn(|| {
            let (loud, mut alarm) = (site.session(), alarm("loud=1"));
            flood(0, &mut || drop(loud.send(&mut alarm)));
        });
        scope.spawn(|| {
            let curious = Raw::open(&site);
            flood(1, &mut || curious.tell(Request::StreamLimit).unwrap());
        });
        scope.spawn(|| flood(2, &mut || drop(Raw::open(&site))));
        let served = scope.spawn(|| {
            eventually("all floods run", || rounds.iter().all(|it| it.load(Relaxed) > 2));
            seeds(2).for_each(|_| assert_served(&quiet));
        });
        let served = served.join();
        done.store(true, Relaxed);
        served.unwrap();
    });
    site.assert_idle();
}

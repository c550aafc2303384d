//! Clients that spoil their outboxes, or leave them behind.

use std::fs;
use std::net::Shutdown;
use std::os::unix::fs::FileExt;
use std::thread;

use saf_model::{Offset, OutboxId};
use saf_wire::{Request, Resume, Signal};

use crate::raw::*;
use crate::seeds;
use crate::site::*;

fn with_items(site: &Site, object: &str, count: usize) -> Raw {
    let mut client = Raw::open(site);
    (0..count).for_each(|_| assert!(client.push_notification(&alarm(object))));
    client
}

#[test]
fn a_truncated_outbox_costs_only_its_owner_the_connection() {
    let site = Site::start("");
    let bystander = site.session();
    for len in [0, 7, 4096, RING_AT] {
        let client = with_items(&site, "cut=1", 10);
        client.call(Request::Flush).unwrap();
        client.file.set_len(len).unwrap();
        if len > HEAD_AT {
            client.scribble(HEAD_AT, 1 << 16);
        }
        client.signal(Signal::Wake);
        assert_dropped(&client.socket);
        eventually("its outbox is removed", || site.outboxes().len() == 1);
    }
    assert_eq!(history(&bystander, about("cut=1")).len(), 40);
    site.assert_well();
}

#[test]
fn scribbled_outboxes_hurt_nobody_else_even_across_a_restart() {
    let mut site = Site::start("[[suppress]]\nname = 'all'\ntypes = ['state-change']");
    let bystander = site.session();
    for mut rng in seeds(4) {
        let clients = [(); 12].map(|()| with_items(&site, "scribbled=1", 20));
        let restart = rng.bool();
        if restart {
            site.kill();
        }
        for client in &clients {
            for _ in 0..rng.usize(1..4) {
                let word = [0, 1, 8 * rng.u64(..200), 1 << 20, !7, !0, rng.u64(..)][rng.usize(..7)];
                match rng.u8(..4) {
                    0 => client.scribble(8 * rng.u64(2..40), word),
                    1 => client.scribble(HEAD_AT + 64 * rng.u64(..2), word),
                    2 => client.scribble(8 * rng.u64(2..(RING_AT + 600) / 8), word),
                    _ => client.file.write_all_at(&[rng.u8(..)], RING_AT + rng.u64(..600)).unwrap(),
                }
            }
            client.signal(Signal::Wake);
        }
        if restart {
            site.launch("").unwrap();
        }
        assert_served(&bystander);
        bystander.status().unwrap();
        drop(clients);
        eventually("their outboxes are removed", || site.outboxes().len() == 1);
    }
    site.assert_idle();
}

#[test]
fn an_outbox_whose_header_flickers_does_not_hold_up_the_requests_of_others() {
    let site = Site::start("");
    let bystander = site.session();
    let magic = u64::from_le_bytes(*b"SAFOUTBX");
    for mut rng in seeds(12) {
        let client = Raw::open(&site);
        let (at, right, wrong) = if rng.bool() { (MAGIC_AT, magic, 0) } else { (HEAD_AT, 0, 8) };
        thread::scope(|scope| {
            let asking = scope.spawn(|| (0..20).for_each(|_| drop(bystander.status().unwrap())));
            while !asking.is_finished() {
                client.scribble(at, wrong);
                client.scribble(at, right);
            }
        });
    }
    site.assert_well();
}

#[test]
fn an_outbox_that_is_unlocked_and_still_filled_is_removed() {
    let site = Site::start("");
    let (bystander, mut client, alarm) = (site.session(), Raw::open(&site), alarm("undead=1"));
    while client.push_notification(&alarm) {}
    client.file.unlock().unwrap();
    client.socket.shutdown(Shutdown::Both).unwrap();
    thread::scope(|scope| {
        let waiting = scope.spawn(|| {
            bystander.status().unwrap();
            eventually("its outbox is removed", || site.outboxes().len() == 1);
        });
        while !waiting.is_finished() {
            client.push_notification(&alarm);
        }
    });
    site.assert_well();
}

#[test]
fn an_outbox_cannot_start_where_its_offsets_would_wrap() {
    let site = Site::start("");
    let resume = Resume { outbox: OutboxId(1), tail: Offset(!7), capacity: 1 << 20 };
    assert!(Raw::greet(&site, Some(resume)).is_err());
    assert!(site.outboxes().is_empty());
}

#[test]
fn a_bad_item_is_dropped_and_those_behind_it_are_kept() {
    let site = Site::start("");
    let (mut client, mut invalid) = (Raw::open(&site), alarm("kept=1"));
    invalid.header.text = Some("a\0b".into());
    for notification in [&alarm("kept=1"), &invalid, &invalid, &alarm("kept=1")] {
        assert!(client.push_notification(notification));
    }
    client.call(Request::Flush).unwrap();
    assert_eq!(history(&site.session(), about("kept=1")).len(), 2);
    eventually("safd says so once", || site.said().matches("dropping bad items").count() == 1);
}

#[test]
fn the_outbox_of_a_dead_client_is_drained_and_then_removed() {
    let mut site = Site::start("");
    drop(with_items(&site, "dead=1", 5000));
    eventually("its outbox is removed", || site.outboxes().is_empty());

    let mut client = Raw::open(&site);
    site.kill();
    (0..5000).for_each(|_| assert!(client.push_notification(&alarm("dead=1"))));
    drop(client);
    site.launch("").unwrap();
    eventually("its outbox is removed", || site.outboxes().is_empty());
    assert_eq!(history(&site.session(), about("dead=1")).len(), 10_000);
}

#[test]
fn the_outbox_of_a_living_client_outlasts_its_connection() {
    let site = Site::start("");
    let (mut client, reader) = (Raw::open(&site), site.session());
    client.socket.shutdown(Shutdown::Both).unwrap();
    eventually("it is gone", || reader.status().unwrap().clients == 1);
    site.assert_idle();
    assert!(client.push_notification(&alarm("away=1")));
    assert_eq!(history(&reader, about("away=1")).len(), 1);
    assert_eq!(site.outboxes().len(), 2);
}

#[test]
fn an_outbox_of_a_newer_release_is_left_alone() {
    let mut site = Site::start("");
    let mut client = Raw::open(&site);
    site.kill();
    assert!(client.push_notification(&alarm("newer=1")));
    client.scribble(8, 2);
    drop(client);
    let path = site.outboxes().remove(0);
    let before = fs::read(&path).unwrap();
    site.launch("").unwrap();
    site.assert_well();
    assert!(site.said().contains("its version 2 is newer"));
    assert!(fs::read(&path).unwrap() == before);
}

//! What holds for every cursor, shown with the webhook.

use std::fs;
use std::net::TcpListener;

use saf_model::Severity;
use saf_testbed::{Site, eventually, free_address};

use super::receiver::{Receiver, destination};
use super::{alarm, forward, raise, send, state_change};

#[test]
fn a_new_cursor_starts_now_and_a_clean_restart_repeats_nothing() {
    let (site, receiver) = (Site::new(), Receiver::start());
    let (session, config) = (site.session(), receiver.destination(""));
    raise(&session, 2);
    let gateway = forward(&site, &config);
    let mut ids = raise(&session, 250);
    receiver.expect(&ids);
    gateway.stop();
    ids.extend(raise(&session, 250));
    let _gateway = forward(&site, &config);
    assert_eq!(receiver.until(ids[499]), ids);
}

#[test]
fn nothing_is_lost_whichever_program_is_killed() {
    let (mut site, receiver) = (Site::new(), Receiver::start());
    let (session, config) = (site.session(), receiver.destination("batch = 7"));
    let (mut gateway, mut ids) = (forward(&site, &config), Vec::new());
    for round in 0..6 {
        ids.extend(raise(&session, 100));
        receiver.until(ids[ids.len() - 90]);
        if round % 3 != 0 {
            site.kill();
        }
        if round % 3 != 1 {
            drop(gateway);
            gateway = forward(&site, &config);
        }
        ids.extend(raise(&session, 10));
        if round % 3 != 0 {
            site.start();
        }
    }
    receiver.expect(&ids);
    assert!(!gateway.stop().contains("may be missing"));
}

#[test]
fn a_cursor_is_stored_while_the_gateway_runs() {
    let (site, receiver) = (Site::new(), Receiver::start());
    let (session, config) = (site.session(), receiver.destination(""));
    let gateway = forward(&site, &config);
    let stored = || fs::read(site.path("cursors/webhook.hook.state")).unwrap();
    let (before, mut ids) = (stored(), raise(&session, 1));
    eventually("the cursor is stored", || stored() != before);
    drop(gateway);
    ids.extend(raise(&session, 1));
    let _gateway = forward(&site, &config);
    assert_eq!(receiver.until(ids[1]), ids);
}

#[test]
fn destinations_that_refuse_or_hang_hold_up_no_other() {
    let (site, receiver, deaf) = (Site::new(), Receiver::start(), free_address());
    let _accepts_nothing = TcpListener::bind(deaf).unwrap();
    let config = [
        destination("deaf", &format!("http://{deaf}"), "timeout = '300s'"),
        destination("absent", &format!("http://{}", free_address()), ""),
        format!("[syslog.mute]\naddress = 'tcp://{deaf}'\ntimeout = '300s'\n"),
        receiver.destination(""),
    ];
    let mut gateway = forward(&site, &config.concat());
    receiver.expect(&raise(&site.session(), 2000));
    gateway.until("webhook.absent: cannot deliver");
}

#[test]
fn a_cursor_that_retention_overtakes_says_so_once_and_goes_on_with_the_oldest() {
    let limits = "retention.alarms.max_size = 65536\nretention.notifications.max_size = 65536";
    let (site, receiver) = (Site::with_config(limits), Receiver::start());
    let (session, config) = (site.session(), receiver.destination(""));
    let flood = |notification: &saf_model::Notification| {
        let sends = (0..30).flat_map(|_| {
            session.flush().unwrap();
            (0..50).map(|_| send(&session, notification.clone()))
        });
        *sends.collect::<Vec<_>>().last().unwrap()
    };
    forward(&site, &config).stop();
    let kept = raise(&session, 1);
    flood(&state_change("port=1"));
    eventually("retention", || session.status().unwrap().notifications.stored < 1000);
    let gateway = forward(&site, &config);
    receiver.expect(&kept);
    assert!(!gateway.stop().contains("may be missing"), "other types are no loss to it");

    let last = flood(&alarm("port=1", Severity::Major, "down"));
    eventually("retention", || session.status().unwrap().alarms.bytes <= 65536);
    let stored = session.status().unwrap().alarms.stored;
    receiver.answer(|_| 503);
    let gateway = forward(&site, &config);
    eventually("it has tried again", || receiver.requests().len() > 3);
    receiver.answer(|_| 200);
    assert_eq!(receiver.until(last).len() as u64, 1 + stored);
    let accepted = receiver.requests().into_iter().filter(|request| request.status < 300);
    let gaps: Vec<_> = accepted.map(|request| request.body["gap"] == true).collect();
    assert!(gaps[1] && gaps.iter().filter(|gap| **gap).count() == 1, "{gaps:?}");
    assert_eq!(gateway.stop().matches("may be missing").count(), 1);
}

#[test]
fn a_new_journal_is_read_from_its_start_even_if_it_has_grown_past_the_cursor() {
    let (mut site, receiver) = (Site::new(), Receiver::start());
    let gateway = forward(&site, &receiver.destination(""));
    receiver.expect(&raise(&site.session(), 5));
    gateway.stop();
    site.kill();
    ["data", "log"].iter().for_each(|it| fs::remove_dir_all(site.path(it)).unwrap());
    site.start();
    let (ids, receiver) = (raise(&site.session(), 50), Receiver::start());
    let _gateway = forward(&site, &receiver.destination(""));
    receiver.expect(&ids);
    assert_eq!(receiver.requests()[0].body["gap"], true);
}

#[test]
fn a_state_directory_that_is_taken_newer_or_damaged_is_refused_untouched() {
    let (site, line) = (Site::new(), "safgw --config safgw.toml --state-dir cursors");
    let gateway = forward(&site, &Receiver::start().destination(""));
    site.refused(line, "another safgw keeps its cursors in");
    gateway.stop();
    let file = site.path("cursors/webhook.hook.state");
    let sound = fs::read(&file).unwrap();
    for (at, complaint) in [(9, "a newer release wrote it"), (16, "it is damaged: remove it")] {
        let mut bytes = sound.clone();
        bytes[at] ^= 1;
        fs::write(&file, &bytes).unwrap();
        site.refused(line, complaint);
        assert_eq!(fs::read(&file).unwrap(), bytes);
    }
}

#[test]
fn forwarding_goes_on_while_the_cursor_cannot_be_stored() {
    let (site, receiver) = (Site::new(), Receiver::start());
    let obstacle = site.path("cursors/webhook.hook.new");
    fs::create_dir_all(&obstacle).unwrap();
    let mut gateway = forward(&site, &receiver.destination(""));
    gateway.until("but forwarding goes on");
    receiver.expect(&raise(&site.session(), 3));
    fs::remove_dir(obstacle).unwrap();
    gateway.until("is written again");
}

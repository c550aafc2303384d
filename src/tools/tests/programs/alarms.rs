//! The active alarms, through `safctl alarms`.

use std::fs;

use rustix::process::Signal;
use saf_model::{Alarm, ClassId, Details, EventType, Name, Notification, ProbableCause, Severity};
use saf_testbed::{Site, eventually};

/// The object, severity and count of each that is listed.
fn listed(site: &Site, flags: &str) -> Vec<String> {
    let alarms = site.json(&format!("safctl alarms {flags}"));
    let line = |it: &serde_json::Value| {
        format!("{} {} {}", it["latest"]["object"], it["severity"], it["count"]).replace('"', "")
    };
    alarms.iter().map(line).collect()
}

fn alarm(object: String, severity: Severity, size: usize) -> Notification<'static> {
    let details = Details::Alarm(Alarm::new(ProbableCause::FileError, severity));
    let object = Name::new(object).unwrap();
    let mut alarm = Notification::new(EventType::AlarmQos, ClassId::new(1, 2, 3), object, details);
    alarm.header.text = Some(vec![b'x'; size].into());
    alarm
}

#[test]
fn raises_repeats_and_clears_come_to_one_list_that_flags_narrow() {
    let site = Site::new();
    site.run("ntfsend -n fan=1 -s minor -a 'slow\x1b[2J'");
    site.run("ntfsend -n disk=1 -s warning -p file-error");
    site.run("ntfsend -n disk=2 -s major -p file-error");
    site.run("ntfsend -n fan=1 -s critical -a 'stopped\x1b[2J'");
    site.run("ntfsend -n disk=2 -s cleared -p file-error");
    site.run("ntfsend -n disk=1 -s cleared -p loss-of-signal");
    site.run("ntfsend -T state-change -n other=1");
    assert_eq!(listed(&site, ""), ["fan=1 critical 2", "disk=1 warning 1"]);
    assert_eq!(listed(&site, "-s minor,warning"), ["disk=1 warning 1"]);
    assert_eq!(listed(&site, "-n fan=1 --since '1h ago'"), ["fan=1 critical 2"]);
    assert_eq!(listed(&site, "-n fan=1 -p file-error"), [""; 0]);

    let (fan, history) = (&site.json("safctl alarms")[0], site.json("ntfread -n fan=1"));
    assert_eq!((&fan["id"], &fan["first_time"]), (&history[0]["id"], &history[0]["time"]));
    assert_eq!((&fan["latest"], &fan["last_time"]), (&history[1], &history[1]["time"]));
    let table = site.run("safctl alarms");
    assert!(table.lines().nth(1).unwrap().ends_with(r"stopped\x1b[2J"), "{table}");
}

#[test]
fn an_acknowledgement_passes_every_rule_and_lapses_when_things_get_worse() {
    let site = Site::new();
    site.run("safctl suppress add quiet --type state-change");
    site.run("ntfsend -n fan=1 -s major");
    site.run("ntfsend -n fan=2 -s major");
    let id = &site.json("safctl alarms -n fan=1")[0]["id"];
    assert_eq!(&site.json(&format!("safctl alarms ack {id}"))[0]["acknowledged"], id);
    site.run("ntfsend -n fan=1 -s minor");
    assert_eq!(listed(&site, "--unacknowledged"), ["fan=2 major 1"]);
    assert!(site.json("safctl alarms -n fan=1")[0]["acknowledged"]["by"].is_string());
    assert_eq!(&site.json("ntfread -A -c 18568,10,5")[0]["correlated"][0], id);
    site.run("ntfsend -n fan=1 -s critical");
    assert_eq!(listed(&site, "-u"), ["fan=1 critical 3", "fan=2 major 1"]);
}

#[test]
fn clear_sends_a_real_clear_and_only_for_what_was_named() {
    let site = Site::new();
    site.run("ntfsend -n fan=1 -s major");
    site.run("ntfsend -T security-alarm -n door=1 -s critical");
    let subscriber = site.subscribe(|| site.watch("ntfsubscribe --json"));
    site.refused("safctl alarms clear", "say which alarms");
    site.refused("safctl alarms clear -n ''", "would match every object");
    site.refused("safctl alarms clear -n fan=9", "no active alarm matches");
    let id = &site.json("safctl alarms -n fan=1")[0]["id"];
    site.refused(&format!("safctl alarms clear {id} 999999999"), "with the id 999999999");
    assert_eq!(listed(&site, "").len(), 2);

    site.run(&format!("safctl alarms clear {id}"));
    let clear = &saf_testbed::objects(&subscriber.until("with safctl"))[0];
    assert_eq!((&clear["severity"], &clear["correlated"][0]), (&"cleared".into(), id));
    assert_eq!(listed(&site, ""), ["door=1 critical 1"]);
    site.run("safctl alarms clear --all");
    assert_eq!(listed(&site, ""), [""; 0]);
}

#[test]
fn the_list_survives_retention_kills_and_stops() {
    let mut site = Site::with_config("[retention.alarms]\nmax_size = '1 MiB'");
    site.run("ntfsend -n old=1 -s major");
    site.run("safctl alarms ack --all");
    let session = site.session();
    for _ in 0..100 {
        session.send(&mut alarm("noisy=1".into(), Severity::Minor, 50_000)).unwrap();
        session.flush().unwrap();
    }
    eventually("retention has taken the first", || site.json("ntfread -n old=1").is_empty());
    site.run("ntfsend -n new=1 -s warning");
    assert_eq!(listed(&site, ""), ["old=1 major 1", "noisy=1 minor 100", "new=1 warning 1"]);
    let before = site.run("safctl alarms --json");
    site.kill();
    site.start();
    assert!(site.run("safctl alarms --json") == before);

    site.server().signal(Signal::TERM);
    let log = site.path("safd.err");
    eventually("it has stopped", || fs::read_to_string(&log).unwrap().contains("stopped"));
    site.kill();
    site.start();
    assert!(site.run("safctl alarms --json") == before);
}

#[test]
fn without_its_checkpoint_the_list_is_rebuilt_from_history() {
    let mut site = Site::new();
    site.run("ntfsend -n fan=1 -s major");
    assert_eq!(listed(&site, ""), ["fan=1 major 1"]);
    site.kill();
    fs::write(site.path("data/active-alarms.state"), "garbage").unwrap();
    site.start();
    assert_eq!(listed(&site, ""), ["fan=1 major 1"]);
    assert!(fs::read_to_string(site.path("safd.err")).unwrap().contains("rebuilt from history"));
}

#[test]
fn an_overflow_is_told_until_it_is_acknowledged() {
    let site = Site::new();
    site.run("ntfsend -n first=1 -s critical");
    let session = site.session();
    for number in 0..300 {
        session.send(&mut alarm(format!("unit={number}"), Severity::Minor, 60_000)).unwrap();
        session.flush().unwrap();
    }
    let active = session.active_alarms().unwrap();
    assert_eq!(active.alarms.len() as u64 + active.overflowed, 301);
    let output = site.command("safctl alarms -s critical").output().unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().contains("first=1"));
    let warning = format!("overflowed, and lacks {} of", active.overflowed);
    assert!(String::from_utf8(output.stderr).unwrap().contains(&warning));
    site.run("safctl alarms ack --overflow");
    assert_eq!(listed(&site, "-u -s critical"), ["first=1 critical 1"]);
}

#[test]
fn each_full_stream_has_its_own_alarm_which_ends_even_if_room_was_made_between_servers() {
    let stream = |name, size| {
        format!(
            "[stream.{name}]\nfull_action = 'halt'\nmax_file_size = {size}\nrecord_size = 256\n"
        )
    };
    let mut site = Site::with_config(&(stream("one", 1024) + &stream("two", 1024)));
    let full = |site: &Site| {
        let alarms = site.json("safctl alarms -s critical");
        let name =
            |it: &serde_json::Value| it["latest"]["specific_problems"][0]["value"].to_string();
        alarms.iter().map(name).collect::<String>()
    };
    for name in ["one", "two"] {
        site.feed(&format!("saflogger -a safLgStrCfg={name} --stdin"), &b"line\n".repeat(9));
        eventually("its alarm is raised", || full(&site).contains(name));
    }
    assert!(full(&site).contains("one"));
    site.kill();
    site.configure(&(stream("one", 65536) + &stream("two", 1024)));
    site.start();
    eventually("only one is full", || !full(&site).contains("one"));
    assert!(full(&site).contains("two"));
}

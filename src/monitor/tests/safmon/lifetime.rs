//! Reloads, restarts, and a server that is away.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;

use rustix::process::Signal;
use saf_testbed::{Process, eventually};

use crate::agent::{Agent, text};
use crate::rule;

#[test]
fn a_reload_applies_what_changed_and_keeps_the_rest() {
    let cooling = rule("cooling", "c", "value > 80") + "cooldown = '1h'\n";
    let same =
        [cooling, rule("window", "w", "sum(1h) > 100"), rule("same", "m", "value > 80")].concat();
    let [changed, removed] = ["changed", "removed"].map(|name| rule(name, "m", "value > 80"));
    let agent = Agent::new(&format!("{same}{changed}{removed}"));
    ["c 90", "c 10", "w 60", "m 90"].into_iter().for_each(|sample| agent.push(sample));
    agent.expect_all(["major cooling", "cleared cooling", "major same"]);
    let raise = agent.expect("major changed");
    agent.expect("major removed");

    let (changed, added) = (changed.replace("80", "92"), rule("added", "m", "previous == 90"));
    agent.reload(&format!("{added}{changed}{same}"));
    assert_eq!(text(&agent.expect("cleared removed")), "the rules no longer have this alarm");
    ["c 90", "w 60", "m 91"].into_iter().for_each(|sample| agent.push(sample));
    agent.expect_all(["major window", "major added"]);
    assert_eq!(agent.expect("cleared changed").correlated, [raise.header.id]);
    assert_eq!(agent.active(), ["major added", "major same", "major window"]);
}

#[test]
fn bad_rules_leave_the_old_ones_running() {
    let good = rule("hot", "m", "value > 80");
    let agent = Agent::new(&good);
    let taken = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    for (rules, reason) in [
        (good.replace("80", ""), "rules.toml:5:18: rule.raise: expected a number"),
        (String::new(), "there is no [[rule]]"),
        (format!("name = 'other'\n{good}"), "name cannot change"),
        (
            format!("statsd = '{}'\n{}", taken.local_addr().unwrap(), rule("x", "x", "x > 1")),
            "cannot listen",
        ),
    ] {
        agent.write("rules.toml", &rules);
        agent.signal(Signal::HUP);
        agent.said(reason);
    }
    agent.push("m 90");
    agent.expect("major hot");
}

#[test]
fn a_restart_neither_repeats_nor_strands_an_alarm() {
    let kept =
        rule("kept", "m", "value > 80") + "on_raise = ['sh', '-c', 'echo raised >>actions']\n";
    let mut agent = Agent::new(&(kept.clone() + &rule("dropped ℃", "d", "value > 80")));
    agent.push(r#"m 90 'id=a "b"\'"#);
    agent.push("d 90");
    let raise = agent.expect("major kept");
    agent.expect("major dropped ℃");
    agent.site.run("ntfsend -n foreign -N safApp=safmon,safNode=n1 -s 4");
    agent.expect("major foreign");
    eventually("the action has run", || agent.read("actions") == "raised\n");

    agent.write("rules.toml", &kept);
    agent.start();
    agent.expect("cleared dropped ℃");
    agent.push(r#"m 95 'id=a "b"\'"#);
    agent.push(r#"m 10 'id=a "b"\'"#);
    assert_eq!(agent.expect("cleared kept").correlated, [raise.header.id]);
    assert_eq!(agent.active(), ["major foreign"]);
    assert_eq!(agent.read("actions"), "raised\n");
}

#[test]
fn an_alarm_that_an_operator_clears_is_raised_again_while_it_lasts() {
    let rules = rule("hot", "m", "value > 80") + &rule("left", "m", "value > 70");
    let agent = Agent::new(&rules);
    agent.push("m 90");
    let raise = agent.expect("major hot");
    agent.expect("major left");
    agent.site.run(&format!("safctl alarms clear {}", raise.header.id));
    agent.expect("cleared hot");
    // A reload brings the next audit forward.
    agent.reload(&rules);
    let again = agent.expect("major hot");
    assert_eq!((&again.details, &*again.correlated), (&raise.details, &[][..]));
    agent.push("m 75");
    assert_eq!(agent.expect("cleared hot").correlated, [again.header.id]);
    assert_eq!(agent.active(), ["major left"]);
}

#[test]
fn an_adopted_alarm_about_a_disk_that_is_no_longer_there_is_cleared() {
    let mut agent =
        Agent::new(&(rule("full", "disk.used_percent", "value > 100") + "interval = '20ms'"));
    agent.push("disk.used_percent 101 mount=/unplugged");
    agent.expect("major full");
    agent.start();
    assert!(text(&agent.expect("cleared full")).ends_with("no longer exists"));
}

#[test]
fn agents_with_names_of_their_own_leave_each_other_alone() {
    let rules = rule("hot", "m", "value > 80");
    let agent = Agent::new(&rules);
    agent.push("m 90");
    agent.site.refused("safmon rules.toml", "another safmon listens");
    agent.write("second.toml", &format!("name = 'second'\n{rules}"));
    let _second = Process::spawn(
        agent.site.command("safmon second.toml").stderr(std::process::Stdio::null()),
    );
    let push = || agent.site.command("safmon push --agent second m 90").output().unwrap();
    eventually("the second listens", || push().status.success());
    assert_eq!(agent.active(), ["major hot", "major hot"]);
}

#[test]
fn it_waits_for_the_server_and_leaves_its_alarms_when_it_stops() {
    let mut agent = Agent::unstarted(&rule("hot", "m", "value > 80"));
    agent.site.kill();
    agent.process = Some(Process::spawn(&mut agent.command()));
    agent.said("waiting for the server");
    agent.site.start();
    agent.said("ready");
    agent.push("m 90");
    agent.signal(Signal::TERM);
    assert!(agent.process.as_mut().unwrap().end().success());
    agent.expect("major hot");
    assert_eq!(agent.active(), ["major hot"]);
    assert!(!agent.site.path("safmon.sock").exists());
}

#[test]
fn after_an_outage_too_long_for_any_queue_the_server_has_the_right_alarms() {
    let mut agent = Agent::new(&rule("hot", "m", "value > 80"));
    agent.session.unsubscribe(1).unwrap();
    agent.push("m 90 id=ends");
    assert_eq!(agent.active().len(), 1);
    agent.site.kill();
    let client = UnixStream::connect(agent.site.path("safmon.sock")).unwrap();
    let mut answers = BufReader::new(&client).lines();
    while !agent.read("safmon.err").contains("only the latest state") {
        (&client).write_all("m 90\nm 10\n".repeat(100).as_bytes()).unwrap();
        assert!(answers.by_ref().take(200).all(|answer| answer.unwrap() == "ok"));
    }
    agent.push("m 10 id=ends");
    agent.push("m 90 id=begins");
    agent.site.start();
    agent.said("the alarms that waited have been sent");
    let active = agent.site.session().active_alarms().unwrap().alarms;
    let texts: Vec<_> = active.iter().map(|alarm| text(&alarm.latest)).collect();
    assert_eq!(texts, [r#"hot: m{id="begins"} is 90 (value > 80)"#]);
}

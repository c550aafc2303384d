//! ntfsubscribe, and the text layout that scripts parse.

use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use rustix::process::Signal;
use saf_testbed::{Process, Site, eventually, objects};

/// What follows the header for each type with `-v`, to the blank and the tab.
const DETAILS: [(&str, &str, &str, &[&str]); 5] = [
    (
        "0x1000",
        "Object Create/Delete",
        "OBJECT_CREATION",
        &[
            "sourceIndicator = SA_NTF_UNKNOWN_OPERATION\n\nnumAttributes: 2",
            "- Attribute ID: 58 -\n Attribute Type: (5) SA_NTF_VALUE_INT32\n Attribute Value: 1",
            "- Attribute ID: 4 -\n Attribute Type: (4) SA_NTF_VALUE_UINT32\n Attribute Value: 16",
        ],
    ),
    (
        "0x2000",
        "Attribute Change",
        "ATTRIBUTE_ADDED",
        &[
            "sourceIndicator = SA_NTF_UNKNOWN_OPERATION\n\nnumAttributes: 2",
            "- Attribute ID: 0 -\n Attribute Type: (5) SA_NTF_VALUE_INT32",
            " Old Attribute Present: No\n Attribute Value: 1",
            "- Attribute ID: 1 -\n Attribute Type: (5) SA_NTF_VALUE_INT32",
            " Old Attribute Present: Yes\n Old Attribute: \n Attribute Value: 8",
            " Attribute Value: -4",
        ],
    ),
    (
        "0x3000",
        "State Change",
        "OBJECT_STATE_CHANGE",
        &[
            "sourceIndicator = SA_NTF_OBJECT_OPERATION\nNum of StateChanges: 4",
            "- State ID: 1 -\nOld\tState Present: No\nNew State: 0",
            "- State ID: 2 -\nOld\tState Present: No\nNew State: 2",
            "- State ID: 1 -\nOld State Present: Yes\n\tOld State: 0\nNew State: 1",
            "- State ID: 2 -\nOld State Present: Yes\n\tOld State: 2\nNew State: 3",
        ],
    ),
    (
        "0x4000 -i 3,11,eth0",
        "Alarm",
        "ALARM_COMMUNICATION",
        &[
            "- additionalInfo: 0 -\n infoId = 3\n infoType = 11\n infoValue = \"eth0\"",
            "probableCause = SA_NTF_BANDWIDTH_REDUCED\nperceivedSeverity = SA_NTF_SEVERITY_WARNING",
        ],
    ),
    (
        "0x5000",
        "Security Alarm",
        "INTEGRITY_VIOLATION",
        &[
            "probableCause = SA_NTF_BANDWIDTH_REDUCED\nseverity = SA_NTF_SEVERITY_CRITICAL",
            "Security Alarm Detector Type: 5\nSecurity Alarm Detector Value: 1",
            "Service User Type: 5\nService User Value: 3",
            "Service Provider Type: 5\nService Provider Value: 2",
        ],
    ),
];

#[test]
fn all_five_types_have_opensafs_layout() {
    let site = Site::new();
    let plain = site.subscribe(|| site.watch("ntfsubscribe"));
    let verbose = site.subscribe(|| site.watch("ntfsubscribe -v"));
    let mut expected = String::new();
    for (flags, title, event, details) in DETAILS {
        let sent = site.json(&format!("ntfsend -E 1700000000123456789 -c 193,2,26 -T {flags}"));
        expected += &format!(
            "===  Nov 14 22:13:20 - {title}  ===\n\
             notificationID = {}\n\
             subscriptionId = 1\n\
             eventType = SA_NTF_{event}\n\
             notificationObject.length = 27\n\
             notificationObject = \"default notification object\"\n\
             notifyingObject.length = 24\n\
             notifyingObject = \"default notifying object\"\n\
             notificationClassId = 193.2.26 (0x1a)\n\
             eventTime = 1700000000123456789 (Tue Nov 14 22:13:20 UTC 2023)\n\
             lengthAdditionalText = 24\n\
             additionalText = \"default additional text\"\n\
             {}\n\n",
            sent[0]["id"],
            details.join("\n"),
        );
    }
    assert_eq!(verbose.until("Provider Value"), expected);
    assert_eq!(site.run("ntfread -v --all"), expected.replace("tionId = 1", "tionId = 0"));
    let marks = ["ID =", "tionId", "length", "eventTime", "Num of", "State Present"];
    let is_plain = |line: &&str| !marks.iter().any(|mark| line.contains(mark));
    let expected: String = expected.split_inclusive('\n').filter(is_plain).collect();
    assert_eq!(plain.until("Provider Value"), expected);
}

#[test]
fn each_flag_subscribes_to_its_own_type() {
    let site = Site::new();
    let flags = ["-o", "-c", "-s", "-a", "-y"];
    let subscribe = |flag| site.subscribe(|| site.watch(&format!("ntfsubscribe --json {flag}")));
    let subscribers = flags.map(subscribe);
    let send = |text| [1, 2, 3, 4, 5].map(|n| site.json(&format!("ntfsend -T 0x{n}000 -a {text}")));
    let (first, last) = (send("first"), send("last"));
    for (index, subscriber) in subscribers.iter().enumerate() {
        let got = objects(&subscriber.until("last"));
        let ids: Vec<_> = got.iter().map(|it| &it["id"]).collect();
        assert_eq!(ids, [&first[index][0]["id"], &last[index][0]["id"]], "{}", flags[index]);
    }
}

#[test]
fn silence_ends_it_with_status_0() {
    let site = Site::new();
    assert_eq!(site.run("ntfsubscribe -t 0"), "poll timeout\n");
    assert_eq!(site.run("ntfsubscribe --timeout 20ms --json"), "");
}

#[test]
fn after_sigterm_the_file_has_all_that_was_received() {
    let site = Site::new();
    let mut subscriber = site.subscribe(|| site.watch("ntfsubscribe --json"));
    let witness = site.subscribe(|| site.watch("ntfsubscribe --json"));
    subscriber.process.freeze();
    site.run("ntfsend -r 20");
    site.run("ntfsend -a last");
    let all = witness.until("last");
    site.run("safctl status");
    subscriber.process.signal(Signal::TERM);
    subscriber.process.signal(Signal::CONT);
    assert_eq!(subscriber.process.end().signal(), Some(Signal::TERM.as_raw()));
    assert_eq!(subscriber.output(), all);
}

#[test]
fn sigterm_ends_it_even_if_its_output_is_stuck() {
    let site = Site::new();
    let start = || Process::spawn(site.command("ntfsubscribe").stdout(Stdio::piped()));
    let mut subscriber = site.subscribe(start);
    site.run("ntfsend -r 2000");
    let pipe = subscriber.0.stdout.take().unwrap();
    eventually("it writes", || rustix::io::ioctl_fionread(&pipe).unwrap() > 0);
    subscriber.signal(Signal::TERM);
    assert_eq!(subscriber.end().signal(), Some(Signal::TERM.as_raw()));
}

#[test]
fn it_carries_on_after_the_server_is_killed() {
    let mut site = Site::new();
    let subscriber = site.subscribe(|| site.watch("ntfsubscribe --json"));
    site.run("ntfsend -a before");
    site.kill();
    site.start();
    site.run("ntfsend -a after");
    let got = objects(&subscriber.until("after"));
    assert_eq!(got.iter().map(|it| &it["text"]).collect::<Vec<_>>(), ["before", "after"]);
}

#[test]
fn what_a_stalled_subscriber_missed_is_reported_in_its_place() {
    let site = Site::with_config("subscriber_backlog = 1000");
    let subscriber = site.subscribe(|| site.watch("ntfsubscribe --json"));
    subscriber.process.freeze();
    let mut sent = site.json(&format!("ntfsend -r 10000 -a {}", "x".repeat(500)));
    sent.extend(site.json("ntfsend -a last"));
    subscriber.process.signal(Signal::CONT);
    let got = objects(&subscriber.until("last"));
    assert!(got.iter().any(|it| it["discarded"]["type"] == "alarm"));
    let ids = got.iter().flat_map(|it| match it["discarded"]["ids"].as_array() {
        Some(ids) => ids.clone(),
        None => vec![it["id"].clone()],
    });
    assert!(ids.eq(sent.iter().map(|it| it["id"].clone())));
}

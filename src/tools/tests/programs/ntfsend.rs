//! ntfsend, and the manners that all the tools share.

use std::io;
use std::process::Stdio;

use saf_testbed::{Process, Site, eventually};
use serde_json::json;

#[test]
fn each_type_is_announced_in_opensafs_words() {
    let site = Site::new();
    for (kind, words) in [
        ("0x1000", "Send Object Create/Delete Notification!\nNotificationId: "),
        ("8192", "Send Attribute Change Notification!\nNotificationId: "),
        ("state-change", "Send State Change Notification!\nsent notification id: "),
        ("ALARM", "Send Alarm Notification!\nNotificationId: "),
        ("0x5000", "Send Security Alarm Notification!\nNotificationId: "),
    ] {
        let said = site.run(&format!("ntfsend -T {kind}"));
        let read = site.json(&format!("ntfread -T {kind} -c 193,0,0"));
        assert_eq!(said, format!("{words}{}\n", read[0]["id"]));
    }
}

#[test]
fn names_and_long_flags_send_what_numbers_and_short_flags_do() {
    let site = Site::new();
    site.run(
        "ntfsend -e 16388 -E 1700000000000000000 -s 5 -p 0x1c -c 1,2,3 -n a -N b -a -c -i 3,11,x",
    );
    site.run(
        "ntfsend --eventType=Alarm-Equipment --eventTime 2023-11-14T23:13:20+01:00 \
         --perceivedSeverity minor --perceivedSeverity CRITICAL --probableCause loss_of_signal \
         --notificationClassId 1.2.3 --notificationObject a --notifyingObject b \
         --additionalText -c --additionalInfo 3,string,x --repeat 1",
    );
    let mut read = site.json("ntfread");
    read[1]["id"] = read[0]["id"].clone();
    assert_eq!(read[0], read[1]);
    assert_eq!((&read[0]["severity"], &read[0]["text"]), (&json!("critical"), &json!("-c")));
}

#[test]
fn a_time_without_an_offset_is_local() {
    let site = Site::new();
    let mut send = site.command("ntfsend -E '2023-11-14 18:43:20'");
    assert!(send.env("TZ", "NST3:30").output().unwrap().status.success());
    assert_eq!(site.json("ntfread")[0]["time"], "2023-11-14T22:13:20Z");
}

#[test]
fn additional_information_keeps_its_type() {
    let site = Site::new();
    site.run(
        "ntfsend -i 1,int8,-128 -i 2,double,1.5 -i 3,10,a=1,b=2 -i 4,binary,0x00ff -i 5,6,inf",
    );
    let expected = json!([
        { "id": 1, "type": "int8", "value": -128 },
        { "id": 2, "type": "double", "value": 1.5 },
        { "id": 3, "type": "ldap-name", "value": "a=1,b=2" },
        { "id": 4, "type": "binary", "value": "00ff" },
        { "id": 5, "type": "float", "value": "inf" },
    ]);
    assert_eq!(site.json("ntfread")[0]["info"], expected);
}

#[test]
fn bad_input_is_named_and_nothing_is_sent() {
    let site = Site::new();
    let complaint = site.refused("ntfsend -s 9", "");
    assert_eq!(complaint, "invalid value for perceivedSeverity/severity\n");
    site.refused("ntfsend -p gremlins", "loss-of-signal");
    site.refused("ntfsend -T alarm -e object-creation", "object-creation is not of type alarm");
    site.refused("ntfsend -c 1,2", "not a class id");
    site.refused("ntfsend -E tomorrow", "not a time");
    site.refused("ntfsend -i 1,uint8,256", "256 is out of range");
    site.refused("ntfsend -i 1,binary,abc", "pairs of hexadecimal digits");
    site.refused(&format!("ntfsend -n {}", "x".repeat(2049)), "over the limit of 2048");
    site.refused("ntfsend --colour", "--colour");
    assert_eq!(site.run("ntfread --all"), "");
}

#[test]
fn every_repeat_has_its_own_id_and_time() {
    let site = Site::new();
    let (sent, read) = (site.json("ntfsend -r 5000"), site.json("ntfread"));
    assert_eq!(sent.len(), 5000);
    assert!(sent.iter().map(|it| &it["id"]).eq(read.iter().map(|it| &it["id"])));
    assert_ne!(read[0]["time_ns"], read[4999]["time_ns"]);
}

#[test]
fn bursts_go_on_until_they_are_stopped() {
    let site = Site::new();
    let sender = site.watch("ntfsend -r 2 -b 1000 --json");
    eventually("three bursts are sent", || sender.output().lines().count() >= 6);
    drop(sender);
    assert!(site.json("ntfread").len() >= 6);
}

#[test]
fn a_closed_pipe_ends_a_tool_quietly_and_loses_no_send() {
    let site = Site::new();
    site.run("saflogger hello");
    for line in [
        "ntfsend -r 9000",
        "ntfsend -b 1 -T 0x1000",
        "ntfread",
        "ntfsubscribe",
        "safctl status",
        "safctl tail -f",
    ] {
        let (_, closed) = io::pipe().unwrap();
        let mut tool = Process::spawn(site.command(line).stdout(closed).stderr(Stdio::piped()));
        assert_eq!(tool.end().code(), Some(0), "{line}");
        assert_eq!(io::read_to_string(tool.0.stderr.take().unwrap()).unwrap(), "", "{line}");
    }
    assert_eq!(site.json("ntfread").len(), 9000);
}

#[test]
fn output_that_cannot_be_written_is_a_failure() {
    let site = Site::new();
    site.run("ntfsend");
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    let output = site.command("ntfread").stdout(full).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("No space left"));
}

#[test]
fn with_no_server_every_tool_names_the_socket_and_says_how_to_start_one() {
    let mut site = Site::new();
    site.kill();
    for line in ["ntfsend", "ntfread", "ntfsubscribe", "saflogger x", "safctl status"] {
        let complaint = site.refused(line, site.path("safd.sock").to_str().unwrap());
        assert!(complaint.contains("safd --dir DIR"), "{complaint}");
        site.refused(&format!("{line} --socket other.sock"), "other.sock");
    }
}

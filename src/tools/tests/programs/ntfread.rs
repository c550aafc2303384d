//! ntfread, and the ways to show a notification that it shares with ntfsubscribe.

use saf_model::{Alarm, Attribute, ClassId, Details, EventType, Name, Notification};
use saf_model::{NotificationId, ProbableCause, Severity, SpecificProblem, Threshold, Time, Value};
use saf_testbed::Site;
use serde_json::json;

#[track_caller]
fn texts(site: &Site, flags: &str) -> String {
    let read = site.json(&format!("ntfread {flags}"));
    read.iter().map(|it| it["text"].as_str().unwrap()).collect()
}

#[test]
fn flags_choose_the_types_and_filter_them() {
    let site = Site::new();
    site.run("ntfsend -a a -s critical -p lan-error -n safSu=1,safApp=x -c 1,1,1");
    site.run("ntfsend -a b -s minor -e alarm-qos -n safSu=10,safApp=x -N me");
    site.run("ntfsend -a c -T security-alarm");
    site.run("ntfsend -a d -e time-violation -s minor");
    site.run("ntfsend -a e -T 0x1000");
    site.run("ntfsend -a f -T 0x2000");
    site.run("ntfsend -a g -T 0x3000");
    for (flags, expected) in [
        ("", "abcd"),
        ("-k", "ab"),
        ("-l", "cd"),
        ("--all", "abcdefg"),
        ("-T state-change,0x1000 -l", "cdeg"),
        ("-s 5", "ac"),
        ("-k -s minor -s critical", "ab"),
        ("--all -s minor", "bd"),
        ("-p 24", "a"),
        ("-e alarm-qos", "bcd"),
        ("-d time-violation", "abd"),
        ("-e attribute-added", "f"),
        ("-n safSu=1", "a"),
        ("-n safSu", "ab"),
        ("-N me", "b"),
        ("-c 1,1,1", "a"),
        ("-n nothing-like-this", ""),
    ] {
        assert_eq!(texts(&site, flags), expected, "{flags}");
    }
    site.refused("ntfread -T state-change -s minor", "only the two alarm types");
}

#[test]
fn a_search_bounds_the_results() {
    let site = Site::new();
    site.run("ntfsend -a a -E 100");
    let id = &site.json("ntfsend -a b -E 200")[0]["id"];
    site.run("ntfsend -a c -E '2h ago'");
    site.run("ntfsend -a d");
    for (flags, expected) in [
        ("-b 1 -E 200", "ab"),
        ("-b 1 -E 200 -o", "ba"),
        ("-b 2 -E 200", "b"),
        ("-b 3 -E 200", "bcd"),
        ("-b before-time -E 200", "a"),
        ("-b 5 -E 150", "bcd"),
        ("-b 7 -E 200", "abcd"),
        ("-E '1h ago'", "d"),
        ("-o -b before-time -E now", "dcba"),
        (&format!("-i {id}"), "b"),
        (&format!("-b 6 -i {id}"), "b"),
    ] {
        assert_eq!(texts(&site, flags), expected, "{flags}");
    }
    site.refused("ntfread -b 6", "needs -i");
    site.refused("ntfread -b before-time", "needs -E");
    let change = &site.json("ntfsend -T state-change")[0]["id"];
    assert_eq!(&site.json(&format!("ntfread -i {change}"))[0]["id"], change);
    site.refused("ntfread -b 8", "only-filter");
}

#[test]
fn json_has_every_field_of_an_alarm() {
    let site = Site::new();
    let threshold = Threshold {
        id: 4,
        value: Value::F32(1.5),
        hysteresis: Value::F32(0.25),
        observed: Value::F32(2.0),
        arm_time: Time(7),
    };
    let array = Value::Array { element_size: 2, data: vec![1, 2, 3, 4].into() };
    let alarm = Alarm {
        threshold: Some(threshold.into()),
        problems: vec![SpecificProblem { id: 1, class: ClassId::new(9, 8, 7), value: array }],
        monitored: vec![Attribute { id: 2, value: Value::U64(u64::MAX) }],
        repairs: vec![Attribute { id: 3, value: Value::string("kick it") }],
        ..Alarm::new(ProbableCause::Dte, Severity::Major)
    };
    let (class, object) = (ClassId::new(1, 2, 3), Name::new("fan=1").unwrap());
    let mut sent = Notification::new(EventType::AlarmQos, class, object, Details::Alarm(alarm));
    sent.header.time = Time(1_000_000_001);
    sent.correlated = vec![NotificationId(41)];
    let id = site.session().send(&mut sent).unwrap();
    let expected = json!({
        "id": id, "type": "alarm", "event_type": "alarm-qos", "class": "1.2.3",
        "time": "1970-01-01T00:00:01.000000001Z", "time_ns": 1_000_000_001,
        "object": "fan=1", "notifying_object": "fan=1", "text": null,
        "correlated": [41], "info": [],
        "probable_cause": "dte", "severity": "major", "trend": "no-change",
        "threshold": {
            "id": 4, "type": "float", "value": 1.5, "hysteresis": 0.25, "observed": 2.0,
            "arm_time_ns": 7,
        },
        "specific_problems": [
            { "id": 1, "class": "9.8.7", "type": "array", "value": ["0102", "0304"] },
        ],
        "monitored_attributes": [{ "id": 2, "type": "uint64", "value": u64::MAX }],
        "repair_actions": [{ "id": 3, "type": "string", "value": "kick it" }],
    });
    assert_eq!(site.json("ntfread"), [expected]);
    assert!(site.run("ntfread").contains("probableCause = SA_NTF_D_T_E\n"));
}

#[test]
fn json_has_the_details_of_the_other_types() {
    let site = Site::new();
    for kind in ["0x1000", "0x2000", "0x3000", "0x5000"] {
        site.run(&format!("ntfsend -T {kind}"));
    }
    let read = site.json("ntfread --all");
    assert_eq!(read[0]["attributes"][1], json!({ "id": 4, "type": "uint32", "value": 16 }));
    assert_eq!(read[1]["changes"][1], json!({ "id": 1, "type": "int32", "old": 8, "new": -4 }));
    assert_eq!(read[2]["changes"][0], json!({ "id": 1, "old": null, "new": 0 }));
    assert_eq!(read[2]["source"], "object");
    assert_eq!(read[3]["service_user"], json!({ "type": "int32", "value": 3 }));
}

#[test]
fn control_characters_never_reach_the_output() {
    let site = Site::with_config("[[message]]\nclass = '0.0.0'\nformat = '${notificationObject}'");
    let text = "é\x1b[2J\n\r\x7f\u{9b}";
    site.run(&format!("ntfsend -a {text} -n {text} -N {text} -i 1,string,{text}"));
    for flags in ["", "-v", "--json"] {
        let output = site.run(&format!("ntfread --localized {flags}"));
        assert!(!output.contains(|c: char| c.is_control() && c != '\n'), "{output:?}");
    }
    assert_eq!(site.run("ntfread").matches(r#""é\x1b[2J\n\r\x7f\u{9b}""#).count(), 4);
    assert_eq!(site.json("ntfread")[0]["text"], text);
}

#[test]
fn localized_adds_the_message_of_a_class_that_has_one() {
    let site =
        Site::with_config("[[message]]\nclass = '1.2.3'\nformat = '${notificationObject} is hot'");
    site.run("ntfsend -c 1,2,3 -n cpu=0");
    site.run("ntfsend");
    let output = site.run("ntfread --localized");
    let messages: Vec<_> = output.lines().filter(|line| line.starts_with("localized")).collect();
    assert_eq!(messages, ["localizedMessage = \"cpu=0 is hot\""]);
    assert_eq!(site.json("ntfread --localized")[0]["message"], "cpu=0 is hot");
    assert!(!site.run("ntfread").contains("is hot"));
}

//! What the alarms hold, and `safmon push`.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;

use saf_model::{Attribute, ClassId, EventType, ProbableCause, Threshold, Trend, Value};

use crate::agent::{Agent, details, text};
use crate::{DISK_FULL, rule};

#[test]
fn an_alarm_is_raised_changed_and_cleared_with_all_its_details() {
    let agent = Agent::new(&DISK_FULL.replace("disk.used_percent", "used"));
    for value in ["50", "85.5", "79", "81", "97", "90", "70"] {
        agent.push(&format!("used {value} mount=/a,b"));
    }
    let alarms = ["warning", "critical", "warning", "cleared"]
        .map(|severity| agent.expect(&format!(r"{severity} disk=/a\,b,node=n1")));
    let raise = &alarms[0];
    assert_eq!(text(raise), r#"disk-full: used{mount="/a,b"} is 85.5 (value > 80)"#);
    assert_eq!(&*raise.header.notifier, b"safApp=safmon,safNode=n1");
    assert_eq!(raise.header.class, ClassId::new(18568, 10, 101));
    assert_eq!(details(raise).cause, ProbableCause::ThresholdCrossed);
    assert_eq!(details(raise).monitored, [Attribute { id: 1, value: Value::F64(85.5) }]);
    let last_word = |it: &Attribute| {
        String::from_utf8_lossy(it.value.text().unwrap()).rsplit(' ').next().unwrap().to_owned()
    };
    assert_eq!(raise.info.iter().map(last_word).collect::<Vec<_>>(), ["50", "85.5", "value"]);

    let expected = [
        (Trend::MoreSevere, [80.0, 5.0, 85.5]),
        (Trend::MoreSevere, [95.0, 20.0, 97.0]),
        (Trend::LessSevere, [80.0, 5.0, 90.0]),
        (Trend::LessSevere, [80.0, 5.0, 70.0]),
    ];
    for (alarm, (trend, numbers)) in alarms.iter().zip(expected) {
        let Threshold { value, hysteresis, observed, arm_time, .. } =
            *details(alarm).threshold.clone().unwrap();
        assert_eq!(
            (details(alarm).trend, [value, hysteresis, observed]),
            (trend, numbers.map(Value::F64))
        );
        assert!(arm_time <= raise.header.time);
        assert_eq!(alarm.correlated, Vec::from_iter((alarm != raise).then_some(raise.header.id)));
    }
    assert!(agent.active().is_empty());
}

#[test]
fn a_rule_chooses_what_its_alarm_says() {
    let keys = "text = '{room} is at {value} {{C}}'\nclass = '1.2.3'\n\
                event_type = 'alarm-environment'\ncause = 'temperature-unacceptable'";
    let agent = Agent::new(&(rule("cold", "air temp", "value < -5") + keys));
    agent.push("'air temp' -7.5 'room=the \"attic\"'");
    let alarm = agent.expect("major cold");
    assert_eq!(text(&alarm), r#"the "attic" is at -7.5 {C}"#);
    assert_eq!(alarm.header.class, ClassId::new(1, 2, 3));
    assert_eq!(alarm.header.event_type, EventType::AlarmEnvironment);
    assert_eq!(details(&alarm).cause, ProbableCause::TemperatureUnacceptable);
}

#[test]
fn instances_with_one_object_are_separate_alarms() {
    let agent = Agent::new(&rule("hot", "m", "value > 80"));
    ["m 90 id=a", "m 90 id=b", "m 10 id=a"].into_iter().for_each(|sample| agent.push(sample));
    assert_eq!(agent.active(), ["major hot"]);
    agent.push("m gone id=b");
    assert!(agent.active().is_empty());
}

#[test]
fn silence_is_an_alarm_and_clears_no_other() {
    let agent = Agent::new(&(rule("hot", "m", "value > 80") + "silence = '200ms'"));
    let unheard = agent.expect("indeterminate metric=m,safApp=safmon,safNode=n1");
    assert_eq!(text(&unheard), "nothing has pushed m for 200ms");
    agent.push("m 90");
    agent.expect("cleared metric=m,safApp=safmon,safNode=n1");
    agent.expect("major hot");
    assert_eq!(text(&agent.expect("indeterminate hot")), "hot: m has had no sample for 200ms");
    assert_eq!(agent.active(), ["indeterminate hot", "major hot"]);
    agent.push("m 90");
    assert_eq!(text(&agent.expect("cleared hot")), "hot: m has samples again");
}

#[test]
fn push_says_what_is_wrong() {
    let agent = Agent::new(&rule("hot", "m", "value > 80"));
    for (arguments, reason) in [
        ("m 1,5", "\"1,5\" is not a number"),
        ("m nan", "not a finite number"),
        ("m 1 mount", "write LABEL=VALUE"),
        ("m 1 a=1 a=2", "given twice"),
        ("m{a} 1", "cannot hold '{'"),
        ("m 1 --agent other", "is safmon running?"),
    ] {
        agent.site.refused(&format!("safmon push {arguments}"), reason);
    }
    let unused = agent.site.command("safmon push n 1").output().unwrap();
    assert!(unused.status.success());
    assert_eq!(unused.stderr, b"safmon: warning: no rule reads n\n");
}

#[test]
fn a_client_that_stalls_holds_up_nobody_and_its_half_line_is_not_taken() {
    let agent = Agent::new(&rule("cold", "m", "value < 10"));
    let mut client = UnixStream::connect(agent.site.path("safmon.sock")).unwrap();
    client.write_all(b"m 50\nm fifty\nm{id=\"cut\"} 5").unwrap();
    agent.push("m 50");
    client.shutdown(std::net::Shutdown::Write).unwrap();
    let answers: Vec<_> = BufReader::new(client).lines().map(Result::unwrap).collect();
    assert_eq!(
        answers,
        ["ok", "error \"fifty\" is not a number", "error a line must end within 16384 bytes"]
    );
    assert!(agent.active().is_empty());
}

//! `safmon replay`, with each kind of condition. No server runs.

use std::fs;

use saf_testbed::Site;
use serde_json::json;

use crate::{DISK_FULL, rule};

fn site(rules: &str, trace: &str) -> Site {
    let site = Site::unstarted("");
    fs::write(site.path("rules.toml"), rules).unwrap();
    fs::write(site.path("trace.csv"), trace).unwrap();
    site
}

/// The time and the severity of each event.
fn events(rules: &str, trace: &str) -> String {
    let lines = site(rules, trace).json("safmon replay rules.toml trace.csv");
    let brief =
        |it: &serde_json::Value| format!("{} {}", it["time"], it["severity"].as_str().unwrap());
    lines.iter().map(brief).collect::<Vec<_>>().join(", ")
}

/// A sample every ten seconds.
fn series(metric: &str, values: &[i32]) -> String {
    (0..).zip(values).map(|(n, value)| format!("{},{metric},{value}\n", 10 * n)).collect()
}

#[test]
fn the_simplest_rule_has_a_state_for_each_disk_and_does_not_flap() {
    let rows = [(50, 81), (81, 79), (79, 81), (96, 75), (90, 74), (74, 80)];
    let row = |(time, (root, var))| {
        format!("{time},disk.used_percent,{root},/\n{time},disk.used_percent,{var},/var\n")
    };
    let trace =
        "time,metric,value,mount\n".to_owned() + &(0..).zip(rows).map(row).collect::<String>();
    let expected = r#"0 raise  warning  disk=/var,node=n1  disk-full: disk.used_percent{mount="/var"} is 81 (value > 80)
1 raise  warning  disk=/,node=n1  disk-full: disk.used_percent{mount="/"} is 81 (value > 80)
3 change critical disk=/,node=n1  disk-full: disk.used_percent{mount="/"} is 96 (value > 95)
4 change warning  disk=/,node=n1  disk-full: disk.used_percent{mount="/"} is 90 (value > 80)
4 clear  cleared  disk=/var,node=n1  disk-full: disk.used_percent{mount="/var"} is 74 (value < 75)
5 clear  cleared  disk=/,node=n1  disk-full: disk.used_percent{mount="/"} is 74 (value < 75)
"#;
    let site = site(DISK_FULL, &trace);
    assert_eq!(site.run("safmon replay rules.toml trace.csv --node n1"), expected);
    let saved = format!(
        "\u{feff}{}",
        trace.replace(',', ";").replace(";81;", ";81,0;").replace('\n', "\r\n;;;\r\n")
    );
    assert_eq!(
        site.feed("safmon replay rules.toml - --node n1", saved.as_bytes()).stdout,
        expected.as_bytes()
    );
}

#[test]
fn a_value_that_hovers_between_two_severities_does_not_flap() {
    let values = [96, 94, 96, 94, 96, 91, 96, 90, 94, 96, 94, 70, 96, 94];
    assert_eq!(
        events(&DISK_FULL.replace("{mount}", "a"), &series("disk.used_percent", &values)),
        "0 critical, 10 warning, 20 critical, 70 warning, 90 critical, 110 cleared, \
         120 critical, 130 warning"
    );
}

#[test]
fn json_has_the_samples_that_led_to_the_alarm() {
    let trace = "time,metric,value,mount,node\n2026-03-01T12:00:00Z,disk.used_percent,70,/,a\n\
                 2026-03-01T13:00:30+01:00,disk.used_percent,96.5,/,a\n";
    let expected = json!({
        "time": "2026-03-01T12:00:30Z", "event": "raise", "severity": "critical",
        "object": "disk=/,node=a", "rule": "disk-full", "alarm": "threshold",
        "metric": "disk.used_percent", "labels": { "mount": "/", "node": "a" },
        "value": 96.5, "observed": 96.5, "threshold": 95.0,
        "text": r#"disk-full: disk.used_percent{mount="/",node="a"} is 96.5 (value > 95)"#,
        "samples": [["2026-03-01T12:00:00Z", 70.0], ["2026-03-01T12:00:30Z", 96.5]],
    });
    assert_eq!(site(DISK_FULL, trace).json("safmon replay rules.toml trace.csv"), [expected]);
}

#[test]
fn each_kind_of_condition_raises_and_clears_when_it_should() {
    let values = [10, 10, 90, 90, 90, 10, 90, 10, 10, 10, 10];
    for (raise, keys, expected) in [
        ("value > 80", "", "20 major, 50 cleared, 60 major, 70 cleared"),
        ("value > 80", "for = '20s'", "40 major, 50 cleared"),
        ("value > 80", "for = '21s'", ""),
        ("value > 80", "clear_for = '20s'", "20 major, 90 cleared"),
        ("value > 80", "cooldown = '11s'", "20 major, 50 cleared"),
        ("value > 2 * previous", "", "20 major, 30 cleared, 60 major, 70 cleared"),
        ("rate(20s) < -3", "", "50 major, 60 cleared, 80 major, 90 cleared"),
        ("avg(30s) > 60", "", "30 major, 70 cleared"),
        ("min(30s) > 80", "", "40 major, 50 cleared"),
        ("max(30s) > 80", "", "20 major, 90 cleared"),
        ("sum(1m) >= 380", "", "60 major, 80 cleared"),
        ("count(1m) >= 6", "", "50 major"),
        ("p95(40s) > 80", "", "20 major, 100 cleared"),
        ("percent(value < 80, 50s) < 50", "", "40 major, 80 cleared"),
    ] {
        assert_eq!(
            events(&(rule("r", "m", raise) + keys), &series("m", &values)),
            expected,
            "{raise} {keys}"
        );
    }
}

#[test]
fn a_counter_that_starts_again_has_not_fallen() {
    let trace = series("m_total", &[1000, 1100, 100, 110]);
    assert_eq!(events(&rule("r", "m_total", "rate(10s) >= 10"), &trace), "10 major, 30 cleared");
}

#[test]
fn metrics_are_joined_by_their_labels_and_the_stale_is_not_healthy() {
    let rules = rule("r", "load", "value > 80 and not standby == 1") + "max_age = '1m'";
    let trace = "time,metric,value,host\n0,load,90,a\n1,standby,0,b\n2,standby,0,a\n\
                 100,load,90,a\n101,standby,1,a\n";
    assert_eq!(events(&rules, trace), "2 major, 101 cleared");
}

#[test]
fn a_load_follows_its_service_from_process_to_process() {
    let rules = rule("r", "load", "value > 80") + "by = 'service'\nfor = '20s'";
    let trace = "time,metric,value,service,pid\n0,load,90,web,1\n10,load,50,web,1\n10,load,40,web,2\n\
                 15,load,gone,web,1\n15,load,gone,web,2\n20,load,85,web,3\n20,load,70,db,4\n30,load,60,web,3\n";
    assert_eq!(events(&rules, trace), "20 major, 30 cleared");
}

#[test]
fn an_objective_is_missed_at_the_first_failure_too_many() {
    let values: Vec<_> = (0..800).map(|n| i32::from(![400, 410, 420, 430].contains(&n))).collect();
    let objective = rule("r", "ok", "percent(value == 1, 1h) < 99");
    assert_eq!(events(&objective, &series("ok", &values)), "4300 major, 7600 cleared");
}

#[test]
fn silence_has_the_time_at_which_it_began() {
    let rules = rule("r", "m", "value > 80") + "silence = '1m'";
    assert_eq!(
        events(&rules, "0,m,90\n60,m,90\n500,m,10\n"),
        "0 major, 120 indeterminate, 500 cleared, 500 cleared"
    );
}

#[test]
fn adaptive_sampling_skips_most_of_a_calm_trace_and_none_of_the_approach() {
    let value = |second: i32| 30 + second % 2 + (second - 3000).max(0) / 4;
    let trace: String = (0..3300).map(|second| format!("{second},m,{}\n", value(second))).collect();
    let plain = rule("r", "m", "value > 80.5") + "clear = 'value < 70'\n";
    let adaptive =
        site(&format!("{plain}miss_allowance = 0.01"), &trace.replace(",31\n", ",30.2\n"));
    let output = adaptive.command("safmon replay rules.toml trace.csv").output().unwrap();
    assert_eq!(
        output.stdout,
        site(&plain, &trace).run("safmon replay rules.toml trace.csv").as_bytes()
    );
    let summary = String::from_utf8(output.stderr).unwrap();
    let taken = summary
        .strip_prefix("safmon: adaptive sampling took ")
        .and_then(|it| it.strip_suffix(" of 3300 samples\n"));
    assert!(taken.expect(&summary).parse::<u32>().unwrap() < 1000, "{summary}");
}

#[test]
fn a_trace_that_cannot_answer_says_so() {
    let rules = DISK_FULL.to_owned()
        + &rule("idle", "absent", "value > 1")
        + &rule("vague", "disk.used_percent", "core > 1");
    let trace = "time,metric,value,id\n0,core,5,a\n0,core,5,b\n1,disk.used_percent,9,\n2,core,,a\n";
    let output =
        site(&rules, trace).command("safmon replay rules.toml trace.csv").output().unwrap();
    let warnings = String::from_utf8(output.stderr).unwrap();
    for warning in
        ["needs the label \"mount\"", "no sample of absent", "could mean several", "left out: 1"]
    {
        assert!(warnings.contains(warning), "{warnings}");
    }
    site(&rules, "time,metric,value\n0,disk.used_percent,99\n1,m,\x1b[2J\n").refused(
        "safmon replay rules.toml trace.csv",
        r#"trace.csv:3: the value "\u{1b}[2J" is not a number"#,
    );
}

#[test]
fn dates_that_were_saved_as_numbers_of_days_are_not_taken_for_seconds() {
    let site = site(&rule("r", "m", "value > 80"), "46082.5,m,10\n46082.50011574,m,90\n");
    site.refused("safmon replay rules.toml trace.csv", "a spreadsheet's numbers of days");
    assert!(
        site.run("safmon replay rules.toml trace.csv --seconds")
            .starts_with("46082.50011574 raise")
    );
}

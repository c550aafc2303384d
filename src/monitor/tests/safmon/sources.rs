//! The host, commands, a Prometheus endpoint, StatsD and notifications.

use std::fs::{self, File};
use std::net::UdpSocket;
use std::process::Command;

use saf_model::Value;
use saf_testbed::{Certificates, Process, eventually, found};

use crate::actions::await_end;
use crate::agent::{Agent, details, text};
use crate::{DISK_FULL, rule};

const SOURCE: &str = "source=app,safApp=safmon,safNode=n1";

fn source(keys: &str) -> String {
    format!("[[source]]\nname = 'app'\ninterval = '20ms'\n{keys}\n")
}

#[test]
fn the_simplest_rule_measures_a_disk_as_df_does() {
    let agent = Agent::new(&DISK_FULL.replace("> 80", ">= 0").replace("> 95", "> 100"));
    let alarm = found("the root has its alarm", || {
        Some(agent.next()).filter(|it| &*it.header.object == b"disk=/,node=n1")
    });
    let df = Command::new("df").args(["--output=pcent", "/"]).output().unwrap().stdout;
    let df: f64 =
        String::from_utf8(df).unwrap().trim_matches(|c: char| !c.is_ascii_digit()).parse().unwrap();
    let Value::F64(used) = details(&alarm).monitored[0].value else { panic!("{alarm:?}") };
    assert!((used - df).abs() < 2.0, "{used} against {df}");
}

#[test]
fn every_metric_of_the_host_in_the_manual_has_a_plausible_value() {
    let manual = include_str!("../../../../docs/monitor.md");
    let table = manual.split_once("| metrics | label |").unwrap().1.split("\n\n").next().unwrap();
    let cells = table.lines().filter_map(|row| row.split('|').nth(1));
    let metrics: Vec<_> = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    assert_eq!(metrics.len(), 32);
    let rules = metrics.iter().map(|metric| {
        let is_share = metric.ends_with("_percent") && !metric.ends_with("cpu_percent");
        let least =
            u8::from(["count", "threads", "total_bytes"].iter().any(|it| metric.ends_with(it)));
        let raise =
            format!("value >= {least} and value <= {}", if is_share { 100.0 } else { 1e18 });
        rule(&metric.replace('.', "-"), metric, &raise)
            + "rollup = 'max'\ninterval = '200ms'\nclear = 'value < 0'\n"
    });
    let mut agent = Agent::unstarted(&rules.collect::<String>());
    agent.process =
        Some(Process::spawn(agent.command().env("SA_AMF_COMPONENT_NAME", "safComp=safmon")));
    let mut expected: Vec<_> =
        metrics.iter().map(|it| format!("major {}", it.replace('.', "-"))).collect();
    // A container may have no block device, and then that source fails.
    if fs::read("/proc/diskstats").unwrap_or_default().is_empty() {
        expected.retain(|alarm| !alarm.starts_with("major io-"));
        expected.push("major source=io,safApp=safmon,safNode=n1".into());
    }
    expected.sort();
    expected.iter().for_each(|_| drop(agent.next()));
    assert_eq!(agent.active(), expected);
}

#[test]
fn rules_share_a_command_whose_failure_is_an_alarm_and_clears_nothing() {
    let rules = [
        source("command = ['sh', '-c', 'echo >>runs; exec cat depth']"),
        rule("deep", r#"app.depth{queue="in"}"#, "value > 80"),
        rule("first", "app.age", "count(1h) >= 1"),
    ];
    let mut agent = Agent::unstarted(&rules.concat());
    agent.write("depth", "# a comment\ndepth{queue=\"in\"} 90\nage 1\nnot wanted\n");
    agent.start();
    agent.expect_all(["major deep", "major first"]);
    for (content, reason) in [
        (None, "it ended with exit status: 1: cat: depth: No such file or directory"),
        (Some("age 1\ndepth{queue=\"out\"} 1"), r#"it gives no app.depth{queue="in"}"#),
        (Some("age 1\ndepth{queue=\"in\"} 1,5"), "line 2: \"1,5\" is not a number"),
    ] {
        content.map_or_else(
            || fs::remove_file(agent.site.path("depth")).unwrap(),
            |it| agent.write("depth", it),
        );
        assert_eq!(
            text(&agent.expect(&format!("major {SOURCE}"))),
            format!("the source app fails: {reason}")
        );
        agent.write("depth", "depth{queue=\"in\"} 90\nage 1");
        agent.expect(&format!("cleared {SOURCE}"));
    }
    agent.write("depth", "depth{queue=\"in\"} 10\nage 1");
    agent.expect("cleared deep");

    agent.process = None;
    agent.write("rules.toml", &rules.concat().replace("20ms", "1 day").replace(">>runs", ">>once"));
    agent.write("depth", "depth{queue=\"in\"} 90\nage 1");
    agent.start();
    eventually("it has been read", || agent.active().contains(&"major deep".into()));
    assert_eq!(agent.read("once"), "\n");
}

#[test]
fn a_source_that_fails_is_tried_ever_more_rarely() {
    let failing = source("command = ['sh', '-c', 'date +%s%3N >>runs; exit 3']");
    let agent = Agent::new(&(failing + &rule("high", "app", "value > 80")));
    eventually("it has been tried six times", || agent.read("runs").matches('\n').count() >= 6);
    let times: Vec<u64> =
        agent.read("runs").lines().take(6).map(|it| it.parse().unwrap()).collect();
    for (pair, least) in times.windows(2).zip([40, 80, 160, 320, 640]) {
        assert!(pair[1] - pair[0] >= least, "{times:?}");
    }
    assert_eq!(agent.session.active_alarms().unwrap().alarms[0].count, 1);
}

#[test]
fn a_command_that_hangs_holds_up_nothing_and_ends_with_the_agent() {
    let hanging = source("command = ['sh', '-c', 'echo $$ >pid; exec sleep 600']\ntimeout = '1h'");
    let rules = hanging + &rule("high", "app", "value > 80") + &rule("hot", "m", "value > 80");
    let mut agent = Agent::new(&rules);
    eventually("it runs", || agent.read("pid").ends_with('\n'));
    agent.push("m 90");
    agent.expect("major hot");
    agent.signal(rustix::process::Signal::TERM);
    await_end(&agent, "pid");
    agent.write("rules.toml", &rules.replace("1h", "50ms"));
    agent.start();
    assert!(
        text(&agent.expect(&format!("major {SOURCE}"))).ends_with("killed at its timeout of 50ms")
    );
}

#[test]
fn a_source_that_does_not_answer_at_all_gets_its_alarm() {
    let pushed = rule("hot", "m", "value > 80");
    let agent = Agent::new(&pushed);
    agent.site.server().freeze();
    agent.reload(
        &(source("notifications = {}\ntimeout = '1s'")
            + &pushed
            + &rule("many", "app", "value > 80")),
    );
    assert_eq!(agent.said("the source app fails: "), "it has not answered within 1s");
    agent.site.server().signal(rustix::process::Signal::CONT);
    agent.expect(&format!("major {SOURCE}"));
    agent.expect(&format!("cleared {SOURCE}"));
}

#[test]
fn a_command_that_prints_without_end_is_stopped() {
    let agent = Agent::new(
        &(source("command = 'yes'\ntimeout = '1h'") + &rule("high", "app", "value > 80")),
    );
    assert!(text(&agent.expect(&format!("major {SOURCE}"))).ends_with("prints more than 16 MiB"));
}

#[test]
fn failed_checks_are_samples_for_an_objective() {
    let objective = rule("objective", "app", "percent(value == 1, 500ms) < 99");
    let agent = Agent::new(&(source("check = ['test', '-e', 'up']") + &objective));
    agent.expect("major objective");
    agent.write("up", "");
    agent.expect("cleared objective");
}

#[test]
fn adaptive_sampling_runs_a_command_more_rarely_and_still_raises() {
    let command = source("command = ['sh', '-c', 'date +%s%3N >>runs; cat load']");
    let rules = command
        + &rule("high", "app", "value > 80")
        + "miss_allowance = 0.01\nmax_interval = '40ms'";
    let mut agent = Agent::unstarted(&rules);
    agent.write("load", "10\n");
    agent.start();
    eventually("it has run often", || agent.read("runs").matches('\n').count() >= 52);
    let times: Vec<u64> =
        agent.read("runs").lines().take(52).map(|it| it.parse().unwrap()).collect();
    // At every interval the runs would take 1,020 ms.
    assert!(times[51] - times[0] > 1300, "{times:?}");
    agent.write("load", "90\n");
    agent.expect("major high");
}

#[test]
fn a_node_exporter_is_scraped_with_and_without_tls() {
    let Some(program) = saf_testbed::peer("prometheus-node-exporter") else { return };
    let certificates = Certificates::new([127, 0, 0, 1].into());
    let [authority, certificate, key] = certificates.files();
    let tls = format!("tls_server_config: {{ cert_file: {certificate:?}, key_file: {key:?} }}");
    for (scheme, config) in [("http", "{}"), ("https", &*tls)] {
        let mut agent = Agent::unstarted("");
        agent.write("web.yml", config);
        agent.write("app.prom", "depth{queue=\"a \\\"b\\\"\"} 9e6\ndepth{queue=\"c\"} NaN\n");
        let mut exporter = Command::new(&program);
        exporter.args(["--web.listen-address=127.0.0.1:0", "--web.config.file=web.yml"]);
        exporter.args([
            "--collector.disable-defaults",
            "--collector.textfile",
            "--collector.textfile.directory=.",
        ]);
        exporter
            .current_dir(agent.site.path(""))
            .stderr(File::create(agent.site.path("exporter.err")).unwrap());
        let exporter = Process::spawn(&mut exporter);
        let port = found("it listens", || {
            let said = agent.read("exporter.err");
            Some(
                said.split_once("address=127.0.0.1:")?
                    .1
                    .split_once(char::is_whitespace)?
                    .0
                    .to_owned(),
            )
        });
        let endpoint =
            source(&format!("prometheus = '{scheme}://127.0.0.1:{port}/metrics'\ntimeout = '1m'"));
        agent.write("rules.toml", &(endpoint + &rule("deep", "app.depth", "value > 1e6")));
        if scheme == "https" {
            agent.start();
            assert!(text(&agent.expect(&format!("major {SOURCE}"))).contains("certificate"));
            agent.process = None;
        }
        agent.process = Some(Process::spawn(agent.command().env("SSL_CERT_FILE", &authority)));
        if scheme == "https" {
            agent.expect(&format!("cleared {SOURCE}"));
        }
        let alarm = agent.expect("major deep");
        assert_eq!(text(&alarm), r#"deep: app.depth{queue="a \"b\""} is 9000000 (value > 1e6)"#);
        drop(exporter);
        agent.expect(&format!("major {SOURCE}"));
        assert_eq!(agent.active(), ["major deep".into(), format!("major {SOURCE}")]);
    }
}

#[test]
fn statsd_gives_gauges_at_once_and_counts_by_the_second() {
    let rules = [rule("deep", "depth", "value > 80"), rule("failing", "errors", "value >= 10")];
    let agent = Agent::new(&format!("statsd = '127.0.0.1:0'\n{}", rules.concat()));
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.connect(agent.said("StatsD is on ")).unwrap();
    socket
        .send(b"depth:x|g\ndepth:50|g|#queue:in\ndepth:+40|g|#queue:in\nerrors:1|c|@0.1")
        .unwrap();
    assert_eq!(text(&agent.expect("major deep")), r#"deep: depth{queue="in"} is 90 (value > 80)"#);
    agent.expect("major failing");
    agent.expect("cleared failing");
    agent.said("\"depth:x|g\" is dropped: the value is not a number");
}

#[test]
fn notifications_that_match_are_counted_across_a_restart_of_the_server() {
    let rules = [
        source("notifications = { severities = 'major', objects = ['link', 'counting'] }"),
        rule("counting", "app.total", "value >= 0"),
        rule("storm", "app", "sum(1h) >= 3"),
        rule("marked", "app.total", "value >= 1 and value == previous") + "clear = 'value < 0'",
    ];
    let mut agent = Agent::new(&rules.concat());
    agent.expect("major counting");
    agent.site.run("ntfsend -n link -s 4");
    agent.expect("major link");
    assert!(text(&agent.expect("major marked")).starts_with("marked: app.total is 1,"));
    agent.site.kill();
    agent.site.start();
    for arguments in ["-n other -s 4", "-n link -s 3", "-n link -s 4 -r 2"] {
        agent.site.run(&format!("ntfsend {arguments}"));
    }
    let storm = found("the storm is noticed", || {
        Some(agent.next()).filter(|it| &*it.header.object == b"storm")
    });
    assert!(text(&storm).contains("sum(1h) is 3 "), "{storm:?}");
}

#[test]
fn a_source_that_gives_no_finite_number_is_not_healthy() {
    let agent = Agent::new(&(source("command = ['echo', 'NaN']") + &rule("r", "app", "value > 1")));
    assert!(text(&agent.expect(&format!("major {SOURCE}"))).ends_with("it gives no app"));
}

#[test]
fn a_count_of_series_goes_on_as_zero() {
    let count =
        |name, metric| rule(name, metric, "value < 1") + "rollup = 'count'\nfor = '100ms'\n";
    let rules = [
        source("command = ['cat', 'workers']"),
        count("lost", "app.up") + "by = 'service'\n",
        rule("seen", "app.up{service=\"a\"}", "value == 1") + "silence = 'never'\n",
        count("never-there", "process.threads{name=~\"no such.*\"}") + "interval = '20ms'\n",
    ];
    let mut agent = Agent::unstarted(&rules.concat());
    agent.write("workers", "up{service=\"a\"} 1\nup{service=\"b\"} 1\n");
    agent.start();
    agent.expect_all(["major seen", "major never-there"]);
    agent.write("workers", "up{service=\"b\"} 1\n");
    assert!(text(&agent.expect("major lost")).contains(r#"{service="a"} is 0"#));
}

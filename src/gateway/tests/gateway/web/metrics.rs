//! `/metrics`, as promtool and a reader of its lines see it.

use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixDatagram;
use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::process::{Signal, geteuid};
use saf_model::Severity::{Critical, Major};
use saf_model::{Filter, Kind, StreamName, StreamSettings, Suppression};
use saf_testbed::{PATIENCE, Site, eventually, or_skip, peer_from};

use super::{Web, alarm, flood, state_change};
use crate::gateway::Gateway;

/// A scrape that promtool has nothing to say about.
#[track_caller]
fn scrape(site: &Site, web: &Web) -> String {
    let (status, text) = web.get("/metrics");
    assert_eq!(status, 200);
    if let Some(promtool) = peer_from("promtool", "prometheus") {
        fs::write(site.path("scrape"), &text).unwrap();
        let input = File::open(site.path("scrape")).unwrap();
        let verdict =
            Command::new(promtool).args(["check", "metrics"]).stdin(input).output().unwrap();
        assert!(verdict.status.success() && verdict.stderr.is_empty(), "{verdict:?} on\n{text}");
    }
    text
}

fn value(scrape: &str, series: &str) -> Option<u64> {
    scrape.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
}

#[test]
fn the_metrics_count_what_happened() {
    let site = Site::with_config("[stream.audit]\nmax_file_size = 4096\nrecord_size = 256\n");
    let (web, session) = (Web::start(&site), site.session());
    let filter = Filter::of(&[Kind::StateChange]);
    session.send(&mut state_change("kept", "")).unwrap();
    session.suppress(Suppression { name: "all".into(), filter, allowance: None }).unwrap();
    session.send(&mut state_change("suppressed", "")).unwrap();
    for (severity, object) in [(Critical, "a"), (Major, "b"), (Major, "c"), (Major, "c")] {
        session.send(&mut alarm(severity, object, "")).unwrap();
    }
    site.run("safctl alarms ack --object b");
    site.run("saflogger -a safLgStrCfg=audit one");
    let name = StreamName::new("safLgStr=a\"} 1\nb\\\\").unwrap();
    let mut file = StreamSettings::default_for(&StreamName::configured("odd").unwrap()).file;
    file.max_file_size = 0;
    let _open = session.open_stream(&name, Some(file), PATIENCE).unwrap();

    let text = scrape(&site, &web);
    let audit = r#"{stream="safLgStrCfg=audit,safApp=safLogService"}"#;
    let odd = r#"{stream="safLgStr=a\"} 1\nb\\\\"}"#;
    for (series, wanted) in [
        ("saf_up", Some(1)),
        (r#"saf_accepted_total{lane="alarms"}"#, Some(4)),
        (r#"saf_journal_entries{lane="alarms"}"#, Some(4)),
        (r#"saf_active_alarms{severity="critical"}"#, Some(1)),
        (r#"saf_active_alarms{severity="major"}"#, Some(2)),
        (r#"saf_active_alarms{severity="minor"}"#, Some(0)),
        (r#"saf_unacknowledged_alarms{severity="major"}"#, Some(1)),
        ("saf_suppressed_total", Some(1)),
        ("saf_subscriber_lag", Some(0)),
        (&format!("saf_stream_written_total{audit}"), Some(1)),
        (&format!("saf_stream_file_size_bytes{audit}"), Some(256)),
        (&format!("saf_stream_file_limit_bytes{audit}"), Some(4096)),
        (&format!("saf_stream_file_size_bytes{odd}"), Some(0)),
        (&format!("saf_stream_file_limit_bytes{odd}"), None),
    ] {
        assert_eq!(value(&text, series), wanted, "{series} in\n{text}");
    }
    let size = value(&text, r#"saf_journal_size_bytes{lane="alarms"}"#);
    assert_eq!(size, Some(session.status().unwrap().alarms.bytes));

    let manual = include_str!("../../../../../docs/console.md");
    for name in text.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next()) {
        assert!(manual.contains(&format!("`{name}`")), "docs/console.md lacks {name}");
    }
}

#[test]
fn each_destination_has_its_own_series() {
    let site = Site::new();
    let _receiver = UnixDatagram::bind(site.path("up.sock")).unwrap();
    let web = Web::with_destinations(&site, &["up", "down"]);
    site.session().send(&mut alarm(Major, "port=1", "")).unwrap();
    let of = |text: &str, metric, name| {
        value(text, &format!(r#"safgw_destination_{metric}{{destination="{name}",kind="syslog"}}"#))
    };
    eventually("one has sent and one has failed", || {
        let text = web.get("/metrics").1;
        of(&text, "sent_total", "up") == Some(1) && of(&text, "up", "down") == Some(0)
    });
    let text = scrape(&site, &web);
    assert_eq!(["up", "failures_total"].map(|metric| of(&text, metric, "up")), [Some(1), Some(0)]);
    assert_eq!(of(&text, "sent_total", "down"), Some(0));
    assert!(
        of(&text, "failures_total", "down") > Some(0) && of(&text, "backlog", "down") > Some(0)
    );
}

#[test]
fn a_subscriber_that_does_not_read_shows_as_lag_and_then_as_discards() {
    let site = Site::with_config("subscriber_backlog = 1000\n");
    let (web, stalled) = (Web::start(&site), site.session());
    stalled.subscribe(1, Filter::of(&[Kind::StateChange])).unwrap();
    flood(&site, (0..5000).map(|_| state_change("unit=1", &"x".repeat(1000))));
    assert!(value(&web.get("/metrics").1, "saf_subscriber_lag") >= Some(1000));
    eventually("it has been told of discards", || {
        while stalled.try_next_with(|_| Ok(())).unwrap().is_some() {}
        value(&web.get("/metrics").1, "saf_discarded_total") > Some(0)
    });
}

#[test]
fn a_scrape_succeeds_while_the_server_is_hung_or_gone_and_invents_nothing() {
    let mut site = Site::new();
    let web = Web::start(&site);
    let check = |site: &Site, up: bool| {
        let text = scrape(site, &web);
        assert_eq!(value(&text, "saf_up"), Some(up.into()));
        assert_eq!(text.contains("saf_active_alarms"), up);
    };
    check(&site, true);
    site.server().freeze();
    check(&site, false);
    site.server().signal(Signal::CONT);
    check(&site, true);
    site.kill();
    check(&site, false);
}

#[test]
fn a_gateway_that_may_not_administer_leaves_out_only_the_lag() {
    const NOBODY: u32 = 65_534;
    let Some(()) = or_skip("a second user", geteuid().is_root().then_some(())) else { return };
    let site = Site::with_config("socket_mode = '0666'\n");
    fs::set_permissions(site.path(""), PermissionsExt::from_mode(0o755)).unwrap();
    fs::write(site.path("safgw.toml"), "").unwrap();
    // The build directory may be closed to others. If this process wrote the copy, a child that
    // another thread is starting could hold it open, and it could not be run.
    let mut install = Command::new("install");
    assert!(
        install.arg(env!("CARGO_BIN_EXE_safgw")).arg(site.path("")).status().unwrap().success()
    );
    let mut command = Command::new(site.path("safgw"));
    command.args(["--config", "safgw.toml", "--socket", "safd.sock", "--listen", "127.0.0.1:0"]);
    let web =
        Web::of(Gateway::spawn(&site, command.current_dir(site.path("")).uid(NOBODY).gid(NOBODY)));

    let text = scrape(&site, &web);
    assert_eq!(value(&text, "saf_up"), Some(1));
    assert!(text.contains("saf_active_alarms{") && !text.contains("saf_subscriber_lag"));
}

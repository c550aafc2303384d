//! Active alarms, as the alerts that Alertmanager has.

use std::fs;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Command;

use jiff::Timestamp;
use saf_model::{Acknowledgement, Severity, Time};
use saf_testbed::{Process, Site, eventually, found, free_address, peer};
use serde_json::{Value, json};

use super::{AWKWARD, AWKWARD_AS_LINE, alarm, forward, launch, raise, send};

struct Alertmanager {
    program: PathBuf,
    address: SocketAddr,
}

impl Alertmanager {
    fn new(site: &Site) -> Option<Self> {
        let config = "{ route: { receiver: nobody }, receivers: [ { name: nobody } ] }";
        fs::write(site.path("alertmanager.yml"), config).unwrap();
        Some(Self { program: peer("prometheus-alertmanager")?, address: free_address() })
    }

    fn start(&self, site: &Site) -> Process {
        let mut command = Command::new(&self.program);
        command.args(["--config.file=alertmanager.yml", "--storage.path=alerts"]);
        command
            .args(["--cluster.listen-address=", &format!("--web.listen-address={}", self.address)]);
        launch(site, &mut command, "alertmanager.err", || self.alerts().is_some())
    }

    fn destination(&self, keys: &str) -> String {
        format!("[alertmanager.a]\nurl = 'http://{}'\nmax_backoff = '50ms'\n{keys}", self.address)
    }

    fn alerts(&self) -> Option<Vec<Value>> {
        let request = ureq::get(format!("http://{}/api/v2/alerts", self.address));
        let mut response = request.config().proxy(None).build().call().ok()?;
        serde_json::from_reader(response.body_mut().as_reader()).ok()
    }

    /// The alerts that fire, once they are those with these objects and severities.
    #[track_caller]
    fn until(&self, expected: &[&str]) -> Vec<Value> {
        let name = |alert: &Value| {
            ["object", "severity"].map(|label| alert["labels"][label].as_str().unwrap()).join(" ")
        };
        found(&format!("the alerts {expected:?}"), || {
            let mut alerts = self.alerts()?;
            alerts.sort_by_key(name);
            alerts.iter().map(name).eq(expected.iter().copied()).then_some(alerts)
        })
    }
}

/// With this, no alert expires or is refreshed within a test.
const SLOW: &str = "refresh = '1h'\n";

#[test]
fn an_alert_follows_its_alarm_from_the_raise_to_the_clear() {
    let site = Site::new();
    let Some(manager) = Alertmanager::new(&site) else { return };
    let (_running, session) = (manager.start(&site), site.session());
    let mut earlier = alarm("port=1", Severity::Major, AWKWARD);
    earlier.header.time = Time(1_700_000_000_123_456_789);
    let id = send(&session, earlier);
    let keys =
        "labels.site = 'lab'\nlink = 'http://127.0.0.1/console'\nfilter.min_severity = 'major'";
    let _gateway = forward(&site, &manager.destination(&[SLOW, keys].concat()));
    let alert = manager.until(&["port=1 major"]).remove(0);
    let labels = json!({
        "alertname": "loss-of-signal", "alarm_id": id.to_string(), "severity": "major",
        "object": "port=1", "class": "193.2.7", "event_type": "alarm-equipment", "site": "lab",
    });
    assert_eq!(alert["labels"], labels);
    assert_eq!(alert["annotations"]["description"], AWKWARD_AS_LINE);
    assert_eq!(alert["startsAt"], "2023-11-14T22:13:20.123Z");
    assert_eq!(alert["generatorURL"], "http://127.0.0.1/console");

    let active = session.active_alarms().unwrap().alarms;
    send(&session, Acknowledgement::notification(active.first(), "operator"));
    eventually("it is acknowledged", || {
        manager.until(&["port=1 major"])[0]["annotations"]["acknowledged_by"] == "operator"
    });
    send(&session, alarm("port=1", Severity::Critical, ""));
    assert_eq!(manager.until(&["port=1 critical"])[0]["annotations"]["count"], "2");

    let mut from_the_future = alarm("port=2", Severity::Major, "");
    from_the_future.header.time = Time(i64::MAX);
    send(&session, from_the_future);
    send(&session, alarm("port=1", Severity::Minor, ""));
    manager.until(&["port=2 major"]);
    send(&session, alarm("port=2", Severity::Cleared, ""));
    manager.until(&[]);
}

#[test]
fn a_clear_ends_the_alert_even_if_the_gateway_was_away() {
    let site = Site::new();
    let Some(manager) = Alertmanager::new(&site) else { return };
    let (config, session) = (manager.destination(SLOW), site.session());
    let mut gateway = forward(&site, &config);
    raise(&session, 600);
    gateway.until("cannot deliver");
    let _running = manager.start(&site);
    eventually("all fire", || manager.alerts().unwrap().len() == 600);
    drop(gateway);
    for port in 1..600 {
        send(&session, alarm(&format!("port={port}"), Severity::Cleared, ""));
    }
    let _gateway = forward(&site, &config);
    manager.until(&["port=0 major"]);
}

#[test]
fn alerts_are_refreshed_without_the_server_and_for_a_restarted_alertmanager() {
    let mut site = Site::new();
    let Some(manager) = Alertmanager::new(&site) else { return };
    let (running, config) = (manager.start(&site), manager.destination("refresh = '300ms'"));
    let gateway = forward(&site, &config);
    raise(&site.session(), 1);
    let end = || -> Timestamp {
        manager.until(&["port=0 major"])[0]["endsAt"].as_str().unwrap().parse().unwrap()
    };
    let first = end();
    site.kill();
    eventually("it has outlived its first end", || Timestamp::now() > first && end() > first);
    drop((gateway, running));
    let _gateway = forward(&site, &config);
    let _running = manager.start(&site);
    manager.until(&["port=0 major"]);
}

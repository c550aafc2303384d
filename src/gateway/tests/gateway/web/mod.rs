//! `safgw --listen`, asked by an HTTP client, by promtool and by Chromium.

mod access;
mod api;
mod browser;
mod console;
mod metrics;
mod showcase;

use std::time::{Duration, SystemTime};

use saf_model::{
    Alarm, ClassId, Details, EventType, Name, Notification, ProbableCause, Severity, Source,
    StateChange, Time,
};
use saf_testbed::{PATIENCE, Site, eventually};
use serde_json::Value;
use ureq::Agent;

use crate::gateway::Gateway;

/// Text that would be more than text in a page, a script, JSON, a metric or a terminal.
const AWKWARD: &str = "<img src=x onerror=\"document.title='run'\"></td><b>&amp; \\ '\nsecond line";
const TOKEN: &str = "correct-horse-battery-staple";

/// A gateway that listens on a free port of the loopback address.
struct Web {
    gateway: Gateway,
    /// Such as `127.0.0.1:4000`.
    address: String,
}

impl Web {
    fn start(site: &Site) -> Self {
        Self::of(Gateway::start(site, "", "--listen 127.0.0.1:0"))
    }

    fn with_token(site: &Site) -> Self {
        std::fs::write(site.path("token"), format!("{TOKEN}\n")).unwrap();
        Self::of(Gateway::start(site, "", "--listen 127.0.0.1:0 --token-file token"))
    }

    /// With a syslog destination of each name, at the site's `NAME.sock`.
    fn with_destinations(site: &Site, names: &[&str]) -> Self {
        let table = |name: &&str| format!("[syslog.{name}]\naddress = 'unix:{name}.sock'\n");
        let config: String = names.iter().map(table).collect();
        Self::of(Gateway::start(site, &config, "--listen 127.0.0.1:0 --state-dir cursors"))
    }

    fn of(gateway: Gateway) -> Self {
        let said = gateway.said();
        let (_, rest) = said.split_once("the console is at http://").expect(&said);
        Self { address: rest.split('/').next().unwrap().into(), gateway }
    }

    fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    /// The status and the body.
    fn get(&self, path: &str) -> (u16, String) {
        let mut response = agent().get(self.url(path)).call().unwrap();
        let body = response.body_mut().with_config().limit(64 << 20).read_to_string().unwrap();
        (response.status().as_u16(), body)
    }

    #[track_caller]
    fn json(&self, path: &str) -> Value {
        let (status, body) = self.get(path);
        assert_eq!(status, 200, "{path}: {body}");
        serde_json::from_str(&body).unwrap()
    }
}

fn agent() -> Agent {
    let config = Agent::config_builder().proxy(None).http_status_as_error(false);
    config.timeout_global(Some(PATIENCE)).build().into()
}

fn notification(
    event: EventType,
    object: &str,
    text: &str,
    details: Details<'static>,
) -> Notification<'static> {
    let object = Name::new(object.to_owned()).unwrap();
    let mut notification = Notification::new(event, ClassId::new(193, 1, 1), object, details);
    notification.header.text = Some(text.to_owned().into());
    notification
}

fn alarm(severity: Severity, object: &str, text: &str) -> Notification<'static> {
    let details = Details::Alarm(Alarm::new(ProbableCause::LossOfSignal, severity));
    notification(EventType::AlarmCommunication, object, text, details)
}

fn state_change(object: &str, text: &str) -> Notification<'static> {
    let changes = vec![StateChange { id: 1, old: Some(1), new: 2 }];
    let details = Details::StateChange { source: Source::Object, changes };
    notification(EventType::ObjectStateChange, object, text, details)
}

fn minutes_ago(minutes: u64) -> Time {
    (SystemTime::now() - Duration::from_secs(60 * minutes)).into()
}

/// Raises `count` alarms, about `port=0` and onwards, of four severities in turn.
fn raise_many(site: &Site, count: usize) {
    let severities = [Severity::Warning, Severity::Minor, Severity::Major, Severity::Critical];
    let raise = |(index, severity)| {
        let text = format!("No light on the receiving fibre of line {index}.");
        alarm(severity, &format!("port={index}"), &text)
    };
    flood(site, (0..count).zip(severities.into_iter().cycle()).map(raise));
}

/// Sends more than an outbox holds, which on a busy machine takes more than one try.
fn flood(site: &Site, notifications: impl Iterator<Item = Notification<'static>>) {
    let session = site.session();
    for mut notification in notifications {
        eventually("it is sent", || session.send(&mut notification).is_ok());
    }
    eventually("all are in the journal", || session.flush().is_ok());
}

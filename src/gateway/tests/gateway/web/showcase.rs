//! The README's picture and the manual's figures. These run only when asked for, and check nothing
//! but that the pages came.

use std::fs;
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::time::Instant;

use saf_client::Session;
use saf_model::ProbableCause::{self, *};
use saf_model::Severity::{self, Cleared, Critical, Major, Minor, Warning};
use saf_model::{
    Acknowledgement, Alarm, Attribute, Details, Notification, NotificationId, Threshold, Time,
    Value,
};
use saf_testbed::Site;

use super::browser::Browser;
use super::{Web, alarm, minutes_ago, raise_many, state_change};

/// Made-up trouble at a made-up site: minutes ago, repeats, and the alarm.
#[rustfmt::skip]
const STANDING: [(u64, u64, Severity, ProbableCause, &str, &str); 11] = [
    (1900, 1, Warning, VersionMismatch, "safSu=2,safSg=media,safApp=gateway", "Runs 4.1.7; its peer runs 4.2.0"),
    (310, 4, Minor, StorageCapacityProblem, "volume=cdr,safNode=sc-1", "86% of 400 GiB used"),
    (205, 2, Warning, TimingProblem, "clock=ptp0,safNode=pl-4", "Offset from the grandmaster is 310 µs"),
    (131, 1, Major, PowerProblem, "psu=2,shelf=1", "No input on feed B"),
    (88, 12, Minor, RetransmissionRateExcessive, "association=7,safApp=signalling", "4.2% of chunks sent again"),
    (47, 1, Major, EquipmentMalfunction, "fan=3,shelf=2", "Stopped"),
    (44, 6, Critical, TemperatureUnacceptable, "slot=5,shelf=2", "Inlet at 71 °C; shuts down at 75 °C"),
    (41, 3, Major, ResponseTimeExcessive, "safSu=1,safSg=billing,safApp=charging", "99th percentile is 840 ms"),
    (38, 1, Critical, LossOfSignal, "port=xe-0/1,slot=5,shelf=2", "No light on the receiving fibre"),
    (12, 2, Minor, QueueSizeExceeded, "queue=events,safApp=charging", "18,400 messages are waiting"),
    (4, 1, Warning, ResourceAtOrNearingCapacity, "licence=sessions,safApp=gateway", "9,100 of 10,000 in use"),
];

const CONFIG: &str = "node_name = 'sc-1'
[stream.audit]\nmax_file_size = 10240\nrecord_size = 256\nfull_action = 'halt'\nhalt_threshold = 90
[stream.trace]\nmax_file_size = 16384\nrecord_size = 256\nfull_action = 'wrap'\n";

fn send_at(session: &Session, minutes: u64, it: &mut Notification) -> NotificationId {
    it.header.time = Time(minutes_ago(minutes).0 - (minutes * 37 % 59) as i64 * 1_000_000_000);
    session.send(it).unwrap()
}

/// Six hours of passing alarms, and then those that stand. Returns the one with most to show.
fn stage(site: &Site) -> NotificationId {
    let (session, mut random) = (site.session(), fastrand::Rng::with_seed(9));
    for minutes in (2..360).rev() {
        let (most, severities) = match minutes {
            30..48 => (6, &[Critical, Major, Major, Minor, Warning][..]),
            20..30 | 125..135 => (3, &[Major, Minor, Minor, Warning][..]),
            _ => (1, &[Minor, Warning, Warning][..]),
        };
        for _ in 0..random.u8(0..=most) {
            let object = format!("port=ge-0/{},slot={},shelf=1", random.u8(..24), random.u8(1..9));
            let severity = *random.choice(severities).unwrap();
            send_at(&session, minutes, &mut alarm(severity, &object, "The link is down"));
            send_at(&session, minutes - 1, &mut alarm(Cleared, &object, "The link is up"));
        }
    }
    let mut ids: Vec<NotificationId> = Vec::new();
    for (minutes, repeats, severity, cause, object, text) in STANDING {
        let (mut raise, mut details) = (alarm(severity, object, text), Alarm::new(cause, severity));
        if cause == TemperatureUnacceptable {
            let [value, hysteresis, observed] = [65, 3, 71].map(Value::I32);
            let arm_time = minutes_ago(minutes);
            details.threshold =
                Some(Threshold { id: 1, value, hysteresis, observed, arm_time }.into());
            details.repairs.push(Attribute { id: 1, value: Value::string("Replace the fan tray") });
        }
        if severity == Critical {
            raise.correlated.extend(ids.get(6).or(ids.get(5)));
        }
        raise.details = Details::Alarm(details);
        ids.push(send_at(&session, minutes, &mut raise));
        for repeat in 1..repeats {
            send_at(&session, minutes - minutes * repeat / repeats, &mut raise);
        }
    }
    session.send(&mut state_change("safSu=1,safSg=media,safApp=gateway", "Now standby")).unwrap();
    let active = session.active_alarms().unwrap().alarms;
    for alarm in active.iter().filter(|alarm| [ids[1], ids[3]].contains(&alarm.id)) {
        session.send(&mut Acknowledgement::notification(Some(alarm), "operator")).unwrap();
    }
    ids[6]
}

#[test]
#[ignore = "writes docs/console.png, and a picture of every view into target/tmp/console"]
fn screenshots() {
    let mut site = Site::with_config(CONFIG);
    let (id, syslog) = (stage(&site), UnixDatagram::bind(site.path("noc.sock")).unwrap());
    let (web, browser) = (Web::with_destinations(&site, &["noc"]), Browser::start(&site).unwrap());
    for (stream, records) in [("audit", 30), ("trace", 20)] {
        let lines = "text\n".repeat(records);
        site.feed(&format!("saflogger --stdin -a safLgStrCfg={stream}"), lines.as_bytes());
    }
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("console");
    fs::create_dir_all(&folder).unwrap();
    for (look, scheme, width) in
        [("light", "light", 1360), ("dark", "dark", 1360), ("narrow", "light", 390)]
    {
        browser.resize(width, 900);
        browser.prefer(scheme);
        for view in ["alarms", "live", "history", "streams", "service", "detail"] {
            let (place, last) = match view {
                "detail" => (format!("alarms?id={id}"), "#later a"),
                _ => (view.into(), "td, dd"),
            };
            browser.open(&web.url(&format!("/?{look}#{place}")));
            browser.until(last, |texts| !texts.is_empty());
            browser.photograph(&folder.join(format!("{view}-{look}.png")));
        }
    }
    drop(syslog);
    site.run("ntfsend");
    browser.resize(1000, 700);
    browser.prefer("light");
    for (view, sign) in [("service", "Failing"), ("streams", "audit"), ("alarms", "safd is away")] {
        browser.open(&web.url(&format!("/#{view}")));
        if view == "alarms" {
            browser.says("td", "fan=3");
            site.kill();
        }
        browser.says("td, .notice", sign);
        browser.photograph(&folder.join(format!("{view}-trouble.png")));
    }
    let readme = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/console.png");
    assert!(fs::copy(folder.join("alarms-light.png"), readme).unwrap() < 200_000);
}

/// Resolves, after the next frame is drawn, once the foot of the list starts with `wanted`.
const DRAWN: &str = "const drawn = (wanted) => new Promise(function look(done) {
    const shown = document.querySelector('#alarms output').textContent.startsWith(wanted);
    requestAnimationFrame(() => shown ? setTimeout(done) : look(done));
});";

#[test]
#[ignore = "prints the figures of docs/console.md"]
fn figures() {
    const RUNS: usize = 11;
    let site = Site::new();
    let (web, browser) = (Web::start(&site), Browser::start(&site).unwrap());
    raise_many(&site, 10_000);
    let report = |what: &str, run: &dyn Fn() -> f64| {
        let mut times = [(); RUNS].map(|()| run());
        times.sort_by(f64::total_cmp);
        println!("| {what} | {:.0} ms | {:.0} ms |", times[RUNS / 2], times[RUNS - 1]);
    };
    let in_page = |script: &str| browser.run(&format!("{DRAWN} {script}")).as_f64().unwrap();
    let go = |place: &str, wanted: &str| {
        in_page(&format!(
            "const start = performance.now(); location.hash = '{place}';
             return drawn('{wanted}').then(() => performance.now() - start);"
        ))
    };
    report("opening the console", &|| {
        browser.open("about:blank");
        browser.open(&web.url("/"));
        in_page("return drawn('1–100 of').then(() => performance.now());")
    });
    for (what, place, wanted) in [
        ("the next page", "alarms?offset=100", "101–200"),
        ("filtering by words", "alarms?q=fibre+port=77", "1–100 of 111"),
    ] {
        report(what, &|| (go("alarms", "1–100 of 10,000"), go(place, wanted)).1);
    }
    for path in ["/metrics", "/api/alarms", "/api/history?q=absent"] {
        report(&format!("`{path}`"), &|| {
            let started = Instant::now();
            assert_eq!(web.get(path).0, 200);
            started.elapsed().as_secs_f64() * 1000.0
        });
    }
}

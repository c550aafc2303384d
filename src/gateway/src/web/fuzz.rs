//! The fuzzer's targets for what safgw makes of a request, once hyper has read it.

use std::sync::{Arc, LazyLock};

use http_body_util::BodyExt;
use hyper::header::{AUTHORIZATION, HOST};
use hyper::{Request, StatusCode};
use saf_client::Options;
use saf_model::{Alarm, ClassId, Details, EventType, Name, Notification, ProbableCause, Severity};
use saf_testbed::Target;
use tokio::runtime::{Builder, Runtime};

use super::criteria::Criteria;
use super::guard::Guard;
use super::query::Query;
use super::routes::Routes;
use super::source::Source;

/// One for each parser.
pub const TARGETS: [Target; 2] = [
    Target { name: "request", run: request, samples: requests },
    Target { name: "search", run: search, samples: searches },
];

/// Three lines: `Host`, `Authorization`, and the path with its query. There is no server, so a
/// request that passes every check is told to come back later.
fn request(input: &[u8]) -> bool {
    static GATEWAY: LazyLock<(Runtime, Routes)> = LazyLock::new(|| {
        let token = Some(b"secret"[..].into());
        let guard = Guard { loopback: true, hosts: vec!["noc".into()], token };
        let socket = concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml/absent").into();
        let source = Arc::new(Source::new(Options { socket, filter_events: false }));
        let runtime = Builder::new_current_thread().enable_time().build().unwrap();
        (runtime, Routes { guard, source, reports: Default::default() })
    });
    let lines: Vec<_> = input.splitn(3, |&byte| byte == b'\n').collect();
    let [host, credentials, uri] = lines[..] else { return false };
    let request = Request::get(uri).header(HOST, host).header(AUTHORIZATION, credentials);
    let Ok((request, ())) = request.body(()).map(Request::into_parts) else { return false };

    let (runtime, routes) = &*GATEWAY;
    let (response, body) = runtime.block_on(routes.respond(&request)).into_parts();
    if !response.status.is_success() {
        let body = runtime.block_on(body.collect()).unwrap().to_bytes();
        assert!(serde_json::from_slice::<serde_json::Value>(&body).unwrap()["error"].is_string());
    }
    let accepted = [StatusCode::OK, StatusCode::SERVICE_UNAVAILABLE].contains(&response.status);
    if accepted {
        let (host, path) = (String::from_utf8_lossy(host).to_lowercase(), request.uri.path());
        assert!(["noc", "localhost", "127.", "["].iter().any(|known| host.starts_with(known)));
        let is_public = path == "/" || path.starts_with("/assets/");
        assert!(is_public || credentials.trim_ascii_end().ends_with(b"secret"));
    }
    accepted
}

/// A query string. A search finds the alarm whose text is what was typed.
fn search(input: &[u8]) -> bool {
    let query = Query::parse(&String::from_utf8_lossy(input), &["q", "severity"]);
    let Ok((mut criteria, query)) = query.and_then(|it| Ok((Criteria::of(&it)?, it))) else {
        return false;
    };
    let severities = query.members("severity", Severity::ALL).unwrap();
    let severity = severities.map_or(Severity::Major, |all| all[0]);
    let details = Details::Alarm(Alarm::new(ProbableCause::LossOfSignal, severity));
    let (class, object) = (ClassId::default(), Name::default());
    let mut alarm = Notification::new(EventType::AlarmQos, class, object, details);
    alarm.header.text = query.read("q", |text| Ok(text.to_owned().into())).unwrap();
    assert!(criteria.admit(&alarm, alarm.header.id));
    true
}

fn requests() -> Vec<Vec<u8>> {
    let all = [
        "localhost:9470\n\n/assets/main.js",
        "NOC.\nBearer secret\n/api/alarms?q=a+b&severity=major,minor&acknowledged=true&sort=last",
        "127.0.0.1\nbearer secret\n/api/alarms?offset=1&limit=10&big=strings",
        "[::1]:80\nBearer secret\n/api/history?since=2030-01-31T12:00:00+01:00&type=alarm&after=1",
        "noc\nBearer secret\n/api/history?until=2030-01-31T12:00Z&order=oldest&before=9&follows=7",
        "noc\nBearer secret\n/api/notification?id=18446744073709551615",
        "noc\nBearer secret\n/api/activity?hours=24",
        "noc\nBearer secret\n/metrics",
    ];
    all.map(Vec::from).into()
}

fn searches() -> Vec<Vec<u8>> {
    ["q=Port%3D1+%C3%89&severity=MAJOR,cleared", "q=ΟΔΟΣ İ&big=numbers"].map(Vec::from).into()
}

#[test]
fn each_parser_accepts_its_samples_and_survives_their_mutations() {
    TARGETS.iter().for_each(Target::try_mutations);
}

//! Nodes of a cluster, each a real safd, on real NATS servers.

mod absence;
mod joining;
mod missed;
mod sharing;

use std::time::Duration;

use saf_client::{Event, Session, Stream};
use saf_model::{
    Alarm, ClassId, Details, EventType, FileAttributes, Filter, FullAction, Kind, LogSeverity,
    Name, Notification, NotificationId, ProbableCause, Record, RecordHeader, Result, Severity,
    StreamName, Time,
};
use saf_testbed::{Nats, PATIENCE, Site, eventually};

/// `extra` starts within `[cluster]`.
fn config(name: &str, urls: &[String], extra: &str) -> String {
    format!("node_name = {name:?}\noutbox_size = '512 KiB'\n[cluster]\nnats = {urls:?}\n{extra}")
}

fn node(name: &str, urls: &[String], extra: &str) -> Site {
    let site = Site::with_config(&config(name, urls, extra));
    await_service(&site);
    site
}

fn await_service(site: &Site) {
    eventually("the node serves", || {
        site.command("saflogger up").output().unwrap().status.success()
    });
}

/// Three NATS servers with the least `max_payload`, and the nodes a, b and c.
fn cluster(extra: &str) -> Option<(Nats, [Site; 3])> {
    let nats = Nats::start(3, "max_payload: 524288")?;
    let nodes = ["a", "b", "c"].map(|name| node(name, &nats.urls(), extra));
    Some((nats, nodes))
}

/// How `observer` has it.
fn state_of(node: &str, observer: &Site) -> String {
    let nodes = observer.json("safctl node list");
    nodes.iter().find(|it| it["name"] == node).unwrap()["state"].as_str().unwrap().into()
}

const CLASS: ClassId = ClassId::new(32473, 1, 1);

/// An alarm whose text is `label`, and then blanks up to `size`.
fn send(session: &Session, label: impl ToString, size: usize) -> Result<NotificationId> {
    let mut text = label.to_string().into_bytes();
    text.resize(size.max(text.len()), b' ');
    let details = Details::Alarm(Alarm::new(ProbableCause::LossOfSignal, Severity::Minor));
    let mut alarm = Notification::new(EventType::AlarmQos, CLASS, Name::new("unit=1")?, details);
    alarm.header.notifier = Name::new("unit=1")?;
    alarm.header.text = Some(text.into());
    session.send(&mut alarm)
}

fn subscriber(site: &Site) -> Session {
    let session = site.session();
    session.subscribe(1, Filter::of(&[Kind::Alarm])).unwrap();
    session
}

/// The next alarms that [`send`] has sent.
fn receive(subscriber: &Session, count: usize) -> Vec<(NotificationId, String)> {
    let mut all = Vec::new();
    while all.len() < count {
        match subscriber.next_event(Some(PATIENCE)).unwrap() {
            Some(Event::Notification { notification: Notification { header, .. }, .. }) => {
                let label = String::from_utf8_lossy(&header.text.unwrap()).trim_end().into();
                all.extend((header.class == CLASS).then_some((header.id, label)));
            }
            _ => panic!("{} of {count} alarms came", all.len()),
        }
    }
    all
}

/// The same from the history.
fn history(site: &Site) -> Vec<(NotificationId, String)> {
    let alarms = site.json("ntfread -c 32473,1,1");
    let alarms = alarms.iter().map(|it| (it["id"].as_u64().unwrap(), it["text"].as_str().unwrap()));
    alarms.map(|(id, text)| (NotificationId(id), text.trim_end().into())).collect()
}

fn attributes(name: &str, high_availability: bool) -> FileAttributes {
    FileAttributes {
        file_name: name.into(),
        path: ".".into(),
        max_file_size: 1 << 20,
        record_size: 0,
        high_availability,
        full_action: FullAction::Wrap,
        format: Some("@Cr @Cb".into()),
    }
}

fn open(session: &Session, name: &str, create: Option<FileAttributes>) -> Result<Stream> {
    session.open_stream(&StreamName::new(format!("safLgStr={name}"))?, create, PATIENCE)
}

fn record(body: &str) -> Record<'_> {
    let user = Name::new("user").unwrap();
    let header = RecordHeader::Generic { class: None, user, severity: LogSeverity::Info };
    Record { time: Time::UNKNOWN, header, body: body.as_bytes().into() }
}

fn write(stream: &Stream, body: &str) -> Result<()> {
    stream.write(record(body), Duration::from_secs(60))
}

fn has_stream(site: &Site, name: &str) -> bool {
    site.command(&format!("safctl stream show {name}")).output().unwrap().status.success()
}

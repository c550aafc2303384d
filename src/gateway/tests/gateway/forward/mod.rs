//! Forwarding, to the real rsyslog, snmptrapd and Alertmanager. Each has a configuration of its
//! own and an address on loopback.

mod alertmanager;
mod cluster;
mod cursors;
mod receiver;
mod snmp;
mod streams;
mod syslog;
mod webhook;

use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use saf_client::Session;
use saf_model::{Alarm, ClassId, Details, EventType, Name, Notification, ProbableCause};
use saf_model::{Severity, Source, StateChange};
use saf_testbed::{Process, Site, eventually};

use crate::gateway::Gateway;

/// What must stay text in every output.
const AWKWARD: &str = "a \"quote\" ] \\ <b>é</b>\n<34>1 - forged";
const AWKWARD_AS_LINE: &str = r#"a "quote" ] \ <b>é</b>\n<34>1 - forged"#;

fn forward(site: &Site, destinations: &str) -> Gateway {
    Gateway::start(site, &format!("hostname = 'east'\n{destinations}"), "--state-dir cursors")
}

fn alarm(object: &str, severity: Severity, text: &str) -> Notification<'static> {
    let details = Details::Alarm(Alarm::new(ProbableCause::LossOfSignal, severity));
    let (class, object) = (ClassId::new(193, 2, 7), Name::new(object).unwrap());
    let mut alarm = Notification::new(EventType::AlarmEquipment, class, object, details);
    alarm.header.text = Some(text.into());
    alarm.into_owned()
}

fn state_change(object: &str) -> Notification<'static> {
    let changes = vec![StateChange { id: 1, old: Some(2), new: 3 }];
    let details = Details::StateChange { source: Source::Object, changes };
    let (class, object) = (ClassId::new(193, 2, 8), Name::new(object).unwrap());
    Notification::new(EventType::ObjectStateChange, class, object, details).into_owned()
}

/// Returns its id.
fn send(session: &Session, mut notification: Notification) -> u64 {
    session.send(&mut notification).unwrap().0
}

/// Raises major alarms on so many ports, and returns their ids.
fn raise(session: &Session, count: usize) -> Vec<u64> {
    let alarms = (0..count).map(|port| alarm(&format!("port={port}"), Severity::Major, "down"));
    alarms.map(|alarm| send(session, alarm)).collect()
}

/// The first of each, as a receiver that knows "at least once" keeps them.
fn without_repeats<T: Clone + Eq + std::hash::Hash>(all: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = std::collections::HashSet::new();
    all.into_iter().filter(|it| seen.insert(it.clone())).collect()
}

/// The whole lines of a file that another program is writing.
fn lines_of(file: &Path) -> Vec<String> {
    let text = String::from_utf8_lossy(&fs::read(file).unwrap_or_default()).into_owned();
    let lines = text.split_inclusive('\n').filter_map(|line| line.strip_suffix('\n'));
    lines.map(String::from).collect()
}

/// Starts a peer in the site's directory, with its output in the file `log`, and waits for it.
fn launch(site: &Site, command: &mut Command, log: &str, ready: impl Fn() -> bool) -> Process {
    let output = File::options().create(true).append(true).open(site.path(log)).unwrap();
    command.current_dir(site.path("")).stdout(output.try_clone().unwrap()).stderr(output);
    let mut process = Process::spawn(command);
    eventually(&format!("{command:?} is ready"), || {
        assert!(process.0.try_wait().unwrap().is_none(), "{:#?}", lines_of(&site.path(log)));
        ready()
    });
    process
}

/// Whether a UDP socket is bound there. To find out by binding could take it from its owner.
fn is_bound(address: SocketAddr) -> bool {
    let SocketAddr::V4(address) = address else { unreachable!() };
    let local = format!("{:08X}:{:04X}", u32::from_ne_bytes(address.ip().octets()), address.port());
    let sockets = lines_of("/proc/net/udp".as_ref());
    sockets.iter().any(|socket| socket.split_whitespace().nth(1) == Some(&local))
}

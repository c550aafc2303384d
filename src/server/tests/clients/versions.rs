//! Clients and directories of other releases.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use saf_model::*;
use saf_wire::PROTOCOL_VERSION;

use crate::raw::*;
use crate::site::*;

/// The data and log directories of a server of format 1 that was killed. It never changes.
const V1: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/clients/v1");
const V1_CONFIG: &str = "node_name = 'node'\n[stream.audit]\nformat = '@Cr @Cb'";

/// Every file below `dir`, by its path from there.
fn contents(dir: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let (mut files, mut dirs) = (BTreeMap::new(), vec![dir.to_owned()]);
    while let Some(next) = dirs.pop() {
        for path in fs::read_dir(next).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                dirs.push(path);
            } else {
                files.insert(path.strip_prefix(dir).unwrap().into(), fs::read(&path).unwrap());
            }
        }
    }
    files
}

fn site_of_version_1() -> Site {
    let site = Site::stopped(V1_CONFIG);
    for (path, bytes) in contents(Path::new(V1)) {
        let path = site.path(path.to_str().unwrap());
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
    site
}

/// The history that the fixture holds, apart from the ids.
fn history_of_version_1() -> Vec<Notification<'static>> {
    let (source, cause, severity) = (Source::Object, ProbableCause::KeyExpired, Severity::Minor);
    let attributes = vec![Attribute { id: 1, value: Value::string("one") }];
    let changes = vec![AttributeChange { id: 2, old: None, new: Value::F64(2.5) }];
    let states = vec![StateChange { id: 3, old: Some(4), new: 5 }];
    let [detector, user, provider] = [6, 7, 8].map(Value::I32);
    let security = SecurityAlarm { cause, severity, detector, user, provider };
    let all = [
        (EventType::ObjectCreation, Details::ObjectCreateDelete { source, attributes }),
        (EventType::AlarmQos, alarm("").details),
        (EventType::AttributeChanged, Details::AttributeChange { source, changes }),
        (EventType::TimeViolation, Details::SecurityAlarm(security)),
        (EventType::ObjectStateChange, Details::StateChange { source, changes: states }),
    ];
    let notification = |(event_type, details)| {
        let name = Name::new("old=1").unwrap();
        let mut it = Notification::new(event_type, ClassId::new(1, 2, 3), name.clone(), details);
        (it.header.time, it.header.notifier) = (Time(1_700_000_000 << 30), name);
        it
    };
    all.map(notification).into()
}

fn rule_of_version_1() -> Suppression {
    let filter = Filter::of(&[Kind::AttributeChange]);
    Suppression { name: "old".into(), filter, allowance: None }
}

fn lines(site: &Site, stem: &str) -> Vec<String> {
    let mut files = contents(&site.path("log"));
    files.retain(|path, _| {
        path.to_str().is_some_and(|it| it.starts_with(stem) && it.ends_with(".log"))
    });
    let text = String::from_utf8(files.into_values().flatten().collect()).unwrap();
    text.lines().map(|line| line.trim().to_owned()).collect()
}

#[test]
fn the_directories_of_version_1_are_read_back_whole_and_go_on() {
    let mut site = site_of_version_1();
    site.launch("").unwrap();
    let session = site.session();
    let mut found = history(&session, Filter::of(Kind::ALL));
    let ids: Vec<_> = found.iter_mut().map(|it| std::mem::take(&mut it.header.id).0).collect();
    assert_eq!((found, ids), (history_of_version_1(), vec![1, 2, 3, 4, 5]));
    let rules: Vec<_> = session.suppressions().unwrap().into_iter().map(|it| it.rule).collect();
    assert_eq!(rules, [rule_of_version_1()]);

    let name = StreamName::configured("audit").unwrap();
    let audit = session.streams().unwrap().into_iter().find(|it| it.name == name).unwrap();
    assert!(audit.settings.severities.iter().eq([LogSeverity::Info]));
    session.open_stream(&name, None, PATIENCE).unwrap().write(record("third"), PATIENCE).unwrap();
    assert!(session.send(&mut alarm("new=1")).unwrap().0 > 5);
    drop(session);
    site.stop();

    assert_eq!(lines(&site, "audit"), ["1 first", "2 second", "3 third"]);
    assert_eq!(lines(&site, "saLogAlarm").len(), 3);
    assert_eq!(lines(&site, "saLogNotification").len(), 3);
    assert!(!site.said().contains("warning"), "{}", site.said());
}

/// Makes a file one of format 2, with its checksum right.
fn advance(path: &Path, bytes: &mut [u8]) {
    bytes[8] = 2;
    let checked = match &bytes[..7] {
        b"SAFJ-SE" | b"SAFJ-ST" => 12,
        b"SAFSTRM" => 24 + u32::from_le_bytes(*bytes[12..].first_chunk().unwrap()) as usize,
        b"SAFSUPP" => return,
        _ => panic!("{path:?} is of no known kind"),
    };
    let checksum = crc32fast::hash(&bytes[..checked]);
    bytes[checked..][..4].copy_from_slice(&checksum.to_le_bytes());
}

#[test]
fn a_directory_with_any_file_of_a_newer_release_is_refused_untouched() {
    let files = contents(&Path::new(V1).join("data"));
    assert_eq!(files.len(), 10);
    for (path, mut bytes) in files {
        let mut site = site_of_version_1();
        advance(&path, &mut bytes);
        fs::write(site.path("data").join(&path), bytes).unwrap();
        let stored = |site: &Site| ["data", "log"].map(|dir| contents(&site.path(dir)));
        let before = stored(&site);
        let said = site.launch("").expect_err(&format!("it started on a newer {path:?}"));
        let name = path.file_name().unwrap().to_str().unwrap();
        assert!(said.starts_with("exit status: 1:"), "{said}");
        assert!(said.contains("release") && said.contains(name), "{said}");
        assert!(stored(&site) == before, "something was changed despite a newer {path:?}");
    }
}

#[test]
fn an_unknown_protocol_is_refused_by_name_whatever_follows_its_number() {
    let site = Site::start("");
    for version in [0, PROTOCOL_VERSION + 1, u32::MAX] {
        let mut stranger = dial(&site);
        stranger.write_all(&frame(&(version, "fields to come"))).unwrap();
        let refusal = refusal(&stranger);
        assert_eq!(refusal.kind(), ErrorKind::Version);
        let both = format!("protocol {version}, and this safd 1 to {PROTOCOL_VERSION}");
        assert!(refusal.to_string().contains(&both), "{refusal}");
        assert_dropped(&stranger);
    }
    assert!(site.outboxes().is_empty());
}

//! What one user cannot do to the server or to another. Only root can be two users.

use std::fs::{self, File};
use std::io::{self, Write};
use std::thread;

use rustix::process::{Gid, Uid, geteuid};
use rustix::thread::{set_thread_gid, set_thread_groups, set_thread_uid};
use saf_model::{ErrorKind, Filter, Kind, Offset, OutboxId, StreamChange, Suppression};
use saf_wire::{Request, Resume};

use crate::raw::Raw;
use crate::site::*;

const NOBODY: u32 = 65_534;

/// A server, if this process can be another user too.
fn shared_site(config: &str) -> Option<Site> {
    if !geteuid().is_root() {
        assert!(std::env::var("CI").as_deref() != Ok("true"), "the tests of users need root");
        // Past the harness, which hides what a passing test prints.
        io::stderr().write_all(b"SKIPPED: a test of two users, which needs root\n").unwrap();
        return None;
    }
    Some(Site::start(config))
}

/// Runs `act` on a thread that is another user.
fn as_nobody<T: Send>(act: impl FnOnce() -> T + Send) -> T {
    let act = || {
        set_thread_groups(&[]).unwrap();
        set_thread_gid(Gid::from_raw(NOBODY)).unwrap();
        set_thread_uid(Uid::from_raw(NOBODY)).unwrap();
        act()
    };
    thread::scope(|scope| scope.spawn(act).join().unwrap())
}

const OPEN_TO_ALL: &str = "socket_mode = '0666'\n";

#[test]
fn by_default_another_user_cannot_connect() {
    let Some(site) = shared_site("") else { return };
    assert_eq!(as_nobody(|| site.connect()).unwrap_err().kind(), ErrorKind::AccessDenied);
}

#[test]
fn another_user_is_served_but_cannot_administer() {
    let Some(site) = shared_site(OPEN_TO_ALL) else { return };
    let (root, nobody) = (site.session(), as_nobody(|| site.session()));
    let filter = Filter::of(&[Kind::StateChange]);
    let rule =
        |name: &str| Suppression { name: name.into(), filter: filter.clone(), allowance: None };
    root.suppress(rule("roots")).unwrap();
    let before = (root.streams().unwrap(), root.suppressions().unwrap());

    let change = StreamChange { record_size: Some(300), ..StreamChange::default() };
    for refused in [
        nobody.clients().map(drop),
        nobody.suppressions().map(drop),
        nobody.change_stream(&system(), change),
        nobody.rotate_stream(&system()),
        nobody.suppress(rule("nobodys")),
        nobody.unsuppress("roots"),
        nobody.reload(),
    ] {
        assert_eq!(refused.unwrap_err().kind(), ErrorKind::AccessDenied);
    }
    let settings = |streams: Vec<saf_model::StreamReport>| {
        streams.into_iter().map(|it| it.settings).collect::<Vec<_>>()
    };
    assert_eq!(settings(root.streams().unwrap()), settings(before.0));
    assert_eq!(root.suppressions().unwrap(), before.1);
    assert_served(&nobody);
}

#[test]
fn another_user_cannot_reach_an_outbox_or_learn_its_id() {
    let Some(site) = shared_site(OPEN_TO_ALL) else { return };
    let mut owner = Raw::open(&site);
    let path = site.outboxes().remove(0);
    as_nobody(|| {
        for refused in [
            fs::read_dir(site.path("run/outboxes")).map(drop),
            fs::read_dir(site.path("data/journal")).map(drop),
            File::open(&path).map(drop),
            fs::remove_file(&path),
        ] {
            assert_eq!(refused.unwrap_err().kind(), io::ErrorKind::PermissionDenied);
        }
        for outbox in [OutboxId::SERVER, OutboxId(1), OutboxId(owner.outbox.0 ^ 1)] {
            let resume = Resume { outbox, tail: Offset(0), capacity: 1 << 20 };
            let given = Raw::greet(&site, Some(resume)).unwrap().outbox;
            assert!(given != outbox && given != owner.outbox);
        }
    });
    assert!(owner.push_notification(&alarm("own=1")));
    owner.call(Request::Flush).unwrap();
    assert_eq!(history(&site.session(), about("own=1")).len(), 1);
}

#[test]
fn one_users_quota_is_not_anothers() {
    let Some(site) = shared_site(&format!("{OPEN_TO_ALL}quota.connections = 1")) else { return };
    let _held = as_nobody(|| site.session());
    assert_eq!(as_nobody(|| site.connect()).unwrap_err().kind(), ErrorKind::NoResources);
    site.assert_well();
}

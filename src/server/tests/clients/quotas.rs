//! What a user may hold, and what the server has to give.

use std::fmt::Debug;
use std::net::Shutdown;

use rustix::process::{Resource, Rlimit, prlimit};
use saf_client::Session;
use saf_model::*;
use saf_wire::{OpenKey, Request, Signal, Token};

use crate::raw::*;
use crate::site::*;

#[track_caller]
fn assert_refused<T>(result: Result<T>, because: &str) {
    let error = result.err().expect("a refusal");
    assert_eq!(error.kind(), ErrorKind::NoResources, "{error}");
    assert!(error.to_string().contains(because), "{error}");
}

/// With a quota of 3: a fourth is refused, and there is room again once one is given up, its
/// session is closed, or its client dies. `request` takes one without the library.
fn check_quota<T: Debug>(
    key: &str,
    take: impl Fn(&Session, u32) -> Result<T>,
    give_up: impl Fn(&Session, T),
    request: impl Fn(u32) -> Request,
) {
    let site = Site::start(&format!("quota.{key} = 3"));
    let (first, second, because) = (site.session(), site.session(), format!("quota.{key}"));
    let [one, _two, _three] = [1, 2, 3].map(|number| take(&first, number).unwrap());
    assert_refused(take(&first, 4), &because);
    assert_refused(take(&second, 4), &because);
    give_up(&first, one);
    let _four = take(&first, 4).unwrap();
    first.close();

    let mortal = Raw::open(&site);
    eventually("the session is closed", || second.status().unwrap().clients == 2);
    (1..=3).for_each(|number| drop(mortal.call(request(number)).unwrap()));
    assert_refused(take(&second, 1), &because);
    drop(mortal);
    eventually("the client is gone", || second.status().unwrap().clients == 1);
    let _all = [1, 2, 3].map(|number| take(&second, number).unwrap());
    assert_refused(take(&second, 4), &because);
}

#[test]
fn subscriptions_have_a_quota() {
    check_quota(
        "subscriptions",
        |session, id| session.subscribe(id, about("a")).map(|()| id),
        |session, id| session.unsubscribe(id).unwrap(),
        |number| Request::Subscribe { token: Token(number), filter: about("a") },
    );
}

#[test]
fn readers_have_a_quota() {
    let take = |session: &Session, _| session.reader(about("a"), Search::OnlyFilter);
    check_quota("readers", take, |_, reader| drop(reader), |_| Request::OpenReader);
}

#[test]
fn stream_handles_have_a_quota() {
    check_quota(
        "streams",
        |session, _| session.open_stream(&system(), None, PATIENCE),
        |_, stream| drop(stream),
        |number| {
            let key = OpenKey(number.into());
            Request::Open { key, name: system(), create: None, by_event: false }
        },
    );
}

#[test]
fn connections_and_outboxes_have_quotas() {
    for key in ["connections", "outboxes"] {
        let site = Site::start(&format!("quota.{key} = 2"));
        let (polite, mortal) = (site.session(), Raw::open(&site));
        assert_refused(site.connect(), &format!("quota.{key}"));
        drop((polite, mortal));
        eventually("both are given back", || site.connect().and(site.connect()).is_ok());
    }
}

#[test]
fn an_outbox_counts_without_a_connection_and_across_a_restart() {
    let mut site = Site::start("quota.outboxes = 1");
    let client = Raw::open(&site);
    client.socket.shutdown(Shutdown::Both).unwrap();
    assert_refused(site.connect(), "quota.outboxes");
    site.kill();
    site.launch("").unwrap();
    assert_refused(site.connect(), "quota.outboxes");
    drop(client);
    eventually("it is given back", || site.connect().is_ok());
}

#[test]
fn a_large_filter_counts_as_several_subscriptions() {
    let site = Site::start("quota.subscriptions = 2");
    let (session, mut many) = (site.session(), Filter::of(&[Kind::Alarm]));
    many.kinds[0].classes = (0..200).map(|minor| ClassId::new(0, 0, minor)).collect();
    assert_refused(session.subscribe(1, many), "quota.subscriptions");
    assert_refused(session.subscribe(1, about(&"x".repeat(2048))), "quota.subscriptions");
}

#[test]
fn a_client_that_dies_with_all_its_subscriptions_holds_up_nobody() {
    let site = Site::start("");
    let (bystander, client) = (site.session(), Raw::open(&site));
    let subscribe = |token| Request::Subscribe { token, filter: Filter::of(&[Kind::Alarm]) };
    (0..65_536).for_each(|token| client.tell(subscribe(Token(token))).unwrap());
    assert_refused(client.call(subscribe(Token(65_536))), "65536");
    client.signal(Signal::Ready);
    drop(client);
    eventually("they are gone", || bystander.status().unwrap().subscriptions == 0);
    assert_served(&bystander);
}

#[test]
fn long_lists_of_states_on_both_sides_hold_up_nobody() {
    let site = Site::start("");
    let (session, mut filter) = (site.session(), Filter::of(&[Kind::StateChange]));
    let state_ids = (1..=16_384).collect();
    filter.kinds[0].criteria = Criteria::StateChange { sources: vec![], state_ids };
    (0..10).for_each(|id| session.subscribe(id, filter.clone()).unwrap());
    for last in [16_385, 16_384] {
        let mut changes = vec![StateChange { id: 0, old: None, new: 0 }; 65_535];
        changes[65_534].id = last;
        let details = Details::StateChange { source: Source::Object, changes };
        let (class, object) = (ClassId::new(0, 0, last), Name::default());
        session
            .send(&mut Notification::new(EventType::ObjectStateChange, class, object, details))
            .unwrap();
    }
    assert_served(&site.session());
    let passed: Vec<_> = history(&session, filter).iter().map(|it| it.header.class.minor).collect();
    assert_eq!(passed, [16_384]);
}

#[test]
fn a_name_that_repeats_its_rdn_holds_up_nobody() {
    let site = Site::start("");
    let (session, client) = (site.session(), Raw::open(&site));
    let subscribe = |token| Request::Subscribe { token, filter: about("a=1") };
    (0..10_000).for_each(|token| client.tell(subscribe(Token(token))).unwrap());
    client.call(Request::Flush).unwrap();
    for _ in 0..10 {
        session.send(&mut alarm(&["a=1"; 512].join(","))).unwrap();
    }
    assert_served(&session);
}

#[test]
fn clients_cannot_use_up_the_descriptors_of_the_journal_and_the_log_files() {
    let mut site = Site::stopped("retention.alarms.max_size = 65536");
    site.launch("ulimit -n 100").unwrap();
    let session = site.session();
    let crowd: Vec<_> = (0..100).map_while(|_| Raw::greet(&site, None).ok()).collect();
    let knocking: Vec<_> = (0..100).map(|_| dial(&site)).collect();
    assert_refused(site.connect(), "limit of 100 open files");

    // The journal starts new segments, and a stream a new file.
    for _ in 0..20 {
        session.send(&mut alarm(&"x".repeat(2048))).unwrap();
        session.flush().unwrap();
    }
    session.rotate_stream(&system()).unwrap();
    assert_served(&session);
    assert_eq!(session.status().unwrap().storage_fault, None);
    site.assert_idle();

    drop((crowd, knocking));
    eventually("there is room again", || site.connect().is_ok());
}

#[test]
fn a_server_that_cannot_accept_sleeps_and_then_goes_on() {
    let site = Site::start("");
    let session = site.session();
    assert_served(&session);
    let given = rustix::process::getrlimit(Resource::Nofile);
    let none = Rlimit { current: Some(3), ..given };
    let before = prlimit(Some(site.pid()), Resource::Nofile, none).unwrap();
    let waiting = dial(&site);
    site.assert_idle();
    session.send(&mut alarm("meanwhile=1")).unwrap();
    session.flush().unwrap();
    assert!(!is_dropped(&waiting));

    prlimit(Some(site.pid()), Resource::Nofile, before).unwrap();
    site.assert_well();
    assert_eq!(history(&session, about("meanwhile=1")).len(), 1);
}

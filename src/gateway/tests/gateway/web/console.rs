//! The console in Chromium, used with a pointer and a keyboard.

use std::fs;

use rustix::process::{Pid, Resource, Rlimit, prlimit};
use saf_model::Severity::{Cleared, Critical, Major, Minor, Warning};
use saf_model::{ActiveAlarms, Attribute, NotificationId, Value};
use saf_testbed::Site;

use super::browser::{Browser, DOWN, ENTER, ESCAPE, LEFT, TAB};
use super::{AWKWARD, TOKEN, Web, alarm, raise_many, state_change};

const OBJECTS: &str = "tbody a";
const NO_COMPLAINTS: [&str; 0] = [];

#[test]
fn an_operator_finds_an_alarm_and_follows_its_correlations_by_keyboard() {
    let site = Site::new();
    let Some(browser) = Browser::start(&site) else { return };
    let (web, session) = (Web::start(&site), site.session());
    browser.open(&web.url("/"));
    browser.shows(".empty", &["No alarm is active."]);

    let cause = session.send(&mut state_change("card=1", "Pulled out")).unwrap();
    let mut raise = alarm(Major, "port=1", "Dark");
    raise.correlated = vec![cause, NotificationId((1 << 53) + 1)];
    raise.info.push(Attribute { id: 7, value: Value::U64(u64::MAX) });
    session.send(&mut raise).unwrap();
    session.send(&mut alarm(Critical, "port=2", "Dark")).unwrap();
    session.send(&mut alarm(Warning, "fan=1", "Slow")).unwrap();
    browser.shows("tbody .badge", &["Critical", "Major", "Warning"]);
    browser.shows("#tiles b", &["1", "1", "0", "1", "0"]);
    browser.shows("#chart-readout .badge", &["1 critical", "1 major", "1 warning"]);

    browser.press(&["/", "dark"]);
    browser.shows(OBJECTS, &["port=2", "port=1"]);
    browser.press(&[DOWN, DOWN]);
    // The focus stays on its alarm when the list changes around it.
    session.send(&mut alarm(Critical, "port=3", "Dark")).unwrap();
    browser.shows(OBJECTS, &["port=3", "port=2", "port=1"]);
    browser.press(&[ENTER]);
    browser.shows("#detail .object", &["port=1"]);
    browser.says("#detail dd", "18446744073709551615 uint64");
    browser.says("#earlier", "Notification 9007199254740993, which is not in history");
    site.run("safctl alarms ack --object port=1");
    browser.says("#later", "acknowledged alarm");

    browser.press(&[TAB, ENTER]);
    browser.shows("#detail .object", &["card=1"]);
    browser.says("#later", "port=1 · Dark");
    browser.press(&[ESCAPE]);
    browser.shows("#detail", &[]);
    browser.shows(":focus", &["port=1"]);
    browser.shows("tbody .tag", &["Acknowledged"]);

    browser.click("#tiles [value=critical]");
    browser.shows(OBJECTS, &["port=3", "port=2"]);
    browser.click("#chart [value='24']");
    browser.shows("#chart [aria-pressed=true]", &["24 h"]);
    browser.press(&[TAB, LEFT, LEFT]);
    browser.says("#chart-readout", "none");
    browser.press(&[ENTER]);
    browser.shows(".empty", &["Nothing in history matches."]);
    assert_eq!(browser.complaints(), NO_COMPLAINTS);
}

#[test]
fn text_stays_text_in_every_view_and_fits_a_narrow_window() {
    let site = Site::with_config(
        "[stream.audit]\nmax_file_size = 1024\nrecord_size = 256\nfull_action = 'halt'\nhalt_threshold = 100\n",
    );
    let Some(browser) = Browser::start(&site) else { return };
    let (web, session) = (Web::start(&site), site.session());
    let object = format!("<script>{}</script>\u{202e}", "wide".repeat(50));
    let mut raise = alarm(Major, &object, AWKWARD);
    raise.info.push(Attribute { id: 1, value: Value::string(AWKWARD) });
    let id = session.send(&mut raise).unwrap();
    site.run("saflogger -a safLgStrCfg=audit one");

    browser.resize(360, 700);
    let on_one_line = AWKWARD.replace('\n', " ↵ ");
    for (place, selector, wanted) in [
        ("alarms", "td", &*on_one_line),
        ("live", "td", &on_one_line),
        ("history", "td", "</script>\\u{202e}"),
        ("streams", "tr", "25% 256 B of 1 KiB"),
        ("service", "#journal-facts", "1 since the start"),
        (&format!("alarms?id={id}"), "#detail .text", AWKWARD),
        (&format!("history?id={id}"), "#detail dd", AWKWARD),
    ] {
        browser.open(&web.url(&format!("/#{place}")));
        browser.says(selector, wanted);
        let strays = "return document.querySelectorAll('body :is(script, td b:not(:empty), [onerror])').length";
        assert_eq!(browser.run(strays), 0, "{place}");
        let spill =
            "return [document.documentElement, detail].some(it => it.scrollWidth > it.clientWidth)";
        assert_eq!(browser.run(spill), false, "{place} is wider than the window");
    }
    assert_eq!(browser.complaints(), NO_COMPLAINTS);
    let slip = "try { document.body.innerHTML = '<b>' } catch (error) { return error.name }";
    assert_eq!(browser.run(slip), "TypeError", "the policy lets a string become markup");
}

#[test]
fn the_feed_follows_and_history_is_searched() {
    let site = Site::new();
    let Some(browser) = Browser::start(&site) else { return };
    let (web, session) = (Web::start(&site), site.session());
    session.send(&mut alarm(Minor, "fan=1", "Slow")).unwrap();
    browser.open(&web.url("/#live"));
    browser.shows(OBJECTS, &["fan=1"]);
    session.send(&mut state_change("unit=1", "Locked")).unwrap();
    session.send(&mut alarm(Cleared, "fan=1", "")).unwrap();
    browser.shows("tbody .badge", &["Cleared", "State change", "Minor"]);

    browser.click("[name=pause]");
    raise_many(&site, 250);
    let updated = browser.texts("#pulse");
    browser.until("#pulse", |now| now != updated);
    assert_eq!(browser.texts(OBJECTS).len(), 3);
    browser.click("[name=pause]");
    browser.says(".gap", "More arrived here");
    let objects = browser.texts(OBJECTS);
    assert_eq!([&objects[0], &objects[99], &objects[100]], ["port=249", "port=150", "fan=1"]);

    browser.click("nav [href='#history']");
    browser.says("#history output", "100 notifications, newest first");
    browser.click("[name=older]");
    browser.says(OBJECTS, "port=149");
    browser.click("[name=older]");
    browser.says("#history output", "53 notifications; none is older");
    let cut = "return [...document.querySelectorAll('.number')].some(it => it.scrollWidth > it.clientWidth)";
    assert_eq!(browser.run(cut), false, "a time is cut short");
    browser.press(&["/", "fan slow", ENTER]);
    browser.shows("tbody .badge", &["Minor"]);
    browser.click("#history td:nth-child(3)");
    browser.shows("#detail .text", &["Slow"]);
    browser.run("history.back()");
    browser.shows("#detail", &[]);
    assert_eq!(browser.complaints(), NO_COMPLAINTS);

    browser.open(&web.url("/#history?since=2030-01-02T00:00Z&until=2030-01-01T00:00Z"));
    browser.shows(".notice", &["This search is refused: the time range ends before it starts."]);
}

#[test]
fn it_asks_for_the_token_and_says_when_the_server_or_the_gateway_is_away() {
    let mut site = Site::new();
    let Some(browser) = Browser::start(&site) else { return };
    let web = Web::with_token(&site);
    site.session().send(&mut alarm(Major, "port=1", "")).unwrap();
    browser.open(&web.url("/"));
    browser.says("h1", "needs a token");
    browser.press(&["wrong", ENTER]);
    browser.says("#sign-in-fault", "does not take that token");
    browser.press(&[TOKEN, ENTER]);
    browser.shows(OBJECTS, &["port=1"]);
    browser.says("#pulse", "Updated");

    site.kill();
    browser.says(".notice", "safd is away. What you see is from");
    browser.shows(".stale tbody a", &["port=1"]);
    site.start();
    browser.shows(".notice, .stale", &[]);
    web.gateway.stop();
    browser.says(".notice", "the gateway does not answer");
}

#[test]
fn a_failing_destination_and_a_full_disk_are_told_and_history_stays_readable() {
    let site = Site::new();
    let Some(browser) = Browser::start(&site) else { return };
    let (web, session) = (Web::with_destinations(&site, &["noc"]), site.session());
    session.send(&mut alarm(Major, "port=1", "")).unwrap();
    browser.open(&web.url("/"));
    browser.shows(".notice", &["1 destination is failing: noc"]);
    browser.click("nav [href='#service']");
    browser.says("#destinations td", "No such file");

    let nothing = Rlimit { current: Some(0), maximum: None };
    prlimit(Some(Pid::from_child(&site.server().0)), Resource::Fsize, nothing).unwrap();
    session.send(&mut alarm(Major, "port=2", "")).unwrap();
    browser.says(".notice", "safd cannot write its journal");
    browser.click("nav [href='#history']");
    browser.shows(OBJECTS, &["port=1"]);
}

#[test]
fn a_full_list_is_paged_and_its_overflow_is_told() {
    let site = Site::new();
    let Some(browser) = Browser::start(&site) else { return };
    let web = Web::start(&site);
    raise_many(&site, ActiveAlarms::MAX_ALARMS + 3);
    browser.open(&web.url("/"));
    browser.says(".notice", "It overflowed, and safd dropped 3 alarms");
    browser.shows("#alarms output", &["1–100 of 50,000 alarms"]);
    browser.click("[name=next]");
    browser.shows("#alarms output", &["101–200 of 50,000 alarms"]);
    browser.press(&["/", "port=43210"]);
    browser.shows("#alarms output", &["1 matching, among 50,000"]);
}

#[test]
fn an_id_that_a_double_would_round_leads_to_its_own_notification() {
    // Ids leap by 2^48 whenever the journal has lost its state.
    let mut site = Site::new();
    let Some(browser) = Browser::start(&site) else { return };
    while site.session().send(&mut state_change("unit=1", "")).unwrap().0 < 1 << 53 {
        site.session().status().unwrap();
        site.kill();
        for copy in ["data/journal/journal-a.state", "data/journal/journal-b.state"] {
            fs::remove_file(site.path(copy)).unwrap();
        }
        site.start();
    }
    let (web, session) = (Web::start(&site), site.session());
    let ids = ["a", "b"].map(|object| session.send(&mut alarm(Major, object, "")).unwrap());
    browser.open(&web.url("/"));
    for (id, object) in ids.iter().zip(["a", "b"]) {
        browser.click(&format!("#alarms td[title={object}] a"));
        browser.shows("#detail .object", &[object]);
        browser.says("#detail dd", &id.to_string());
        browser.click("#detail [name=close]");
    }
}

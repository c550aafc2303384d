//! The JSON routes, against what a real server was sent.

use saf_model::Severity::{Cleared, Critical, Major, Minor, Warning};
use saf_model::{Acknowledgement, Attribute, NotificationId, Time, Value as Typed};
use saf_present::timestamp;
use saf_testbed::{Site, found};
use serde_json::{Value, json};

use super::{AWKWARD, Web, alarm, flood, minutes_ago, raise_many, state_change};

/// What `pointer` names in each member of a list.
fn each<'a>(list: &'a Value, pointer: &str) -> Vec<&'a Value> {
    list.as_array().unwrap().iter().map(|it| it.pointer(pointer).unwrap()).collect()
}

/// All that a search finds, stretch by stretch, as `key` leads from one to the next.
fn search(web: &Web, query: &str, key: &str) -> Vec<Value> {
    let (mut all, mut from) = (Vec::new(), String::new());
    loop {
        let page = web.json(&format!("/api/history?{query}&{key}={from}"));
        all.extend(each(&page["notifications"], "/object").into_iter().cloned());
        let Some(more) = page["more"].as_str() else { return all };
        from = more.into();
    }
}

#[test]
fn active_alarms_are_those_of_safctl_and_can_be_filtered_sorted_and_paged() {
    let site = Site::new();
    let (web, session) = (Web::start(&site), site.session());
    let send = |severity, object, text| session.send(&mut alarm(severity, object, text)).unwrap();
    let fan = send(Minor, "fan=1", "Slow");
    send(Critical, "port=1", AWKWARD);
    send(Warning, "disk=1", "ÜBERHITZT");
    send(Major, "gone=1", "");
    send(Cleared, "gone=1", "");
    send(Major, "fan=1", "Stopped");
    site.run(&format!("safctl alarms ack {fan}"));

    let all = web.json("/api/alarms");
    assert_eq!(all["alarms"], json!(site.json("safctl alarms")));
    assert_eq!(all["alarms"][0]["latest"]["text"], AWKWARD);
    assert_eq!(all["severities"]["major"], json!({ "active": 1, "unacknowledged": 0 }));
    assert_eq!(all["severities"]["minor"], json!({ "active": 0, "unacknowledged": 0 }));
    for (query, wanted) in [
        ("", &["port=1", "fan=1", "disk=1"][..]),
        ("severity=warning,CRITICAL", &["port=1", "disk=1"]),
        ("acknowledged=true", &["fan=1"]),
        ("acknowledged=false&sort=object", &["disk=1", "port=1"]),
        ("sort=last", &["fan=1", "disk=1", "port=1"]),
        ("sort=first", &["fan=1", "port=1", "disk=1"]),
        ("sort=count&limit=1", &["fan=1"]),
        ("q=stopped+FAN%3D1+loss+of+signal", &["fan=1"]),
        ("q=%C3%BCberhitzt", &["disk=1"]),
        (&format!("q={fan}+stopped"), &["fan=1"]),
        ("q=stopped+port", &[]),
        ("offset=2", &["disk=1"]),
        ("offset=9", &[]),
    ] {
        let page = web.json(&format!("/api/alarms?{query}"));
        assert_eq!(each(&page["alarms"], "/latest/object"), wanted, "{query}");
        assert_eq!((&page["total"], &page["severities"]), (&json!(3), &all["severities"]));
    }
    let page = web.json("/api/alarms?limit=1&acknowledged=false");
    assert_eq!((&page["next"], &page["matching"]), (&json!(1), &json!(2)));
    assert_eq!((&all["next"], &all["overflowed"]), (&json!(null), &json!(0)));
}

#[test]
fn a_mistaken_parameter_is_named() {
    let site = Site::new();
    let web = Web::start(&site);
    for (path, because) in [
        ("alarms?severty=major", "did you mean severity?"),
        ("alarms?severity=majr", "did you mean major?"),
        ("alarms?severity=major&severity=minor", "give it once"),
        ("alarms?limit=10001", "from 1 to 10000"),
        ("alarms?sort=size", "use one of severity, last"),
        (&format!("alarms?q={}", "x".repeat(257)), "256 characters"),
        (&format!("history?q={}", "x+".repeat(33)), "32 words"),
        ("history?limit=0", "from 1 to 1000"),
        ("history?since=yesterday", "is not a time"),
        ("history?since=2030-01-02T00:00Z&until=2030-01-01T00:00Z", "ends before it starts"),
        ("history?after=18446744073709551615", "after:"),
        ("activity?hours=25", "from 1 to 24"),
        ("notification", "say which"),
        ("notification?id=%FF%0A", "is not a whole number"),
    ] {
        let (status, body) = web.get(&format!("/api/{path}"));
        assert!(status == 400 && body.contains(because), "{path}: {status} {body}");
    }
}

#[test]
fn history_is_searched_in_either_direction_and_from_a_position() {
    let site = Site::new();
    let (web, session) = (Web::start(&site), site.session());
    let mut sent = [
        alarm(Major, "a", "first"),
        state_change("b", "locked"),
        alarm(Cleared, "a", "mended"),
        alarm(Minor, "c", "last"),
    ];
    for (hour, notification) in (1..).zip(&mut sent) {
        notification.header.time = Time(hour * 3_600_000_000_000);
        session.send(notification).unwrap();
    }
    for (query, wanted) in [
        ("", &["c", "a", "b", "a"][..]),
        ("type=state-change", &["b"]),
        ("severity=major,minor", &["c", "a"]),
        ("severity=major&type=state-change", &[]),
        ("q=MENDED", &["a"]),
        ("since=1970-01-01T02:00:00Z&until=1970-01-01T05:00:00+01:00", &["a", "b"]),
        ("since=1970-01-01T02:00:00Z&until=1970-01-01T02:00:00Z", &[]),
        ("since=0001-01-01T00:00:00Z&until=9999-01-01T00:00:00Z", &["c", "a", "b", "a"]),
    ] {
        for limit in [1, 100] {
            assert_eq!(
                search(&web, &format!("{query}&limit={limit}"), "before"),
                wanted,
                "{query}"
            );
            let mut forwards =
                search(&web, &format!("{query}&limit={limit}&order=oldest"), "after");
            forwards.reverse();
            assert_eq!(forwards, wanted, "{query}");
        }
    }
    let newest = web.json("/api/history?q=nothing")["newest"].take();
    let news = format!("/api/history?after={}", newest.as_str().unwrap());
    assert_eq!(web.json(&news), json!({ "notifications": [], "more": null, "newest": null }));
    session.send(&mut state_change("d", "")).unwrap();
    assert_eq!(each(&web.json(&news)["notifications"], "/object"), ["d"]);
}

#[test]
fn a_list_of_large_items_ends_early_and_loses_none() {
    let site = Site::new();
    let web = Web::start(&site);
    // JSON takes six bytes for each of these.
    let text = "\x01".repeat(60_000);
    flood(&site, (0..30).map(|index| alarm(Major, &index.to_string(), &text)));
    let (_, body) = web.get("/api/alarms");
    assert!((8 << 20..9 << 20).contains(&body.len()), "{}", body.len());
    let first: Value = serde_json::from_str(&body).unwrap();
    assert_eq!(first["next"], first["alarms"].as_array().unwrap().len());
    let wanted: Vec<_> = (0..30).rev().map(|index| index.to_string()).collect();
    assert_eq!(search(&web, "", "before"), wanted);
}

#[test]
fn a_long_history_is_searched_to_its_end() {
    let site = Site::new();
    let web = Web::start(&site);
    raise_many(&site, 5000);
    assert_eq!(search(&web, "q=line+0.+port%3D0", "before"), ["port=0"]);
    assert_eq!(search(&web, "severity=major&limit=1000", "before").len(), 1250);
}

#[test]
fn a_notification_leads_to_its_correlated_ones_in_both_directions() {
    let site = Site::new();
    let (web, session) = (Web::start(&site), site.session());
    let cause = session.send(&mut state_change("card=1", "removed")).unwrap();
    let mut raise = alarm(Major, "port=1", "");
    raise.correlated = vec![cause, NotificationId(u64::MAX), cause];
    let id = session.send(&mut raise).unwrap();
    let active = session.active_alarms().unwrap().alarms.remove(0);
    session.send(&mut Acknowledgement::notification(Some(&active), "root")).unwrap();

    let detail = web.json(&format!("/api/notification?id={id}"));
    assert_eq!(detail["notification"], site.json("ntfread")[0]);
    assert_eq!(detail["active"]["acknowledged"]["by"], "root");
    assert_eq!(each(&detail["correlated"], "/id"), [cause.0, u64::MAX]);
    assert_eq!(detail["correlated"][0]["notification"]["text"], "removed");
    assert_eq!(detail["correlated"][1]["notification"], json!(null));

    session.send(&mut active.clearing()).unwrap();
    let after = detail["position"].as_str().unwrap();
    let later = web.json(&format!("/api/history?follows={id}&after={after}&order=oldest"));
    assert_eq!(each(&later["notifications"], "/type"), ["state-change", "alarm"]);
    assert_eq!(web.json(&format!("/api/notification?id={id}"))["active"], json!(null));
    assert_eq!(web.get("/api/notification?id=987654321").0, 404);

    raise.correlated = (1..=1000).map(|id| NotificationId(id << 40)).collect();
    let many = web.json(&format!("/api/notification?id={}", session.send(&mut raise).unwrap()));
    assert_eq!(many["correlated"].as_array().unwrap().len(), 32);
}

#[test]
fn an_active_alarm_has_its_detail_after_retention_has_deleted_its_raise() {
    let site = Site::with_config("[retention.alarms]\nmax_size = '64 KiB'\n");
    let web = Web::start(&site);
    let id = site.session().send(&mut alarm(Major, "old=1", "Still here")).unwrap();
    let detail = found("retention", || {
        flood(&site, (0..100).map(|_| alarm(Minor, "new=1", &"x".repeat(1000))));
        Some(web.json(&format!("/api/notification?id={id}"))).filter(|it| it["position"].is_null())
    });
    assert_eq!(detail["notification"], json!(null));
    assert_eq!(detail["active"]["latest"]["text"], "Still here");
}

#[test]
fn integers_that_a_double_cannot_hold_are_strings_on_request() {
    let site = Site::new();
    let web = Web::start(&site);
    let (safe, mut raise) = ((1 << 53) - 1, alarm(Major, "port=1", ""));
    raise.correlated = vec![NotificationId(safe), NotificationId(safe + 1)];
    raise.info.push(Attribute { id: 1, value: Typed::I64(i64::MIN) });
    site.session().send(&mut raise).unwrap();
    let latest = |query| web.json(&format!("/api/alarms?{query}"))["alarms"][0]["latest"].take();
    assert_eq!(latest("")["correlated"], json!([safe, safe + 1]));
    assert_eq!(latest("big=strings")["correlated"], json!([safe, "9007199254740992"]));
    assert_eq!(latest("big=strings")["info"][0]["value"], "-9223372036854775808");
}

#[test]
fn activity_counts_each_alarm_once_by_its_time_across_restarts() {
    let mut site = Site::new();
    let session = site.session();
    let send = |severity, time| {
        let mut alarm = alarm(severity, "port=1", "");
        alarm.header.time = time;
        session.send(&mut alarm).unwrap();
    };
    let earlier = minutes_ago(200);
    send(Major, earlier);
    send(Major, minutes_ago(20));
    for outside in [minutes_ago(25 * 60), Time(i64::MAX), Time(i64::MIN + 1)] {
        send(Major, outside);
    }
    let web = Web::start(&site);
    let intervals = |hours| {
        let ask = || web.json(&format!("/api/activity?hours={hours}"));
        found("the count", || Some(ask()).filter(|it| it["complete"] == true))["intervals"].take()
    };
    let total = |hours, severity| -> u64 {
        let (intervals, pointer) = (intervals(hours), format!("/counts/{severity}"));
        each(&intervals, &pointer).iter().filter_map(|count| count.as_u64()).sum()
    };
    assert_eq!([1, 6, 24].map(|hours| total(hours, "major")), [1, 2, 2]);
    let six = intervals(6);
    let first = six.as_array().unwrap().iter().find(|it| it["counts"]["major"] == 1).unwrap();
    let start = Time(earlier.0 - earlier.0 % 300_000_000_000);
    assert_eq!(first["start"], timestamp(start).to_string());

    send(Cleared, minutes_ago(0));
    assert_eq!((total(6, "major"), total(6, "cleared")), (2, 1));
    site.kill();
    site.start();
    send(Critical, minutes_ago(1));
    session.flush().unwrap();
    assert_eq!((total(6, "major"), total(6, "critical")), (2, 1));
}

#[test]
fn it_starts_before_the_server_and_says_while_that_is_away() {
    let mut site = Site::unstarted("");
    let web = Web::start(&site);
    for _ in 0..2 {
        let status = web.json("/api/status");
        assert!(status["server"].is_null() && status["fault"].is_string(), "{status}");
        for route in ["alarms", "history", "activity", "streams", "notification?id=1"] {
            assert_eq!(web.get(&format!("/api/{route}")).0, 503, "{route}");
        }
        site.start();
        assert_eq!(web.json("/api/status")["server"]["pid"], site.server().0.id());
        let streams = web.json("/api/streams");
        let listed = |stream| streams["streams"].as_array().unwrap().contains(stream);
        assert!(streams["total"] == 3 && site.json("safctl streams").iter().all(listed));
        site.kill();
    }
}

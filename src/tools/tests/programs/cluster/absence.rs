//! Nodes that are away, cut off or evicted, and their return.

use saf_model::ErrorKind;
use saf_testbed::{Relay, bodies};

use super::*;

#[test]
fn a_node_that_was_away_catches_up_and_a_new_one_has_it_all() {
    let Some((nats, [a, b, mut c])) = cluster("") else { return };
    let (producer, patient) = (a.session(), subscriber(&c));
    c.kill();
    let sent: Vec<_> = (0..500).map(|n| (send(&producer, n, 0).unwrap(), n.to_string())).collect();
    producer.flush().unwrap();
    b.run("saflogger meanwhile");
    c.start();
    assert_eq!(receive(&patient, sent.len()), sent);

    let d = node("d", &nats.urls(), "");
    for late in [&c, &d] {
        assert_eq!(history(late), sent);
        eventually("the files agree", || late.lines("saLogSystem") == a.lines("saLogSystem"));
    }
    assert!(bodies(d.lines("saLogSystem")).contains(&"meanwhile".into()));
}

#[test]
fn beyond_retention_a_node_starts_from_a_snapshot_and_says_what_it_missed() {
    let Some((nats, [a, b, mut c])) = cluster("max_size = '4 MiB'") else { return };
    c.kill();
    let session = a.session();
    let stream = open(&session, "kept", Some(attributes("kept", true))).unwrap();
    b.run("safctl suppress add quiet --type state-change");
    b.run("ntfsend -n early=1 -s major");
    b.run("safctl alarms ack -n early=1");
    for unit in 0..5 {
        b.run(&format!("ntfsend -n large={unit} -a {}", "x".repeat(60_000)));
    }
    for number in 0..200 {
        send(&session, number, 60_000).unwrap();
        session.flush().unwrap();
    }
    c.start();
    await_service(&c);
    let d = node("d", &nats.urls(), "");
    write(&stream, "after").unwrap();

    let whole = history(&a);
    assert_eq!(whole.len(), 200);
    for (name, late) in [("c", &c), ("d", &d)] {
        let part = history(late);
        assert!((1..100).contains(&part.len()) && whole.ends_with(&part), "{}", part.len());
        assert_eq!(late.json("safctl suppress list")[0]["name"], "quiet");
        eventually("it writes the stream", || late.lines("kept").concat().ends_with("after"));
        let said = format!("The node {name} missed messages");
        eventually("an alarm says so", || b.run("ntfread -c 18568,10,4").contains(&said));
    }
    let active = |node: &Site| node.session().active_alarms().unwrap();
    eventually("all have the same active alarms", || {
        [&c, &d].iter().all(|it| active(it) == active(&a))
    });
    let alarms = active(&d).alarms;
    assert!(alarms[0].acknowledged.is_some() && alarms.iter().any(|it| it.count == 200));
}

#[test]
fn a_node_that_is_cut_off_fills_its_outboxes_loses_its_lease_and_nothing_else() {
    let Some(nats) = Nats::start(3, "") else { return };
    let relays: Vec<_> = nats.addresses().into_iter().map(Relay::to).collect();
    let [a, b] = ["a", "b"].map(|name| node(name, &nats.urls(), "lease = '3s'"));
    let c = node("c", &relays.iter().map(Relay::url).collect::<Vec<_>>(), "lease = '3s'");
    let (session, listeners) = (c.session(), [subscriber(&a), subscriber(&c)]);
    let stream = open(&session, "held", Some(attributes("held", true))).unwrap();
    write(&stream, "before").unwrap();

    relays.iter().for_each(Relay::cut);
    stream.write_async(record("during"), None).unwrap();
    let mut sent = Vec::new();
    let refusal = loop {
        match send(&session, sent.len(), 1000) {
            Ok(id) => sent.push((id, sent.len().to_string())),
            Err(refusal) => break refusal,
        }
        assert!(sent.len() < 10_000, "nothing bounds what the node accepts");
    };
    assert_eq!(refusal.kind(), ErrorKind::TryAgain);
    assert!(sent.len() > 400, "{}", sent.len());
    let opening = open(&c.session(), "new", Some(attributes("new", true)));
    assert_eq!(opening.err().unwrap().kind(), ErrorKind::TryAgain);

    let alarms = || b.json("ntfread -c 18568,10,3 -n safNode=c");
    eventually("an alarm names the node", || !alarms().is_empty());
    assert_eq!(state_of("c", &b), "silent");
    assert!(!has_stream(&b, "held") && history(&b).is_empty());

    relays.iter().for_each(Relay::mend);
    for listener in &listeners {
        assert!(receive(listener, sent.len()) == sent);
    }
    eventually("the alarm is cleared", || alarms().len() >= 2);
    let alarms = alarms();
    assert_eq!(alarms[1]["severity"], "cleared");
    assert_eq!(alarms[1]["correlated"][0], alarms[0]["id"]);
    write(&stream, "after").unwrap();
    for node in [&a, &b, &c] {
        let records = || node.lines("held").into_iter().map(|line| line[11..].to_owned());
        eventually("it has the last record", || records().any(|body| body == "after"));
        assert_eq!(records().collect::<Vec<_>>(), ["before", "during", "after"]);
    }
}

#[test]
fn an_evicted_node_is_unavailable_until_it_is_admitted() {
    let Some((_nats, [a, b, mut c])) = cluster("") else { return };
    let session = c.session();
    let stream = open(&session, "held", Some(attributes("held", true))).unwrap();
    eventually("a knows the stream", || has_stream(&a, "held"));
    let table = a.run("safctl node list");
    let rows: Vec<Vec<_>> = table.lines().map(|row| row.split_whitespace().collect()).collect();
    assert_eq!(
        rows[..2],
        [&["NODE", "STATE", "STREAMS", "HEARD"][..], &["a", "member", "0", "(this", "node)"]]
    );
    assert_eq!((rows.len(), &rows[3][..3]), (4, &["c", "member", "1"][..]));
    a.refused("safctl node evict z", "there is no node \"z\"");
    a.refused("safctl node admit c", "is not evicted");

    assert_eq!(a.json("safctl node evict c")[0]["evicted"], "c");
    assert!(state_of("c", &a) == "evicted" && !has_stream(&a, "held"));
    eventually("its sessions hear of it", || session.check().is_err());
    let is_unavailable = |result: Result<()>| result.unwrap_err().kind() == ErrorKind::Unavailable;
    assert!(is_unavailable(write(&stream, "late")));
    assert!(is_unavailable(send(&session, "late", 0).map(drop)));
    c.kill();
    c.start();
    c.refused("ntfsend", "evicted");

    b.run("ntfsend -c 32473,1,1 -a meanwhile");
    assert_eq!(b.json("safctl node admit c")[0]["admitted"], "c");
    await_service(&c);
    assert_eq!(state_of("c", &c), "member");
    assert_eq!(history(&c).into_iter().map(|it| it.1).collect::<Vec<_>>(), ["meanwhile"]);
    assert!(is_unavailable(session.check()), "old handles stay useless");
}

#[test]
fn streams_that_ended_while_their_user_was_silent_get_files_of_their_own_again() {
    let Some(nats) = Nats::start(1, "") else { return };
    let [a, b] = ["a", "b"].map(|name| node(name, &nats.urls(), "lease = '3s'"));
    let created = open(&a.session(), "lent", Some(attributes("lent", false))).unwrap();
    let session = b.session();
    let lent = open(&session, "lent", None).unwrap();
    let ousted = open(&session, "ousted", Some(attributes("file", true))).unwrap();
    drop(created);
    b.server().freeze();
    eventually("the lease has run out", || !has_stream(&a, "ousted"));
    let usurper = open(&a.session(), "usurper", Some(attributes("file", true))).unwrap();
    b.server().signal(rustix::process::Signal::CONT);

    eventually("b has its streams back", || has_stream(&a, "ousted") && has_stream(&a, "lent"));
    for (stream, body) in [(&lent, "lent"), (&ousted, "ousted"), (&usurper, "usurper")] {
        eventually("it is written", || write(stream, body).is_ok());
        eventually("b has it", || b.run(&format!("safctl tail {body}")).trim_end().ends_with(body));
    }
    eventually("no alarm is left", || {
        a.json("safctl alarms -c 18568,10,3").iter().all(|it| it["latest"]["object"] != "safNode=b")
    });
}

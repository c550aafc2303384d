//! What is one for the whole cluster: the order, the streams and the rules.

use std::collections::BTreeSet;
use std::thread;

use saf_model::ErrorKind;

use super::*;
use saf_testbed::bodies;

#[test]
fn every_node_delivers_and_stores_the_same_order() {
    const EACH: usize = 2000;
    let Some((_nats, nodes)) = cluster("") else { return };
    let subscribers = nodes.each_ref().map(subscriber);
    let sent = thread::scope(|scope| {
        let producers = [0, 1, 2].map(|index| {
            let session = nodes[index].session();
            scope.spawn(move || {
                let one = |number: usize| {
                    // Together the big ones are several times `max_payload`.
                    let size = if number % 100 < 3 { 60_000 } else { 0 };
                    let label = format!("{index}:{number}");
                    let id = saf_testbed::found("room", || send(&session, &label, size).ok());
                    (id, label)
                };
                (0..EACH).map(one).collect::<Vec<_>>()
            })
        });
        producers.map(|producer| producer.join().unwrap())
    });

    let order = receive(&subscribers[0], 3 * EACH);
    for (index, sent) in sent.iter().enumerate() {
        assert!(order.iter().filter(|it| it.1.starts_with(&format!("{index}:"))).eq(sent));
    }
    assert_eq!(order.iter().map(|it| it.0).collect::<BTreeSet<_>>().len(), 3 * EACH);
    for subscriber in &subscribers[1..] {
        assert!(receive(subscriber, 3 * EACH) == order);
    }
    for node in &nodes {
        assert!(history(node) == order);
        eventually("the alarms are logged", || node.lines("saLogAlarm").len() == 3 * EACH);
        assert!(node.lines("saLogAlarm") == nodes[0].lines("saLogAlarm"));
    }
}

#[test]
fn streams_are_the_clusters_and_their_files_are_where_they_belong() {
    let Some((_nats, nodes)) = cluster("") else { return };
    let [a, b, c] = nodes.each_ref().map(Site::session);
    let everywhere = open(&a, "everywhere", Some(attributes("everywhere", true))).unwrap();
    let only_a = open(&a, "only", Some(attributes("only", false))).unwrap();
    let other = FileAttributes { max_file_size: 4096, ..attributes("only", false) };
    assert_eq!(open(&b, "only", Some(other)).err().unwrap().kind(), ErrorKind::Exist);
    assert_eq!(open(&b, "none", None).err().unwrap().kind(), ErrorKind::NotExist);

    let guests = [open(&b, "only", None).unwrap(), open(&c, "everywhere", None).unwrap()];
    for (creator, guest) in [(&only_a, &guests[0]), (&everywhere, &guests[1])] {
        write(creator, "one").unwrap();
        write(guest, "two").unwrap();
    }
    let lines = ["         1 one", "         2 two"];
    assert_eq!(nodes[0].lines("only"), lines, "an acknowledged record is in the file");
    for node in &nodes {
        eventually("the node has the records", || node.lines("everywhere") == lines);
    }
    assert!(nodes[1].lines("only").is_empty() && nodes[2].lines("only").is_empty());

    // A stream lasts while any node has it open.
    drop((only_a, everywhere));
    write(&guests[0], "three").unwrap();
    assert_eq!(nodes[0].lines("only").len(), 3);
    drop(guests);
    for node in &nodes {
        eventually("they end", || !has_stream(node, "only") && !has_stream(node, "everywhere"));
    }
}

#[test]
fn filters_rules_and_the_stream_limit_hold_on_every_node() {
    let Some((nats, nodes)) = cluster("") else { return };
    let [a, b, c] = &nodes;
    a.run("safctl stream set system --severities error");
    b.run("safctl suppress add quiet --type state-change --object app=quiet");
    a.configure(&format!("max_application_streams = 1\n{}", config("a", &nats.urls(), "")));
    a.run("safctl reload");

    let sessions = nodes.each_ref().map(Site::session);
    let _first = open(&sessions[2], "first", Some(attributes("first", false))).unwrap();
    let second = open(&sessions[1], "second", Some(attributes("second", false)));
    assert_eq!(second.err().unwrap().kind(), ErrorKind::NoResources);

    c.run("ntfsend -T state-change -n app=quiet");
    c.run("ntfsend -T state-change -n app=loud");
    c.run("saflogger -s info dropped");
    c.run("saflogger -s error kept");
    for node in &nodes {
        let last = || bodies(node.lines("saLogSystem")).pop();
        eventually("the record is there", || last().is_some_and(|body| body == "kept"));
        assert!(!bodies(node.lines("saLogSystem")).contains(&"dropped".into()));
        let changes = node.json("ntfread -T state-change");
        assert_eq!(changes.iter().map(|it| &it["object"]).collect::<Vec<_>>(), ["app=loud"]);
    }
    c.run("safctl suppress remove quiet");
    eventually("the rule is gone", || a.json("safctl suppress list").is_empty());
}

#[test]
fn every_node_has_the_clusters_limit_and_names_the_writers_node() {
    let Some(nats) = Nats::start(1, "") else { return };
    let formats =
        "[stream.saLogSystem]\nformat = '@Cq @Cb'\n[stream.saLogAlarm]\nformat = '@Cq @Cb'";
    let a = Site::with_config(&format!(
        "max_application_streams = 3\n{}",
        config("a", &nats.urls(), formats)
    ));
    await_service(&a);
    let b = node("b", &nats.urls(), "");
    assert_eq!(b.session().max_application_streams(), Ok(3));
    b.run("ntfsend -a raised");
    for node in [&a, &b] {
        eventually("it has the alarm", || node.lines("saLogAlarm").concat().trim() == "b raised");
        eventually("it has both records", || node.lines("saLogSystem") == ["a up", "b up"]);
    }
}

//! The gateway on one node of a cluster, with alarms that are raised on another.

use saf_model::Severity;
use saf_testbed::{Nats, Site, eventually, found, free_address};
use serde_json::{Value, json};

use super::alarm;
use super::receiver::Receiver;
use crate::gateway::Gateway;

/// The ids of the eighth node to join are the first that a double cannot hold.
const NODES: usize = 8;

fn node(nats: &Nats, number: usize) -> Site {
    let cluster = format!("[cluster]\nnats = {:?}", nats.urls());
    Site::with_config(&format!("node_name = 'n{number}'\noutbox_size = '512 KiB'\n{cluster}"))
}

fn await_service(site: &Site) {
    eventually("the node serves", || {
        site.command("saflogger up").output().unwrap().status.success()
    });
}

#[test]
fn another_nodes_alarms_are_forwarded_once_across_restarts_with_their_exact_ids() {
    let Some(nats) = Nats::start(1, "") else { return };
    let mut nodes: Vec<_> = (1..NODES).map(|number| node(&nats, number)).collect();
    nodes.iter().for_each(await_service);
    let (mut here, there) = (nodes.swap_remove(0), node(&nats, NODES));
    drop(nodes);
    await_service(&there);

    let (session, receiver, console) = (there.session(), Receiver::start(), free_address());
    let mut ids = Vec::new();
    let mut raise = || {
        let mut alarm = alarm(&format!("port={}", ids.len()), Severity::Major, "down");
        ids.push(found("the alarm to be sent", || session.send(&mut alarm).ok()).0);
        ids[ids.len() - 1]
    };
    // The class leaves out the alarms about the nodes that have gone.
    let config =
        receiver.destination("filter.classes = '193.2.7'\nstart = 'oldest'\ntimeout = '300s'");
    let flags = format!("--state-dir cursors --listen {console}");

    let gateway = Gateway::start(&here, &config, &flags);
    receiver.until(raise());
    here.kill();
    let missed = raise();
    here.start();
    receiver.until(missed);
    let may_repeat = gateway.stop().contains("will be sent again");
    here.kill();
    raise();
    let _gateway = Gateway::start(&here, &config, &flags);
    here.start();
    let forwarded = receiver.until(raise());

    assert!(ids.iter().all(|&id| id > 1 << 53), "{ids:?}");
    receiver.expect(&ids);
    assert!(may_repeat || forwarded == ids, "{forwarded:?}");
    assert!(receiver.requests().iter().all(|request| request.body["gap"] == false));

    let texts: Vec<_> = ids.iter().map(u64::to_string).collect();
    for (big, wanted) in [("numbers", json!(ids)), ("strings", json!(texts))] {
        let url = format!("http://{console}/api/alarms?q=193.2.7&sort=object&big={big}");
        let listed = found("the alarms to be listed", || {
            let mut response = ureq::get(&url).config().proxy(None).build().call().ok()?;
            let list: Value = serde_json::from_reader(response.body_mut().as_reader()).ok()?;
            let listed: Vec<_> = list["alarms"].as_array()?.iter().map(|it| &it["id"]).collect();
            (listed.len() == ids.len()).then(|| json!(listed))
        });
        assert_eq!(listed, wanted);
    }
}

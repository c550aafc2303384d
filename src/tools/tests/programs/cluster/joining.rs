//! Getting into a cluster, and being refused.

use std::sync::OnceLock;

use saf_testbed::Certificates;

use super::*;

#[test]
fn a_single_server_has_no_nodes() {
    Site::new().refused("safctl node list", "not in a cluster");
}

#[test]
fn a_name_is_refused_while_its_node_lives_and_free_after_its_lease() {
    let Some(nats) = Nats::start(1, "") else { return };
    let mut first = node("a", &nats.urls(), "lease = '4s'");
    let before = send(&first.session(), "before", 0).unwrap();
    let second = Site::unstarted("cluster.lease = '4s'");
    second.refused(
        &format!("safd --dir . --node a --nats {}", nats.urls()[0]),
        "another safd is running as the node \"a\"",
    );
    first.run("saflogger unharmed");

    first.kill();
    let heir = node("a", &nats.urls(), "lease = '4s'");
    assert_ne!(send(&heir.session(), "after", 0).unwrap(), before);
    first.refused("safd --dir .", "another safd is running");
    first.refused("safd --dir . --node b", "this is the data of the node \"a\"");
}

#[test]
fn a_node_waits_for_nats_and_keeps_to_its_own_cluster() {
    let Some(mut nats) = Nats::start(1, "") else { return };
    nats.kill(0);
    let early = Site::with_config(&config("a", &nats.urls(), ""));
    early.refused("safctl status", "has not joined its cluster");
    nats.revive(0);
    await_service(&early);

    let stranger = node("a", &nats.urls(), "name = 'other'");
    early.run("ntfsend -c 32473,1,1");
    stranger.run("saflogger later");
    assert_eq!((history(&early).len(), history(&stranger).len()), (1, 0));
    early.configure(&config("a", &nats.urls(), "lease = '9s'"));
    early.refused("safctl reload", "[cluster] cannot change");
}

#[test]
fn a_stream_that_would_break_a_promise_or_was_replaced_is_refused() {
    let Some(nats) = Nats::start(1, "") else { return };
    let answer =
        nats.request("$JS.API.STREAM.CREATE.SAF_m", r#"{"name":"SAF_m","storage":"memory"}"#);
    assert!(answer["error"].is_null(), "{answer}");
    let site = Site::unstarted(&config("a", &nats.urls(), "name = 'm'"));
    site.refused("safd --dir .", r#"storage is "memory" and must be "file""#);

    let _stays = node("a", &nats.urls(), "name = 'other'");
    let mut old = node("a", &nats.urls(), "");
    old.kill();
    nats.request("$JS.API.STREAM.DELETE.SAF_saf", "");
    let new = node("b", &nats.urls(), "");
    for _ in 0..20 {
        new.run("saflogger longer than the old one");
    }
    old.refused("safd --dir .", "has been replaced");
}

#[test]
fn a_node_logs_in_over_tls_and_never_prints_its_password() {
    let certificates = OnceLock::new();
    let nats = Nats::start_with(1, |_, address, _| {
        let tls = certificates.get_or_init(|| Certificates::new(address.ip())).server_config();
        let login = "authorization { user: saf, password: hunter2 }";
        format!("listen: {address}\njetstream {{ store_dir: store }}\n{tls}\n{login}")
    });
    let Some(nats) = nats else { return };
    let [ca, cert, key] = certificates.get().unwrap().files();
    let with = |password: &str| {
        format!(
            "tls_ca = {ca:?}\ntls_cert = {cert:?}\ntls_key = {key:?}\nuser = 'saf'\npassword = {password:?}"
        )
    };
    let site = node("a", &nats.urls(), &with("hunter2"));
    let intruder = Site::unstarted(&config("b", &nats.urls(), &with("hunter3")));
    let complaint = intruder.refused("safd --dir .", "refuses this node's credentials");
    let log = std::fs::read_to_string(site.path("safd.err")).unwrap();
    assert!(!(log + &complaint).contains("hunter"));
}

fn copy(from: &std::path::Path, to: &std::path::Path) {
    assert!(
        std::process::Command::new("cp").arg("-a").args([from, to]).status().unwrap().success()
    );
}

#[test]
fn a_stream_that_lost_its_end_while_the_node_was_down_is_refused() {
    let Some(mut nats) = Nats::start(1, "") else { return };
    let mut site = node("a", &nats.urls(), "");
    let (store, backup) = (nats.directory(0), site.path("backup"));
    nats.kill(0);
    copy(&store, &backup);
    nats.revive(0);
    let session = site.session();
    for number in 0..30 {
        send(&session, number, 0).unwrap();
        eventually("it is journaled", || session.flush().is_ok());
    }
    site.kill();
    nats.kill(0);
    std::fs::remove_dir_all(&store).unwrap();
    copy(&backup, &store);
    nats.revive(0);
    // It may say that it is ready before NATS is.
    for _ in 0..2 {
        let output = site.command("safd --dir .").output().unwrap();
        assert!(String::from_utf8(output.stderr).unwrap().contains("has lost message"));
    }
}

#[test]
fn a_copy_of_a_living_nodes_directory_is_the_one_that_is_refused() {
    let Some(nats) = Nats::start(1, "") else { return };
    let first = node("a", &nats.urls(), "");
    let second = Site::unstarted(&config("a", &nats.urls(), ""));
    first.server().freeze();
    copy(&first.path("data"), &second.path("data"));
    first.server().signal(rustix::process::Signal::CONT);
    second.refused("safd --dir .", "another safd is running");
    first.run("saflogger unharmed");
}

#[test]
fn a_single_server_joins_once_with_its_history_and_without_its_ids() {
    let Some(nats) = Nats::start(1, "") else { return };
    let mut site = Site::new();
    site.run("ntfsend -c 32473,1,1 -s major");
    site.kill();
    let join = format!("safd --dir . --node a --nats {}", nats.urls()[0]);
    site.refused(&join, "1 active alarms");
    site.start();
    site.run("safctl alarms clear --all");
    site.kill();
    site.configure(&config("a", &nats.urls(), ""));
    site.start();
    await_service(&site);
    assert_eq!(history(&site).len(), 2);

    site.kill();
    std::fs::remove_file(site.path("data/cluster.state")).unwrap();
    site.refused(&join, "has been a node before");
    site.configure("");
    site.start();
    assert_eq!(history(&site).len(), 2);
}

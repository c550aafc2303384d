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

//! The webhook's requests, and what each kind of answer does.

use std::fs;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use saf_model::Severity;
use saf_testbed::{Certificates, Site, eventually, free_address};
use serde_json::json;

use super::receiver::{Receiver, SILENCE, destination};
use super::{AWKWARD, alarm, forward, raise, send, state_change};

#[test]
fn a_request_has_what_ntfread_prints_and_the_token_of_the_moment() {
    let (site, receiver) = (Site::new(), Receiver::start());
    fs::write(site.path("token"), "first\n").unwrap();
    let keys = "token_file = 'token'\nheaders = { X-Site = 'lab' }\nfilter.min_severity = 'major'";
    let (_gateway, session) = (forward(&site, &receiver.destination(keys)), site.session());
    send(&session, state_change("port=1"));
    let id = send(&session, alarm("port=1", Severity::Critical, AWKWARD));
    assert_eq!(receiver.until(id), [id]);
    let request = receiver.requests().remove(0);
    let read: Vec<_> = site.json("ntfread").into_iter().filter(|it| it["id"] == id).collect();
    assert_eq!(read[0]["text"], AWKWARD);
    let body = json!({ "version": 1, "host": "east", "destination": "hook", "gap": false, "notifications": read });
    assert_eq!(request.body, body);
    for line in ["post /in ", "x-site: lab", "authorization: bearer first", "application/json"] {
        assert!(request.head.contains(line), "{}", request.head);
    }

    fs::write(site.path("token"), "second").unwrap();
    send(&session, alarm("port=2", Severity::Minor, ""));
    let clear = send(&session, alarm("port=1", Severity::Cleared, ""));
    assert_eq!(receiver.until(clear), [id, clear]);
    assert!(receiver.requests()[1].head.contains("bearer second"));
}

#[test]
fn no_answer_but_a_success_counts_as_a_delivery_and_no_secret_is_logged() {
    let (site, address) = (Site::new(), free_address());
    let url = format!("http://user:hush%40%2F@{address}/hush");
    let mut gateway = forward(&site, &destination("hook", &url, "skip_on = [422]"));
    let ids = raise(&site.session(), 3);
    gateway.until("Connection refused");
    let receiver = Receiver::start_at(address, None);
    receiver.expect(&ids);
    assert!(receiver.requests()[0].head.contains("authorization: basic dxnlcjpodxnoqc8="));

    receiver.answer(|_| 500);
    let later = raise(&site.session(), 3);
    for status in [302, 400, 401, 429, 503] {
        receiver.answer(move |_| status);
        gateway.until(&format!("it answers {status}"));
    }
    receiver.answer(|_| 200);
    assert_eq!(receiver.until(later[2]), [ids, later].concat());
    let said = gateway.stop();
    assert!(said.contains("delivering again") && !said.contains("hush"), "{said}");
}

#[test]
fn a_refused_batch_is_halved_until_it_fits_or_its_one_bad_member_is_skipped() {
    let (site, receiver) = (Site::new(), Receiver::start());
    let mut ids = raise(&site.session(), 40);
    let bad = ids.remove(17);
    receiver.answer(move |request| match request.ids() {
        ids if ids.len() > 8 => 413,
        ids if ids.contains(&bad) => 422,
        _ => 200,
    });
    let mut gateway = forward(&site, &receiver.destination("start = 'oldest'\nskip_on = 422"));
    assert_eq!(receiver.until(ids[38]), ids);
    gateway.until(&format!("skipped notification {bad}, since it answers 422"));
}

#[test]
fn a_batch_that_the_receiver_does_not_get_through_in_time_is_halved() {
    let (site, receiver) = (Site::new(), Receiver::start());
    let ids = raise(&site.session(), 40);
    receiver.answer(|request| match request.ids().len() {
        21.. => SILENCE,
        11.. => 504,
        _ => 200,
    });
    let gateway = forward(&site, &receiver.destination("start = 'oldest'\ntimeout = '500ms'"));
    receiver.expect(&ids);
    assert!(gateway.stop().contains("it does not answer within the timeout"));
}

#[test]
fn a_gap_is_not_skipped_with_the_notification_that_follows_it() {
    let (site, other, receiver) = (Site::new(), Site::new(), Receiver::start());
    let config = receiver.destination("skip_on = 422");
    raise(&site.session(), 1);
    forward(&site, &config).stop();
    raise(&other.session(), 1);
    receiver.answer(|request| if request.ids().is_empty() { 200 } else { 422 });
    // Another server has another journal.
    let config = format!("socket = {:?}\n{config}", other.path("safd.sock"));
    forward(&site, &config).until("skipped notification");
    assert!(receiver.requests().iter().any(|it| it.status == 200 && it.body["gap"] == true));
}

#[test]
#[allow(deprecated, reason = "ring is the only provider in the workspace")]
fn https_needs_a_known_authority_and_can_show_a_certificate() {
    let (site, address) = (Site::new(), free_address());
    let (ours, others) = (Certificates::new(address.ip()), Certificates::new(address.ip()));
    let ([ca, cert, key], [other_ca, _, other_key]) = (ours.files(), others.files());
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(&ca).unwrap()).unwrap();
    let chain = vec![CertificateDer::from_pem_file(&cert).unwrap()];
    let tls = ServerConfig::builder()
        .with_client_cert_verifier(WebPkiClientVerifier::builder(roots.into()).build().unwrap())
        .with_single_cert(chain, PrivateKeyDer::from_pem_file(&key).unwrap());
    let receiver = Receiver::start_at(address, Some(Arc::new(tls.unwrap())));
    let config = |ca, key| {
        let keys = format!("tls_ca = {ca:?}\ntls_cert = {cert:?}\ntls_key = {key:?}");
        destination("hook", &format!("https://{address}"), &keys)
    };

    fs::write(site.path("a.toml"), config(&ca, &other_key)).unwrap();
    site.refused("safgw --check-config --config a.toml", "it is not the key of tls_cert");

    let gateway = forward(&site, &config(&other_ca, &key));
    let ids = raise(&site.session(), 2);
    eventually("the server is refused", || gateway.said().contains("invalid peer certificate"));
    gateway.stop();
    assert!(receiver.requests().is_empty());
    let _gateway = forward(&site, &config(&ca, &key));
    receiver.expect(&ids);
}

//! The ways to log in, TLS, and the example configuration.

use std::fs;
use std::process::Command;
use std::sync::OnceLock;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use nkeys::KeyPair;
use saf_jetstream::Settings;
use saf_testbed::{Certificates, Nats};
use serde_json::{Value, json};

use crate::peer::{Peer, settings};

const REFUSED: &str = "refuses this node's credentials";

fn as_saf(password: &str, nats: &Nats) -> Settings {
    Settings { user: Some("saf".into()), password: Some(password.into()), ..settings(nats) }
}

#[test]
fn a_token_is_checked() {
    let Some(nats) = Nats::start(1, "authorization { token: right }") else { return };
    let with =
        |token: &str| Peer::new(Settings { token: Some(token.into()), ..settings(&nats) }, 1);
    with("wrong").expect_fatal(REFUSED);
    assert_eq!(with("right").round_trip("in"), 1);
}

#[test]
fn the_documented_permissions_are_enough_and_a_missing_one_is_named() {
    let config = |publish: &str| {
        format!(
            r#"authorization {{ users: [{{ user: saf, password: right, permissions: {{
                publish: [{publish}, "$JS.API.STREAM.INFO.SAF_saf",
                    "$JS.API.STREAM.CREATE.SAF_saf", "$JS.API.STREAM.MSG.GET.SAF_saf"]
                subscribe: ["saf.saf.out.>", "_INBOX.>"] }} }}] }}"#
        )
    };
    let Some(nats) = Nats::start(1, &config(r#""saf.saf.in.>""#)) else { return };
    Peer::new(as_saf("wrong", &nats), 1).expect_fatal(REFUSED);
    Peer::new(as_saf("right", &nats), 1).round_trip("in");
    Peer::new(as_saf("right", &nats), 1).receive("in");

    let strict = Nats::start(1, &config("other")).unwrap();
    let mut peer = Peer::new(as_saf("right", &strict), 1);
    peer.send("in", None);
    peer.expect_trouble("saf.saf.in.parcel");
}

fn jwt(issuer: &KeyPair, subject: &KeyPair, claims: &Value) -> String {
    let header = json!({ "typ": "JWT", "alg": "ed25519-nkey" });
    let body = json!({ "iss": issuer.public_key(), "sub": subject.public_key(), "nats": claims });
    let signed = [header, body].map(|it| BASE64_URL_SAFE_NO_PAD.encode(it.to_string())).join(".");
    format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(issuer.sign(signed.as_bytes()).unwrap()))
}

#[test]
fn a_credentials_file_is_checked() {
    let (operator, user) = (KeyPair::new_operator(), KeyPair::new_user());
    let (system, account) = (KeyPair::new_account(), KeyPair::new_account());
    let limits = json!({ "subs": -1, "data": -1, "payload": -1, "conn": -1, "wildcards": true,
        "disk_storage": -1, "streams": -1 });
    let config = format!(
        "operator: {:?}\nsystem_account: {1}\nresolver: MEMORY\n\
         resolver_preload {{ {1}: {2:?}, {3}: {4:?} }}",
        jwt(&operator, &operator, &json!({ "type": "operator", "version": 2 })),
        system.public_key(),
        jwt(&operator, &system, &json!({ "type": "account", "version": 2 })),
        account.public_key(),
        jwt(&operator, &account, &json!({ "type": "account", "version": 2, "limits": limits })),
    );
    let Some(nats) = Nats::start(1, &config) else { return };
    let file = nats.directory(0).join("node.creds");
    let peer = || Peer::new(Settings { credentials: Some(file.clone()), ..settings(&nats) }, 1);
    let issue = |issuer| {
        let claims = json!({ "type": "user", "version": 2, "subs": -1, "data": -1, "payload": -1 });
        let parts = [
            ("NATS USER JWT", jwt(issuer, &user, &claims)),
            ("USER NKEY SEED", user.seed().unwrap()),
        ];
        let parts =
            parts.map(|(is, it)| format!("-----BEGIN {is}-----\n{it}\n------END {is}------\n"));
        fs::write(&file, parts.join("\n")).unwrap();
    };
    peer().expect_fatal("cannot read credentials");
    let stranger = KeyPair::new_account();
    issue(&stranger);
    peer().expect_fatal(REFUSED);
    issue(&account);
    assert_eq!(peer().round_trip("in"), 1);
}

#[test]
fn tls_is_checked_both_ways_and_never_given_up() {
    let certificates = OnceLock::new();
    let nats = Nats::start_with(1, |_, address, _| {
        let tls = certificates.get_or_init(|| Certificates::new(address.ip())).server_config();
        format!("listen: {address}\njetstream {{ store_dir: store }}\n{tls}")
    });
    let Some(nats) = nats else { return };
    let [tls_ca, tls_cert, tls_key] = certificates.get().unwrap().files().map(Some);
    let right = Settings { tls_ca, tls_cert, tls_key, ..settings(&nats) };
    assert_eq!(Peer::new(right.clone(), 1).round_trip("in"), 1);

    let (other, plain) = (Certificates::new(nats.addresses()[0].ip()), Nats::start(1, "").unwrap());
    let [other_ca, ..] = other.files();
    for (wrong, cause) in [
        (Settings { tls_ca: Some(other_ca), ..right.clone() }, "invalid peer certificate"),
        (Settings { tls_cert: None, tls_key: None, ..right.clone() }, "CertificateRequired"),
        (Settings { servers: plain.urls(), ..right.clone() }, "cannot connect to NATS"),
    ] {
        Peer::new(wrong, 1).expect_trouble(cause);
    }
    let missing = Some(nats.directory(0).join("missing"));
    Peer::new(Settings { tls_key: missing, ..right }, 1).expect_fatal("cannot read tls_key");
}

#[test]
fn the_example_configuration_is_valid_and_serves_a_cluster() {
    const FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/nats-server.conf");
    let variables = [("SERVER_NAME", "one")];
    let Some(program) = saf_testbed::program() else { return };
    let test = Command::new(program).args(["-t", "-c", FILE]).envs(variables).output().unwrap();
    assert!(test.status.success(), "{test:?}");

    // The same, moved to loopback.
    let example = fs::read_to_string(FILE).unwrap();
    assert!(example.contains("\n    sync_interval: always\n"));
    let nats = Nats::start_with(3, |index, clients, routes| {
        let mut edits = vec![
            ("port: 4222".to_owned(), format!("listen: {clients}")),
            ("port: 6222".into(), format!("listen: {}", routes[index])),
            ("/var/lib/nats".into(), "store".into()),
        ];
        edits.extend(
            (1..).zip(routes).map(|(n, to)| (format!("nats{n}.example:6222"), to.to_string())),
        );
        edits.extend(variables.map(|(name, value)| (format!("${name}"), value.into())));
        edits.iter().fold(example.clone(), |text, (from, to)| {
            assert!(text.contains(from), "{from}");
            text.replace(from, to)
        })
    });
    let settings = Settings { replicas: Some(3), ..as_saf("CHANGE-SAF", nats.as_ref().unwrap()) };
    assert_eq!(Peer::new(settings, 1).round_trip("in"), 1);
}

//! Whether it listens, whom it answers, and how much it takes.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;

use saf_testbed::{PATIENCE, Site, eventually};

use super::{TOKEN, Web, agent};
use crate::gateway::{Gateway, SOME_DESTINATION};

const DATA: [&str; 7] = [
    "/metrics",
    "/api/status",
    "/api/alarms",
    "/api/activity",
    "/api/history",
    "/api/notification?id=1",
    "/api/streams",
];

fn connect(web: &Web) -> TcpStream {
    let stream = TcpStream::connect(&web.address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream
}

/// The response to a request with exactly these headers, each of which ends in CRLF.
fn exchange(web: &Web, method_and_path: &str, headers: &str) -> String {
    let (mut stream, mut response) = (connect(web), String::new());
    let request = format!("{method_and_path} HTTP/1.1\r\nConnection: close\r\n{headers}\r\n");
    stream.write_all(request.as_bytes()).unwrap();
    // A refusal that leaves some of the request unread ends in a reset.
    let _ = stream.read_to_string(&mut response);
    response
}

fn status(response: &str) -> &str {
    response.split(' ').nth(1).unwrap_or_default()
}

/// How many of a process's descriptors are TCP sockets.
fn tcp_sockets(gateway: &Gateway) -> usize {
    let pid = gateway.process.0.id();
    let table = |name| fs::read_to_string(format!("/proc/{pid}/net/{name}")).unwrap_or_default();
    let tables = table("tcp") + &table("tcp6");
    let inodes = tables.lines().filter_map(|line| line.split_whitespace().nth(9));
    let sockets: Vec<_> = inodes.map(|inode| format!("socket:[{inode}]")).collect();
    let descriptors = fs::read_dir(format!("/proc/{pid}/fd")).unwrap();
    let targets = descriptors.filter_map(|it| fs::read_link(it.unwrap().path()).ok());
    targets.filter(|target| sockets.iter().any(|socket| target.as_os_str() == &**socket)).count()
}

#[test]
fn nothing_listens_unless_asked() {
    let site = Site::unstarted("");
    assert_eq!(tcp_sockets(&Gateway::start(&site, SOME_DESTINATION, "")), 0);
    let config = format!("{SOME_DESTINATION}[web]\nallow_hosts = 'noc'\n");
    assert_eq!(tcp_sockets(&Gateway::start(&site, &config, "")), 0);
    let web = Web::of(Gateway::start(&site, "[web]\nlisten = 'localhost:0'\n", ""));
    eventually("it has one socket", || tcp_sockets(&web.gateway) == 1);
    assert_eq!(web.get("/").0, 200);
}

#[test]
fn settings_that_are_unsafe_or_mistaken_are_refused_with_the_mend() {
    let site = Site::unstarted("");
    let write = |name, content: &str| fs::write(site.path(name), content).unwrap();
    write("short", "hunter2\n");
    write("two", "0123456789abcdef\n0123456789abcdef\n");
    write("long", &"x".repeat(5000));
    write("good", &format!("\u{feff}{TOKEN}\r\n"));
    let check = "safgw --check-config --config safgw.toml";
    for (config, flags, because) in [
        ("", "--listen 0.0.0.0:0", "needs a token"),
        ("", "--listen [::]:0", "needs a token"),
        ("[web]\nlisten = '0.0.0.0:0'", "", "needs a token"),
        ("[web]\nlisten = '127.0.0.1:0'", "--listen 0.0.0.0:0", "needs a token"),
        ("", "--listen 127.0.0.1:0 --token-file absent", "No such file"),
        ("", "--listen 127.0.0.1:0 --token-file short", "16 to 512"),
        ("", "--listen 127.0.0.1:0 --token-file two", "one word"),
        ("", "--listen 127.0.0.1:0 --token-file long", "16 to 512"),
        ("", "--token-file good", "need --listen"),
        ("[web]\nlisten = '9470'", "", "web.listen: \"9470\" is not an IP address with a port"),
        ("[web]\nallow_hosts = ['noc:80']", "", "no scheme or port"),
        ("[web]\ntoken_fil = 'good'", "", "did you mean token_file?"),
    ] {
        write("safgw.toml", config);
        assert!(!site.refused(&format!("{check} {flags}"), because).contains("hunter2"));
    }
    write("safgw.toml", "[web]\nlisten = '0.0.0.0:0'\ntoken_file = 'good'");
    assert!(site.run(check).contains("is valid"));

    let web = Web::start(&site);
    site.refused(&format!("safgw --config safgw.toml --listen {}", web.address), "already in use");
}

#[test]
fn only_its_own_host_names_are_answered() {
    let site = Site::unstarted("");
    let flags = "--listen 127.0.0.1:0 --allow-host proxy.example";
    let web = Web::of(Gateway::start(&site, "[web]\nallow_hosts = ['noc.example']\n", flags));
    for (headers, wanted) in [
        ("Host: 127.0.0.1:1\r\n", "200"),
        ("Host: [::1]:8080\r\n", "200"),
        ("Host: LocalHost\r\n", "200"),
        ("Host: noc.example:443\r\n", "200"),
        ("Host: proxy.example.\r\n", "200"),
        ("Host: other.example\r\n", "421"),
        ("Host: localhost.other.example\r\n", "421"),
        ("Host: 127.0.0.1.other.example\r\n", "421"),
        ("Host: 0.0.0.0\r\n", "421"),
        ("Host: other.example@localhost\r\n", "400"),
        ("Host: localhost\r\nHost: other.example\r\n", "400"),
        ("Host:\r\n", "400"),
        ("", "400"),
    ] {
        for path in ["GET /", "GET /metrics"] {
            assert_eq!(status(&exchange(&web, path, headers)), wanted, "{path} with {headers:?}");
        }
    }
    assert!(exchange(&web, "GET /", "Host: other.example\r\n").contains("--allow-host"));
}

#[test]
fn with_a_token_no_data_is_given_without_it() {
    let site = Site::new();
    let web = Web::with_token(&site);
    let ask = |path: &str, authorization: &str| {
        exchange(&web, &format!("GET {path}"), &format!("Host: localhost\r\n{authorization}"))
    };
    for path in DATA {
        assert!(ask(path, "").contains("www-authenticate: Bearer"), "{path}");
        for wrong in [&TOKEN[..20], &format!("{TOKEN}x"), ""] {
            assert_eq!(status(&ask(path, &format!("Authorization: Bearer {wrong}\r\n"))), "401");
        }
        assert_eq!(status(&ask(path, &format!("Authorization: Basic {TOKEN}\r\n"))), "401");
        let response = ask(path, &format!("Authorization: bearer {TOKEN}\r\n"));
        assert!(["200", "404"].contains(&status(&response)), "{response}");
    }
    assert!(!web.gateway.said().contains(TOKEN));
}

#[test]
fn it_only_reads_and_every_response_has_the_policy() {
    let site = Site::new();
    let web = Web::start(&site);
    for path in DATA.into_iter().chain(["/", "/assets/main.js", "/absent"]) {
        let response = agent().get(web.url(path)).call().unwrap();
        let policy = response.headers()["content-security-policy"].to_str().unwrap();
        assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"), "{path}");
        assert_eq!(response.headers()["x-content-type-options"], "nosniff");
    }
    let ask = |request| exchange(&web, request, "Host: localhost\r\n");
    for request in ["POST /api/alarms", "DELETE /api/alarms", "PUT /"] {
        assert_eq!(status(&ask(request)), "405");
    }
    assert_eq!(status(&ask("GET /assets/../safgw.toml")), "404");
    let head = ask("HEAD /");
    assert!(status(&head) == "200" && head.ends_with("\r\n\r\n"), "{head}");
}

#[test]
fn requests_and_connections_past_the_limits_are_refused_and_idle_ones_closed() {
    let site = Site::unstarted("");
    let web = Web::start(&site);
    let padded = |len| format!("Host: localhost\r\nPadding: {}\r\n", "x".repeat(len));
    assert_eq!(status(&exchange(&web, "GET /", &padded(15 << 10))), "200");
    assert_eq!(status(&exchange(&web, "GET /", &padded(17 << 10))), "431");

    eventually("those have ended", || tcp_sockets(&web.gateway) == 1);
    let said = |mut stream: TcpStream| {
        let mut said = String::new();
        stream.read_to_string(&mut said).map(|_| said).unwrap()
    };
    let idle: Vec<_> = (0..64).map(|_| connect(&web)).collect();
    let refusal = said(connect(&web));
    let (head, body) = refusal.split_once("\r\n\r\n").unwrap();
    assert_eq!((status(head), body), ("503", "{\"error\":\"too many connections\"}\n"));
    assert!(head.ends_with(&format!("content-length: {}", body.len())));

    assert!(idle.into_iter().map(said).all(|said| said.is_empty()));
    eventually("there is room again", || status(&exchange(&web, "GET /", &padded(1))) == "200");
}

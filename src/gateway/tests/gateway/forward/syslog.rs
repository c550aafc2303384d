//! Notifications, as rsyslog understands them.

use std::io::{BufRead, BufReader, Read};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::os::unix::net::{UnixDatagram, UnixListener};
use std::path::PathBuf;
use std::process::Command;
use std::sync::mpsc;
use std::{fs, thread};

use saf_model::{Severity, Time};
use saf_testbed::{Process, Site, eventually, found, free_address, peer_from};
use serde_json::{Value, json};

use super::{AWKWARD, AWKWARD_AS_LINE, alarm, forward, is_bound, launch, lines_of};
use super::{raise, send, state_change, without_repeats};

pub struct Rsyslog {
    program: PathBuf,
    pub address: SocketAddr,
    output: PathBuf,
    pub process: Option<Process>,
}

impl Rsyslog {
    /// It takes UDP and TCP at its address, and datagrams at log.sock.
    pub fn new(site: &Site) -> Option<Self> {
        let (program, address) = (peer_from("rsyslogd", "rsyslog")?, free_address());
        let (dir, output, socket) = (site.path(""), site.path("received"), site.path("log.sock"));
        let (host, port) = (address.ip(), address.port());
        let fields = ["pri-text", "timereported", "hostname", "app-name", "msgid", "msg"];
        let fields = fields.map(|name| {
            format!(r#"property(name="{name}" outname="{name}" format="jsonf" dateFormat="rfc3339") constant(value=",")"#)
        });
        let fields = fields.join("\n");
        let config = format!(
            r#"global(workDirectory={dir:?} processInternalMessages="on" net.enableDNS="off")
            module(load="imuxsock" SysSock.Use="off")
            module(load="imudp")
            module(load="imtcp")
            module(load="mmpstrucdata")
            template(name="json" type="list") {{
                constant(value="{{") {fields} constant(value="\"data\":")
                property(name="$!rfc5424-sd") constant(value="}}\n")
            }}
            ruleset(name="all") {{
                action(type="mmpstrucdata")
                action(type="omfile" file={output:?} template="json")
            }}
            action(type="omfile" file={:?})
            input(type="imuxsock" socket={socket:?} useSpecialParser="off" ruleset="all")
            input(type="imudp" address="{host}" port="{port}" ruleset="all")
            input(type="imtcp" address="{host}" port="{port}" ruleset="all")"#,
            site.path("rsyslog.err"),
        );
        fs::write(site.path("rsyslog.conf"), config).unwrap();
        Some(Self { program, address, output, process: None })
    }

    pub fn start(&mut self, site: &Site) {
        let mut command = Command::new(&self.program);
        command.args(["-n", "-iNONE", "-f"]).arg(site.path("rsyslog.conf"));
        self.process = Some(launch(site, &mut command, "rsyslog.err", || {
            let local = UnixDatagram::unbound().unwrap().connect(site.path("log.sock"));
            local.is_ok() && is_bound(self.address) && TcpStream::connect(self.address).is_ok()
        }));
    }

    /// What it has written, once that is `enough`.
    #[track_caller]
    pub fn until(&self, enough: impl Fn(&[Value]) -> bool) -> Vec<Value> {
        found("rsyslog to have it all", || {
            let lines = lines_of(&self.output);
            let all = lines.iter().map(|line| serde_json::from_str(line).expect(line));
            Some(all.collect::<Vec<_>>()).filter(|all| enough(all))
        })
    }

    /// A destination for each way to it. The way's name is its `app_name` too.
    fn destinations(&self) -> String {
        let ways = [
            format!("address = 'udp://{}'", self.address),
            format!("address = 'tcp://{}'", self.address),
            format!("address = 'tcp://{}'\nframing = 'newline'", self.address),
            "address = 'unix:log.sock'".into(),
        ];
        let tables = WAYS.iter().zip(ways).map(|(name, keys)| {
            let common = "facility = 'local3'\nmax_backoff = '50ms'\nfilter.objects = 'port'";
            format!("[syslog.{name}]\napp_name = '{name}'\n{keys}\n{common}\n")
        });
        tables.collect()
    }

    /// Waits until every way has brought these.
    #[track_caller]
    fn expect(&self, ids: &[u64]) {
        let of = |all: &[Value], way: &str| {
            let own = all.iter().filter(|it| it["app-name"] == way);
            let ids = own.map(|it| data(it)["id"].as_str().unwrap().parse().unwrap());
            let mut ids: Vec<u64> = without_repeats(ids);
            ids.sort();
            ids
        };
        let all = self.until(|all| WAYS.iter().all(|way| of(all, way).len() >= ids.len()));
        WAYS.iter().for_each(|way| assert_eq!(of(&all, way), ids, "{way}"));
    }
}

const WAYS: [&str; 4] = ["udp", "tcp", "lines", "unix"];

/// A message's structured data.
pub fn data(message: &Value) -> &Value {
    &message["data"]["saf@18568"]
}

#[test]
fn rsyslog_reads_every_field_over_every_transport() {
    let site = Site::new();
    let Some(mut rsyslog) = Rsyslog::new(&site) else { return };
    rsyslog.start(&site);
    let (_gateway, session) = (forward(&site, &rsyslog.destinations()), site.session());
    let object = r#"port="1]\,x"#;
    let mut raised = alarm(object, Severity::Major, AWKWARD);
    raised.header.time = Time(1_700_000_000_123_456_789);
    let id = send(&session, raised);
    let mut clear = alarm("port=1", Severity::Cleared, &"long ".repeat(9000));
    (clear.header.time, clear.correlated) = (Time(-1), vec![saf_model::NotificationId(id)]);
    send(&session, clear);
    let mut change = state_change("port=2");
    change.header.time = Time(i64::MAX);
    send(&session, change);

    let all = rsyslog.until(|all| all.len() >= 3 * WAYS.len());
    for way in WAYS {
        let own: Vec<_> = all.iter().filter(|it| it["app-name"] == way).collect();
        let [raised, clear, change] = own[..] else { panic!("{way}: {own:?}") };
        let expected = json!({
            "id": id.to_string(), "class": "193.2.7", "event_type": "alarm-equipment",
            "severity": "major", "probable_cause": "loss-of-signal",
            "object": object, "notifying_object": object,
        });
        assert_eq!(data(raised), &expected);
        let text = format!("\u{feff}major loss-of-signal on {object}: {AWKWARD_AS_LINE}");
        assert_eq!((&raised["msg"], &raised["msgid"]), (&json!(text), &json!("alarm")));
        // On its local socket, rsyslog puts in its own host name and time.
        if way != "unix" {
            assert_eq!(raised["hostname"], "east");
            assert_eq!(raised["timereported"], "2023-11-14T22:13:20.123456Z");
        }
        assert_eq!(data(clear)["correlated"], id.to_string());
        assert!(clear["msg"].as_str().unwrap().ends_with("..."));
        assert_eq!(data(change)["details"], r#"[{"id":1,"new":3,"old":2}]"#);
        let priorities = [raised, clear, change].map(|it| it["pri-text"].as_str().unwrap());
        assert_eq!(priorities, ["local3.crit", "local3.notice", "local3.info"]);
    }
}

#[test]
fn what_rsyslog_was_not_there_for_is_sent_again() {
    let site = Site::new();
    let Some(mut rsyslog) = Rsyslog::new(&site) else { return };
    let (mut gateway, session) = (forward(&site, &rsyslog.destinations()), site.session());
    let mut ids = raise(&session, 1);
    WAYS.iter().for_each(|way| drop(gateway.until(&format!("syslog.{way}: cannot deliver"))));
    ids.extend(raise(&session, 30));
    rsyslog.start(&site);
    rsyslog.expect(&ids);
}

#[test]
fn what_rsyslog_had_not_read_from_tcp_when_it_died_is_sent_again() {
    let site = Site::new();
    let Some(mut rsyslog) = Rsyslog::new(&site) else { return };
    rsyslog.start(&site);
    let keys = "max_backoff = '50ms'\nfilter.types = 'alarm'";
    let config = format!("[syslog.a]\naddress = 'tcp://{}'\n{keys}", rsyslog.address);
    let mut gateway = forward(&site, &format!("{config}\ntimeout = '200ms'"));
    rsyslog.process.as_ref().unwrap().freeze();
    let ids = raise(&site.session(), 5);
    gateway.until("it has not read what it was sent");
    gateway.stop();
    rsyslog.process = None;
    rsyslog.start(&site);
    let _gateway = forward(&site, &config);
    let all = rsyslog.until(|all| all.len() >= ids.len());
    assert!(ids.iter().zip(&all).all(|(id, it)| data(it)["id"] == id.to_string().as_str()));
}

#[test]
fn a_unix_stream_socket_gets_lines() {
    let site = Site::new();
    let listener = UnixListener::bind(site.path("log.sock")).unwrap();
    listener.set_nonblocking(true).unwrap();
    raise(&site.session(), 2);
    let config = "[syslog.a]\naddress = 'unix:log.sock'\nstart = 'oldest'\nfilter.types = 'alarm'";
    let (_gateway, mut text) = (forward(&site, config), String::new());
    found("a connection", || listener.accept().ok()).0.read_to_string(&mut text).unwrap();
    let lines: Vec<_> = text.split_inclusive('\n').collect();
    assert!(lines[0].starts_with("<26>1 ") && lines[1].ends_with("port=1: down\n"), "{text}");
}

#[test]
fn a_server_that_cannot_read_the_backlog_within_the_timeout_still_gets_it_all() {
    let (site, address) = (Site::new(), free_address());
    let ids = raise(&site.session(), 100);
    let (listener, (lines, received)) = (TcpListener::bind(address).unwrap(), mpsc::channel());
    // It takes 40 lines of a connection, and then neither reads nor closes it.
    thread::spawn(move || {
        let connections = listener.incoming().flatten().map(BufReader::new);
        let stalled = connections.filter_map(|mut connection| {
            let read = connection.by_ref().lines().map_while(Result::ok).take(40);
            (read.flat_map(|line| lines.send(line)).count() == 40).then_some(connection)
        });
        stalled.collect::<Vec<_>>()
    });
    let keys = "framing = 'newline'\nstart = 'oldest'\nfilter.types = 'alarm'\ntimeout = '300ms'";
    let _gateway = forward(&site, &format!("[syslog.a]\naddress = 'tcp://{address}'\n{keys}"));
    let mut seen = Vec::<u64>::new();
    eventually("the last has arrived", || {
        let id = |line: String| line.split('"').nth(1).unwrap().parse::<u64>().unwrap();
        seen.extend(received.try_iter().map(id));
        seen.contains(&ids[99])
    });
    assert_eq!(without_repeats(seen), ids);
}

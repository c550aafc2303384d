//! The configuration as its users meet it: a file goes in, and values or one clear line come out.

use std::fs;

use saf_model::{Allowance, Catalog, Details, EventType, FullAction, Name, Notification};

use super::*;

/// Loads `text` as the file of a system's server, and leaves the file's directory out of errors.
pub(super) fn load(text: impl AsRef<[u8]>) -> Result<Config, String> {
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("safd.toml");
    fs::write(&file, text).unwrap();
    let loaded = Source { file: Some(file), ..Source::default() }.load();
    loaded.map_err(|error| error.to_string().replace(&format!("{}/", dir.path().display()), ""))
}

const SAMPLE: &str = r#"
socket_mode = "0600"
socket_group = "root"
node_name = "nœud-1"
sync_interval = "Always"
outbox_size = "3 MB"
retention.alarms = { max_size = "2GiB", max_age = "7 days" }
quota.readers = 0x10

[stream.audit]
max_file_size = "1 MB"
full_action = "halt"
severities = ["Error", "alert"]

[[suppress]]
name = "chatter"
event_types = ["object-creation"]
objects = "safSu=1"
limit = 2
interval = "1m"

[[message]]
class = "0.0.0"
format = """two
lines"""
catalog = "shop"
set = 1
id = 2
"#;

#[test]
fn values_are_read_as_people_write_them() {
    let config = load(SAMPLE).unwrap();
    assert_eq!((config.socket_mode, config.socket_group), (0o600, Some(0)));
    assert_eq!((&*config.node_name, config.sync_interval), ("nœud-1", SyncInterval::Always));
    assert_eq!((config.outbox_size, config.quota.readers), (4 << 20, 16));
    let week = Some(Duration::from_secs(604_800));
    assert_eq!(config.retention.alarms, Retention { max_size: 2 << 30, max_age: week });
    assert_eq!(config.retention.notifications, Retention { max_size: 1 << 30, max_age: None });

    let audit = &config.streams[&StreamName::configured("audit").unwrap()];
    assert_eq!((audit.file.max_file_size, audit.file.full_action), (1_000_000, FullAction::Halt));
    assert_eq!((audit.severities.bits(), config.streams.len()), (0b1010, 4));

    let catalog = Some(Catalog::Posix { name: "shop".into(), set: 1, message: 2 });
    let message = MessageFormat { format: "two\nlines".into(), catalog };
    assert_eq!(config.messages, [(ClassId::default(), message)].into());
}

#[test]
fn a_rule_matches_what_it_lists_and_nothing_else() {
    let rule = load(SAMPLE).unwrap().suppressions.remove(0);
    assert_eq!(rule.allowance, Some(Allowance { count: 2, interval: Duration::from_secs(60) }));
    let matches = |event_type: EventType, object: &str| {
        let source = saf_model::Source::Object;
        let details = match event_type {
            EventType::ObjectStateChange => Details::StateChange { source, changes: vec![] },
            _ => Details::ObjectCreateDelete { source, attributes: vec![] },
        };
        let object = Name::new(object).unwrap();
        rule.filter.matches(&Notification::new(event_type, ClassId::default(), object, details))
    };
    assert!(matches(EventType::ObjectCreation, "safComp=a,safSu=1"));
    assert!(!matches(EventType::ObjectCreation, "safSu=10"));
    assert!(!matches(EventType::ObjectDeletion, "safSu=1"));
    assert!(!matches(EventType::ObjectStateChange, "safSu=1"));
}

#[test]
fn a_byte_order_mark_and_crlf_change_nothing() {
    let from_windows = |text: &str| load(format!("\u{feff}{}", text.replace('\n', "\r\n")));
    assert_eq!(from_windows(SAMPLE).unwrap(), load(SAMPLE).unwrap());
    assert!(from_windows("\n\nsoket = 1").unwrap_err().starts_with("safd.toml:3:1: "));
}

#[test]
fn another_encoding_is_named() {
    let utf16: Vec<u8> =
        "\u{feff}ascii_only = true".encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert!(load(utf16).unwrap_err().starts_with("safd.toml:1:4: this is UTF-16"));
    let latin1 = load(b"\nnode_name = \"caf\xe9\"").unwrap_err();
    assert_eq!(latin1, "safd.toml:2:17: this is another encoding: save the file as UTF-8");
}

#[test]
fn a_fault_is_reported_with_its_line_its_key_and_a_mend() {
    let rule = |rest: &str| format!("[[suppress]]\nname = 'a'\n{rest}");
    let message = |rest: &str| format!("[[message]]\nclass = '1.2.3'\nformat = 'x'\n{rest}");
    let check = |text: &str, line: usize, wanted: &str| {
        let error = load(text).unwrap_err();
        assert!(error.starts_with(&format!("safd.toml:{line}:")), "{text}: {error}");
        assert!(error.contains(wanted) && !error.contains(char::is_control), "{text}: {error}");
    };
    check("\nlog_rot = '/x'", 2, "log_rot: unknown key; did you mean log_root?");
    check("[quota]\nzzz = 1", 2, "quota.zzz: unknown key; use one of connections, outboxes");
    check("[quota]\nascii_only = true", 2, "move ascii_only above the first table");
    check("\"a\\u001b\" = 1", 1, r"a\u{1b}: unknown key");
    check("\noutbox_size = 1 MiB", 2, r#""outbox_size = 1 MiB" is not TOML"#);
    check("ascii_only = true\nascii_only = true", 2, "duplicate key");
    check("ascii_only = 'yes'", 1, "expected true or false");
    check("outbox_size = '1 kB'", 1, "1 kB is out of range: use 512 KiB to 64 MiB");
    check("max_application_streams = -1", 1, "-1 is out of range: use 0 to 900");
    check("sync_interval = 5", 1, r#"such as "30s""#);
    check("sync_interval = 'alway'", 1, r#""always" is also allowed"#);
    check("socket_mode = 444", 1, "in octal");
    check("socket_group = 'no such group'", 1, "there is no group");
    check("node_name = \"a\\nb\"", 1, "has a control character");
    check("log_root = '~/log'", 1, "is not expanded");
    check("log_root = '/var'", 1, "is within log_root");
    check("[retention.alarms]\nmax_size = '1,5 GB'", 2, "retention.alarms.max_size: \"1,5 GB\"");
    check("[stream]\npath = 'x'", 2, "as in [stream.saLogSystem]");
    check("[stream.salogalarm]", 1, "did you mean saLogAlarm?");
    check("[stream.system]", 1, "did you mean saLogSystem?");
    check("[stream.a]\nformat = ''", 2, "an empty format");
    check("[stream.'a/b']", 1, "slash");
    check("[stream.a]\nrecord_size = 0\npath = '../x'", 3, "stream.a.path: ");
    check("[stream.a]\nmax_file_size = 200\nrecord_size = 300", 2, "above the file size");
    check("[stream.a]\nfull_action = 'rotat'", 2, "did you mean rotate?");
    check("[stream.a]\nmax_files = 2\nfull_action = 'wrap'", 2, "applies only with");
    check("[stream.a]\nseverities = [\n'alert',\n'warnign']", 4, "did you mean warning?");
    check("[stream.saLogAlarm]\nseverities = ['alert']", 2, "has no severity filter");
    check("[stream.a]\nfile_name = 'saLogSystem'", 1, r#""saLogSystem" has the same files"#);
    check("[suppress]\nname = 'a'", 1, "[[suppress]], with two pairs");
    check(&rule("[[suppress]]"), 3, "the key name is missing");
    check(&rule(&rule("")), 4, "an earlier rule");
    check(&rule("types = ['alarm']"), 3, "cannot be suppressed");
    check(&rule("types = 'state-change'\nevent_types = 'object-creation'"), 4, "among the types");
    check(&rule("classes = []"), 3, "the list is empty");
    check(&rule("objects = ['']"), 3, "the text has 0 bytes: use 1 to 2048");
    check(&rule("limit = 1"), 3, "both limit and interval");
    check(&message(&message("")), 5, "an earlier message");
    let other = "[[message]]\nclass = '1.2.4'\nformat = 'y'\ndomain = 'a'\ndirectory = '/b'";
    check(&message(&format!("domain = 'a'\n{other}")), 8, "another directory");
    check(&message("set = 1"), 4, "only together with catalog");
    check(&message("domain = 'a'\ncatalog = 'b'"), 5, "not both");
    check(&message("catalog = 'b'\nset = 1"), 1, "the key id is missing");
}

#[test]
fn counts_and_the_size_of_the_file_have_limits() {
    let many = |count, table: fn(usize) -> String| load((0..count).map(table).collect::<String>());
    let stream = |n| format!("[stream.s{n}]\n");
    assert_eq!(many(97, stream).unwrap().streams.len(), 100);
    assert!(many(98, stream).unwrap_err().ends_with("at most 100 streams"));
    let rule = |n| format!("[[suppress]]\nname = 'r{n}'\n");
    assert_eq!(many(128, rule).unwrap().suppressions.len(), 128);
    assert!(many(129, rule).unwrap_err().ends_with("at most 128"));
    assert!(load(vec![b'#'; 1 << 20]).is_ok());
    assert!(load(vec![b'#'; (1 << 20) + 1]).unwrap_err().ends_with("over the limit of 1 MiB"));
    assert!(load(format!("a = {}", "[".repeat(100_000))).unwrap_err().contains("is not TOML"));
    assert!(load(format!("socket = '/{}'", "s".repeat(106))).is_ok());
    assert!(load(format!("socket = '/{}'", "s".repeat(107))).unwrap_err().contains("107 bytes"));
}

#[test]
fn a_directory_holds_everything_unless_its_own_file_says_otherwise() {
    let dir = tempfile::tempdir().unwrap();
    let (dir, file) = (dir.path(), dir.path().join("safd.toml"));
    let mut source = Source { dir: Some(dir.into()), ..Source::default() };
    let config = source.load().unwrap();
    assert_eq!(
        [config.socket, config.run_dir, config.data_dir, config.log_root],
        ["safd.sock", "run", "data", "log"].map(|name| dir.join(name))
    );
    fs::write(&file, "log_root = './elsewhere'").unwrap();
    assert_eq!(source.load().unwrap().log_root, dir.join("elsewhere"));
    source.file = Some(file);
    assert_eq!(source.load().unwrap().log_root, dir.join("log"));
}

#[test]
fn a_file_that_was_named_or_linked_must_exist() {
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("safd.toml");
    let named = Source { file: Some(file.clone()), ..Source::default() };
    assert!(matches!(named.load(), Err(ConfigError::File(saf_document::Error::Unreadable { .. }))));
    std::os::unix::fs::symlink("gone", file).unwrap();
    let linked = Source { dir: Some(dir.path().into()), ..Source::default() };
    assert!(matches!(
        linked.load(),
        Err(ConfigError::File(saf_document::Error::Unreadable { .. }))
    ));
}

#[test]
fn a_reload_changes_everything_but_the_places() {
    let running = Config::default();
    assert_eq!(running.adopt(load(SAMPLE).unwrap()).unwrap(), load(SAMPLE).unwrap());
    for key in ["socket", "run_dir", "data_dir", "log_root"] {
        let error = running.adopt(load(format!("{key} = '/moved'")).unwrap()).unwrap_err();
        assert!(error.to_string().starts_with(&format!("{key} cannot change")), "{error}");
    }
}

#[test]
fn a_cluster_is_read_and_its_secrets_never_print() {
    let text =
        "node_name = 'a.1'\n[cluster]\nnats = ['nats://a:1, b', 'tls://[::1]:2']\nlease = '2s'\n";
    let config = load(format!("{text}user = 'u'\npassword = 'hunter2'")).unwrap();
    let Cluster { link, lease } = config.cluster.clone().unwrap();
    assert_eq!(link.servers, ["nats://a:1", "b", "tls://[::1]:2"]);
    assert_eq!((lease.as_secs(), link.password), (2, Some("hunter2".into())));
    assert!(!format!("{config:?}").contains("hunter2"));

    for (line, complaint) in [
        ("password = hunter2", "the line with a password is not TOML"),
        ("token = \"hunter2\\n\"", "cluster.token: use 1 to 2048 bytes"),
        ("password = 'hunter2'", "the key user is missing"),
        ("token = 'hunter2'\ncredentials = 'c'", "give only one of"),
        ("nats = 'nats://u:hunter2@a'", "may not hold credentials"),
        ("nats = 'http://a'", "is not a NATS URL"),
        ("nats = 'a,'", "is not a NATS URL"),
        ("nats = []", "[cluster] names no server"),
        ("tls_cert = 'c'", "the key tls_key is missing"),
        ("name = 'a.>'", "may have only letters"),
        ("lease = '1s'", "out of range"),
        ("replicas = 6", "out of range"),
        ("max_size = '1 MiB'", "out of range"),
    ] {
        let error = load(format!("[cluster]\n{line}")).unwrap_err();
        assert!(error.contains(complaint) && !error.contains("hunter2"), "{line}: {error}");
    }
    let error = load("node_name = 'a b'\ncluster.nats = 'a'").unwrap_err();
    assert!(error.contains(r#"cannot be named "a b""#), "{error}");
}

#[test]
fn the_command_line_overrides_a_membership_that_no_reload_can_change() {
    let dir = tempfile::tempdir().unwrap();
    let load_with = |text: &str, node: Option<&str>| {
        fs::write(dir.path().join("safd.toml"), text).unwrap();
        let (dir, node) = (Some(dir.path().into()), node.map(String::from));
        Source { dir, node, nats: vec!["b:1".into()], ..Source::default() }.load().unwrap()
    };
    let running = load_with("node_name = 'x'\ncluster.nats = 'a'", Some("n"));
    assert_eq!(running.node_name, "n");
    assert_eq!(running.cluster.as_ref().unwrap().link.servers, ["b:1"]);

    assert!(running.adopt(load_with("node_name = 'y'", Some("n"))).is_ok());
    for (text, key) in [("node_name = 'y'", "node_name"), ("cluster.lease = '9s'", "[cluster]")] {
        let new = load_with(text, (key != "node_name").then_some("n"));
        assert!(running.adopt(new).unwrap_err().to_string().starts_with(key));
    }
}

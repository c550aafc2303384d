//! What the file's values come to, and how each fault is told.

use saf_model::{ClassId, Criteria, Kind, Severity};

use super::*;

fn load(text: &str) -> std::result::Result<Config, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    saf_document::load(file.path(), Config::read).map_err(|error| error.to_string())
}

const SYSLOG: &str = "[syslog.a]\naddress = '/run/log'\n";
const WEBHOOK: &str = "[webhook.a]\nurl = 'http://127.0.0.1'\n";
const ALERTMANAGER: &str = "[alertmanager.a]\nurl = 'http://127.0.0.1'\n";

fn only(text: &str) -> Destination {
    load(text).unwrap().destinations.remove(0)
}

#[test]
fn addresses_are_taken_in_their_usual_spellings() {
    for (text, expected) in [
        ("udp://logs", Address::Udp("logs:514".into())),
        (" TCP://127.0.0.1:601/", Address::Tcp("127.0.0.1:601".into())),
        ("udp://::1", Address::Udp("[::1]:514".into())),
        ("tcp://[::1]:601", Address::Tcp("[::1]:601".into())),
        ("unix:///run/log", Address::Unix("/run/log".into())),
        ("unix:/run/log", Address::Unix("/run/log".into())),
    ] {
        let read = only(&format!("[syslog.a]\naddress = '{text}'")).protocol;
        assert!(matches!(read, Protocol::Syslog(it) if it.address == expected), "{text}");
    }
    for text in ["http://am:9093/x", "http://am:9093/x/", "http://am:9093/x/api/v2/alerts"] {
        let read = only(&format!("[alertmanager.a]\nurl = '{text}'")).protocol;
        let Protocol::Alertmanager(it) = read else { unreachable!() };
        assert_eq!(it.endpoint.url, "http://am:9093/x/api/v2/alerts");
    }
}

#[test]
fn a_key_that_only_some_types_have_chooses_them_unless_types_are_named() {
    let filter = |keys| only(&format!("{SYSLOG}[syslog.a.filter]\n{keys}")).filter.kinds;
    let kinds = |keys| filter(keys).iter().map(|part| part.kind()).collect::<Vec<_>>();
    assert_eq!(kinds("objects = 'x'"), Kind::ALL);
    assert_eq!(kinds("sources = 'object'"), Kind::ALL[..3]);
    assert_eq!(kinds("severities = 'major'"), Kind::ALL[3..]);
    assert_eq!(kinds("severities = 'major'\ntypes = ['alarm', 'state-change']"), Kind::ALL[2..4]);
    let wanted = [Severity::Cleared, Severity::Major, Severity::Critical];
    let criteria = filter("min_severity = 'Major'").remove(0).criteria;
    assert!(matches!(criteria, Criteria::Alarm { severities, .. } if severities == wanted));
}

#[test]
fn a_class_has_its_own_trap_oid_or_that_of_the_zero_class() {
    let oid = |table: &str, minor| {
        let mib = load(&format!("[trap_oids]\n'1.2.3' = '.1.3.9'\n{table}")).unwrap().mib;
        mib.trap_oid(ClassId::new(1, 2, minor)).map(|oid| oid.arcs().to_vec())
    };
    assert_eq!([oid("", 3), oid("", 4)], [Some(vec![1, 3, 9]), None]);
    let default = "'0.0.0' = '1.3.8'";
    assert_eq!([oid(default, 3), oid(default, 4)], [Some(vec![1, 3, 9]), Some(vec![1, 3, 8])]);
}

#[test]
fn each_fault_says_how_to_mend_it() {
    let many: String = (0..65).map(|n| format!("syslog.d{n}.address = '/run/log'\n")).collect();
    for (table, keys, complaint) in [
        ("", "[syslog]\naddress = 'udp://h'", "head each destination [syslog.NAME]"),
        ("", "[[webhook]]", "head each destination [webhook.NAME]"),
        ("", "[syslog.'../a']", "a name is up to 64 letters"),
        ("", &many, "at most 64 destinations"),
        (SYSLOG, WEBHOOK, "another destination is also called a"),
        ("", "[syslog.a]", "the key address is missing"),
        ("[syslog.a]\n", "address = 'h:514'", "is not one of udp://HOST:PORT"),
        ("[syslog.a]\n", "address = 'udp://h:65536'", "is not HOST, HOST:PORT"),
        (SYSLOG, "facility = 'lokal0'", "did you mean local0?"),
        (SYSLOG, "framing = 'newline'", "must go with a tcp:// address"),
        (SYSLOG, "notifications = false", "must go with streams"),
        (SYSLOG, "streams = ['system']", "a facility for each stream"),
        (SYSLOG, "app_name = 'a b'", "with no blank"),
        (SYSLOG, "state_dir = 'x'", "move state_dir above the first table"),
        (SYSLOG, "filter.classes = []", "the list is empty"),
        (SYSLOG, "filter = { types = 'alarm', sources = 'object' }", "none of the chosen types"),
        (SYSLOG, "filter = { severities = 'minor', min_severity = 'major' }", "only one of"),
        ("[snmp.a]\n", "address = 'h'", "the key community is missing"),
        ("", "mib_arc = '1.40'", "is not an OID"),
        ("", "mib_arc = 'enterprises.9'", "is not an OID"),
        ("[trap_oids]\n", "1.2.3 = '1.3.6'", "put the class id in quotes"),
        ("[trap_oids]\n", "'1.2.3' = '1.3.6'\n'1,2,0x3' = '1.3.7'", "also the class 1.2.3"),
        ("[webhook.a]\n", "url = 'ftp://h/hush'", "write http://"),
        ("[webhook.a]\n", "url = 'http://h:99999/hush'", "write http://"),
        ("[webhook.a]\n", "url = \"http://h/hush\\n\"", "no control character"),
        (WEBHOOK, "headers = { X-Key = \"hush\\r\\nX: y\" }", "no control character"),
        (WEBHOOK, "headers = { Content-Length = '1' }", "no header that can be set"),
        ("[webhook.a]\n", "url = http://h/hush", "the line with a url is not TOML"),
        (WEBHOOK, "token_file = 'absent'", "No such file"),
        (WEBHOOK, "tls_ca = 'ca.pem'", "must go with an https:// url"),
        (WEBHOOK, "skip_on = [200]", "use 400 to 599"),
        (ALERTMANAGER, "filter.types = 'state-change'", "the types here are alarm, security-alarm"),
        (ALERTMANAGER, "labels = { severity = 'x' }", "every alert has that label"),
        (ALERTMANAGER, "labels = { a-b = 'x' }", "a label's name is"),
    ] {
        let fault = load(&[table, keys].concat()).err().expect(keys);
        assert!(fault.contains(complaint) && !fault.contains("hush"), "{keys}: {fault}");
    }
}

#[test]
fn the_installed_file_is_valid_with_its_examples_and_shows_the_defaults() {
    let installed = include_str!("../../../../packaging/safgw.toml");
    let enabled = |mark: &str| -> String {
        let settings = installed.lines().filter_map(|line| line.strip_prefix(mark));
        settings.filter(|it| !it.starts_with(' ')).map(|line| format!("{line}\n")).collect()
    };
    let (shown, default) = (load(&enabled("#")).unwrap(), load(installed).unwrap());
    assert_eq!((shown.state_dir, shown.mib.arc), (default.state_dir, default.mib.arc));

    let dir = tempfile::tempdir().unwrap();
    std::fs::write(dir.path().join("tickets.token"), "hush").unwrap();
    let examples = enabled("#  ").replace("/etc/saf", dir.path().to_str().unwrap());
    // The machine need not trust any authority.
    assert_eq!(load(&examples.replace("https:", "http:")).unwrap().destinations.len(), 4);
}

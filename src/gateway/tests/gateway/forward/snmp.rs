//! Traps and informs, as snmptrapd understands them with the MIB that safgw prints.

use std::collections::BTreeMap;
use std::fs;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Command;

use saf_model::{ClassId, Severity, Time};
use saf_testbed::{Process, Site, found, free_address, peer};

use super::{AWKWARD, AWKWARD_AS_LINE, alarm, forward, is_bound, launch, lines_of};
use super::{raise, send, state_change, without_repeats};

const ARC: &str = "mib_arc = '1.3.6.1.4.1.32473.70000'\n";

/// The values of a trap, by the names of their objects.
type Trap = BTreeMap<String, String>;

struct Manager {
    program: PathBuf,
    address: SocketAddr,
    output: PathBuf,
}

impl Manager {
    fn new(site: &Site) -> Option<Self> {
        let program = peer("snmptrapd")?;
        fs::create_dir(site.path("mibs")).unwrap();
        fs::write(site.path("arc.toml"), ARC).unwrap();
        let mib = site.run("safgw --config arc.toml --print-mib");
        fs::write(site.path("mibs/SAF-GATEWAY-MIB.txt"), mib).unwrap();
        fs::write(site.path("snmptrapd.conf"), "authCommunity log hush\n").unwrap();
        Some(Self { program, address: free_address(), output: site.path("traps") })
    }

    fn start(&self, site: &Site) -> Process {
        let mut command = Command::new(&self.program);
        let flags = "-f -n -X -C -c snmptrapd.conf -M mibs -m SAF-GATEWAY-MIB -OsQ -A -Lf traps";
        command.args(flags.split(' ')).args(["-F", "trap\t%v\n", &format!("udp:{}", self.address)]);
        command.env_clear().env("SNMP_PERSISTENT_DIR", site.path("snmp")).env("LC_ALL", "C.UTF-8");
        launch(site, &mut command, "traps", || is_bound(self.address))
    }

    fn destination(&self, name: &str, keys: &str) -> String {
        let common = "max_backoff = '50ms'\nfilter.objects = 'port'";
        format!("[snmp.{name}]\naddress = '{}'\n{common}\n{keys}\n", self.address)
    }

    #[track_caller]
    fn until(&self, enough: impl Fn(&[Trap]) -> bool) -> Vec<Trap> {
        let pair = |binding: &str| {
            let (name, value) = binding.split_once(" =").unwrap();
            let name = if name.ends_with(".6.3.1.1.4.1.0") { "trap" } else { name };
            (name.into(), value.trim().into())
        };
        found("snmptrapd to have it all", || {
            let lines = lines_of(&self.output);
            let traps = lines.iter().filter_map(|line| line.strip_prefix("trap\t"));
            let traps: Vec<Trap> = traps.map(|it| it.split('\t').map(pair).collect()).collect();
            enough(&traps).then_some(traps)
        })
    }

    #[track_caller]
    fn expect(&self, ids: &[u64]) {
        let seen = |traps: &[Trap]| -> Vec<u64> {
            without_repeats(traps.iter().map(|trap| trap["safId.0"].parse().unwrap()))
        };
        let mut seen = seen(&self.until(|traps| seen(traps).len() >= ids.len()));
        seen.sort();
        assert_eq!(seen, ids);
    }
}

#[test]
fn snmptrapd_loads_the_mib_without_a_word_and_names_every_value() {
    let site = Site::new();
    let Some(manager) = Manager::new(&site) else { return };
    let _running = manager.start(&site);
    let config = [ARC, &manager.destination("a", "community = 'hush'")].concat();
    let (_gateway, session) = (forward(&site, &config), site.session());
    let mut raised = alarm("port=1", Severity::Major, AWKWARD);
    raised.header.time = Time(1_700_000_000_123_456_789);
    let id = send(&session, raised).to_string();
    send(&session, alarm("port=1", Severity::Cleared, &"x".repeat(60_000)));
    send(&session, state_change("port=2"));

    let traps = manager.until(|traps| traps.len() >= 3);
    for (name, value) in [
        ("trap", "safAlarm"),
        ("safHost.0", "east"),
        ("safId.0", &id),
        ("safType.0", "alarm"),
        ("safEventType.0", "alarmEquipment"),
        ("safEventTime.0", "2023-11-14T22:13:20.123456789Z"),
        ("safClass.0", "193.2.7"),
        ("safObject.0", "port=1"),
        ("safNotifyingObject.0", "port=1"),
        ("safAdditionalText.0", AWKWARD_AS_LINE),
        ("safCorrelated.0", ""),
        ("safSeverity.0", "major"),
        ("safProbableCause.0", "lossOfSignal"),
    ] {
        assert_eq!(traps[0].get(name).map(String::as_str), Some(value), "{:?}", traps[0]);
    }
    assert_eq!([&traps[1]["trap"], &traps[2]["trap"]], ["safAlarmCleared", "safStateChange"]);
    assert_eq!(traps[1]["safAdditionalText.0"], "x".repeat(1021) + "...");
    assert_eq!(traps[2]["safDetails.0"], r#"[{"id":1,"new":3,"old":2}]"#);
    assert!(!traps[2].contains_key("safSeverity.0"));
    let said = lines_of(&manager.output).into_iter().filter(|line| !line.starts_with("trap\t"));
    let complaints: Vec<_> =
        said.filter(|line| line.contains("MIB") || line.contains("line")).collect();
    assert_eq!(complaints, [""; 0]);
}

#[test]
fn a_class_gets_its_own_trap_oid_or_that_of_the_zero_class() {
    let site = Site::new();
    let Some(manager) = Manager::new(&site) else { return };
    let _running = manager.start(&site);
    let table = "[trap_oids]\n'193.2.7' = '1.3.6.1.4.1.32473.7'\n'0.0.0' = '1.3.6.1.4.1.32473.0'\n";
    let config = [ARC, table, &manager.destination("a", "community = 'hush'")].concat();
    let (_gateway, session) = (forward(&site, &config), site.session());
    let mut unmapped = alarm("port=1", Severity::Minor, "");
    send(&session, unmapped.clone());
    unmapped.header.class = ClassId::new(193, 2, 9);
    send(&session, unmapped);
    let traps = manager.until(|traps| traps.len() >= 2);
    assert!(traps[0]["trap"].ends_with("32473.7") && traps[1]["trap"].ends_with("32473.0"));
    assert!(traps.iter().all(|trap| trap["safSeverity.0"] == "minor"));
}

#[test]
fn traps_are_sent_again_if_nothing_listened() {
    let site = Site::new();
    let Some(manager) = Manager::new(&site) else { return };
    let config = [ARC, &manager.destination("a", "community = 'hush'")].concat();
    let mut gateway = forward(&site, &config);
    let ids = raise(&site.session(), 20);
    gateway.until("Connection refused");
    let _running = manager.start(&site);
    manager.expect(&ids);
}

#[test]
fn informs_are_sent_again_until_they_are_answered() {
    let site = Site::new();
    let Some(manager) = Manager::new(&site) else { return };
    let _running = manager.start(&site);
    let config =
        |keys| [ARC, &manager.destination("a", &format!("inform = true\n{keys}"))].concat();
    let mut gateway = forward(&site, &config("community = 'wrong'\ntimeout = '100ms'"));
    let mut ids = raise(&site.session(), 40);
    gateway.until("it does not answer informs");
    gateway.stop();
    let gateway = forward(&site, &config("community = 'hush'"));
    manager.expect(&ids);
    assert!(!gateway.stop().contains("warning"));

    ids.extend(raise(&site.session(), 1));
    let _gateway = forward(&site, &config("community = 'hush'"));
    manager.expect(&ids);
    assert_eq!(manager.until(|_| true).len(), ids.len());
}

#[test]
fn a_gap_is_a_trap_of_its_own() {
    let (first, site) = (Site::new(), Site::new());
    let Some(manager) = Manager::new(&site) else { return };
    let _running = manager.start(&site);
    let config = [ARC, &manager.destination("a", "community = 'hush'")].concat();
    raise(&first.session(), 1);
    forward(&first, &config).stop();
    // The cursor now meets another journal.
    fs::rename(first.path("cursors"), site.path("cursors")).unwrap();
    let _gateway = forward(&site, &config);
    let gap = manager.until(|traps| !traps.is_empty()).remove(0);
    assert_eq!([&gap["trap"], &gap["safHost.0"]], ["safGap", "east"]);
}

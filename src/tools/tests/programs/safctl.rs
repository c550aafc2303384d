//! safctl, but for its tail.

use saf_testbed::{Site, bodies};
use serde_json::json;

/// The table's lines, with one blank between words.
fn rows(table: &str) -> Vec<String> {
    table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn status_counts_what_was_sent() {
    let site = Site::with_config("node_name = 'SC-1'");
    site.run("ntfsend -r 3");
    site.run("ntfsend -r 2 -T state-change");
    let status = &site.json("safctl status")[0];
    assert_eq!((&status["node"], &status["pid"]), (&json!("SC-1"), &json!(site.server().0.id())));
    assert_eq!(status["alarms"]["accepted"], 3);
    assert_eq!(status["notifications"]["stored"], 2);
    let table = rows(&site.run("safctl status"));
    assert!(table.contains(&"storage ok".into()), "{table:?}");
    assert!(table.iter().any(|row| row.starts_with("alarms 3 accepted, 3 in")), "{table:?}");
}

#[test]
fn clients_are_listed_with_their_user_and_subscriptions() {
    let site = Site::new();
    let subscriber = site.subscribe(|| site.watch("ntfsubscribe"));
    let pid = subscriber.process.0.id();
    let clients = site.json("safctl clients");
    let client = clients.iter().find(|client| client["pid"] == pid).unwrap();
    assert_eq!(client["uid"], rustix::process::getuid().as_raw());
    let user = client["user"].as_str().map_or(client["uid"].to_string(), String::from);
    let table = rows(&site.run("safctl clients"));
    assert_eq!(table[0], "PID COMMAND USER SUBSCRIPTIONS READERS STREAMS SENT LAG DISCARDED");
    assert!(table.contains(&format!("{pid} ntfsubscribe {user} 1 0 0 0 0 0")), "{table:?}");
}

#[test]
fn a_severity_filter_takes_effect_and_survives_a_restart() {
    let mut site = Site::new();
    assert_eq!(site.run("safctl stream set system --severities crit,Error"), "");
    site.kill();
    site.start();
    site.run("saflogger -s info dropped");
    site.run("saflogger -s error kept");
    assert_eq!(bodies(site.lines("saLogSystem")), ["kept"]);
    let table = rows(&site.run("safctl streams"));
    assert!(table[3].ends_with("5 MB rotate 4 critical,error ok"), "{table:?}");
    assert_eq!(site.json("safctl stream set saLogSystem --severities 12")[0]["changed"], false);
    assert_eq!(site.json("safctl stream set saLogSystem --severities all")[0]["changed"], true);
}

#[test]
fn every_file_attribute_can_be_set() {
    let site = Site::new();
    site.run(
        "safctl stream set safLgStrCfg=saLogSystem,safApp=safLogService --file-name sys \
         --max-file-size 1KiB --record-size 160 --max-files 9 --halt-threshold 50 --format '<@Cb>'",
    );
    site.run("saflogger hi");
    assert_eq!(site.lines("sys"), [format!("{:159}", "<hi>")]);
    let show = || site.json("safctl stream show system").remove(0);
    let keys = ["max_file_size", "max_files", "halt_threshold", "file_size"];
    assert_eq!(keys.map(|key| show()[key].clone()), [1024, 9, 50, 160]);
    site.run("safctl stream set system --full-action WRAP");
    assert_eq!(show()["full_action"], "wrap");
    site.refused("safctl stream set system --max-files 2", "needs --full-action rotate");
    site.run("safctl stream set system --full-action rotate");
    assert!(rows(&site.run("safctl stream show system")).contains(&"full action rotate 4".into()));
}

#[test]
fn a_bad_change_is_named_and_changes_nothing() {
    let site = Site::new();
    let settings = || site.session().streams().unwrap().into_iter().map(|it| it.settings);
    let before = settings();
    site.refused("safctl stream set system", "required");
    site.refused("safctl stream set nowhere --record-size 0", "no stream \"nowhere\"");
    site.refused("safctl stream set system --severities error --record-size 10", "150 to 65535");
    site.refused("safctl stream set system --severities loud", "\"loud\"");
    site.refused("safctl stream set system --format @Zz", "@Z");
    site.refused("safctl stream set alarm --severities error", "no severity filter");
    assert!(settings().eq(before));
}

#[test]
fn rotate_starts_a_new_file() {
    let site = Site::new();
    let file = || site.json("safctl stream show system")[0]["file"].as_str().unwrap().to_owned();
    site.run("saflogger old");
    site.run("safctl stream rotate system");
    site.run("saflogger new");
    assert_eq!(bodies(std::fs::read_to_string(file()).unwrap().lines()), ["new"]);
    assert_eq!(bodies(site.lines("saLogSystem")), ["old", "new"]);
}

#[test]
fn a_rule_suppresses_until_it_is_removed() {
    let site = Site::new();
    let send_and_count = |flags: &str| {
        site.run(&format!("ntfsend -r 5 {flags}"));
        site.json(&format!("ntfread {flags}")).len()
    };
    site.run("safctl suppress add quiet --type state-change --object app=a");
    site.run("safctl suppress add slow --class 1.2.3 --limit 2 --interval 1h");
    assert_eq!(send_and_count("-T state-change -n app=a"), 0);
    assert_eq!(send_and_count("-T state-change -n app=b"), 5);
    assert_eq!(send_and_count("-T attribute-change -c 1,2,3"), 2);
    assert_eq!(send_and_count("-T alarm -c 1,2,3"), 5);
    let rules = site.json("safctl suppress list");
    assert_eq!(rules[0]["objects"], json!(["app=a"]));
    assert_eq!((&rules[1]["limit"], &rules[1]["suppressed"]), (&json!(2), &json!(3)));
    let table = rows(&site.run("safctl suppress list"));
    assert_eq!(table[1], "quiet safctl none 5 types state-change; objects app=a");
    site.run("safctl suppress remove quiet");
    assert_eq!(send_and_count("-T state-change -n app=a"), 5);
}

#[test]
fn a_rule_that_would_drop_too_much_is_refused() {
    let site = Site::new();
    site.refused("safctl suppress add all", "required");
    site.refused("safctl suppress add all --object ''", "empty name");
    site.refused("safctl suppress add all --type alarm,state-change", "cannot be suppressed");
    site.refused("safctl suppress add all --event-type alarm-qos", "cannot be suppressed");
    site.refused("safctl suppress add all --class 1.2.3 --limit 5", "--interval");
    site.refused("safctl suppress remove all", "all");
    assert_eq!(site.run("safctl suppress list --json"), "");
}

#[test]
fn reload_applies_a_good_file_and_points_into_a_bad_one() {
    let site = Site::new();
    site.configure("[stream.audit]");
    site.run("safctl reload");
    site.configure("sync_intervall = '1s'");
    site.refused("safctl reload", "sync_intervall");
    assert_eq!(site.json("safctl stream show audit")[0]["kind"], "application");
}

#[test]
fn a_reload_that_would_undo_settings_by_accident_is_refused() {
    let site = Site::with_config("[stream.a]\nmax_file_size = 5000\nseverities = ['crit', 'warn']");
    site.run("safctl stream set a --record-size 1000 --max-files 50");
    let before = site.json("safctl stream show a");
    site.configure("[stream.a]\nmax_file_size = 900\nseverities = 'none'");
    site.refused("safctl reload", "a setting from safctl that does not fit");
    std::fs::remove_file(site.path("safd.toml")).unwrap();
    site.refused("safctl reload", "No such file");
    assert_eq!(site.json("safctl stream show a"), before);
}

#[test]
fn the_short_names_always_mean_the_well_known_streams() {
    let site = Site::new();
    let name = saf_model::StreamName::new("safLgStr=system").unwrap();
    let file = saf_model::StreamSettings::default_for(&name).file;
    let _open = site.session().open_stream(&name, Some(file), saf_testbed::PATIENCE).unwrap();
    assert_eq!(site.json("safctl stream show system"), site.json("safctl stream show saLogSystem"));
}

#[test]
fn status_tells_of_a_log_file_that_cannot_be_written() {
    let site = Site::new();
    std::fs::write(site.path("log/plain"), "").unwrap();
    site.configure("[stream.a]\npath = 'plain'");
    site.refused("safctl reload", "Not a directory");
    assert!(site.run("safctl status").contains("FAULT: 1 of the log files"));
}

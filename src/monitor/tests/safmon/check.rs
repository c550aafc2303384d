//! `safmon check`.

use std::fs;

use saf_testbed::Site;

use crate::DISK_FULL;

fn site(rules: &str) -> Site {
    let site = Site::unstarted("");
    fs::write(site.path("rules.toml"), rules).unwrap();
    site
}

#[test]
fn it_says_where_each_metric_comes_from() {
    let rules =
        format!("\u{feff}{}", DISK_FULL.replace("< 75", "< 75 or jobs == 0").replace('\n', "\r\n"));
    assert_eq!(
        site(&rules).run("safmon check rules.toml"),
        "disk-full: disk.used_percent from the source disk, jobs must be pushed\n\
         rules.toml is valid, with 1 rule\n"
    );
}

#[test]
fn the_example_and_the_rules_in_the_manual_are_valid() {
    let example = include_str!("../../../../packaging/safmon.toml");
    let (active, commented) = example.split_once("#\n").unwrap();
    let uncommented = format!("{active}{}", commented.replace("# ", "").replace("#\n", ""));
    let manual = include_str!("../../../../docs/monitor.md").split("```toml\n").skip(1);
    for rules in manual.map(|rest| rest.split("```").next().unwrap()).chain([example, &uncommented])
    {
        assert!(site(rules).run("safmon check rules.toml").contains("is valid"));
    }
}

#[test]
fn an_error_has_its_line_and_column() {
    for (from, to, complaint) in [
        ("value > 95", "value >> 95", "5:55: rule.raise.critical: expected a number"),
        (
            "value < 75",
            "avrg(5m) < 75",
            "6:11: rule.clear: there is no function avrg; did you mean avg?",
        ),
        ("warning", "warnign", "5:12: rule.raise.warnign: unknown key; did you mean warning?"),
        ("{node}", "{node", "4:29: rule.object: write a label as {name}"),
        ("percent", "percent{mount=/}", "3:35: rule.metric: expected a value in quotes"),
        ("clear ", "claer ", "6:1: rule.claer: unknown key; did you mean clear?"),
        ("metric", "#", "1:1: rule: the key metric is missing"),
        ("\"value < 75\"", "value < 75", "6:10: "),
        ("[[rule]]", "[rule]", "1:2: rule: expected [[rule]]"),
        (
            "[[rule]]",
            "statsd = '0.0.0.0:8125'\n[[rule]]",
            "1:1: statsd: StatsD has no authentication",
        ),
    ] {
        site(&DISK_FULL.replace(from, to))
            .refused("safmon check rules.toml", &format!("rules.toml:{complaint}"));
    }
}

#[test]
fn what_could_not_work_is_refused() {
    let source = "[[source]]\nname = 'app'\n";
    for (more, complaint) in [
        (DISK_FULL, "an earlier rule is also called disk-full"),
        ("for = 30", "expected a duration"),
        ("interval = '1ms'", "out of range: use 10ms to 1d"),
        ("by = 'service'", "the roll-up drops the label \"mount\""),
        ("by = 'mount'\nrollup = 'summ'", "did you mean sum?"),
        ("silence = '5s'\nmiss_allowance = 0.01", "samples can be 10s apart"),
        ("miss_allowance = 1", "a share between 0 and 1"),
        ("max_interval = '1m'", "needs a miss_allowance"),
        (
            "[[rule]]\nname = 'a'\nmetric = 'm'\nraise = 'avg(1m) > 1'\nmiss_allowance = 0.1",
            "skipped samples",
        ),
        ("event_type = 'object-creation'", "not the event type of an alarm"),
        ("on_raise = 'rm -r x'", "no shell splits this"),
        ("on_clear = []", "name a program"),
        (source, "give one of command, check"),
        (&format!("{source}command = 'a'\ncheck = 'b'"), "give one of command, check"),
        (&format!("{source}prometheus = 'localhost:9100'"), "write a URL"),
        (
            &format!("{source}notifications = {{ types = 'state-change', severities = 'major' }}"),
            "none of the chosen types",
        ),
        ("[[source]]\nname = 'disk'\ncommand = 'a'", "another source is also called disk"),
    ] {
        site(&format!("{DISK_FULL}{more}")).refused("safmon check rules.toml", complaint);
    }
}

#[test]
fn what_is_probably_a_slip_gets_a_warning() {
    let idle = "[[source]]\nname = 'app'\ncommand = 'true'";
    let rules = DISK_FULL.replace("used_percent", "used_precent").replace("75", "85") + idle;
    let output = site(&rules).command("safmon check rules.toml").output().unwrap();
    let warnings = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success());
    for warning in ["did you mean disk.used_percent?", "clear overlaps raise", "source is idle"] {
        assert!(warnings.contains(warning), "{warnings}");
    }
}

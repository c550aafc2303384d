//! Tests of what `replay` cannot show: adoption, reloading and the limits.

mod naive;
mod oracle;

use std::collections::HashSet;
use std::io::Write;
use std::sync::Arc;
use std::time::Duration;

use saf_model::Severity;

use super::{Engine, Subject, Uptake};
use crate::labels::Labels;
use crate::moment::Moment;
use crate::rule::Rule;
use crate::rules::RuleSet;
use crate::sample::{Observation, Series};

const SECOND: i64 = 1_000_000_000;
const HOT: &str = "[[rule]]\nname = 'hot'\nmetric = 'm'\nraise = 'value > 80'\n";

fn rules(text: &str) -> Vec<Arc<Rule>> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(text.as_bytes()).unwrap();
    RuleSet::load(file.path()).unwrap().rules
}

fn series(id: impl ToString) -> Series {
    Series { metric: "m".into(), labels: Labels::new([("id".into(), id.to_string())]).unwrap() }
}

fn give(engine: &mut Engine, second: i64, id: impl ToString, value: f64) -> Uptake {
    engine.advance(Moment(second * SECOND));
    engine.record(&series(id), Observation::Value(value))
}

fn news(engine: &mut Engine) -> Vec<String> {
    let events = engine.events().into_iter();
    events.map(|it| format!("{} {}", it.kind(), it.labels.get("id").unwrap_or("all"))).collect()
}

#[test]
fn two_samples_of_one_instant_are_both_judged() {
    let mut engine = Engine::new(&rules(HOT), Moment(0));
    for value in [90.0, 10.0] {
        engine.record(&series("a"), Observation::Value(value));
    }
    assert_eq!(news(&mut engine), ["raise a", "clear a"]);
}

#[test]
fn a_changed_rule_has_the_samples_from_before() {
    let mut engine = Engine::new(&rules(HOT), Moment(0));
    (1..=3).for_each(|second| _ = give(&mut engine, second, "a", 30.0));
    engine.reload(&rules(&HOT.replace("value > 80", "sum(1m) > 100")), Moment(3 * SECOND));
    give(&mut engine, 4, "a", 30.0);
    assert_eq!(news(&mut engine), ["raise a"]);
}

#[test]
fn an_adopted_alarm_ends_only_if_its_series_does_not_exist() {
    let rules = rules(&HOT.replace("'m'", r#"'m{id!="other"}'"#));
    let mut engine = Engine::new(&rules, Moment(0));
    let mut adopt = |id, subject| engine.adopt(0, &series(id).labels, subject, Severity::Major);
    assert!(["high", "unread", "gone"].into_iter().all(|id| adopt(id, Subject::Threshold)));
    assert!(!adopt("other", Subject::Threshold) && !adopt("high", Subject::Silence));
    give(&mut engine, 1, "high", 90.0);
    engine.end_unheard(&["m".into()].into(), &["high", "unread"].map(series).into());
    assert_eq!(news(&mut engine), ["clear gone"]);
}

#[test]
fn an_adopted_alarm_is_not_cleared_by_a_window_that_is_not_yet_full() {
    let objective = "raise = 'percent(value == 1, 1h) < 99 and count(1h) >= 100'";
    for (keys, value, second, expected) in [
        (objective, 1.0, 3599, None),
        (objective, 1.0, 3600, Some("clear a")),
        ("raise = 'sum(1m) > 20'\nclear = 'sum(1m) < 5'", 0.0, 1, None),
        ("raise = 'sum(1m) > 20'\nclear = 'value == 0'", 0.0, 1, Some("clear a")),
        (
            "raise = { major = 'avg(1m) > 20', critical = 'avg(1m) > 50' }",
            60.0,
            1,
            Some("change a"),
        ),
    ] {
        let mut engine = Engine::new(&rules(&HOT.replace("raise = 'value > 80'", keys)), Moment(0));
        engine.adopt(0, &series("a").labels, Subject::Threshold, Severity::Major);
        give(&mut engine, second, "a", value);
        assert_eq!(news(&mut engine), Vec::from_iter(expected), "{keys} at {second}");
    }
}

#[test]
fn a_missing_series_leaves_its_roll_up_but_keeps_its_own_alarm() {
    let sum = HOT.replace("hot", "sum") + "rollup = 'sum'";
    let mut engine = Engine::new(&rules(&format!("{HOT}{sum}")), Moment(0));
    give(&mut engine, 1, "a", 90.0);
    give(&mut engine, 2, "b", 10.0);
    assert_eq!(news(&mut engine), ["raise a", "raise all"]);
    engine.record(&series("a"), Observation::Missing);
    assert_eq!(news(&mut engine), ["clear all"]);
}

#[test]
fn at_the_limit_idle_series_make_way_but_never_one_with_an_alarm() {
    let mut engine = Engine::new(&rules(HOT), Moment(0));
    give(&mut engine, 0, "hot", 90.0);
    assert!((1..20_000).all(|id| give(&mut engine, 0, id, 1.0) == Uptake::Taken));
    assert_eq!(give(&mut engine, 1, "new", 1.0), Uptake::Refused);
    assert_eq!(give(&mut engine, 1, 7, 1.0), Uptake::Taken);
    assert_eq!(engine.warnings(), ["new series are refused: at most 20000 are kept"]);
    assert_eq!(give(&mut engine, 3600, "new", 1.0), Uptake::Taken);
    assert_eq!(engine.instances("m").count(), 3);
    assert_eq!(news(&mut engine), ["raise hot"]);
}

#[test]
fn a_source_rests_only_as_long_as_all_its_instances_and_rules_allow() {
    let adaptive = format!("{HOT}miss_allowance = 0.01\nmax_interval = '3s'\n");
    let metrics = HashSet::from(["m".into()]);
    let mut engine = Engine::new(&rules(&adaptive), Moment(0));
    for second in 0..50 {
        give(&mut engine, second, "a", 10.0);
        give(&mut engine, second, "b", 10.0);
    }
    let period = |engine: &mut Engine| {
        engine.settle();
        engine.period(&metrics).as_ref().map(Duration::as_secs)
    };
    assert_eq!(period(&mut engine), Some(3));
    engine.reload(
        &rules(&format!("{adaptive}{}interval = '2s'", HOT.replace("hot", "plain"))),
        Moment(0),
    );
    assert_eq!(period(&mut engine), Some(2));
    give(&mut engine, 51, "b", 79.0);
    assert_eq!(period(&mut engine), Some(1));
}

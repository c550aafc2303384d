//! The engine against the naive evaluator, on random rules and traces.
//!
//! The rules of a case share feeds and windows in the engine, but are evaluated one by one there.
//! Now and then they are reloaded in another order, which must change nothing.

use std::collections::BTreeMap;
use std::fmt::Write;

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::{option, sample};
use saf_model::Severity;

use super::naive::{Change, OWN, Row, Rule, Tags, Test};
use super::{SECOND, rules};
use crate::engine::{Engine, Subject};
use crate::labels::Labels;
use crate::moment::Moment;
use crate::sample::{Observation, Series};

const FUNCTIONS: &[&str] = &[
    "latest", "latest", "latest", "previous", "rate", "avg", "min", "max", "sum", "count", "p50",
    "p95", "percent",
];

fn test() -> impl Strategy<Value = Test> {
    let metric = select(&[OWN, OWN, OWN, "other", "other_total"][..]);
    let parts = (select(FUNCTIONS), metric, select(&[2, 5, 30][..]), any::<bool>(), 0..9_u8);
    let compare = parts.prop_map(|(a, b, c, d, number)| Test::Compare(a, b, c, d, number.into()));
    compare.prop_recursive(2, 4, 2, |inner| {
        let part = inner.prop_map(Box::new);
        prop_oneof![
            part.clone().prop_map(Test::Not),
            (part.clone(), part.clone()).prop_map(|(a, b)| Test::And(a, b)),
            (part.clone(), part).prop_map(|(a, b)| Test::Or(a, b)),
        ]
    })
}

/// The conditions of the usual rule, which are thresholds of one term.
fn ladder() -> impl Strategy<Value = (BTreeMap<Severity, Test>, Option<Test>)> {
    (select(FUNCTIONS), any::<bool>()).prop_map(|(function, rises)| {
        let test = |is_above, number: f64| {
            Test::Compare(function, OWN, 2, is_above, if rises { number } else { 9.0 - number })
        };
        let levels = [(Severity::Warning, 3.0), (Severity::Major, 5.0), (Severity::Critical, 7.0)];
        (levels.map(|(it, number)| (it, test(rises, number))).into(), Some(test(!rises, 1.0)))
    })
}

prop_compose! {
    fn rule()(
        (levels, clear) in prop_oneof![
            3 => (btree_map(select(&Severity::ALL[1..]), test(), 1..4), option::of(test())),
            1 => ladder(),
        ],
        rollup in option::of(select(&["sum", "min", "max", "count"][..])),
        [hold, clear_hold, cooldown] in prop::array::uniform3(select(&[0, 0, 2, 5][..])),
        max_age in select(&[3, 300][..]),
        silence in option::of(2..8_i64),
    ) -> Rule {
        Rule { levels, clear, rollup, hold, clear_hold, cooldown, max_age, silence }
    }
}

/// The seconds since the instant before, its rows, and whether the rules are reloaded after it.
fn instant() -> impl Strategy<Value = (i64, Vec<Row>, bool)> {
    let series = vec![
        (OWN, vec![("service", "a"), ("pid", "1")]),
        (OWN, vec![("service", "a"), ("pid", "2")]),
        (OWN, vec![("service", "b"), ("pid", "3")]),
        ("other", vec![("service", "a")]),
        ("other", vec![("service", "b"), ("core", "0")]),
        ("other", vec![("service", "b"), ("core", "1")]),
        ("other_total", vec![]),
    ];
    let values = vec(option::weighted(0.94, (0..10).prop_map(f64::from)), series.len());
    let rows =
        (sample::subsequence(series, 0..=7).prop_shuffle(), values).prop_map(|(series, values)| {
            let row = |((metric, tags), value)| Row { metric, tags: Tags::from_iter(tags), value };
            series.into_iter().zip(values).map(row).collect()
        });
    (select(&[0, 1, 1, 1, 1, 2, 3, 9][..]), rows, prop::bool::weighted(0.05))
}

fn toml(rules: &[Rule]) -> String {
    let mut text = String::new();
    for (index, rule) in rules.iter().enumerate() {
        let Rule { hold, clear_hold, cooldown, max_age, .. } = rule;
        let mut line = |line: String| writeln!(text, "{line}").unwrap();
        line(format!("[[rule]]\nname = '{index}'\nmetric = '{OWN}'\nfor = '{hold}s'"));
        line(format!(
            "clear_for = '{clear_hold}s'\ncooldown = '{cooldown}s'\nmax_age = '{max_age}s'"
        ));
        rule.levels
            .iter()
            .for_each(|(severity, test)| line(format!("raise.{severity} = '{test}'")));
        rule.clear.iter().for_each(|test| line(format!("clear = '{test}'")));
        rule.rollup.iter().for_each(|how| line(format!("by = 'service'\nrollup = '{how}'")));
        rule.silence.iter().for_each(|span| line(format!("silence = '{span}s'")));
    }
    text
}

proptest! {
    #![proptest_config(crate::seeded(300))]

    #[test]
    fn the_engine_agrees_with_the_naive_evaluator(naive in vec(rule(), 1..4), steps in vec(instant(), 1..80)) {
        let mut loaded = rules(&toml(&naive));
        let mut engine = Engine::new(&loaded, Moment(0));
        let (mut now, mut instants, mut events) = (0, Vec::new(), Vec::new());
        for (gap, rows, reloads) in steps {
            now += gap;
            engine.advance(Moment(now * SECOND));
            for Row { metric, tags, value } in &rows {
                let series = Series { metric: (*metric).into(), labels: Labels::new(tags.clone()).unwrap() };
                engine.record(&series, value.map_or(Observation::Gone, Observation::Value));
            }
            if reloads {
                loaded.rotate_left(1);
                engine.reload(&loaded, Moment(now * SECOND));
            }
            events.extend(engine.events());
            instants.push((now, rows));
        }
        prop_assert!(events.is_sorted_by_key(|event| event.time));
        for (index, rule) in naive.iter().enumerate() {
            let plain = |(time, tags, is_silence, severity): Change| {
                (time * SECOND, Labels::new(tags).unwrap(), is_silence, severity)
            };
            let mut expected: Vec<_> = rule.run(&instants).into_iter().map(plain).collect();
            let own = events.iter().filter(|event| event.rule.name == index.to_string());
            let own = own.map(|it| (it.time.0, it.labels.clone(), it.subject == Subject::Silence, it.severity));
            let mut found: Vec<_> = own.collect();
            for changes in [&mut expected, &mut found] {
                changes.sort_by_key(|(_, labels, is_silence, _)| (labels.clone(), *is_silence));
            }
            prop_assert_eq!(found, expected, "rule {} of\n{}", index, toml(&naive));
        }
    }
}

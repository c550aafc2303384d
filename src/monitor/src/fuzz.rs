//! The fuzzer's targets for safmon's parsers.

use std::time::Duration;

use saf_model::Name;
use saf_testbed::{Target, as_file};

use crate::condition::{Condition, Operand};
use crate::engine::Engine;
use crate::labels::Labels;
use crate::measure::Selector;
use crate::moment::Moment;
use crate::rules::RuleSet;
use crate::sample::{Observation, Sample, Series};
use crate::source::statsd::Tally;
use crate::source::{Wish, exposition};
use crate::trace::{Decimal, Trace};

/// One for each parser.
pub const TARGETS: [Target; 5] = [
    Target { name: "condition", run: condition, samples: conditions },
    Target { name: "rules", run: rules, samples: rule_files },
    Target { name: "trace", run: trace, samples: traces },
    Target { name: "statsd", run: statsd, samples: datagrams },
    Target { name: "prometheus", run: prometheus, samples: expositions },
];

const NUMBERS: [f64; 7] = [0.0, 99.0, f64::MAX, f64::MAX, -1.0, f64::MIN, f64::MIN_POSITIVE];

fn condition(input: &[u8]) -> bool {
    let (text, mut operands) = (String::from_utf8_lossy(input), vec![Operand::value()]);
    let parsed = Condition::parse(&text, "own", &mut operands);
    let Ok(condition) = parsed.inspect_err(|flaw| assert!(text.is_char_boundary(flaw.at))) else {
        return false;
    };
    assert_eq!(condition.holds(&vec![f64::NAN; operands.len()]), None);
    for number in NUMBERS {
        let values = vec![number; operands.len()];
        let decider = condition.decider(&values);
        let sides = [&decider.left, &decider.right].map(|term| term.value(&values));
        assert_eq!(sides.iter().any(|it| it.is_nan()), condition.holds(&values).is_none());
    }
    true
}

/// Rules, taken as far as the alarms that they raise.
fn rules(input: &[u8]) -> bool {
    let Ok(set) = as_file(input, RuleSet::load) else { return false };
    set.doubts();
    let (mut engine, mut now) = (Engine::new(&set.rules, Moment(0)), Moment(0));
    let labels = Labels::new([("mount", "/a,b")]).unwrap();
    for number in NUMBERS {
        now = now + Duration::from_secs(40);
        engine.advance(now);
        for selector in set.rules.iter().flat_map(|rule| rule.selectors()) {
            let series = Series { metric: selector.metric.clone(), labels: labels.clone() };
            engine.would_skip(&series);
            engine.record(&series, Observation::Value(number));
        }
        for event in engine.events() {
            Name::new(event.rule.object(&event.labels, "node")).unwrap();
            assert!(!event.text("node").contains('\0'));
        }
    }
    true
}

fn trace(input: &[u8]) -> bool {
    let read = |mark| match Trace::parse(input.into(), &["mount"], mark) {
        Ok(trace) => {
            assert!(trace.rows.is_sorted_by_key(|row| row.time));
            trace.series.iter().for_each(check_series);
            trace.seems_to_count_days();
            for row in &trace.rows {
                assert!(row.series < trace.series.len());
                check_finite(row.observation);
            }
            if let Some(row) = trace.rows.first() {
                // What a replay prints finds the row again.
                let again = format!("{},m,1", trace.clock.show(row.time));
                assert_eq!(Trace::parse(again.into(), &[], None).unwrap().rows[0].time, row.time);
            }
            true
        }
        Err(defect) => {
            let lines = input.split(|byte| b"\r\n".contains(byte)).count();
            assert!((1..=lines).contains(&defect.line));
            false
        }
    };
    read(None) | read(Some(Decimal::Comma))
}

/// A datagram that comes twice, since gauges and counts add up.
fn statsd(input: &[u8]) -> bool {
    let (text, mut tally, mut samples) = (String::from_utf8_lossy(input), Tally::default(), vec![]);
    tally.want(["m", "m_total"].map(String::from).into());
    for _ in 0..2 {
        samples.extend(text.lines().filter_map(|line| tally.read(line.trim()).ok().flatten()));
        samples.extend(tally.flush());
    }
    for Sample { series, observation } in &samples {
        assert!(["m", "m_total"].contains(&&*series.metric));
        check_series(series);
        check_finite(*observation);
    }
    !samples.is_empty()
}

/// What an endpoint or a command gives. `safmon push` has the same lines.
fn prometheus(input: &[u8]) -> bool {
    let selectors = ["s.up", "s.requests_total{code!='404'}"].map(Selector::parse);
    let wish = Wish { selectors: selectors.map(Result::unwrap).into(), known: Vec::new() };
    let Ok(reading) = exposition::parse("s", input, &wish) else { return false };
    for Sample { series, .. } in &reading.samples {
        assert!(series.metric == "s" || wish.wants(series));
        check_series(series);
    }
    reading.trouble.is_none() && !reading.samples.is_empty()
}

/// An agent finds its alarms again by the text of their labels.
fn check_series(Series { labels, .. }: &Series) {
    assert_eq!(labels.to_string().parse().as_ref(), Ok(labels));
}

fn check_finite(observation: Observation) {
    assert!(!matches!(observation, Observation::Value(value) if !value.is_finite()));
}

fn conditions() -> Vec<Vec<u8>> {
    let all = [
        "avg(5m) > 80 and not (memory.used_percent <= 9e1 or value != previous)",
        "abs(rate(net_total{if=\"e0\",a!='b'}, \"1m 30s\")) / -2 >= 2GiB * count(1h)",
        "percent(value == 1, 1d) < 99.9 or p95('a b', 10s) - min(1s) + max(1s) = sum(1s)",
        "1_000 < previous(disk{mount=~'/v.*'})",
    ];
    all.map(Vec::from).into()
}

fn rule_files() -> Vec<Vec<u8>> {
    let all = [
        "[[rule]]\nname = 'a'\nmetric = 'disk.used_percent'\nobject = 'disk={mount},n={node}'\n\
         raise = { warning = 'value > 80', critical = 'value > 95' }\nclear = 'value < 75'\n\
         miss_allowance = 0.01\ninterval = '1s'\nmax_interval = '1m'\ncause = 'lan-error'\n\
         class = '1.2.3'\nevent_type = 'alarm-qos'\ntext = '{{{value}}} {threshold} {rule}'\n",
        "name = 'b'\nstatsd = 'localhost:8125'\n[[rule]]\nname = 'b'\nmetric = 'm{a!=\"b\"}'\n\
         raise = 'p50(2m) > 1 or rate(n_total, 1m) < avg(1m)'\nby = ['mount']\nrollup = 'avg'\n\
         for = '1s'\nclear_for = '1s'\ncooldown = '1m'\nmax_age = '1h'\nsilence = '30s'\n\
         on_raise = ['a', 'b']\non_change = 'c'\non_clear = './d'\naction_timeout = '1s'\n",
        "source = [{ name = 'a', command = 'a', timeout = '1s' }, { name = 'b', check = 'b' },\n\
         { name = 'c', prometheus = 'http://localhost/', interval = '1m' },\n\
         { name = 'd', notifications = { types = 'alarm', severities = 'major', objects = 'a=b' } }]\n\
         rule = [{ name = 'c', metric = 'c.up', raise = 'sum(1m) > d', silence = 'never' }]\n",
    ];
    all.map(Vec::from).into()
}

fn traces() -> Vec<Vec<u8>> {
    let all = [
        "time,metric,value,Mount\n0.5,disk,81.5,\"/a b\"\n# a note\n6.0E+01,disk,gone,/é\n",
        "\u{feff}Title\r\nValue;Time;Metric\r\n\u{2212}1,5;2026-03-01T12:00:00+01:00;m\r\n;;\r\n",
        "2026-03-01 12:00\tm\t1e3\tmount=/\n2026-03-02\tm\t\n",
    ];
    let utf16 = "\u{feff}1|m|2\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    all.map(Vec::from).into_iter().chain([utf16]).collect()
}

fn datagrams() -> Vec<Vec<u8>> {
    let all = ["m:10|g\nm:-3e30|g", "m:5|ms|@0.5|#url:a:b,bare", "m_total:1e30|c|@0.25", "m:x|s"];
    all.map(Vec::from).into()
}

fn expositions() -> Vec<Vec<u8>> {
    let all = [
        "# TYPE up gauge\nup 1\nother{a=\"b\"} NaN\n",
        "requests_total{path=\"a \\\"b\\\"} \\\\\\n\",code=\"200\",} 1.5e3 1395066363000\n",
        "\u{feff}42\n",
    ];
    all.map(Vec::from).into()
}

#[test]
fn each_parser_accepts_its_samples_and_survives_their_mutations() {
    TARGETS.iter().for_each(Target::try_mutations);
}

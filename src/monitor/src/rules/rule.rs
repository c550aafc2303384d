//! A `[[rule]]` table.

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use saf_document::{Item, Result, Table, hint};
use saf_model::units::Span;
use saf_model::{ClassId, EventType, Kind, ProbableCause, Severity};

use super::source::{INTERVALS, TIMEOUTS};
use super::{RuleSet, program};
use crate::condition::{Condition, Operand};
use crate::labels::Labels;
use crate::measure::{Combine, Measure, Rollup, Selector};
use crate::rule::{Actions, Adaptation, Level, Rule, Silence};
use crate::scanner;
use crate::source::HOST_INTERVAL;
use crate::template::Template;

pub const KEYS: &[&str] = &[
    "name",
    "metric",
    "object",
    "raise",
    "clear",
    "for",
    "clear_for",
    "cooldown",
    "by",
    "rollup",
    "max_age",
    "silence",
    "interval",
    "miss_allowance",
    "max_interval",
    "text",
    "class",
    "event_type",
    "cause",
    "on_raise",
    "on_change",
    "on_clear",
    "action_timeout",
];

/// By rising severity.
const SEVERITIES: &[&str] = &["indeterminate", "warning", "minor", "major", "critical"];

const CLASS: ClassId = ClassId::new(ClassId::SAF_VENDOR, 10, 101);
const MAX_TEXT_LEN: usize = 1024;
const MONTH: Duration = Duration::from_secs(31 * 86_400);
const SPANS: RangeInclusive<Duration> = Duration::ZERO..=MONTH;
const MAX_AGE: Duration = Duration::from_secs(300);
const ACTION_TIMEOUT: Duration = Duration::from_secs(30);
/// The default of `max_interval`, and its limit, in intervals.
const STRIDE: u32 = 10;
const MAX_STRIDE: u32 = 1000;

pub fn read(table: &Table, base: &Path, set: &RuleSet) -> Result<Rule> {
    let span = |key, range, default| table.get(key).map_or(Ok(default), |it| it.duration(range));
    let action = |key| table.get(key).map(|item| program(item, base)).transpose();
    let template = |key| table.get(key).map(|item| scanned(item, Template::parse)).transpose();

    let name = table.require("name")?.line(1..=128)?.into();
    let selector = scanned(table.require("metric")?, Selector::parse)?;
    let mut operands = vec![Operand::value()];
    let mut condition =
        |item: &Item| scanned(item, |text| Condition::parse(text, &selector.metric, &mut operands));
    let levels = levels(table.require("raise")?, &mut condition)?;
    let clear = table.get("clear").map(condition).transpose()?;

    let usual_interval = |metric| set.source_of(metric).map(|source| source.interval);
    let interval = usual_interval(&selector.metric).unwrap_or(HOST_INTERVAL);
    let interval = span("interval", INTERVALS, interval)?;
    let adaptation = adaptation(table, &levels, &operands, interval)?;
    let longest = interval * adaptation.map_or(1, |it| it.max_stride);
    let others = operands.iter().filter_map(|it| usual_interval(&it.other.as_ref()?.metric));
    let max_age = span("max_age", SPANS, MAX_AGE.max(3 * others.fold(longest, Duration::max)))?;
    let is_polled = usual_interval(&selector.metric).is_some();

    let rule = Rule {
        name,
        measure: Measure { selector, rollup: rollup(table, max_age)? },
        operands,
        levels,
        clear,
        hold: span("for", SPANS, Duration::ZERO)?,
        clear_hold: span("clear_for", SPANS, Duration::ZERO)?,
        cooldown: span("cooldown", SPANS, Duration::ZERO)?,
        max_age,
        silence: silence(table, if is_polled { longest } else { Duration::ZERO })?,
        interval,
        adaptation,
        object: template("object")?,
        text: template("text")?,
        class: table.get("class").map_or(Ok(CLASS), Item::parsed)?,
        event_type: table.get("event_type").map_or(Ok(EventType::AlarmQos), event_type)?,
        cause: table
            .get("cause")
            .map_or(Ok(ProbableCause::ThresholdCrossed), |it| it.member(ProbableCause::ALL))?,
        actions: Actions {
            raise: action("on_raise")?,
            change: action("on_change")?,
            clear: action("on_clear")?,
            timeout: span("action_timeout", TIMEOUTS, ACTION_TIMEOUT)?,
        },
    };
    if let Some(Rollup { by, .. }) = &rule.measure.rollup
        && let Some(lost) = rule.object_labels().find(|label| by.iter().all(|it| it != label))
    {
        let reason = format!("the roll-up drops the label {lost:?}: add it to `by`");
        return Err(table.require("object")?.fault(reason));
    }
    Ok(rule)
}

/// Text with a grammar of its own.
fn scanned<T>(item: &Item, parse: impl FnOnce(&str) -> scanner::Result<T>) -> Result<T> {
    let text = item.string()?;
    if text.trim().is_empty() || text.len() > MAX_TEXT_LEN || text.contains('\0') {
        return Err(item.fault(format_args!("write 1 to {MAX_TEXT_LEN} bytes, and no NUL")));
    }
    parse(text).map_err(|flaw| item.fault_within(flaw.at, flaw.reason))
}

/// A lone condition is a major alarm.
fn levels(item: &Item, mut read: impl FnMut(&Item) -> Result<Condition>) -> Result<Vec<Level>> {
    if item.value.is_str() {
        return Ok(vec![Level { severity: Severity::Major, condition: read(item)? }]);
    }
    let example = r#"a condition for each severity, as { warning = "value > 80" }"#;
    if item.value.as_table().is_none_or(|table| table.is_empty()) {
        return Err(item.fault(format_args!("write {example}")));
    }
    let table = item.table(SEVERITIES)?;
    let given = Severity::ALL[1..].iter().filter_map(|it| Some((*it, table.get(it.name())?)));
    given.map(|(severity, item)| Ok(Level { severity, condition: read(item)? })).collect()
}

fn rollup(table: &Table, max_age: Duration) -> Result<Option<Rollup>> {
    let (by, combine) = (table.get("by"), table.get("rollup"));
    if by.is_none() && combine.is_none() {
        return Ok(None);
    }
    let label = |item: &Item| item.line(1..=MAX_TEXT_LEN).map(String::from);
    let mut by = by.map_or(Ok(Vec::new()), |item| item.list(Labels::MAX_COUNT, label))?;
    by.sort();
    by.dedup();
    let combine = combine.map_or(Ok(Combine::Sum), |item| {
        let (given, names) = (item.string()?, Combine::ALL.map(Combine::name));
        let found = Combine::ALL.into_iter().find(|it| item.is_word(it.name()));
        found.ok_or_else(|| {
            item.fault(format_args!("{given:?} is unknown; {}", hint(given, &names)))
        })
    })?;
    Ok(Some(Rollup { by, combine, max_age }))
}

/// `gap` is the longest that a healthy series goes without a sample.
fn silence(table: &Table, gap: Duration) -> Result<Silence> {
    let Some(item) = table.get("silence") else { return Ok(Silence::OfMetric) };
    if item.is_word("never") {
        return Ok(Silence::Never);
    }
    match item.duration(*INTERVALS.start()..=MONTH)? {
        span if span > gap => Ok(Silence::OfInstance(span)),
        _ => Err(item.fault(format_args!("samples can be {} apart: allow more", Span(gap)))),
    }
}

fn adaptation(
    table: &Table,
    levels: &[Level],
    operands: &[Operand],
    interval: Duration,
) -> Result<Option<Adaptation>> {
    let longest = table.get("max_interval");
    let Some(item) = table.get("miss_allowance") else {
        return longest.map_or(Ok(None), |it| Err(it.fault("this needs a miss_allowance")));
    };
    let allowance = item.value.as_float().and_then(|number| number.as_str().parse().ok());
    let allowance = allowance.filter(|share| *share > 0.0 && *share < 1.0);
    let allowance =
        allowance.ok_or_else(|| item.fault("write a share between 0 and 1, as 0.01"))?;
    let line = |level: &Level| {
        let (relation, threshold) = level.condition.as_plain_threshold()?;
        Some((relation.direction()?, threshold))
    };
    let lines: Option<Vec<_>> = levels.iter().map(line).collect();
    let lines = lines.filter(|all| operands.len() == 1 && all.iter().all(|it| it.0 == all[0].0));
    let first = lines.into_iter().flatten().min_by(|a, b| (a.0 * a.1).total_cmp(&(b.0 * b.1)));
    let (direction, threshold) = first.ok_or_else(|| {
        item.fault(
            "skipped samples would change what this rule means: its conditions may only use \
             `value`, and must all raise above a number or all below one",
        )
    })?;
    let longest =
        longest.map(|it| it.duration(2 * interval..=MAX_STRIDE * interval)).transpose()?;
    let max_stride = longest.map_or(STRIDE, |it| (it.as_nanos() / interval.as_nanos()) as u32);
    Ok(Some(Adaptation { allowance, max_stride, direction, threshold }))
}

fn event_type(item: &Item) -> Result<EventType> {
    let of_alarms = EventType::ALL.iter().copied().filter(|it| it.kind() == Kind::Alarm);
    // The first only marks where they start.
    let allowed: Vec<_> = of_alarms.skip(1).collect();
    match item.member(&allowed)? {
        event_type if allowed.contains(&event_type) => Ok(event_type),
        other => Err(item.fault(format_args!("{other} is not the event type of an alarm"))),
    }
}

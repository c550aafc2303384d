//! What the manual says of one rule, done the slow way: every sample and every judgement is kept,
//! and each answer is worked out afresh from them. It shares no code with the engine, and has
//! conditions of its own, which reach the engine as text.

use std::collections::BTreeMap;
use std::fmt;

use saf_model::Severity;

pub type Tags = BTreeMap<&'static str, &'static str>;
/// The time, the instance, whether it is about silence, and the new severity.
pub type Change = (i64, Tags, bool, Severity);

#[derive(Debug, Clone)]
pub struct Row {
    pub metric: &'static str,
    pub tags: Tags,
    /// `None` for `gone`.
    pub value: Option<f64>,
}

#[derive(Debug, Clone)]
pub enum Test {
    /// A function, a metric and a window, then `>` or else `<`, and a number.
    Compare(&'static str, &'static str, i64, bool, f64),
    Not(Box<Test>),
    And(Box<Test>, Box<Test>),
    Or(Box<Test>, Box<Test>),
}

#[derive(Debug, Clone)]
pub struct Rule {
    pub levels: BTreeMap<Severity, Test>,
    pub clear: Option<Test>,
    /// Of the series with one `service`.
    pub rollup: Option<&'static str>,
    pub hold: i64,
    pub clear_hold: i64,
    pub cooldown: i64,
    pub max_age: i64,
    pub silence: Option<i64>,
}

pub const OWN: &str = "own";

#[derive(Default)]
struct Instance {
    samples: Vec<(i64, f64)>,
    members: BTreeMap<Tags, (i64, f64)>,
    vacated: Option<i64>,
    looks: Vec<Look>,
    /// Each with the number of looks up to it.
    changes: Vec<(i64, Severity, usize)>,
    is_silent: bool,
}

struct Look {
    time: i64,
    levels: BTreeMap<Severity, Option<bool>>,
    is_clear: bool,
    /// The severities whose condition holds once its threshold is eased by the gap of `clear`.
    near: Vec<Severity>,
}

type World = BTreeMap<(&'static str, Tags), Instance>;

impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Compare(function, metric, span, is_above, number) => {
                match *function {
                    "latest" => write!(f, "{metric}"),
                    "previous" => write!(f, "previous({metric})"),
                    "percent" => write!(f, "percent({metric} >= 5, {span}s) / 10"),
                    _ => write!(f, "{function}({metric}, {span}s)"),
                }?;
                write!(f, " {} {number}", if *is_above { '>' } else { '<' })
            }
            Self::Not(inner) => write!(f, "not {inner}"),
            Self::And(a, b) => write!(f, "({a} and {b})"),
            Self::Or(a, b) => write!(f, "({a} or {b})"),
        }
    }
}

fn statistic(function: &str, values: &[f64]) -> Option<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let (count, sum) = (values.len() as f64, values.iter().sum::<f64>());
    let at_most = |limit: f64| values.iter().filter(|value| **value <= limit).count();
    let percentile = |p| sorted.iter().copied().find(|it| 100 * at_most(*it) >= p * values.len());
    match function {
        "count" => Some(count),
        _ if values.is_empty() => None,
        "sum" => Some(sum),
        "avg" => Some(sum / count),
        "min" => sorted.first().copied(),
        "max" => sorted.last().copied(),
        "p50" => percentile(50),
        "p95" => percentile(95),
        "percent" => {
            Some(100.0 * values.iter().filter(|it| **it >= 5.0).count() as f64 / count / 10.0)
        }
        _ => unreachable!("{function}"),
    }
}

fn rate(samples: &[(i64, f64)], start: i64, is_counter: bool) -> Option<f64> {
    let samples = &samples[samples.iter().rposition(|it| it.0 <= start).unwrap_or(0)..];
    let rise = |from: f64, to: f64| if is_counter && to < from { to } else { to - from };
    let total: f64 = samples.windows(2).map(|pair| rise(pair[0].1, pair[1].1)).sum();
    let seconds = samples.last()?.0 - samples[0].0;
    (seconds > 0).then(|| total / seconds as f64)
}

/// The one instance of `metric` that goes with `tags`.
fn partner<'w>(world: &'w World, metric: &str, tags: &Tags) -> Option<(&'w Tags, &'w Instance)> {
    let agrees = |other: &Tags| other.iter().all(|(name, it)| tags.get(name).unwrap_or(it) == it);
    let fits = |other| if metric == OWN { other == tags } else { agrees(other) };
    let found: Vec<_> =
        world.iter().filter(|((it, other), _)| *it == metric && fits(other)).collect();
    (found.len() == 1).then(|| (&found[0].0.1, found[0].1))
}

impl Test {
    fn truth(&self, world: &World, tags: &Tags, now: i64, max_age: i64) -> Option<bool> {
        let truth = |test: &Self| test.truth(world, tags, now, max_age);
        // False, unknown and true, in an order that makes `and` the least and `or` the greatest.
        let rank = |it: &Option<bool>| it.map_or(1, |it| 2 * u8::from(it));
        match self {
            Self::Not(inner) => truth(inner).map(|it| !it),
            Self::And(a, b) => std::cmp::min_by_key(truth(a), truth(b), rank),
            Self::Or(a, b) => std::cmp::max_by_key(truth(a), truth(b), rank),
            Self::Compare(function, metric, span, is_above, number) => {
                let samples = &partner(world, metric, tags)?.1.samples;
                let recent = samples.iter().filter(|it| it.0 > now - span).map(|it| it.1);
                let value = match *function {
                    "latest" | "previous" if now - samples.last()?.0 > max_age => return None,
                    "latest" => samples.last()?.1,
                    "previous" => samples.iter().rev().nth(1)?.1,
                    "rate" => rate(samples, now - span, metric.ends_with("_total"))?,
                    _ => statistic(function, &recent.collect::<Vec<_>>())?,
                };
                Some(if *is_above { value > *number } else { value < *number })
            }
        }
    }

    /// What it compares with a number, and that number.
    fn line(&self) -> Option<((&str, &str, i64), f64)> {
        match *self {
            Self::Compare("percent", ..) => None,
            Self::Compare(it @ ("latest" | "previous"), metric, .., to) => {
                Some(((it, metric, 0), to))
            }
            Self::Compare(function, metric, span, _, to) => Some(((function, metric, span), to)),
            _ => None,
        }
    }

    fn eased(&self, rule: &Rule) -> Option<Self> {
        let (lowest, clear) = (rule.levels.values().next()?.line()?, rule.clear.as_ref()?.line()?);
        let Self::Compare(function, metric, span, is_above, number) = *self else { return None };
        let gap = (lowest.1 - clear.1).abs();
        let number = if is_above { number - gap } else { number + gap };
        (self.line()?.0 == lowest.0 && lowest.0 == clear.0)
            .then_some(Self::Compare(function, metric, span, is_above, number))
    }

    fn reads(&self, metric: &str) -> bool {
        match self {
            Self::Compare(_, own, ..) => *own == metric,
            Self::Not(inner) => inner.reads(metric),
            Self::And(a, b) | Self::Or(a, b) => a.reads(metric) || b.reads(metric),
        }
    }
}

impl Instance {
    fn severity(&self) -> Severity {
        self.changes.last().map_or(Severity::Cleared, |it| it.1)
    }

    /// Whether every look since one that is `span` old, and no earlier than `first`, passes.
    fn has_lasted(&self, first: usize, span: i64, passes: impl Fn(&Look) -> bool) -> bool {
        let (looks, now) = (&self.looks, self.looks[self.looks.len() - 1].time);
        (first..looks.len())
            .any(|at| looks[at].time <= now - span && looks[at..].iter().all(&passes))
    }

    /// Whether the alarm that stands has risen to a severity that it had reached before.
    fn hovers(&self) -> bool {
        let own = self.changes.rsplit(|it| it.1 == Severity::Cleared).next().unwrap();
        (1..own.len())
            .any(|at| own[at - 1].1 < own[at].1 && own[..at].iter().any(|it| it.1 >= own[at].1))
    }

    fn verdict(&self, rule: &Rule, now: i64) -> Severity {
        let holds =
            |level: &Severity| self.has_lasted(0, rule.hold, |it| it.levels[level] == Some(true));
        let reached = rule.levels.keys().copied().filter(holds).max().unwrap_or(Severity::Cleared);
        let Some(&(changed, severity, first)) = self.changes.last() else { return reached };
        let is_cool = now - changed >= rule.cooldown;
        let floor = |look: &Look| {
            let possible = look.levels.iter().filter(|it| *it.1 != Some(false)).map(|it| *it.0);
            possible.max().unwrap_or(*rule.levels.keys().next().unwrap())
        };
        let is_lower = |look: &Look| {
            floor(look) < severity && !(self.hovers() && look.near.contains(&severity))
        };
        if severity == Severity::Cleared {
            if is_cool { reached } else { severity }
        } else if self.has_lasted(first, rule.clear_hold, |look| look.is_clear) {
            Severity::Cleared
        } else if is_cool && self.has_lasted(first, rule.hold, is_lower) {
            floor(self.looks.last().unwrap())
        } else {
            reached.max(severity)
        }
    }
}

impl Rule {
    /// No series may have two rows in one instant.
    pub fn run(&self, instants: &[(i64, Vec<Row>)]) -> Vec<Change> {
        let (mut world, mut changes) = (World::new(), Vec::new());
        for (now, rows) in instants {
            self.wait(&mut world, *now, &mut changes);
            let sampled = self.take(&mut world, *now, rows, &mut changes);
            let tests = || self.levels.values().chain(&self.clear);
            let own: Vec<_> = world.keys().filter(|it| it.0 == OWN).cloned().collect();
            for key @ (_, tags) in &own {
                let concerns = |(metric, other): &(&str, Tags)| {
                    (*metric == OWN || tests().any(|test| test.reads(metric)))
                        && partner(&world, metric, tags).is_some_and(|it| it.0 == other)
                };
                if !sampled.iter().any(concerns) {
                    continue;
                }
                let truth = |test: &Test| test.truth(&world, tags, *now, self.max_age);
                let levels: BTreeMap<_, _> =
                    self.levels.iter().map(|(at, it)| (*at, truth(it))).collect();
                let is_clear = match &self.clear {
                    Some(clear) => {
                        truth(clear) == Some(true) && levels.values().all(|it| *it != Some(true))
                    }
                    None => levels.values().all(|it| *it == Some(false)),
                };
                let is_near =
                    |test: &Test| test.eased(self).and_then(|it| truth(&it)) == Some(true);
                let near = self.levels.iter().filter(|it| is_near(it.1)).map(|it| *it.0).collect();
                let instance = world.get_mut(key).unwrap();
                if sampled.contains(key) && std::mem::take(&mut instance.is_silent) {
                    changes.push((*now, tags.clone(), true, Severity::Cleared));
                }
                instance.looks.push(Look { time: *now, levels, is_clear, near });
                let severity = instance.verdict(self, *now);
                if severity != instance.severity() {
                    instance.changes.push((*now, severity, instance.looks.len()));
                    changes.push((*now, tags.clone(), false, severity));
                }
            }
        }
        changes
    }

    /// What happens before `now` for lack of samples.
    fn wait(&self, world: &mut World, now: i64, changes: &mut Vec<Change>) {
        world.retain(|key, instance| {
            let end = instance.vacated.map(|time| time + self.max_age).filter(|end| *end < now);
            let silence = self.silence.map(|span| instance.samples.last().unwrap().0 + span);
            if let Some(time) = silence.filter(|time| key.0 == OWN && *time < end.unwrap_or(now))
                && !std::mem::replace(&mut instance.is_silent, true)
            {
                changes.push((time, key.1.clone(), true, Severity::Indeterminate));
            }
            end.inspect(|end| dismiss(&key.1, instance, *end, changes)).is_none()
        });
    }

    /// Returns the instances that have a new sample.
    fn take(
        &self,
        world: &mut World,
        now: i64,
        rows: &[Row],
        changes: &mut Vec<Change>,
    ) -> Vec<(&'static str, Tags)> {
        let mut touched = Vec::new();
        for Row { metric, tags, value } in rows {
            let mut key = (*metric, tags.clone());
            key.1.retain(|name, _| self.rollup.is_none() || *name == "service");
            let is_touched = match (value, self.rollup) {
                (Some(value), _) => {
                    let instance = world.entry(key.clone()).or_default();
                    instance.members.insert(tags.clone(), (now, *value));
                    instance.vacated = None;
                    true
                }
                (None, None) => {
                    world.remove(&key).inspect(|instance| dismiss(tags, instance, now, changes));
                    false
                }
                (None, Some(function)) => world.get_mut(&key).is_some_and(|instance| {
                    let was_member = instance.members.remove(tags).is_some();
                    if instance.members.is_empty() && function != "count" {
                        instance.vacated.get_or_insert(now);
                    }
                    was_member
                }),
            };
            if is_touched && !touched.contains(&key) {
                touched.push(key);
            }
        }
        touched.retain(|key| {
            let instance = world.get_mut(key).unwrap();
            instance.members.retain(|_, (time, _)| now - *time <= self.max_age);
            let values: Vec<_> = instance.members.values().map(|it| it.1).collect();
            let value = statistic(self.rollup.unwrap_or("sum"), &values);
            value.inspect(|value| instance.samples.push((now, *value))).is_some()
        });
        touched
    }
}

fn dismiss(tags: &Tags, instance: &Instance, now: i64, changes: &mut Vec<Change>) {
    for (is_silence, stands) in
        [(true, instance.is_silent), (false, instance.severity() != Severity::Cleared)]
    {
        changes.extend(stands.then(|| (now, tags.clone(), is_silence, Severity::Cleared)));
    }
}

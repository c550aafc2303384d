//! A rule, as the engine and the agent use it. `rules` reads it from a file.

use std::borrow::Cow;
use std::time::Duration;

use saf_model::{ClassId, EventType, Name, ProbableCause, Severity};

use crate::condition::{Condition, Operand};
use crate::labels::Labels;
use crate::measure::{Measure, Selector};
use crate::program::Program;
use crate::template::Template;

/// What stands in a template for a label that an instance does not have.
pub const UNKNOWN: &str = "unknown";

#[derive(Debug, Clone, PartialEq)]
pub struct Rule {
    pub name: String,
    pub measure: Measure,
    /// What its conditions read. The first is `value`.
    pub operands: Vec<Operand>,
    /// At least one, by rising severity.
    pub levels: Vec<Level>,
    /// Without one, the alarm clears when every level's condition is false.
    pub clear: Option<Condition>,
    /// How long a level's condition must hold, or fail, before the severity follows it.
    pub hold: Duration,
    pub clear_hold: Duration,
    /// How long after a change the alarm is neither raised anew nor lowered.
    pub cooldown: Duration,
    /// How long a sample is its series' value.
    pub max_age: Duration,
    pub silence: Silence,
    pub interval: Duration,
    pub adaptation: Option<Adaptation>,
    pub object: Option<Template>,
    pub text: Option<Template>,
    pub class: ClassId,
    pub event_type: EventType,
    pub cause: ProbableCause,
    pub actions: Actions,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Level {
    pub severity: Severity,
    pub condition: Condition,
}

/// When a lack of samples is an alarm of its own.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Silence {
    /// When the whole metric is missing, which the agent sees to.
    OfMetric,
    /// Also when one instance has had no sample for this long.
    OfInstance(Duration),
    Never,
}

/// What adaptive sampling needs to know.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Adaptation {
    /// The share of violations that may be missed.
    pub allowance: f64,
    /// The longest time between samples, in intervals.
    pub max_stride: u32,
    /// 1 if high values are violations, and -1 if low ones are.
    pub direction: f64,
    /// The threshold that is crossed first.
    pub threshold: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Actions {
    pub raise: Option<Program>,
    pub change: Option<Program>,
    pub clear: Option<Program>,
    pub timeout: Duration,
}

impl Rule {
    /// Its own, and then those of the other metrics in its conditions.
    pub fn selectors(&self) -> impl Iterator<Item = &Selector> {
        let others = self.operands.iter().filter_map(|operand| operand.other.as_ref());
        [&self.measure.selector].into_iter().chain(others)
    }

    /// Whether the value is past a severity's threshold, or short of it by less than the gap
    /// between the lowest threshold and that of `clear`. All three must be of one operand.
    pub fn is_near(&self, severity: Severity, operands: &[f64]) -> bool {
        let is_near = || {
            let level = self.levels.iter().find(|level| level.severity == severity)?;
            let (operand, (relation, line)) = level.condition.as_threshold()?;
            let line_of =
                |it: &Condition| Some(it.as_threshold().filter(|it| it.0 == operand)?.1.1);
            let gap = line_of(&self.levels[0].condition)? - line_of(self.clear.as_ref()?)?;
            Some(relation.direction()? * (line - operands[operand]) < gap.abs())
        };
        is_near() == Some(true)
    }

    /// The name of what an instance's alarms are about.
    pub fn object(&self, labels: &Labels, node: &str) -> String {
        let mut object = match &self.object {
            Some(template) => template.render(|name, before| {
                let value = self.fill(name, labels, node);
                // Elsewhere, a label may be a whole distinguished name.
                if before.ends_with('=') { rdn_value(value) } else { value.into() }
            }),
            None => {
                let metric = ("metric", &*self.measure.selector.metric);
                let node = labels.get("node").is_none().then_some(("node", node));
                let parts = [metric].into_iter().chain(labels.iter()).chain(node);
                let parts = parts.map(|(name, value)| format!("{name}={}", rdn_value(value)));
                parts.collect::<Vec<_>>().join(",")
            }
        };
        object.truncate(object.floor_char_boundary(Name::MAX_LEN));
        object
    }

    /// What stands for `{name}`.
    pub fn fill<'a>(&'a self, name: &str, labels: &'a Labels, node: &'a str) -> &'a str {
        labels.get(name).unwrap_or(match name {
            "node" => node,
            "rule" => &self.name,
            "metric" => &self.measure.selector.metric,
            _ => UNKNOWN,
        })
    }

    /// The labels that its object is made of.
    pub fn object_labels(&self) -> impl Iterator<Item = &str> {
        let names = self.object.iter().flat_map(Template::names);
        names.filter(|name| !matches!(*name, "node" | "rule" | "metric"))
    }
}

/// Keeps a value within one part of a distinguished name.
pub fn rdn_value(value: &str) -> Cow<'_, str> {
    match value.contains([',', '\\']) {
        true => value.replace('\\', r"\\").replace(',', r"\,").into(),
        false => value.into(),
    }
}

//! What the engine puts out: a raise, a change or a clear, with what led to it.

use std::borrow::Cow;
use std::fmt::Write;
use std::sync::Arc;
use std::time::Duration;

use saf_model::Severity;
use saf_model::units::Span;

use super::history::Point;
use crate::labels::Labels;
use crate::moment::Moment;
use crate::rule::Rule;
use crate::sample::Rounded;

/// Of the alarm about an instance that has no samples: nobody knows how bad things are.
pub const SILENCE_SEVERITY: Severity = Severity::Indeterminate;

#[derive(Debug, Clone)]
pub struct Event {
    pub time: Moment,
    pub rule: Arc<Rule>,
    pub labels: Labels,
    pub subject: Subject,
    pub before: Severity,
    pub severity: Severity,
    pub reason: Reason,
    /// The latest samples, oldest first.
    pub samples: Vec<Point>,
}

/// Which of an instance's two alarms is meant.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Subject {
    Threshold,
    Silence,
}

#[derive(Debug, Clone)]
pub enum Reason {
    Judged(Verdict),
    /// What was measured no longer exists.
    Gone,
    Silent(Duration),
    Heard,
}

#[derive(Debug, Clone)]
pub struct Verdict {
    /// The value of each of the rule's operands.
    pub operands: Vec<f64>,
    /// The condition, in words.
    pub grounds: String,
    /// The two sides of the comparison that decided.
    pub observed: f64,
    pub threshold: f64,
    /// How far from the threshold the alarm clears.
    pub hysteresis: f64,
    pub armed: Moment,
}

impl Verdict {
    /// A clear names the threshold of the lowest level.
    pub(super) fn new(rule: &Rule, severity: Severity, operands: &[f64], armed: Moment) -> Self {
        let level = rule.levels.iter().find(|level| level.severity == severity);
        let condition = &level.unwrap_or(&rule.levels[0]).condition;
        let decider = condition.decider(operands);
        let threshold = decider.right.value(operands);
        let way_back = rule.clear.as_ref().map(|clear| clear.decider(operands));
        let way_back = way_back.filter(|it| it.left == decider.left);
        let gap = way_back.map(|it| (it.right.value(operands) - threshold).abs());
        let grounds = match (&rule.clear, condition.holds(operands)) {
            (Some(clear), _) if severity == Severity::Cleared => clear.text.clone(),
            (_, Some(true)) => condition.text.clone(),
            _ if severity == Severity::Cleared => format!("no longer {}", condition.text),
            _ => "not yet clear".into(),
        };
        Self {
            operands: operands.to_vec(),
            grounds,
            observed: decider.left.value(operands),
            threshold,
            hysteresis: gap.filter(|gap| gap.is_finite()).unwrap_or(0.0),
            armed,
        }
    }
}

impl Event {
    /// `raise`, `change` or `clear`.
    pub fn kind(&self) -> &'static str {
        match (self.before, self.severity) {
            (Severity::Cleared, _) => "raise",
            (_, Severity::Cleared) => "clear",
            _ => "change",
        }
    }

    pub fn verdict(&self) -> Option<&Verdict> {
        match &self.reason {
            Reason::Judged(verdict) => Some(verdict),
            _ => None,
        }
    }

    /// What happened, for people.
    pub fn text(&self, node: &str) -> String {
        let (rule, labels) = (&*self.rule, &self.labels);
        let series = format!("{}: {}{labels}", rule.name, rule.measure);
        match (&self.reason, &rule.text) {
            (Reason::Gone, _) => format!("{series} no longer exists"),
            (Reason::Silent(span), _) => format!("{series} has had no sample for {}", Span(*span)),
            (Reason::Heard, _) => format!("{series} has samples again"),
            (Reason::Judged(verdict), Some(template)) if self.severity != Severity::Cleared => {
                let number = |number| Cow::from(Rounded(number).to_string());
                template.render(|name, _| match name {
                    "value" => number(verdict.operands[0]),
                    "observed" => number(verdict.observed),
                    "threshold" => number(verdict.threshold),
                    _ => rule.fill(name, labels, node).into(),
                })
            }
            (Reason::Judged(Verdict { operands, grounds, .. }), _) => {
                let mut text = format!("{series} is {}", Rounded(operands[0]));
                for (operand, value) in rule.operands.iter().zip(operands).skip(1) {
                    let _ = write!(text, ", {} is {}", operand.text, Rounded(*value));
                }
                format!("{text} ({grounds})")
            }
        }
    }
}

//! The alarm of one rule for one instance: when it is raised, changed and cleared.
//!
//! Only an alarm that is not raised can be raised, and only one that is can be cleared, so the two
//! take turns. A condition that is not known interrupts every wait and changes nothing.
//!
//! The severity follows the conditions exactly until it rises to where it has been before. The
//! value is then taken to hover, and must fall well short of a threshold to lower the alarm.

use std::time::Duration;

use saf_model::Severity;

use super::volley::Volley;
use crate::condition::{Operand, Reading};
use crate::moment::Moment;
use crate::rule::Rule;

/// One for each severity but `cleared`.
const MAX_LEVELS: usize = 5;

#[derive(Debug)]
pub struct Instance {
    pub severity: Severity,
    /// When it last became able to raise.
    pub armed: Moment,
    pub is_silent: bool,
    /// The alarm is older than its samples, so a window that is not yet full cannot speak against it.
    pub is_adopted: bool,
    pub volley: Volley,
    /// The highest severity since the raise.
    peak: Severity,
    hovers: bool,
    /// When the cool-down ends.
    cool: Moment,
    levels: [Streak; MAX_LEVELS],
    clearing: Streak,
    easing: Streak,
}

/// Since when something has been true each time that it was looked at.
#[derive(Debug, Clone, Copy, Default)]
struct Streak(Option<Moment>);

impl Streak {
    /// Takes one more look, and says whether it has now lasted for `span`.
    fn lasts(&mut self, is_true: bool, now: Moment, span: Duration) -> bool {
        self.0 = is_true.then(|| self.0.unwrap_or(now));
        self.0.is_some_and(|since| since + span <= now)
    }
}

impl Instance {
    pub fn new(armed: Moment) -> Self {
        Self {
            severity: Severity::Cleared,
            armed,
            is_silent: false,
            is_adopted: false,
            volley: Volley::default(),
            peak: Severity::Cleared,
            hovers: false,
            cool: Moment::FIRST,
            levels: Default::default(),
            clearing: Streak::default(),
            easing: Streak::default(),
        }
    }

    pub fn is_raised(&self) -> bool {
        self.severity != Severity::Cleared
    }

    /// Moves on to the severity that the operands call for. The samples began at `born`.
    pub fn judge(&mut self, rule: &Rule, operands: &[f64], born: Moment, now: Moment) {
        let whole =
            self.is_adopted.then(|| without_unfilled_windows(rule, operands, now.since(born)));
        let (mut reached, mut any_true) = (Severity::Cleared, false);
        // The highest severity whose condition is not known to be false.
        let mut possible = Severity::Cleared;
        for (level, streak) in rule.levels.iter().zip(&mut self.levels) {
            let truth = level.condition.holds(operands);
            any_true |= truth == Some(true);
            if whole.as_ref().map_or(truth, |it| level.condition.holds(it)) != Some(false) {
                possible = level.severity;
            }
            if streak.lasts(truth == Some(true), now, rule.hold) {
                reached = level.severity;
            }
        }
        let is_cool = self.cool <= now;
        let next = if self.is_raised() {
            let operands = whole.as_deref().unwrap_or(operands);
            let is_clear = match &rule.clear {
                Some(clear) => !any_true && clear.holds(operands) == Some(true),
                None => possible == Severity::Cleared,
            };
            let clears = self.clearing.lasts(is_clear, now, rule.clear_hold);
            let lower = possible.max(rule.levels[0].severity);
            let lingers = self.hovers && rule.is_near(self.severity, operands);
            let eases = self.easing.lasts(lower < self.severity && !lingers, now, rule.hold);
            match () {
                () if clears => Severity::Cleared,
                () if eases && is_cool => lower,
                () => reached.max(self.severity),
            }
        } else if is_cool {
            reached
        } else {
            Severity::Cleared
        };
        if next != self.severity {
            self.is_adopted &= next != Severity::Cleared;
            let peak = self.peak.max(self.severity);
            (self.peak, self.hovers) = match next {
                Severity::Cleared => (next, false),
                _ => (peak, self.hovers || (self.severity < next && next <= peak)),
            };
            (self.severity, self.cool) = (next, now + rule.cooldown);
            (self.clearing, self.easing) = Default::default();
        }
    }
}

/// The operands, with each window that is longer than `age` unknown.
fn without_unfilled_windows(rule: &Rule, operands: &[f64], age: Duration) -> Vec<f64> {
    let known = |(operand, value): (&Operand, &f64)| match operand.reading {
        Reading::Over(window) if window.span > age => f64::NAN,
        _ => *value,
    };
    rule.operands.iter().zip(operands).map(known).collect()
}

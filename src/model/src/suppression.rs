//! Rules that keep floods of minor notifications out of the service (NTF section 3.16).

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Acknowledgement, Error, Filter, Notification, Result};

/// Drops the notifications that its filter passes: all of them, or those beyond an allowance.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Suppression {
    /// What operators call the rule.
    pub name: String,
    /// What it applies to. It cannot name either alarm type.
    pub filter: Filter,
    /// `None` for a static rule, which lets nothing through.
    pub allowance: Option<Allowance>,
}

/// How often one situation (a class, an event type and an object) may be reported.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Allowance {
    /// The notifications that pass in each interval.
    pub count: u32,
    /// The interval, which starts with the first notification that passes.
    pub interval: Duration,
}

impl Suppression {
    /// The most rules in force at once.
    pub const MAX_RULES: usize = 128;
    /// The most values in one rule's filter. Every producer holds a copy of the rules.
    pub const MAX_VALUES: usize = 64;

    /// Whether any rule may drop `notification`.
    #[inline]
    pub fn may_drop(notification: &Notification) -> bool {
        !notification.kind().is_alarm() && notification.header.class != Acknowledgement::CLASS
    }

    /// Checks the name, the filter and the allowance.
    pub fn validate(&self) -> Result<()> {
        let plain = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        if !(1..=64).contains(&self.name.len()) || !self.name.chars().all(plain) {
            return Err(Error::invalid(format!(
                "{:?} is not a rule name: use 1 to 64 letters, digits, '-', '_' or '.'",
                self.name
            )));
        }
        self.filter.validate()?;
        crate::error::at_most("values in a rule", self.filter.weight(), Self::MAX_VALUES)?;
        if self.filter.kinds.iter().any(|part| part.kind().is_alarm()) {
            return Err(Error::invalid("alarms and security alarms cannot be suppressed"));
        }
        if self.allowance.is_some_and(|allowed| allowed.count == 0 || allowed.interval.is_zero()) {
            return Err(Error::invalid("a rule's limit and interval must be above zero"));
        }
        Ok(())
    }
}

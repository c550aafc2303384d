//! Watches over the metrics that are pushed, which have no source that could fail.
//!
//! A metric that nobody has pushed for a while gets an alarm. A rule with a `silence` of its own
//! has the engine raise one for each instance, and needs this only while it has no instance.

use std::collections::HashMap;
use std::time::Duration;

use saf_model::Severity;
use saf_model::units::Span;

use super::alarm::{Author, Identity};
use super::ledger::Ledger;
use crate::engine::{Engine, SILENCE_SEVERITY};
use crate::moment::Moment;
use crate::rule::Silence;
use crate::rules::RuleSet;

const USUAL_SILENCE: Duration = Duration::from_secs(600);

#[derive(Default)]
pub struct Vigil(HashMap<String, Watch>);

struct Watch {
    alarm: Identity,
    /// The shortest silence that a rule allows while there is no instance, and while there is.
    allowed: [Option<Duration>; 2],
    has_instance: bool,
    heard: Moment,
    is_raised: bool,
}

impl Vigil {
    /// Follows new rules.
    pub fn keep(&mut self, set: &RuleSet, author: &Author, ledger: &Ledger, now: Moment) {
        let old = std::mem::take(&mut self.0);
        for rule in &set.rules {
            for (index, selector) in rule.selectors().enumerate() {
                let allowed = match rule.silence {
                    _ if set.source_of(&selector.metric).is_some() => continue,
                    Silence::Never => continue,
                    Silence::OfMetric => [Some(USUAL_SILENCE); 2],
                    Silence::OfInstance(span) => [Some(span), (index > 0).then_some(span)],
                };
                let watch = self.0.entry(selector.metric.clone()).or_insert_with_key(|metric| {
                    let alarm = author.of_metric(metric);
                    let heard = old.get(metric).map_or(now, |watch| watch.heard);
                    Watch {
                        is_raised: ledger.is_raised(&alarm),
                        alarm,
                        allowed,
                        has_instance: false,
                        heard,
                    }
                });
                watch.allowed =
                    [0, 1].map(|it| watch.allowed[it].into_iter().chain(allowed[it]).min());
            }
        }
    }

    pub fn has(&self, alarm: &Identity) -> bool {
        self.0.values().any(|watch| watch.alarm == *alarm)
    }

    pub fn hear(&mut self, metric: &str, now: Moment, ledger: &mut Ledger) {
        let Some(watch) = self.0.get_mut(metric) else { return };
        (watch.heard, watch.has_instance) = (now, true);
        if std::mem::take(&mut watch.is_raised) {
            ledger.set(&watch.alarm, Severity::Cleared, &format!("{metric} is pushed again"));
        }
    }

    pub fn deadline(&self) -> Option<Moment> {
        self.0.values().filter_map(|watch| Some(watch.heard + watch.patience()?)).min()
    }

    pub fn tick(&mut self, now: Moment, engine: &Engine, ledger: &mut Ledger) {
        for (metric, watch) in &mut self.0 {
            let overdue = |watch: &Watch| watch.patience().filter(|it| watch.heard + *it <= now);
            // It may have instances that were adopted, or that outlived a reload.
            if overdue(watch).is_some() && engine.instances(metric).next().is_some() {
                watch.has_instance = true;
            }
            if let Some(span) = overdue(watch) {
                watch.is_raised = true;
                let text = format!("nothing has pushed {metric} for {}", Span(span));
                ledger.set(&watch.alarm, SILENCE_SEVERITY, &text);
            }
        }
    }
}

impl Watch {
    fn patience(&self) -> Option<Duration> {
        self.allowed[usize::from(self.has_instance)].filter(|_| !self.is_raised)
    }
}

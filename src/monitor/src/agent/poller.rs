//! When a source is read, and what its readings say about its health.
//!
//! A sample has the time at which its reading was due, so `for = "30s"` is met by the reading 30
//! seconds later and not, for a millisecond's delay, by the next.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use saf_model::Severity;
use saf_model::units::Span;

use super::alarm::Identity;
use super::ledger::Ledger;
use crate::engine::{Engine, Uptake};
use crate::measure::Selector;
use crate::moment::Moment;
use crate::rule::{Rule, Silence};
use crate::sample::{Observation, Sample, Series};
use crate::source::{Kind, Reading, Source, Wish, Worker};

/// A reading that starts later than this has its true time.
const PUNCTUAL: Duration = Duration::from_millis(100);
/// How long after its timeout a reading counts as hung.
const GRACE: Duration = Duration::from_secs(2);
/// Back-off ends here, or at the interval if that is longer.
const MAX_BACK_OFF: Duration = Duration::from_secs(60);

pub struct Poller {
    pub source: Source,
    pub alarm: Identity,
    worker: Worker,
    wish: Arc<Wish>,
    metrics: HashSet<String>,
    /// What must be in every reading.
    expected: Vec<Selector>,
    state: State,
    /// In a row.
    failures: u32,
    /// Good ones, since the rules were applied.
    readings: u32,
    /// The series of the last good reading.
    listed: HashSet<Series>,
}

#[derive(Clone, Copy)]
enum State {
    Resting {
        due: Moment,
    },
    /// It is stale if the rules have changed since.
    Reading {
        time: Moment,
        hung: Option<Moment>,
        is_stale: bool,
    },
}

impl Poller {
    pub fn new(source: Source, alarm: Identity, worker: Worker) -> Self {
        let (wish, metrics, expected, listed) = Default::default();
        let state = State::Resting { due: Moment::FIRST };
        Self {
            source,
            alarm,
            worker,
            wish,
            metrics,
            expected,
            state,
            failures: 0,
            readings: 0,
            listed,
        }
    }

    /// Follows new rules, with a reading at once.
    pub fn serve(&mut self, rules: &[Arc<Rule>], engine: &Engine) {
        let mut wish = Wish::default();
        self.expected.clear();
        // That no process fits a pattern is a fact like any other.
        let may_be_empty = matches!(self.source.kind, Kind::Processes(_));
        for rule in rules {
            for selector in rule.selectors().filter(|it| self.source.gives(&it.metric)) {
                if !wish.selectors.contains(selector) {
                    wish.selectors.push(selector.clone());
                }
                if !may_be_empty
                    && rule.silence != Silence::Never
                    && !self.expected.contains(selector)
                {
                    self.expected.push(selector.clone());
                }
            }
        }
        self.metrics = wish.selectors.iter().map(|it| it.metric.clone()).collect();
        wish.known = self.metrics.iter().flat_map(|it| engine.instances(it)).cloned().collect();
        (self.wish, self.readings) = (wish.into(), 0);
        match &mut self.state {
            State::Resting { due } => *due = Moment::FIRST,
            State::Reading { is_stale, .. } => *is_stale = true,
        }
    }

    pub fn deadline(&self) -> Option<Moment> {
        match self.state {
            State::Resting { due } => Some(due),
            State::Reading { hung, .. } => hung,
        }
    }

    /// Starts a reading that is due, or tells of one that hangs.
    pub fn tick(&mut self, now: Moment, ledger: &mut Ledger) {
        match &mut self.state {
            State::Resting { due } if *due <= now => {
                let time = if now <= *due + PUNCTUAL { *due } else { now };
                let hung = Some(now + self.source.timeout + GRACE);
                self.state = State::Reading { time, hung, is_stale: false };
                self.worker.ask(&self.wish);
            }
            State::Reading { hung, .. } if hung.is_some_and(|hung| hung <= now) => {
                *hung = None;
                let reason = format!("it has not answered within {}", Span(self.source.timeout));
                self.report(Some(reason), ledger);
            }
            _ => {}
        }
    }

    /// Takes the outcome of a reading, and plans the next.
    pub fn finish(
        &mut self,
        outcome: Result<Reading, String>,
        now: Moment,
        engine: &mut Engine,
        ledger: &mut Ledger,
    ) {
        let State::Reading { time, hung, is_stale } = self.state else { return };
        if is_stale {
            self.state = State::Resting { due: now };
            return;
        }
        self.failures = if outcome.is_ok() { 0 } else { self.failures.saturating_add(1) };
        let trouble = outcome.map_or_else(Some, |Reading { samples, trouble }| {
            engine.advance(if hung.is_some() { time } else { now });
            let lack = self.record(samples, engine);
            trouble.or(lack)
        });
        self.report(trouble, ledger);
        let period = engine.period(&self.metrics).unwrap_or(self.source.interval);
        let due = match self.failures {
            0 => time + period,
            failures => now + (period * (1 << failures.min(16))).min(MAX_BACK_OFF.max(period)),
        };
        self.state = State::Resting { due: due.max(now) };
    }

    /// Returns what the reading lacks.
    fn record(&mut self, samples: Vec<Sample>, engine: &mut Engine) -> Option<String> {
        let mut listed = HashSet::with_capacity(self.listed.len());
        let mut is_refused = false;
        for Sample { series, observation } in samples {
            // Only the host lists what it has no value for yet. From others, that is silence.
            let is_blank = matches!(observation, Observation::Value(value) if !value.is_finite());
            if self.metrics.contains(&series.metric) && (!is_blank || self.source.is_of_host()) {
                is_refused |= engine.record(&series, observation) == Uptake::Refused;
                listed.insert(series);
            }
        }
        let ending =
            if self.source.is_of_host() { Observation::Gone } else { Observation::Missing };
        self.listed.difference(&listed).for_each(|series| _ = engine.record(series, ending));
        self.listed = listed;
        // A share of the processor takes two readings.
        self.readings = self.readings.saturating_add(1);
        if self.readings >= 2 {
            engine.recount(&self.metrics);
        }
        if self.readings == 2 && self.source.is_of_host() {
            engine.end_unheard(&self.metrics, &self.listed);
        }
        engine.settle();
        if is_refused {
            return Some("there is no room for all of its series".into());
        }
        let lacks = |it: &&Selector| !self.listed.iter().any(|series| it.selects(series));
        self.expected.iter().find(lacks).map(|selector| format!("it gives no {selector}"))
    }

    fn report(&self, trouble: Option<String>, ledger: &mut Ledger) {
        let (severity, news) = match trouble {
            Some(reason) => (Severity::Major, format!("fails: {reason}")),
            None => (Severity::Cleared, "works again".into()),
        };
        ledger.set(&self.alarm, severity, &format!("the source {} {news}", self.source.name));
    }
}

//! The engine: samples and the time go in, and raises, changes and clears come out. It does no
//! I/O and reads no clock, so `replay` and the agent run the very same thing.
//!
//! Time passes in instants. All the samples of an instant are recorded before any rule is judged,
//! so a condition across metrics, or a roll-up, never sees half of a reading.
//!
//! Samples are kept in [`Feed`]s, which rules share, and each rule has a [`Judge`]. A source of
//! sums across nodes would be one more kind of feed.

mod event;
mod feed;
mod history;
mod instance;
mod intake;
mod join;
mod judge;
#[cfg(test)]
mod tests;
mod volley;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use saf_model::Severity;

pub use event::{Event, SILENCE_SEVERITY, Subject, Verdict};
use feed::{Feed, Slot, Track};
pub use history::Point;
pub use intake::Uptake;
use intake::{Room, Route};
use join::Join;
use judge::Judge;

use crate::labels::Labels;
use crate::moment::Moment;
use crate::rule::{Rule, Silence};
use crate::sample::Series;

#[derive(Debug)]
pub struct Engine {
    now: Moment,
    /// Counts the instants, since two can have the same time.
    instant: u64,
    feeds: Vec<Feed>,
    joins: Vec<Join>,
    judges: Vec<Judge>,
    /// Remembers which feeds a series goes to, so that selectors are tried once.
    routes: HashMap<Series, Route>,
    room: Room,
    /// No silence begins and no vacant roll-up ends until after this.
    deadline: Option<Moment>,
    out: Output,
}

#[derive(Debug, Default)]
struct Output {
    events: Vec<Event>,
    warnings: Vec<String>,
    /// Every warning so far. None names an instance, so the rules bound their number.
    given: HashSet<String>,
}

impl Output {
    fn warn(&mut self, warning: String) {
        if !self.given.contains(&warning) {
            self.given.insert(warning.clone());
            self.warnings.push(warning);
        }
    }
}

impl Engine {
    pub fn new(rules: &[Arc<Rule>], now: Moment) -> Self {
        let (mut feeds, mut joins) = (Vec::new(), Vec::new());
        let judge = |rule: &Arc<Rule>| Judge::new(rule.clone(), &mut feeds, &mut joins);
        let judges = rules.iter().map(judge).collect();
        let (routes, room, out) = Default::default();
        Self { now, instant: 1, feeds, joins, judges, routes, room, deadline: None, out }
    }

    /// Changes the rules. Samples stay, and so does the state of each rule that is the same. The
    /// others start with no alarms, and can [`adopt`](Self::adopt) those that they had.
    pub fn reload(&mut self, rules: &[Arc<Rule>], now: Moment) {
        self.settle();
        let old = std::mem::replace(self, Self::new(rules, self.now.max(now)));
        (self.out.events, self.deadline) = (old.out.events, Some(self.now));
        for old in old.feeds {
            if let Some(feed) = self.feeds.iter_mut().find(|it| it.measure == old.measure) {
                feed.inherit(old);
                feed.iter().for_each(|(_, track)| self.room.take(track));
            }
        }
        for old in old.judges {
            if let Some(judge) = self.judges.iter_mut().find(|it| it.rule == old.rule) {
                judge.inherit(old);
            }
        }
        for join in &mut self.joins {
            self.feeds[join.from].iter().for_each(|(slot, _)| join.seek(&self.feeds, slot));
        }
    }

    /// Ends the present instant and begins one at `now`. Time does not go back.
    pub fn advance(&mut self, now: Moment) {
        self.settle();
        self.now = self.now.max(now);
        if self.deadline.is_some_and(|deadline| deadline < self.now) {
            self.keep_deadlines();
        }
    }

    /// When [`advance`](Self::advance) should be called, even if there is no sample.
    pub fn deadline(&self) -> Option<Moment> {
        self.deadline.map(|deadline| deadline + Duration::from_nanos(1))
    }

    /// Ends the present instant, and gives all that has happened since the last call.
    pub fn events(&mut self) -> Vec<Event> {
        self.settle();
        std::mem::take(&mut self.out.events)
    }

    /// What the author of the rules should know. Each is given once.
    pub fn warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.out.warnings)
    }

    /// Takes an alarm of the rule with this index as raised. Returns false if the rule could
    /// never clear it.
    pub fn adopt(
        &mut self,
        rule: usize,
        labels: &Labels,
        subject: Subject,
        severity: Severity,
    ) -> bool {
        let Judge { rule: ref own, feed, .. } = self.judges[rule];
        let is_selected = own.measure.rollup.is_some() || own.measure.selector.admits(labels);
        let listens = matches!(own.silence, Silence::OfInstance(_));
        if !is_selected || (subject == Subject::Silence && !listens) {
            return false;
        }
        let slot = self.feeds[feed].find(labels).unwrap_or_else(|| self.begin(feed, labels));
        let track = &self.feeds[feed][slot];
        let instance = self.judges[rule].instance_mut(slot, track);
        match subject {
            Subject::Threshold => {
                instance.severity = severity;
                instance.is_adopted |= track.history.len() == 0;
            }
            Subject::Silence => instance.is_silent = true,
        }
        self.deadline = Some(self.deadline.map_or(self.now, |it| it.min(self.now)));
        true
    }

    /// Ends the adopted instances of these metrics that have had no sample, and that none of the
    /// series which exist belongs to.
    pub fn end_unheard(&mut self, metrics: &HashSet<String>, existing: &HashSet<Series>) {
        self.settle();
        for feed in 0..self.feeds.len() {
            let measure = &self.feeds[feed].measure;
            if metrics.contains(&measure.selector.metric) {
                let selected = existing.iter().filter(|series| measure.selector.selects(series));
                let alive: HashSet<_> = selected.map(|it| measure.instance(&it.labels)).collect();
                self.end_where(feed, |it| it.history.len() == 0 && !alive.contains(&it.labels));
            }
        }
    }

    /// The labels of a metric's instances.
    pub fn instances(&self, metric: &str) -> impl Iterator<Item = &Labels> {
        let feeds = self.feeds.iter().filter(move |feed| feed.measure.selector.metric == metric);
        feeds.flat_map(|feed| feed.iter().map(|(_, track)| &track.labels))
    }

    /// How long the rules can do without the next samples of these metrics.
    pub fn period(&self, metrics: &HashSet<String>) -> Option<Duration> {
        let uses = |it: &&Judge| it.rule.selectors().any(|it| metrics.contains(&it.metric));
        let period = |judge: &Judge| {
            let tracks = judge.rule.adaptation.iter().flat_map(|_| self.feeds[judge.feed].iter());
            tracks.map(|(slot, _)| judge.period(slot)).min().unwrap_or(judge.rule.interval)
        };
        self.judges.iter().filter(uses).map(period).min()
    }

    /// Whether adaptive sampling would leave out a sample of this series in the present instant.
    pub fn would_skip(&mut self, series: &Series) -> bool {
        let feeds = self.route(series).feeds.clone();
        let rests = |&index: &usize| {
            let feed = &self.feeds[index];
            let Some(slot) = feed.find(&feed.measure.instance(&series.labels)) else {
                return false;
            };
            let rests = |judge: &Judge| {
                let period = judge.period(slot);
                period > judge.rule.interval && self.now < feed[slot].heard + period
            };
            self.joins.iter().all(|join| join.to != index)
                && self.judges.iter().filter(|judge| judge.feed == index).all(rests)
        };
        !feeds.is_empty() && feeds.iter().all(rests)
    }

    /// Ends the present instant: judges the rules that it has news for.
    pub fn settle(&mut self) {
        self.instant += 1;
        if self.feeds.iter().all(|feed| feed.touched.is_empty()) {
            return;
        }
        (0..self.feeds.len()).for_each(|feed| self.roll_up(feed));
        for judge in &mut self.judges {
            judge.review(&mut self.feeds, &self.joins, self.now, &mut self.out);
            if let Silence::OfInstance(span) = judge.rule.silence
                && !self.feeds[judge.feed].touched.is_empty()
            {
                self.deadline = self.deadline.into_iter().chain([self.now + span]).min();
            }
        }
        for feed in &mut self.feeds {
            while let Some(slot) = feed.touched.pop() {
                feed[slot].is_touched = false;
            }
        }
    }

    /// Lets all that fell due before the present happen, in order and each at its own time.
    fn keep_deadlines(&mut self) {
        let present = self.now;
        while let Some(due) = self.deadline.filter(|due| *due < present) {
            self.now = due;
            let mut next = Vec::new();
            for feed in 0..self.feeds.len() {
                let Some(rollup) = &self.feeds[feed].measure.rollup else { continue };
                let max_age = rollup.max_age;
                let end = |track: &Track| Some(track.vacated? + max_age);
                self.end_where(feed, |track| end(track).is_some_and(|end| end <= due));
                next.extend(self.feeds[feed].iter().filter_map(|(_, track)| end(track)).min());
            }
            let after = due + Duration::from_nanos(1);
            for judge in &mut self.judges {
                next.extend(judge.listen(&self.feeds[judge.feed], after, &mut self.out));
            }
            self.deadline = next.into_iter().min();
        }
        self.now = present;
    }

    fn begin(&mut self, feed: usize, labels: &Labels) -> Slot {
        for Judge { rule, .. } in self.judges.iter().filter(|judge| judge.feed == feed) {
            for label in rule.object_labels().filter(|label| labels.get(label).is_none()) {
                let (name, metric) = (&rule.name, &rule.measure.selector.metric);
                self.out.warn(format!(
                    "rule {name}: the object needs the label {label:?}, which a series of {metric} \
                     does not have"
                ));
            }
        }
        let slot = self.feeds[feed].insert(labels.clone(), self.now);
        self.room.take(&self.feeds[feed][slot]);
        self.joins.iter_mut().for_each(|join| join.added(&self.feeds, feed, slot));
        slot
    }

    fn end(&mut self, feed: usize, slot: Slot) {
        let track = self.feeds[feed].remove(slot);
        self.room.give_back(&track);
        self.joins.iter_mut().for_each(|join| join.removed(&self.feeds, feed, slot));
        for judge in self.judges.iter_mut().filter(|judge| judge.feed == feed) {
            judge.dismiss(slot, &track, self.now, &mut self.out);
        }
    }

    fn end_where(&mut self, feed: usize, is_over: impl Fn(&Track) -> bool) {
        let tracks = self.feeds[feed].iter().filter(|(_, track)| is_over(track));
        let slots: Vec<_> = tracks.map(|(slot, _)| slot).collect();
        slots.into_iter().for_each(|slot| self.end(feed, slot));
    }
}

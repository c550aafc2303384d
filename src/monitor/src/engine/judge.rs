//! One rule at work: where its operands come from, and the state of its instances.
//!
//! Most instances never come near an alarm. Those have no state at all, and cost one pass over the
//! rule's conditions for each sample.

use std::sync::Arc;
use std::time::Duration;

use saf_model::Severity;

use super::Output;
use super::event::{Event, Reason, SILENCE_SEVERITY, Subject, Verdict};
use super::feed::{Feed, Slot, Track};
use super::history::History;
use super::instance::Instance;
use super::join::{Join, Partner};
use crate::condition::Reading;
use crate::measure::Measure;
use crate::moment::Moment;
use crate::rule::{Rule, Silence};

#[derive(Debug)]
pub struct Judge {
    pub rule: Arc<Rule>,
    pub feed: usize,
    /// One for each operand.
    taps: Vec<Tap>,
    /// The joins that the taps use, each once.
    joins: Vec<usize>,
    /// By slot.
    instances: Vec<Option<Box<Instance>>>,
    /// The operands of the instance in hand.
    operands: Vec<f64>,
}

#[derive(Debug, Clone, Copy)]
struct Tap {
    join: Option<usize>,
    part: Part,
}

#[derive(Debug, Clone, Copy)]
enum Part {
    /// The newest sample but so many.
    Sample(usize),
    Window(usize),
}

/// The index of the first item that `is` the wanted one, which is added if there is none.
fn intern<T>(items: &mut Vec<T>, is: impl Fn(&T) -> bool, make: impl FnOnce() -> T) -> usize {
    items.iter().position(is).unwrap_or_else(|| {
        items.push(make());
        items.len() - 1
    })
}

fn feed_of(feeds: &mut Vec<Feed>, measure: &Measure) -> usize {
    intern(feeds, |feed| feed.measure == *measure, || Feed::new(measure.clone()))
}

impl Judge {
    /// Adds the feeds, windows and joins that the rule needs and no earlier one did.
    pub fn new(rule: Arc<Rule>, feeds: &mut Vec<Feed>, joins: &mut Vec<Join>) -> Self {
        let own = feed_of(feeds, &rule.measure);
        let (mut taps, mut used) = (Vec::new(), Vec::new());
        for operand in &rule.operands {
            let join = operand.other.clone().map(|selector| {
                let to = feed_of(feeds, &Measure { selector, rollup: rule.measure.rollup.clone() });
                let join = intern(joins, |it| (it.from, it.to) == (own, to), || Join::new(own, to));
                intern(&mut used, |it| *it == join, || join);
                join
            });
            let windows = &mut feeds[join.map_or(own, |join| joins[join].to)].windows;
            let part = match operand.reading {
                Reading::Latest => Part::Sample(0),
                Reading::Previous => Part::Sample(1),
                Reading::Over(new) => Part::Window(intern(windows, |it| *it == new, || new)),
            };
            taps.push(Tap { join, part });
        }
        let operands = vec![f64::NAN; taps.len()];
        Self { rule, feed: own, taps, joins: used, instances: Vec::new(), operands }
    }

    /// Takes over the state of a judge of the same rule.
    pub fn inherit(&mut self, old: Self) {
        self.instances = old.instances;
    }

    pub fn instance(&self, slot: Slot) -> Option<&Instance> {
        self.instances.get(slot)?.as_deref()
    }

    pub fn instance_mut(&mut self, slot: Slot, track: &Track) -> &mut Instance {
        state(&mut self.instances, slot, track)
    }

    /// How long an instance can do without a sample.
    pub fn period(&self, slot: Slot) -> Duration {
        self.rule.interval * self.instance(slot).map_or(1, |it| it.volley.stride())
    }

    /// Judges each instance for which the present instant has news.
    pub fn review(&mut self, feeds: &mut [Feed], joins: &[Join], now: Moment, out: &mut Output) {
        for index in 0..feeds[self.feed].touched.len() {
            self.judge(feeds[self.feed].touched[index], feeds, joins, now, out);
        }
        let used = || self.joins.iter().map(|join| &joins[*join]);
        if used().all(|join| feeds[join.to].touched.is_empty()) {
            return;
        }
        let has_news = |slot, join: &Join| match join.partner(slot) {
            Partner::One(other) => feeds[join.to][other].is_touched,
            Partner::None | Partner::Several => false,
        };
        let untouched = feeds[self.feed].iter().filter(|(_, track)| !track.is_touched);
        let slots = untouched.map(|(slot, _)| slot);
        let slots: Vec<_> = slots.filter(|slot| used().any(|it| has_news(*slot, it))).collect();
        for slot in slots {
            feeds[self.feed][slot].history.slide(now);
            self.judge(slot, feeds, joins, now, out);
        }
    }

    fn judge(
        &mut self,
        slot: Slot,
        feeds: &mut [Feed],
        joins: &[Join],
        now: Moment,
        out: &mut Output,
    ) {
        self.read(slot, feeds, joins, now, out);
        let (rule, operands, track) = (&*self.rule, &self.operands, &feeds[self.feed][slot]);
        let is_calm = || rule.levels.iter().all(|it| it.condition.holds(operands) != Some(true));
        if self.instance(slot).is_none() && rule.adaptation.is_none() && is_calm() {
            return;
        }
        let instance = state(&mut self.instances, slot, track);
        let mut announce = |subject, change, reason| {
            out.events.push(event(&self.rule, track, now, subject, change, reason));
        };
        if track.is_touched && std::mem::take(&mut instance.is_silent) {
            announce(Subject::Silence, (SILENCE_SEVERITY, Severity::Cleared), Reason::Heard);
        }
        let before = instance.severity;
        instance.judge(rule, operands, track.born, now);
        if instance.severity != before {
            let verdict = Verdict::new(rule, instance.severity, operands, instance.armed);
            announce(Subject::Threshold, (before, instance.severity), Reason::Judged(verdict));
            if !instance.is_raised() {
                instance.armed = now;
            }
        }
        if let Some(adaptation) = &rule.adaptation
            && let (Some(before), Some(latest)) = (track.history.newest(1), track.history.newest(0))
        {
            instance.volley.observe(adaptation, rule.interval, before, latest);
            if instance.is_raised() {
                instance.volley.alert();
            }
        }
    }

    /// Fills in the operands of an instance.
    fn read(
        &mut self,
        slot: Slot,
        feeds: &mut [Feed],
        joins: &[Join],
        now: Moment,
        out: &mut Output,
    ) {
        let Rule { name, max_age, operands, .. } = &*self.rule;
        let part_of = |history: &History, part| match part {
            Part::Window(window) => history.statistic(window),
            Part::Sample(skipped) => {
                let is_fresh = history.newest(0).is_some_and(|it| it.time + *max_age >= now);
                history.newest(skipped).filter(|_| is_fresh).map_or(f64::NAN, |it| it.value)
            }
        };
        for (index, Tap { join, part }) in self.taps.iter().copied().enumerate() {
            self.operands[index] = match join.map(|it| (joins[it].to, joins[it].partner(slot))) {
                None => part_of(&feeds[self.feed][slot].history, part),
                Some((feed, Partner::One(other))) => {
                    let track = &mut feeds[feed][other];
                    if !track.is_touched {
                        track.history.slide(now);
                    }
                    part_of(&track.history, part)
                }
                Some((_, Partner::None)) => f64::NAN,
                Some((_, Partner::Several)) => {
                    let operand = &operands[index].text;
                    out.warn(format!(
                        "rule {name}: {operand} is not known, because it could mean several \
                         series: choose one by its labels, or roll them up with `by`"
                    ));
                    f64::NAN
                }
            };
        }
    }

    /// Raises the silences that began before `now`, and says when the next one can.
    pub fn listen(&mut self, feed: &Feed, now: Moment, out: &mut Output) -> Option<Moment> {
        let Silence::OfInstance(span) = self.rule.silence else { return None };
        let mut next = None;
        for (slot, track) in feed.iter() {
            let deadline = track.heard + span;
            if self.instance(slot).is_some_and(|it| it.is_silent) {
                continue;
            }
            if deadline < now {
                self.instance_mut(slot, track).is_silent = true;
                let (change, reason) =
                    ((Severity::Cleared, SILENCE_SEVERITY), Reason::Silent(span));
                out.events.push(event(
                    &self.rule,
                    track,
                    deadline,
                    Subject::Silence,
                    change,
                    reason,
                ));
            } else {
                next = Some(deadline.min(next.unwrap_or(deadline)));
            }
        }
        next
    }

    /// Clears the alarms of an instance that no longer exists, and forgets it.
    pub fn dismiss(&mut self, slot: Slot, track: &Track, now: Moment, out: &mut Output) {
        let Some(instance) = self.instances.get_mut(slot).and_then(Option::take) else { return };
        let silence = instance.is_silent.then_some((Subject::Silence, SILENCE_SEVERITY));
        let threshold = instance.is_raised().then_some((Subject::Threshold, instance.severity));
        for (subject, before) in silence.into_iter().chain(threshold) {
            let change = (before, Severity::Cleared);
            out.events.push(event(&self.rule, track, now, subject, change, Reason::Gone));
        }
    }
}

fn state<'a>(
    all: &'a mut Vec<Option<Box<Instance>>>,
    slot: Slot,
    track: &Track,
) -> &'a mut Instance {
    all.resize_with(all.len().max(slot + 1), || None);
    all[slot].get_or_insert_with(|| Instance::new(track.born).into())
}

fn event(
    rule: &Arc<Rule>,
    track: &Track,
    time: Moment,
    subject: Subject,
    (before, severity): (Severity, Severity),
    reason: Reason,
) -> Event {
    let (rule, labels, samples) = (rule.clone(), track.labels.clone(), track.history.evidence());
    Event { time, rule, labels, subject, before, severity, reason, samples }
}

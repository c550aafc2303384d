//! How a sample finds its tracks, and the limits on what the engine keeps.
//!
//! Nothing is forgotten for its age alone, since a series may have one sample a week. Only when
//! there is no room for a new series do those go that have long been idle and have no alarm.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use super::Engine;
use super::feed::{Slot, Track};
use super::history::Point;
use crate::labels::Labels;
use crate::measure::{Combine, Measure, Rollup};
use crate::moment::Moment;
use crate::sample::{Observation, Series};

/// Counts a series once for each feed that has it, and a roll-up as one more.
const MAX_SERIES: usize = 20_000;
const MAX_POINTS: usize = 4_000_000;
const MAX_POINTS_OF_SERIES: usize = 100_000;

/// How long a series must have been idle to make way for a new one.
const IDLE: Duration = Duration::from_secs(3600);
/// How often idle series are looked for, at most.
const SEARCH_PAUSE: Duration = Duration::from_secs(60);

/// What became of a sample.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Uptake {
    Taken,
    /// No rule reads its series.
    Unused,
    /// There is no room for its series.
    Refused,
}

#[derive(Debug)]
pub(super) struct Route {
    pub feeds: Arc<[usize]>,
    /// The last instant in which the series had a sample.
    instant: u64,
}

/// How much is kept.
#[derive(Debug, Default)]
pub(super) struct Room {
    series: usize,
    points: usize,
    searched: Option<Moment>,
}

impl Room {
    pub fn take(&mut self, track: &Track) {
        self.series += 1 + track.members.len();
        self.points += track.history.len();
    }

    pub fn give_back(&mut self, track: &Track) {
        self.series -= 1 + track.members.len();
        self.points -= track.history.len();
    }
}

impl Engine {
    /// Adds to the present instant. A second sample of one series begins a new instant with the
    /// same time, so that each is judged.
    pub fn record(&mut self, series: &Series, observation: Observation) -> Uptake {
        let instant = self.instant;
        let route = self.route(series);
        let feeds = route.feeds.clone();
        if std::mem::replace(&mut route.instant, instant) == instant && !feeds.is_empty() {
            self.settle();
            return self.record(series, observation);
        }
        let mut uptake = if feeds.is_empty() { Uptake::Unused } else { Uptake::Taken };
        for &feed in &*feeds {
            match observation {
                Observation::Value(value) if !value.is_finite() => {}
                Observation::Value(value) => {
                    if !self.enter(feed, series, Point { time: self.now, value }) {
                        uptake = Uptake::Refused;
                    }
                }
                Observation::Gone => self.withdraw(feed, series, true),
                Observation::Missing => self.withdraw(feed, series, false),
            }
        }
        uptake
    }

    /// Says that the present instant has all the series of these metrics. A roll-up that counts
    /// them then has a sample even if there is none to count.
    pub fn recount(&mut self, metrics: &HashSet<String>) {
        for index in 0..self.feeds.len() {
            let Measure { selector, rollup } = &self.feeds[index].measure;
            let Some(Rollup { combine: Combine::Count, by, .. }) = rollup else { continue };
            if !metrics.contains(&selector.metric) {
                continue;
            }
            if by.is_empty() && self.feeds[index].find(&Labels::default()).is_none() {
                self.begin(index, &Labels::default());
            }
            let slots: Vec<_> = self.feeds[index].iter().map(|(slot, _)| slot).collect();
            slots.into_iter().for_each(|slot| self.feeds[index].touch(slot));
        }
    }

    pub(super) fn route(&mut self, series: &Series) -> &mut Route {
        if !self.routes.contains_key(series) {
            if self.routes.len() >= 2 * MAX_SERIES {
                self.settle();
                self.routes.clear();
            }
            let selectors = self.feeds.iter().map(|feed| &feed.measure.selector).enumerate();
            let feeds = selectors.filter(|(_, it)| it.selects(series)).map(|(feed, _)| feed);
            self.routes.insert(series.clone(), Route { feeds: feeds.collect(), instant: 0 });
        }
        self.routes.get_mut(series).expect("it was just inserted")
    }

    /// Returns false if there is no room.
    fn enter(&mut self, index: usize, series: &Series, point: Point) -> bool {
        let feed = &self.feeds[index];
        let (instance, is_rollup) =
            (feed.measure.instance(&series.labels), feed.measure.rollup.is_some());
        let mut slot = feed.find(&instance);
        if slot.is_none_or(|it| is_rollup && !feed[it].members.contains_key(&series.labels)) {
            if !self.make_room() {
                return false;
            }
            slot = self.feeds[index].find(&instance);
        }
        let slot = slot.unwrap_or_else(|| self.begin(index, &instance));
        if is_rollup {
            let track = &mut self.feeds[index][slot];
            track.vacated = None;
            let is_new = track.members.insert(series.labels.clone(), point).is_none();
            self.room.series += usize::from(is_new);
        } else {
            self.extend(index, slot, point);
            self.feeds[index][slot].active = point.time;
        }
        self.feeds[index].touch(slot);
        true
    }

    fn withdraw(&mut self, index: usize, series: &Series, is_gone: bool) {
        let feed = &mut self.feeds[index];
        let Some(slot) = feed.find(&feed.measure.instance(&series.labels)) else { return };
        let Some(Rollup { combine, max_age, .. }) = feed.measure.rollup else {
            if is_gone {
                self.end(index, slot);
            }
            return;
        };
        let track = &mut feed[slot];
        let was_member = track.members.remove(&series.labels).is_some();
        // It waits for a successor. A count goes on, as zero.
        if is_gone && track.members.is_empty() && combine != Combine::Count {
            let end = *track.vacated.get_or_insert(self.now) + max_age;
            self.deadline = self.deadline.into_iter().chain([end]).min();
        }
        if was_member {
            self.room.series -= 1;
            feed.touch(slot);
        }
    }

    /// Gives each touched roll-up of a feed its sample. One that has none is no longer touched.
    pub(super) fn roll_up(&mut self, index: usize) {
        let Some(Rollup { combine, max_age, .. }) = self.feeds[index].measure.rollup else {
            return;
        };
        for slot in std::mem::take(&mut self.feeds[index].touched) {
            let track = &mut self.feeds[index][slot];
            self.room.series -= track.members.len();
            track.members.retain(|_, latest| latest.time + max_age >= self.now);
            self.room.series += track.members.len();
            track.is_touched = false;
            if !track.members.is_empty() {
                track.active = self.now;
            }
            let value = combine.of(track.members.values().map(|latest| latest.value));
            if let Some(value) = value.filter(|value| value.is_finite()) {
                self.extend(index, slot, Point { time: self.now, value });
                self.feeds[index].touch(slot);
            }
        }
    }

    fn extend(&mut self, feed: usize, slot: Slot, point: Point) {
        let track = &mut self.feeds[feed][slot];
        let before = track.history.len();
        let may_grow = before < MAX_POINTS_OF_SERIES && self.room.points < MAX_POINTS;
        let is_whole = track.history.push(point, may_grow);
        track.heard = point.time;
        self.room.points = self.room.points + track.history.len() - before;
        if !is_whole {
            let measure = &self.feeds[feed].measure;
            self.out.warn(format!(
                "windows over {measure} are cut short: at most {MAX_POINTS_OF_SERIES} samples of a \
                 series are kept, and {MAX_POINTS} in all"
            ));
        }
    }

    fn make_room(&mut self) -> bool {
        let (now, is_full) = (self.now, |room: &Room| room.series >= MAX_SERIES);
        if is_full(&self.room) && self.room.searched.is_none_or(|it| it + SEARCH_PAUSE <= now) {
            self.room.searched = Some(now);
            for feed in 0..self.feeds.len() {
                let has_alarm = |slot| {
                    let judges = self.judges.iter().filter(|judge| judge.feed == feed);
                    let mut instances = judges.filter_map(|judge| judge.instance(slot));
                    instances.any(|instance| instance.is_raised() || instance.is_silent)
                };
                let idle = self.feeds[feed].iter().filter(|(slot, track)| {
                    !track.is_touched && track.active + IDLE <= now && !has_alarm(*slot)
                });
                let idle: Vec<_> = idle.map(|(slot, _)| slot).collect();
                idle.into_iter().for_each(|slot| self.end(feed, slot));
            }
        }
        if is_full(&self.room) {
            self.out.warn(format!("new series are refused: at most {MAX_SERIES} are kept"));
        }
        !is_full(&self.room)
    }
}

//! The recent samples of one series, and the sliding windows over them.
//!
//! A window is the newest so many samples. It is told of each that enters and leaves, so that a
//! sample costs about the same however long the window is.

use std::collections::VecDeque;

use crate::condition::{Statistic, Window};
use crate::moment::Moment;

/// How many samples travel with an alarm, and so are kept whatever the windows need.
pub const EVIDENCE: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Point {
    pub time: Moment,
    pub value: f64,
}

#[derive(Debug)]
pub struct History {
    points: VecDeque<Point>,
    windows: Vec<Sliding>,
}

#[derive(Debug)]
struct Sliding {
    window: Window,
    /// How many of the newest points are in it.
    len: usize,
    /// The statistic, as of the last slide.
    value: f64,
    /// Of the values; of those that pass, for a percentage; of those before a fall, for a rate.
    sum: Sum,
    /// For a percentile all values, in order. For a minimum or maximum those that may yet be it,
    /// oldest first.
    ranked: VecDeque<f64>,
}

/// A sum that keeps what rounding drops, so that a huge term leaves no trace once it is taken out.
#[derive(Debug, Default)]
struct Sum {
    rounded: f64,
    dropped: f64,
    /// Terms taken out since it was last made afresh.
    wear: usize,
}

impl History {
    pub fn new(windows: &[Window]) -> Self {
        let sliding = |&window| Sliding {
            window,
            len: 0,
            value: f64::NAN,
            sum: Sum::default(),
            ranked: VecDeque::new(),
        };
        Self { points: VecDeque::new(), windows: windows.iter().map(sliding).collect() }
    }

    /// The same samples under other windows.
    pub fn refit(&mut self, windows: &[Window]) {
        let old = std::mem::replace(self, Self::new(windows));
        old.points.into_iter().for_each(|point| _ = self.push(point, true));
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    /// The newest sample but `skipped`.
    pub fn newest(&self, skipped: usize) -> Option<Point> {
        self.points.iter().nth_back(skipped).copied()
    }

    pub fn evidence(&self) -> Vec<Point> {
        self.points.range(self.len().saturating_sub(EVIDENCE)..).copied().collect()
    }

    /// A window's statistic as of the last [`push`](Self::push) or [`slide`](Self::slide).
    pub fn statistic(&self, window: usize) -> f64 {
        self.windows[window].value
    }

    /// Returns false if a window had to lose a sample early, because the history may not grow.
    pub fn push(&mut self, point: Point, may_grow: bool) -> bool {
        let most = if may_grow { usize::MAX } else { self.len().max(EVIDENCE) };
        // Doubling would waste up to half of what is most of the agent's memory.
        if self.len() == self.points.capacity() {
            self.points.reserve_exact(self.len() / 8 + EVIDENCE + 1);
        }
        self.points.push_back(point);
        let mut whole = true;
        for window in &mut self.windows {
            window.enter(&self.points);
            window.slide(&self.points, point.time);
            if window.len > most {
                window.leave(&self.points);
                window.slide(&self.points, point.time);
                whole = false;
            }
        }
        let needed = self.windows.iter().map(|it| it.len).fold(EVIDENCE, usize::max);
        self.points.drain(..self.len().saturating_sub(needed));
        whole
    }

    pub fn slide(&mut self, now: Moment) {
        self.windows.iter_mut().for_each(|window| window.slide(&self.points, now));
    }
}

impl Sliding {
    /// Takes in the newest point.
    fn enter(&mut self, points: &VecDeque<Point>) {
        let newest = points.len() - 1;
        let value = points[newest].value;
        match self.window.statistic {
            Statistic::Min | Statistic::Max => {
                let lowest = self.window.statistic == Statistic::Min;
                let beaten = |old: &mut f64| if lowest { *old > value } else { *old < value };
                while self.ranked.pop_back_if(beaten).is_some() {}
                self.ranked.push_back(value);
            }
            Statistic::Percentile(_) => self.ranked.insert(self.rank_of(value), value),
            Statistic::Rate { .. } if self.len == 0 => {}
            Statistic::Rate { .. } => self.sum.add(self.term(points, newest - 1)),
            _ => self.sum.add(self.term(points, newest)),
        }
        self.len += 1;
    }

    /// Lets go of its oldest point.
    fn leave(&mut self, points: &VecDeque<Point>) {
        let oldest = points.len() - self.len;
        let value = points[oldest].value;
        self.len -= 1;
        match self.window.statistic {
            Statistic::Min | Statistic::Max => _ = self.ranked.pop_front_if(|it| *it == value),
            Statistic::Percentile(_) => _ = self.ranked.remove(self.rank_of(value)),
            _ if self.sum.wear >= self.len || !self.sum.total().is_finite() => {
                self.sum = Sum::default();
                (oldest + 1..points.len()).for_each(|index| self.sum.add(self.term(points, index)));
            }
            _ => {
                self.sum.add(-self.term(points, oldest));
                self.sum.wear += 1;
            }
        }
    }

    fn rank_of(&self, value: f64) -> usize {
        self.ranked.partition_point(|other| *other < value)
    }

    /// What one point adds to the sum.
    fn term(&self, points: &VecDeque<Point>, index: usize) -> f64 {
        let value = points[index].value;
        let falls = || points.get(index + 1).is_some_and(|next| next.value < value);
        match self.window.statistic {
            Statistic::Sum | Statistic::Avg => value,
            Statistic::Percent(relation, to) => f64::from(relation.holds(value, to) == Some(true)),
            Statistic::Rate { counter: true } if falls() => value,
            _ => 0.0,
        }
    }

    fn slide(&mut self, points: &VecDeque<Point>, now: Moment) {
        let Window { statistic, span } = self.window;
        let kept = usize::from(matches!(statistic, Statistic::Rate { .. }));
        while self.len > kept && points[points.len() - self.len + kept].time + span <= now {
            self.leave(points);
        }
        let (count, sum) = (self.len as f64, self.sum.total());
        let value = match statistic {
            Statistic::Count => count,
            _ if self.len == 0 => f64::NAN,
            Statistic::Sum => sum,
            Statistic::Avg => sum / count,
            Statistic::Percent(..) => 100.0 * sum / count,
            Statistic::Min | Statistic::Max => self.ranked[0],
            Statistic::Percentile(p) => self.ranked[(self.len * usize::from(p)).div_ceil(100) - 1],
            Statistic::Rate { .. } => {
                let (first, last) = (points[points.len() - self.len], points[points.len() - 1]);
                (last.value - first.value + sum) / last.time.since(first.time).as_secs_f64()
            }
        };
        self.value = if value.is_finite() { value } else { f64::NAN };
    }
}

impl Sum {
    /// Knuth's two-sum gives the error of one addition exactly.
    fn add(&mut self, term: f64) {
        let rounded = self.rounded + term;
        let taken = rounded - self.rounded;
        self.dropped += (self.rounded - (rounded - taken)) + (term - taken);
        self.rounded = rounded;
    }

    fn total(&self) -> f64 {
        self.rounded + self.dropped
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn history(statistic: Statistic, span: u64) -> History {
        History::new(&[Window { statistic, span: Duration::from_nanos(span) }])
    }

    #[test]
    fn huge_values_leave_no_trace_in_a_sum() {
        for huge in [1e18, f64::MAX] {
            let mut history = history(Statistic::Sum, 3);
            for (time, value) in (0..).zip([huge, huge, 0.25, 0.5, 1.0]) {
                history.push(Point { time: Moment(time), value }, true);
            }
            assert_eq!(history.statistic(0), 1.75);
        }
    }

    #[test]
    fn a_history_that_may_not_grow_keeps_the_newest_and_says_so() {
        let mut history = history(Statistic::Min, 1000);
        let mut push = |n| history.push(Point { time: Moment(n), value: n as f64 }, n < 20);
        assert_eq!((0..30).filter(|n| !push(*n)).count(), 10);
        assert_eq!((history.len(), history.statistic(0)), (20, 10.0));
    }
}

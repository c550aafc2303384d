//! Adaptive sampling, after "Volley: Violation Likelihood Based State Monitoring for Datacenters"
//! by Meng, Iyengar, Rouvellou and Liu.
//!
//! From the mean and the variance of the change per interval, Chebyshev's inequality bounds the
//! chance of a violation before the next sample. The stride grows by one after that has long been
//! well within the allowance, and is back at one as soon as it is not within it.
//!
//! The paper starts its statistics anew every 1,000 samples, and so knows no variance just then.
//! Here old changes fade instead.

use std::time::Duration;

use super::history::Point;
use crate::rule::Adaptation;

/// The share of the allowance that must be unused for the stride to grow: the paper's γ.
const SLACK: f64 = 0.2;
/// For how many samples in a row: the paper's p.
const PATIENCE: u32 = 20;
/// About how many changes the statistics remember.
const MEMORY: f64 = 1000.0;

#[derive(Debug, Default)]
pub struct Volley {
    /// The stride, less one.
    skipped: u32,
    streak: u32,
    count: f64,
    mean: f64,
    variance: f64,
}

impl Volley {
    /// How many intervals may pass until the next sample.
    pub fn stride(&self) -> u32 {
        self.skipped + 1
    }

    /// Goes back to every interval.
    pub fn alert(&mut self) {
        (self.skipped, self.streak) = (0, 0);
    }

    pub fn observe(&mut self, rule: &Adaptation, interval: Duration, before: Point, now: Point) {
        let intervals = now.time.since(before.time).div_duration_f64(interval);
        let change = rule.direction * (now.value - before.value) / intervals;
        if change.powi(2).is_finite() {
            self.count = MEMORY.min(self.count + 1.0);
            let surprise = change - self.mean;
            self.mean += surprise / self.count;
            self.variance += (surprise * (change - self.mean) - self.variance) / self.count;
        }
        let risk = self.risk(rule.direction * (rule.threshold - now.value), self.stride());
        if risk > rule.allowance {
            return self.alert();
        }
        self.streak = if risk <= (1.0 - SLACK) * rule.allowance { self.streak + 1 } else { 0 };
        if self.streak == PATIENCE {
            (self.skipped, self.streak) = (self.stride().min(rule.max_stride - 1), 0);
        }
    }

    /// A bound on the chance that the value rises by `headroom` within `stride` intervals.
    fn risk(&self, headroom: f64, stride: u32) -> f64 {
        let stays_below = |intervals: f64| {
            let margin = headroom - intervals * self.mean;
            match headroom > 0.0 && margin > 0.0 {
                true => 1.0 / (1.0 + self.variance * (intervals / margin).powi(2)),
                false => 0.0,
            }
        };
        1.0 - (1..=stride).map(f64::from).map(stays_below).product::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::moment::Moment;

    const RULE: Adaptation =
        Adaptation { allowance: 0.01, max_stride: 4, direction: 1.0, threshold: 80.0 };

    /// The stride after each value but the first.
    fn strides(rule: &Adaptation, values: &[f64]) -> Vec<u32> {
        let (mut volley, mut time) = (Volley::default(), Moment(0));
        let step = |pair: &[f64]| {
            let before = Point { time, value: pair[0] };
            time.0 += i64::from(volley.stride());
            volley.observe(rule, Duration::from_nanos(1), before, Point { time, value: pair[1] });
            volley.stride()
        };
        values.windows(2).map(step).collect()
    }

    #[test]
    fn the_bound_is_that_of_the_paper() {
        // k is (10 - 1) / 2 after one interval, and (10 - 2) / 4 after two.
        let volley = Volley { mean: 1.0, variance: 4.0, ..Volley::default() };
        assert!((volley.risk(10.0, 2) - (1.0 - 20.25 / 21.25 * 4.0 / 5.0)).abs() < 1e-12);
        assert_eq!(volley.risk(10.0, 10), 1.0);
    }

    #[test]
    fn the_stride_grows_by_steps_and_falls_at_once() {
        let values = [vec![10.0; 101], vec![79.0]].concat();
        let expected = [vec![1; 19], vec![2; 20], vec![3; 20], vec![4; 41], vec![1]].concat();
        assert_eq!(strides(&RULE, &values), expected);
        let mirrored: Vec<_> = values.iter().map(|value| -value).collect();
        let rule = Adaptation { direction: -1.0, threshold: -80.0, ..RULE };
        assert_eq!(strides(&rule, &mirrored), expected);
    }

    #[test]
    fn a_steady_violation_is_sampled_at_every_interval() {
        assert_eq!(strides(&RULE, &[500.0; 100]), [1; 99]);
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn the_risk_is_a_chance_that_grows_with_the_stride_and_the_value(
            mean in -5.0..5.0, variance in 0.0..25.0, headroom in -10.0..200.0, stride in 1..20_u32
        ) {
            let volley = Volley { mean, variance, ..Volley::default() };
            let risk = volley.risk(headroom, stride);
            prop_assert!((0.0..=1.0).contains(&risk));
            prop_assert!(risk <= volley.risk(headroom, stride + 1));
            prop_assert!(risk <= volley.risk(headroom - 1.0, stride));
        }
    }
}

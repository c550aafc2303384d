//! Which records a halted stream refused, so that each gets the right acknowledgement even when
//! that is sent after a restart.
//!
//! The refused records of one outbox lie in runs. A run grows until the stream takes a record of
//! that outbox in some other way, or has room again.

use std::ops::RangeInclusive;

use saf_model::{Offset, Origin, OutboxId};
use serde::{Deserialize, Serialize};

/// The number of runs that are kept. Beyond it, an outbox that adds one has its two oldest joined,
/// or, if it has too few, the oldest run of all is forgotten.
pub const MAX_RUNS: usize = 1024;

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Run {
    outbox: OutboxId,
    first: Offset,
    last: Offset,
    growing: bool,
}

/// The runs of all outboxes, the oldest first.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Refusals(Vec<Run>);

impl Refusals {
    pub fn add(&mut self, Origin { outbox, offset }: Origin) {
        if let Some(run) = self.newest(outbox).filter(|run| run.growing) {
            run.last = offset;
            return;
        }
        self.0.push(Run { outbox, first: offset, last: offset, growing: true });
        if self.0.len() > MAX_RUNS {
            self.shrink(outbox);
        }
    }

    /// Joining comes first, since it never turns a refusal into a success.
    fn shrink(&mut self, outbox: OutboxId) {
        let mut own = (0..self.0.len()).filter(|at| self.0[*at].outbox == outbox);
        if let (Some(oldest), Some(next), Some(_)) = (own.next(), own.next(), own.next()) {
            self.0[next].first = self.0[oldest].first;
            self.0.remove(oldest);
        } else {
            self.0.remove(0);
        }
    }

    /// Ends the run of `outbox`, whose latest record was not refused.
    pub fn end_run(&mut self, outbox: OutboxId) {
        if let Some(run) = self.newest(outbox) {
            run.growing = false;
        }
    }

    pub fn end_all_runs(&mut self) {
        self.0.iter_mut().for_each(|run| run.growing = false);
    }

    pub fn of(&self, outbox: OutboxId) -> impl Iterator<Item = RangeInclusive<Offset>> {
        self.0.iter().filter(move |run| run.outbox == outbox).map(|run| run.first..=run.last)
    }

    /// Returns whether there was anything to forget.
    pub fn forget(&mut self, outbox: OutboxId) -> bool {
        self.0.extract_if(.., |run| run.outbox == outbox).count() > 0
    }

    fn newest(&mut self, outbox: OutboxId) -> Option<&mut Run> {
        self.0.iter_mut().rfind(|run| run.outbox == outbox)
    }
}

//! The clean stop: all that was sent before it is journaled, written and synced.
//!
//! Nothing depends on it. Whatever a stop does not get to is where a kill would have left it, and
//! the next server takes it up. Clients are told nothing, and streams that are in use stay open.

use std::io;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use tracing::{info, warn};

use super::{Hub, Node};
use crate::outboxes::Barrier;
use crate::relay::Pace;

/// How long a stop waits for the disk.
const PATIENCE: Duration = Duration::from_secs(20);

#[derive(Debug)]
pub struct Stopping {
    deadline: Instant,
    step: Step,
}

#[derive(Debug)]
enum Step {
    Draining(Barrier),
    Writing,
    Syncing,
    Closing,
    Closed(io::Result<()>),
}

impl Stopping {
    pub fn deadline(&self) -> Instant {
        self.deadline
    }
}

impl Hub {
    pub fn stop(&mut self) {
        if self.listener.take().is_none() {
            return;
        }
        self.accept_at = None;
        self.newcomers.clear();
        // Clients that have just ended may not have been noticed yet.
        self.outboxes.probe_all(self.now.steady);
        let step = Step::Draining(self.barrier());
        self.stopping = Some(Stopping { deadline: self.now.steady + PATIENCE, step });
    }

    /// Whether items are still taken from outboxes.
    pub(super) fn takes_items(&self) -> bool {
        matches!(self.stopping, None | Some(Stopping { step: Step::Draining(_), .. }))
    }

    /// Whether a cluster's messages are still applied, and ours published.
    pub(super) fn follows(&self) -> bool {
        self.takes_items() || matches!(self.stopping, Some(Stopping { step: Step::Writing, .. }))
    }

    pub(super) fn proceed_to_stop(&mut self) -> ControlFlow<io::Result<()>> {
        let cut_off = self
            .cluster()
            .is_some_and(|it| !self.follows() || it.blockage(self.now.steady).is_some());
        let Some(Stopping { deadline, mut step }) = self.stopping.take() else {
            return ControlFlow::Continue(());
        };
        let now = self.now.steady;
        if let Some(cause) =
            self.store.blockage(now).or((now >= deadline).then_some("the disk is too slow"))
        {
            warn!("stopped with work left for the next start: {cause}");
            return ControlFlow::Break(Ok(()));
        }
        let sending = self.notices.has_waiting() || self.node.as_ref().is_some_and(Node::is_busy);
        let at_rest = self.store.is_free() && (cut_off || !sending) && self.streams.is_at_rest(now);
        let next = match &mut step {
            Step::Draining(barrier) => {
                (cut_off || self.has_passed(barrier, None)).then_some(Step::Writing)
            }
            Step::Writing if at_rest && !self.saving_rules => {
                self.streams.want_sync();
                self.active.want_save();
                self.leave();
                Some(Step::Syncing)
            }
            Step::Syncing
                if at_rest && self.outstanding.is_at_rest(now) && self.active.is_at_rest(now) =>
            {
                self.store.close().map(|close| {
                    self.note_served();
                    self.jobs.submit(Pace::Slow, close, |hub, result, _| {
                        if let Some(stopping) = &mut hub.stopping {
                            stopping.step = Step::Closed(result);
                        }
                    });
                    Step::Closing
                })
            }
            Step::Closed(result) => {
                info!("stopped");
                return ControlFlow::Break(std::mem::replace(result, Ok(())));
            }
            Step::Writing | Step::Syncing | Step::Closing => None,
        };
        self.unfinished |= next.is_some();
        self.stopping = Some(Stopping { deadline, step: next.unwrap_or(step) });
        ControlFlow::Continue(())
    }
}

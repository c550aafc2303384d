//! The agent's time, which starts at the wall clock's and is never stepped with it.

use std::time::{Instant, SystemTime};

use saf_model::Time;

use crate::moment::Moment;

pub struct Clock {
    started: Instant,
    start: Moment,
}

impl Clock {
    pub fn start() -> Self {
        Self { started: Instant::now(), start: Moment(Time::from(SystemTime::now()).0) }
    }

    pub fn now(&self) -> Moment {
        self.start + self.started.elapsed()
    }

    /// When a moment was, by the wall clock as it is set now.
    pub fn wall(&self, moment: Moment) -> Time {
        Time::from(SystemTime::now() - self.now().since(moment))
    }
}

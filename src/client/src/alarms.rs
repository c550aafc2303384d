//! The active alarms, fetched a page at a time.

use saf_model::{ActiveAlarm, ActiveAlarms, Notification, Result};
use saf_wire::{AlarmPage, Request, Standing, decode};

use crate::Session;
use crate::link::reply_as;

impl Session {
    /// The alarms that have been raised and not cleared, by every send that returned before this
    /// call. An alarm that stands throughout the call is listed once; one that is raised or cleared
    /// meanwhile may or may not be.
    pub fn active_alarms(&self) -> Result<ActiveAlarms> {
        let mut all = ActiveAlarms::default();
        let mut next = Some(0..u64::MAX);
        while let Some(within) = next {
            let AlarmPage { alarms, overflowed, rest } =
                reply_as!(Alarms, self.call(Request::ActiveAlarms { within })?)?;
            for Standing { id, first, count, acknowledged, latest } in alarms {
                let latest = decode::<Notification>(&latest)?.into_owned();
                all.alarms.push(ActiveAlarm { id, first, count, acknowledged, latest });
            }
            (all.overflowed, next) = (overflowed, rest);
        }
        Ok(all)
    }
}

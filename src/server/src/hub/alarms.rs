//! The server's own alarms: raised when a condition begins, and cleared when it or the server ends.

use saf_model::Notification;
use tracing::{info, warn};

use super::Hub;
use crate::delivery;
use crate::notices::{self, Subject};
use crate::relay::Pace;

/// The alarm about the journal, from when it is raised until it is in the journal.
#[derive(Debug)]
pub struct JournalAlarm {
    /// Its place among the server's notifications.
    number: u64,
    notification: Notification<'static>,
    /// Whether it has been delivered ahead.
    sent: bool,
}

impl Hub {
    pub(super) fn post(&mut self, notice: Notification<'static>) {
        self.notices.post(notice, &mut self.store.ids, self.now.wall);
    }

    /// In a cluster, says whose journal or file an alarm is about.
    fn place(&self, alarm: &mut Notification<'static>) {
        if self.config.cluster.is_some() {
            notices::place_on(&self.config.node_name, alarm);
        }
    }

    /// Raises, changes or clears an alarm of our own, and says so in our log.
    pub(super) fn alarm(
        &mut self,
        subject: Subject,
        mut alarm: Notification<'static>,
    ) -> Option<Notification<'static>> {
        self.place(&mut alarm);
        let header = &alarm.header;
        let line = format!("{:?}: {:?}", header.object, header.text.clone().unwrap_or_default());
        let posted =
            self.notices.post_alarm(subject, alarm, &mut self.store.ids, self.now.wall).cloned();
        let raised = self.notices.is_raised(subject);
        match raised {
            true => warn!("{line}"),
            false => info!("{line}"),
        }
        let stream = match subject {
            Subject::Journal => None,
            Subject::File(stream) => Some(stream),
            Subject::Capacity(_) => return posted,
        };
        match raised {
            true => self.outstanding.raise((posted.as_ref()?.header.id, stream)),
            false => self.outstanding.clear(stream, self.notices.made),
        }
        posted
    }

    /// Raises or clears the journal's alarm. While the journal cannot take it, live subscribers get
    /// it ahead. It stands until it is journaled, so a client never has two such to remember.
    pub(super) fn report_journal(&mut self) {
        self.journal_alarm.take_if(|alarm| self.notices.journaled >= alarm.number);
        let fault = self.fault();
        if fault.is_some() != self.notices.is_raised(Subject::Journal)
            && self.journal_alarm.is_none()
            && self.notices.has_room()
            && self.store.ids.are_at_hand()
        {
            let (alarm, raises) = (notices::storage(None, fault), fault.is_some());
            let raised = self.alarm(Subject::Journal, alarm).filter(|_| raises);
            let number = self.notices.made;
            self.journal_alarm =
                raised.map(|notification| JournalAlarm { number, notification, sent: false });
        }
        if self.blockage().is_some()
            && let Some(alarm) = self.journal_alarm.as_mut().filter(|alarm| !alarm.sent)
        {
            alarm.sent = true;
            let (sessions, touched) = (&mut self.sessions, &mut self.listening);
            delivery::deliver_early(&alarm.notification, &self.subscriptions, sessions, touched);
        }
    }

    /// The journal's alarm, while that is not in the journal.
    pub(super) fn unjournaled_alarm(&self) -> Option<&Notification<'static>> {
        let waiting = self.journal_alarm.as_ref().filter(|it| self.notices.journaled < it.number);
        waiting.map(|alarm| &alarm.notification)
    }

    /// Clears the storage alarms of the last server. A fault that lasts raises a new one.
    pub(super) fn clear_inherited_alarms(&mut self) {
        for (id, stream) in self.outstanding.all() {
            let name = stream.and_then(|stream| self.streams.name_of(stream));
            if name.is_some() == stream.is_some() {
                let mut clearing = notices::inherited(name, id);
                self.place(&mut clearing);
                self.post(clearing);
            }
            self.outstanding.clear(stream, self.notices.made);
        }
    }

    pub(super) fn save_outstanding(&mut self) {
        if let Some(save) = self.outstanding.begin_save(self.notices.journaled, self.now.steady) {
            self.jobs.submit(Pace::Slow, save, |hub, result, _| {
                hub.outstanding.finish_save(result, hub.now.steady);
            });
        }
    }
}

//! A notification as C holds it: fields in a block, and a structure of pointers to them.
//!
//! Producers, subscribers and readers all get the same thing, so whatever takes a notification
//! handle takes any of them. This file has the layout; `reading` turns it into the model's
//! notification, and `writing` fills it from one.

mod reading;
#[cfg(test)]
mod tests;
mod writing;

use saf_capi::Handle;
use saf_capi::abi::ais::SaInt16T;
use saf_capi::abi::ntf::*;
use saf_model::{Kind, NotificationId, Result, Source, Time, Trend};

use crate::area::{Area, Packer};
use crate::block::{Block, Carver};

/// The lengths of a notification's lists, and of its text with the NUL.
#[derive(Clone, Copy)]
pub(crate) struct Counts {
    pub correlated: u16,
    pub text: u16,
    pub info: u16,
    pub details: DetailCounts,
}

#[derive(Clone, Copy)]
pub(crate) enum DetailCounts {
    ObjectCreateDelete { attributes: u16 },
    AttributeChange { changes: u16 },
    StateChange { changes: u16 },
    Alarm { problems: u16, monitored: u16, repairs: u16 },
    SecurityAlarm,
}

/// The C structure of one type, without its handle. Every pointer leads into the block.
#[derive(Clone, Copy)]
enum Fields {
    ObjectCreateDelete(SaNtfObjectCreateDeleteNotificationT),
    AttributeChange(SaNtfAttributeChangeNotificationT),
    StateChange(SaNtfStateChangeNotificationT),
    Alarm(SaNtfAlarmNotificationT),
    SecurityAlarm(SaNtfSecurityAlarmNotificationT),
}

struct Map {
    fields: Fields,
    area: Area,
    /// What filled the area, if the notification was received.
    packer: Option<Packer>,
}

/// A counted reference to a notification.
#[derive(Clone)]
pub(crate) struct Notification(Block<Map>);

// SAFETY: the map never changes and a growing area has a lock. Keeping threads from writing the
// fields while others use them is the C program's task.
unsafe impl Send for Notification {}

impl Notification {
    /// A notification for a producer to fill in: zeros, and the specification's defaults.
    pub fn blank(counts: Counts, variable_size: SaInt16T) -> Result<Self> {
        let capacity = Area::capacity(variable_size)?;
        let blank = Self(Block::new(|carver| Map {
            fields: counts.carve(carver),
            area: Area::growing(capacity),
            packer: None,
        })?);
        blank.stamp(NotificationId::UNUSED, Time::UNKNOWN);
        let (default, field) = match blank.0.map().fields {
            Fields::ObjectCreateDelete(c) => (Source::Unknown.code(), c.sourceIndicator),
            Fields::AttributeChange(c) => (Source::Unknown.code(), c.sourceIndicator),
            Fields::StateChange(c) => (Source::Unknown.code(), c.sourceIndicator),
            Fields::Alarm(c) => (Trend::NoChange.code(), c.trend),
            Fields::SecurityAlarm(_) => return Ok(blank),
        };
        // SAFETY: the field is in the block.
        unsafe { field.write(default) };
        Ok(blank)
    }

    #[inline]
    pub fn area(&self) -> &Area {
        &self.0.map().area
    }

    /// Sets the two fields that a send decides.
    #[inline]
    pub fn stamp(&self, id: NotificationId, time: Time) {
        let header = self.header();
        // SAFETY: the fields are in the block, and nothing borrows them.
        unsafe {
            header.notificationId.write(id.0);
            header.eventTime.write(time.0);
        }
    }

    /// What C is given, with the member of the union that its counts chose.
    #[inline]
    pub fn view(&self, notificationHandle: Handle) -> SaNtfNotificationsT {
        type Any = SaNtfNotificationsUnionT;
        let (kind, mut notification) = match self.0.map().fields {
            Fields::ObjectCreateDelete(c) => {
                (Kind::ObjectCreateDelete, Any { objectCreateDeleteNotification: c })
            }
            Fields::AttributeChange(c) => {
                (Kind::AttributeChange, Any { attributeChangeNotification: c })
            }
            Fields::StateChange(c) => (Kind::StateChange, Any { stateChangeNotification: c }),
            Fields::Alarm(c) => (Kind::Alarm, Any { alarmNotification: c }),
            Fields::SecurityAlarm(c) => (Kind::SecurityAlarm, Any { securityAlarmNotification: c }),
        };
        // Every member starts with the handle.
        notification.alarmNotification.notificationHandle = notificationHandle;
        SaNtfNotificationsT { notificationType: kind.code(), notification }
    }

    #[inline]
    fn header(&self) -> &SaNtfNotificationHeaderT {
        match &self.0.map().fields {
            Fields::ObjectCreateDelete(c) => &c.notificationHeader,
            Fields::AttributeChange(c) => &c.notificationHeader,
            Fields::StateChange(c) => &c.notificationHeader,
            Fields::Alarm(c) => &c.notificationHeader,
            Fields::SecurityAlarm(c) => &c.notificationHeader,
        }
    }
}

impl Counts {
    #[inline]
    fn carve(self, carver: &mut Carver) -> Fields {
        let notificationHandle = 0;
        let notificationHeader = SaNtfNotificationHeaderT {
            eventType: carver.one(),
            notificationObject: carver.one(),
            notifyingObject: carver.one(),
            notificationClassId: carver.one(),
            eventTime: carver.one(),
            notificationId: carver.one(),
            numCorrelatedNotifications: self.correlated,
            correlatedNotifications: carver.list(self.correlated),
            numAdditionalInfo: self.info,
            additionalInfo: carver.list(self.info),
            lengthAdditionalText: self.text,
            additionalText: carver.list(self.text),
        };
        match self.details {
            DetailCounts::ObjectCreateDelete { attributes } => {
                Fields::ObjectCreateDelete(SaNtfObjectCreateDeleteNotificationT {
                    notificationHandle,
                    notificationHeader,
                    sourceIndicator: carver.one(),
                    numAttributes: attributes,
                    objectAttributes: carver.list(attributes),
                })
            }
            DetailCounts::AttributeChange { changes } => {
                Fields::AttributeChange(SaNtfAttributeChangeNotificationT {
                    notificationHandle,
                    notificationHeader,
                    sourceIndicator: carver.one(),
                    numAttributes: changes,
                    changedAttributes: carver.list(changes),
                })
            }
            DetailCounts::StateChange { changes } => {
                Fields::StateChange(SaNtfStateChangeNotificationT {
                    notificationHandle,
                    notificationHeader,
                    sourceIndicator: carver.one(),
                    numStateChanges: changes,
                    changedStates: carver.list(changes),
                })
            }
            DetailCounts::Alarm { problems, monitored, repairs } => {
                Fields::Alarm(SaNtfAlarmNotificationT {
                    notificationHandle,
                    notificationHeader,
                    probableCause: carver.one(),
                    perceivedSeverity: carver.one(),
                    trend: carver.one(),
                    thresholdInformation: carver.one(),
                    numSpecificProblems: problems,
                    specificProblems: carver.list(problems),
                    numMonitoredAttributes: monitored,
                    monitoredAttributes: carver.list(monitored),
                    numProposedRepairActions: repairs,
                    proposedRepairActions: carver.list(repairs),
                })
            }
            DetailCounts::SecurityAlarm => Fields::SecurityAlarm(SaNtfSecurityAlarmNotificationT {
                notificationHandle,
                notificationHeader,
                probableCause: carver.one(),
                severity: carver.one(),
                securityAlarmDetector: carver.one(),
                serviceUser: carver.one(),
                serviceProvider: carver.one(),
            }),
        }
    }
}

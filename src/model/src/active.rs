//! What is wrong right now: the alarms that have been raised and not cleared.
//!
//! The server derives the list from its journal, so an operator changes it only by sending
//! notifications: a clear like any other, or an acknowledgement.

use serde::{Deserialize, Serialize};

use crate::{
    Alarm, Attribute, ClassId, Details, EventType, Name, Notification, NotificationId,
    ProbableCause, SecurityAlarm, Severity, Source, StateChange, Time, Trend, Value,
};

/// The whole list.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct ActiveAlarms {
    /// In the order in which they were raised.
    pub alarms: Vec<ActiveAlarm>,
    /// How many were dropped from the full list, since that was last acknowledged.
    pub overflowed: u64,
}

/// One alarm or security alarm, with its repeats.
#[derive(Debug, Clone, PartialEq)]
pub struct ActiveAlarm {
    /// The id of the notification that raised it.
    pub id: NotificationId,
    /// The event time of that.
    pub first: Time,
    /// The raise and its repeats.
    pub count: u64,
    /// It lapses when the alarm gets more severe.
    pub acknowledged: Option<Acknowledgement>,
    /// The last repeat, or else the raise.
    pub latest: Notification<'static>,
}

/// Somebody has seen an alarm.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Acknowledgement {
    /// Who they say they are.
    pub by: String,
    /// When.
    pub time: Time,
}

impl ActiveAlarms {
    /// The most alarms in the list.
    pub const MAX_ALARMS: usize = 50_000;
    /// The most bytes that they take, encoded.
    pub const MAX_BYTES: usize = 16 << 20;
}

impl ActiveAlarm {
    /// How bad it is now.
    pub fn severity(&self) -> Severity {
        self.latest.details.severity().unwrap_or(Severity::Indeterminate)
    }

    /// Its probable cause.
    pub fn cause(&self) -> ProbableCause {
        self.latest.details.cause().unwrap_or(ProbableCause::UnspecifiedReason)
    }

    /// The notification that clears it, both by correlation and by its fields.
    pub fn clearing(&self) -> Notification<'static> {
        let Notification { header, details, .. } = &self.latest;
        let details = match details {
            Details::SecurityAlarm(alarm) => Details::SecurityAlarm(SecurityAlarm {
                severity: Severity::Cleared,
                ..alarm.clone()
            }),
            _ => {
                let mut problems = details.problems().to_vec();
                // The specification wants the class filled in on a clear.
                problems.iter_mut().for_each(|it| it.class = it.class_within(header.class));
                let alarm = Alarm::new(self.cause(), Severity::Cleared);
                Details::Alarm(Alarm { problems, trend: Trend::LessSevere, ..alarm })
            }
        };
        let mut clearing =
            Notification::new(header.event_type, header.class, header.object.clone(), details);
        clearing.header.notifier = header.notifier.clone();
        clearing.correlated = vec![self.id, header.id];
        clearing.correlated.dedup();
        clearing
    }
}

impl Acknowledgement {
    /// The class of the state change that carries one. No rule suppresses it.
    pub const CLASS: ClassId = ClassId::new(ClassId::SAF_VENDOR, 10, 5);
    /// The most bytes of `by` that are kept.
    pub const MAX_NAME_LEN: usize = 64;
    /// The id of its state, and of the additional information with the name.
    const ELEMENT: u16 = 1;

    /// The notification that acknowledges `alarm`, or with `None` that the list has overflowed.
    pub fn notification(alarm: Option<&ActiveAlarm>, by: &str) -> Notification<'static> {
        let (object, text) = match alarm {
            Some(alarm) => (
                alarm.latest.header.object.clone(),
                format!("{by} acknowledged alarm {}.", alarm.id),
            ),
            None => (
                Name::new("safApp=safNtfService").expect("the name is valid"),
                format!("{by} acknowledged that the list of active alarms overflowed."),
            ),
        };
        let changes = vec![StateChange { id: Self::ELEMENT, old: None, new: 1 }];
        let details = Details::StateChange { source: Source::Management, changes };
        let mut notification =
            Notification::new(EventType::ObjectStateChange, Self::CLASS, object, details);
        notification.header.text = Some(text.into());
        notification.correlated.extend(alarm.map(|alarm| alarm.id));
        notification.info.push(Attribute { id: Self::ELEMENT, value: Value::string(by) });
        notification
    }

    /// The acknowledgement in a notification, if it is one.
    pub fn of(notification: &Notification) -> Option<Self> {
        let Notification { header, info, details, .. } = notification;
        if header.class != Self::CLASS || !matches!(details, Details::StateChange { .. }) {
            return None;
        }
        let by = info.iter().find(|it| it.id == Self::ELEMENT)?.value.text()?;
        let by = String::from_utf8_lossy(by);
        let by = by[..by.floor_char_boundary(Self::MAX_NAME_LEN)].into();
        Some(Self { by, time: header.time })
    }
}

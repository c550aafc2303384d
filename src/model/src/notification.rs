//! A notification: one header for all five types, and the details that differ.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::bytes::has_nul;
use crate::error::at_most;
use crate::{
    Attribute, Bytes, ClassId, Error, EventType, Kind, Name, ProbableCause, Result, Time, Value,
};

coded! {
    /// How bad an alarm is.
    Severity, "a severity" {
        Cleared = 0, "cleared";
        Indeterminate = 1, "indeterminate";
        Warning = 2, "warning";
        Minor = 3, "minor";
        Major = 4, "major";
        Critical = 5, "critical";
    }
}

coded! {
    /// How an alarm compares with those that its object already has.
    Trend, "a trend" {
        MoreSevere = 0, "more-severe";
        NoChange = 1, "no-change";
        LessSevere = 2, "less-severe";
    }
}

coded! {
    /// Who caused a change.
    Source, "a source indicator" {
        Object = 1, "object";
        Management = 2, "management";
        Unknown = 3, "unknown";
    }
}

/// Identifies one notification. Ids are never reused, and say nothing about order.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct NotificationId(pub u64);

impl NotificationId {
    /// The id that no notification has.
    pub const UNUSED: Self = Self(0);
}

impl fmt::Display for NotificationId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A notification of any type.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
pub struct Notification<'a> {
    /// Comes first, so that it can be decoded without the rest.
    pub header: Header<'a>,
    /// Earlier notifications that this one follows from, such as the alarm that it clears.
    pub correlated: Vec<NotificationId>,
    /// Additional information.
    pub info: Vec<Attribute<'a>>,
    /// What only its type has.
    pub details: Details<'a>,
}

/// What identifies and describes a notification of any type.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
pub struct Header<'a> {
    /// Set by the send.
    pub id: NotificationId,
    /// When it happened. The send replaces [`Time::UNKNOWN`] with the present.
    pub time: Time,
    /// What happened.
    pub event_type: EventType,
    /// The kind of situation.
    pub class: ClassId,
    /// What it is about.
    pub object: Name<'a>,
    /// Who sends it. The send replaces an empty name with `object`.
    pub notifier: Name<'a>,
    /// The additional text, without a NUL.
    pub text: Option<Bytes<'a>>,
}

/// What filters test of a [`Header`]. It is encoded as the start of one, and so can be had from a
/// stored notification at little cost.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[expect(missing_docs, reason = "the fields are those of a header")]
pub struct Heading<'a> {
    pub id: NotificationId,
    pub time: Time,
    pub event_type: EventType,
    pub class: ClassId,
    pub object: &'a [u8],
    pub notifier: &'a [u8],
}

impl Header<'_> {
    /// What filters test of it.
    pub fn heading(&self) -> Heading<'_> {
        let Self { id, time, event_type, class, ref object, ref notifier, text: _ } = *self;
        Heading { id, time, event_type, class, object, notifier }
    }
}

impl Heading<'_> {
    /// The RDNs of its object, as [`Name::rdns`] gives them.
    pub fn object_rdns(&self) -> impl Iterator<Item = &[u8]> {
        crate::name::rdns(self.object)
    }
}

/// The part of a notification that depends on its type.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
#[expect(missing_docs, reason = "the fields have the specification's names")]
pub enum Details<'a> {
    ObjectCreateDelete { source: Source, attributes: Vec<Attribute<'a>> },
    AttributeChange { source: Source, changes: Vec<AttributeChange<'a>> },
    StateChange { source: Source, changes: Vec<StateChange> },
    Alarm(Alarm<'a>),
    SecurityAlarm(SecurityAlarm<'a>),
}

/// One attribute's change. Both values have the same type.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
#[expect(missing_docs, reason = "the fields have the specification's names")]
pub struct AttributeChange<'a> {
    pub id: u16,
    pub old: Option<Value<'a>>,
    pub new: Value<'a>,
}

/// One state's change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the fields have the specification's names")]
pub struct StateChange {
    pub id: u16,
    pub old: Option<u16>,
    pub new: u16,
}

/// The details of an alarm.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
#[expect(missing_docs, reason = "the fields have the specification's names")]
pub struct Alarm<'a> {
    pub cause: ProbableCause,
    pub severity: Severity,
    pub trend: Trend,
    /// C has no way to leave it out, and gives all zeros for `None`.
    pub threshold: Option<Box<Threshold<'a>>>,
    pub problems: Vec<SpecificProblem<'a>>,
    pub monitored: Vec<Attribute<'a>>,
    pub repairs: Vec<Attribute<'a>>,
}

impl Alarm<'_> {
    /// An alarm with only the mandatory details.
    pub fn new(cause: ProbableCause, severity: Severity) -> Self {
        Self {
            cause,
            severity,
            trend: Trend::NoChange,
            threshold: None,
            problems: Vec::new(),
            monitored: Vec::new(),
            repairs: Vec::new(),
        }
    }
}

/// The threshold that an alarm crossed. The three values have the same type.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
#[expect(missing_docs, reason = "the fields have the specification's names")]
pub struct Threshold<'a> {
    pub id: u16,
    pub value: Value<'a>,
    pub hysteresis: Value<'a>,
    pub observed: Value<'a>,
    pub arm_time: Time,
}

/// A refinement of an alarm's probable cause.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
pub struct SpecificProblem<'a> {
    /// Its meaning, within `class`.
    pub id: u16,
    /// All zeros for the notification's own class.
    pub class: ClassId,
    /// Its value.
    pub value: Value<'a>,
}

impl SpecificProblem<'_> {
    /// The class that its id belongs to, in a notification of the class `own`.
    pub fn class_within(&self, own: ClassId) -> ClassId {
        if self.class == ClassId::default() { own } else { self.class }
    }
}

/// The details of a security alarm.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
#[expect(missing_docs, reason = "the fields have the specification's names")]
pub struct SecurityAlarm<'a> {
    pub cause: ProbableCause,
    pub severity: Severity,
    pub detector: Value<'a>,
    pub user: Value<'a>,
    pub provider: Value<'a>,
}

/// C counts the elements of a list, and the bytes of the text with its NUL, in 16 bits.
const MAX_COUNT: usize = u16::MAX as usize;

impl<'a> Notification<'a> {
    /// A notification with only the mandatory fields.
    pub fn new(
        event_type: EventType,
        class: ClassId,
        object: Name<'a>,
        details: Details<'a>,
    ) -> Self {
        let header = Header {
            id: NotificationId::UNUSED,
            time: Time::UNKNOWN,
            event_type,
            class,
            object,
            notifier: Name::default(),
            text: None,
        };
        Self { header, correlated: Vec::new(), info: Vec::new(), details }
    }

    /// Its type.
    #[inline]
    pub fn kind(&self) -> Kind {
        match self.details {
            Details::ObjectCreateDelete { .. } => Kind::ObjectCreateDelete,
            Details::AttributeChange { .. } => Kind::AttributeChange,
            Details::StateChange { .. } => Kind::StateChange,
            Details::Alarm(_) => Kind::Alarm,
            Details::SecurityAlarm(_) => Kind::SecurityAlarm,
        }
    }

    /// Checks what the types cannot: that the parts agree, and that C can be given all of it.
    pub fn validate(&self) -> Result<()> {
        let (event_type, kind) = (self.header.event_type, self.kind());
        if event_type.kind() != kind {
            return Err(Error::invalid(format!("eventType: {event_type} is not of type {kind}")));
        }
        if let Some(text) = &self.header.text {
            at_most("additionalText", text.len(), MAX_COUNT - 1)?;
            if has_nul(text) {
                return Err(Error::invalid("additionalText: the text cannot hold a NUL"));
            }
        }
        at_most("correlatedNotifications", self.correlated.len(), MAX_COUNT)?;
        each("additionalInfo", &self.info, |info| info.value.validate())?;
        match &self.details {
            Details::ObjectCreateDelete { attributes, .. } => {
                each("objectAttributes", attributes, |attribute| attribute.value.validate())
            }
            Details::AttributeChange { changes, .. } => {
                each("changedAttributes", changes, |change| alike(&change.new, &change.old))
            }
            Details::StateChange { changes, .. } => {
                at_most("changedStates", changes.len(), MAX_COUNT)
            }
            Details::Alarm(alarm) => {
                if let Some(threshold) = &alarm.threshold {
                    alike(&threshold.value, [&threshold.hysteresis, &threshold.observed])
                        .map_err(|error| error.at("thresholdInformation"))?;
                }
                each("specificProblems", &alarm.problems, |problem| problem.value.validate())?;
                each("monitoredAttributes", &alarm.monitored, |watched| watched.value.validate())?;
                each("proposedRepairActions", &alarm.repairs, |repair| repair.value.validate())
            }
            Details::SecurityAlarm(alarm) => {
                alarm.detector.validate().map_err(|error| error.at("securityAlarmDetector"))?;
                alarm.user.validate().map_err(|error| error.at("serviceUser"))?;
                alarm.provider.validate().map_err(|error| error.at("serviceProvider"))
            }
        }
    }

    /// A copy that borrows nothing.
    pub fn into_owned(self) -> Notification<'static> {
        let Header { id, time, event_type, class, object, notifier, text } = self.header;
        let (object, notifier) = (object.into_owned(), notifier.into_owned());
        let text = text.map(Bytes::into_owned);
        Notification {
            header: Header { id, time, event_type, class, object, notifier, text },
            correlated: self.correlated,
            info: owned(self.info, Attribute::into_owned),
            details: self.details.into_owned(),
        }
    }
}

impl<'a> Details<'a> {
    /// The severity of either alarm type.
    #[inline]
    pub fn severity(&self) -> Option<Severity> {
        match self {
            Self::Alarm(Alarm { severity, .. })
            | Self::SecurityAlarm(SecurityAlarm { severity, .. }) => Some(*severity),
            _ => None,
        }
    }

    /// The probable cause of either alarm type.
    #[inline]
    pub fn cause(&self) -> Option<ProbableCause> {
        match self {
            Self::Alarm(Alarm { cause, .. }) | Self::SecurityAlarm(SecurityAlarm { cause, .. }) => {
                Some(*cause)
            }
            _ => None,
        }
    }

    /// The specific problems, which only an alarm has.
    #[inline]
    pub fn problems(&self) -> &[SpecificProblem<'a>] {
        if let Self::Alarm(alarm) = self { &alarm.problems } else { &[] }
    }

    fn into_owned(self) -> Details<'static> {
        match self {
            Self::ObjectCreateDelete { source, attributes } => Details::ObjectCreateDelete {
                source,
                attributes: owned(attributes, Attribute::into_owned),
            },
            Self::AttributeChange { source, changes } => Details::AttributeChange {
                source,
                changes: owned(changes, |AttributeChange { id, old, new }| AttributeChange {
                    id,
                    old: old.map(Value::into_owned),
                    new: new.into_owned(),
                }),
            },
            Self::StateChange { source, changes } => Details::StateChange { source, changes },
            Self::Alarm(alarm) => Details::Alarm(Alarm {
                cause: alarm.cause,
                severity: alarm.severity,
                trend: alarm.trend,
                threshold: alarm.threshold.map(|threshold| {
                    Box::new(Threshold {
                        id: threshold.id,
                        value: threshold.value.into_owned(),
                        hysteresis: threshold.hysteresis.into_owned(),
                        observed: threshold.observed.into_owned(),
                        arm_time: threshold.arm_time,
                    })
                }),
                problems: owned(alarm.problems, |SpecificProblem { id, class, value }| {
                    SpecificProblem { id, class, value: value.into_owned() }
                }),
                monitored: owned(alarm.monitored, Attribute::into_owned),
                repairs: owned(alarm.repairs, Attribute::into_owned),
            }),
            Self::SecurityAlarm(alarm) => Details::SecurityAlarm(SecurityAlarm {
                cause: alarm.cause,
                severity: alarm.severity,
                detector: alarm.detector.into_owned(),
                user: alarm.user.into_owned(),
                provider: alarm.provider.into_owned(),
            }),
        }
    }
}

fn owned<T, U>(list: Vec<T>, own: impl FnMut(T) -> U) -> Vec<U> {
    list.into_iter().map(own).collect()
}

fn each<T>(field: &str, list: &[T], check: impl Fn(&T) -> Result<()>) -> Result<()> {
    at_most(field, list.len(), MAX_COUNT)?;
    list.iter().enumerate().try_for_each(|(index, element)| {
        check(element).map_err(|error| error.at(format_args!("{field}[{index}]")))
    })
}

/// Checks values that share one type field in C.
fn alike<'v>(first: &Value, others: impl IntoIterator<Item = &'v Value<'v>>) -> Result<()> {
    first.validate()?;
    others.into_iter().try_for_each(|other| {
        if other.value_type() != first.value_type() {
            return Err(Error::invalid("the values must have one type"));
        }
        other.validate()
    })
}

//! A notification as a JSON object. Every key of its type is always there, with `null` or `[]`
//! for what is absent; only `message` comes and goes. These types borrow, and are the schema.

use std::borrow::Cow;
use std::fmt::Display;

use bstr::ByteSlice;
use jiff::Timestamp;
use saf_model::{
    ActiveAlarm, Attribute, ClassId, Details, Notification, NotificationId, StateChange, Value,
};
use serde::{Serialize, Serializer};

use crate::{Hex, timestamp};

/// A notification of any type.
#[derive(Serialize)]
pub struct Object<'a> {
    id: NotificationId,
    r#type: &'static str,
    event_type: &'static str,
    time: Text<Timestamp>,
    time_ns: i64,
    class: Text<ClassId>,
    object: Cow<'a, str>,
    notifying_object: Cow<'a, str>,
    text: Option<Cow<'a, str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<Cow<'a, str>>,
    correlated: &'a [NotificationId],
    info: Vec<Element<'a>>,
    #[serde(flatten)]
    specifics: Specifics<'a>,
}

/// An active alarm.
#[derive(Serialize)]
pub struct AlarmObject<'a> {
    id: NotificationId,
    severity: &'static str,
    count: u64,
    first_time: Text<Timestamp>,
    last_time: Text<Timestamp>,
    acknowledged: Option<Acknowledged<'a>>,
    latest: Object<'a>,
}

#[derive(Serialize)]
struct Acknowledged<'a> {
    by: &'a str,
    time: Text<Timestamp>,
}

impl<'a> From<&'a ActiveAlarm> for AlarmObject<'a> {
    fn from(alarm: &'a ActiveAlarm) -> Self {
        let acknowledged = alarm.acknowledged.as_ref();
        Self {
            id: alarm.id,
            severity: alarm.severity().name(),
            count: alarm.count,
            first_time: Text(timestamp(alarm.first)),
            last_time: Text(timestamp(alarm.latest.header.time)),
            acknowledged: acknowledged
                .map(|it| Acknowledged { by: &it.by, time: Text(timestamp(it.time)) }),
            latest: Object::new(&alarm.latest, None),
        }
    }
}

#[derive(Serialize)]
#[serde(untagged)]
enum Specifics<'a> {
    ObjectCreateDelete {
        source: &'static str,
        attributes: Vec<Element<'a>>,
    },
    AttributeChange {
        source: &'static str,
        changes: Vec<Change<'a>>,
    },
    StateChange {
        source: &'static str,
        changes: &'a [StateChange],
    },
    Alarm {
        probable_cause: &'static str,
        severity: &'static str,
        trend: &'static str,
        threshold: Option<Threshold<'a>>,
        specific_problems: Vec<Problem<'a>>,
        monitored_attributes: Vec<Element<'a>>,
        repair_actions: Vec<Element<'a>>,
    },
    SecurityAlarm {
        probable_cause: &'static str,
        severity: &'static str,
        detector: Typed<'a>,
        service_user: Typed<'a>,
        service_provider: Typed<'a>,
    },
}

#[derive(Serialize)]
struct Typed<'a> {
    r#type: &'static str,
    value: Bare<'a>,
}

#[derive(Serialize)]
struct Element<'a> {
    id: u16,
    #[serde(flatten)]
    value: Typed<'a>,
}

#[derive(Serialize)]
struct Change<'a> {
    id: u16,
    r#type: &'static str,
    old: Option<Bare<'a>>,
    new: Bare<'a>,
}

#[derive(Serialize)]
struct Problem<'a> {
    id: u16,
    class: Text<ClassId>,
    #[serde(flatten)]
    value: Typed<'a>,
}

#[derive(Serialize)]
struct Threshold<'a> {
    id: u16,
    #[serde(flatten)]
    value: Typed<'a>,
    hysteresis: Bare<'a>,
    observed: Bare<'a>,
    arm_time_ns: i64,
}

impl<'a> Object<'a> {
    /// `message` is the localized one, if that is wanted.
    pub fn new(notification: &'a Notification, message: Option<&'a [u8]>) -> Self {
        let Notification { header, correlated, info, details } = notification;
        Self {
            id: header.id,
            r#type: notification.kind().name(),
            event_type: header.event_type.name(),
            time: Text(timestamp(header.time)),
            time_ns: header.time.0,
            class: Text(header.class),
            object: header.object.to_str_lossy(),
            notifying_object: header.notifier.to_str_lossy(),
            text: header.text.as_ref().map(|text| text.to_str_lossy()),
            message: message.map(ByteSlice::to_str_lossy),
            correlated,
            info: elements(info),
            specifics: Specifics::new(details),
        }
    }
}

impl<'a> Specifics<'a> {
    fn new(details: &'a Details) -> Self {
        match details {
            Details::ObjectCreateDelete { source, attributes } => {
                Self::ObjectCreateDelete { source: source.name(), attributes: elements(attributes) }
            }
            Details::AttributeChange { source, changes } => {
                let changes = changes.iter().map(|change| Change {
                    id: change.id,
                    r#type: change.new.value_type().name(),
                    old: change.old.as_ref().map(Bare),
                    new: Bare(&change.new),
                });
                Self::AttributeChange { source: source.name(), changes: changes.collect() }
            }
            Details::StateChange { source, changes } => {
                Self::StateChange { source: source.name(), changes }
            }
            Details::Alarm(alarm) => {
                let problems = alarm.problems.iter().map(|problem| Problem {
                    id: problem.id,
                    class: Text(problem.class),
                    value: typed(&problem.value),
                });
                Self::Alarm {
                    probable_cause: alarm.cause.name(),
                    severity: alarm.severity.name(),
                    trend: alarm.trend.name(),
                    threshold: alarm.threshold.as_ref().map(|threshold| Threshold {
                        id: threshold.id,
                        value: typed(&threshold.value),
                        hysteresis: Bare(&threshold.hysteresis),
                        observed: Bare(&threshold.observed),
                        arm_time_ns: threshold.arm_time.0,
                    }),
                    specific_problems: problems.collect(),
                    monitored_attributes: elements(&alarm.monitored),
                    repair_actions: elements(&alarm.repairs),
                }
            }
            Details::SecurityAlarm(alarm) => Self::SecurityAlarm {
                probable_cause: alarm.cause.name(),
                severity: alarm.severity.name(),
                detector: typed(&alarm.detector),
                service_user: typed(&alarm.user),
                service_provider: typed(&alarm.provider),
            },
        }
    }
}

fn typed<'a>(value: &'a Value) -> Typed<'a> {
    Typed { r#type: value.value_type().name(), value: Bare(value) }
}

fn elements<'a>(attributes: &'a [Attribute]) -> Vec<Element<'a>> {
    attributes.iter().map(|it| Element { id: it.id, value: typed(&it.value) }).collect()
}

/// A string, from what a `T` prints.
struct Text<T>(T);

impl<T: Display> Serialize for Text<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

/// A value without its type.
struct Bare<'a>(&'a Value<'a>);

impl Serialize for Bare<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            // JSON has no number for these.
            Value::F32(number) if !number.is_finite() => serializer.collect_str(number),
            Value::F64(number) if !number.is_finite() => serializer.collect_str(number),
            Value::U8(number) => number.serialize(serializer),
            Value::I8(number) => number.serialize(serializer),
            Value::U16(number) => number.serialize(serializer),
            Value::I16(number) => number.serialize(serializer),
            Value::U32(number) => number.serialize(serializer),
            Value::I32(number) => number.serialize(serializer),
            Value::F32(number) => number.serialize(serializer),
            Value::U64(number) => number.serialize(serializer),
            Value::I64(number) => number.serialize(serializer),
            Value::F64(number) => number.serialize(serializer),
            Value::Binary(data) => serializer.collect_str(&Hex(data)),
            Value::Array { element_size, data } => {
                let elements = data.chunks(usize::from(*element_size).max(1));
                serializer.collect_seq(elements.map(|element| Text(Hex(element))))
            }
            Value::Name { .. } | Value::PlainName(_) | Value::String(_) | Value::IpAddress(_) => {
                self.0.text().unwrap_or_default().to_str_lossy().serialize(serializer)
            }
        }
    }
}

//! Message templates: text with `${keyword}` references into a notification (NTF section 4.2).
//!
//! A template is scanned once, and what is inserted is never scanned, so neither a `%` nor a
//! producer's own `${…}` means anything. A reference that leads to no value stays as written.
//! Enumerations are given by name and times in RFC 3339, UTC.

use std::fmt::Display;

use bstr::BStr;

use crate::{Alarm, Attribute, ClassId, Details, Error, ErrorKind, Notification, Result};
use crate::{Time, Value};

/// The length in bytes of the longest message.
pub const MAX_LEN: usize = 256 << 10;

/// The message that `template` gives for `notification`. Bytes that are not UTF-8 become U+FFFD.
///
/// Fails with [`ErrorKind::NoResources`] if it would be longer than [`MAX_LEN`].
pub fn expand(template: &str, notification: &Notification) -> Result<String> {
    let mut message = String::new();
    for piece in template.split_inclusive('}') {
        let resolved = piece.strip_suffix('}').and_then(|piece| {
            let (before, reference) = piece.rsplit_once("${")?;
            Some((before, resolve(Reference::parse(reference)?, notification)?))
        });
        let (text, value) = resolved.unwrap_or((piece, String::new()));
        if message.len() + text.len() + value.len() > MAX_LEN {
            let reason = format!("the message is over the limit of {MAX_LEN} bytes");
            return Err(Error::new(ErrorKind::NoResources, reason));
        }
        message.try_reserve(text.len() + value.len())?;
        message.extend([text, &value]);
    }
    Ok(message)
}

/// `keyword[index].member`, of which the last two parts may be missing.
#[derive(Clone, Copy)]
struct Reference<'a> {
    keyword: &'a str,
    index: Option<usize>,
    /// With its leading dot, or empty.
    member: &'a str,
}

impl<'a> Reference<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let (keyword, rest) = text.split_at(text.find(['[', '.']).unwrap_or(text.len()));
        let Some(rest) = rest.strip_prefix('[') else {
            return Some(Self { keyword, index: None, member: rest });
        };
        let (index, member) = rest.split_once(']')?;
        Some(Self { keyword, index: Some(index.parse().ok()?), member })
    }

    /// The keyword, if it stands alone.
    fn plain(self) -> Option<&'a str> {
        (self.index.is_none() && self.member.is_empty()).then_some(self.keyword)
    }

    fn element<T>(self, list: &[T]) -> Option<&T> {
        list.get(self.index?)
    }

    /// Looks into a list whose members are called `{prefix}Id` and `{prefix}Value`.
    fn attribute(self, list: &[Attribute], prefix: &str) -> Option<String> {
        let attribute = self.element(list)?;
        match self.member.strip_prefix(prefix)? {
            "Id" => show(attribute.id),
            "Value" => value(&attribute.value),
            _ => None,
        }
    }
}

fn resolve(reference: Reference, notification: &Notification) -> Option<String> {
    let header = &notification.header;
    match (reference.keyword, reference.index, reference.member) {
        ("eventType", None, "") => show(header.event_type),
        ("notificationObject", None, "") => text(&header.object),
        ("notifyingObject", None, "") => text(&header.notifier),
        ("notificationClassIdentifier", None, member) => class(header.class, member),
        ("notificationIdentifier", None, "") => show(header.id),
        ("correlatedNotifications", _, "") => show(reference.element(&notification.correlated)?),
        ("eventTime", None, "") => time(header.time),
        ("additionalText", None, "") => text(header.text.as_ref()?),
        ("additionalInformation", ..) => reference.attribute(&notification.info, ".info"),
        _ => in_details(reference, &notification.details),
    }
}

fn in_details(reference: Reference, details: &Details) -> Option<String> {
    match details {
        Details::ObjectCreateDelete { source, .. }
        | Details::AttributeChange { source, .. }
        | Details::StateChange { source, .. }
            if reference.plain() == Some("sourceIndicator") =>
        {
            show(source)
        }
        Details::ObjectCreateDelete { attributes, .. } => match reference.keyword {
            "objectAttributes" => reference.attribute(attributes, ".attribute"),
            _ => None,
        },
        Details::AttributeChange { changes, .. } => {
            let change = reference.element(changes)?;
            match (reference.keyword, reference.member) {
                ("changedAttributes", ".attributeId") => show(change.id),
                ("changedAttributes", ".oldAttributeValue") => value(change.old.as_ref()?),
                ("changedAttributes", ".newAttributeValue") => value(&change.new),
                _ => None,
            }
        }
        Details::StateChange { changes, .. } => {
            let change = reference.element(changes)?;
            match (reference.keyword, reference.member) {
                // The keyword table has the first name, and the C structure the second.
                ("changedStates", ".stateType" | ".stateId") => show(change.id),
                ("changedStates", ".oldState") => show(change.old?),
                ("changedStates", ".newState") => show(change.new),
                _ => None,
            }
        }
        Details::Alarm(alarm) => in_alarm(reference, alarm),
        Details::SecurityAlarm(alarm) => match reference.plain()? {
            "securityAlarmCause" => show(alarm.cause),
            "securityAlarmSeverity" => show(alarm.severity),
            "securityAlarmDetector" => value(&alarm.detector),
            "serviceUser" => value(&alarm.user),
            "serviceProvider" => value(&alarm.provider),
            _ => None,
        },
    }
}

fn in_alarm(reference: Reference, alarm: &Alarm) -> Option<String> {
    match (reference.keyword, reference.index, reference.member) {
        ("probableCause", None, "") => show(alarm.cause),
        ("perceivedSeverity", None, "") => show(alarm.severity),
        ("trendIndication", None, "") => show(alarm.trend),
        ("specificProblems", _, member) => {
            let problem = reference.element(&alarm.problems)?;
            match member {
                ".problemId" => show(problem.id),
                ".problemValue" => value(&problem.value),
                _ => class(problem.class, member.strip_prefix(".problemClassId")?),
            }
        }
        ("thresholdInformation", None, member) => {
            let threshold = alarm.threshold.as_ref()?;
            match member {
                ".thresholdId" => show(threshold.id),
                ".thresholdValue" => value(&threshold.value),
                ".thresholdHysteresis" => value(&threshold.hysteresis),
                ".observedValue" => value(&threshold.observed),
                ".armTime" => time(threshold.arm_time),
                _ => None,
            }
        }
        ("monitoredAttributes", ..) => reference.attribute(&alarm.monitored, ".attribute"),
        ("proposedRepairActions", ..) => reference.attribute(&alarm.repairs, ".action"),
        _ => None,
    }
}

fn class(class: ClassId, member: &str) -> Option<String> {
    match member {
        ".vendorId" => show(class.vendor),
        ".majorId" => show(class.major),
        ".minorId" => show(class.minor),
        _ => None,
    }
}

/// `None` for binary data and arrays, which the specification keeps out of messages.
fn value(value: &Value) -> Option<String> {
    let number: &dyn Display = match value {
        Value::U8(number) => number,
        Value::I8(number) => number,
        Value::U16(number) => number,
        Value::I16(number) => number,
        Value::U32(number) => number,
        Value::I32(number) => number,
        Value::F32(number) => number,
        Value::U64(number) => number,
        Value::I64(number) => number,
        Value::F64(number) => number,
        _ => return text(value.text()?),
    };
    show(number)
}

fn time(time: Time) -> Option<String> {
    let known = (time != Time::UNKNOWN).then_some(time.0)?;
    show(jiff::Timestamp::from_nanosecond(known.into()).ok()?)
}

fn text(bytes: &[u8]) -> Option<String> {
    show(BStr::new(bytes))
}

fn show(value: impl Display) -> Option<String> {
    Some(value.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{AttributeChange, EventType, Name, NotificationId, ProbableCause, SecurityAlarm};
    use crate::{Severity, Source, SpecificProblem, StateChange, Threshold};

    fn with(details: Details<'static>) -> Notification<'static> {
        let object = Name::new("fan=1").unwrap();
        Notification::new(EventType::AlarmEquipment, ClassId::new(1, 2, 3), object, details)
    }

    fn bare_alarm() -> Alarm<'static> {
        Alarm::new(ProbableCause::FireDetected, Severity::Major)
    }

    fn list(id: u16, value: Value<'static>) -> Vec<Attribute<'static>> {
        vec![Attribute { id, value }]
    }

    #[track_caller]
    fn assert_gives(notification: &Notification, references: &[(&str, &str)]) {
        for (reference, wanted) in references {
            let message = expand(&format!("<${{{reference}}}>"), notification).unwrap();
            assert_eq!(message, format!("<{wanted}>"), "{reference}");
        }
    }

    #[test]
    fn every_keyword_of_the_header_and_of_alarms_gives_its_value() {
        let mut alarm = with(Details::Alarm(Alarm {
            threshold: Some(Box::new(Threshold {
                id: 4,
                value: Value::F32(0.1),
                hysteresis: Value::F32(2.0),
                observed: Value::F32(-1.5),
                arm_time: Time(0),
            })),
            problems: vec![SpecificProblem {
                id: 5,
                class: ClassId::new(6, 7, 8),
                value: Value::I8(-9),
            }],
            monitored: list(10, Value::U64(u64::MAX)),
            repairs: list(11, Value::name(Name::new("fan=2").unwrap())),
            ..bare_alarm()
        }));
        alarm.header.id = NotificationId(12);
        alarm.header.time = Time(1_000_000_000_250_000_000);
        alarm.header.notifier = Name::new("app=x").unwrap();
        alarm.header.text = Some("hot".into());
        alarm.correlated = vec![NotificationId(13), NotificationId(14)];
        alarm.info = list(15, Value::IpAddress("::1\0junk".into()));
        let references = [
            ("eventType", "alarm-equipment"),
            ("notificationObject", "fan=1"),
            ("notifyingObject", "app=x"),
            ("notificationClassIdentifier.vendorId", "1"),
            ("notificationClassIdentifier.majorId", "2"),
            ("notificationClassIdentifier.minorId", "3"),
            ("notificationIdentifier", "12"),
            ("correlatedNotifications[1]", "14"),
            ("eventTime", "2001-09-09T01:46:40.25Z"),
            ("additionalText", "hot"),
            ("additionalInformation[0].infoId", "15"),
            ("additionalInformation[0].infoValue", "::1"),
            ("probableCause", "fire-detected"),
            ("specificProblems[0].problemId", "5"),
            ("specificProblems[0].problemClassId.vendorId", "6"),
            ("specificProblems[0].problemClassId.majorId", "7"),
            ("specificProblems[0].problemClassId.minorId", "8"),
            ("specificProblems[0].problemValue", "-9"),
            ("perceivedSeverity", "major"),
            ("trendIndication", "no-change"),
            ("thresholdInformation.thresholdId", "4"),
            ("thresholdInformation.thresholdValue", "0.1"),
            ("thresholdInformation.thresholdHysteresis", "2"),
            ("thresholdInformation.observedValue", "-1.5"),
            ("thresholdInformation.armTime", "1970-01-01T00:00:00Z"),
            ("monitoredAttributes[0].attributeId", "10"),
            ("monitoredAttributes[0].attributeValue", "18446744073709551615"),
            ("proposedRepairActions[0].actionId", "11"),
            ("proposedRepairActions[0].actionValue", "fan=2"),
        ];
        assert_gives(&alarm, &references);
    }

    #[test]
    fn every_keyword_of_the_other_types_gives_its_value() {
        let source = Source::Management;
        assert_gives(
            &with(Details::ObjectCreateDelete { source, attributes: list(1, Value::I32(2)) }),
            &[
                ("sourceIndicator", "management"),
                ("objectAttributes[0].attributeId", "1"),
                ("objectAttributes[0].attributeValue", "2"),
            ],
        );
        let change = AttributeChange { id: 1, old: Some(Value::U8(2)), new: Value::U8(3) };
        assert_gives(
            &with(Details::AttributeChange { source, changes: vec![change] }),
            &[
                ("sourceIndicator", "management"),
                ("changedAttributes[0].attributeId", "1"),
                ("changedAttributes[0].oldAttributeValue", "2"),
                ("changedAttributes[0].newAttributeValue", "3"),
            ],
        );
        let change = StateChange { id: 1, old: Some(2), new: 3 };
        let changes = vec![change, StateChange { old: None, ..change }];
        assert_gives(
            &with(Details::StateChange { source, changes }),
            &[
                ("sourceIndicator", "management"),
                ("changedStates[0].stateType", "1"),
                ("changedStates[0].oldState", "2"),
                ("changedStates[0].newState", "3"),
                ("changedStates[1].oldState", "${changedStates[1].oldState}"),
            ],
        );
        assert_gives(
            &with(Details::SecurityAlarm(SecurityAlarm {
                cause: ProbableCause::CorruptData,
                severity: Severity::Minor,
                detector: Value::U16(1),
                user: Value::string("ann"),
                provider: Value::string("sshd"),
            })),
            &[
                ("securityAlarmCause", "corrupt-data"),
                ("securityAlarmSeverity", "minor"),
                ("securityAlarmDetector", "1"),
                ("serviceUser", "ann"),
                ("serviceProvider", "sshd"),
            ],
        );
    }

    #[test]
    fn a_reference_that_leads_to_no_value_stays_as_written() {
        let mut alarm = with(Details::Alarm(bare_alarm()));
        alarm.info = list(1, Value::Binary("ab".into()));
        for template in [
            "${additionalText} ${eventTime} ${thresholdInformation.thresholdId} ${serviceUser}",
            "${additionalInformation[0].infoValue} ${additionalInformation[1].infoId}",
            "${additionalInformation.infoId} ${additionalInformation[99999999999999999999].infoId}",
            "${eventType[0]} ${eventType.x} ${eventtype} ${} $eventType {eventType} ${eventType",
        ] {
            assert_eq!(expand(template, &alarm).unwrap(), template);
        }
        assert_eq!(expand("${ $${notificationObject}}", &alarm).unwrap(), "${ $fan=1}");
    }

    #[test]
    fn inserted_text_is_only_text_and_always_utf_8() {
        let mut alarm = with(Details::Alarm(bare_alarm()));
        alarm.header.text = Some(b"${eventType} %n \xff".as_slice().into());
        let message = expand("%s ${additionalText}", &alarm).unwrap();
        assert_eq!(message, "%s ${eventType} %n \u{fffd}");
    }

    #[test]
    fn a_message_over_the_limit_is_refused() {
        let mut alarm = with(Details::Alarm(bare_alarm()));
        alarm.header.text = Some(vec![b'x'; MAX_LEN / 8].into());
        let template = "${additionalText}".repeat(8);
        assert_eq!(expand(&template, &alarm).unwrap().len(), MAX_LEN);
        assert_eq!(expand(&(template + "."), &alarm).unwrap_err().kind(), ErrorKind::NoResources);
    }
}

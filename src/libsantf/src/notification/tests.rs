//! The C form holds all that the model's notification does.

use saf_model::{
    Alarm, Attribute, AttributeChange, ClassId, Details, ErrorKind, EventType, Name, ProbableCause,
    SecurityAlarm, Severity, SpecificProblem, StateChange, Threshold, Value,
};

use super::*;

fn long_name() -> Name<'static> {
    Name::new(vec![b'n'; Name::MAX_LEN]).unwrap()
}

fn values() -> Vec<Value<'static>> {
    vec![
        Value::U8(200),
        Value::I8(-2),
        Value::U16(60_000),
        Value::I16(-3),
        Value::U32(u32::MAX),
        Value::I32(-4),
        Value::F32(1.5),
        Value::U64(u64::MAX),
        Value::I64(-5),
        Value::F64(-1.5),
        Value::name(Name::new("safSu=1").unwrap()),
        Value::Name { name: Name::new("a=1").unwrap(), size: 5 },
        Value::name(long_name()),
        Value::string("fifteen letters"),
        Value::String("".into()),
        Value::IpAddress("::1\0".into()),
        Value::Binary(vec![0xff; Value::MAX_LEN].into()),
        Value::Array { element_size: 3, data: "abcdef".into() },
    ]
}

fn every_type(value: &Value<'static>) -> [Details<'static>; 5] {
    let (source, value) = (Source::Management, || value.clone());
    let attributes =
        || vec![Attribute { id: 1, value: value() }, Attribute { id: 2, value: value() }];
    let (cause, severity) = (ProbableCause::FireDetected, Severity::Critical);
    let change = |old| AttributeChange { id: 3, old, new: value() };
    let threshold = Threshold {
        id: 4,
        value: value(),
        hysteresis: value(),
        observed: value(),
        arm_time: Time(5),
    };
    [
        Details::ObjectCreateDelete { source, attributes: attributes() },
        Details::AttributeChange { source, changes: vec![change(None), change(Some(value()))] },
        Details::StateChange {
            source,
            changes: [None, Some(6)].map(|old| StateChange { id: 7, old, new: 8 }).into(),
        },
        Details::Alarm(Alarm {
            cause,
            severity,
            trend: Trend::LessSevere,
            threshold: Some(Box::new(threshold)),
            problems: vec![SpecificProblem { id: 9, class: ClassId::new(1, 2, 3), value: value() }],
            monitored: attributes(),
            repairs: attributes(),
        }),
        Details::SecurityAlarm(SecurityAlarm {
            cause,
            severity,
            detector: value(),
            user: value(),
            provider: value(),
        }),
    ]
}

fn notification(details: Details<'static>) -> saf_model::Notification<'static> {
    saf_model::Notification::new(EventType::AlarmQos, ClassId::new(4, 5, 6), long_name(), details)
}

#[test]
fn every_value_in_every_place_reads_back_as_it_was_written() {
    for value in values() {
        for details in every_type(&value) {
            let mut source = notification(details);
            source.header.id = NotificationId(10);
            source.header.notifier = Name::new(vec![b'c'; Name::MAX_CLASSIC_LEN]).unwrap();
            source.header.text = Some("text".into());
            source.correlated = vec![NotificationId(11), NotificationId(12)];
            source.info = vec![Attribute { id: 13, value: value.clone() }];
            assert_eq!(Notification::copy_of(&source).unwrap().read(false).unwrap(), source);
        }
    }
}

#[test]
fn a_plain_string_passes_as_a_name_only_in_a_list_of_attributes() {
    let plain = Value::PlainName("safSu=1\0".into());
    let passes = every_type(&plain).map(|details| {
        let source = notification(details);
        Notification::copy_of(&source).unwrap().read(true).is_ok_and(|read| read == source)
    });
    assert_eq!(passes, [true, true, true, false, false]);
}

#[test]
fn a_blank_alarm_has_the_defaults_and_names_the_field_that_is_missing() {
    let details = DetailCounts::Alarm { problems: 0, monitored: 0, repairs: 0 };
    let blank =
        Notification::blank(Counts { correlated: 0, text: 0, info: 0, details }, 0).unwrap();
    let error = blank.read(false).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidParam);
    assert_eq!(error.to_string(), "eventType: 0 is not an event type");

    // SAFETY: the field is in the block.
    unsafe { *blank.header().eventType = EventType::AlarmQos.code() };
    let alarm = Details::Alarm(Alarm::new(ProbableCause::AdapterError, Severity::Cleared));
    let expected = saf_model::Notification::new(
        EventType::AlarmQos,
        ClassId::default(),
        Name::default(),
        alarm,
    );
    assert_eq!(blank.read(false), Ok(expected));
}

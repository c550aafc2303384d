//! Notifications and records, which the journal stores as they were sent. No two fields of a
//! sample are alike, so that an exchange of them shows.

use saf_model::*;

use crate::{pin, pin_variants};

pub const CLASS: ClassId = ClassId::new(70_000, 300, 3);

pub fn name(text: &'static str) -> Name<'static> {
    Name::new(text).unwrap()
}

fn attributes(id: u16) -> Vec<Attribute<'static>> {
    vec![Attribute { id, value: Value::U8(9) }]
}

pub fn notification() -> Notification<'static> {
    let header = Header {
        id: NotificationId(1 << 40),
        time: Time(1_700_000_000_123_456_789),
        event_type: EventType::AlarmQos,
        class: CLASS,
        object: name("a=1"),
        notifier: name("b=2"),
        text: Some("text".into()),
    };
    let details = Details::Alarm(Alarm::new(ProbableCause::FileError, Severity::Major));
    Notification { header, correlated: vec![NotificationId(7)], info: attributes(8), details }
}

pub fn record() -> Record<'static> {
    let (class, user, severity) = (Some(CLASS), name("u=1"), LogSeverity::Info);
    Record {
        time: Time(-5),
        header: RecordHeader::Generic { class, user, severity },
        body: "body".into(),
    }
}

#[test]
fn values() {
    pin_variants(
        "value",
        &[
            Value::U8(255),
            Value::I8(-128),
            Value::U16(65_535),
            Value::I16(-32_768),
            Value::U32(u32::MAX),
            Value::I32(i32::MIN),
            Value::F32(1.5),
            Value::U64(u64::MAX),
            Value::I64(i64::MIN),
            Value::F64(-2.25),
            Value::name(name("n=1")),
            Value::string("string"),
            Value::IpAddress("ip".into()),
            Value::Binary(vec![0, 255].into()),
            Value::Array { element_size: 2, data: vec![1, 2, 3, 4].into() },
            Value::PlainName("plain".into()),
        ],
    );
}

#[test]
fn notifications() {
    let mut bare = Notification::new(EventType::AlarmQos, CLASS, name(""), notification().details);
    bare.header.time = Time::UNKNOWN;
    pin("notification", &[notification(), bare]);
}

#[test]
fn details() {
    let (source, cause, severity) = (Source::Management, ProbableCause::FileError, Severity::Major);
    let [one, two, three] = [1, 2, 3].map(Value::U8);
    let (value, hysteresis, observed) = (one.clone(), two.clone(), three.clone());
    let threshold = Threshold { id: 5, value, hysteresis, observed, arm_time: Time(6) };
    let change = AttributeChange { id: 5, old: Some(one.clone()), new: two.clone() };
    pin_variants(
        "details",
        &[
            Details::ObjectCreateDelete { source, attributes: attributes(5) },
            Details::AttributeChange { source, changes: vec![change] },
            Details::StateChange {
                source,
                changes: vec![StateChange { id: 5, old: Some(6), new: 7 }],
            },
            Details::Alarm(Alarm {
                cause,
                severity,
                trend: Trend::LessSevere,
                threshold: Some(Box::new(threshold)),
                problems: vec![SpecificProblem { id: 7, class: CLASS, value: one.clone() }],
                monitored: attributes(10),
                repairs: attributes(11),
            }),
            Details::SecurityAlarm(SecurityAlarm {
                cause,
                severity,
                detector: one,
                user: two,
                provider: three,
            }),
        ],
    );
}

#[test]
fn records() {
    pin("record", &[record()]);
    pin_variants("record header", &[Record::from(notification().header).header, record().header]);
}

#[test]
fn enumerations_are_their_numbers_in_c() {
    pin("event types", &[EventType::ALL.to_vec()]);
    pin("causes", &[ProbableCause::ALL.to_vec()]);
    pin("error kinds", &[ErrorKind::ALL.to_vec()]);
    let small = (Severity::ALL.to_vec(), Trend::ALL.to_vec(), Source::ALL.to_vec());
    pin("of alarms", &[small]);
    pin("of others", &[(Kind::ALL.to_vec(), ValueType::ALL.to_vec(), LogSeverity::ALL.to_vec())]);
}

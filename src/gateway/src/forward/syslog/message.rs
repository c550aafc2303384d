//! The text of a message. Whatever it is made from, it is one line of UTF-8 within its size, and
//! its structured data is whole.

use jiff::Timestamp;
use saf_model::{LogSeverity, Notification, Severity};
use saf_present::timestamp;

use crate::config::Facility;
use crate::forward::forwarder::{GAP, Item, Line};
use crate::forward::text;

/// Under the SA Forum's enterprise number.
const ELEMENT: &str = "saf@18568";
/// 1970 to 2099, in nanoseconds. With another year, rsyslog does not parse the message.
const YEARS: std::ops::Range<i64> = 0..4_102_444_800_000_000_000;
const BOM: &str = "\u{feff}";

pub struct Composer {
    pub facility: Facility,
    pub host: String,
    pub app_name: String,
    pub max_size: usize,
}

struct Message {
    /// The Log Service has syslog's own numbers.
    severity: LogSeverity,
    time: Timestamp,
    id: &'static str,
    parameters: Vec<(&'static str, Option<String>)>,
    text: String,
}

impl Composer {
    pub fn compose(&self, item: &Item, now: Timestamp) -> String {
        let Message { severity, time, id, parameters, text } = match item {
            Item::Notification(notification) => self.notification(notification, now),
            Item::Line(Line { stream, file, record, severity, text }) => Message {
                severity: severity.unwrap_or(LogSeverity::Info),
                time: now,
                id: "log",
                parameters: vec![
                    ("stream", Some(stream.clone())),
                    ("file", Some(file.to_string())),
                    ("record", record.map(|id| id.to_string())),
                ],
                text: text::line(text.trim_ascii_start(), self.max_size),
            },
            Item::Gap { stream } => Message {
                severity: LogSeverity::Warning,
                time: now,
                id: "gap",
                parameters: vec![("stream", stream.clone())],
                text: GAP.into(),
            },
        };
        let Self { facility, host, app_name, max_size } = self;
        let priority = 8 * u32::from(facility.0) + severity.code();
        let mut out = format!("<{priority}>1 {time:.6} {host} {app_name} - {id} [{ELEMENT}");
        for (name, value) in parameters {
            if let Some(value) = value.filter(|value| !value.is_empty()) {
                out += &format!(" {name}=\"{}\"", self.escape(&value));
            }
        }
        out += "] ";
        if !text.is_ascii() {
            out += BOM;
        }
        text::cut(out + &text, *max_size)
    }

    fn notification(&self, notification: &Notification, now: Timestamp) -> Message {
        let (header, alarm) = (&notification.header, text::alarm(notification));
        Message {
            // As in RFC 5674.
            severity: alarm.map_or(LogSeverity::Info, |(severity, _)| match severity {
                Severity::Critical => LogSeverity::Alert,
                Severity::Major => LogSeverity::Critical,
                Severity::Minor => LogSeverity::Error,
                Severity::Warning => LogSeverity::Warning,
                Severity::Indeterminate | Severity::Cleared => LogSeverity::Notice,
            }),
            time: if YEARS.contains(&header.time.0) { timestamp(header.time) } else { now },
            id: notification.kind().name(),
            parameters: vec![
                ("id", Some(header.id.to_string())),
                ("class", Some(header.class.to_string())),
                ("event_type", Some(header.event_type.to_string())),
                ("severity", alarm.map(|(severity, _)| severity.to_string())),
                ("probable_cause", alarm.map(|(_, cause)| cause.to_string())),
                ("object", Some(text::line(&header.object, self.max_size))),
                ("notifying_object", Some(text::line(&header.notifier, self.max_size))),
                ("correlated", Some(text::correlated(notification))),
                ("details", text::details(notification, self.max_size)),
            ],
            text: text::summary(notification, self.max_size),
        }
    }

    /// Three values can be long. With a sixth of the size each, they leave room for all else.
    fn escape(&self, value: &str) -> String {
        let mut out = String::new();
        for c in value.chars() {
            if out.len() >= self.max_size / 6 {
                return out + "...";
            }
            if matches!(c, '"' | '\\' | ']') {
                out.push('\\');
            }
            out.push(c);
        }
        out
    }
}

#[cfg(test)]
mod tests {
    use saf_model::*;

    use super::*;

    fn alarm(object: &str, text: &str) -> Notification<'static> {
        let details = Details::Alarm(Alarm::new(ProbableCause::LossOfSignal, Severity::Major));
        let (class, object) = (ClassId::new(193, 2, 7), Name::new(object).unwrap());
        let mut alarm = Notification::new(EventType::AlarmEquipment, class, object, details);
        (alarm.header.id, alarm.header.time) = (NotificationId(7), Time(1_700_000_000_123_456_789));
        alarm.header.text = Some(text.into());
        alarm.into_owned()
    }

    fn compose(host: &str, notification: Notification<'static>) -> String {
        let (host, app_name) = (host.into(), "saf".into());
        let composer = Composer { facility: Facility(16), host, app_name, max_size: 2048 };
        composer.compose(&Item::Notification(notification), Timestamp::UNIX_EPOCH)
    }

    #[test]
    fn an_alarm_has_the_documented_form() {
        assert_eq!(
            compose("east", alarm("port=\"1]", "für\nx")),
            "<130>1 2023-11-14T22:13:20.123456Z east saf - alarm [saf@18568 id=\"7\" \
             class=\"193.2.7\" event_type=\"alarm-equipment\" severity=\"major\" \
             probable_cause=\"loss-of-signal\" object=\"port=\\\"1\\]\"] \
             \u{feff}major loss-of-signal on port=\"1]: für\\nx"
        );
    }

    #[test]
    fn the_largest_notification_is_cut_in_its_text_and_not_in_its_structure() {
        let mut large = alarm(&"]".repeat(2048), &"é".repeat(30_000));
        large.header.notifier = large.header.object.clone();
        large.header.id = NotificationId(u64::MAX);
        large.correlated = vec![NotificationId(u64::MAX); 100];
        let Details::Alarm(details) = &mut large.details else { unreachable!() };
        let value = Value::string("\"".repeat(999));
        details.problems.push(SpecificProblem { id: 1, class: ClassId::default(), value });
        let message = compose(&"h".repeat(255), large);
        assert!((2040..=2048).contains(&message.len()), "{}", message.len());
        assert!(message.contains("...\"] \u{feff}major loss-of-signal on ]]]"), "{message}");
    }
}

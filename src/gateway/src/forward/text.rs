//! A notification in words, for the protocols that carry text of a bounded size.

use saf_model::{Details, Notification, ProbableCause, Severity};
use saf_present::{Object, Printable};

/// The most correlated ids that are given.
const CORRELATED: usize = 8;

/// Other programs' bytes as one line of UTF-8, within `most` bytes.
pub fn line(bytes: &[u8], most: usize) -> String {
    // Escapes only make it longer, so the rest would be cut in any case.
    cut(Printable(&bytes[..bytes.len().min(most + 4)]).to_string(), most)
}

/// Ends in three dots if it had more than `most` bytes.
pub fn cut(mut text: String, most: usize) -> String {
    if text.len() > most {
        text.truncate(text.floor_char_boundary(most.saturating_sub(3)));
        text.push_str("...");
    }
    text
}

/// What both types of alarm have.
pub fn alarm(notification: &Notification) -> Option<(Severity, ProbableCause)> {
    notification.details.severity().zip(notification.details.cause())
}

/// Such as `major loss-of-signal on port=1: carrier lost`.
pub fn summary(notification: &Notification, most: usize) -> String {
    let header = &notification.header;
    let what = match alarm(notification) {
        Some((severity, cause)) => format!("{severity} {cause}"),
        None => header.event_type.to_string(),
    };
    let mut summary = format!("{what} on {}", line(&header.object, most / 2));
    if let Some(text) = header.text.as_ref().filter(|text| !text.is_empty()) {
        summary = format!("{summary}: {}", line(text, most));
    }
    cut(summary, most)
}

/// The first correlated ids, between commas.
pub fn correlated(notification: &Notification) -> String {
    let ids = notification.correlated.iter().take(CORRELATED).map(ToString::to_string);
    ids.collect::<Vec<_>>().join(",")
}

/// The member of its JSON object that says most about a notification of its type, if it has any.
pub fn details(notification: &Notification, most: usize) -> Option<String> {
    let key = match &notification.details {
        Details::ObjectCreateDelete { attributes, .. } if !attributes.is_empty() => "attributes",
        Details::AttributeChange { changes, .. } if !changes.is_empty() => "changes",
        Details::StateChange { changes, .. } if !changes.is_empty() => "changes",
        Details::Alarm(alarm) if !alarm.problems.is_empty() => "specific_problems",
        Details::SecurityAlarm(_) => "service_user",
        _ => return None,
    };
    let object = serde_json::to_value(Object::new(notification, None)).ok()?;
    Some(line(object[key].to_string().as_bytes(), most))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_cut_between_characters_and_says_so() {
        assert_eq!(line(b"12345678", 8), "12345678");
        assert_eq!(line("éééééééé".as_bytes(), 8), "éé...");
        assert_eq!(line(b"a\nb\xff", 16), r"a\nb\xff");
    }
}

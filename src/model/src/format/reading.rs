//! Reading a record's id and severity back from its line.
//!
//! The line is walked along its expression. A field without a fixed width ends where the literal
//! text after it is found: at its last place for the body, which may hold anything.

use bstr::ByteSlice;

use super::clock::Unit;
use super::expression::{Field, Format, Item};
use super::formatter::SEVERITIES;
use crate::LogSeverity;

impl Format {
    /// The record id and the severity in a line of this format, as far as it shows them.
    pub fn read(&self, mut line: &[u8]) -> (Option<u32>, Option<LogSeverity>) {
        let (mut id, mut severity) = (None, None);
        for (index, item) in self.items.iter().enumerate() {
            let len = match (item, self.items.get(index + 1)) {
                (Item::Literal(text), _) => line.starts_with(text).then_some(text.len()),
                (&Item::Token { field, size }, next) => size.or(width(field)).or_else(|| {
                    let Some(Item::Literal(text)) = next else { return None };
                    if field == Field::Body { line.rfind(text) } else { line.find(text) }
                }),
            };
            let Some(text) = len.and_then(|len| line.split_off(..len)) else { break };
            match item {
                Item::Token { field: Field::RecordId, .. } => {
                    id = text.trim_ascii().to_str().ok().and_then(|digits| digits.parse().ok());
                }
                Item::Token { field: Field::Severity, .. } => {
                    let code = SEVERITIES.iter().position(|letters| **letters == *text);
                    severity = code.map(|code| LogSeverity::ALL[code]);
                }
                _ => {}
            }
        }
        (id, severity)
    }
}

/// Of a field that is given no size.
fn width(field: Field) -> Option<usize> {
    Some(match field {
        Field::Truncated => 1,
        Field::Milliseconds(_) | Field::Calendar(_, Unit::MonthName | Unit::Weekday) => 3,
        Field::Calendar(_, Unit::Year) => 4,
        Field::Calendar(_, Unit::Zone) => 5,
        Field::Calendar(..) | Field::Severity => 2,
        Field::EventType => 6,
        Field::RecordId => 10,
        Field::Nanoseconds(_) | Field::NotificationId => 18,
        Field::Class => "NCI[0x00000000,0x0000,0x0000]".len(),
        _ => return None,
    })
}

//! An expression compiled for one stream. It appends lines to the caller's buffer, allocates
//! nothing itself, and gives the same line for the same record and id every time.

use super::clock::{Run, Unit};
use super::expression::{Field, Format, Item};
use super::text::{self, cut, hex_pair, push_decimal, push_hex, push_printable};
use crate::{Record, RecordHeader, Time};

pub(super) const SEVERITIES: [&[u8; 2]; 7] = [b"EM", b"AL", b"CR", b"ER", b"WA", b"NO", b"IN"];

/// The size of a stream's lines in bytes, with the newline.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LineLength {
    /// Shorter lines are padded with blanks, and longer ones cut.
    Exactly(usize),
    /// Longer lines are cut.
    AtMost(usize),
}

/// All that shapes a line, beside the expression and the record.
pub struct Layout {
    /// The size of a line.
    pub length: LineLength,
    /// Whether characters beyond US-ASCII become `_`.
    pub ascii_only: bool,
    /// What `@Cq` prints.
    pub node_name: String,
    /// What `@Cp` prints.
    pub network_name: String,
    /// The seconds by which local time is ahead of UTC at a given time.
    pub utc_offset: Box<dyn Fn(Time) -> i32 + Send + Sync>,
}

enum Step {
    Literal(Vec<u8>),
    Calendar(Run),
    Field(Field, Option<usize>),
}

/// Turns records into lines.
pub struct Formatter {
    steps: Vec<Step>,
    layout: Layout,
}

impl Formatter {
    /// Compiles `format`.
    pub fn new(format: &Format, layout: Layout) -> Self {
        let mut steps = Vec::new();
        for item in &format.items {
            match (item, steps.last_mut()) {
                (Item::Literal(literal), last) => {
                    let literal = text::literal(literal, layout.ascii_only);
                    match last {
                        Some(Step::Calendar(Run { parts, .. })) => {
                            parts.last_mut().expect("a run starts with a token").1 = literal;
                        }
                        _ => steps.push(Step::Literal(literal)),
                    }
                }
                (&Item::Token { field: Field::Calendar(clock, mut unit), .. }, last) => {
                    if unit == Unit::Hour && format.has(Field::Calendar(clock, Unit::Meridiem)) {
                        unit = Unit::HourOfTwelve;
                    }
                    match last {
                        Some(Step::Calendar(run)) if run.clock == clock => {
                            run.parts.push((unit, Vec::new()));
                        }
                        _ => steps.push(Step::Calendar(Run::new(clock, unit))),
                    }
                }
                (&Item::Token { field, size }, _) => steps.push(Step::Field(field, size)),
            }
        }
        Self { steps, layout }
    }

    /// Changes what `@Cq` prints.
    pub fn set_node_name(&mut self, name: &str) {
        name.clone_into(&mut self.layout.node_name);
    }

    /// Appends the line of `record`, which has the number `id` in its stream.
    pub fn append(&mut self, id: u32, record: &Record, out: &mut Vec<u8>) {
        let (LineLength::Exactly(length) | LineLength::AtMost(length)) = self.layout.length;
        let end = out.len() + length.saturating_sub(1);
        let mut truncation_mark = None;
        for step in &mut self.steps {
            let Some(room) = end.checked_sub(out.len()) else { break };
            match step {
                // Most literals are a separator of one or two bytes, and not worth a call to memcpy.
                Step::Literal(text) => match **text {
                    [only] => out.push(only),
                    [first, second] => out.extend_from_slice(&[first, second]),
                    _ => out.extend_from_slice(text),
                },
                Step::Calendar(run) => {
                    out.extend_from_slice(run.text(record, &self.layout.utc_offset));
                }
                Step::Field(field, size) => {
                    if *field == Field::Truncated {
                        truncation_mark = Some(out.len());
                    }
                    self.layout.print(*field, *size, room, id, record, out);
                }
            }
        }
        if out.len() > end {
            if let Some(at) = truncation_mark {
                out[at] = b'T';
            }
            cut(out, end);
        }
        if let LineLength::Exactly(_) = self.layout.length {
            out.resize(end, b' ');
        }
        out.push(b'\n');
    }
}

impl Layout {
    /// Appends one field, or at least more of it than the `room` that the line has left.
    #[inline]
    fn print(
        &self,
        field: Field,
        size: Option<usize>,
        room: usize,
        id: u32,
        record: &Record,
        out: &mut Vec<u8>,
    ) {
        use RecordHeader::{Generic, Notification};

        let start = out.len();
        let enough = size.map_or(room, |size| size.min(room));
        let mut text = |text: &[u8]| {
            push_printable(out, text::without_final_newline(text), enough, self.ascii_only);
        };
        match (field, &record.header) {
            (Field::Body, _) => text(record.body.until_nul()),
            (Field::Node, _) => text(self.node_name.as_bytes()),
            (Field::Network, _) => text(self.network_name.as_bytes()),
            (Field::User, Generic { user, .. }) => text(user),
            (Field::Object, Notification { object, .. }) => text(object),
            (Field::Notifier, Notification { notifier, .. }) => text(notifier),
            (Field::RecordId, _) => push_decimal::<10>(out, id, b' '),
            (Field::Truncated, _) => out.push(b'C'),
            (Field::HexBody, _) => {
                out.extend(
                    record.body.iter().take(enough / 2 + 1).flat_map(|byte| hex_pair(*byte)),
                );
            }
            (Field::Nanoseconds(clock), _) => push_hex(out, clock.read(record).0.to_be_bytes()),
            (Field::Milliseconds(clock), _) => {
                let nanoseconds = clock.read(record).0.rem_euclid(1_000_000_000) as u32;
                push_decimal::<3>(out, nanoseconds / 1_000_000, b'0');
            }
            (Field::Class, Generic { class, .. } | Notification { class, .. }) => {
                let class = class.unwrap_or_default();
                out.extend_from_slice(b"NCI[");
                push_hex(out, class.vendor.to_be_bytes());
                out.push(b',');
                push_hex(out, class.major.to_be_bytes());
                out.push(b',');
                push_hex(out, class.minor.to_be_bytes());
                out.push(b']');
            }
            (Field::Severity, Generic { severity, .. }) => {
                out.extend_from_slice(SEVERITIES[severity.code() as usize]);
            }
            (Field::NotificationId, Notification { id, .. }) => push_hex(out, id.0.to_be_bytes()),
            (Field::EventType, Notification { event_type, .. }) => {
                let [[a, b], [c, d]] = (event_type.code() as u16).to_be_bytes().map(hex_pair);
                let size = size.unwrap_or(6);
                let shown = if size >= 6 { 6 } else { size.min(4) };
                out.resize(start + size - shown, b' ');
                out.extend_from_slice(&[b'0', b'x', a, b, c, d][6 - shown..]);
            }
            // The record has the other kind of header, and so nothing for this field.
            _ => {}
        }
        if let Some(size) = size {
            cut(out, start + size);
            out.resize(start + size, b' ');
        }
    }
}

//! The syntax of format expressions, and the rules of section 3.1.5.2 that make one well formed.

use bstr::ByteSlice;

use super::clock::{Clock, Unit};
use crate::error::at_most;
use crate::{Error, Result, StreamKind};

/// What a token prints.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Field {
    RecordId,
    Nanoseconds(Clock),
    Milliseconds(Clock),
    Calendar(Clock, Unit),
    Class,
    Truncated,
    Body,
    HexBody,
    Node,
    Network,
    User,
    Severity,
    NotificationId,
    EventType,
    Object,
    Notifier,
}

impl Field {
    fn named(family: u8, letter: u8) -> Option<Self> {
        let clock = if family == b'N' { Clock::Event } else { Clock::Logged };
        Some(match (family, letter) {
            (b'C', b'r') => Self::RecordId,
            (b'C', b'c') => Self::Class,
            (b'C', b'x') => Self::Truncated,
            (b'C', b'b') => Self::Body,
            (b'C', b'i') => Self::HexBody,
            (b'C', b'q') => Self::Node,
            (b'C', b'p') => Self::Network,
            (b'S', b'l') => Self::User,
            (b'S', b'v') => Self::Severity,
            (b'N', b'i') => Self::NotificationId,
            (b'N', b'e') => Self::EventType,
            (b'N', b'o') => Self::Object,
            (b'N', b'g') => Self::Notifier,
            (b'C' | b'N', b't') => Self::Nanoseconds(clock),
            (b'C' | b'N', b'k') => Self::Milliseconds(clock),
            (b'C' | b'N', _) => Self::Calendar(clock, Unit::named(letter)?),
            _ => return None,
        })
    }

    fn takes_size(self) -> bool {
        use Field::*;
        matches!(self, Body | HexBody | Node | Network | User | EventType | Object | Notifier)
    }
}

/// One part of an expression.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Item {
    Literal(Vec<u8>),
    Token { field: Field, size: Option<usize> },
}

/// A well-formed format expression.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Format {
    pub(super) items: Vec<Item>,
}

impl Format {
    /// The length of the longest expression.
    pub const MAX_LEN: usize = 4096;

    /// Checks `expression` for a stream of this kind.
    ///
    /// As on OpenSAF, a field size of 0 is no size, and digits after a token that takes no size
    /// are literal text.
    pub fn parse(expression: &[u8], kind: StreamKind) -> Result<Self> {
        at_most("length", expression.len(), Self::MAX_LEN)?;
        let mut format = Self { items: Vec::new() };
        let mut parts = super::text::without_final_newline(expression).split_str("@");
        format.push_literal(parts.next().unwrap_or_default());
        for part in parts {
            let (name, rest) = part.split_at(part.len().min(2));
            let refuse = |reason: &str| {
                Error::invalid(format!("{:?} {reason}", [b"@", name].concat().as_bstr()))
            };
            let known =
                name.first_chunk().and_then(|&[family, letter]| Field::named(family, letter));
            let field =
                known.ok_or_else(|| refuse("is no token, and @ cannot stand for itself"))?;
            let allowed = match name[0] {
                b'S' => !kind.takes_notifications(),
                b'N' => kind.takes_notifications(),
                _ => field != Field::HexBody || kind == StreamKind::Application,
            };
            if !allowed {
                return Err(refuse(&format!("cannot be used on a stream of kind {kind}")));
            }
            if format.has(field) {
                return Err(refuse("is used twice"));
            }
            let digits = rest.iter().take_while(|byte| field.takes_size() && byte.is_ascii_digit());
            let (digits, literal) = rest.split_at(digits.count());
            let size = digits.iter().try_fold(0_u16, |size, digit| {
                size.checked_mul(10)?.checked_add((digit - b'0').into())
            });
            let size = size.ok_or_else(|| refuse("has a field size above 65535"))?;
            format.items.push(Item::Token { field, size: (size > 0).then_some(size.into()) });
            format.push_literal(literal);
        }
        Ok(format)
    }

    pub(super) fn has(&self, wanted: Field) -> bool {
        self.items.iter().any(|item| matches!(item, Item::Token { field, .. } if *field == wanted))
    }

    fn push_literal(&mut self, text: &[u8]) {
        if !text.is_empty() {
            self.items.push(Item::Literal(text.to_vec()));
        }
    }
}

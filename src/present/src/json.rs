//! Output for programs: one JSON object a line.
//!
//! JSON lets a string hold DEL and the C1 controls as they are. Here they are escaped too, since
//! this output also ends up on terminals.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::ser::{CompactFormatter, Formatter, Serializer};

use crate::printable::is_control;

/// The largest integer that a double cannot mistake for another.
const MAX_SAFE: u64 = (1 << 53) - 1;

/// How integers are written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Integers {
    /// All as numbers.
    Numbers,
    /// As strings from 2⁵³ on, for a reader whose numbers are doubles, such as JavaScript.
    BigAsStrings,
}

/// Writes `object` and a newline.
pub fn write_line(out: &mut impl Write, object: &impl Serialize) -> io::Result<()> {
    write(out, object, Integers::Numbers)?;
    out.write_all(b"\n")
}

/// Writes `object` alone.
pub fn write(out: &mut impl Write, object: &impl Serialize, integers: Integers) -> io::Result<()> {
    Ok(object.serialize(&mut Serializer::with_formatter(out, Spelling(integers)))?)
}

struct Spelling(Integers);

impl Spelling {
    fn quotes(&self, magnitude: u64) -> bool {
        self.0 == Integers::BigAsStrings && magnitude > MAX_SAFE
    }
}

impl Formatter for Spelling {
    fn write_u64<W: ?Sized + Write>(&mut self, out: &mut W, value: u64) -> io::Result<()> {
        match self.quotes(value) {
            true => write!(out, "\"{value}\""),
            false => CompactFormatter.write_u64(out, value),
        }
    }

    fn write_i64<W: ?Sized + Write>(&mut self, out: &mut W, value: i64) -> io::Result<()> {
        match self.quotes(value.unsigned_abs()) {
            true => write!(out, "\"{value}\""),
            false => CompactFormatter.write_i64(out, value),
        }
    }

    fn write_string_fragment<W>(&mut self, out: &mut W, mut rest: &str) -> io::Result<()>
    where
        W: ?Sized + Write,
    {
        while let Some((at, control)) = rest.char_indices().find(|(_, c)| is_control(*c)) {
            write!(out, "{}\\u{:04x}", &rest[..at], u32::from(control))?;
            rest = &rest[at + control.len_utf8()..];
        }
        out.write_all(rest.as_bytes())
    }
}

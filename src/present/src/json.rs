//! Output for programs: one JSON object a line.
//!
//! JSON lets a string hold DEL and the C1 controls as they are. Here they are escaped too, since
//! this output also ends up on terminals.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};

use crate::printable::is_control;

/// Writes `object` and a newline.
pub fn write_line(out: &mut impl Write, object: &impl Serialize) -> io::Result<()> {
    object.serialize(&mut Serializer::with_formatter(&mut *out, NoControls))?;
    out.write_all(b"\n")
}

struct NoControls;

impl Formatter for NoControls {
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

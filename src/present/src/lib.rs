//! What programs print: notifications as JSON, and other programs' text made safe.

#![forbid(unsafe_code)]

pub mod json;
mod object;
mod printable;
mod report;

use jiff::Timestamp;
use saf_model::Time;

pub use object::{AlarmObject, Object};
pub use printable::{Printable, is_control};
pub use report::{status_object, stream_object};

/// A time as one that can be printed.
pub fn timestamp(time: Time) -> Timestamp {
    Timestamp::from_nanosecond(time.0.into()).expect("64 bits of nanoseconds end in the year 2262")
}

/// Prints bytes as two hexadecimal digits each.
pub struct Hex<'a>(pub &'a [u8]);

impl std::fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

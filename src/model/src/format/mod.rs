//! Format expressions, and the lines that they make of records.
//!
//! A [`Format`] is an expression known to be well formed; a [`Formatter`] is one compiled for a
//! stream. Whatever a record holds, its line is valid UTF-8, ends in its only newline, stays within
//! the stream's record size, and has no control character but the tabs of the expression itself.

mod clock;
mod expression;
mod formatter;
mod reading;
#[cfg(test)]
mod tests;
pub(crate) mod text;

pub use expression::Format;
pub use formatter::{Formatter, Layout, LineLength};

//! Reading a log stream. The journal does not keep records, so that means following its files.

#![forbid(unsafe_code)]

mod changes;
mod cursor;
mod files;
mod locate;
mod log;
#[cfg(test)]
mod tests;

pub use changes::Changes;
pub use cursor::{Cursor, Found, Place};
pub use files::Files;
pub use locate::{LOGGER_DIRECTORY, find_stream, locate};

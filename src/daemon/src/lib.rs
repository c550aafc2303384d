//! What the long-running programs share: their own log, telling systemd how they stand, and small
//! state files.

#![forbid(unsafe_code)]

pub mod diagnostics;
pub mod sealed;

mod readiness;

pub use readiness::notify;

//! The server: takes items from outboxes, journals them, and derives all else from the journal.

#![forbid(unsafe_code)]

pub mod config;

pub mod journal;
pub mod output;

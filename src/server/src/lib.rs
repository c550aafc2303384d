//! The server: takes items from outboxes, journals them, and derives all else from the journal.
//!
//! docs/architecture.md is the map. The public modules are so for safd's own `main`, its manual
//! and its tests, and are not a stable interface.

#![forbid(unsafe_code)]

pub mod cli;
pub mod config;
pub mod journal;
pub mod output;

mod accounts;
mod active;
mod channel;
mod clock;
mod cluster;
mod delivery;
mod health;
mod hub;
mod intake;
mod notices;
mod outboxes;
mod outstanding;
mod premises;
mod random;
mod reader;
mod relay;
mod sequel;
mod server;
mod session;
mod store;
mod streams;
mod suppression;

use saf_daemon::sealed;

pub use server::{Control, Server, StartError};

//! The gateway: a client of the server that speaks the protocols of other systems, so that no
//! network code is in the server itself. docs/gateway.md is its manual.

#![forbid(unsafe_code)]

mod cli;
mod config;
mod forward;
pub mod report;
mod web;

pub use cli::Cli;
#[cfg(feature = "fuzz")]
pub use web::fuzz::TARGETS as FUZZ_TARGETS;

/// Whatever ends the process is only ever printed.
type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

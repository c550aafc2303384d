//! safmon: turns measurements into threshold alarms.
//!
//! ```text
//! rules file ─▶ rules ─▶ engine ─▶ events ─┬▶ agent: alarms and actions
//!       source, or trace ──┘               └▶ replay: lines
//! ```
//!
//! The engine, and all that it is made of, does no I/O.

#![forbid(unsafe_code)]

mod agent;
mod cli;
mod condition;
mod engine;
#[cfg(any(test, feature = "fuzz"))]
mod fuzz;
mod labels;
mod measure;
mod moment;
mod program;
mod replay;
mod rule;
mod rules;
mod sample;
mod scanner;
mod source;
mod template;
mod trace;

pub use cli::Safmon;
#[cfg(feature = "fuzz")]
pub use fuzz::TARGETS as FUZZ_TARGETS;

/// Makes a property test try the same cases each time.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(11), failure_persistence: None, ..Config::default() }
}

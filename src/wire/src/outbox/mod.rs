//! The outbox: a ring in a file that a client and the server both map.
//!
//! It is the transport for notifications and records, the specification's "temporary storage",
//! and the resend buffer. An item stays in it until the journal has it, so it outlives either
//! process. The client holds a lock on the file, which tells a restarted server that it lives.
//!
//! The server trusts nothing in it: see [`Consumer`].

mod consumer;
mod guard;
mod item;
mod mapping;
mod producer;
mod ring;

use std::ops::RangeInclusive;
use std::sync::atomic;

pub use consumer::{BootId, Consumer, Copied, OpenError};
pub use item::{Draft, Item};
pub use producer::Producer;

/// The sizes that a ring may have, of which only the powers of two are used.
pub const CAPACITIES: RangeInclusive<usize> = 512 << 10..=64 << 20;

/// What is wrong with an outbox that its owner has scribbled on or truncated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Damage(pub &'static str);

impl std::fmt::Display for Damage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.0)
    }
}

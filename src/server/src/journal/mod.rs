//! The journal: append-only, checksummed, versioned segments in three lanes with one order.
//!
//! One [`Writer`] appends a [`Batch`] at a time; any number of [`View`]s read what it has
//! committed, on any thread. Lanes exist so that each has its own retention, and positions tie
//! them back into one order. Bodies are opaque here. Everything blocks, nothing reads a clock, and
//! `docs/storage.md` gives the formats.

mod batch;
mod block;
mod chain;
mod entry;
mod error;
mod index;
mod recovery;
mod scan;
mod segment;
mod sidecar;
mod state;
mod survey;
mod sync;
mod view;
mod writer;

pub use batch::Batch;
pub use chain::{Remains, Retention};
pub use entry::{Entry, Lane, MAX_BODY, Topic};
pub use error::OpenError;
pub use scan::{Key, Scan, Scanned};
pub use survey::parse_segment;
pub use sync::SyncTicket;
pub use view::{LaneState, View};
pub use writer::{Recovered, Writer};

#[cfg(test)]
mod tests;

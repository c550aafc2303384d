//! Links against real NATS servers.

mod access;
mod failures;
mod order;
mod peer;
mod streams;

//! The command-line tools. Each is a [`Tool`]: a command line, and what it does.
//!
//! The four that OpenSAF also has keep its flags, layouts and exit statuses, because scripts
//! depend on them. Text from other programs is only ever printed through `saf_present`.

#![forbid(unsafe_code)]

mod argument;
mod display;
mod failure;
mod interruption;
mod ntfread;
mod ntfsend;
mod ntfsubscribe;
mod safctl;
mod saflogger;
mod server;
mod tool;

pub use failure::Failure;
pub use ntfread::Ntfread;
pub use ntfsend::Ntfsend;
pub use ntfsubscribe::Ntfsubscribe;
pub use safctl::Safctl;
pub use saflogger::Saflogger;
pub use tool::Tool;

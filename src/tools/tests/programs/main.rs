//! The five programs as users run them, against a real safd.

mod alarms;
mod cluster;
mod ntfread;
mod ntfsend;
mod ntfsubscribe;
mod safctl;
mod saflogger;
mod slips;
mod tail;

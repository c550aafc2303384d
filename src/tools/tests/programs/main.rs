//! The five programs as users run them, against a real safd.

mod cluster;
mod ntfread;
mod ntfsend;
mod ntfsubscribe;
mod safctl;
mod saflogger;
mod site;
mod tail;

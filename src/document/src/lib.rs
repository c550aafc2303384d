//! TOML files that people write.
//!
//! A table is opened with the list of its keys and a value is taken with its limits, so nothing
//! unknown or unbounded gets past, and every refusal says where it is and how to mend it.

#![forbid(unsafe_code)]

mod alarm_filter;
mod file;
mod filter;
mod item;

pub use file::{Error, load};
pub use filter::filter_keys;
pub use item::{Item, Table, hint};
pub use toml::de::DeValue;

/// What is wrong at one place in the text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault {
    /// In bytes.
    pub offset: usize,
    /// The key, what is wrong with it, and how to mend it.
    pub reason: String,
}

/// The result of reading a part of a file.
pub type Result<T> = std::result::Result<T, Fault>;

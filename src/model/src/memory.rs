//! How client code does without memory, so that the C libraries never abort for want of it.
//!
//! Rust aborts when an ordinary allocation fails. The libraries keep a reserve that covers every
//! [`SMALL`] step. A step that may be larger uses `try_reserve`, or else [`ask`]s first. Either way
//! it does so before it changes anything, so that it can be repeated.

use std::collections::TryReserveError;

use crate::{Error, ErrorKind, Result};

/// The most bytes that a step may allocate unasked.
pub const SMALL: usize = 256 << 10;

/// The error of a process that has too little.
pub fn exhausted() -> Error {
    Error::new(ErrorKind::NoMemory, "the process is out of memory")
}

/// Fails unless a step that allocates up to `bytes` would get them now.
#[inline]
pub fn ask(bytes: usize) -> Result<()> {
    if bytes > SMALL {
        let mut trial = Vec::<u8>::new();
        trial.try_reserve_exact(bytes)?;
        // An allocation that nothing uses may be optimized away.
        std::hint::black_box(trial);
    }
    Ok(())
}

impl From<TryReserveError> for Error {
    fn from(_: TryReserveError) -> Self {
        exhausted()
    }
}

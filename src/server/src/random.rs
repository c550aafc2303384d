//! Names that cannot be guessed, and that no earlier server has used.

use std::io;

use rustix::rand::{GetRandomFlags, getrandom};

/// 63 random bits. The top bit is set, which keeps it apart from the small ids with fixed meanings.
pub fn id() -> io::Result<u64> {
    let mut bytes = [0; 8];
    rustix::io::retry_on_intr(|| getrandom(&mut bytes, GetRandomFlags::empty()))?;
    Ok(u64::from_ne_bytes(bytes) | 1 << 63)
}

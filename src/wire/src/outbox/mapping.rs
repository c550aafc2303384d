//! The layout of an outbox's file: a header, and then the ring.
//!
//! The file never leaves its machine, so the header is in native byte order.

use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::slice;
use std::sync::atomic::AtomicU64;

use memmap2::{Advice, MmapOptions, MmapRaw};
use saf_model::Suppression;

use super::CAPACITIES;
use super::ring::{Control, Ring, WORD};

/// Marks the file as an outbox.
pub const MAGIC: u64 = u64::from_le_bytes(*b"SAFOUTBX");
/// The version of the layout.
pub const VERSION: u64 = 1;
/// Where the ring starts.
pub const HEADER_LEN: usize = 12 << 10;

/// The start of the file. Every bit pattern is a valid one.
#[derive(Debug)]
#[repr(C)]
pub struct Header {
    pub magic: AtomicU64,
    pub version: AtomicU64,
    /// The run of the kernel that made it. After a reboot, any of its pages may be stale.
    pub boot: [AtomicU64; 2],
    /// The first id of a block that the server has leased ahead, or 0 once the client took it.
    pub spare_ids: AtomicU64,
    /// Changes with the static suppression rules, and is 0 while there are none.
    pub rules_version: AtomicU64,
    /// On each shelf, a position up to which the event socket has had all that was for it.
    pub served: [AtomicU64; 2],
    pub control: Control,
    /// What each static rule has suppressed in the client since the server last looked.
    pub suppressed: [AtomicU64; Suppression::MAX_RULES],
    /// The streams that the client has open, with zeros between them.
    pub streams: [AtomicU64; 1024],
    /// The first and the last offset of what a cluster took and this node missed, or zeros.
    pub missed: [AtomicU64; 2],
}

const _: () = assert!(size_of::<Header>() <= HEADER_LEN);

/// An outbox's file in memory. A forked child does not inherit it.
#[derive(Debug)]
pub struct Mapping(MmapRaw);

impl Mapping {
    pub fn new(file: impl AsFd) -> io::Result<Self> {
        let len = usize::try_from(rustix::fs::fstat(&file)?.st_size).unwrap_or(0);
        let capacity = len.saturating_sub(HEADER_LEN);
        if !capacity.is_power_of_two() || !CAPACITIES.contains(&capacity) {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "no outbox has this size"));
        }
        let map = MmapOptions::new().len(len).map_raw(file.as_fd().as_raw_fd())?;
        map.advise(Advice::DontFork)?;
        Ok(Self(map))
    }

    /// Its address and its length.
    pub fn extent(&self) -> (usize, usize) {
        (self.0.as_ptr().addr(), self.0.len())
    }

    #[inline]
    pub fn header(&self) -> &Header {
        // SAFETY: the mapping is page-aligned, longer than a header and lives as long as `self`.
        // A header is only atomics, which any bytes are valid for and others may change.
        unsafe { &*self.0.as_ptr().cast() }
    }

    #[inline]
    pub fn ring(&self) -> Ring<'_> {
        let count = (self.0.len() - HEADER_LEN) / WORD;
        // SAFETY: as for the header; `new` checked that the words fill the rest of the mapping.
        let words = unsafe { slice::from_raw_parts(self.0.as_ptr().add(HEADER_LEN).cast(), count) };
        Ring { control: &self.header().control, words }
    }

    /// The size of a block of ids: more than the ring holds notifications, so that the spare
    /// block outlasts any absence of the server.
    pub fn id_block_len(&self) -> u64 {
        self.ring().capacity() / 16
    }
}

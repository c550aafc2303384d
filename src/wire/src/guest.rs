//! What a library needs to live in someone else's process: descriptors that a forked child does
//! not keep, and a thread that takes none of the host's signals.
//!
//! A child that kept its parent's sockets and outbox lock would make a dead parent look alive to
//! the server. So every descriptor is listed from the moment that it exists, and a fork waits
//! while one is being made or closed.

mod thread;

use std::collections::BTreeSet;
use std::io;
use std::mem::ManuallyDrop;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::sync::{Mutex, MutexGuard, PoisonError};

pub use thread::Thread;

static OPEN: Mutex<BTreeSet<RawFd>> = Mutex::new(BTreeSet::new());

/// The list of descriptors, locked. A thread that forks holds it across the fork, so no other does
/// while this exists. Do not block with it, nor drop a [`Descriptor`].
#[derive(Debug)]
pub struct NoFork(MutexGuard<'static, BTreeSet<RawFd>>);

impl NoFork {
    /// Holds forks back.
    pub fn begin() -> Self {
        Self(OPEN.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Lists a descriptor that was made since [`NoFork::begin`].
    pub fn adopt(&mut self, fd: OwnedFd) -> Descriptor {
        self.0.insert(fd.as_raw_fd());
        Descriptor(ManuallyDrop::new(fd))
    }

    /// Closes the descriptors of all sessions, in the child of a fork.
    ///
    /// # Safety
    ///
    /// Afterwards no session, reader or stream from before the fork may be used or dropped: their
    /// descriptors are closed, and their outboxes are not mapped.
    pub unsafe fn close_inherited(mut self) {
        for fd in std::mem::take(&mut *self.0) {
            // SAFETY: it is open, and the caller promises that its owner is never used again.
            unsafe { libc::close(fd) };
        }
    }
}

/// A descriptor that [`NoFork::close_inherited`] closes.
#[derive(Debug)]
pub struct Descriptor(ManuallyDrop<OwnedFd>);

impl Descriptor {
    /// The descriptor that `open` makes, which must not block.
    pub fn open(open: impl FnOnce() -> rustix::io::Result<OwnedFd>) -> io::Result<Self> {
        let mut no_fork = NoFork::begin();
        Ok(no_fork.adopt(open()?))
    }
}

impl AsFd for Descriptor {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl Drop for Descriptor {
    fn drop(&mut self) {
        let mut no_fork = NoFork::begin();
        no_fork.0.remove(&self.0.as_raw_fd());
        // SAFETY: the field is not used again.
        unsafe { ManuallyDrop::drop(&mut self.0) };
    }
}

//! What a library needs to live in someone else's process: descriptors that a forked child does
//! not keep, and a thread that takes none of the host's signals.
//!
//! A child that kept its parent's sockets and outbox lock would make a dead parent look alive to
//! the server. So every descriptor is listed from the moment that it exists, and a fork waits
//! while one is being made or closed.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::io;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::ptr;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

static OPEN: Mutex<BTreeSet<RawFd>> = Mutex::new(BTreeSet::new());

thread_local! {
    /// Without a destructor, so that it also serves a fork from a thread that is ending.
    static FORKING: Cell<Option<ManuallyDrop<NoFork>>> = const { Cell::new(None) };
}

/// While this exists, no other thread gets through [`fork::prepare`]. Do not block with it, nor
/// drop a [`Descriptor`].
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
}

/// A descriptor that [`fork::child`] closes.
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

/// The three handlers for `pthread_atfork`.
pub mod fork {
    use super::{FORKING, ManuallyDrop, NoFork};

    /// Call before the fork.
    pub fn prepare() {
        FORKING.set(Some(ManuallyDrop::new(NoFork::begin())));
    }

    /// Call in the parent after the fork.
    pub fn parent() {
        drop(FORKING.take().map(ManuallyDrop::into_inner));
    }

    /// Call in the child. Closes the descriptors of all sessions.
    ///
    /// # Safety
    ///
    /// Afterwards no session, reader or stream from before the fork may be used or dropped: their
    /// descriptors are closed, and their outboxes are not mapped.
    pub unsafe fn child() {
        if let Some(mut no_fork) = FORKING.take().map(ManuallyDrop::into_inner) {
            for fd in std::mem::take(&mut *no_fork.0) {
                // SAFETY: it is open, and the caller promises that its owner is never used again.
                unsafe { libc::close(fd) };
            }
        }
    }
}

/// Starts a thread with all signals blocked, so that they reach the host's threads as before.
pub fn spawn(name: &str, run: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    let (mut all, mut before) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    // SAFETY: both sets are written before they are read, and neither call can fail with them.
    unsafe {
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), before.as_mut_ptr());
    }
    let thread = thread::Builder::new().name(name.into()).stack_size(256 << 10).spawn(run);
    // SAFETY: `before` was filled in above.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), ptr::null_mut()) };
    thread
}

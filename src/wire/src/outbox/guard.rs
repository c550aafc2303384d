//! Keeps the server alive when a client truncates its outbox.
//!
//! Touching a page beyond the end of a mapped file raises SIGBUS. If that happens inside
//! [`Guarded::with`], the handler puts zeroed memory in the mapping's place and lets the access
//! go on; the outbox then shows no magic number, and is dropped as damaged. Only the server
//! makes a [`Guarded`], so the libraries install no handler.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::Once;
use std::sync::atomic::{Ordering, compiler_fence};
use std::{mem, ptr};

use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous};

use super::mapping::Mapping;

thread_local! {
    /// The extent of the mapping that this thread is using.
    static IN_USE: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

/// A mapping of a file that someone else may truncate.
#[derive(Debug)]
pub struct Guarded(Mapping);

impl Guarded {
    pub fn new(mapping: Mapping) -> Self {
        static INSTALL: Once = Once::new();
        // SAFETY: an all-zero `sigaction` is valid, and the handler is async-signal-safe.
        INSTALL.call_once(|| unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            action.sa_sigaction = on_bus_error as *const () as usize;
            action.sa_flags = libc::SA_SIGINFO;
            libc::sigaction(libc::SIGBUS, &action, ptr::null_mut());
        });
        Self(mapping)
    }

    #[inline]
    pub fn with<T>(&self, access: impl FnOnce(&Mapping) -> T) -> T {
        let outer = IN_USE.replace(self.0.extent());
        compiler_fence(Ordering::SeqCst);
        let result = access(&self.0);
        compiler_fence(Ordering::SeqCst);
        IN_USE.set(outer);
        result
    }
}

extern "C" fn on_bus_error(_: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
    let (start, len) = IN_USE.get();
    // SAFETY: the kernel passes a valid `siginfo_t`, which for SIGBUS has an address.
    let ours = (start..start + len).contains(&unsafe { (*info).si_addr() }.addr());
    let (access, flags) = (ProtFlags::READ | ProtFlags::WRITE, MapFlags::PRIVATE | MapFlags::FIXED);
    let start = ptr::without_provenance_mut(start);
    // SAFETY: this replaces exactly the mapping in use, whose atomics may change at any time.
    let replaced = ours && unsafe { mmap_anonymous(start, len, access, flags) }.is_ok();
    if !replaced {
        // SAFETY: both calls are async-signal-safe. The process ends as it would without us.
        unsafe {
            libc::signal(libc::SIGBUS, libc::SIG_DFL);
            libc::raise(libc::SIGBUS);
        }
    }
}

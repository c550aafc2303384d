//! What makes a library safe across `fork`.
//!
//! The forking thread takes the library's lock and then the client's, so the child inherits no
//! lock from a thread that it does not have. In the child every inherited handle is stale, and
//! what it stood for is never used or dropped. The child can initialize anew.

use std::cell::UnsafeCell;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::Objects;

static FORKS: AtomicUsize = AtomicUsize::new(0);

/// A number that changes in the child of each fork.
#[inline]
pub(crate) fn epoch() -> usize {
    FORKS.load(Ordering::Relaxed)
}

/// Keeps a lock's guard from one fork handler to the next.
pub(crate) struct Held<G>(UnsafeCell<Option<G>>);

// SAFETY: only the thread that holds the lock touches the cell, and the guard never leaves it.
unsafe impl<G> Sync for Held<G> {}

impl<G> Held<G> {
    pub(crate) const fn new() -> Self {
        Self(UnsafeCell::new(None))
    }
}

/// Sets a library up; it goes in `.init_array`. At load there is no race to lose, and the handlers
/// come ahead of the program's own, which may therefore call the library.
pub extern "C" fn on_load<O: Objects>() {
    crate::boundary::silence_panics();
    // SAFETY: the handlers stay valid, because the library is never unloaded.
    unsafe { libc::pthread_atfork(Some(prepare::<O>), Some(parent::<O>), Some(child::<O>)) };
}

unsafe extern "C" fn prepare<O: Objects>() {
    let library = O::library();
    let state = library.lock();
    saf_client::fork::prepare();
    // SAFETY: this thread holds the lock.
    unsafe { *library.held_for_fork.0.get() = Some(state) };
}

unsafe extern "C" fn parent<O: Objects>() {
    saf_client::fork::parent();
    // SAFETY: this thread has held the lock since `prepare`.
    drop(unsafe { (*O::library().held_for_fork.0.get()).take() });
}

unsafe extern "C" fn child<O: Objects>() {
    // SAFETY: this is the child, and what it inherited is disowned below.
    unsafe { saf_client::fork::child() };
    FORKS.fetch_add(1, Ordering::Relaxed);
    // SAFETY: there is no other thread.
    if let Some(mut state) = unsafe { (*O::library().held_for_fork.0.get()).take() } {
        state.instances.disown();
        state.objects.disown();
    }
}

//! What makes a library safe across `fork`.
//!
//! The forking thread takes the library's lock, the client's and the reserve's, so the child
//! inherits no lock from a thread that it does not have. In the child every inherited handle is
//! stale, and what it stood for is never used or dropped. The child can initialize anew.

use std::cell::UnsafeCell;
use std::sync::MutexGuard;
use std::sync::atomic::{AtomicUsize, Ordering};

use saf_client::NoFork;

use crate::{Objects, State, reserve};

static FORKS: AtomicUsize = AtomicUsize::new(0);

/// A number that changes in the child of each fork.
#[inline]
pub(crate) fn epoch() -> usize {
    FORKS.load(Ordering::Relaxed)
}

type Locks<O> = (MutexGuard<'static, State<O>>, NoFork, MutexGuard<'static, reserve::Heap>);

/// Keeps the locks from one fork handler to the next.
pub(crate) struct Held<O: Objects>(UnsafeCell<Option<Locks<O>>>);

// SAFETY: only the thread that holds the locks touches the cell, and the guards never leave it.
unsafe impl<O: Objects> Sync for Held<O> {}

impl<O: Objects> Held<O> {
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
    let locks = (library.lock(), NoFork::begin(), reserve::lock());
    // SAFETY: this thread holds the library's lock.
    unsafe { *library.held_for_fork.0.get() = Some(locks) };
}

unsafe extern "C" fn parent<O: Objects>() {
    // SAFETY: this thread has held the library's lock since `prepare`.
    drop(unsafe { (*O::library().held_for_fork.0.get()).take() });
}

unsafe extern "C" fn child<O: Objects>() {
    FORKS.fetch_add(1, Ordering::Relaxed);
    // SAFETY: there is no other thread.
    let locks = unsafe { (*O::library().held_for_fork.0.get()).take() };
    let Some((mut state, descriptors, reserve)) = locks else { return };
    drop(reserve);
    // SAFETY: this is the child, and what it inherited is disowned next.
    unsafe { descriptors.close_inherited() };
    state.instances.disown();
    state.objects.disown();
}

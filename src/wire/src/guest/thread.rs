//! A library's own thread.
//!
//! This is not `std::thread`, whose bookkeeping goes to `malloc` past the library's reserve, and
//! aborts if that has nothing.

use std::ffi::{CStr, c_void};
use std::mem::{MaybeUninit, transmute};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{io, ptr};

const STACK_LEN: usize = 256 << 10;

/// A running thread. Dropping this waits for its end.
#[derive(Debug)]
pub struct Thread(libc::pthread_t);

impl Thread {
    /// Starts one with all signals blocked, so that they reach the host's threads as before.
    pub fn spawn<F: FnOnce() + Send + 'static>(name: &'static CStr, run: F) -> io::Result<Self> {
        let task = Box::into_raw(Box::new((name, run)));
        let (mut all, mut before) = (MaybeUninit::uninit(), MaybeUninit::uninit());
        let (mut attributes, mut id) = (MaybeUninit::uninit(), MaybeUninit::uninit());
        // SAFETY: each variable is written before it is read. The thread owns the task if it starts.
        unsafe {
            libc::pthread_attr_init(attributes.as_mut_ptr());
            let stack_len = STACK_LEN + overhead(attributes.as_ptr());
            libc::pthread_attr_setstacksize(attributes.as_mut_ptr(), stack_len);
            libc::sigfillset(all.as_mut_ptr());
            libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), before.as_mut_ptr());
            let failure =
                libc::pthread_create(id.as_mut_ptr(), attributes.as_ptr(), start::<F>, task.cast());
            libc::pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), ptr::null_mut());
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
            if failure != 0 {
                drop(Box::from_raw(task));
                return Err(io::Error::from_raw_os_error(failure));
            }
            Ok(Self(id.assume_init()))
        }
    }
}

impl Drop for Thread {
    fn drop(&mut self) {
        // SAFETY: the thread is joinable, and is joined only here.
        unsafe { libc::pthread_join(self.0, ptr::null_mut()) };
    }
}

extern "C" fn start<F: FnOnce()>(task: *mut c_void) -> *mut c_void {
    // SAFETY: `spawn` made the task for this thread.
    let (name, run) = *unsafe { Box::<(&CStr, F)>::from_raw(task.cast()) };
    // SAFETY: the name is a C string.
    unsafe { libc::prctl(libc::PR_SET_NAME, name.as_ptr()) };
    // A panic ends this thread alone.
    drop(catch_unwind(AssertUnwindSafe(run)));
    ptr::null_mut()
}

/// What glibc takes out of each stack, most of it for the host's thread-local variables.
///
/// # Safety
/// `attributes` must be initialized.
unsafe fn overhead(attributes: *const libc::pthread_attr_t) -> usize {
    type Function = unsafe extern "C" fn(*const libc::pthread_attr_t) -> usize;
    // SAFETY: glibc's function has this type, and another C library has none of the name.
    unsafe {
        let address = libc::dlsym(libc::RTLD_DEFAULT, c"__pthread_get_minstack".as_ptr());
        transmute::<*mut c_void, Option<Function>>(address).map_or(0, |get| get(attributes))
    }
}

//! The boundary that every call from C crosses.
//!
//! Nothing unwinds through it in either direction. A panic becomes `SA_AIS_ERR_LIBRARY`, and
//! `pthread_cancel`, whose unwinding would abort the process if it met Rust code, is held off
//! until the call is over. Nothing is printed unless `SAF_DEBUG=1` asks for it.

use std::ffi::c_int;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use saf_model::Result;

use crate::abi::ais::SaAisErrorT;
use crate::abi::ais::enums::SaAisErrorT::{SA_AIS_ERR_LIBRARY, SA_AIS_OK};
use crate::require_memory;
use crate::settings::is_on;

const PTHREAD_CANCEL_DISABLE: c_int = 1;

unsafe extern "C-unwind" {
    safe fn pthread_setcancelstate(state: c_int, old_state: &mut c_int) -> c_int;
}

/// Runs the body of the exported function `call`, and gives its result as C wants it.
#[inline]
pub fn boundary(call: &str, body: impl FnOnce() -> Result<()>) -> SaAisErrorT {
    lean_boundary(call, || require_memory().and_then(|()| body()))
}

/// As [`boundary`], for a call that keeps no memory or frees some, and so must work without any.
#[inline]
pub fn lean_boundary(call: &str, body: impl FnOnce() -> Result<()>) -> SaAisErrorT {
    let mut cancel_state = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &mut cancel_state);
    // Whatever a panic leaves half done is behind a lock or belongs to the one handle.
    let code = catch_unwind(AssertUnwindSafe(|| code_of(call, body())))
        .unwrap_or(SA_AIS_ERR_LIBRARY as SaAisErrorT);
    pthread_setcancelstate(cancel_state, &mut 0);
    code
}

/// The code for a result of `call`, which is a function or a callback.
#[inline]
pub fn code_of(call: &str, result: Result<()>) -> SaAisErrorT {
    let Err(error) = result else { return SA_AIS_OK as SaAisErrorT };
    let kind = error.kind();
    explain(format_args!("{call}: SA_AIS_ERR_{}: {error}", Constant(kind.name())));
    kind.code()
}

/// Replaces the standard library's report of a panic.
pub(crate) fn silence_panics() {
    std::panic::set_hook(Box::new(|panic| explain(format_args!("SA_AIS_ERR_LIBRARY: {panic}"))));
}

/// One line in one write, so that threads do not mix, and with no lock for a fork to inherit.
#[cold]
fn explain(reason: fmt::Arguments) {
    if is_on("SAF_DEBUG") {
        let line = format!("{reason}\n");
        // SAFETY: the pointer and the length are those of `line`.
        unsafe { libc::write(libc::STDERR_FILENO, line.as_ptr().cast(), line.len()) };
    }
}

/// Shows a name such as `try-again` as C spells it.
struct Constant(&'static str);

impl fmt::Display for Constant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.to_ascii_uppercase().replace('-', "_"))
    }
}

#[cfg(test)]
mod tests {
    use saf_model::Error;

    use super::*;

    #[test]
    fn every_ending_becomes_a_code() {
        assert_eq!(boundary("test", || Ok(())), 1);
        assert_eq!(boundary("test", || Err(Error::invalid("no"))), 7);
        assert_eq!(boundary("test", || panic!("a bug")), 2);
    }
}

//! Parameters from C: one check for each kind of pointer and number, which names what it refuses.

use std::ptr::NonNull;

use saf_model::{Error, ErrorKind, Result};

use crate::abi::ais::{SaBoolT, SaVersionT};

/// Where a result goes. It is checked before the work is done, and written only on success.
pub struct Out<T>(NonNull<T>);

impl<T> Out<T> {
    /// # Safety
    /// `pointer` must be NULL, or writable for as long as the result lives.
    #[inline]
    pub unsafe fn new(pointer: *mut T, name: &str) -> Result<Self> {
        NonNull::new(pointer).map(Self).ok_or_else(|| null(name))
    }

    /// Stores the result.
    #[inline]
    pub fn set(self, value: T) {
        // SAFETY: the promise made to `new`.
        unsafe { self.0.write_unaligned(value) }
    }
}

/// An input that must be there.
///
/// # Safety
/// `pointer` must be NULL, or valid and unchanged for `'a`.
#[inline]
pub unsafe fn required<'a, T>(pointer: *const T, name: &str) -> Result<&'a T> {
    // SAFETY: the caller's promise.
    unsafe { pointer.as_ref() }.ok_or_else(|| null(name))
}

/// A parameter that is read and then written.
///
/// # Safety
/// `pointer` must be NULL, or valid and used by nothing else for `'a`.
#[inline]
pub unsafe fn in_out<'a, T>(pointer: *mut T, name: &str) -> Result<&'a mut T> {
    // SAFETY: the caller's promise.
    unsafe { pointer.as_mut() }.ok_or_else(|| null(name))
}

/// The member of one of the model's enumerations that C calls `code`.
#[inline]
pub fn member<E: TryFrom<u32, Error = Error>>(code: u32, name: &str) -> Result<E> {
    E::try_from(code).map_err(|error| error.at(name))
}

/// An `SaBoolT`, which is 0 or 1.
#[inline]
pub fn boolean(code: SaBoolT, name: &str) -> Result<bool> {
    match code {
        0 | 1 => Ok(code == 1),
        _ => Err(Error::invalid(format!("{name}: {code} is neither SA_FALSE nor SA_TRUE"))),
    }
}

/// The error for a version that is not among those `supported`.
pub fn unsupported_version(asked: SaVersionT, supported: &str) -> Error {
    let (release, major, minor) =
        (asked.releaseCode.escape_ascii(), asked.majorVersion, asked.minorVersion);
    Error::new(ErrorKind::Version, format!("version: {release}.{major}.{minor} is not {supported}"))
}

#[cold]
fn null(name: &str) -> Error {
    Error::invalid(format!("{name} is NULL"))
}

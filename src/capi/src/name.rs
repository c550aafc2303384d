//! `SaNameT`, in its two forms.
//!
//! A classic name is a length under 256 and that many bytes. A long name has a mark in place of
//! the length and, at byte 8, a pointer to text that somebody else owns. The structure is only
//! aligned for 16 bits, so the pointer is too. The header declares all of this by hand, because
//! what it shows depends on `SA_EXTENDED_NAME_SOURCE`.

use std::ffi::c_char;
use std::ptr;

use saf_model::{Error, Name, Result};

use crate::abi::ais::SaConstStringT;

/// A name as C holds it.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNameT {
    length: u16,
    value: [u8; Name::MAX_CLASSIC_LEN + 1],
}

const LONG_MARK: u16 = 0xcd2b;
const TEXT_AT: usize = std::mem::offset_of!(SaNameT, value);
const POINTER_AT: usize = 8;

impl SaNameT {
    /// Reads a whole structure. `long_names` is whether the process opted in to them.
    ///
    /// # Safety
    /// A long name must point to a C string that lives as long as `self`.
    #[inline]
    pub unsafe fn read(&self, long_names: bool) -> Result<Name<'_>> {
        // SAFETY: the structure has no padding, and the rest is the caller's promise.
        unsafe {
            let bytes = std::slice::from_raw_parts(ptr::from_ref(self).cast(), size_of::<Self>());
            Self::read_bytes(bytes, long_names)
        }
    }

    /// Whether `bytes` start with a name, of which no more than the padding may be missing.
    pub fn is_at_start_of(bytes: &[u8]) -> bool {
        Self::needed(bytes).is_ok_and(|needed| needed <= bytes.len())
    }

    /// Reads a structure that may be cut short after its text or its pointer.
    ///
    /// # Safety
    /// A long name must point to a C string that lives as long as `bytes`.
    #[inline]
    pub unsafe fn read_bytes(bytes: &[u8], long_names: bool) -> Result<Name<'_>> {
        let Some(used) = bytes.get(..Self::needed(bytes)?) else {
            return Err(Error::invalid("the name is longer than the room reserved for it"));
        };
        if used[..TEXT_AT] != LONG_MARK.to_ne_bytes() {
            // SAFETY: no more than the slice is read.
            return Name::new(unsafe {
                text(used[TEXT_AT..].as_ptr().cast(), used.len() - TEXT_AT)
            });
        }
        if !long_names {
            return Err(Error::invalid("a name over 255 bytes needs SA_ENABLE_EXTENDED_NAMES=1"));
        }
        // SAFETY: `used` reaches to the end of the pointer.
        let lent = unsafe { used[POINTER_AT..].as_ptr().cast::<SaConstStringT>().read_unaligned() };
        if lent.is_null() {
            return Err(Error::invalid("the long name points to NULL"));
        }
        // SAFETY: the caller's promise. One byte over the limit is enough to be refused.
        Name::new(unsafe { text(lent, Name::MAX_LEN + 1) })
    }

    /// The bytes that `name` takes of the structure, without a final NUL.
    pub fn used_by(name: &Name) -> usize {
        if name.is_long() { POINTER_AT + size_of::<SaConstStringT>() } else { TEXT_AT + name.len() }
    }

    /// How many of `bytes` the name at their start takes, going by its length field.
    #[inline]
    fn needed(bytes: &[u8]) -> Result<usize> {
        match bytes.first_chunk().copied().map(u16::from_ne_bytes) {
            None => Ok(TEXT_AT),
            Some(LONG_MARK) => Ok(POINTER_AT + size_of::<SaConstStringT>()),
            Some(length @ ..256) => Ok(TEXT_AT + usize::from(length)),
            Some(length) => Err(Error::invalid(format!("a name's length of {length} is over 255"))),
        }
    }

    /// Makes `name` stand for `text`: as a copy with a final NUL if it fits, else as a pointer.
    /// Only the bytes that are needed are written.
    ///
    /// # Safety
    /// `name` must have room for them. Long text must be followed by a NUL, and outlive `name`.
    #[inline]
    pub unsafe fn lend(name: *mut Self, text: *const [u8]) {
        let (bytes, start) = (name.cast::<u8>(), text.cast::<u8>());
        // SAFETY: the caller's promise. The text may be the name's own, so the copy may overlap.
        unsafe {
            if let Ok(length) = u8::try_from(text.len()) {
                ptr::copy(start, bytes.add(TEXT_AT), text.len());
                bytes.add(TEXT_AT + text.len()).write(0);
                bytes.cast::<u16>().write_unaligned(length.into());
            } else {
                bytes.add(POINTER_AT).cast::<*const u8>().write_unaligned(start);
                bytes.cast::<u16>().write_unaligned(LONG_MARK);
            }
        }
    }
}

/// The bytes at `start` before the first NUL, but no more than `limit`.
///
/// # Safety
/// That much must be readable, and stay unchanged for `'a`.
#[inline]
pub unsafe fn text<'a>(start: *const c_char, limit: usize) -> &'a [u8] {
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts(start.cast(), libc::strnlen(start, limit)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn saAisNameLend(value: SaConstStringT, name: *mut SaNameT) {
    let value = if value.is_null() { c"".as_ptr() } else { value };
    if !name.is_null() {
        // SAFETY: the header asks for a C string that outlives the name.
        unsafe { SaNameT::lend(name, ptr::slice_from_raw_parts(value.cast(), libc::strlen(value))) }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn saAisNameBorrow(name: *const SaNameT) -> SaConstStringT {
    if name.is_null() {
        return ptr::null();
    }
    // SAFETY: a name has its length field and, if that is the mark, its pointer.
    unsafe {
        match name.cast::<u16>().read_unaligned() {
            LONG_MARK => name.byte_add(POINTER_AT).cast::<SaConstStringT>().read_unaligned(),
            _ => name.byte_add(TEXT_AT).cast(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::ffi::{CStr, CString};

    use super::*;

    fn read(bytes: &[u8]) -> Result<Vec<u8>> {
        // SAFETY: without long names no pointer is followed.
        unsafe { SaNameT::read_bytes(bytes, false) }.map(|name| name.to_vec())
    }

    fn classic(length: u16, text: &[u8]) -> Vec<u8> {
        [&length.to_ne_bytes(), text].concat()
    }

    #[test]
    fn a_classic_name_ends_at_its_length_or_an_earlier_nul() {
        assert_eq!(read(&classic(3, b"abcdef")).unwrap(), b"abc");
        assert_eq!(read(&classic(3, b"abc")).unwrap(), b"abc");
        assert_eq!(read(&classic(5, b"ab\0cd")).unwrap(), b"ab");
    }

    #[test]
    fn a_length_beyond_the_bytes_or_the_limit_is_refused() {
        for bytes in [classic(4, b"abc"), classic(256, &[b'x'; 256]), vec![0], vec![]] {
            assert!(read(&bytes).is_err());
            assert!(!SaNameT::is_at_start_of(&bytes));
        }
    }

    #[test]
    fn what_is_lent_is_borrowed_and_read_back() {
        for length in [0, 255, 256, 2048, 2049] {
            let text = CString::new(vec![b'x'; length]).unwrap();
            let mut name = SaNameT { length: 1, value: [0xff; 256] };
            // SAFETY: the text outlives the name.
            unsafe {
                saAisNameLend(text.as_ptr(), &mut name);
                assert_eq!(CStr::from_ptr(saAisNameBorrow(&name)), &*text);
                assert_eq!(name.read(false).is_ok(), length < 256);
                let read = name.read(true).ok();
                assert_eq!(read.as_deref(), (length <= 2048).then_some(text.as_bytes()));
            }
        }
    }
}

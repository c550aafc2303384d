//! The boundary that every call from Java crosses, and the few JNI functions that are used at it.
//!
//! Nothing unwinds into the JVM: an error and a panic both become a `ServiceException`.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;

use jni_sys::{JNIEnv, JNINativeInterface__1_2, jbyteArray, jsize, jvalue};
use saf_model::{Error, ErrorKind, Result};

/// The calling thread's `JNIEnv`. Only the JVM makes one, by passing it to a native method.
#[repr(transparent)]
pub struct Env(*mut JNIEnv);

/// A `byte[]` that lasts until the native method returns, or `null`.
#[repr(transparent)]
pub struct ByteArray(jbyteArray);

impl Default for ByteArray {
    fn default() -> Self {
        Self(ptr::null_mut())
    }
}

impl Env {
    /// Runs the body of a native method. If that fails this throws, and Java ignores the result.
    pub fn boundary<T: Default>(&self, body: impl FnOnce() -> Result<T>) -> T {
        without_unwinding(body).unwrap_or_else(|error| {
            self.throw(&error);
            T::default()
        })
    }

    /// A copy of the array.
    pub fn read(&self, array: &ByteArray) -> Result<Vec<u8>> {
        if array.0.is_null() {
            return Err(Error::invalid("an array is null"));
        }
        let jni = self.functions();
        // SAFETY: the array is a live `byte[]`, and `bytes` has room for all of it.
        unsafe {
            let len = (jni.GetArrayLength)(self.0, array.0);
            let mut bytes = vec![0_u8; len.cast_unsigned() as usize];
            (jni.GetByteArrayRegion)(self.0, array.0, 0, len, bytes.as_mut_ptr().cast());
            Ok(bytes)
        }
    }

    /// A new array with these bytes.
    pub fn array(&self, bytes: &[u8]) -> Result<ByteArray> {
        let no_room = || Error::new(ErrorKind::NoMemory, "the JVM has no room for an array");
        let len = jsize::try_from(bytes.len()).map_err(|_| no_room())?;
        let jni = self.functions();
        // SAFETY: the array is checked before it is used, and is as long as `bytes`.
        unsafe {
            let array = (jni.NewByteArray)(self.0, len);
            if array.is_null() {
                return Err(no_room());
            }
            (jni.SetByteArrayRegion)(self.0, array, 0, len, bytes.as_ptr().cast());
            Ok(ByteArray(array))
        }
    }

    /// A step that fails leaves an error of the JVM's own pending, which then stands for ours.
    #[cold]
    fn throw(&self, error: &Error) -> Option<()> {
        let jni = self.functions();
        // SAFETY: nothing is called with an exception pending, each result is checked before it is
        // used, and the arguments are those of the constructor's signature.
        unsafe {
            if (jni.ExceptionCheck)(self.0) {
                return None;
            }
            let reason = self.array(error.to_string().as_bytes()).ok()?;
            let class =
                present((jni.FindClass)(self.0, c"saf/internal/ServiceException".as_ptr()))?;
            let new = (jni.GetMethodID)(self.0, class, c"<init>".as_ptr(), c"(I[B)V".as_ptr());
            let arguments =
                [jvalue { i: error.kind().code().cast_signed() }, jvalue { l: reason.0 }];
            let exception = (jni.NewObjectA)(self.0, class, present(new)?, arguments.as_ptr());
            (jni.Throw)(self.0, present(exception)?);
        }
        Some(())
    }

    fn functions(&self) -> &JNINativeInterface__1_2 {
        // SAFETY: the JVM gave us the pointer for this call, and every JVM has JNI 1.2.
        unsafe { &(**self.0).v1_2 }
    }
}

fn present<T>(pointer: *mut T) -> Option<*mut T> {
    (!pointer.is_null()).then_some(pointer)
}

/// Whatever a panic leaves half done is behind a lock or belongs to the one session.
fn without_unwinding<T>(body: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| {
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        let message = formatted.or_else(|| panic.downcast_ref().copied()).unwrap_or("a panic");
        Err(Error::new(ErrorKind::Library, format!("a bug in libsafjni.so: {message}")))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error_with_its_message() {
        let bug = |text| Error::new(ErrorKind::Library, format!("a bug in libsafjni.so: {text}"));
        let index = std::hint::black_box(7);
        assert_eq!(without_unwinding::<()>(|| panic!("plain")), Err(bug("plain")));
        assert_eq!(without_unwinding::<()>(|| panic!("no {index}")), Err(bug("no 7")));
        assert_eq!(without_unwinding(|| Ok(1)), Ok(1));
    }
}

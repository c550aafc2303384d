//! libsafjni.so, the native half of saf.jar: the methods of the class `saf.internal.Native`.
//!
//! Only numbers and byte arrays cross. JNI's own strings are in a modified UTF-8 that spoils
//! every character beyond U+FFFF, so Java encodes its text itself. The mappings of the two SA Forum
//! documents are in Java too, and what arrives here has the values of the C API.

#![deny(unsafe_code)]

mod alarm;
#[expect(unsafe_code, reason = "the JVM finds the methods by their symbols")]
mod exports;
mod fields;
mod handles;
mod identity;
#[expect(unsafe_code, reason = "the JVM's function table is raw pointers")]
mod jvm;
mod log;

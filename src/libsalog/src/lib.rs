//! libSaLog.so.1: the C API of the SA Forum Log Service, A.02.01, on `saf-client`.

#![allow(non_snake_case, reason = "the crate has the library's name")]

mod callback;
mod exports;
mod objects;
mod record;
mod stream;

//! libSaNtf.so.0: the C API of the SA Forum Notification Service, A.01.01, on `saf-client`.

#![allow(non_snake_case, reason = "the crate has the library's name")]

mod area;
mod block;
mod callback;
mod exports;
mod filter;
mod message;
mod notification;
mod objects;
mod reader;
mod subscription;
mod value;

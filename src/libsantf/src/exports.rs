//! The functions of saNtf.h. Each converts its pointers, calls safe code, and leaves the result to
//! the boundary. Their documentation goes into the header.

#![expect(non_snake_case, reason = "the names are those of the specification")]

mod consumer;
mod filter;
mod life_cycle;
mod producer;

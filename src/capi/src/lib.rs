//! What libSaNtf and libSaLog share: the C types, handles, and the boundary with C.

pub mod abi;
pub mod name;

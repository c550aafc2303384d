//! What libSaNtf and libSaLog share: the C types, handles, and the boundary with C.
//!
//! Each library links its own copy of this crate, and of the standard library, so nothing here is
//! shared between the two at run time, or with a host that is itself written in Rust.

pub mod abi;
mod boundary;
mod conversion;
mod dispatch;
mod fork;
mod handle;
mod library;
pub mod name;
mod parameter;
mod reserve;
mod settings;

pub use boundary::{boundary, code_of, lean_boundary};
pub use fork::on_load;
pub use handle::{Handle, HandleKind, Table};
pub use library::{Instance, Library, Objects, State};
pub use parameter::{Out, boolean, in_out, member, required, unsupported_version};
pub use reserve::require_memory;
pub use settings::Settings;

//! The types of the three headers, under their C names. cbindgen turns them into `include/`.
//!
//! Their layout is what existing binaries were built against, and never changes. C may put any
//! number in an enumeration, which a Rust enum must never hold, so each has two definitions: the
//! one in an `enums` module is for the header and for naming values, and the integer of the same
//! name is what fields and parameters have.

#![expect(non_camel_case_types, non_snake_case, reason = "the names are those of the headers")]
#![expect(missing_docs, reason = "the specifications' names speak for themselves")]

/// Declares enumerations as Rust receives them. cbindgen does not look inside macros.
macro_rules! integers {
    ($($name:ident),+) => {
        $(
            #[doc = concat!("Any number that C gives as an [`enums::", stringify!($name), "`].")]
            pub type $name = u32;
            const _: () = assert!(size_of::<$name>() == size_of::<enums::$name>());
        )+
    };
}

pub mod ais;
pub mod log;
pub mod ntf;

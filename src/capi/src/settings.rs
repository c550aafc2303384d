//! The environment variables that change how the libraries behave.
//!
//! They are read at each initialize and not at load, since programs set them themselves.

use saf_model::Semantics;

/// What the environment said when a handle was initialized.
#[derive(Debug, Clone, Copy)]
pub struct Settings {
    /// `SA_ENABLE_EXTENDED_NAMES=1`: the process gives and takes names over 255 bytes.
    pub long_names: bool,
    /// `SAF_STRICT=1` chooses the letter of the specification over OpenSAF's ways.
    pub semantics: Semantics,
}

impl Settings {
    pub(crate) fn from_environment() -> Self {
        let semantics = if is_on("SAF_STRICT") { Semantics::Strict } else { Semantics::OpenSaf };
        Self { long_names: is_on("SA_ENABLE_EXTENDED_NAMES"), semantics }
    }
}

pub(crate) fn is_on(variable: &str) -> bool {
    std::env::var_os(variable).is_some_and(|value| value == "1")
}

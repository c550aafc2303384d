//! What can go wrong with the journal's files. Every error names the file that it is about.

use std::io;
use std::path::{Path, PathBuf};

use super::block::VERSION;

/// Why the journal was not opened. Damage is no such reason: it is reported and worked around.
#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    /// A later release wrote this file. Nothing in the directory was changed.
    #[error(
        "{path:?} has format version {version}, and this release reads up to version {VERSION}: \
         run the release that wrote it, or use another data directory"
    )]
    Newer {
        /// The file.
        path: PathBuf,
        /// Its version.
        version: u32,
    },
    /// The directory or a file in it cannot be read or written.
    #[error("cannot open the journal: {0}")]
    Io(#[from] io::Error),
}

/// For `map_err`: puts the path into an error's text, and keeps its kind.
pub(super) fn at(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{path:?}: {error}"))
}

/// Makes the absence of a file an answer instead of an error.
pub(super) fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}

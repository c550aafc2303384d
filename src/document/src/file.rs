//! From a path to a parsed document, and from a fault back to a line of the file.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{self, Path, PathBuf};

use saf_model::units::Size;
use toml::de::{DeTable, DeValue};

use crate::{Fault, Item, Result};

const MAX_FILE_SIZE: Size = Size(1 << 20);
/// A line with one of these words is never quoted.
const SECRETS: [&str; 7] =
    ["password", "token", "secret", "community", "authorization", "header", "url"];

/// Why a file cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The file, or the directory that a relative path starts from, cannot be had.
    #[error("cannot read {path:?}: {cause}")]
    Unreadable {
        /// The path as it was tried.
        path: PathBuf,
        /// What went wrong.
        cause: io::Error,
    },
    /// The file has a fault.
    #[error("{}:{line}:{column}: {reason}", file.display())]
    Invalid {
        /// The file.
        file: PathBuf,
        /// The line of the fault, counted from 1.
        line: usize,
        /// Its column, in characters from 1.
        column: usize,
        /// The key, what is wrong with it, and how to mend it.
        reason: String,
    },
}

/// Gives `interpret` the file's own table, and the directory that its relative paths start from.
/// The file is UTF-8 of at most 1 MiB, and may have a byte-order mark.
pub fn load<T>(
    file: &Path,
    interpret: impl FnOnce(&Item, &Path) -> Result<T>,
) -> std::result::Result<T, Error> {
    let unreadable = |cause| Error::Unreadable { path: file.into(), cause };
    let bytes = read(file).map_err(unreadable)?;
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    let mut base = path::absolute(file).map_err(unreadable)?;
    base.pop();
    let root = decode(bytes).and_then(parse);
    root.and_then(|root| interpret(&Item::root(&root), &base)).map_err(
        |Fault { offset, reason }| {
            let before = String::from_utf8_lossy(&bytes[..offset.min(bytes.len())]);
            let column = 1 + before.chars().rev().take_while(|&c| c != '\n').count();
            Error::Invalid { file: file.into(), line: before.split('\n').count(), column, reason }
        },
    )
}

fn read(file: &Path) -> io::Result<Vec<u8>> {
    // A pipe would block a reload, and give nothing the second time.
    if !fs::metadata(file)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut bytes = Vec::new();
    File::open(file)?.take(MAX_FILE_SIZE.0 + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_SIZE.0 {
        return Err(io::Error::other(format!("it is over the limit of {MAX_FILE_SIZE}")));
    }
    Ok(bytes)
}

fn decode(bytes: &[u8]) -> Result<&str> {
    let fault = |offset, what| Fault { offset, reason: format!("{what}: save the file as UTF-8") };
    if let Some(offset) = bytes.iter().position(|&byte| byte == 0) {
        return Err(fault(offset, "this is UTF-16, or not text"));
    }
    str::from_utf8(bytes).map_err(|error| fault(error.valid_up_to(), "this is another encoding"))
}

fn parse(text: &str) -> Result<DeValue<'_>> {
    let root = DeTable::parse(text).map_err(|error| {
        let offset = error.span().map_or(0, |span| span.start);
        let start = text.bytes().take(offset).rposition(|byte| byte == b'\n');
        let line = text[start.map_or(0, |at| at + 1)..].lines().next().unwrap_or_default();
        let excerpt: String = line.trim().chars().take(80).collect();
        let (message, line) = (error.message().replace('\n', "; "), line.to_lowercase());
        let reason = match SECRETS.iter().find(|secret| line.contains(*secret)) {
            Some(secret) => format!("the line with a {secret} is not TOML: {message}"),
            None => format!("{excerpt:?} is not TOML: {message}"),
        };
        Fault { offset, reason }
    })?;
    Ok(DeValue::Table(root.into_inner()))
}

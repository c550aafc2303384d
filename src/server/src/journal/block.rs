//! What the journal's files are made of, entries apart: a preamble, then blocks.
//!
//! The preamble is the same in every version, and has a checksum of its own so that a flipped bit
//! is never taken for a newer format. A block is 64-bit little-endian words and their CRC-32.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;

use super::OpenError;

/// The version of all three kinds of file.
pub(super) const VERSION: u32 = 1;
pub(super) const PREAMBLE: usize = 16;

/// Says which kind of file it is.
pub(super) type Magic = [u8; 8];

pub(super) fn preamble(magic: &Magic, version: u32) -> Vec<u8> {
    let mut bytes = [&magic[..], &version.to_le_bytes()].concat();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// What follows the preamble of the file at `path`; `None` if the preamble is damaged.
pub(super) fn after_preamble<'a>(
    bytes: &'a [u8],
    magic: &Magic,
    path: &Path,
) -> Result<Option<&'a [u8]>, OpenError> {
    let Some((head, rest)) = bytes.split_first_chunk::<PREAMBLE>() else { return Ok(None) };
    let version = u32::from_le_bytes([head[8], head[9], head[10], head[11]]);
    match version {
        _ if head[..] != preamble(magic, version) => Ok(None),
        ..=VERSION => Ok(Some(rest)),
        _ => Err(OpenError::Newer { path: path.to_owned(), version }),
    }
}

/// The bytes that a block of so many words takes.
pub(super) const fn size(words: usize) -> usize {
    8 * words + 4
}

pub(super) fn put(out: &mut Vec<u8>, words: impl IntoIterator<Item = u64>) {
    let start = out.len();
    words.into_iter().for_each(|word| out.extend_from_slice(&word.to_le_bytes()));
    out.extend(crc32fast::hash(&out[start..]).to_le_bytes());
}

/// The block of `count` words that `bytes` starts with; `None` if it is short or damaged.
pub(super) fn get(bytes: &[u8], count: usize) -> Option<Vec<u64>> {
    let (words, rest) = bytes.split_at_checked(count.checked_mul(8)?)?;
    let sound = *rest.first_chunk()? == crc32fast::hash(words).to_le_bytes();
    sound.then(|| words.as_chunks().0.iter().copied().map(u64::from_le_bytes).collect())
}

/// Makes `buffer` the `len` bytes at `offset`, or as many of them as the file has.
pub(super) fn read(file: &File, offset: u64, len: usize, buffer: &mut Vec<u8>) -> io::Result<()> {
    buffer.resize(len, 0);
    let mut filled = 0;
    while filled < len {
        match file.read_at(&mut buffer[filled..], offset + filled as u64) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    buffer.truncate(filled);
    Ok(())
}

/// Creates an empty file for the server's eyes only: outbox ids are secrets, and so may bodies be.
pub(super) fn create(path: &Path) -> io::Result<File> {
    OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(path)
}

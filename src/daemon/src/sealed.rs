//! A small file that holds one value, and is replaced as a whole.
//!
//! It is eight bytes of magic, a version, a CRC-32 of the rest, and the encoded value. The numbers
//! have 32 bits and are little-endian.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

/// One kind of such file.
#[derive(Debug, Clone, Copy)]
pub struct Seal {
    /// What every file of the kind starts with.
    pub magic: &'static [u8; 8],
    /// The version that is written, and the highest that is read.
    pub version: u32,
    /// What to do about a damaged one.
    pub mend: &'static str,
}

impl Seal {
    /// The file's bytes.
    pub fn seal(self, value: &(impl Serialize + ?Sized)) -> Vec<u8> {
        let mut bytes = [&self.magic[..], &self.version.to_le_bytes(), &[0; 4]].concat();
        let start = bytes.len();
        saf_wire::encode(value, &mut bytes).expect("our state can be encoded");
        let crc = crc32fast::hash(&bytes[start..]);
        bytes[start - 4..start].copy_from_slice(&crc.to_le_bytes());
        bytes
    }

    /// The value in the file, or `None` if there is no file.
    pub fn load<T: DeserializeOwned>(self, path: &Path) -> io::Result<Option<T>> {
        match fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            bytes => self.open(&bytes?).map(Some),
        }
    }

    /// The value in a file's bytes. Damage gives [`io::ErrorKind::InvalidData`].
    pub fn open<T: DeserializeOwned>(self, bytes: &[u8]) -> io::Result<T> {
        let damaged =
            || io::Error::new(io::ErrorKind::InvalidData, format!("it is damaged: {}", self.mend));
        let versioned = bytes.strip_prefix(self.magic).and_then(<[u8]>::split_first_chunk);
        let (version, rest) = versioned.ok_or_else(damaged)?;
        if u32::from_le_bytes(*version) > self.version {
            return Err(io::Error::other("a newer release wrote it"));
        }
        let intact = rest
            .split_first_chunk()
            .filter(|(crc, value)| **crc == crc32fast::hash(value).to_le_bytes());
        intact.and_then(|(_, value)| saf_wire::decode(value).ok()).ok_or_else(damaged)
    }
}

/// Replaces a file, durably and in one step.
pub fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let draft = path.with_extension("new");
    let mut file = File::create(&draft)?;
    file.write_all(bytes)?;
    file.sync_all()?;
    fs::rename(&draft, path)?;
    File::open(path.parent().unwrap_or(path))?.sync_all()
}

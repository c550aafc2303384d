//! Values as bytes, and bytes as frames.
//!
//! Values are bincode with variable-length integers. A frame is a 32-bit little-endian length and
//! then one value. Decoding borrows from its input, which therefore bounds it.

use std::io;
use std::ops::Range;

use bincode::Options;
use saf_model::{Error, ErrorKind, Result, memory};
use serde::{Deserialize, Serialize};

/// The size of the largest encoded notification.
pub const MAX_NOTIFICATION_LEN: usize = 256 << 10;
/// The size of the largest frame, without its length.
pub const MAX_FRAME_LEN: usize = 8 << 20;

const LENGTH_LEN: usize = size_of::<u32>();

/// Appends `value` to `out`.
#[inline]
pub fn encode<T: Serialize + ?Sized>(value: &T, out: &mut Vec<u8>) -> Result<()> {
    bincode::options()
        .serialize_into(out, value)
        .map_err(|error| Error::invalid(format!("cannot encode a value: {error}")))
}

/// As [`encode`], but stops at `limit` bytes, and fails where memory runs out.
#[inline]
pub(crate) fn encode_within(limit: usize, value: &impl Serialize, out: &mut Vec<u8>) -> Result<()> {
    let writer = Bounded { end: out.len() + limit, out };
    bincode::options().serialize_into(writer, value).map_err(|error| match *error {
        bincode::ErrorKind::Io(it) if it.kind() == io::ErrorKind::OutOfMemory => {
            memory::exhausted()
        }
        _ => {
            Error::new(ErrorKind::TooBig, format!("encoded, it is over the limit of {limit} bytes"))
        }
    })
}

struct Bounded<'a> {
    out: &'a mut Vec<u8>,
    end: usize,
}

impl io::Write for Bounded<'_> {
    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.out.len() + bytes.len() > self.end {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.out.try_reserve(bytes.len())?;
        self.out.extend_from_slice(bytes);
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The value that is all of `bytes`.
#[inline]
pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T> {
    bincode::options().with_limit(MAX_FRAME_LEN as u64).deserialize(bytes).map_err(undecodable)
}

/// As [`decode`] for a notification or an event, but fails where memory could run out.
#[inline]
pub fn try_decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T> {
    /// How much more the densest list takes in memory than encoded, with its room to grow.
    const EXPANSION: usize = 40;
    memory::ask(EXPANSION * bytes.len())?;
    decode(bytes)
}

/// The value that `bytes` start with.
#[inline]
pub fn decode_prefix<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T> {
    let options = bincode::options().with_limit(MAX_FRAME_LEN as u64).allow_trailing_bytes();
    options.deserialize(bytes).map_err(undecodable)
}

#[cold]
fn undecodable(error: bincode::Error) -> Error {
    Error::new(ErrorKind::Library, format!("cannot decode a value: {error}"))
}

/// Appends `value` as a frame, or nothing if it is too big for one.
#[inline]
pub fn put_frame<T: Serialize>(value: &T, out: &mut Vec<u8>) -> Result<()> {
    let start = out.len();
    out.extend_from_slice(&[0; LENGTH_LEN]);
    let framed = encode(value, out).and_then(|()| {
        let len = out.len() - start - LENGTH_LEN;
        if len > MAX_FRAME_LEN {
            let reason = format!("a message of {len} bytes is over the limit of {MAX_FRAME_LEN}");
            return Err(Error::new(ErrorKind::TooBig, reason));
        }
        out[start..start + LENGTH_LEN].copy_from_slice(&(len as u32).to_le_bytes());
        Ok(())
    });
    framed.inspect_err(|_| out.truncate(start))
}

/// Bytes from a socket, split into frames as they become whole.
///
/// A frame stays where it is until [`Frames::compact`], so a range can stand for it.
#[derive(Debug, Default)]
pub struct Frames {
    bytes: Vec<u8>,
    split: usize,
}

impl Frames {
    /// The buffer to append to, with room for at least `more` bytes.
    pub fn room(&mut self, more: usize) -> &mut Vec<u8> {
        self.bytes.reserve(more);
        &mut self.bytes
    }

    /// As [`Frames::room`], but fails where memory runs out.
    pub fn try_room(&mut self, more: usize) -> Result<&mut Vec<u8>> {
        self.bytes.try_reserve(more)?;
        Ok(&mut self.bytes)
    }

    /// The next whole frame. Fails as soon as one announces more than `limit` bytes.
    #[inline]
    pub fn split(&mut self, limit: usize) -> io::Result<Option<Range<usize>>> {
        let Some(length) = self.bytes[self.split..].first_chunk() else { return Ok(None) };
        let len = u32::from_le_bytes(*length) as usize;
        if len > limit {
            let reason = format!("a frame of {len} bytes is over the limit of {limit}");
            return Err(io::Error::new(io::ErrorKind::InvalidData, reason));
        }
        let frame = self.split + LENGTH_LEN..self.split + LENGTH_LEN + len;
        if frame.end > self.bytes.len() {
            return Ok(None);
        }
        self.split = frame.end;
        Ok(Some(frame))
    }

    /// Puts back the frame that was split off last.
    pub fn unsplit(&mut self, frame: Range<usize>) {
        self.split = frame.start - LENGTH_LEN;
    }

    /// Forgets the frames that were split off, and gives back memory beyond `keep` bytes.
    pub fn compact(&mut self, keep: usize) {
        self.bytes.drain(..std::mem::take(&mut self.split));
        if self.bytes.is_empty() {
            self.bytes.shrink_to(keep);
        }
    }

    /// Forgets what has not been split off, such as the start of a frame whose end will not come.
    pub fn drop_unsplit(&mut self) {
        self.bytes.truncate(self.split);
    }
}

impl std::ops::Deref for Frames {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_come_out_whole_however_the_bytes_arrive() {
        let mut sent = Vec::new();
        for text in ["one", "", "three"] {
            put_frame(&text, &mut sent).unwrap();
        }
        for piece in 1..sent.len() {
            let (mut frames, mut received) = (Frames::default(), Vec::new());
            for bytes in sent.chunks(piece) {
                frames.room(piece).extend(bytes);
                while let Some(frame) = frames.split(100).unwrap() {
                    received.push(decode::<String>(&frames[frame]).unwrap());
                }
                frames.compact(0);
            }
            assert_eq!(received, ["one", "", "three"]);
        }
    }

    #[test]
    fn an_oversized_frame_is_refused_at_both_ends() {
        let mut out = vec![7];
        let error = put_frame(&"x".repeat(MAX_FRAME_LEN), &mut out).unwrap_err();
        assert_eq!((error.kind(), out), (ErrorKind::TooBig, vec![7]));

        let mut frames = Frames::default();
        frames.room(4).extend(101_u32.to_le_bytes());
        assert!(frames.split(100).is_err());
    }
}

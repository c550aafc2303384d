//! The variable area of a notification: the data of its names, strings and arrays.
//!
//! The area is a list of pieces, and the "offset" in a value, which is opaque to C, is the number
//! of its piece. So alignment takes nothing from the size that was asked for, room that is never
//! used costs nothing, and a value cannot reach from one piece into another. A piece never moves,
//! is aligned for any type, and has a zero byte after its end, which stops a `strlen`.

use std::sync::{Mutex, MutexGuard, PoisonError};

use saf_capi::abi::ais::SaInt16T;
use saf_capi::abi::ntf::SA_NTF_ALLOC_SYSTEM_LIMIT;
use saf_capi::name::SaNameT;
use saf_model::{Error, ErrorKind, Name, Result};

use crate::block::{ALIGNMENT, Carver};

#[repr(C, align(16))]
#[derive(Clone, Copy)]
struct Unit([u8; ALIGNMENT]);

/// The units that hold `size` bytes and a zero.
fn units(size: usize) -> usize {
    size / ALIGNMENT + 1
}

/// The data of one value.
#[derive(Clone, Copy)]
pub(crate) struct Piece {
    start: *mut u8,
    size: usize,
    long_name: bool,
}

impl Piece {
    /// Where the data is, for a process that did or did not opt in to long names.
    pub fn start_for(self, long_names: bool) -> Result<*mut u8> {
        if self.long_name && !long_names {
            let reason = "value: a name over 255 bytes needs SA_ENABLE_EXTENDED_NAMES=1";
            return Err(Error::new(ErrorKind::NameTooLong, reason));
        }
        Ok(self.start)
    }
}

pub(crate) enum Area {
    /// A producer's, in which each piece is allocated when it is asked for.
    Growing(Mutex<Reserved>),
    /// That of a notification that was received, inside its block.
    Packed { pieces: *mut Piece, count: usize },
}

pub(crate) struct Reserved {
    left: usize,
    pieces: Vec<(Vec<Unit>, usize)>,
}

impl Area {
    /// The bytes that a `variableDataSize` asks for. One over 32767 arrives as a negative number.
    pub fn capacity(asked: SaInt16T) -> Result<usize> {
        let size = if asked == SA_NTF_ALLOC_SYSTEM_LIMIT { SaInt16T::MAX } else { asked };
        size.try_into().map_err(|_| {
            let reason = format!("variableDataSize: {} is over 32767", asked.cast_unsigned());
            Error::new(ErrorKind::TooBig, reason)
        })
    }

    pub fn growing(capacity: usize) -> Self {
        Self::Growing(Mutex::new(Reserved { left: capacity, pieces: Vec::new() }))
    }

    /// Adds a zeroed piece, and gives its number and its start.
    pub fn reserve(&self, size: usize) -> Result<(u16, *mut u8)> {
        let no_space = |left| {
            let reason = format!("{size} bytes are asked for, and variableDataSize leaves {left}");
            Error::new(ErrorKind::NoSpace, reason)
        };
        if size == 0 {
            return Err(Error::invalid("the size to reserve is 0"));
        }
        let Self::Growing(reserved) = self else { return Err(no_space(0)) };
        let mut reserved = lock(reserved);
        let left = reserved.left.checked_sub(size).ok_or_else(|| no_space(reserved.left))?;
        let number = reserved.pieces.len().try_into().map_err(|_| no_space(0))?;

        let mut piece = Vec::new();
        piece.try_reserve_exact(units(size))?;
        reserved.pieces.try_reserve(1)?;
        piece.resize(units(size), Unit([0; ALIGNMENT]));
        let start = piece.as_mut_ptr().cast();
        reserved.pieces.push((piece, size));
        reserved.left = left;
        Ok((number, start))
    }

    /// The piece that a value refers to, which must have `size` bytes or more.
    pub fn find(&self, number: u16, size: usize) -> Result<Piece> {
        let index = usize::from(number);
        let piece = match *self {
            Self::Growing(ref reserved) => {
                lock(reserved).pieces.get_mut(index).map(|(data, size)| Piece {
                    start: data.as_mut_ptr().cast(),
                    size: *size,
                    long_name: false,
                })
            }
            Self::Packed { pieces, count } => {
                // SAFETY: there are `count` pieces, in the block that holds this area.
                (index < count).then(|| unsafe { *pieces.add(index) })
            }
        };
        piece.filter(|piece| size <= piece.size).ok_or_else(|| {
            Error::invalid("the value points outside the notification's variable data")
        })
    }

    /// The data that a value refers to. A value that was left as zeros has none.
    pub fn bytes(&self, number: u16, size: usize) -> Result<&[u8]> {
        if size == 0 {
            return Ok(&[]);
        }
        // SAFETY: the piece is that large, and stays in place for as long as the area does.
        Ok(unsafe { std::slice::from_raw_parts(self.find(number, size)?.start, size) })
    }
}

fn lock(reserved: &Mutex<Reserved>) -> MutexGuard<'_, Reserved> {
    reserved.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What goes into one piece of a packed area.
#[derive(Clone, Copy)]
pub(crate) enum Content<'a> {
    Bytes(&'a [u8]),
    /// Text that C may take for a whole `SaNameT`, and copy as one.
    PlainName(&'a [u8]),
    /// An `SaNameT`, with the size that C is told.
    Name(&'a Name<'a>, usize),
}

impl Content<'_> {
    pub fn size(self) -> usize {
        match self {
            Self::Bytes(data) | Self::PlainName(data) => data.len(),
            Self::Name(_, size) => size,
        }
    }

    fn units(self) -> usize {
        match self {
            Self::Bytes(data) => units(data.len()),
            _ => units(self.size().max(size_of::<SaNameT>())),
        }
    }
}

/// The size of a packed area, which also holds the text of every long name.
#[derive(Clone, Copy, Default)]
pub(crate) struct Room {
    pieces: usize,
    units: usize,
}

impl Room {
    pub fn add(&mut self, content: Content) {
        self.pieces += 1;
        self.units += content.units();
        if let Content::Name(name, _) = content {
            self.add_text_of(name);
        }
    }

    #[inline]
    pub fn add_text_of(&mut self, name: &Name) {
        if name.is_long() {
            self.units += units(name.len());
        }
    }

    /// Checks that every piece can have a number.
    pub fn validate(self) -> Result<()> {
        if self.pieces > 1 << u16::BITS {
            return Err(Error::new(ErrorKind::TooBig, "a notification has over 65536 values"));
        }
        Ok(())
    }

    #[inline]
    pub fn carve(self, carver: &mut Carver) -> (Area, Packer) {
        let pieces = carver.list(self.pieces);
        let packer =
            Packer { pieces, data: carver.list(self.units), room: self, used: Self::default() };
        (Area::Packed { pieces, count: self.pieces }, packer)
    }
}

/// Fills a packed area with what its [`Room`] was measured for, and panics at anything more.
#[derive(Clone, Copy)]
pub(crate) struct Packer {
    pieces: *mut Piece,
    data: *mut Unit,
    room: Room,
    used: Room,
}

impl Packer {
    /// Adds a piece, and gives its number.
    ///
    /// # Safety
    /// The block that was carved must be alive, and not yet shared.
    pub unsafe fn push(&mut self, content: Content) -> u16 {
        let (number, start) = (self.used.pieces, self.take(content.units()));
        assert!(number < self.room.pieces);
        self.used.pieces += 1;
        let long_name = matches!(content, Content::Name(name, _) if name.is_long());
        // SAFETY: the caller's promise, and both the piece and its data are within the room.
        unsafe {
            match content {
                Content::Name(name, _) => self.set_name(start.cast(), name),
                Content::Bytes(data) | Content::PlainName(data) => {
                    start.copy_from_nonoverlapping(data.as_ptr(), data.len());
                }
            }
            self.pieces.add(number).write(Piece { start, size: content.size(), long_name });
        }
        number as u16
    }

    /// Sets `field` to `name`, and keeps the text if it is long.
    ///
    /// # Safety
    /// As for [`Self::push`], and `field` must be a whole structure in the block.
    #[inline]
    pub unsafe fn set_name(&mut self, field: *mut SaNameT, name: &Name) {
        let mut text: *const [u8] = &**name;
        // SAFETY: the caller's promise. The copy has a zero after it, and lasts as the field does.
        unsafe {
            if name.is_long() {
                let kept = self.take(units(name.len()));
                kept.copy_from_nonoverlapping(name.as_ptr(), name.len());
                text = std::ptr::slice_from_raw_parts(kept, name.len());
            }
            SaNameT::lend(field, text);
        }
    }

    fn take(&mut self, units: usize) -> *mut u8 {
        let start = self.data.wrapping_add(self.used.units);
        self.used.units += units;
        assert!(self.used.units <= self.room.units);
        start.cast()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_of_the_largest_area_can_be_used_in_aligned_pieces() {
        let area = Area::growing(Area::capacity(SA_NTF_ALLOC_SYSTEM_LIMIT).unwrap());
        for expected in 0..32_767 {
            let (number, start) = area.reserve(1).unwrap();
            assert_eq!((number, start.addr() % ALIGNMENT), (expected, 0));
        }
        assert_eq!(area.reserve(1).unwrap_err().kind(), ErrorKind::NoSpace);
        assert_eq!(Area::capacity(i16::MIN).unwrap_err().kind(), ErrorKind::TooBig);
    }

    #[test]
    fn a_value_cannot_reach_beyond_its_piece() {
        let area = Area::growing(100);
        let (number, _) = area.reserve(10).unwrap();
        area.reserve(10).unwrap();
        assert_eq!(area.bytes(number, 10), Ok(&[0; 10][..]));
        assert!(area.bytes(number, 11).is_err());
        assert!(area.bytes(2, 1).is_err());
    }
}

//! Several values in one `byte[]`, as `Fields.java` has them.
//!
//! Numbers are big-endian. A text is its length as an `int` and then its UTF-8; a length of -1
//! stands for `null`. The form is private to one revision of the jar and the library.

use saf_model::{Error, ErrorKind, Result};

/// The fields that have not been read yet.
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn int(&mut self) -> Result<i32> {
        self.chunk().map(i32::from_be_bytes)
    }

    pub fn long(&mut self) -> Result<i64> {
        self.chunk().map(i64::from_be_bytes)
    }

    /// An `int` that is the C value of an enumeration.
    pub fn member<T: TryFrom<u32, Error = Error>>(&mut self) -> Result<T> {
        self.int()?.cast_unsigned().try_into()
    }

    pub fn text(&mut self) -> Result<&'a str> {
        self.optional_text()?.ok_or_else(malformed)
    }

    pub fn optional_text(&mut self) -> Result<Option<&'a str>> {
        let Ok(len) = usize::try_from(self.int()?) else { return Ok(None) };
        let bytes = self.0.split_off(..len).ok_or_else(malformed)?;
        str::from_utf8(bytes).map(Some).map_err(|_| malformed())
    }

    fn chunk<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (chunk, rest) = self.0.split_first_chunk().ok_or_else(malformed)?;
        self.0 = rest;
        Ok(*chunk)
    }
}

pub fn malformed() -> Error {
    Error::new(ErrorKind::Library, "saf.jar passed fields that libsafjni.so cannot read")
}

/// Fields on their way to Java.
#[derive(Default)]
pub struct Builder(Vec<u8>);

impl Builder {
    pub fn int(mut self, number: i32) -> Self {
        self.0.extend(number.to_be_bytes());
        self
    }

    pub fn long(mut self, number: i64) -> Self {
        self.0.extend(number.to_be_bytes());
        self
    }

    pub fn optional_text(mut self, text: Option<&str>) -> Self {
        self = self.int(text.map_or(-1, |text| text.len() as i32));
        self.0.extend(text.unwrap_or_default().as_bytes());
        self
    }

    pub fn finish(self) -> Vec<u8> {
        self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_are_read_back_and_every_shorter_array_is_refused() {
        let built = Builder::default().int(-2).optional_text(None).long(1 << 40);
        let bytes = built.optional_text(Some("🔥")).finish();
        let read = |bytes| -> Result<_> {
            let mut fields = Fields(bytes);
            Ok((fields.int()?, fields.optional_text()?, fields.long()?, fields.text()?))
        };
        assert_eq!(read(&bytes), Ok((-2, None, 1 << 40, "🔥")));
        for len in 0..bytes.len() {
            assert_eq!(read(&bytes[..len]), Err(malformed()), "{len}");
        }
    }
}

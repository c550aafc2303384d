//! Names of objects: usually LDAP distinguished names, but any text will do.

use std::fmt;
use std::ops::Deref;

use bstr::ByteSlice;
use serde::{Deserialize, Deserializer, Serialize, de};

use crate::bytes::has_nul;
use crate::error::at_most;
use crate::{Bytes, Error, Result};

/// What an `SaNameT` holds: up to [`Name::MAX_LEN`] bytes, none of them NUL.
#[derive(Clone, Default, PartialEq, Eq, Hash, Serialize)]
pub struct Name<'a>(Bytes<'a>);

impl<'a> Name<'a> {
    /// The length of the longest name.
    pub const MAX_LEN: usize = 2048;
    /// The length of the longest name that fits inside a classic `SaNameT`.
    pub const MAX_CLASSIC_LEN: usize = 255;

    /// Checks the length, and that there is no NUL.
    #[inline]
    pub fn new(bytes: impl Into<Bytes<'a>>) -> Result<Self> {
        let bytes = bytes.into();
        check(&bytes)?;
        Ok(Self(bytes))
    }

    /// Whether only a process that opted in to long names can be given this one.
    #[inline]
    pub fn is_long(&self) -> bool {
        self.len() > Self::MAX_CLASSIC_LEN
    }

    /// A copy that borrows nothing.
    pub fn into_owned(self) -> Name<'static> {
        Name(self.0.into_owned())
    }

    /// The same name, borrowed.
    pub fn borrowed(&self) -> Name<'_> {
        Name(self.0.borrowed())
    }

    /// The parts between the commas that are not escaped: the RDNs, if this is a DN.
    pub fn rdns(&self) -> impl Iterator<Item = &[u8]> {
        rdns(self)
    }
}

#[inline]
fn check(name: &[u8]) -> Result<()> {
    at_most("name length", name.len(), Name::MAX_LEN)?;
    if has_nul(name) { Err(Error::invalid("a name cannot hold a NUL")) } else { Ok(()) }
}

/// Splits at each comma that no backslash escapes.
pub(crate) fn rdns(name: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut escaped = false;
    name.split(move |&byte| {
        let separates = byte == b',' && !escaped;
        escaped = byte == b'\\' && !escaped;
        separates
    })
}

/// Whether every part has the form `type=value`.
pub(crate) fn is_dn(name: &[u8]) -> bool {
    rdns(name).all(|rdn| rdn.find_byte(b'=').is_some_and(|at| at > 0 && at + 1 < rdn.len()))
}

impl<'a> TryFrom<Bytes<'a>> for Name<'a> {
    type Error = Error;

    #[inline]
    fn try_from(bytes: Bytes<'a>) -> Result<Self> {
        Self::new(bytes)
    }
}

impl<'de: 'a, 'a> Deserialize<'de> for Name<'a> {
    #[inline(always)]
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = <&[u8]>::deserialize(deserializer)?;
        check(bytes).map_err(de::Error::custom)?;
        Ok(Self(bytes.into()))
    }
}

impl Deref for Name<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for Name<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_name_has_2048_bytes() {
        assert!(Name::new(vec![b'x'; 2048]).is_ok());
        assert!(Name::new(vec![b'x'; 2049]).is_err());
        assert!(Name::new("a\0b").is_err());
    }

    #[test]
    fn an_escaped_comma_does_not_end_an_rdn() {
        let name = Name::new(r"a=1\,b=2,c=3\\,d=4").unwrap();
        assert_eq!(name.rdns().collect::<Vec<_>>(), [&br"a=1\,b=2"[..], br"c=3\\", b"d=4"]);
    }

    #[test]
    fn a_dn_has_a_type_and_a_value_in_every_part() {
        assert!(is_dn(b"a=1,b=2"));
        for text in ["", "a", "a=", "=1", "a=1,", "a=1,b"] {
            assert!(!is_dn(text.as_bytes()), "{text}");
        }
    }
}

//! The typed values that notifications carry.

use serde::{Deserialize, Serialize};

use crate::error::at_most;
use crate::{Bytes, Error, Name, Result};

coded! {
    /// The type of a [`Value`].
    ValueType, "a value type" {
        U8 = 0, "uint8";
        I8 = 1, "int8";
        U16 = 2, "uint16";
        I16 = 3, "int16";
        U32 = 4, "uint32";
        I32 = 5, "int32";
        F32 = 6, "float";
        U64 = 7, "uint64";
        I64 = 8, "int64";
        F64 = 9, "double";
        Name = 10, "ldap-name";
        String = 11, "string";
        IpAddress = 12, "ipaddress";
        Binary = 13, "binary";
        Array = 14, "array";
    }
}

/// An `SaNtfValueT` together with its type and the data that it points to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
#[expect(missing_docs, reason = "the numbers speak for themselves")]
pub enum Value<'a> {
    U8(u8),
    I8(i8),
    U16(u16),
    I16(i16),
    U32(u32),
    I32(i32),
    F32(f32),
    U64(u64),
    I64(i64),
    F64(f64),
    /// An `SaNameT`.
    Name {
        name: Name<'a>,
        /// The bytes that the producer reserved for it, which a receiver is told.
        size: u16,
    },
    /// The bytes that the producer reserved, the final NUL among them.
    String(Bytes<'a>),
    /// An address as text, stored as a string is.
    IpAddress(Bytes<'a>),
    Binary(Bytes<'a>),
    /// Elements of one size, end to end.
    Array {
        element_size: u16,
        data: Bytes<'a>,
    },
    /// A plain string that its producer typed as a name. It is passed on unchanged.
    PlainName(Bytes<'a>),
}

impl<'a> Value<'a> {
    /// The size of the largest value, which C holds in 16 bits.
    pub const MAX_LEN: usize = u16::MAX as usize;

    /// A string value, with the final NUL that C expects.
    pub fn string(text: impl AsRef<[u8]>) -> Self {
        Self::String([text.as_ref(), b"\0"].concat().into())
    }

    /// A name value with the size of a whole `SaNameT`.
    pub fn name(name: Name<'a>) -> Self {
        Self::Name { name, size: 258 }
    }

    /// The type that C sees.
    #[inline]
    pub fn value_type(&self) -> ValueType {
        match self {
            Self::U8(_) => ValueType::U8,
            Self::I8(_) => ValueType::I8,
            Self::U16(_) => ValueType::U16,
            Self::I16(_) => ValueType::I16,
            Self::U32(_) => ValueType::U32,
            Self::I32(_) => ValueType::I32,
            Self::F32(_) => ValueType::F32,
            Self::U64(_) => ValueType::U64,
            Self::I64(_) => ValueType::I64,
            Self::F64(_) => ValueType::F64,
            Self::Name { .. } | Self::PlainName(_) => ValueType::Name,
            Self::String(_) => ValueType::String,
            Self::IpAddress(_) => ValueType::IpAddress,
            Self::Binary(_) => ValueType::Binary,
            Self::Array { .. } => ValueType::Array,
        }
    }

    /// The bits of a number, extended with zeros.
    pub fn bits(&self) -> Option<u64> {
        Some(match *self {
            Self::U8(number) => number.into(),
            Self::I8(number) => number.cast_unsigned().into(),
            Self::U16(number) => number.into(),
            Self::I16(number) => number.cast_unsigned().into(),
            Self::U32(number) => number.into(),
            Self::I32(number) => number.cast_unsigned().into(),
            Self::F32(number) => number.to_bits().into(),
            Self::U64(number) => number,
            Self::I64(number) => number.cast_unsigned(),
            Self::F64(number) => number.to_bits(),
            _ => return None,
        })
    }

    /// The text of a name, string or address, without its NUL.
    pub fn text(&self) -> Option<&[u8]> {
        match self {
            Self::Name { name, .. } => Some(name),
            Self::String(text) | Self::IpAddress(text) | Self::PlainName(text) => {
                Some(text.until_nul())
            }
            _ => None,
        }
    }

    /// A copy that borrows nothing.
    pub fn into_owned(self) -> Value<'static> {
        match self {
            Self::U8(number) => Value::U8(number),
            Self::I8(number) => Value::I8(number),
            Self::U16(number) => Value::U16(number),
            Self::I16(number) => Value::I16(number),
            Self::U32(number) => Value::U32(number),
            Self::I32(number) => Value::I32(number),
            Self::F32(number) => Value::F32(number),
            Self::U64(number) => Value::U64(number),
            Self::I64(number) => Value::I64(number),
            Self::F64(number) => Value::F64(number),
            Self::Name { name, size } => Value::Name { name: name.into_owned(), size },
            Self::String(data) => Value::String(data.into_owned()),
            Self::IpAddress(data) => Value::IpAddress(data.into_owned()),
            Self::Binary(data) => Value::Binary(data.into_owned()),
            Self::Array { element_size, data } => {
                Value::Array { element_size, data: data.into_owned() }
            }
            Self::PlainName(data) => Value::PlainName(data.into_owned()),
        }
    }

    #[inline]
    pub(crate) fn validate(&self) -> Result<()> {
        match self {
            Self::Array { element_size, data }
                if !data.len().is_multiple_of(usize::from(*element_size)) =>
            {
                Err(Error::invalid("an array must hold whole elements"))
            }
            Self::String(data)
            | Self::IpAddress(data)
            | Self::Binary(data)
            | Self::PlainName(data)
            | Self::Array { data, .. } => at_most("value size", data.len(), Self::MAX_LEN),
            _ => Ok(()),
        }
    }
}

/// A value with the element id that says what it means: an attribute, a piece of additional
/// information, or a proposed repair action.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Attribute<'a> {
    /// Its meaning, within the notification's class.
    pub id: u16,
    /// Its value.
    #[serde(borrow)]
    pub value: Value<'a>,
}

impl Attribute<'_> {
    /// A copy that borrows nothing.
    pub fn into_owned(self) -> Attribute<'static> {
        Attribute { id: self.id, value: self.value.into_owned() }
    }
}

//! `SaNtfValueT` to and from the model's values.

use saf_capi::abi::ntf::{SaNtfValueT, SaNtfValueTypeT};
use saf_capi::member;
use saf_capi::name::SaNameT;
use saf_model::{Result, Value, ValuePattern, ValueType};

use crate::area::{Area, Content, Packer};

/// A receiver is told the size that the producer reserved for a name, up to this.
const MAX_NAME_SIZE: usize = 4096;

/// Reads the values of one notification.
#[derive(Clone, Copy)]
pub(crate) struct Values<'a> {
    area: &'a Area,
    long_names: bool,
    plain_names: bool,
}

impl<'a> Values<'a> {
    pub fn new(area: &'a Area, long_names: bool) -> Self {
        Self { area, long_names, plain_names: false }
    }

    /// For lists of attributes, where some producers give a plain string the type of a name.
    pub fn with_plain_names(self) -> Self {
        Self { plain_names: true, ..self }
    }

    /// # Safety
    /// The member of that type must be set, and a long name must point to a C string.
    #[inline]
    pub unsafe fn read(
        self,
        value_type: SaNtfValueTypeT,
        value: &SaNtfValueT,
    ) -> Result<Value<'a>> {
        // SAFETY: the caller's promise.
        unsafe {
            let data = || self.area.bytes(value.ptrVal.dataOffset, value.ptrVal.dataSize.into());
            Ok(match member(value_type, "value type")? {
                ValueType::U8 => Value::U8(value.uint8Val),
                ValueType::I8 => Value::I8(value.uint8Val.cast_signed()),
                ValueType::U16 => Value::U16(value.uint16Val),
                ValueType::I16 => Value::I16(value.int16Val),
                ValueType::U32 => Value::U32(value.uint32Val),
                ValueType::I32 => Value::I32(value.int32Val),
                ValueType::F32 => Value::F32(value.floatVal),
                ValueType::U64 => Value::U64(value.uint64Val),
                ValueType::I64 => Value::I64(value.int64Val),
                ValueType::F64 => Value::F64(value.doubleVal),
                ValueType::Name => match data()? {
                    data if data.is_empty()
                        || self.plain_names && !SaNameT::is_at_start_of(data) =>
                    {
                        Value::PlainName(data.into())
                    }
                    data => Value::Name {
                        name: SaNameT::read_bytes(data, self.long_names)?,
                        size: value.ptrVal.dataSize,
                    },
                },
                ValueType::String => Value::String(data()?.into()),
                ValueType::IpAddress => Value::IpAddress(data()?.into()),
                ValueType::Binary => Value::Binary(data()?.into()),
                ValueType::Array => Value::Array {
                    element_size: value.arrayVal.elementSize,
                    data: self
                        .area
                        .bytes(value.arrayVal.arrayOffset, value.arrayVal.size())?
                        .into(),
                },
            })
        }
    }
}

/// A value in a filter. A filter has no variable area, so all but numbers count as empty.
pub(crate) fn pattern(value_type: SaNtfValueTypeT, value: &SaNtfValueT) -> Result<ValuePattern> {
    let is_number = value_type < ValueType::Name.code();
    let value = if is_number { value } else { &SaNtfValueT::ZERO };
    let area = Area::growing(0);
    // SAFETY: a filter's memory starts as zeros, so every member is set. No name is read.
    unsafe { Values::new(&area, false).read(value_type, value) }.map(|value| (&value).into())
}

/// What a value keeps in the variable area, unless it is a number.
#[inline]
pub(crate) fn content<'a>(value: &'a Value) -> Option<Content<'a>> {
    match value {
        Value::Name { name, size } => {
            let size = usize::from(*size).clamp(SaNameT::used_by(name), MAX_NAME_SIZE);
            Some(Content::Name(name, size))
        }
        Value::PlainName(data) => Some(Content::PlainName(data)),
        Value::String(data)
        | Value::IpAddress(data)
        | Value::Binary(data)
        | Value::Array { data, .. } => Some(Content::Bytes(data)),
        _ => None,
    }
}

/// The C form of a valid value, whose data goes into the area.
///
/// # Safety
/// As for [`Packer::push`].
#[inline]
pub(crate) unsafe fn pack(value: &Value, packer: &mut Packer) -> SaNtfValueT {
    if let Some(content) = content(value) {
        // SAFETY: the caller's promise.
        let (number, size) = (unsafe { packer.push(content) }, content.size() as u16);
        return match *value {
            Value::Array { element_size, .. } => SaNtfValueT::array(
                number,
                size.checked_div(element_size).unwrap_or(0),
                element_size,
            ),
            _ => SaNtfValueT::pointer(number, size),
        };
    }
    let (mut number, bits) = (SaNtfValueT::ZERO, value.bits().unwrap_or(0));
    match value {
        Value::U8(_) | Value::I8(_) => number.uint8Val = bits as u8,
        Value::U16(_) | Value::I16(_) => number.uint16Val = bits as u16,
        Value::U32(_) | Value::I32(_) | Value::F32(_) => number.uint32Val = bits as u32,
        _ => number.uint64Val = bits,
    }
    number
}

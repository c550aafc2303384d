//! Conversions between the C types and the model that cannot fail.

use saf_model::ClassId;

use crate::abi::ntf::{SaNtfClassIdT, SaNtfValueArrayValT, SaNtfValuePtrValT, SaNtfValueT};

impl From<SaNtfClassIdT> for ClassId {
    #[inline]
    fn from(class: SaNtfClassIdT) -> Self {
        Self::new(class.vendorId, class.majorId, class.minorId)
    }
}

impl From<ClassId> for SaNtfClassIdT {
    #[inline]
    fn from(class: ClassId) -> Self {
        Self { vendorId: class.vendor, majorId: class.major, minorId: class.minor }
    }
}

impl SaNtfValueT {
    /// All zeros. Values start from this, so that C finds no stray bytes in a wider member.
    pub const ZERO: Self = Self { uint64Val: 0 };

    /// A reference to `size` bytes.
    #[inline]
    pub fn pointer(offset: u16, size: u16) -> Self {
        let mut value = Self::ZERO;
        value.ptrVal = SaNtfValuePtrValT { dataOffset: offset, dataSize: size };
        value
    }

    /// A reference to `count` elements of `size` bytes.
    #[inline]
    pub fn array(offset: u16, count: u16, size: u16) -> Self {
        let mut value = Self::ZERO;
        value.arrayVal =
            SaNtfValueArrayValT { arrayOffset: offset, numElements: count, elementSize: size };
        value
    }
}

impl SaNtfValueArrayValT {
    /// The bytes of all its elements.
    #[inline]
    pub fn size(self) -> usize {
        usize::from(self.numElements) * usize::from(self.elementSize)
    }
}

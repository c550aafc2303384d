//! The types of saAis.h, which every SA Forum service shares. `SaNameT` is in [`crate::name`].

use std::ffi::{c_char, c_double, c_float, c_int, c_longlong, c_short};
use std::ffi::{c_uchar, c_uint, c_ulonglong, c_ushort};

pub mod enums;

integers!(SaBoolT, SaDispatchFlagsT, SaAisErrorT);

pub const SA_TIME_BEGIN: SaTimeT = 0 as SaTimeT;
pub const SA_TIME_END: SaTimeT = 0x7fff_ffff_ffff_ffff as SaTimeT;
pub const SA_TIME_MAX: SaTimeT = SA_TIME_END;
/// In place of a time stamp, asks the service to fill in the present.
pub const SA_TIME_UNKNOWN: SaTimeT = -SA_TIME_END - 1;
pub const SA_TIME_ONE_MICROSECOND: SaTimeT = 1000 as SaTimeT;
pub const SA_TIME_ONE_MILLISECOND: SaTimeT = 1000 * SA_TIME_ONE_MICROSECOND;
pub const SA_TIME_ONE_SECOND: SaTimeT = 1000 * SA_TIME_ONE_MILLISECOND;
pub const SA_TIME_ONE_MINUTE: SaTimeT = 60 * SA_TIME_ONE_SECOND;
pub const SA_TIME_ONE_HOUR: SaTimeT = 60 * SA_TIME_ONE_MINUTE;
pub const SA_TIME_ONE_DAY: SaTimeT = 24 * SA_TIME_ONE_HOUR;

pub const SA_TRACK_CURRENT: SaUint8T = 0x1;
pub const SA_TRACK_CHANGES: SaUint8T = 0x2;
pub const SA_TRACK_CHANGES_ONLY: SaUint8T = 0x4;
pub const SA_TRACK_LOCAL: SaUint8T = 0x8;
pub const SA_TRACK_START_STEP: SaUint8T = 0x10;
pub const SA_TRACK_VALIDATE_STEP: SaUint8T = 0x20;

pub type SaInt8T = c_char;
pub type SaInt16T = c_short;
pub type SaInt32T = c_int;
pub type SaInt64T = c_longlong;
pub type SaUint8T = c_uchar;
pub type SaUint16T = c_ushort;
pub type SaUint32T = c_uint;
pub type SaUint64T = c_ulonglong;
pub type SaFloatT = c_float;
pub type SaDoubleT = c_double;

/// Text that ends in a NUL.
pub type SaStringT = *mut c_char;

/// Nanoseconds: since 1970 began (UTC), or as a span.
pub type SaTimeT = SaInt64T;

/// The caller's own tag for an asynchronous call, which the callback gets back.
pub type SaInvocationT = SaUint64T;

pub type SaSizeT = SaUint64T;
pub type SaOffsetT = SaUint64T;

/// A file descriptor to poll.
pub type SaSelectionObjectT = SaUint64T;

/// A buffer and its size.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaAnyT {
    pub bufferSize: SaSizeT,
    pub bufferAddr: *mut SaUint8T,
}

/// A version of an API, such as {'A', 1, 1}.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaVersionT {
    pub releaseCode: SaUint8T,
    pub majorVersion: SaUint8T,
    pub minorVersion: SaUint8T,
}

/// The value of a limit, in the member that the limit's id calls for.
#[repr(C)]
#[derive(Clone, Copy)]
pub union SaLimitValueT {
    pub int64Value: SaInt64T,
    pub uint64Value: SaUint64T,
    pub timeValue: SaTimeT,
    pub floatValue: SaFloatT,
    pub doubleValue: SaDoubleT,
}

/// Text that ends in a NUL, and is only read.
pub type SaConstStringT = *const c_char;

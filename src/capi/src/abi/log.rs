//! The types of saLog.h.

use super::ais::*;
use super::ntf::*;
use crate::name::SaNameT;

pub mod enums;

integers!(SaLogHeaderTypeT, SaLogFileFullActionT, SaLogLimitIdT);

pub const SA_LOG_MAX_RECORD_SIZE: SaUint32T = 65535;
pub const SA_LOG_MIN_RECORD_SIZE: SaUint32T = 150;

pub const SA_LOG_SEV_EMERGENCY: SaLogSeverityT = 0;
pub const SA_LOG_SEV_ALERT: SaLogSeverityT = 1;
pub const SA_LOG_SEV_CRITICAL: SaLogSeverityT = 2;
pub const SA_LOG_SEV_ERROR: SaLogSeverityT = 3;
pub const SA_LOG_SEV_WARNING: SaLogSeverityT = 4;
pub const SA_LOG_SEV_NOTICE: SaLogSeverityT = 5;
pub const SA_LOG_SEV_INFO: SaLogSeverityT = 6;

pub const SA_LOG_SEV_FLAG_EMERGENCY: SaLogSeverityFlagsT = 0x1;
pub const SA_LOG_SEV_FLAG_ALERT: SaLogSeverityFlagsT = 0x2;
pub const SA_LOG_SEV_FLAG_CRITICAL: SaLogSeverityFlagsT = 0x4;
pub const SA_LOG_SEV_FLAG_ERROR: SaLogSeverityFlagsT = 0x8;
pub const SA_LOG_SEV_FLAG_WARNING: SaLogSeverityFlagsT = 0x10;
pub const SA_LOG_SEV_FLAG_NOTICE: SaLogSeverityFlagsT = 0x20;
pub const SA_LOG_SEV_FLAG_INFO: SaLogSeverityFlagsT = 0x40;

pub const SA_LOG_RECORD_WRITE_ACK: SaLogAckFlagsT = 1;

pub const SA_LOG_STREAM_CREATE: SaLogStreamOpenFlagsT = 1;

/// One initialization of the library.
pub type SaLogHandleT = SaUint64T;

/// One opening of a stream.
pub type SaLogStreamHandleT = SaUint64T;

/// One of SA_LOG_SEV_EMERGENCY to SA_LOG_SEV_INFO.
pub type SaLogSeverityT = SaUint16T;

/// A set of SA_LOG_SEV_FLAG values.
pub type SaLogSeverityFlagsT = SaUint16T;

/// The body of a record: at most 65535 bytes, which need not end in a NUL.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaLogBufferT {
    pub logBufSize: SaSizeT,
    pub logBuf: *mut SaUint8T,
}

/// 0 or SA_LOG_RECORD_WRITE_ACK.
pub type SaLogAckFlagsT = SaUint32T;

/// 0 or SA_LOG_STREAM_CREATE.
pub type SaLogStreamOpenFlagsT = SaUint8T;

/// For the alarm and notification streams. Only notificationClassId may be NULL.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaLogNtfLogHeaderT {
    pub notificationId: SaNtfIdentifierT,
    pub eventType: SaNtfEventTypeT,
    pub notificationObject: *mut SaNameT,
    pub notifyingObject: *mut SaNameT,
    pub notificationClassId: *mut SaNtfClassIdT,
    pub eventTime: SaTimeT,
}

/// For the system stream and application streams. notificationClassId may be NULL; so may
/// logSvcUsrName, if the environment has SA_AMF_COMPONENT_NAME.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaLogGenericLogHeaderT {
    pub notificationClassId: *mut SaNtfClassIdT,
    pub logSvcUsrName: *const SaNameT,
    pub logSeverity: SaLogSeverityT,
}

/// The fields of a record that depend on the kind of stream.
#[repr(C)]
#[derive(Clone, Copy)]
pub union SaLogHeaderT {
    pub ntfHdr: SaLogNtfLogHeaderT,
    pub genericHdr: SaLogGenericLogHeaderT,
}

/// What becomes one line of a log file. The time may be SA_TIME_UNKNOWN, and the buffer NULL.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaLogRecordT {
    pub logTimeStamp: SaTimeT,
    pub logHdrType: SaLogHeaderTypeT,
    pub logHeader: SaLogHeaderT,
    pub logBuffer: *mut SaLogBufferT,
}

/// The files of an application stream. A NULL path means the log root, a NULL format the
/// default, a file size of 0 no limit, and a record size of 0 lines without padding.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaLogFileCreateAttributesT_2 {
    pub logFileName: SaStringT,
    pub logFilePathName: SaStringT,
    pub maxLogFileSize: SaUint64T,
    pub maxLogRecordSize: SaUint32T,
    pub haProperty: SaBoolT,
    pub logFileFullAction: SaLogFileFullActionT,
    pub maxFilesRotated: SaUint16T,
    pub logFileFmt: SaStringT,
}

/// Tells which severities a stream now takes.
pub type SaLogFilterSetCallbackT = Option<
    unsafe extern "C" fn(logStreamHandle: SaLogStreamHandleT, logSeverity: SaLogSeverityFlagsT),
>;

/// Ends saLogStreamOpenAsync_2. With SA_AIS_OK the receiver owns the stream handle.
pub type SaLogStreamOpenCallbackT = Option<
    unsafe extern "C" fn(
        invocation: SaInvocationT,
        logStreamHandle: SaLogStreamHandleT,
        error: SaAisErrorT,
    ),
>;

/// Acknowledges saLogWriteLogAsync. SA_AIS_OK means that the whole line is in the file, or that
/// the severity filter dropped it.
pub type SaLogWriteLogCallbackT =
    Option<unsafe extern "C" fn(invocation: SaInvocationT, error: SaAisErrorT)>;

/// The callbacks of one initialization. Any may be NULL.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct SaLogCallbacksT {
    pub saLogFilterSetCallback: SaLogFilterSetCallbackT,
    pub saLogStreamOpenCallback: SaLogStreamOpenCallbackT,
    pub saLogWriteLogCallback: SaLogWriteLogCallbackT,
}

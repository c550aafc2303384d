//! The enumerations of saLog.h, as C sees them.

/// The element id of the threshold in a capacity alarm.
#[repr(C)]
pub enum SaLogNtfIdentifiersT {
    SA_LOG_NTF_LOGFILE_PERCENT_FULL = 1,
}

/// The element ids in the Log Service's own notifications.
#[repr(C)]
pub enum SaLogNtfAttributesT {
    SA_LOG_NTF_ATTR_LOG_STREAM_NAME = 1,
    SA_LOG_NTF_ATTR_LOGFILE_NAME = 2,
    SA_LOG_NTF_ATTR_LOGFILE_PATH_NAME = 3,
}

/// Says which member of an SaLogHeaderT is in use.
#[repr(C)]
pub enum SaLogHeaderTypeT {
    SA_LOG_NTF_HEADER = 1,
    SA_LOG_GENERIC_HEADER = 2,
}

/// What a stream does when its file is full: WRAP, HALT or ROTATE.
#[repr(C)]
pub enum SaLogFileFullActionT {
    SA_LOG_FULL_ACTION_BEGIN = 0,
    SA_LOG_FILE_FULL_ACTION_WRAP = 1,
    SA_LOG_FILE_FULL_ACTION_HALT = 2,
    SA_LOG_FILE_FULL_ACTION_ROTATE = 3,
    SA_LOG_FULL_ACTION_END = 4,
}

/// Not used by this library; administration tools need it.
#[repr(C)]
pub enum saLogAdminOperationIdT {
    SA_LOG_ADMIN_CHANGE_FILTER = 1,
    SA_LOG_ADMIN_ROTATE_FILE = 2,
}

/// The limits that saLogLimitGet knows.
#[repr(C)]
pub enum SaLogLimitIdT {
    SA_LOG_MAX_NUM_CLUSTER_APP_LOG_STREAMS_ID = 1,
}

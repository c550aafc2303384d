//! Reads an `SaLogRecordT` as the model's record, which borrows from it and copies nothing.

use saf_capi::abi::log::enums::SaLogHeaderTypeT::{SA_LOG_GENERIC_HEADER, SA_LOG_NTF_HEADER};
use saf_capi::abi::log::{SaLogBufferT, SaLogHeaderTypeT, SaLogRecordT};
use saf_capi::name::{self, SaNameT};
use saf_capi::{Settings, member, required};
use saf_model::{Error, Name, NotificationId, Record, RecordHeader, Result, StreamKind, Time};

const NTF_HEADER: SaLogHeaderTypeT = SA_LOG_NTF_HEADER as _;
const GENERIC_HEADER: SaLogHeaderTypeT = SA_LOG_GENERIC_HEADER as _;

/// Reads a record for a stream of this kind.
///
/// # Safety
/// `record`, and every pointer in it that its header type uses, must be NULL or valid for `'a`.
#[inline]
pub(crate) unsafe fn read<'a>(
    record: *const SaLogRecordT,
    kind: StreamKind,
    settings: Settings,
) -> Result<Record<'a>> {
    let name = |name: *const SaNameT, field| {
        // SAFETY: the caller's promise.
        unsafe { required(name, field)?.read(settings.long_names) }.map_err(|error| error.at(field))
    };
    // SAFETY: the caller's promise. The header type says which member of the union is set, and
    // the other is not touched: a record for the wrong kind of stream may hold anything there.
    unsafe {
        let record = required(record, "logRecord")?;
        let header = match (record.logHdrType, kind.takes_notifications()) {
            (NTF_HEADER, true) => {
                let header = &record.logHeader.ntfHdr;
                RecordHeader::Notification {
                    id: NotificationId(header.notificationId),
                    event_type: member(header.eventType, "eventType")?,
                    object: name(header.notificationObject, "notificationObject")?,
                    notifier: name(header.notifyingObject, "notifyingObject")?,
                    class: header.notificationClassId.as_ref().map(|class| (*class).into()),
                    event_time: Time(header.eventTime),
                }
            }
            (GENERIC_HEADER, false) => {
                let header = &record.logHeader.genericHdr;
                RecordHeader::Generic {
                    class: header.notificationClassId.as_ref().map(|class| (*class).into()),
                    user: match header.logSvcUsrName {
                        user if user.is_null() => component_name()?,
                        user => name(user, "logSvcUsrName")?,
                    },
                    severity: member(header.logSeverity.into(), "logSeverity")?,
                }
            }
            (other, _) => {
                return Err(Error::invalid(format!(
                    "logHdrType: {other} is not the header type of a stream of kind {kind}"
                )));
            }
        };
        let body = record.logBuffer.as_ref().map_or(Ok(&[][..]), |buffer| body(buffer, kind))?;
        Ok(Record { time: Time(record.logTimeStamp), header, body: body.into() })
    }
}

/// # Safety
/// The variable must not be changed during `'a`, as C asks of anyone who calls `getenv`.
unsafe fn component_name<'a>() -> Result<Name<'a>> {
    // SAFETY: the result is NULL or a C string, which the caller promises will last.
    let text = unsafe {
        let value = libc::getenv(c"SA_AMF_COMPONENT_NAME".as_ptr());
        if value.is_null() { &[][..] } else { name::text(value, Name::MAX_LEN + 1) }
    };
    if text.is_empty() {
        return Err(Error::invalid("logSvcUsrName is NULL, and SA_AMF_COMPONENT_NAME is not set"));
    }
    Name::new(text).map_err(|error| error.at("SA_AMF_COMPONENT_NAME"))
}

/// The well-known streams take text, so there a size that reaches beyond the NUL is a mistake,
/// and is caught before anything beyond it is read.
///
/// # Safety
/// The buffer must be readable up to its size or, for a well-known stream, an earlier NUL.
#[inline]
unsafe fn body(buffer: &SaLogBufferT, kind: StreamKind) -> Result<&[u8]> {
    let refuse = |why| Err(Error::invalid(format!("logBufSize: {} {why}", buffer.logBufSize)));
    let size = match usize::try_from(buffer.logBufSize) {
        Ok(0) => return Ok(&[]),
        Ok(size @ ..=Record::MAX_BODY_LEN) => size,
        _ => return refuse("is over the limit of 65535"),
    };
    if buffer.logBuf.is_null() {
        return refuse("is not 0, and logBuf is NULL");
    }
    // SAFETY: the caller's promise.
    unsafe {
        if kind != StreamKind::Application
            && name::text(buffer.logBuf.cast(), size).len() + 1 < size
        {
            return refuse("reaches beyond the NUL in logBuf");
        }
        Ok(std::slice::from_raw_parts(buffer.logBuf, size))
    }
}

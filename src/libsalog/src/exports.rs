//! The functions of saLog.h. Each converts its pointers, calls safe code, and leaves the result to
//! the boundary. Their documentation goes into the header.

#![expect(non_snake_case, reason = "the names are those of the specification")]

use saf_capi::abi::log::enums::SaLogLimitIdT::SA_LOG_MAX_NUM_CLUSTER_APP_LOG_STREAMS_ID;
use saf_capi::abi::{ais::*, log::*};
use saf_capi::name::SaNameT;
use saf_capi::{Out, boundary, in_out, lean_boundary, unsupported_version};
use saf_client::Options;
use saf_model::{Error, Result};

use crate::callback::{self, Callbacks};
use crate::objects::LIBRARY;
use crate::record;
use crate::stream::{self, Request};

/// Connects to the server at $SAF_SOCKET, or /run/saf/safd.sock. TRY_AGAIN if there is none.
///
/// Takes versions A.2.0 to A.2.3, and writes back A.2.3. The callbacks are copied, and may be
/// NULL. The handle outlasts restarts of the server, is not inherited by fork, and is released
/// by saLogFinalize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saLogInitialize(
    logHandle: *mut SaLogHandleT,
    callbacks: *const SaLogCallbacksT,
    version: *mut SaVersionT,
) -> SaAisErrorT {
    boundary("saLogInitialize", || {
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let (handle, callbacks, version) = unsafe {
            (Out::new(logHandle, "logHandle")?, callbacks.as_ref(), in_out(version, "version")?)
        };
        negotiate(version)?;
        let callbacks = Callbacks::new(callbacks.copied().unwrap_or_default());
        let options = Options { filter_events: callbacks.wants_filters(), ..Options::default() };
        handle.set(LIBRARY.initialize(options, callbacks)?);
        Ok(())
    })
}

/// Gives a descriptor that is readable while a callback is pending. The library owns it: poll
/// it, but do not read or close it. It stays the same until saLogFinalize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saLogSelectionObjectGet(
    logHandle: SaLogHandleT,
    selectionObject: *mut SaSelectionObjectT,
) -> SaAisErrorT {
    lean_boundary("saLogSelectionObjectGet", || {
        let instance = LIBRARY.instance(logHandle)?;
        instance.session.check()?;
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        unsafe { Out::new(selectionObject, "selectionObject") }?.set(instance.selection_object());
        Ok(())
    })
}

/// Runs pending callbacks on the calling thread. A callback may call any function of the
/// library, and must return. If the handle is finalized meanwhile, the result is SA_AIS_OK.
#[unsafe(no_mangle)]
pub extern "C" fn saLogDispatch(
    logHandle: SaLogHandleT,
    dispatchFlags: SaDispatchFlagsT,
) -> SaAisErrorT {
    LIBRARY.dispatch("saLogDispatch", logHandle, dispatchFlags, |instance| {
        callback::run_next(logHandle, instance)
    })
}

/// Releases the handle and all that hangs from it: its streams are closed and its pending
/// callbacks dropped. What was written still reaches its file. It needs no server, and may be
/// called from a callback or while other threads use the handle.
#[unsafe(no_mangle)]
pub extern "C" fn saLogFinalize(logHandle: SaLogHandleT) -> SaAisErrorT {
    lean_boundary("saLogFinalize", || LIBRARY.finalize(logHandle))
}

/// Opens a stream. To create an application stream, give both SA_LOG_STREAM_CREATE and the
/// attributes, which are copied; otherwise give neither. The stream handle is released by
/// saLogStreamClose or saLogFinalize.
///
/// `timeout` is a span; 0 or less means ten seconds.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saLogStreamOpen_2(
    logHandle: SaLogHandleT,
    logStreamName: *const SaNameT,
    logFileCreateAttributes: *const SaLogFileCreateAttributesT_2,
    logStreamOpenFlags: SaLogStreamOpenFlagsT,
    timeout: SaTimeT,
    logStreamHandle: *mut SaLogStreamHandleT,
) -> SaAisErrorT {
    boundary("saLogStreamOpen_2", || {
        let instance = LIBRARY.instance(logHandle)?;
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let out = unsafe { Out::new(logStreamHandle, "logStreamHandle") }?;
        // SAFETY: as above.
        let request = unsafe {
            Request::read(
                logStreamName,
                logFileCreateAttributes,
                logStreamOpenFlags,
                instance.settings,
            )
        }?;
        out.set(stream::open(logHandle, &instance, request, stream::span(timeout))?);
        Ok(())
    })
}

/// As saLogStreamOpen_2, but the result comes to saLogStreamOpenCallback; INIT if there is
/// none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saLogStreamOpenAsync_2(
    logHandle: SaLogHandleT,
    logStreamName: *const SaNameT,
    logFileCreateAttributes: *const SaLogFileCreateAttributesT_2,
    logStreamOpenFlags: SaLogStreamOpenFlagsT,
    invocation: SaInvocationT,
) -> SaAisErrorT {
    boundary("saLogStreamOpenAsync_2", || {
        let instance = LIBRARY.instance(logHandle)?;
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let request = unsafe {
            Request::read(
                logStreamName,
                logFileCreateAttributes,
                logStreamOpenFlags,
                instance.settings,
            )
        }?;
        instance.callbacks.require_open()?;
        instance.session.open_stream_async(invocation, &request.name, request.create)
    })
}

/// Writes a copy of the record, and waits. SA_AIS_OK means that the whole line is in the file,
/// or that the severity filter dropped it. After TIMEOUT it may still be written.
///
/// `timeout` is a span; 0 or less means ten seconds.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saLogWriteLog(
    logStreamHandle: SaLogStreamHandleT,
    timeout: SaTimeT,
    logRecord: *const SaLogRecordT,
) -> SaAisErrorT {
    boundary("saLogWriteLog", || {
        let open = stream::find(logStreamHandle)?;
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let record =
            unsafe { record::read(logRecord, open.stream.kind(), open.instance.settings) }?;
        open.stream.write(record, stream::span(timeout))
    })
}

/// Writes a copy of the record, without waiting. After SA_AIS_OK it takes effect exactly once,
/// even if this process or the server is killed. TRY_AGAIN only if the outbox is full and the
/// server is not draining it.
///
/// With SA_LOG_RECORD_WRITE_ACK the result comes to saLogWriteLogCallback; INIT if there is
/// none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saLogWriteLogAsync(
    logStreamHandle: SaLogStreamHandleT,
    invocation: SaInvocationT,
    ackFlags: SaLogAckFlagsT,
    logRecord: *const SaLogRecordT,
) -> SaAisErrorT {
    boundary("saLogWriteLogAsync", || {
        let open = stream::find(logStreamHandle)?;
        let acknowledged = open.instance.callbacks.acknowledges(ackFlags)?;
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let record =
            unsafe { record::read(logRecord, open.stream.kind(), open.instance.settings) }?;
        open.stream.write_async(record, acknowledged.then_some(invocation))
    })
}

/// Releases a stream handle and drops its pending callbacks. What was written still reaches the
/// file. An application stream ends when its last user closes it. It needs no server.
#[unsafe(no_mangle)]
pub extern "C" fn saLogStreamClose(logStreamHandle: SaLogStreamHandleT) -> SaAisErrorT {
    lean_boundary("saLogStreamClose", || stream::close(logStreamHandle))
}

/// Gives the most application streams that the server allows, in `uint64Value`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saLogLimitGet(
    logHandle: SaLogHandleT,
    limitId: SaLogLimitIdT,
    limitValue: *mut SaLimitValueT,
) -> SaAisErrorT {
    boundary("saLogLimitGet", || {
        let instance = LIBRARY.instance(logHandle)?;
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let out = unsafe { Out::new(limitValue, "limitValue") }?;
        if limitId != SA_LOG_MAX_NUM_CLUSTER_APP_LOG_STREAMS_ID as SaLogLimitIdT {
            return Err(Error::invalid(format!("limitId: {limitId} is not a limit")));
        }
        out.set(SaLimitValueT { uint64Value: instance.session.max_application_streams()? });
        Ok(())
    })
}

fn negotiate(version: &mut SaVersionT) -> Result<()> {
    let asked = std::mem::replace(
        version,
        SaVersionT { releaseCode: b'A', majorVersion: 2, minorVersion: 3 },
    );
    match (asked.releaseCode, asked.majorVersion, asked.minorVersion) {
        (b'A', 2, 0..=3) => Ok(()),
        _ => Err(unsupported_version(asked, "A.2.0 to A.2.3")),
    }
}

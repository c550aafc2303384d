//! Opening and closing streams, and the handles of those that are open.

use std::sync::Arc;
use std::time::Duration;

use saf_capi::abi::ais::{SaStringT, SaTimeT};
use saf_capi::abi::log::enums::SaLogFileFullActionT as Action;
use saf_capi::abi::log::{SA_LOG_STREAM_CREATE, SaLogFileCreateAttributesT_2};
use saf_capi::abi::log::{SaLogFileFullActionT, SaLogStreamOpenFlagsT};
use saf_capi::name::{self, SaNameT};
use saf_capi::{Handle, Settings, boolean, required};
use saf_client::{Stream, StreamKey};
use saf_model::StreamName;
use saf_model::{BString, Error, ErrorKind, FileAttributes, FullAction, Result};

use crate::objects::{Instance, LIBRARY};

/// What a stream handle stands for.
pub(crate) struct Open {
    pub stream: Stream,
    pub instance: Arc<Instance>,
}

/// The parameters that the two ways of opening share.
pub(crate) struct Request {
    pub name: StreamName,
    pub create: Option<FileAttributes>,
}

impl Request {
    /// # Safety
    /// Every pointer, and every pointer behind it, must be NULL or valid.
    pub unsafe fn read(
        name: *const SaNameT,
        attributes: *const SaLogFileCreateAttributesT_2,
        flags: SaLogStreamOpenFlagsT,
        settings: Settings,
    ) -> Result<Self> {
        // SAFETY: the caller's promise.
        let (name, attributes) = unsafe {
            (required(name, "logStreamName")?.read(settings.long_names), attributes.as_ref())
        };
        if flags & !SA_LOG_STREAM_CREATE != 0 {
            let reason =
                format!("logStreamOpenFlags: {flags:#x} is neither 0 nor SA_LOG_STREAM_CREATE");
            return Err(Error::new(ErrorKind::BadFlags, reason));
        }
        let name = name.and_then(|name| StreamName::new(&*name));
        let name = name.map_err(|error| error.at("logStreamName"))?;
        if attributes.is_some() != (flags == SA_LOG_STREAM_CREATE) {
            return Err(Error::invalid(
                "logFileCreateAttributes and SA_LOG_STREAM_CREATE go together: give both or neither",
            ));
        }
        // SAFETY: the caller's promise.
        let create = attributes.map(|file| unsafe { read_attributes(file) }).transpose()?;
        Ok(Self { name, create })
    }
}

/// # Safety
/// The strings must be NULL or valid.
unsafe fn read_attributes(file: &SaLogFileCreateAttributesT_2) -> Result<FileAttributes> {
    const WRAP: SaLogFileFullActionT = Action::SA_LOG_FILE_FULL_ACTION_WRAP as _;
    const HALT: SaLogFileFullActionT = Action::SA_LOG_FILE_FULL_ACTION_HALT as _;
    const ROTATE: SaLogFileFullActionT = Action::SA_LOG_FILE_FULL_ACTION_ROTATE as _;
    /// Far beyond what any attribute may have, so that one cut here is still refused.
    const LONGEST: usize = 1 << 16;

    // SAFETY: the caller's promise.
    let string = |text: SaStringT| (!text.is_null()).then(|| unsafe { name::text(text, LONGEST) });
    Ok(FileAttributes {
        file_name: string(file.logFileName).ok_or(Error::invalid("logFileName is NULL"))?.into(),
        path: string(file.logFilePathName).unwrap_or(b".").into(),
        max_file_size: file.maxLogFileSize,
        record_size: file.maxLogRecordSize,
        high_availability: boolean(file.haProperty, "haProperty")?,
        full_action: match file.logFileFullAction {
            WRAP => FullAction::Wrap,
            HALT => FullAction::Halt,
            ROTATE => FullAction::Rotate(file.maxFilesRotated),
            other => {
                return Err(Error::invalid(format!("logFileFullAction: {other} is not an action")));
            }
        },
        format: string(file.logFileFmt).filter(|format| !format.is_empty()).map(BString::from),
    })
}

/// How long a blocking call waits. OpenSAF ignores the parameter, so programs leave it at 0.
pub(crate) fn span(timeout: SaTimeT) -> Duration {
    match timeout {
        1.. => Duration::from_nanos(timeout.cast_unsigned()),
        _ => Duration::from_secs(10),
    }
}

pub(crate) fn open(
    owner: Handle,
    instance: &Arc<Instance>,
    request: Request,
    timeout: Duration,
) -> Result<Handle> {
    let _opening = instance.callbacks.opening();
    let stream = instance.session.open_stream(&request.name, request.create, timeout)?;
    hand_out(owner, instance, stream)
}

/// Gives a stream its handle, or closes it.
pub(crate) fn hand_out(owner: Handle, instance: &Arc<Instance>, stream: Stream) -> Result<Handle> {
    let open = Arc::new(Open { stream, instance: Arc::clone(instance) });
    LIBRARY.lock_for(owner)?.objects.streams.insert(owner, &open)
}

#[inline]
pub(crate) fn find(handle: Handle) -> Result<Arc<Open>> {
    LIBRARY.lock().objects.streams.get(handle).map(|(open, _)| Arc::clone(open))
}

pub(crate) fn handle_of(owner: Handle, key: StreamKey) -> Option<Handle> {
    let state = LIBRARY.lock();
    let mut streams = state.objects.streams.owned_by(owner);
    streams.find_map(|(handle, open)| (open.stream.key() == key).then_some(handle))
}

pub(crate) fn close(handle: Handle) -> Result<()> {
    // On an evicted node the handle stays, and goes on saying so until the finalize.
    find(handle)?.instance.session.check()?;
    let open = LIBRARY.lock().objects.streams.remove(handle)?;
    open.stream.close();
    Ok(())
}

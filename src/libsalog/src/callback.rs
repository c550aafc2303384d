//! The three callbacks.
//!
//! The filter callback names a stream by its handle, and may be pending before the thread that
//! opened the stream has given it one. So a thread holds a shared lock from before it may get a
//! stream until the stream has its handle, and a dispatcher that does not know a stream waits for
//! those threads before it takes the stream to be closed.

use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use saf_capi::abi::log::{SA_LOG_RECORD_WRITE_ACK, SaLogAckFlagsT, SaLogCallbacksT};
use saf_capi::{Handle, code_of};
use saf_client::{Event, StreamKey};
use saf_model::{Error, ErrorKind, Result};

use crate::objects::Instance;
use crate::stream;

pub(crate) struct Callbacks {
    registered: SaLogCallbacksT,
    opening: RwLock<()>,
}

impl Callbacks {
    pub fn new(registered: SaLogCallbacksT) -> Self {
        Self { registered, opening: RwLock::new(()) }
    }

    pub fn wants_filters(&self) -> bool {
        self.registered.saLogFilterSetCallback.is_some()
    }

    pub fn require_open(&self) -> Result<()> {
        let registered = self.registered.saLogStreamOpenCallback;
        registered.map(drop).ok_or_else(|| missing("saLogStreamOpenCallback"))
    }

    /// Whether a write with these flags is acknowledged.
    pub fn acknowledges(&self, flags: SaLogAckFlagsT) -> Result<bool> {
        match flags {
            0 => Ok(false),
            SA_LOG_RECORD_WRITE_ACK if self.registered.saLogWriteLogCallback.is_some() => Ok(true),
            SA_LOG_RECORD_WRITE_ACK => Err(missing("saLogWriteLogCallback")),
            _ => Err(Error::new(
                ErrorKind::BadFlags,
                format!("ackFlags: {flags:#x} is neither 0 nor SA_LOG_RECORD_WRITE_ACK"),
            )),
        }
    }

    /// Announces that this thread may get a stream that has no handle yet.
    pub fn opening(&self) -> Option<RwLockReadGuard<'_, ()>> {
        self.wants_filters().then(|| self.opening.read().unwrap_or_else(PoisonError::into_inner))
    }

    fn handle_of(&self, owner: Handle, key: StreamKey) -> Option<Handle> {
        stream::handle_of(owner, key).or_else(|| {
            drop(self.opening.write());
            stream::handle_of(owner, key)
        })
    }
}

fn missing(callback: &str) -> Error {
    Error::new(ErrorKind::Init, format!("saLogInitialize was given no {callback}"))
}

/// Runs the callback for the next pending event; false if there is none.
pub(crate) fn run_next(owner: Handle, instance: &Arc<Instance>) -> Result<bool> {
    let callbacks = &instance.callbacks;
    let registered = callbacks.registered;
    let opening = callbacks.opening();
    let Some(event) = instance.session.try_next_with(|_| Ok(()))? else { return Ok(false) };
    match event {
        Event::Opened { invocation, stream } => {
            let opened = stream.and_then(|stream| stream::hand_out(owner, instance, stream));
            drop(opening);
            let handle = *opened.as_ref().unwrap_or(&0);
            let code = code_of("saLogStreamOpenCallback", opened.map(drop));
            if let Some(callback) = registered.saLogStreamOpenCallback {
                // SAFETY: the program registered it as a function of this type.
                unsafe { callback(invocation, handle, code) };
            }
        }
        Event::Written { invocation, result } => {
            drop(opening);
            if let Some(callback) = registered.saLogWriteLogCallback {
                // SAFETY: the program registered it as a function of this type.
                unsafe { callback(invocation, code_of("saLogWriteLogCallback", result)) };
            }
        }
        Event::FilterChanged { stream, severities } => {
            drop(opening);
            if let Some(callback) = registered.saLogFilterSetCallback
                && let Some(handle) = callbacks.handle_of(owner, stream)
            {
                // SAFETY: the program registered it as a function of this type.
                unsafe { callback(handle, severities.bits()) };
            }
        }
        Event::Notification { .. } | Event::Discarded { .. } => {}
    }
    Ok(true)
}

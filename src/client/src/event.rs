//! What a session tells its application: in C, the callbacks.

use saf_model::{Kind, Notification, NotificationId, Result, Severities};

use crate::{Stream, StreamKey};

/// One event. `N` is what a notification was converted to.
#[derive(Debug)]
pub enum Event<N = Notification<'static>> {
    /// A notification passed a subscription's filter.
    Notification {
        /// The id that the application gave the subscription.
        subscription: u32,
        /// The notification.
        notification: N,
    },
    /// Notifications passed a subscription's filter, but will not be delivered.
    Discarded {
        /// The id that the application gave the subscription.
        subscription: u32,
        /// Their type.
        kind: Kind,
        /// How many. It is 0 if history was deleted that the server could not look at for this
        /// session, because that was stopped across a restart: then there may have been any number.
        count: u32,
        /// For the alarm types their ids, in order; otherwise empty. It is also empty for alarms
        /// that retention has deleted, beyond what the server will list.
        ids: Vec<NotificationId>,
    },
    /// An asynchronous open has ended.
    Opened {
        /// What the application passed to it.
        invocation: u64,
        /// The outcome.
        stream: Result<Stream>,
    },
    /// An asynchronous write has ended.
    Written {
        /// What the application passed to it.
        invocation: u64,
        /// `Ok` if the record is in the file, or the severity filter dropped it.
        result: Result<()>,
    },
    /// A stream's severity filter has changed, or drops something when the stream is opened.
    FilterChanged {
        /// The [`Stream::key`] of the handle.
        stream: StreamKey,
        /// What is written from now on.
        severities: Severities,
    },
}

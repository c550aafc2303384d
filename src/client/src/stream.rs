//! Log streams, as their writers see them.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use saf_model::{
    Error, ErrorKind, FileAttributes, Offset, Record, Result, StreamId, StreamKind, StreamName,
};
use saf_wire::Request;

use crate::connection::Wait;
use crate::deadline::{Deadline, timed_out};
use crate::link::reply_as;
use crate::sender::Sender;
use crate::{Session, StreamKey};

/// How often a write that has outlived its server asks whether there is a new one.
const RETRY_PAUSE: Duration = Duration::from_millis(10);

/// One opening of a stream. Dropping it closes it.
#[derive(Debug)]
pub struct Stream {
    session: Session,
    key: StreamKey,
    id: StreamId,
    kind: StreamKind,
    /// Read with the sender locked, so that no write slips in behind the close.
    closed: AtomicBool,
}

impl Session {
    /// Opens a stream. With `create`, an application stream is created if it does not exist, and
    /// must have those attributes if it does.
    pub fn open_stream(
        &self,
        name: &StreamName,
        create: Option<FileAttributes>,
        timeout: Duration,
    ) -> Result<Stream> {
        name.check_open(create.as_ref())?;
        let key = self.connection().state()?.inbox.add_handle();
        let request = Request::Open { key, name: name.clone(), create, by_event: false };
        let id = self.connection().acquire(request, Deadline::after(timeout), |state, reply| {
            reply_as!(Stream, reply).inspect(|&id| state.inbox.confirm_handle(key, id))
        });
        let id = id.inspect_err(|_| self.end_handle(key, Wait::No))?;
        Ok(Stream::new(self, key, id, name.kind()))
    }

    /// As [`Session::open_stream`], with the outcome in an [`Event::Opened`](crate::Event).
    pub fn open_stream_async(
        &self,
        invocation: u64,
        name: &StreamName,
        create: Option<FileAttributes>,
    ) -> Result<()> {
        name.check_open(create.as_ref())?;
        let deadline = Deadline::usual();
        self.connection().link(deadline)?;
        let mut state = self.connection().state()?;
        let key = state.inbox.add_opening(invocation, name.clone(), create.clone())?;
        // If this link is gone or goes, the keeper asks on the next one.
        let Some(link) = state.link.clone() else { return Ok(()) };
        drop(state);
        let request = Request::Open { key, name: name.clone(), create, by_event: true };
        if link.tell(request, deadline).is_err() {
            link.hang_up();
        }
        Ok(())
    }

    /// The most application streams that can exist at once.
    pub fn max_application_streams(&self) -> Result<u64> {
        reply_as!(Limit, self.call(Request::StreamLimit)?)
    }

    fn end_handle(&self, key: StreamKey, wait: Wait) {
        let request = Request::Close { key };
        self.connection().give_up(request, wait, |state| state.inbox.remove_handle(key));
    }
}

impl Stream {
    pub(crate) fn new(session: &Session, key: StreamKey, id: StreamId, kind: StreamKind) -> Self {
        Self { session: session.clone(), key, id, kind, closed: AtomicBool::new(false) }
    }

    /// What names this opening in [`Event::FilterChanged`](crate::Event).
    pub fn key(&self) -> StreamKey {
        self.key
    }

    /// The kind of stream, which decides the header of its records.
    pub fn kind(&self) -> StreamKind {
        self.kind
    }

    /// Writes a record, and waits until its whole line is in the file.
    ///
    /// After [`ErrorKind::Timeout`] the record may still be written. After any other error it is
    /// not, unless the session was closed meanwhile.
    pub fn write(&self, record: Record, timeout: Duration) -> Result<()> {
        record.validate(self.kind)?;
        let (connection, deadline) = (self.session.connection(), Deadline::after(timeout));
        self.check_open()?;
        connection.link(deadline)?;
        let offset = self.with_sender(|sender| {
            let offset = sender.draft_record((self.id, false), record, connection, deadline)?;
            sender.push();
            Ok(offset)
        })?;
        self.await_write(offset, deadline)
    }

    /// Writes a record without waiting. With `ack`, an [`Event::Written`](crate::Event) with that
    /// invocation follows. A full outbox is as for [`Session::send`].
    pub fn write_async(&self, record: Record, ack: Option<u64>) -> Result<()> {
        record.validate(self.kind)?;
        let connection = self.session.connection();
        self.with_sender(|sender| {
            let write = (self.id, ack.is_some());
            let offset = sender.draft_record(write, record, connection, Deadline::NEVER)?;
            if let Some(invocation) = ack {
                connection.state()?.inbox.expect_ack((self.key, self.id), offset, invocation)?;
            }
            sender.push();
            Ok(())
        })
    }

    /// Closes this opening, after all that was written through it, and drops its pending events.
    /// An application stream ends with its last opening. This needs no server.
    pub fn close(&self) {
        let was_open =
            self.session.shared().with_sender(|_| Ok(!self.closed.swap(true, Ordering::Relaxed)));
        if was_open == Ok(true) {
            self.session.end_handle(self.key, Wait::ForServer);
            self.session.drop_dead_events();
        }
    }

    /// The record is in the outbox and will be written, so the caller must not be told to try
    /// again: that would write it twice.
    fn await_write(&self, offset: Offset, deadline: Deadline) -> Result<()> {
        loop {
            let request = Request::AwaitWrite { stream: self.id, offset };
            match self.session.connection().call(request, deadline) {
                Err(error) if matches!(error.kind(), ErrorKind::TryAgain | ErrorKind::NoMemory) => {
                }
                outcome => return outcome.map(drop),
            }
            if deadline.has_passed() {
                return Err(timed_out());
            }
            std::thread::sleep(RETRY_PAUSE);
        }
    }

    #[inline]
    fn with_sender<T>(&self, act: impl FnOnce(&mut Sender) -> Result<T>) -> Result<T> {
        self.session.shared().with_sender(|sender| self.check_open().and_then(|()| act(sender)))
    }

    #[inline]
    fn check_open(&self) -> Result<()> {
        if self.closed.load(Ordering::Relaxed) {
            return Err(Error::new(ErrorKind::BadHandle, "the stream is closed"));
        }
        Ok(())
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.close();
    }
}

//! The caller's side of the thread that talks to NATS. No call here waits for the network.

use std::io;
use std::sync::{Mutex, PoisonError};
use std::thread::{self, JoinHandle};

use bytes::Bytes;
use tokio::sync::{mpsc, oneshot, watch};

use crate::outlet::Outlet;
use crate::worker::Worker;
use crate::writer::Publication;
use crate::{MAX_MESSAGE, Settings};

/// The events that may wait for the caller. Beyond them, messages wait in the stream.
const QUEUE: usize = 64;

/// A message for the stream.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Outgoing {
    /// One line of ASCII. For some minutes, JetStream drops further messages with the same id.
    pub id: String,
    /// Marks a snapshot, which stands for all messages up to and including this one.
    pub snapshot_of: Option<u64>,
    /// At most [`MAX_MESSAGE`] bytes.
    pub payload: Vec<u8>,
}

/// What a [`Link`] has to tell.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    /// The stream is sound. This comes before any message, and again when a trouble is over.
    Connected {
        /// Tells this stream from others that have had its name.
        stream_created: i128,
        /// The bytes that the stream keeps.
        max_size: u64,
    },
    /// The next message, which may be a snapshot.
    Message {
        /// Its place in the stream, counted from 1.
        sequence: u64,
        /// What was published.
        payload: Bytes,
    },
    /// The next message is no longer kept. This is the oldest snapshot to go on from.
    Snapshot {
        /// The last message that it stands for. Messages go on with the one after.
        of: u64,
        /// What was published.
        payload: Bytes,
    },
    /// Why publishing or reading fails for now. The link keeps trying.
    Trouble(String),
    /// Why the link has given up. Nothing follows.
    Fatal(String),
}

/// A node's link to its cluster's stream. Dropping it ends its thread.
#[derive(Debug)]
pub struct Link {
    outstanding: watch::Sender<Option<Publication>>,
    events: Mutex<mpsc::Receiver<Event>>,
    thread: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Link {
    /// Starts to read at the sequence number `next`. Only with 1 is a missing stream created.
    /// `wake` is called on the link's thread after each event is queued.
    pub fn start(
        settings: Settings,
        client_name: &str,
        next: u64,
        wake: impl Fn() + Send + Sync + 'static,
    ) -> io::Result<Self> {
        if settings.servers.is_empty() || next == 0 {
            let cause = "a link needs a server, and a sequence number of at least 1";
            return Err(io::Error::new(io::ErrorKind::InvalidInput, cause));
        }
        let (outstanding, publications) = watch::channel(None);
        let (queue, events) = mpsc::channel(QUEUE);
        let (stop, stopped) = oneshot::channel();
        let client_name = client_name.to_owned();
        let thread = thread::Builder::new().name("jetstream".into()).spawn(move || {
            let outlet = Outlet::new(queue, Box::new(wake), next);
            Worker::new(settings, client_name, outlet, publications).run(stopped);
        })?;
        Ok(Self { outstanding, events: Mutex::new(events), thread: Some((stop, thread)) })
    }

    /// Sends `message` until JetStream acknowledges it, or the next call replaces it.
    ///
    /// # Panics
    ///
    /// If the payload is over [`MAX_MESSAGE`].
    pub fn publish(&self, message: Outgoing) {
        let Outgoing { id, snapshot_of, payload } = message;
        assert!(payload.len() <= MAX_MESSAGE, "a message of {} bytes", payload.len());
        self.outstanding.send_replace(Some(Publication {
            id,
            snapshot_of,
            payload: payload.into(),
        }));
    }

    /// The oldest event that has not been taken.
    pub fn try_next(&self) -> Option<Event> {
        self.events.lock().unwrap_or_else(PoisonError::into_inner).try_recv().ok()
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.thread.take() {
            drop(stop);
            // A panic there has been reported already.
            let _ = thread.join();
        }
    }
}

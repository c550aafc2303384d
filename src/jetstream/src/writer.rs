//! Sends the one outstanding message until JetStream has it, or the caller has another.

use std::convert::Infallible;
use std::future;

use bytes::Bytes;
use tokio::sync::watch;

use crate::inspector::Inspector;
use crate::outlet::Part;

/// An [`Outgoing`](crate::Outgoing) that can be sent again without a copy.
#[derive(Debug, Clone)]
pub(crate) struct Publication {
    pub id: String,
    pub snapshot_of: Option<u64>,
    pub payload: Bytes,
}

/// Outlives connections, and with it the message that is not yet acknowledged.
pub(crate) struct Writer {
    publications: watch::Receiver<Option<Publication>>,
    outstanding: Option<Publication>,
}

impl Writer {
    pub fn new(publications: watch::Receiver<Option<Publication>>) -> Self {
        Self { publications, outstanding: None }
    }

    pub async fn run(
        &mut self,
        inspector: &Inspector<'_>,
        acknowledged: watch::Sender<u64>,
    ) -> Infallible {
        loop {
            tokio::select! {
                biased;
                Ok(()) = self.publications.changed() => {
                    self.outstanding = self.publications.borrow_and_update().clone();
                }
                sequence = deliver(inspector, self.outstanding.as_ref()) => {
                    self.outstanding = None;
                    acknowledged.send_replace(sequence);
                }
            }
        }
    }
}

async fn deliver(inspector: &Inspector<'_>, message: Option<&Publication>) -> u64 {
    let Some(message) = message else { return future::pending().await };
    loop {
        match inspector.api.store(message).await {
            Ok(sequence) => {
                inspector.outlet.recovered(Part::Writing).await;
                return sequence;
            }
            Err(failure) => inspector.outlet.trouble(Part::Writing, failure.to_string()).await,
        }
        inspector.pause().await;
    }
}

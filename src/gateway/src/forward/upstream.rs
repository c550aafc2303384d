//! The way to the server, which need not be there, and a subscription that serves as a bell.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use saf_client::{Options, Session};
use saf_model::{Error, ErrorKind, Filter, Result};
use tracing::{info, warn};

use super::Duty;
use super::stop::Stop;

/// How often a source that fails is tried.
pub const RETRY: Duration = Duration::from_millis(500);

/// One session, made when it is first needed, and again if the node was evicted.
#[derive(Clone)]
pub struct Upstream {
    options: Options,
    session: Arc<Mutex<Option<Session>>>,
}

impl Upstream {
    pub fn new(options: Options) -> Self {
        Self { options, session: Arc::default() }
    }

    pub fn session(&self) -> Result<Session> {
        let mut slot = self.session.lock().unwrap_or_else(PoisonError::into_inner);
        let usable = slot.take().filter(|session| session.check().is_ok());
        let session = usable.map_or_else(|| Session::connect(self.options.clone()), Ok)?;
        Ok(slot.insert(session).clone())
    }
}

/// Tells that there is something new to fetch. It is armed only while its owner has caught up, so
/// that the server does not send everything twice, nor count a dead destination's as discarded.
pub struct Bell {
    filter: Filter,
    armed: Option<Session>,
}

impl Bell {
    const SUBSCRIPTION: u32 = 1;

    pub fn new(filter: Filter) -> Self {
        Self { filter, armed: None }
    }

    pub fn is_armed(&self) -> bool {
        self.armed.is_some()
    }

    /// It rings for what is sent from now on.
    pub fn arm(&mut self, upstream: &Upstream) -> Result<()> {
        self.disarm();
        let session = upstream.session()?;
        session.subscribe(Self::SUBSCRIPTION, self.filter.clone())?;
        self.armed = Some(session);
        Ok(())
    }

    pub fn disarm(&mut self) {
        if let Some(session) = self.armed.take() {
            // If the session has ended, so has its subscription.
            let _ = session.unsubscribe(Self::SUBSCRIPTION);
        }
    }

    /// Waits for it to ring, which disarms it. One that is not armed only pauses.
    pub fn wait(&mut self, stop: &Stop, timeout: Duration) {
        match &self.armed {
            Some(session) if stop.wait(session.selection_object(), timeout) => self.disarm(),
            Some(_) => {}
            None => stop.pause(timeout.min(RETRY)),
        }
    }
}

/// Why the source could not be read last time, if it could not.
#[derive(Default)]
pub struct Outage(Option<Error>);

impl Outage {
    /// Logs a change. An absent server is not held against the destination; anything else is.
    pub fn note<T>(&mut self, duty: &Duty, outcome: Result<T>) -> Option<T> {
        let is_fault = |it: &Error| !matches!(it.kind(), ErrorKind::TryAgain | ErrorKind::Timeout);
        let before = std::mem::replace(&mut self.0, outcome.as_ref().err().cloned());
        if before.as_ref().map(Error::kind) != self.0.as_ref().map(Error::kind) {
            match &self.0 {
                Some(error) => warn!("{}: cannot read, and will keep trying: {error}", duty.label),
                None => info!("{}: reading again", duty.label),
            }
            if before.iter().chain(&self.0).any(is_fault) {
                let fault = self.0.as_ref().filter(|it| is_fault(it)).map(Error::to_string);
                duty.reporter.set_fault(fault.as_deref());
            }
        }
        outcome.ok()
    }
}

//! Connects a session, and connects it again whenever the link breaks.
//!
//! This is the one thing that a session has a thread for: an application that only sleeps on its
//! selection object must still find the next server. No event or reply passes through the thread.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use saf_model::{Error, ErrorKind, Result};
use saf_wire::guest::Descriptor;
use saf_wire::outbox::Producer;
use saf_wire::{Hello, PROTOCOL_VERSION, Resume, Welcome};

use crate::connection::closed;
use crate::deadline::Deadline;
use crate::link::Link;
use crate::session::Shared;
use crate::{Options, lock};

const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);

/// What the server gives a client that it accepts.
#[derive(Debug)]
pub struct Greeting {
    pub welcome: Welcome,
    pub events: EventEnds,
    /// A new outbox, unless the old one goes on.
    pub outbox: Option<Producer>,
}

/// Our end of the event socket, and the server's.
pub type EventEnds = (Arc<Descriptor>, Descriptor);

pub fn greet(link: &Link, options: &Options, resume: Option<Resume>) -> Result<Greeting> {
    let resumed = resume.as_ref().map(|resume| resume.outbox);
    let hello = Hello { version: PROTOCOL_VERSION, filter_events: options.filter_events, resume };
    let (welcome, descriptors) = link.greet(&hello, Deadline::usual())?;
    let mut descriptors = descriptors.into_iter();
    let mut next = || {
        let reason = "the process has no room for more descriptors";
        descriptors.next().ok_or_else(|| Error::new(ErrorKind::NoResources, reason))
    };
    let events = (Arc::new(next()?), next()?);
    let outbox = match resumed == Some(welcome.outbox) {
        true => None,
        false => Some(Producer::new(next()?).map_err(no_resources("map the outbox"))?),
    };
    Ok(Greeting { welcome, events, outbox })
}

/// Tells the server all that the session holds, and makes `link` the session's.
pub fn restore(shared: &Shared, link: &Arc<Link>, (ours, theirs): EventEnds) -> Result<()> {
    let deadline = Deadline::usual();
    let mut requests = {
        let mut state = shared.connection.state()?;
        state.outdated = false;
        state.inbox.restore(state.readers)?
    };
    let last = requests.pop();
    requests.into_iter().try_for_each(|request| link.tell(request, deadline))?;
    last.map(|restored| link.call(restored, deadline)).transpose()?;

    let mut sender = lock(&shared.sender);
    let mut state = shared.connection.state()?;
    if state.outdated {
        return Err(Error::new(ErrorKind::TryAgain, "the session changed while it was restored"));
    }
    state.inbox.attach(Arc::clone(&ours), theirs).map_err(no_resources("watch for events"))?;
    state.link = Some(Arc::clone(link));
    let opens = state.inbox.unanswered_opens();
    drop(state);
    sender.as_mut().ok_or_else(closed)?.set_waker(Some(ours));
    drop(sender);
    if opens.into_iter().try_for_each(|open| link.tell(open, deadline)).is_err() {
        link.hang_up();
    }
    Ok(())
}

/// The keeper's thread, which ends when the session is closed.
pub fn run(shared: &Shared) {
    while let Ok(Some(link)) = shared.connection.current_link() {
        while !link.breaks_by(Deadline::NEVER) {
            // Even poll can fail, if the process may have no descriptors at all.
            std::thread::sleep(LONGEST_PAUSE);
        }
        drop(link);
        if tear_down(shared).and_then(|()| reconnect(shared)).is_err() {
            return;
        }
    }
}

fn tear_down(shared: &Shared) -> Result<()> {
    // First, so that a send that waits for room lets go of the sender.
    shared.connection.state()?.link = None;
    let served = shared.with_sender(|sender| {
        sender.set_waker(None);
        Ok(sender.served())
    })?;
    shared.connection.state()?.inbox.detach(served);
    Ok(())
}

/// Tries until it succeeds or the session has ended.
fn reconnect(shared: &Shared) -> Result<()> {
    let connection = &shared.connection;
    let mut pause = FIRST_PAUSE;
    loop {
        let attempt = attempt(shared);
        let mut state = connection.state()?;
        (state.dialing, state.wanted) = (None, false);
        state.attempts += 1;
        connection.changed.notify_all();
        match attempt {
            Ok(()) => return Ok(()),
            Err(error) => state.failure = error,
        }
        if state.failure.kind() == ErrorKind::Unavailable {
            let failure = state.failure.clone();
            state.inbox.revoke(&failure);
            state.revoked = true;
            drop(state);
            // Without its lock, the server drains the outbox and closes our streams.
            lock(&shared.sender).take();
            return Err(failure);
        }
        let next = Deadline::after(pause);
        while !state.wanted && !state.closed {
            let Ok(woken) = next.wait(&connection.changed, state) else { break };
            state = woken;
        }
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}

fn attempt(shared: &Shared) -> Result<()> {
    let link = Arc::new(Link::dial(&shared.options.socket)?);
    shared.connection.state()?.dialing = Some(Arc::clone(&link));
    let resume = shared.with_sender(|sender| Ok(sender.resume()))?;
    let Greeting { welcome, events, outbox } = greet(&link, &shared.options, Some(resume))?;
    if let Some(outbox) = outbox {
        lock(&shared.sender).as_mut().ok_or_else(closed)?.move_to(welcome.outbox, outbox);
    }
    restore(shared, &link, events)
}

pub fn no_resources(action: &str) -> impl FnOnce(io::Error) -> Error {
    move |error| {
        let kind = match error.kind() {
            io::ErrorKind::OutOfMemory => ErrorKind::NoMemory,
            _ => ErrorKind::NoResources,
        };
        Error::new(kind, format!("cannot {action}: {error}"))
    }
}

//! A session's standing with the server, across any number of links.
//!
//! The [`Inbox`] is the truth about what the session holds, and each new link starts by telling
//! the server all of it. A change must therefore reach the server one way or the other: over the
//! link that is up, or in the next restoring. [`Connection::acquire`] and [`Connection::give_up`]
//! see to that.

use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::Duration;

use saf_model::{Error, ErrorKind, Result};
use saf_wire::{Reply, Request};

use crate::deadline::Deadline;
use crate::inbox::Inbox;
use crate::link::Link;
use crate::lock;

/// How long giving something up waits for a server that is there but does not answer.
pub const FAREWELL: Duration = Duration::from_secs(2);

#[derive(Debug)]
pub struct Connection {
    state: Mutex<State>,
    /// Told of each attempt to connect that is wanted or has ended, and of the close.
    pub changed: Condvar,
}

#[derive(Debug)]
pub struct State {
    pub inbox: Inbox,
    pub readers: u32,
    pub closed: bool,
    /// Whether the node was evicted from its cluster, which ends the session for good.
    pub revoked: bool,
    /// The link on which the server has all that is in the inbox.
    pub link: Option<Arc<Link>>,
    /// The link that the keeper is setting up.
    pub dialing: Option<Arc<Link>>,
    /// Whether the inbox changed while there was no link, which outdates a restoring under way.
    pub outdated: bool,
    /// Whether a caller waits for the keeper to try at once.
    pub wanted: bool,
    /// How many attempts have ended.
    pub attempts: u64,
    /// Why the last one failed.
    pub failure: Error,
}

impl State {
    /// Fails if the session has ended.
    #[inline]
    pub fn check(&self) -> Result<()> {
        match (self.closed, self.revoked) {
            (true, _) => Err(closed()),
            (_, true) => Err(self.failure.clone()),
            _ => Ok(()),
        }
    }
}

impl Connection {
    pub fn new(inbox: Inbox) -> Self {
        let state = State {
            inbox,
            readers: 0,
            closed: false,
            revoked: false,
            link: None,
            dialing: None,
            outdated: false,
            wanted: false,
            attempts: 0,
            failure: Error::new(ErrorKind::TryAgain, "there is no server"),
        };
        Self { state: Mutex::new(state), changed: Condvar::new() }
    }

    /// The state, whether or not the session is closed.
    pub fn lock(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    /// The state of a session that has not ended.
    #[inline]
    pub fn state(&self) -> Result<MutexGuard<'_, State>> {
        let state = self.lock();
        state.check()?;
        Ok(state)
    }

    /// As [`Connection::state`], but a revoked session lasts until its last events are taken.
    #[inline]
    pub fn state_for_events(&self) -> Result<MutexGuard<'_, State>> {
        let state = self.lock();
        state
            .check()
            .or_else(|ended| if state.inbox.has_queued() { Ok(()) } else { Err(ended) })?;
        Ok(state)
    }

    /// The link that is up, without waiting for one.
    pub fn current_link(&self) -> Result<Option<Arc<Link>>> {
        Ok(self.state()?.link.clone())
    }

    /// A link that is not known to be broken. If there is none, the keeper tries for one at once,
    /// so that a call made after the server's return does not fail.
    pub fn link(&self, deadline: Deadline) -> Result<Arc<Link>> {
        let mut state = self.state()?;
        // An attempt that is under way may have started before the server did.
        let last_attempt = state.attempts + 2;
        loop {
            state.check()?;
            let now = Deadline::after(Duration::ZERO);
            match &state.link {
                Some(link) if !link.breaks_by(now) => return Ok(Arc::clone(link)),
                _ if state.attempts >= last_attempt => {
                    let reason = state.failure.to_string();
                    return Err(Error::new(ErrorKind::TryAgain, reason));
                }
                _ => {}
            }
            if !std::mem::replace(&mut state.wanted, true) {
                self.changed.notify_all();
            }
            state = deadline.wait(&self.changed, state)?;
        }
    }

    /// A request that changes nothing that must be restored.
    pub fn call(&self, request: Request, deadline: Deadline) -> Result<Reply> {
        self.unless_closed(self.link(deadline)?.call(request, deadline))
    }

    /// Asks for something that must be restored from then on, and lets `confirm` list it.
    /// After a failure, the caller must [give it up](Connection::give_up).
    pub fn acquire<T>(
        &self,
        request: Request,
        deadline: Deadline,
        confirm: impl FnOnce(&mut State, Reply) -> Result<T>,
    ) -> Result<T> {
        let link = self.link(deadline)?;
        let reply = self.unless_closed(link.call(request, deadline))?;
        let mut state = self.state()?;
        match &state.link {
            Some(current) if !Arc::ptr_eq(current, &link) => {
                return Err(Error::new(
                    ErrorKind::TryAgain,
                    "the server restarted during the call",
                ));
            }
            Some(_) => {}
            None => state.outdated = true,
        }
        confirm(&mut state, reply)
    }

    /// Lets `remove` take something off the list, and tells the server. This cannot fail: a
    /// server that is not told never hears of the thing again.
    pub fn give_up(&self, request: Request, wait: Wait, remove: impl FnOnce(&mut State)) {
        let deadline = Deadline::after(FAREWELL);
        if wait == Wait::ForServer {
            // A server that has just come back should see this in order with what follows.
            let _ = self.link(deadline);
        }
        let Ok(mut state) = self.state() else { return };
        remove(&mut state);
        let Some(link) = state.link.clone() else { return state.outdated = true };
        drop(state);
        let told = match wait {
            Wait::ForServer => link.post(request, deadline).map(|call| drop(call.reply(deadline))),
            Wait::No => link.tell(request, deadline),
        };
        if told.is_err() {
            link.hang_up();
        }
    }

    /// Closing breaks the link, and a call that this cut short should say so.
    fn unless_closed<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| self.lock().check().err().unwrap_or(error))
    }
}

/// Whether [`Connection::give_up`] waits until the server has acted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Wait {
    ForServer,
    No,
}

pub fn closed() -> Error {
    Error::new(ErrorKind::BadHandle, "the session is closed")
}

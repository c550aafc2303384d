//! The session: what one `saNtfInitialize` or `saLogInitialize` makes.

use std::os::fd::{AsFd, BorrowedFd};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rustix::event::PollFlags;
use saf_model::{
    ClassId, Error, ErrorKind, Filter, MessageFormat, Notification, NotificationId, Result, memory,
};
use saf_wire::guest::Thread;
use saf_wire::{Reply, Request};

use crate::connection::{Connection, FAREWELL, Wait, closed};
use crate::deadline::Deadline;
use crate::inbox::{Inbox, Pending};
use crate::keeper::{self, no_resources};
use crate::link::{Link, reply_as, unexpected};
use crate::selection::Selection;
use crate::sender::Sender;
use crate::{Event, Stream, lock};

/// How to connect.
#[derive(Debug, Clone)]
pub struct Options {
    /// The server's socket. The default is `$SAF_SOCKET`, or else /run/saf/safd.sock.
    pub socket: PathBuf,
    /// Whether to get [`Event::FilterChanged`].
    pub filter_events: bool,
}

impl Default for Options {
    fn default() -> Self {
        let given = std::env::var_os("SAF_SOCKET").filter(|path| !path.is_empty());
        Self {
            socket: given.unwrap_or_else(|| "/run/saf/safd.sock".into()).into(),
            filter_events: false,
        }
    }
}

/// A connection to the service that survives restarts of the server.
///
/// Clones, [`Stream`]s and [`Reader`](crate::Reader)s share it, and dropping the last of them
/// closes it. A call that needs an answer and has no timeout of its own waits for 10 seconds.
#[derive(Debug, Clone)]
pub struct Session(Arc<Owner>);

#[derive(Debug)]
struct Owner {
    shared: Arc<Shared>,
    keeper: Mutex<Option<Thread>>,
}

/// What the keeper shares with the application's threads. Who takes both locks takes the
/// sender's first.
#[derive(Debug)]
pub(crate) struct Shared {
    pub options: Options,
    /// `None` once closed.
    pub sender: Mutex<Option<Sender>>,
    pub connection: Connection,
    selection: Arc<Selection>,
}

impl Shared {
    #[inline]
    pub fn with_sender<T>(&self, act: impl FnOnce(&mut Sender) -> Result<T>) -> Result<T> {
        act(lock(&self.sender)
            .as_mut()
            .ok_or_else(|| self.connection.state().err().unwrap_or_else(closed))?)
    }
}

impl Session {
    /// Connects. With no server, this gives [`ErrorKind::TryAgain`].
    pub fn connect(mut options: Options) -> Result<Self> {
        let link = Arc::new(Link::dial(&options.socket)?);
        // The process may be in another directory when it has to connect again.
        if let Ok(absolute) = std::path::absolute(&options.socket)
            && rustix::net::SocketAddrUnix::new(&absolute).is_ok()
        {
            options.socket = absolute;
        }
        let selection =
            Arc::new(Selection::new().map_err(no_resources("make a selection object"))?);
        let greeting = keeper::greet(&link, &options, None)?;
        let sender = Sender::new(greeting.welcome.outbox, greeting.outbox.ok_or_else(unexpected)?);
        let connection = Connection::new(Inbox::new(Arc::clone(&selection)));
        let sender = Mutex::new(Some(sender));
        let shared = Arc::new(Shared { options, sender, connection, selection });
        keeper::restore(&shared, &link, greeting.events)?;
        let keeper = Thread::spawn(c"saf-keeper", {
            let shared = Arc::clone(&shared);
            move || keeper::run(&shared)
        });
        let keeper = Mutex::new(Some(keeper.map_err(no_resources("start a thread"))?));
        Ok(Self(Arc::new(Owner { shared, keeper })))
    }

    /// Ends the session, with its subscriptions, readers and stream handles. What it has sent
    /// still takes effect. Calls that are blocked in it, and all later ones, give
    /// [`ErrorKind::BadHandle`].
    pub fn close(&self) {
        self.0.close();
    }

    /// Fails as all other calls would, if the session is closed or its node was evicted.
    pub fn check(&self) -> Result<()> {
        self.connection().state().map(drop)
    }

    /// A descriptor that is readable while an event is pending, and once the session is closed.
    pub fn selection_object(&self) -> BorrowedFd<'_> {
        self.shared().selection.as_fd()
    }

    /// Waits until an event is pending. Returns false if `timeout` passes first.
    pub fn wait(&self, timeout: Option<Duration>) -> Result<bool> {
        self.wait_until(timeout.map_or(Deadline::NEVER, Deadline::after))
    }

    /// The next event, or `None` if `timeout` passes first.
    pub fn next_event(&self, timeout: Option<Duration>) -> Result<Option<Event>> {
        let deadline = timeout.map_or(Deadline::NEVER, Deadline::after);
        loop {
            let event = self.try_next_with(|notification| Ok(notification.into_owned()))?;
            if event.is_some() || !self.wait_until(deadline)? {
                return Ok(event);
            }
        }
    }

    /// The next event, if one is pending. A notification goes through `convert`, which borrows it
    /// from the session's buffer and must not call into the session. After
    /// [`ErrorKind::NoMemory`], from `convert` too, the event is still pending.
    pub fn try_next_with<N>(
        &self,
        convert: impl FnOnce(Notification<'_>) -> Result<N>,
    ) -> Result<Option<Event<N>>> {
        let mut state = self.connection().state_for_events()?;
        let inbox = &mut state.inbox;
        inbox.refill()?;
        let event = inbox.pop().map(|pending| {
            Ok(match pending {
                Pending::Notification { subscription, body } => {
                    let notification = inbox.convert(subscription, body, convert)?;
                    Event::Notification { subscription, notification }
                }
                Pending::Discarded { subscription, missed } => {
                    let (kind, count, ids) = inbox.unfold(subscription, missed)?;
                    Event::Discarded { subscription, kind, count, ids }
                }
                Pending::Opened { invocation, stream } => {
                    let stream = stream.map(|(key, id, kind)| Stream::new(self, key, id, kind));
                    Event::Opened { invocation, stream }
                }
                Pending::Written { invocation, refusal, .. } => {
                    let result = refusal.map(Arc::unwrap_or_clone).map_or(Ok(()), Err);
                    Event::Written { invocation, result }
                }
                Pending::Severities { key, severities } => {
                    Event::FilterChanged { stream: key, severities }
                }
            })
        });
        inbox.settle();
        event.transpose()
    }

    /// Sends a notification, after filling in its id, and its time and notifier if it has none.
    /// Once this returns `Ok` it takes effect exactly once, even if either side is then killed.
    ///
    /// With the outbox full, this waits while the server drains it. It gives
    /// [`ErrorKind::TryAgain`] if there is no server, or one that frees no room for a second.
    pub fn send(&self, notification: &mut Notification) -> Result<NotificationId> {
        notification.validate()?;
        self.shared().with_sender(|sender| sender.send(notification, self.connection()))?;
        Ok(notification.header.id)
    }

    /// Waits until the journal has all that this session has sent.
    pub fn flush(&self) -> Result<()> {
        self.call(Request::Flush).map(drop)
    }

    /// Subscribes to what is sent from now on. `id` names the subscription in its events.
    pub fn subscribe(&self, id: u32, filter: Filter) -> Result<()> {
        filter.validate()?;
        memory::ask(filter.working_memory())?;
        let connection = self.connection();
        let token = connection.state()?.inbox.add_subscription(id, filter.clone())?;
        let request = Request::Subscribe { token, filter };
        let subscribed = connection.acquire(request, Deadline::usual(), |state, reply| {
            state.inbox.confirm_subscription(token, reply_as!(Position, reply)?);
            Ok(())
        });
        subscribed.inspect_err(|_| self.end_subscription(token, Wait::No))
    }

    /// Ends a subscription, and drops its pending events. This needs no server.
    pub fn unsubscribe(&self, id: u32) -> Result<()> {
        let token = self.connection().state()?.inbox.token(id);
        let unknown = || Error::new(ErrorKind::NotExist, format!("there is no subscription {id}"));
        self.end_subscription(token.ok_or_else(unknown)?, Wait::ForServer);
        self.drop_dead_events();
        Ok(())
    }

    /// The text for people that the server's configuration has for a class, or else its default.
    pub fn message_format(&self, class: ClassId) -> Result<Option<MessageFormat>> {
        reply_as!(MessageFormat, self.call(Request::MessageFormat(class))?)
    }

    pub(crate) fn shared(&self) -> &Shared {
        &self.0.shared
    }

    pub(crate) fn connection(&self) -> &Connection {
        &self.shared().connection
    }

    pub(crate) fn call(&self, request: Request) -> Result<Reply> {
        self.connection().call(request, Deadline::usual())
    }

    /// Reads past events for what has just been given up, which are no reason to be readable.
    pub(crate) fn drop_dead_events(&self) {
        if let Ok(mut state) = self.connection().state() {
            // A fault of the socket shows at the next dispatch.
            let _ = state.inbox.refill();
            state.inbox.settle();
        }
    }

    fn end_subscription(&self, token: saf_wire::Token, wait: Wait) {
        let request = Request::Unsubscribe { token };
        self.connection().give_up(request, wait, |state| state.inbox.remove_subscription(token));
    }

    fn wait_until(&self, deadline: Deadline) -> Result<bool> {
        loop {
            let mut state = self.connection().state_for_events()?;
            let pending = state.inbox.refill()?;
            state.inbox.settle();
            drop(state);
            if pending {
                return Ok(true);
            }
            match deadline.poll(self.selection_object(), PollFlags::IN) {
                Err(error) if error.kind() == ErrorKind::Timeout => return Ok(false),
                ready => ready?,
            }
        }
    }
}

impl Owner {
    fn close(&self) {
        let Shared { connection, sender, .. } = &*self.shared;
        let deadline = Deadline::after(FAREWELL);
        // A server that has just come back should close our streams before this returns.
        let _ = connection.link(deadline);
        let mut state = connection.lock();
        if std::mem::replace(&mut state.closed, true) {
            return;
        }
        state.inbox.close();
        let (link, dialing) = (state.link.take(), state.dialing.take());
        drop(state);
        connection.changed.notify_all();
        // Kept until the server has answered, so that it does not take us for dead meanwhile.
        let sender = lock(sender).take();
        if let Some(link) = &link {
            // Without an answer, the outbox's lock tells the server the same a little later.
            let _ = link.call(Request::Goodbye, deadline);
        }
        drop(sender);
        link.iter().chain(&dialing).for_each(|link| link.hang_up());
        drop(lock(&self.keeper).take());
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.close();
    }
}

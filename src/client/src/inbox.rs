//! All that a session has asked the server for, and the events that have come of it.
//!
//! The event socket is read only when the queue is empty, so an application that does not
//! dispatch holds one read's worth and the server does the waiting. Whatever has been read is
//! accounted for at once, which lets [`Inbox::restore`] tell a new server exactly where to go on.
//! Where memory runs out, an event stays where it is: in the socket, in its frame or in the queue.

mod reading;

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::ops::Range;
use std::sync::Arc;

use saf_model::{
    Error, ErrorKind, FileAttributes, Filter, Kind, Notification, NotificationId, Offset, Position,
    Result, Severities, StreamId, StreamKind, StreamName, memory,
};
use saf_wire::guest::Descriptor;
use saf_wire::{
    Cursors, Frames, Missed, OpenKey, Request, Shelf, Signal, Token, socket, try_decode,
};

use crate::selection::Selection;
use reading::READ_LEN;

/// With more than this from earlier connections, a new one gets no events until they are taken.
const MAX_CARRIED_OVER: usize = 1 << 20;
/// The most ids in one event.
const MAX_DISCARDED_IDS: u64 = 65_536;
/// The most acknowledgements that can be awaited or undispatched.
const MAX_ACKS: usize = 1 << 20;
/// The most asynchronous opens that can be unanswered or undispatched.
const MAX_OPENINGS: usize = 1024;

/// An event that has been read and not yet dispatched.
#[derive(Debug)]
pub enum Pending {
    Notification { subscription: u32, body: Range<usize> },
    Discarded { subscription: u32, missed: Box<Missed> },
    Opened { invocation: u64, stream: Box<Result<(OpenKey, StreamId, StreamKind)>> },
    Written { key: OpenKey, invocation: u64, refusal: Option<Arc<Error>> },
    Severities { key: OpenKey, severities: Severities },
}

#[derive(Debug)]
struct Subscription {
    id: u32,
    filter: Filter,
    /// `None` until the server has confirmed it.
    since: Option<Position>,
    /// An alarm that came ahead of the journal, and must not be delivered again.
    early: Option<NotificationId>,
}

#[derive(Debug)]
struct Handle {
    /// `None` until the server has confirmed it.
    stream: Option<StreamId>,
    severities: Severities,
}

/// An asynchronous open that the server has not answered.
#[derive(Debug)]
struct Opening {
    invocation: u64,
    name: StreamName,
    create: Option<FileAttributes>,
}

#[derive(Debug)]
struct Write {
    offset: Offset,
    key: OpenKey,
    invocation: u64,
}

#[derive(Debug)]
struct EventSocket {
    ours: Arc<Descriptor>,
    /// Held so that the server's death does not make the selection object readable.
    _theirs: Descriptor,
    said_ready: bool,
}

#[derive(Debug)]
pub struct Inbox {
    selection: Arc<Selection>,
    bell_rings: bool,
    revoked: bool,
    socket: Option<EventSocket>,
    frames: Frames,
    /// Whether a whole frame waits for the memory to queue its event.
    starved: bool,
    queue: VecDeque<Pending>,
    cursors: Cursors,
    subscriptions: BTreeMap<Token, Subscription>,
    tokens: BTreeMap<u32, Token>,
    last_token: u32,
    handles: BTreeMap<OpenKey, Handle>,
    last_key: u64,
    openings: BTreeMap<OpenKey, Opening>,
    openings_owed: usize,
    unacknowledged: BTreeMap<StreamId, VecDeque<Write>>,
    acks_owed: usize,
}

impl Inbox {
    pub fn new(selection: Arc<Selection>) -> Self {
        Self {
            selection,
            bell_rings: false,
            revoked: false,
            socket: None,
            frames: Frames::default(),
            starved: false,
            queue: VecDeque::new(),
            cursors: Cursors::default(),
            subscriptions: BTreeMap::new(),
            tokens: BTreeMap::new(),
            last_token: 0,
            handles: BTreeMap::new(),
            last_key: 0,
            openings: BTreeMap::new(),
            openings_owed: 0,
            unacknowledged: BTreeMap::new(),
            acks_owed: 0,
        }
    }

    /// Starts to take events from a new connection.
    pub fn attach(&mut self, ours: Arc<Descriptor>, theirs: Descriptor) -> io::Result<()> {
        self.selection.watch(&ours)?;
        self.socket = Some(EventSocket { ours, _theirs: theirs, said_ready: false });
        self.settle();
        Ok(())
    }

    /// Takes all that a broken connection left. `served` must have been read before this call.
    pub fn detach(&mut self, served: Cursors) {
        if let Some(socket) = &self.socket {
            self.selection.unwatch(&socket.ours);
        }
        let drained = loop {
            match self.read() {
                Ok(true) => {}
                ended => break ended.is_ok(),
            }
        };
        (self.socket, self.starved) = (None, false);
        self.frames.drop_unsplit();
        // Otherwise the next server sends the rest again.
        if drained {
            Shelf::ALL.into_iter().for_each(|shelf| self.cursors.advance(shelf, served[shelf]));
        }
        self.settle();
    }

    /// The requests that give a new server all that the last one had.
    pub fn restore(&self, readers: u32) -> Result<Vec<Request>> {
        let filters = self.subscriptions.values().map(|it| it.filter.working_memory());
        memory::ask(filters.sum::<usize>() + 4 * self.handles.len() * size_of::<Request>())?;
        let subscriptions = self.subscriptions.iter().filter_map(|(&token, it)| {
            Some(Request::Resubscribe { token, since: it.since?, filter: it.filter.clone() })
        });
        let handles = self.handles.iter().filter_map(|(&key, handle)| {
            let (stream, severities) = (handle.stream?, handle.severities);
            let awaited = self.unacknowledged.get(&stream).and_then(|it| Some(it.front()?.offset));
            Some(Request::Reopen { key, stream, severities, awaited })
        });
        let restored = Request::Restored { cursors: self.cursors, readers };
        Ok(subscriptions.chain(handles).chain([restored]).collect())
    }

    /// The asynchronous opens that a new server must be asked again.
    pub fn unanswered_opens(&self) -> Vec<Request> {
        let again = |(&key, it): (&OpenKey, &Opening)| Request::Open {
            key,
            name: it.name.clone(),
            create: it.create.clone(),
            by_event: true,
        };
        self.openings.iter().map(again).collect()
    }

    /// Lists a subscription before it is asked for: its events may come before the reply.
    pub fn add_subscription(&mut self, id: u32, filter: Filter) -> Result<Token> {
        if self.tokens.contains_key(&id) {
            return Err(Error::new(ErrorKind::Exist, format!("subscription {id} exists")));
        }
        self.last_token = self.last_token.checked_add(1).ok_or_else(|| {
            Error::new(ErrorKind::NoResources, "a session makes at most 2^32 subscriptions")
        })?;
        let token = Token(self.last_token);
        self.tokens.insert(id, token);
        self.subscriptions.insert(token, Subscription { id, filter, since: None, early: None });
        Ok(token)
    }

    pub fn confirm_subscription(&mut self, token: Token, since: Position) {
        if let Some(subscription) = self.subscriptions.get_mut(&token) {
            subscription.since = Some(since);
        }
    }

    pub fn token(&self, id: u32) -> Option<Token> {
        self.tokens.get(&id).copied()
    }

    /// Ends a subscription, and drops its pending events.
    pub fn remove_subscription(&mut self, token: Token) {
        let Some(Subscription { id, .. }) = self.subscriptions.remove(&token) else { return };
        self.tokens.remove(&id);
        self.queue.retain(|pending| {
            !matches!(pending, Pending::Notification { subscription, .. }
                | Pending::Discarded { subscription, .. } if *subscription == id)
        });
        self.settle();
    }

    /// Lists a stream handle before it is asked for.
    pub fn add_handle(&mut self) -> OpenKey {
        self.last_key += 1;
        let key = OpenKey(self.last_key);
        self.handles.insert(key, Handle { stream: None, severities: Severities::ALL });
        key
    }

    pub fn add_opening(
        &mut self,
        invocation: u64,
        name: StreamName,
        create: Option<FileAttributes>,
    ) -> Result<OpenKey> {
        if self.openings_owed >= MAX_OPENINGS {
            return Err(undispatched(MAX_OPENINGS, "opens"));
        }
        let key = self.add_handle();
        self.openings_owed += 1;
        self.openings.insert(key, Opening { invocation, name, create });
        Ok(key)
    }

    pub fn confirm_handle(&mut self, key: OpenKey, stream: StreamId) {
        let Some(handle) = self.handles.get_mut(&key) else { return };
        handle.stream = Some(stream);
        if handle.severities != Severities::ALL {
            self.queue.push_back(Pending::Severities { key, severities: handle.severities });
            self.settle();
        }
    }

    /// Ends a stream handle, and drops its pending events.
    pub fn remove_handle(&mut self, ended: OpenKey) {
        self.handles.remove(&ended);
        self.openings_owed -= usize::from(self.openings.remove(&ended).is_some());
        self.unacknowledged.retain(|_, writes| {
            writes.retain(|write| write.key != ended);
            !writes.is_empty()
        });
        self.queue.retain(|pending| {
            !matches!(pending, Pending::Written { key, .. } | Pending::Severities { key, .. }
                if *key == ended)
        });
        let queued = self.queue.iter().filter(|it| matches!(it, Pending::Written { .. })).count();
        self.acks_owed = queued + self.unacknowledged.values().map(VecDeque::len).sum::<usize>();
        self.settle();
    }

    /// Lists a write before it is in the outbox: its acknowledgement may come at once.
    #[inline]
    pub fn expect_ack(
        &mut self,
        (key, stream): (OpenKey, StreamId),
        offset: Offset,
        invocation: u64,
    ) -> Result<()> {
        if self.acks_owed >= MAX_ACKS {
            return Err(undispatched(MAX_ACKS, "writes"));
        }
        let writes = self.unacknowledged.entry(stream).or_default();
        writes.try_reserve(1)?;
        writes.push_back(Write { offset, key, invocation });
        self.acks_owed += 1;
        Ok(())
    }

    /// Whether an event is pending, after reading the socket if none was.
    #[inline]
    pub fn refill(&mut self) -> Result<bool> {
        while self.queue.is_empty() {
            self.frames.compact(4 * READ_LEN);
            self.queue.shrink_to(16 << 10);
            if !self.read()? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Takes the next event. Its body, if it has one, stays until the next [`Inbox::refill`].
    #[inline]
    pub fn pop(&mut self) -> Option<Pending> {
        let pending = self.queue.pop_front();
        match pending {
            Some(Pending::Written { .. }) => self.acks_owed -= 1,
            Some(Pending::Opened { .. }) => self.openings_owed -= 1,
            _ => {}
        }
        pending
    }

    /// Passes the notification that was taken last through `convert`, or puts it back for want of
    /// memory.
    #[inline]
    pub fn convert<N>(
        &mut self,
        subscription: u32,
        body: Range<usize>,
        convert: impl FnOnce(Notification<'_>) -> Result<N>,
    ) -> Result<N> {
        try_decode(&self.frames[body.clone()]).and_then(convert).inspect_err(|error| {
            if error.kind() == ErrorKind::NoMemory {
                self.queue.push_front(Pending::Notification { subscription, body });
            }
        })
    }

    /// One event's worth of what a subscription missed. The rest goes back into the queue.
    pub fn unfold(
        &mut self,
        subscription: u32,
        mut missed: Box<Missed>,
    ) -> Result<(Kind, u32, Vec<NotificationId>)> {
        let mut ids = Vec::new();
        let listed = missed.ids.iter().map(|run| run.count).sum::<u64>();
        if let Err(error) = ids.try_reserve_exact(listed.min(MAX_DISCARDED_IDS) as usize) {
            self.queue.push_front(Pending::Discarded { subscription, missed });
            return Err(error.into());
        }
        missed.ids.retain_mut(|run| {
            let taken = run.count.min(MAX_DISCARDED_IDS - ids.len() as u64);
            ids.extend((run.first.0..run.first.0 + taken).map(NotificationId));
            run.first.0 += taken;
            run.count -= taken;
            run.count > 0
        });
        let mut count = ids.len() as u32;
        if ids.is_empty() {
            count = missed.unlisted.try_into().unwrap_or(u32::MAX);
            missed.unlisted -= u64::from(count);
        }
        let kind = missed.kind;
        if !missed.ids.is_empty() || missed.unlisted > 0 {
            self.queue.push_front(Pending::Discarded { subscription, missed });
        }
        Ok((kind, count, ids))
    }

    /// Makes the selection object agree with the queue. Call it after changing that.
    #[inline]
    pub fn settle(&mut self) {
        let pending = self.has_queued() || self.starved || self.revoked;
        if pending != self.bell_rings {
            self.bell_rings = pending;
            self.selection.set_bell(pending);
        }
        if let Some(socket) = &mut self.socket
            && !socket.said_ready
            && (!pending || self.frames.len() < MAX_CARRIED_OVER)
        {
            socket.said_ready =
                socket::send(&socket.ours, &[Signal::Ready as u8]).is_ok_and(|n| n == 1);
        }
    }

    /// Ends all that is outstanding with `error`, and leaves the selection object readable so that
    /// the application comes to hear it (LOG section 3.2.1).
    pub fn revoke(&mut self, error: &Error) {
        self.queue.retain(|pending| !matches!(pending, Pending::Severities { .. }));
        for key in self.openings.keys().copied().collect::<Vec<_>>() {
            self.queue_opened(key, Err(error.clone()));
        }
        let writes = std::mem::take(&mut self.unacknowledged).into_values().flatten();
        let refusal = Arc::new(error.clone());
        // Without the memory for these, the next dispatch itself gives the error.
        if self.queue.try_reserve(self.acks_owed).is_ok() {
            self.queue.extend(writes.map(|Write { key, invocation, .. }| Pending::Written {
                key,
                invocation,
                refusal: Some(Arc::clone(&refusal)),
            }));
        }
        self.revoked = true;
        self.settle();
    }

    pub fn has_queued(&self) -> bool {
        !self.queue.is_empty()
    }

    /// Drops everything, and leaves the selection object readable so that no waiter is stranded.
    pub fn close(&mut self) {
        *self = Self::new(Arc::clone(&self.selection));
        self.selection.set_bell(true);
    }
}

fn undispatched(limit: usize, what: &str) -> Error {
    Error::new(ErrorKind::TryAgain, format!("{limit} {what} await their callbacks: dispatch some"))
}

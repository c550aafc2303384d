//! What clients ask.
//!
//! A session's requests are taken up one at a time, each after the sends that it must see have
//! reached the journal. One that then has to wait for a file is answered later, and does not hold
//! up the next.

use std::io;
use std::sync::Arc;

use saf_model::{
    ClassId, Error, ErrorKind, FileAttributes, Filter, Offset, OutboxId, Position, Result,
    Severities, StreamId, StreamName,
};
use saf_wire::{
    Bookmark, Call, Cursors, Event, OpenKey, Query, Reply, Request, Token, decode, encode,
};

use super::{GRACE, Hub};
use crate::accounts::Resource;
use crate::cluster::{Asker, Op};
use crate::delivery::Subscription;
use crate::outboxes::{Barrier, Outbox};
use crate::reader::read_page;
use crate::relay::Pace;
use crate::sequel::Reading;
use crate::session::{Caller, Pledge, Session, SessionId, Stage};
use crate::streams::{Opener, Waiter};

/// The most requests of one session in one turn.
const REQUESTS: usize = 32;
/// A subscription counts once more in its user's quota for each so many bytes of its filter, and
/// for each so many values: a value of one byte takes more memory than that, and time to match.
const FILTER_BYTES: usize = 1024;
const FILTER_VALUES: usize = 64;

/// A reply, or `None` if it comes later.
pub(super) type Handled = Result<Option<Reply>>;

pub(super) const DONE: Handled = Ok(Some(Reply::Done));
pub(super) const LATER: Handled = Ok(None);

/// Whose sends a request comes after.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum After {
    Nobody,
    Itself,
    Everybody,
}

/// What becomes of a request that waits for sends while the journal cannot take them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum WhenBlocked {
    Wait,
    Refuse,
    GoAhead,
}

fn ordering(request: &Request) -> (After, WhenBlocked) {
    use Request::*;
    match request {
        Resubscribe { .. }
        | Reopen { .. }
        | Restored { .. }
        | Unsubscribe { .. }
        | Read(_)
        | CloseReader
        | StreamLimit
        | MessageFormat(_)
        | StaticRules
        | Nodes => (After::Nobody, WhenBlocked::GoAhead),
        Goodbye | AwaitWrite { .. } => (After::Itself, WhenBlocked::Wait),
        Flush => (After::Itself, WhenBlocked::Refuse),
        Close { .. } => (After::Everybody, WhenBlocked::Wait),
        Subscribe { .. } | OpenReader | Open { .. } | ChangeStream { .. } | RotateStream { .. } => {
            (After::Everybody, WhenBlocked::Refuse)
        }
        Status
        | ActiveAlarms { .. }
        | Clients
        | Streams
        | ReadOn { .. }
        | Suppressions
        | Suppress(_)
        | Unsuppress { .. }
        | Reload
        | Evict { .. }
        | Admit { .. } => (After::Everybody, WhenBlocked::GoAhead),
    }
}

impl Hub {
    pub(super) fn serve(&mut self) {
        for id in std::mem::take(&mut self.asking) {
            match self.serve_session(id) {
                Ok(true) => drop(self.asking.insert(id)),
                Ok(false) => {}
                Err(error) => self.end_session(id, error),
            }
        }
    }

    /// Returns whether the session needs another turn although its socket says nothing.
    fn serve_session(&mut self, id: SessionId) -> io::Result<bool> {
        for _ in 0..REQUESTS {
            let Some(session) = self.sessions.get_mut(&id).filter(|it| it.may_proceed()) else {
                return Ok(false);
            };
            let (own, held) = (session.outbox, session.held.take());
            let (call, mut barrier) = match held {
                Some(held) => held,
                None => {
                    let Some(frame) = session.peer.next_frame(Call::MAX_LEN)? else {
                        return Ok(false);
                    };
                    let call: Call = decode(frame).map_err(io::Error::other)?;
                    check_stage(session.stage, &call.request)?;
                    let barrier = match ordering(&call.request).0 {
                        After::Nobody => Barrier::default(),
                        After::Itself => self.outboxes.barrier(Some(own), self.now.steady),
                        After::Everybody => self.barrier(),
                    };
                    (call, barrier)
                }
            };
            let caller = Caller { session: id, id: call.id };
            let passed = self.has_passed(&mut barrier, Some(own));
            // A node that is cut off cannot know what it has missed, whatever its outboxes hold.
            let cut_off = self.cluster().is_some_and(|it| it.blockage(self.now.steady).is_some());
            let (blockage, when_blocked) = (self.blockage(), ordering(&call.request).1);
            let passed = passed && !(cut_off && when_blocked == WhenBlocked::Refuse);
            let is_early = self.is_too_early_for(&call.request);
            let handled = match (passed, blockage, when_blocked) {
                (true, ..) | (_, Some(_), WhenBlocked::GoAhead) if !is_early => {
                    self.handle(caller, call.request)
                }
                (_, Some(cause), WhenBlocked::Refuse) if !is_early => {
                    let reason = format!("the server cannot write its journal: {cause}");
                    self.refuse(caller, &call.request, Error::new(ErrorKind::TryAgain, reason))
                }
                _ => {
                    self.sessions
                        .entry(id)
                        .and_modify(|session| session.held = Some((call, barrier)));
                    return Ok(true);
                }
            };
            if let Some(reply) = handled.transpose() {
                self.reply(caller, reply);
            }
        }
        self.unfinished = true;
        Ok(true)
    }

    /// Whether a request had better wait for a part of the start, which will soon be over.
    fn is_too_early_for(&self, request: &Request) -> bool {
        let now = self.now.steady;
        if matches!(request, Request::ActiveAlarms { .. }) {
            return self.active.is_catching_up(self.store.view(), now);
        }
        let is_joining = self.node.as_ref().is_some_and(|node| !node.has_tried());
        is_joining && now < self.started + GRACE && ordering(request).1 == WhenBlocked::Refuse
    }

    /// A barrier behind every send so far.
    pub(super) fn barrier(&mut self) -> Barrier {
        let mut barrier = self.outboxes.barrier(None, self.now.steady);
        barrier.notices = self.notices.made;
        barrier
    }

    pub(super) fn has_passed(&self, barrier: &mut Barrier, own: Option<OutboxId>) -> bool {
        self.outboxes.has_passed(barrier, own) && self.notices.journaled >= barrier.notices
    }

    pub(super) fn reply(&mut self, caller: Caller, reply: Result<Reply>) {
        if let (Some(session), Some(id)) = (self.sessions.get_mut(&caller.session), caller.id) {
            let sent = session.reply(id, reply);
            self.end_on_error(caller.session, sent);
        }
    }

    /// Lets a session go on to its next request.
    pub(super) fn resume(&mut self, caller: Caller) -> Caller {
        self.sessions.entry(caller.session).and_modify(|session| session.occupied = false);
        self.asking.insert(caller.session);
        self.unfinished = true;
        caller
    }

    /// Ends one part of the work behind a reply. The first error is the reply, or else the last part.
    pub(super) fn redeem(&mut self, pledge: Pledge, result: Result<()>) {
        let caller = *pledge;
        if result.is_err() || Arc::into_inner(pledge).is_some() {
            self.reply(caller, result.map(|()| Reply::Done));
        }
    }

    fn refuse(&mut self, caller: Caller, request: &Request, refusal: Error) -> Handled {
        let &Request::Open { key, by_event, .. } = request else { return Err(refusal) };
        self.answer_opener(Opener { caller, key, by_event }, Err(refusal));
        LATER
    }

    fn handle(&mut self, caller: Caller, request: Request) -> Handled {
        let (id, head) = (caller.session, self.store.view().head());
        let Some(session) = self.sessions.get_mut(&id) else { return LATER };
        let (uid, outbox) = (session.peer.uid, session.outbox);
        match request {
            Request::Resubscribe { token, filter, since } => {
                let restored = self.subscribe(id, token, filter, since);
                self.unless_unrestorable(id, restored)
            }
            Request::Reopen { key, stream, severities, awaited } => {
                let restored = self.reopen(id, (key, stream), severities, awaited);
                self.unless_unrestorable(id, restored)
            }
            Request::Restored { cursors, readers } => self.restored(id, cursors, readers as usize),
            Request::Goodbye => {
                session.stage = Stage::Leaving;
                self.release_session(id);
                let pledge = Pledge::new(caller);
                if let Some(removed) = self.outboxes.remove(outbox) {
                    self.release_outbox(outbox, &removed, Some(&pledge));
                }
                self.redeem(pledge, Ok(()));
                LATER
            }
            Request::Flush => {
                let consumer = self.outboxes.get(outbox).map(|outbox| &outbox.consumer);
                consumer.inspect(|it| it.replace_ids(|count| self.store.ids.take(count)));
                DONE
            }
            Request::Subscribe { token, filter } => {
                self.subscribe(id, token, filter, head).map(|()| Some(Reply::Position(head)))
            }
            Request::Unsubscribe { token } => {
                self.unsubscribe(id, token);
                DONE
            }
            Request::OpenReader => {
                self.accounts.charge(uid, Resource::Readers, 1)?;
                session.readers += 1;
                Ok(Some(Reply::Position(head)))
            }
            Request::Read(query) => self.read(caller, query),
            Request::ReadOn { filter, from, limit } => self.read_on(caller, filter, from, limit),
            Request::CloseReader => {
                self.accounts.refund(uid, Resource::Readers, session.readers.min(1));
                session.readers = session.readers.saturating_sub(1);
                DONE
            }
            Request::Open { key, name, create, by_event } => {
                let opener = Opener { caller, key, by_event };
                if self.node.is_some() {
                    return self.propose(caller, Op::Open { name, create }, Asker::Opener(opener));
                }
                if let Err(refusal) = self.open_stream(opener, name, create) {
                    self.tell_opener(opener, Err(refusal));
                }
                LATER
            }
            Request::AwaitWrite { stream, offset } => {
                self.streams.check_patience(stream)?;
                self.streams.add_waiter(stream, Waiter::Write(outbox, offset, caller));
                LATER
            }
            Request::Close { key } => {
                let pledge = Pledge::new(caller);
                self.close_handle(id, key, Some(&pledge));
                self.redeem(pledge, Ok(()));
                LATER
            }
            Request::StreamLimit => Ok(Some(Reply::Limit(self.streams.limit() as u64))),
            Request::MessageFormat(class) => {
                let messages = &self.config.messages;
                let format = messages.get(&class).or_else(|| messages.get(&ClassId::default()));
                Ok(Some(Reply::MessageFormat(format.cloned())))
            }
            Request::StaticRules => Ok(Some(Reply::StaticRules(self.rules.for_producers()))),
            Request::Status => Ok(Some(Reply::Status(self.status().into()))),
            Request::Streams => Ok(Some(Reply::Streams(self.streams.reports(self.now.steady)))),
            Request::Nodes => self.nodes(),
            Request::ActiveAlarms { within } => self.active_alarms(within),
            Request::Clients
            | Request::Suppressions
            | Request::ChangeStream { .. }
            | Request::RotateStream { .. }
            | Request::Suppress(_)
            | Request::Unsuppress { .. }
            | Request::Reload
            | Request::Evict { .. }
            | Request::Admit { .. } => self.administer(caller, uid, request),
        }
    }

    /// A session that cannot have all that it had must not go on as if it did. Its client tries
    /// again, and gives TRY_AGAIN meanwhile.
    fn unless_unrestorable(&mut self, id: SessionId, restored: Result<()>) -> Handled {
        if let Err(refusal) = restored {
            self.end_session(id, format_args!("it cannot be restored: {refusal}"));
        }
        DONE
    }

    fn restored(&mut self, id: SessionId, cursors: Cursors, readers: usize) -> Handled {
        let Some(session) = self.sessions.get_mut(&id) else { return LATER };
        self.accounts.charge(session.peer.uid, Resource::Readers, readers)?;
        (session.stage, session.readers) = (Stage::Open, readers);
        session.subscriber.resume(cursors, self.store.view());
        self.listening.insert(id);
        // It closed these while it was away, but their last records may still be in its outbox.
        if let Some(outbox) = self.outboxes.get_mut(session.outbox) {
            let closed = outbox
                .streams()
                .iter()
                .filter(|it| !session.handles.values().any(|open| open == *it));
            let closed = closed.copied().collect();
            outbox.close_when_drained(closed);
        }
        let outbox = session.outbox;
        self.end_closed(outbox);
        DONE
    }

    /// Gives up the streams that the owner of an outbox closed while it was away, if it is time.
    pub(super) fn end_closed(&mut self, id: OutboxId) {
        for stream in self.outboxes.get_mut(id).map(Outbox::take_closed).unwrap_or_default() {
            self.streams.remove_user(stream, id, None, self.now.steady);
        }
    }

    fn subscribe(
        &mut self,
        id: SessionId,
        token: Token,
        filter: Filter,
        since: Position,
    ) -> Result<()> {
        let Some(session) = self.sessions.get_mut(&id) else { return Ok(()) };
        filter.validate()?;
        session.subscriber.check_room(token)?;
        let mut encoded = Vec::new();
        encode(&filter, &mut encoded)?;
        let weight = 1 + encoded.len() / FILTER_BYTES + filter.weight() / FILTER_VALUES;
        self.accounts.charge(session.peer.uid, Resource::Subscriptions, weight)?;
        let subscription = Arc::new(Subscription { session: id, token, filter, since, weight });
        self.subscriptions.insert(&subscription);
        session.subscriber.insert(subscription);
        Ok(())
    }

    fn unsubscribe(&mut self, id: SessionId, token: Token) {
        let Some(session) = self.sessions.get_mut(&id) else { return };
        if let Some(subscription) = session.subscriber.remove(token) {
            self.subscriptions.remove(std::slice::from_ref(&subscription));
            self.accounts.refund(session.peer.uid, Resource::Subscriptions, subscription.weight);
        }
    }

    fn read(&mut self, caller: Caller, query: Query) -> Handled {
        query.filter.validate()?;
        self.sessions.entry(caller.session).and_modify(|session| session.occupied = true);
        let view = self.store.view().clone();
        self.jobs.submit(
            Pace::Quick,
            move || read_page(&view, query),
            move |hub, page, _| {
                hub.resume(caller);
                hub.reply(caller, page.map(Reply::Page));
            },
        );
        LATER
    }

    fn read_on(&mut self, caller: Caller, filter: Filter, from: Bookmark, limit: u32) -> Handled {
        filter.validate()?;
        self.sessions.entry(caller.session).and_modify(|session| session.occupied = true);
        let view = self.store.view().clone();
        self.jobs.submit(
            Pace::Quick,
            move || Reading::new(&view, filter, from, limit),
            move |hub, reading, _| {
                let sequel = reading.map(|reading| reading.finish(hub.store.view()));
                hub.resume(caller);
                hub.reply(caller, sequel.map(|sequel| Reply::Sequel(sequel.into())));
            },
        );
        LATER
    }

    /// Ends an open that the cluster has decided.
    pub(super) fn finish_open(&mut self, opener: Opener, name: Result<StreamName>) {
        if let Err(refusal) = name.and_then(|name| self.open_stream(opener, name, None)) {
            self.tell_opener(opener, Err(refusal));
        }
    }

    fn open_stream(
        &mut self,
        opener: Opener,
        name: StreamName,
        create: Option<FileAttributes>,
    ) -> Result<()> {
        let id = opener.caller.session;
        let Some(session) = self.sessions.get(&id) else { return Ok(()) };
        let uid = check_key(session, opener.key)?;
        let room = self.check_descriptors();
        self.accounts.charge(uid, Resource::Streams, 1)?;
        let stream = self.streams.find_or_create(name, create, room, self.store.view().head());
        let stream = stream.and_then(|stream| self.streams.check_patience(stream).map(|()| stream));
        let stream = stream.inspect_err(|_| self.accounts.refund(uid, Resource::Streams, 1))?;
        self.add_handle(id, opener.key, stream);
        self.streams.add_opener(stream, opener, self.now.steady);
        Ok(())
    }

    fn reopen(
        &mut self,
        id: SessionId,
        (key, stream): (OpenKey, StreamId),
        told: Severities,
        awaited: Option<Offset>,
    ) -> Result<()> {
        let Some(session) = self.sessions.get_mut(&id) else { return Ok(()) };
        self.accounts.charge(check_key(session, key)?, Resource::Streams, 1)?;
        if let Some(severities) = self.streams.severities(stream).filter(|it| *it != told) {
            session.events.tell_severities(key, severities);
        }
        // What is still in the outbox, or on its way from there, is acknowledged in its turn.
        let released = self.outboxes.get(session.outbox).map(|it| it.consumer.released());
        if let Some(released) =
            released.filter(|&released| awaited.is_some_and(|it| it <= released))
        {
            self.streams.acknowledge_late(stream, session.outbox, released);
        }
        self.add_handle(id, key, stream);
        Ok(())
    }

    fn add_handle(&mut self, id: SessionId, key: OpenKey, stream: StreamId) {
        let Some(session) = self.sessions.get_mut(&id) else { return };
        session.handles.insert(key, stream);
        let outbox = self
            .outboxes
            .get_mut(session.outbox)
            .filter(|_| self.streams.severities(stream).is_some());
        if outbox.is_some_and(|outbox| outbox.hold(stream, true)) {
            self.streams.add_user(stream);
        }
    }

    fn close_handle(&mut self, id: SessionId, key: OpenKey, pledge: Option<&Pledge>) {
        let Some(session) = self.sessions.get_mut(&id) else { return };
        let Some(stream) = session.handles.remove(&key) else { return };
        self.accounts.refund(session.peer.uid, Resource::Streams, 1);
        session.events.forget_handle(key);
        let last = !session.handles.values().any(|&other| other == stream);
        if last && self.outboxes.get_mut(session.outbox).is_some_and(|it| it.hold(stream, false)) {
            self.streams.remove_user(stream, session.outbox, pledge, self.now.steady);
        } else if let Some(pledge) = pledge {
            self.streams.add_closer(stream, pledge, self.now.steady);
        }
    }

    /// Ends an open that had got its handle.
    pub(super) fn answer_opener(
        &mut self,
        opener: Opener,
        outcome: Result<(StreamId, Severities)>,
    ) {
        if outcome.is_err() {
            self.close_handle(opener.caller.session, opener.key, None);
        }
        self.tell_opener(opener, outcome);
    }

    fn tell_opener(
        &mut self,
        Opener { caller, key, by_event }: Opener,
        outcome: Result<(StreamId, Severities)>,
    ) {
        let Some(session) = self.sessions.get_mut(&caller.session) else { return };
        self.listening.insert(caller.session);
        if let Ok((_, severities)) = outcome
            && severities != Severities::ALL
        {
            session.events.tell_severities(key, severities);
        }
        let stream = outcome.map(|(stream, _)| stream);
        if by_event {
            session.events.push(&Event::Opened { key, stream });
        } else {
            self.reply(caller, stream.map(Reply::Stream));
        }
    }
}

/// Returns the session's user, if it has no handle with this key.
fn check_key(session: &Session, key: OpenKey) -> Result<u32> {
    let in_use = || Error::new(ErrorKind::Exist, "the stream handle exists");
    (!session.handles.contains_key(&key)).then_some(session.peer.uid).ok_or_else(in_use)
}

fn check_stage(stage: Stage, request: &Request) -> io::Result<()> {
    let restores = matches!(
        request,
        Request::Resubscribe { .. } | Request::Reopen { .. } | Request::Restored { .. }
    );
    match (stage, restores) {
        (Stage::Restoring, true) | (Stage::Open, false) => Ok(()),
        _ => Err(io::Error::other("it made a request out of turn")),
    }
}

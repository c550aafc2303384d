//! A connection's life: accepted, welcomed, ended.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

use mio::event::Event;
use rustix::net::{self, AddressFamily, SocketFlags, SocketType, sockopt};
use rustix::process::{Resource as Limit, getrlimit};
use saf_model::{Error, ErrorKind, OutboxId, Result};
use saf_wire::outbox::CAPACITIES;
use saf_wire::{Hello, PROTOCOL_VERSION, Welcome, decode, decode_prefix, put_frame, socket};
use tracing::{info, warn};

use super::{Hub, Side};
use crate::accounts::Resource;
use crate::channel::Channel;
use crate::delivery::Subscriber;
use crate::outboxes::{Outbox, Owner};
use crate::session::{Events, Peer, Pledge, Session, SessionId, Stage};

/// How long a connection has to say hello.
const HELLO_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_HELLO_LEN: usize = 1024;
/// The most connections accepted in one turn.
const ACCEPTS: usize = 64;
/// How long to leave the listener alone when accepting fails.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// Descriptors that clients cannot use up, so that the journal and the log files have theirs.
const RESERVED_DESCRIPTORS: u64 = 64;
const DESCRIPTORS_PER_STREAM: u64 = 6;
/// What the kernel is asked to buffer for each event socket. It may allow less.
const EVENT_BUFFER: usize = 256 << 10;

impl Hub {
    pub(super) fn on_socket(&mut self, (id, side): (SessionId, Side), event: &Event) {
        let hung_up = event.is_read_closed() || event.is_error();
        if let Some((peer, _)) = self.newcomers.get_mut(&id) {
            peer.readable = true;
            return self.greet(id, hung_up);
        }
        let Some(session) = self.sessions.get_mut(&id) else { return };
        if hung_up {
            return self.end_session(id, "it left without finalizing");
        }
        let heard = match side {
            Side::Requests => {
                session.peer.readable |= event.is_readable();
                self.asking.insert(id);
                let channel = &mut session.peer.channel;
                if event.is_writable() {
                    channel.unblock().and_then(|()| channel.flush(0))
                } else {
                    Ok(())
                }
            }
            Side::Events => {
                self.outboxes.wake(session.outbox);
                self.listening.insert(id);
                let heard = if event.is_readable() {
                    session.events.hear(&mut self.scratch)
                } else {
                    Ok(())
                };
                if event.is_writable() { heard.and(session.events.unblock()) } else { heard }
            }
        };
        self.end_on_error(id, heard);
    }

    /// Takes new connections, and drops those that have not spoken in time.
    pub(super) fn accept(&mut self) {
        let now = self.now.steady;
        while let Some(entry) = self.newcomers.first_entry().filter(|it| now >= it.get().1) {
            self.accounts.refund(entry.remove().0.uid, Resource::Connections, 1);
        }
        for _ in 0..ACCEPTS {
            let due = self.accept_at.is_some_and(|at| now >= at);
            let Some(listener) = self.listener.as_ref().filter(|_| due) else { return };
            match listener.accept() {
                Ok(Some(socket)) => self.admit(socket),
                Ok(None) => self.accept_at = None,
                Err(_) => self.accept_at = Some(now + ACCEPT_PAUSE),
            }
        }
    }

    fn admit(&mut self, socket: OwnedFd) {
        let Ok((pid, uid)) = socket::credentials(&socket) else { return };
        let admitted = self
            .check_descriptors()
            .and_then(|()| self.accounts.charge(uid, Resource::Connections, 1));
        if let Err(refusal) = admitted {
            return refuse(socket, refusal);
        }
        self.last_session.0 += 1;
        let id = self.last_session;
        match Channel::new(socket, &self.registry, Side::Requests.token(id)) {
            Ok(channel) => {
                self.newcomers
                    .insert(id, (Peer::new(channel, pid, uid), self.now.steady + HELLO_TIMEOUT));
                self.greet(id, false);
            }
            Err(_) => self.accounts.refund(uid, Resource::Connections, 1),
        }
    }

    /// Whether another connection or stream leaves the server the descriptors that it needs.
    pub(super) fn check_descriptors(&self) -> Result<()> {
        let connections = (self.sessions.len() + self.newcomers.len() + 1) as u64;
        let streams = self.streams.count() as u64 + 1;
        let needed = 2 * connections + DESCRIPTORS_PER_STREAM * streams + RESERVED_DESCRIPTORS;
        match getrlimit(Limit::Nofile).current {
            Some(limit) if needed > limit => Err(Error::new(
                ErrorKind::NoResources,
                format!("the server has reached its limit of {limit} open files"),
            )),
            _ => Ok(()),
        }
    }

    /// Makes a newcomer a session once its hello is whole.
    fn greet(&mut self, id: SessionId, hung_up: bool) {
        let Some((peer, _)) = self.newcomers.get_mut(&id) else { return };
        let hello = match peer.next_frame(MAX_HELLO_LEN) {
            Ok(None) if !hung_up => return,
            Ok(Some(frame)) => read_hello(frame),
            _ => Err(not_a_hello()),
        };
        let Some((peer, _)) = self.newcomers.remove(&id) else { return };
        match hello.and_then(|hello| self.welcome(id, &peer, &hello)) {
            Ok((outbox, events)) => {
                let session = Session {
                    peer,
                    outbox,
                    stage: Stage::Restoring,
                    held: None,
                    occupied: false,
                    readers: 0,
                    handles: Default::default(),
                    subscriber: Subscriber::restoring(),
                    events,
                };
                self.sessions.insert(id, session);
                self.asking.insert(id);
                self.outboxes.wake(outbox);
            }
            Err(refusal) => {
                self.accounts.refund(peer.uid, Resource::Connections, 1);
                refuse(&peer.channel, refusal);
            }
        }
    }

    fn welcome(&mut self, id: SessionId, peer: &Peer, hello: &Hello) -> Result<(OutboxId, Events)> {
        self.check_membership()?;
        let wanted = hello.resume.as_ref().map(|resume| resume.outbox);
        if wanted.and_then(|it| self.outboxes.get(it)).is_some_and(|outbox| outbox.revoked) {
            return Err(super::node::evicted());
        }
        let make_events = || {
            let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
            let (theirs, ours) =
                net::socketpair(AddressFamily::UNIX, SocketType::STREAM, flags, None)?;
            sockopt::set_socket_send_buffer_size(&ours, EVENT_BUFFER)?;
            Ok((theirs, Channel::new(ours, &self.registry, Side::Events.token(id))?))
        };
        let (theirs, ours) = make_events().map_err(no_resources("make a socket"))?;

        if let Some(Outbox { owner: Owner::Connected(old), .. }) =
            wanted.and_then(|it| self.outboxes.get(it))
        {
            self.end_session(*old, "it has connected again");
        }
        let (outbox, file) = match wanted.filter(|&outbox| self.outboxes.attach(outbox, id)) {
            Some(outbox) => (outbox, None),
            None => {
                self.new_outbox(id, peer.uid, hello).map(|(outbox, file)| (outbox, Some(file)))?
            }
        };
        if let Some(Outbox { consumer, .. }) = self.outboxes.get(outbox) {
            consumer.set_rules_version(self.rules.version());
            consumer.replace_ids(|count| self.store.ids.take(count));
        }

        let mut frame = Vec::new();
        put_frame(&Ok::<_, Error>(Welcome { outbox }), &mut frame)?;
        let fds: Vec<_> = [theirs.as_fd(), ours.as_fd()]
            .into_iter()
            .chain(file.as_ref().map(AsFd::as_fd))
            .collect();
        match socket::send_with(&peer.channel, &frame, &fds) {
            Ok(sent) if sent == frame.len() => Ok((outbox, Events::new(ours, hello.filter_events))),
            unsent => {
                self.outboxes.detach(outbox, self.now.steady);
                Err(no_resources("pass descriptors")(
                    unsent.err().unwrap_or(io::ErrorKind::WriteZero.into()),
                ))
            }
        }
    }

    fn new_outbox(
        &mut self,
        id: SessionId,
        uid: u32,
        hello: &Hello,
    ) -> Result<(OutboxId, std::fs::File)> {
        // What was in a lost outbox must fit, even if outboxes have become smaller since.
        let lost =
            hello.resume.as_ref().map_or(0, |resume| resume.capacity.min(*CAPACITIES.end() as u64));
        let capacity = self.config.outbox_size.max(lost as usize).next_power_of_two();
        let weight = capacity / self.config.outbox_size;
        self.accounts.charge(uid, Resource::Outboxes, weight)?;
        let created = self.outboxes.create((id, uid), (capacity, weight), hello.resume.as_ref());
        created.map_err(no_resources("make an outbox")).inspect_err(|_| {
            self.accounts.refund(uid, Resource::Outboxes, weight);
        })
    }

    pub(super) fn end_on_error(&mut self, id: SessionId, result: io::Result<()>) {
        if let Err(error) = result {
            self.end_session(id, error);
        }
    }

    /// Drops a connection. Its outbox, and so its streams, stay for as long as its process does.
    pub(super) fn end_session(&mut self, id: SessionId, reason: impl Display) {
        self.release_session(id);
        let Some(session) = self.sessions.remove(&id) else { return };
        let Peer { pid, uid, .. } = session.peer;
        if session.stage != Stage::Leaving {
            info!("client {pid} of user {uid} is gone: {reason}");
        }
        self.accounts.refund(uid, Resource::Connections, 1);
        self.outboxes.detach(session.outbox, self.now.steady);
        self.unfinished = true;
    }

    /// Gives back all that a session holds but its connection and its outbox.
    pub(super) fn release_session(&mut self, id: SessionId) {
        let Some(session) = self.sessions.get_mut(&id) else { return };
        let (uid, handles) = (session.peer.uid, std::mem::take(&mut session.handles));
        self.accounts.refund(uid, Resource::Readers, std::mem::take(&mut session.readers));
        self.accounts.refund(uid, Resource::Streams, handles.len());
        for stream in handles.into_values().collect::<BTreeSet<_>>() {
            self.streams.cancel_waiters(stream, session.outbox);
        }
        let ended = session.subscriber.remove_all();
        self.subscriptions.remove(&ended);
        self.accounts.refund(uid, Resource::Subscriptions, ended.iter().map(|it| it.weight).sum());
    }

    /// Removes the drained outboxes of clients that are gone.
    pub(super) fn reap(&mut self) {
        for (id, outbox) in self.outboxes.reap(self.now.steady, self.takes_load()) {
            self.release_outbox(id, &outbox, None);
        }
        if self.orphans_end_at.take_if(|at| self.now.steady >= *at).is_some() {
            self.streams.end_unused(None);
            self.cluster_mut().into_iter().for_each(|cluster| cluster.orphans.clear());
        }
    }

    /// Gives back all that a removed outbox held.
    pub(super) fn release_outbox(
        &mut self,
        id: OutboxId,
        outbox: &Outbox,
        pledge: Option<&Pledge>,
    ) {
        outbox.consumer.collect_suppressed(|counter, count| self.rules.count(counter, count));
        self.accounts.refund(outbox.uid, Resource::Outboxes, outbox.weight);
        for &stream in outbox.streams() {
            self.streams.remove_user(stream, id, pledge, self.now.steady);
        }
    }
}

fn read_hello(frame: &[u8]) -> Result<Hello> {
    match decode_prefix(frame) {
        Ok(1..=PROTOCOL_VERSION) => decode(frame).ok().filter(is_plausible).ok_or_else(not_a_hello),
        Ok::<u32, _>(version) => Err(Error::new(
            ErrorKind::Version,
            format!(
                "the client speaks protocol {version}, and this safd 1 to {PROTOCOL_VERSION}: upgrade safd"
            ),
        )),
        Err(_) => Err(not_a_hello()),
    }
}

/// Offsets never wrap, so an outbox must not start near the end of their range.
fn is_plausible(hello: &Hello) -> bool {
    hello.resume.as_ref().is_none_or(|resume| resume.tail.0 < 1 << 63)
}

fn not_a_hello() -> Error {
    Error::new(ErrorKind::Library, "this is safd, and that was not the hello of a client")
}

/// Tells a client why it is not served, if it is still there to hear it.
fn refuse(socket: impl AsFd, refusal: Error) {
    let mut frame = Vec::new();
    if put_frame(&Err::<Welcome, _>(refusal), &mut frame).is_ok() {
        let _ = socket::send(socket, &frame);
    }
}

fn no_resources(action: &str) -> impl FnOnce(io::Error) -> Error {
    move |error| {
        if error.kind() != io::ErrorKind::BrokenPipe {
            warn!("cannot {action} for a client: {error}");
        }
        Error::new(ErrorKind::NoResources, format!("the server cannot {action}: {error}"))
    }
}

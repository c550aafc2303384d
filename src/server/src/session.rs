//! One connected client: its two sockets, and what it holds.
//!
//! A session is only as old as its connection. What must outlast that, the client restores, and
//! the [outbox](crate::outboxes) keeps.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use saf_model::{OutboxId, Result, Severities, StreamId};
use saf_wire::{Ack, Answer, Call, Event, Frames, OpenKey, Reply, RequestId, Signal};
use saf_wire::{put_frame, socket};

use crate::channel::Channel;
use crate::delivery::Subscriber;
use crate::outboxes::Barrier;

const READ_LEN: usize = 4 << 10;
/// With more replies than this unread, no further request is read.
const MAX_REPLY_BACKLOG: usize = 64 << 10;
/// Only a client that ignores the limit on asynchronous opens has this many events unread.
const MAX_EVENT_BACKLOG: usize = 2 * saf_wire::MAX_FRAME_LEN;
/// Many times the streams that can exist. A client can ask for one on any stream id that it invents.
const MAX_PENDING_ACKS: usize = 16 << 10;

/// Names a connection. None is used twice.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SessionId(pub usize);

/// Where a reply goes.
#[derive(Debug, Clone, Copy)]
pub struct Caller {
    pub session: SessionId,
    pub id: Option<RequestId>,
}

/// A reply that several pieces of work share. The last of them to end gives it.
pub type Pledge = Arc<Caller>;

/// A connection, from its first byte on.
#[derive(Debug)]
pub struct Peer {
    pub pid: u32,
    pub uid: u32,
    pub channel: Channel,
    /// Whether the socket may have more to read.
    pub readable: bool,
    frames: Frames,
}

impl Peer {
    pub fn new(channel: Channel, pid: u32, uid: u32) -> Self {
        Self { pid, uid, channel, readable: true, frames: Frames::default() }
    }

    /// The next frame, if it is whole. One that announces more than `limit` bytes is an error.
    pub fn next_frame(&mut self, limit: usize) -> io::Result<Option<&[u8]>> {
        loop {
            if let Some(frame) = self.frames.split(limit)? {
                return Ok(Some(&self.frames[frame]));
            }
            self.frames.compact(READ_LEN);
            if !self.readable {
                return Ok(None);
            }
            let buffer = self.frames.room(READ_LEN);
            socket::receive(&self.channel, buffer)?;
            self.readable = buffer.len() == buffer.capacity();
        }
    }
}

/// How far a session has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Restoring,
    Open,
    /// It has said goodbye, and only waits for the reply.
    Leaving,
}

/// A connection that has been welcomed.
#[derive(Debug)]
pub struct Session {
    pub peer: Peer,
    pub outbox: OutboxId,
    pub stage: Stage,
    /// The request that is next, while it waits for earlier sends to reach the journal.
    pub held: Option<(Call, Barrier)>,
    /// Whether the disk or the cluster is at work on a request that its next one must follow.
    pub occupied: bool,
    pub readers: usize,
    pub handles: BTreeMap<OpenKey, StreamId>,
    pub subscriber: Subscriber,
    pub events: Events,
}

impl Session {
    /// Whether its next request can be taken up.
    pub fn may_proceed(&self) -> bool {
        !self.occupied && self.peer.channel.backlog() <= MAX_REPLY_BACKLOG
    }

    pub fn reply(&mut self, id: RequestId, reply: Result<Reply>) -> io::Result<()> {
        let out = self.peer.channel.out();
        put_frame(&Answer { id, reply }, out)
            .or_else(|too_big| put_frame(&Answer { id, reply: Err(too_big) }, out))
            .map_err(io::Error::other)?;
        self.peer.channel.flush(READ_LEN)
    }
}

/// The event socket. Acknowledgements and severity filters that cannot go out at once are kept as
/// their latest value, so a client that does not dispatch costs a fixed amount.
#[derive(Debug)]
pub struct Events {
    channel: Channel,
    /// Whether the client has said that events may come.
    ready: bool,
    wants_severities: bool,
    acks: BTreeMap<StreamId, Ack>,
    severities: BTreeMap<OpenKey, Severities>,
}

impl Events {
    pub fn new(channel: Channel, wants_severities: bool) -> Self {
        let (acks, severities) = Default::default();
        Self { channel, ready: false, wants_severities, acks, severities }
    }

    /// Reads the client's signals. A flood of them is left to block its sender.
    pub fn hear(&mut self, scratch: &mut Vec<u8>) -> io::Result<()> {
        scratch.clear();
        scratch.reserve(READ_LEN);
        socket::receive(&self.channel, scratch)?;
        self.ready |= scratch.contains(&(Signal::Ready as u8));
        Ok(())
    }

    pub fn unblock(&mut self) -> io::Result<()> {
        self.channel.unblock()
    }

    /// Whether fewer than `limit` bytes are waiting, after sending what the socket takes.
    #[inline]
    pub fn has_room(&mut self, limit: usize) -> bool {
        // A fault of the socket shows again at the flush that follows.
        self.channel.backlog() < limit
            || (self.flush(limit).is_ok() && self.channel.backlog() < limit)
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.channel.backlog() == 0
    }

    /// Whether the socket has taken everything, and more may come.
    pub fn is_clear(&self) -> bool {
        self.ready && self.is_empty()
    }

    #[inline]
    pub fn push(&mut self, event: &Event) {
        put_event(event, self.channel.out());
    }

    pub fn push_frames(&mut self, frames: Vec<u8>) {
        match self.channel.out() {
            out if out.is_empty() => *out = frames,
            out => out.extend_from_slice(&frames),
        }
    }

    pub fn acknowledge(&mut self, ack: Ack) {
        match self.acks.get_mut(&ack.stream) {
            Some(waiting) => waiting.absorb(ack),
            None => drop(self.acks.insert(ack.stream, ack)),
        }
    }

    pub fn tell_severities(&mut self, key: OpenKey, severities: Severities) {
        if self.wants_severities {
            self.severities.insert(key, severities);
        }
    }

    pub fn forget_handle(&mut self, key: OpenKey) {
        self.severities.remove(&key);
    }

    /// Sends what the socket takes, and keeps at most about `keep` bytes of memory afterwards.
    pub fn flush(&mut self, keep: usize) -> io::Result<()> {
        if self.channel.backlog() > MAX_EVENT_BACKLOG || self.acks.len() > MAX_PENDING_ACKS {
            return Err(io::Error::other("it has left too many events unread"));
        }
        if !self.ready || self.channel.is_blocked() {
            return Ok(());
        }
        while let Some((key, severities)) = self.severities.pop_first() {
            self.push(&Event::Severities { key, severities });
        }
        while let Some((_, ack)) = self.acks.pop_first() {
            self.push(&Event::Written(ack));
        }
        self.channel.flush(2 * keep)
    }
}

#[inline]
pub fn put_event(event: &Event, out: &mut Vec<u8>) {
    put_frame(event, out).expect("the limits on notifications and subscriptions bound an event");
}

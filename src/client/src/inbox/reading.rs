//! From the event socket into the queue. An event is queued whole or not at all.

use std::collections::VecDeque;
use std::sync::Arc;

use saf_model::{Error, ErrorKind, Header, NotificationId, Result, StreamId};
use saf_wire::{Ack, Event, MAX_FRAME_LEN, OpenKey, Tokens, decode_prefix, socket, try_decode};

use super::{Inbox, Opening, Pending, Write};

pub const READ_LEN: usize = 128 << 10;

impl Inbox {
    /// Reads the socket once. Returns whether there was anything.
    pub(super) fn read(&mut self) -> Result<bool> {
        let Some(socket) = &self.socket else { return Ok(false) };
        let broken = |error| Error::new(ErrorKind::Library, format!("the event socket: {error}"));
        if !std::mem::take(&mut self.starved)
            && socket::receive(&socket.ours, self.frames.try_room(READ_LEN)?).map_err(broken)? == 0
        {
            return Ok(false);
        }
        let mut frames = std::mem::take(&mut self.frames);
        let mut queue_all = || {
            while let Some(frame) = frames.split(MAX_FRAME_LEN).map_err(broken)? {
                let event = try_decode(&frames[frame.clone()]);
                if let Err(error) = event.and_then(|event| self.queue_event(event, frame.end)) {
                    self.starved = error.kind() == ErrorKind::NoMemory;
                    if self.starved {
                        frames.unsplit(frame);
                    }
                    return Err(error);
                }
            }
            Ok(true)
        };
        let queued = queue_all();
        self.frames = frames;
        queued.inspect_err(|_| self.settle())
    }

    /// `end` is where the event's frame ends, and so its body.
    #[inline]
    fn queue_event(&mut self, event: Event, end: usize) -> Result<()> {
        self.queue.try_reserve(match &event {
            Event::Notification { tokens, .. } | Event::Early { tokens, .. } => tokens.iter().len(),
            Event::Discarded(discards) => discards.missed.len(),
            Event::Written(ack) => {
                self.unacknowledged.get(&ack.stream).map_or(0, |it| settled(it, ack))
            }
            Event::Opened { .. } | Event::Severities { .. } => 2,
        })?;
        match event {
            Event::Notification { shelf, position, tokens, body } => {
                self.cursors.advance(shelf, position);
                self.queue_notification(&tokens, &body, end, None);
            }
            Event::Early { id, tokens, body } => {
                self.queue_notification(&tokens, &body, end, Some(id));
            }
            Event::Discarded(discards) => {
                self.cursors.advance(discards.shelf, discards.through);
                for missed in discards.missed {
                    if let Some(it) = self.subscriptions.get(&missed.token) {
                        let missed = Box::new(missed);
                        self.queue.push_back(Pending::Discarded { subscription: it.id, missed });
                    }
                }
            }
            Event::Opened { key, stream } => self.queue_opened(key, stream),
            Event::Written(ack) => self.queue_acks(&ack),
            Event::Severities { key, severities } => {
                if let Some(handle) = self.handles.get_mut(&key) {
                    handle.severities = severities;
                    if handle.stream.is_some() {
                        self.queue.push_back(Pending::Severities { key, severities });
                    }
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn queue_notification(
        &mut self,
        tokens: &Tokens,
        body: &[u8],
        end: usize,
        early: Option<NotificationId>,
    ) {
        for token in tokens.iter() {
            let Some(it) = self.subscriptions.get_mut(&token) else { continue };
            let is_this = |id: &mut _| decode_prefix(body).is_ok_and(|it: Header| it.id == *id);
            if early.is_some() {
                it.early = early;
            } else if it.early.take_if(is_this).is_some() {
                continue;
            }
            let body = end - body.len()..end;
            self.queue.push_back(Pending::Notification { subscription: it.id, body });
        }
    }

    pub(super) fn queue_opened(&mut self, key: OpenKey, stream: Result<StreamId>) {
        let Some(Opening { invocation, name, .. }) = self.openings.remove(&key) else { return };
        let outcome = Box::new(stream.clone().map(|stream| (key, stream, name.kind())));
        self.queue.push_back(Pending::Opened { invocation, stream: outcome });
        match stream {
            Ok(stream) => self.confirm_handle(key, stream),
            Err(_) => drop(self.handles.remove(&key)),
        }
    }

    fn queue_acks(&mut self, ack: &Ack) {
        let Some(writes) = self.unacknowledged.get_mut(&ack.stream) else { return };
        let mut shared = None;
        let mut share = |error| Arc::clone(shared.get_or_insert_with(|| Arc::new(error)));
        let writes = writes.drain(..settled(writes, ack));
        self.queue.extend(writes.map(|Write { offset, key, invocation }| {
            let refusal = ack.outcome(offset).err().map(&mut share);
            Pending::Written { key, invocation, refusal }
        }));
    }
}

/// How many of a stream's writes `ack` settles.
fn settled(writes: &VecDeque<Write>, ack: &Ack) -> usize {
    writes.partition_point(|write| write.offset <= ack.through)
}

//! The way out for events, and the memory of what has gone out, which outlives connections.
//!
//! Each method first waits for room in the queue, and then records and queues in one step. So a
//! future that is dropped halfway has told nothing and changed nothing.

use std::cell::{Cell, RefCell};
use std::future;

use bytes::Bytes;
use tokio::sync::mpsc::{Permit, Sender};

use crate::Event;

/// What can be in trouble. The earliest one that is, is the one that the caller hears of.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    Stream,
    Writing,
    Reading,
}

/// What [`Event::Connected`] says.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Identity {
    pub created: i128,
    pub max_size: u64,
}

pub(crate) struct Outlet {
    queue: Sender<Event>,
    wake: Box<dyn Fn()>,
    next: Cell<u64>,
    /// The payload of the message before `next`, if that went out here.
    latest: RefCell<Option<Bytes>>,
    identity: Cell<Option<Identity>>,
    troubles: RefCell<[Option<String>; 3]>,
    /// The last `Connected` or `Trouble` that went out.
    condition: RefCell<Option<Event>>,
}

impl Outlet {
    pub fn new(queue: Sender<Event>, wake: Box<dyn Fn()>, next: u64) -> Self {
        Self {
            queue,
            wake,
            next: Cell::new(next),
            latest: RefCell::default(),
            identity: Cell::default(),
            troubles: RefCell::default(),
            condition: RefCell::default(),
        }
    }

    /// The sequence number of the next message to go out.
    pub fn next(&self) -> u64 {
        self.next.get()
    }

    pub fn latest(&self) -> Option<Bytes> {
        self.latest.borrow().clone()
    }

    /// The stream as it was last found sound.
    pub fn identity(&self) -> Option<Identity> {
        self.identity.get()
    }

    pub async fn message(&self, payload: Bytes) {
        let room = self.room().await;
        let sequence = self.next.replace(self.next() + 1);
        self.latest.replace(Some(payload.clone()));
        self.send(room, Event::Message { sequence, payload });
    }

    pub async fn snapshot(&self, of: u64, payload: Bytes) {
        let room = self.room().await;
        self.next.set(of + 1);
        self.latest.take();
        self.send(room, Event::Snapshot { of, payload });
    }

    pub async fn fatal(&self, cause: String) {
        self.send(self.room().await, Event::Fatal(cause));
    }

    pub async fn sound(&self, identity: Identity) {
        if self.identity() != Some(identity) || self.is_troubled(Part::Stream) {
            let room = self.room().await;
            self.identity.set(Some(identity));
            self.tell_condition(room, Part::Stream, None);
        }
    }

    pub async fn trouble(&self, part: Part, cause: String) {
        self.tell_condition(self.room().await, part, Some(cause));
    }

    pub async fn recovered(&self, part: Part) {
        if self.is_troubled(part) {
            self.tell_condition(self.room().await, part, None);
        }
    }

    pub fn is_troubled(&self, part: Part) -> bool {
        self.troubles.borrow()[part as usize].is_some()
    }

    fn tell_condition(&self, room: Permit<'_, Event>, part: Part, trouble: Option<String>) {
        let mut troubles = self.troubles.borrow_mut();
        troubles[part as usize] = trouble;
        let condition = match (troubles.iter().flatten().next(), self.identity()) {
            (Some(cause), _) => Event::Trouble(cause.clone()),
            (None, Some(Identity { created, max_size })) => {
                Event::Connected { stream_created: created, max_size }
            }
            (None, None) => return,
        };
        if self.condition.replace(Some(condition.clone())).as_ref() != Some(&condition) {
            self.send(room, condition);
        }
    }

    async fn room(&self) -> Permit<'_, Event> {
        match self.queue.reserve().await {
            Ok(room) => room,
            // The link is gone, so this thread has been told to stop.
            Err(_) => future::pending().await,
        }
    }

    fn send(&self, room: Permit<'_, Event>, event: Event) {
        room.send(event);
        (self.wake)();
    }
}

//! Notifications to subscribers.
//!
//! A subscriber is a cursor into the journal, not a queue. While it keeps up it is *live*: each
//! committed batch is matched once against the [`Index`] of all subscriptions, and the stored bytes
//! are copied to its socket. When its socket is full it falls *behind*, which costs two positions
//! of memory, and is later served from the journal until it is live again.

mod catch_up;
mod index;
mod stored;
mod subscriber;
mod tally;

use std::collections::BTreeSet;

use foldhash::HashMap;
use saf_model::{Notification, Position};
use saf_wire::{Cursors, Event, Shelf, Tokens, encode};

pub use index::{Index, Subscription};
pub use stored::Stored;
pub use subscriber::Subscriber;

use crate::journal::{Batch, Lane, Topic, View};
use crate::session::{Session, SessionId};
use subscriber::Place;

/// The memory for events on their way to all subscribers together.
const BUFFERS: usize = 16 << 20;

pub fn lane(shelf: Shelf) -> Lane {
    match shelf {
        Shelf::Alarms => Lane::Alarms,
        Shelf::Others => Lane::Notifications,
    }
}

/// The bytes of events that may wait for each of `sessions` clients.
pub fn room_for(sessions: usize) -> usize {
    (BUFFERS / sessions.max(1)).clamp(16 << 10, 256 << 10)
}

/// Gives a batch to the live subscribers. `before` is the journal without it. Those that got
/// something, or fell behind, are added to `touched`.
pub fn deliver(
    batch: &Batch,
    before: &View,
    index: &Index,
    sessions: &mut HashMap<SessionId, Session>,
    touched: &mut BTreeSet<SessionId>,
) {
    if index.is_empty() {
        return;
    }
    let room = room_for(sessions.len());
    let mut ordinals = Shelf::ALL.map(|shelf| before.lane(lane(shelf)).last_ordinal);
    let (mut matches, mut scratch) = (Vec::new(), Vec::new());
    for entry in batch.iter() {
        let Topic::Notification { kind, .. } = entry.topic else { continue };
        let Some(notification) = Stored::new(entry.body) else { continue };
        let (shelf, position) = (Shelf::of(kind), entry.position);
        index.find(&notification, position, &mut matches);
        for group in matches.chunk_by(|a, b| a.0 == b.0) {
            let id = group[0].0;
            let Some(session) = sessions.get_mut(&id).filter(|it| it.subscriber.is_live()) else {
                continue;
            };
            if session.events.has_room(room) {
                if session.events.is_empty() {
                    touched.insert(id);
                }
                let tokens = Tokens::new(group.iter().map(|(_, token)| *token), &mut scratch);
                let body = entry.body.into();
                session.events.push(&Event::Notification { shelf, position, tokens, body });
            } else {
                let cursors = Cursors([Position(position.0 - 1); 2]);
                session.subscriber.fall_behind(Place { cursors, ordinals });
                touched.insert(id);
            }
        }
        ordinals[shelf as usize] = entry.ordinal;
    }
}

/// Gives the live subscribers an alarm that the journal cannot take yet.
pub fn deliver_early(
    alarm: &Notification,
    index: &Index,
    sessions: &mut HashMap<SessionId, Session>,
    touched: &mut BTreeSet<SessionId>,
) {
    let (mut matches, mut scratch, mut body) = (Vec::new(), Vec::new(), Vec::new());
    encode(alarm, &mut body).expect("a notification can be encoded");
    let Some(stored) = Stored::new(&body) else { return };
    index.find(&stored, Position::END, &mut matches);
    for group in matches.chunk_by(|a, b| a.0 == b.0) {
        let id = group[0].0;
        if let Some(session) = sessions.get_mut(&id).filter(|it| it.subscriber.is_live()) {
            let tokens = Tokens::new(group.iter().map(|(_, token)| *token), &mut scratch);
            session.events.push(&Event::Early {
                id: alarm.header.id,
                tokens,
                body: body[..].into(),
            });
            touched.insert(id);
        }
    }
}

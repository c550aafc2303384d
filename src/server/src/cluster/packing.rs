//! A load as parcels, and a parcel as a load.

use std::collections::BTreeMap;

use saf_jetstream::MAX_MESSAGE;
use saf_model::{Offset, Origin, OutboxId, StreamId};

use super::parcel::{Body, Items, Subject, encoded};
use crate::intake::Load;
use crate::journal::{MAX_BODY, Topic};
use crate::streams::Streams;

/// The most bytes in a parcel's body, which leaves room for its label.
pub const MAX_BODY_LEN: usize = MAX_MESSAGE - 1024;
/// The most that an entry takes besides its body, with a mark and an acknowledgement of its own.
const OVERHEAD: usize = 96;
/// Stands in the journal for the streams whose files are on other nodes.
const ELSEWHERE: StreamId = StreamId(0);

/// The encoded bodies of the parcels that carry `load`. There is more than one only if it is too
/// big for a message, and then each says how far it goes in its outboxes.
pub fn pack(load: &Load, streams: &Streams) -> Vec<Vec<u8>> {
    let mut acks: Vec<_> =
        load.acks.iter().map(|(&(id, outbox), &offset)| (id, Origin { outbox, offset })).collect();
    let (mut bodies, mut items, mut size) = (Vec::new(), Items::default(), 0);
    let mut places = BTreeMap::new();
    for entry in load.batch.iter() {
        let name = match entry.topic {
            Topic::Record { stream } => streams.name_of(stream),
            Topic::Notification { .. } => None,
        };
        if size + OVERHEAD + entry.body.len() + name.map_or(0, |it| it.as_bytes().len())
            > MAX_BODY_LEN
        {
            bodies.push(seal_part(std::mem::take(&mut items), &mut acks));
            (size, places) = (0, BTreeMap::new());
        }
        let subject = match (entry.topic, name) {
            (Topic::Notification { kind, id, time }, _) => Subject::Notification(kind, id, time),
            (Topic::Record { stream }, Some(name)) => {
                Subject::Record(*places.entry(stream).or_insert_with(|| {
                    size += name.as_bytes().len() + 3;
                    items.streams.push(name.clone());
                    items.streams.len() as u16 - 1
                }))
            }
            (Topic::Record { .. }, None) => continue,
        };
        size += OVERHEAD + entry.body.len();
        items.entries.push((entry.origin, subject, entry.body.into()));
    }
    // Outboxes whose items were all suppressed have marks and no entries.
    if size + OVERHEAD / 2 * load.taken.len().max(acks.len()) > MAX_BODY_LEN {
        bodies.push(seal_part(std::mem::take(&mut items), &mut acks));
    }
    let last = Items { marks: load.taken.clone(), acks, notices: load.notices, ..items };
    bodies.push(encoded(&Body::Items(last)));
    bodies
}

fn seal_part(mut items: Items, acks: &mut Vec<(StreamId, Origin)>) -> Vec<u8> {
    let marks: BTreeMap<OutboxId, Offset> =
        items.entries.iter().map(|(it, ..)| (it.outbox, it.offset)).collect();
    let is_in = |(_, ack): &mut (StreamId, Origin)| {
        marks.get(&ack.outbox).is_some_and(|&end| ack.offset <= end)
    };
    items.acks = acks.extract_if(.., is_in).collect();
    items.marks = marks.into_iter().map(|(outbox, offset)| Origin { outbox, offset }).collect();
    encoded(&Body::Items(items))
}

/// Adds a parcel's entries to `load`, but for the first `skip`, which the journal has. Every node
/// journals every entry, so that all have the same positions. A record is followed by the `serial`
/// of its node, which a notification has in its id.
pub fn unpack(items: &Items, serial: u64, skip: usize, streams: &Streams, load: &mut Load) {
    let ids: Vec<_> = items.streams.iter().map(|name| streams.written_here(name)).collect();
    let (suffix, mut record) = (encoded(&serial), Vec::new());
    for (origin, subject, body) in items.entries.iter().skip(skip) {
        let sound = body.len() + suffix.len() <= MAX_BODY;
        let (topic, body) = match *subject {
            Subject::Notification(kind, id, time) if sound => {
                (Topic::Notification { kind, id, time }, &**body)
            }
            Subject::Record(place)
                if sound && let Some(&Some(stream)) = ids.get(usize::from(place)) =>
            {
                record.clear();
                record.extend_from_slice(body);
                record.extend_from_slice(&suffix);
                (Topic::Record { stream }, &record[..])
            }
            _ => (Topic::Record { stream: ELSEWHERE }, &[][..]),
        };
        load.batch.push(*origin, topic, body);
    }
}

//! This node's streams in a cluster, where the shared state says which streams there are.
//!
//! The node is brought into line with that state, not told of each step towards it. So a restart,
//! a replay and a jump to a snapshot all end the same.

use std::collections::BTreeMap;
use std::sync::Arc;

use saf_model::{OutboxId, Position, StreamId, StreamName, StreamSettings};
use saf_wire::Ack;

use super::remote::Remote;
use super::stream::{Birth, Missed, Order, Stream};
use super::{Effect, Streams};
use crate::output::{Definition, Output};
use crate::session::Pledge;

/// A stream that the cluster has.
#[derive(Debug)]
pub struct Wanted {
    pub definition: Definition,
    /// Whether this node writes its files.
    pub here: bool,
    /// Its records lie after this.
    pub born: Position,
}

/// Why the streams are brought into line.
#[derive(Debug, Default)]
pub struct Occasion {
    /// Whether this node asked for the change. It then tells subscribers, and the others do not.
    pub ours: bool,
    /// Replies that wait for the files of one stream, or of any.
    pub pledges: Vec<(Option<StreamName>, Pledge)>,
}

impl Occasion {
    pub fn pledge_for(&self, name: &StreamName) -> Option<Pledge> {
        let concerned = self.pledges.iter().find(|(of, _)| of.as_ref().is_none_or(|of| of == name));
        concerned.map(|(_, pledge)| Arc::clone(pledge))
    }
}

impl Streams {
    /// Starts, changes and ends streams to agree with `wanted`. One that has users here goes on
    /// whatever the cluster says, for this node will ask to have it back.
    pub fn follow(
        &mut self,
        wanted: Vec<Wanted>,
        limit: usize,
        head: Position,
        occasion: &Occasion,
    ) {
        self.max_created = limit;
        let mut wanted: BTreeMap<_, _> =
            wanted.into_iter().map(|it| (it.definition.name.clone(), it)).collect();
        for stream in self.all.values_mut().filter(|stream| !stream.is_ending()) {
            let Definition { id, name, .. } = stream.definition.clone();
            let goes_on = |it: &Wanted| it.here && (it.definition.id == id || name.is_configured());
            if stream.users == 0 && !wanted.get(&name).is_some_and(goes_on) {
                stream.announces =
                    occasion.ours || !stream.definition.settings.file.high_availability;
                stream.add_order(Order::End, occasion.pledge_for(&name));
            } else if let Some(Wanted { definition, .. }) = wanted.remove(&name)
                && let definition = (Definition { id, ..definition })
                && definition != *stream.intended()
            {
                stream.announces = occasion.ours;
                stream.add_order(Order::Declare(definition.into()), occasion.pledge_for(&name));
            }
        }
        let mut inherited = BTreeMap::new();
        self.remote.retain(|&id, remote| {
            // The stream has ended and begun again, with its file here. Its users keep their id.
            if let Some(here) =
                wanted.get_mut(&remote.name).filter(|it| it.here && remote.users > 0)
            {
                here.definition.id = id;
                inherited.insert(id, remote.users);
                remote.refuse_all(&mut self.effects);
                return false;
            }
            let is_it = |it: &Wanted| remote.users > 0 || (!it.here && it.definition.id == id);
            if !wanted.get(&remote.name).is_some_and(is_it) {
                return remote.users > 0;
            }
            let settings = wanted.remove(&remote.name).map(|it| it.definition.settings);
            if let Some(settings) = settings.filter(|it| *it != remote.settings) {
                self.effects.push(Effect::Severities(id, settings.severities));
                remote.settings = settings;
            }
            true
        });
        for Wanted { definition, here, born } in wanted.into_values() {
            let id = definition.id;
            if here {
                let created = occasion.ours && !definition.name.is_configured();
                let declarer = occasion.pledge_for(&definition.name).filter(|_| !created);
                let output = Output::new(Arc::clone(&self.environment), definition, born);
                let birth = if created { Birth::Created } else { Birth::Declared };
                let stream = self.all.entry(id).or_insert_with(|| Stream::new(output, head, birth));
                stream.users += inherited.remove(&id).unwrap_or(0);
                stream.declarer = declarer;
            } else {
                self.remote.insert(id, Remote::new(id, definition.name, definition.settings));
            }
        }
    }

    /// The streams that clients of this node have open.
    pub fn in_use(&self) -> impl Iterator<Item = (&StreamName, &StreamSettings)> {
        let here = self.living().filter(|it| it.users > 0).map(|it| &it.definition);
        let elsewhere = self.remote.values().filter(|it| it.users > 0);
        here.map(|it| (&it.name, &it.settings)).chain(elsewhere.map(|it| (&it.name, &it.settings)))
    }

    pub fn name_of(&self, id: StreamId) -> Option<&StreamName> {
        let here = self.all.get(&id).map(|stream| &stream.definition.name);
        here.or_else(|| self.remote.get(&id).map(|remote| &remote.name))
    }

    /// The stream of this name, if this node writes its files.
    pub fn written_here(&self, name: &StreamName) -> Option<StreamId> {
        self.named(name).ok().map(|stream| stream.definition.id)
    }

    /// Whether the journal holds as much as it may for streams that are stuck.
    pub fn journal_is_full(&self) -> bool {
        self.journal_is_full
    }

    /// No file here has these writes, so they must not be acknowledged as written.
    pub fn refuse_missed(&mut self, missed: Missed) {
        self.all.values_mut().for_each(|stream| stream.missed = Arc::clone(&missed));
    }

    /// Another node says that writes are in its file.
    pub fn take_answer(&mut self, name: &StreamName, outbox: OutboxId, ack: Ack) {
        if let Some(remote) = self.remote.values_mut().find(|remote| remote.name == *name) {
            remote.settle(outbox, ack, &mut self.effects);
        }
    }

    pub fn repeat_questions(&mut self) {
        self.remote.values().for_each(|remote| remote.repeat_questions(&mut self.effects));
    }
}

//! A feed: the samples of one measure, kept once for all the rules that read it.
//!
//! It has a track for each instance. A track keeps its slot for as long as it lives, so that rules
//! and joins can keep what they know of it in plain arrays.

use std::collections::{BTreeMap, HashMap};
use std::ops::{Index, IndexMut};

use super::history::{History, Point};
use crate::condition::Window;
use crate::labels::Labels;
use crate::measure::Measure;
use crate::moment::Moment;

pub type Slot = usize;

#[derive(Debug)]
pub struct Feed {
    pub measure: Measure,
    pub windows: Vec<Window>,
    /// The tracks that have news in the present instant, each once.
    pub touched: Vec<Slot>,
    tracks: Vec<Option<Track>>,
    slots: HashMap<Labels, Slot>,
    free: Vec<Slot>,
}

#[derive(Debug)]
pub struct Track {
    pub labels: Labels,
    pub history: History,
    pub born: Moment,
    /// When it last had a sample, or else was born.
    pub heard: Moment,
    /// The same, but for the samples of a roll-up that has nothing to count.
    pub active: Moment,
    /// The latest sample of each series in a roll-up. They are in order so that sums repeat.
    pub members: BTreeMap<Labels, Point>,
    /// When the last member of a roll-up was said to be gone.
    pub vacated: Option<Moment>,
    pub is_touched: bool,
}

impl Feed {
    pub fn new(measure: Measure) -> Self {
        let (windows, touched, tracks, slots, free) = Default::default();
        Self { measure, windows, touched, tracks, slots, free }
    }

    pub fn find(&self, instance: &Labels) -> Option<Slot> {
        self.slots.get(instance).copied()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Slot, &Track)> {
        self.tracks.iter().enumerate().filter_map(|(slot, track)| Some((slot, track.as_ref()?)))
    }

    pub fn insert(&mut self, labels: Labels, now: Moment) -> Slot {
        let slot = self.free.pop().unwrap_or_else(|| {
            self.tracks.push(None);
            self.tracks.len() - 1
        });
        self.slots.insert(labels.clone(), slot);
        self.tracks[slot] = Some(Track {
            labels,
            history: History::new(&self.windows),
            born: now,
            heard: now,
            active: now,
            members: BTreeMap::new(),
            vacated: None,
            is_touched: false,
        });
        slot
    }

    pub fn remove(&mut self, slot: Slot) -> Track {
        let track = self.tracks[slot].take().expect("the slot is in use");
        self.slots.remove(&track.labels);
        self.touched.retain(|touched| *touched != slot);
        self.free.push(slot);
        track
    }

    pub fn touch(&mut self, slot: Slot) {
        if !std::mem::replace(&mut self[slot].is_touched, true) {
            self.touched.push(slot);
        }
    }

    /// Takes over the tracks of a feed of the same measure, in their slots.
    pub fn inherit(&mut self, old: Self) {
        (self.tracks, self.slots, self.free) = (old.tracks, old.slots, old.free);
        self.tracks.iter_mut().flatten().for_each(|track| track.history.refit(&self.windows));
    }
}

impl Index<Slot> for Feed {
    type Output = Track;

    fn index(&self, slot: Slot) -> &Track {
        self.tracks[slot].as_ref().expect("the slot is in use")
    }
}

impl IndexMut<Slot> for Feed {
    fn index_mut(&mut self, slot: Slot) -> &mut Track {
        self.tracks[slot].as_mut().expect("the slot is in use")
    }
}

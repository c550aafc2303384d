//! Which series of another metric an instance means.
//!
//! It is the one that agrees with the instance in every label that both have, leaving out those
//! that the other's selector tests. This is worked out when tracks come and go, not for each sample.

use super::feed::{Feed, Slot};

#[derive(Debug)]
pub struct Join {
    pub from: usize,
    pub to: usize,
    /// By the slot in `from`.
    partners: Vec<Partner>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Partner {
    None,
    One(Slot),
    Several,
}

impl Join {
    pub fn new(from: usize, to: usize) -> Self {
        Self { from, to, partners: Vec::new() }
    }

    pub fn partner(&self, slot: Slot) -> Partner {
        self.partners[slot]
    }

    /// Finds the partner of a track of `from` afresh.
    pub fn seek(&mut self, feeds: &[Feed], slot: Slot) {
        let others = feeds[self.to].iter().map(|(other, _)| other);
        let fitting = others.filter(|other| self.fit(feeds, slot, *other));
        let partner = fitting.take(2).fold(Partner::None, Partner::and);
        self.partners.resize(self.partners.len().max(slot + 1), Partner::None);
        self.partners[slot] = partner;
    }

    /// Takes note of a new track.
    pub fn added(&mut self, feeds: &[Feed], feed: usize, new: Slot) {
        if feed == self.from {
            self.seek(feeds, new);
        }
        if feed == self.to {
            for (slot, _) in feeds[self.from].iter().filter(|it| (self.from, it.0) != (feed, new)) {
                if self.fit(feeds, slot, new) {
                    self.partners[slot] = self.partners[slot].and(new);
                }
            }
        }
    }

    /// Takes note that a track has been removed.
    pub fn removed(&mut self, feeds: &[Feed], feed: usize, old: Slot) {
        if feed == self.to {
            for (slot, _) in feeds[self.from].iter() {
                if [Partner::One(old), Partner::Several].contains(&self.partners[slot]) {
                    self.seek(feeds, slot);
                }
            }
        }
    }

    fn fit(&self, feeds: &[Feed], slot: Slot, other: Slot) -> bool {
        let (own, to) = (&feeds[self.from][slot].labels, &feeds[self.to]);
        to[other].labels.iter().all(|(name, value)| {
            own.get(name).is_none_or(|own| own == value)
                || to.measure.selector.labels().any(|tested| tested == name)
        })
    }
}

impl Partner {
    fn and(self, slot: Slot) -> Self {
        if self == Self::None { Self::One(slot) } else { Self::Several }
    }
}

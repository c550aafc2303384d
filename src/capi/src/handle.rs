//! Handles, and the tables that they index.
//!
//! A handle is 4 bits of kind, 36 of generation and 24 of slot. A slot remembers the whole handle
//! that it was issued under, so a lookup is one index and one comparison, and a stale, foreign or
//! invented handle finds nothing. Generations count through the whole table: a handle comes round
//! again only after 2^36 others.
//!
//! No method drops an object. Dropping one may block, so it is left until the lock is released.

use saf_model::{Error, ErrorKind, Result};

/// What C holds in place of a pointer. It is never 0.
pub type Handle = u64;

const SLOT_BITS: u32 = 24;
const GENERATION_BITS: u32 = 36;
const MAX_SLOTS: usize = 1 << SLOT_BITS;

/// What a handle stands for. Both libraries' kinds are here, so that neither takes the other's.
#[derive(Debug, Clone, Copy)]
pub enum HandleKind {
    /// `SaNtfHandleT`.
    Ntf = 1,
    /// `SaNtfNotificationHandleT`.
    Notification,
    /// `SaNtfNotificationFilterHandleT`.
    Filter,
    /// `SaNtfReadHandleT`.
    Reader,
    /// `SaLogHandleT`.
    Log,
    /// `SaLogStreamHandleT`.
    Stream,
}

struct Entry<T> {
    handle: Handle,
    owner: Handle,
    object: T,
}

/// Up to 2^24 objects of one kind, each with the handle that it hangs from.
pub struct Table<T> {
    kind: HandleKind,
    generation: u64,
    slots: Vec<Option<Entry<T>>>,
    /// Empty slots. It has room for all of them, so that freeing never needs memory.
    vacant: Vec<u32>,
    /// The slots below this one belong to the process that forked this one.
    first: usize,
}

impl<T: Clone> Table<T> {
    /// An empty table.
    pub const fn new(kind: HandleKind) -> Self {
        Self { kind, generation: 0, slots: Vec::new(), vacant: Vec::new(), first: 0 }
    }

    /// Keeps a clone of `object`, and gives its new handle.
    #[inline]
    pub fn insert(&mut self, owner: Handle, object: &T) -> Result<Handle> {
        let slot = match self.vacant.pop() {
            Some(slot) => slot as usize,
            None => self.grow()?,
        };
        self.generation = (self.generation + 1) % (1 << GENERATION_BITS);
        let tag = (self.kind as u64) << GENERATION_BITS | self.generation;
        let handle = tag << SLOT_BITS | slot as u64;
        self.slots[slot] = Some(Entry { handle, owner, object: object.clone() });
        Ok(handle)
    }

    /// The object, and the handle that it hangs from.
    #[inline]
    pub fn get(&self, handle: Handle) -> Result<(&T, Handle)> {
        let slot = slot_of(handle);
        match self.slots.get(slot) {
            Some(Some(entry)) if entry.handle == handle && slot >= self.first => {
                Ok((&entry.object, entry.owner))
            }
            _ => Err(self.unknown(handle)),
        }
    }

    /// Takes the object out, which makes its handle stale.
    #[inline]
    pub fn remove(&mut self, handle: Handle) -> Result<T> {
        self.get(handle)?;
        self.vacate(slot_of(handle)).ok_or_else(|| self.unknown(handle))
    }

    /// Takes out the first object that hangs from `owner` in slot `from` or later, and moves
    /// `from` beyond it.
    pub(crate) fn remove_next(&mut self, owner: Handle, from: &mut usize) -> Option<T> {
        let slot = ((*from).max(self.first)..self.slots.len())
            .find(|&slot| self.slots[slot].as_ref().is_some_and(|entry| entry.owner == owner))?;
        *from = slot + 1;
        self.vacate(slot)
    }

    /// The objects that hang from `owner`, with their handles.
    pub fn owned_by(&self, owner: Handle) -> impl Iterator<Item = (Handle, &T)> {
        let entries = self.slots[self.first..].iter().flatten();
        entries.filter(move |entry| entry.owner == owner).map(|entry| (entry.handle, &entry.object))
    }

    /// Makes every handle stale without touching any object, as the child of a fork must: other
    /// threads may have been in the middle of using them.
    pub fn disown(&mut self) {
        self.first = self.slots.len();
        self.vacant.clear();
    }

    fn vacate(&mut self, slot: usize) -> Option<T> {
        let entry = self.slots[slot].take()?;
        self.vacant.push(slot as u32);
        Some(entry.object)
    }

    #[cold]
    fn grow(&mut self) -> Result<usize> {
        let slot = self.slots.len();
        if slot == MAX_SLOTS {
            return Err(Error::new(ErrorKind::NoResources, "2^24 handles of one kind are in use"));
        }
        self.slots.try_reserve(1)?;
        self.vacant.try_reserve(slot + 1)?;
        self.slots.push(None);
        Ok(slot)
    }

    #[cold]
    fn unknown(&self, handle: Handle) -> Error {
        let name = match self.kind {
            HandleKind::Ntf => "ntfHandle",
            HandleKind::Notification => "notificationHandle",
            HandleKind::Filter => "notificationFilterHandle",
            HandleKind::Reader => "readHandle",
            HandleKind::Log => "logHandle",
            HandleKind::Stream => "logStreamHandle",
        };
        let reason = if handle >> (GENERATION_BITS + SLOT_BITS) != self.kind as u64 {
            "is not a handle of that kind"
        } else if slot_of(handle) < self.first {
            "is from before a fork"
        } else {
            "was freed, closed or finalized"
        };
        Error::new(ErrorKind::BadHandle, format!("{name}: {handle:#x} {reason}"))
    }
}

fn slot_of(handle: Handle) -> usize {
    (handle % MAX_SLOTS as u64) as usize
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use super::*;

    fn remove_all<T: Clone>(table: &mut Table<T>, owner: Handle) -> Vec<T> {
        let mut from = 0;
        std::iter::from_fn(|| table.remove_next(owner, &mut from)).collect()
    }

    #[test]
    fn a_freed_handle_stays_stale_when_its_slot_is_reused() {
        let mut table = Table::new(HandleKind::Filter);
        let old = table.insert(1, &"old").unwrap();
        assert_eq!(table.remove(old), Ok("old"));
        let new = table.insert(1, &"new").unwrap();
        assert_eq!(slot_of(new), slot_of(old));
        assert_eq!(table.remove(old).unwrap_err().kind(), ErrorKind::BadHandle);
        assert_eq!(table.get(new), Ok((&"new", 1)));
    }

    #[test]
    fn foreign_and_invented_handles_find_nothing() {
        let (mut ntf, mut log) = (Table::new(HandleKind::Ntf), Table::new(HandleKind::Log));
        let (own, foreign) = (ntf.insert(0, &()).unwrap(), log.insert(0, &()).unwrap());
        for handle in [foreign, 0, 1, own + 1, u64::MAX] {
            assert_eq!(ntf.get(handle).unwrap_err().kind(), ErrorKind::BadHandle);
        }
    }

    #[test]
    fn an_owner_takes_only_its_own_objects_with_it() {
        let mut table = Table::new(HandleKind::Reader);
        let handles = [(1, 'a'), (2, 'b'), (1, 'c')].map(|(by, it)| table.insert(by, &it).unwrap());
        assert_eq!(remove_all(&mut table, 1), ['a', 'c']);
        assert_eq!(handles.map(|handle| table.get(handle).is_ok()), [false, true, false]);
    }

    #[test]
    fn disowned_objects_are_neither_found_nor_dropped() {
        let (mut table, object) = (Table::new(HandleKind::Stream), Rc::new(()));
        let inherited = table.insert(1, &object).unwrap();
        table.disown();
        let own = table.insert(1, &Rc::new(())).unwrap();
        assert!(table.remove(inherited).unwrap_err().to_string().ends_with("before a fork"));
        assert!(table.get(own).is_ok());
        assert_eq!(remove_all(&mut table, 1).len(), 1);
        assert_eq!(Rc::strong_count(&object), 2);
    }
}

//! The server's side of an outbox.
//!
//! The client can write to every byte and truncate the file. So items are copied out before they
//! are parsed, the server's offsets are kept here and not read back, and every access is
//! [guarded](super::guard). What has once been seen stays so: requests wait for the head that they
//! saw, so it may not go back, and damage may not heal.

use std::cell::Cell;
use std::fs::{File, OpenOptions, TryLockError};
use std::io;
use std::ops::RangeInclusive;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use rustix::fs::FallocateFlags;
use rustix::thread::futex;
use saf_model::{Offset, StreamId};

use super::guard::Guarded;
use super::mapping::{HEADER_LEN, MAGIC, Mapping, VERSION};
use super::ring::WORD;
use super::{Damage, Item, item};
use crate::Cursors;

/// Names one run of the kernel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BootId(pub u128);

impl BootId {
    /// The present one. Without /proc all runs look alike.
    pub fn current() -> Self {
        let text = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
        Self(u128::from_str_radix(&text.trim().replace('-', ""), 16).unwrap_or(0))
    }

    fn words(self) -> [u64; 2] {
        [self.0 as u64, (self.0 >> 64) as u64]
    }
}

/// Why an outbox that an earlier server left cannot be taken up.
#[derive(Debug)]
pub enum OpenError {
    /// It may be sound, but cannot be read now.
    Io(io::Error),
    /// A later release made it.
    Newer(u64),
    /// It is from before a reboot, so that what it shows may have been journaled already.
    Stale,
    /// Its owner spoiled it, or it was never finished.
    Damaged(Damage),
}

/// Takes items out of an outbox.
#[derive(Debug)]
pub struct Consumer {
    mapping: Guarded,
    /// The end of what has been taken.
    taken: u64,
    /// The end of what the journal has.
    released: u64,
    /// The head when it was last looked at.
    seen: Cell<Result<u64, Damage>>,
    sealed: bool,
}

impl Consumer {
    /// Makes an empty outbox whose offsets go on from `start`. Also returns the file for its
    /// owner, locked. Its blocks are allocated, so that a full disk cannot fault a later send.
    pub fn create(
        path: &Path,
        capacity: usize,
        start: Offset,
        boot: BootId,
    ) -> io::Result<(Self, File)> {
        let file = read_write().create_new(true).mode(0o600).open(path)?;
        let len = (HEADER_LEN + capacity) as u64;
        let made = || {
            match rustix::fs::fallocate(&file, FallocateFlags::empty(), 0, len) {
                Err(rustix::io::Errno::OPNOTSUPP) => {
                    io::copy(&mut io::Read::take(io::repeat(0), len), &mut &file).map(drop)?;
                }
                result => result?,
            }
            // A lock belongs to an open file, which our mapping would keep open: so a second one.
            let owners = read_write().open(path)?;
            owners.try_lock()?;
            Ok::<_, io::Error>((Guarded::new(Mapping::new(&file)?), owners))
        };
        let (mapping, owners) = made().inspect_err(|_| drop(std::fs::remove_file(path)))?;
        let start = start.0 - start.0 % WORD as u64;
        mapping.with(|mapping| {
            let header = mapping.header();
            header.version.store(VERSION, Relaxed);
            header.boot.iter().zip(boot.words()).for_each(|(word, id)| word.store(id, Relaxed));
            mapping.ring().publish(start);
            mapping.ring().release(start);
            header.magic.store(MAGIC, Release);
        });
        Ok((Self::starting_at(start, mapping), owners))
    }

    /// Takes up an outbox that an earlier server left.
    pub fn open(path: &Path, boot: BootId) -> Result<Self, OpenError> {
        let file = read_write().open(path).map_err(OpenError::Io)?;
        let mapping = Guarded::new(Mapping::new(&file).map_err(|error| match error.kind() {
            io::ErrorKind::InvalidData => OpenError::Damaged(Damage("it has the wrong size")),
            _ => OpenError::Io(error),
        })?);
        let tail = mapping.with(|mapping| {
            let header = mapping.header();
            match (header.magic.load(Acquire), header.version.load(Relaxed)) {
                (MAGIC, VERSION) => {}
                (MAGIC, version) if version > VERSION => return Err(OpenError::Newer(version)),
                _ => return Err(OpenError::Damaged(NO_HEADER)),
            }
            if header.boot.each_ref().map(|word| word.load(Relaxed)) != boot.words() {
                return Err(OpenError::Stale);
            }
            Ok(mapping.ring().tail())
        })?;
        Ok(Self::starting_at(tail, mapping))
    }

    fn starting_at(offset: u64, mapping: Guarded) -> Self {
        let seen = Cell::new(Ok(offset));
        Self { mapping, taken: offset, released: offset, seen, sealed: false }
    }

    /// Whether a process still holds the lock on the outbox at `path`.
    pub fn has_owner(path: &Path) -> io::Result<bool> {
        match File::open(path)?.try_lock_shared() {
            Ok(()) => Ok(false),
            Err(TryLockError::WouldBlock) => Ok(true),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    /// The end of what has been taken.
    pub fn taken(&self) -> Offset {
        Offset(self.taken)
    }

    /// The end of what has been released.
    pub fn released(&self) -> Offset {
        Offset(self.released)
    }

    /// The end of what the client has sent.
    pub fn head(&self) -> Result<Offset, Damage> {
        let seen = self.seen.get()?.max(self.taken);
        if self.sealed {
            return Ok(Offset(seen));
        }
        self.seen.set(self.mapping.with(|mapping| {
            let (ring, head) = (mapping.ring(), mapping.ring().head());
            if mapping.header().magic.load(Relaxed) != MAGIC {
                return Err(NO_HEADER);
            }
            let whole_words = (head | self.taken).is_multiple_of(WORD as u64);
            if head < seen || head - self.released > ring.capacity() || !whole_words {
                return Err(Damage("its offsets make no sense"));
            }
            Ok(head)
        }));
        self.seen.get().map(Offset)
    }

    /// While it is sealed, it ends where it ended then, whoever still writes to it.
    pub fn set_sealed(&mut self, sealed: bool) {
        // Damage is kept, and shows at the next look.
        let _ = self.head();
        self.sealed = sealed;
    }

    /// Offers the waiting items to `accept`, each with its offset, until about `budget` bytes are
    /// taken or it declines one. Returns whether any are left.
    pub fn take(
        &mut self,
        budget: usize,
        copied: &mut Copied,
        mut accept: impl FnMut(Item, Offset) -> bool,
    ) -> Result<bool, Damage> {
        let head = self.head()?.0;
        let (start, waiting) = (self.taken, (head - self.taken) as usize);
        // The second round is for a first item that is larger than the budget.
        for limit in [budget.next_multiple_of(WORD), item::MAX_LEN] {
            copied.0.clear();
            self.mapping.with(|it| it.ring().read(start, waiting.min(limit), &mut copied.0));
            let mut rest = copied.0.as_flattened();
            while let Some((item, size)) = Item::parse(rest)? {
                if !accept(item, Offset(self.taken + size as u64)) {
                    return Ok(true);
                }
                self.taken += size as u64;
                rest = &rest[size..];
            }
            if self.taken > start || waiting == 0 {
                return Ok(self.taken < head);
            }
        }
        Err(Damage("an item is cut short"))
    }

    /// Lets the client reuse the ring up to `offset`, which the journal has.
    pub fn release(&mut self, offset: Offset) {
        self.released = self.released.max(offset.0);
        self.taken = self.taken.max(self.released);
        self.mapping.with(|mapping| {
            if let Some(word) = mapping.ring().release(self.released) {
                // This fails only if the file was truncated, and then nobody waits.
                let _ = futex::wake(word, futex::Flags::empty(), 1);
            }
        });
    }

    /// Asks the client for a wake-up with its next item. Returns false if one is waiting already.
    pub fn sleep(&self) -> bool {
        let asleep = self.mapping.with(|mapping| mapping.ring().consumer_sleeps(self.taken));
        if self.sealed { self.head() == Ok(self.taken()) } else { asleep }
    }

    /// If the client has taken its spare block of ids, gives it the one that `lease` starts.
    pub fn replace_ids(&self, lease: impl FnOnce(u64) -> Option<u64>) {
        self.mapping.with(|mapping| {
            let spare = &mapping.header().spare_ids;
            if spare.load(Relaxed) == 0
                && let Some(first) = lease(mapping.id_block_len())
            {
                spare.store(first, Relaxed);
            }
        });
    }

    /// Tells the client which static suppression rules are in force.
    pub fn set_rules_version(&self, version: u64) {
        self.mapping.with(|mapping| mapping.header().rules_version.store(version, Relaxed));
    }

    /// Gives `add` each counter of suppressed notifications that is above zero, and resets it.
    pub fn collect_suppressed(&self, mut add: impl FnMut(usize, u64)) {
        self.mapping.with(|mapping| {
            let counters = mapping.header().suppressed.iter().enumerate();
            for (counter, count) in counters.filter(|(_, count)| count.load(Relaxed) != 0) {
                add(counter, count.swap(0, Relaxed));
            }
        });
    }

    /// Notes that the event socket has had all that was for it up to `cursors`.
    pub fn set_served(&self, cursors: Cursors) {
        self.mapping.with(|mapping| {
            for (word, position) in mapping.header().served.iter().zip(cursors.0) {
                word.store(position.0, Release);
            }
        });
    }

    /// The streams that the client was noted to have open.
    pub fn streams(&self) -> Vec<StreamId> {
        self.mapping.with(|mapping| {
            let slots = mapping.header().streams.iter().map(|slot| slot.load(Relaxed));
            slots.filter(|&id| id != 0).map(StreamId).collect()
        })
    }

    /// Notes for a later server whether the client has `stream` open.
    pub fn note_stream(&self, stream: StreamId, open: bool) {
        let (old, new) = if open { (0, stream.0) } else { (stream.0, 0) };
        self.mapping.with(|mapping| {
            let slots = &mapping.header().streams;
            if let Some(slot) = slots.iter().find(|slot| slot.load(Relaxed) == old) {
                slot.store(new, Relaxed);
            }
        });
    }

    /// The items that were noted as missed.
    pub fn missed(&self) -> Option<RangeInclusive<Offset>> {
        let words = |it: &Mapping| it.header().missed.each_ref().map(|word| word.load(Relaxed));
        let [first, last] = self.mapping.with(words);
        (last > 0).then_some(Offset(first)..=Offset(last))
    }

    /// Notes, for a later server too, that the journal will never have what is unreleased up to
    /// `last`. All since an earlier such note counts as missed, so no refusal turns into a success.
    pub fn note_missed(&self, last: Offset) {
        let first = self.missed().map_or(self.released.saturating_add(1), |it| it.start().0);
        self.mapping.with(|mapping| {
            for (word, offset) in mapping.header().missed.iter().zip([first, last.0]) {
                word.store(offset, Release);
            }
        });
    }
}

/// Where [`Consumer::take`] copies items to. One serves all outboxes.
#[derive(Debug, Default)]
pub struct Copied(Vec<[u8; WORD]>);

const NO_HEADER: Damage = Damage("its header was overwritten, or its file truncated");

fn read_write() -> OpenOptions {
    let mut options = File::options();
    options.read(true).write(true);
    options
}

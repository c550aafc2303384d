//! The ring itself: one producer, one consumer, and a way for each to sleep without missing the
//! other's progress.
//!
//! Offsets count bytes since the outbox was made and never wrap; only their place in the ring
//! does. Everything is atomic words, so a peer that breaks the rules causes wrong bytes, not
//! undefined behaviour. Each side keeps its own offset privately and only publishes it here.
//!
//! Both ways of sleeping are the same handshake: the sleeper raises a flag, fences and looks
//! again; the other side makes progress, fences and looks at the flag. At least one of them sees
//! the other. The file is also compiled against loom's atomics, which check that.

use super::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use super::atomic::{AtomicU32, AtomicU64, fence};

/// The unit of the ring. Offsets are multiples of it.
pub const WORD: usize = size_of::<u64>();

/// Keeps what different sides write in different cache lines.
#[derive(Debug, Default)]
#[repr(C, align(64))]
struct Line<T>(T);

/// The shared state of a ring.
#[derive(Debug, Default)]
#[repr(C)]
pub struct Control {
    head: Line<AtomicU64>,
    tail: Line<AtomicU64>,
    consumer_asleep: Line<AtomicU32>,
    producer_asleep: Line<AtomicU32>,
}

/// A ring of a power of two of words.
#[derive(Debug, Clone, Copy)]
pub struct Ring<'a> {
    pub control: &'a Control,
    pub words: &'a [AtomicU64],
}

impl<'a> Ring<'a> {
    /// Its size in bytes.
    pub fn capacity(self) -> u64 {
        (self.words.len() * WORD) as u64
    }

    /// Where the published bytes end.
    pub fn head(self) -> u64 {
        self.control.head.0.load(Acquire)
    }

    /// Where the released bytes end.
    pub fn tail(self) -> u64 {
        self.control.tail.0.load(Acquire)
    }

    /// Producer: whether bytes up to `end` would overwrite none that are still held.
    pub fn has_room(self, end: u64) -> bool {
        end.wrapping_sub(self.tail()) <= self.capacity()
    }

    /// Producer: copies whole words to `offset`, for which there is room.
    #[inline]
    pub fn write(self, offset: u64, bytes: &[u8]) {
        let mut source = bytes.as_chunks().0;
        for words in self.span(offset, source.len()) {
            for (word, bytes) in words.iter().zip(source) {
                word.store(u64::from_ne_bytes(*bytes), Relaxed);
            }
            source = &source[words.len()..];
        }
    }

    /// Producer: hands over all that was written up to `head`.
    #[inline]
    pub fn publish(self, head: u64) {
        self.control.head.0.store(head, Release);
    }

    /// Producer: whether the consumer must be woken. Only one caller is told so for each sleep.
    #[inline]
    pub fn claim_consumer(self) -> bool {
        claim(&self.control.consumer_asleep.0)
    }

    /// Producer: announces a wait for room up to `end`. Returns the word to sleep on while it is
    /// 1, or `None` if there is room after all.
    pub fn producer_sleeps(self, end: u64) -> Option<&'a AtomicU32> {
        let flag = &self.control.producer_asleep.0;
        raise(flag);
        (!self.has_room(end)).then_some(flag)
    }

    /// Consumer: appends `len` published bytes from `offset` to `out`.
    pub fn read(self, offset: u64, len: usize, out: &mut Vec<[u8; WORD]>) {
        for words in self.span(offset, len / WORD) {
            out.extend(words.iter().map(|word| word.load(Relaxed).to_ne_bytes()));
        }
    }

    /// Consumer: gives back the room up to `tail`. Returns the word to wake, if the producer
    /// sleeps on it.
    pub fn release(self, tail: u64) -> Option<&'a AtomicU32> {
        self.control.tail.0.store(tail, Release);
        let flag = &self.control.producer_asleep.0;
        claim(flag).then_some(flag)
    }

    /// Consumer: asks to be woken. Returns false if there is more after `read` already.
    pub fn consumer_sleeps(self, read: u64) -> bool {
        raise(&self.control.consumer_asleep.0);
        self.head() == read
    }

    /// The `count` words from `offset`: those before the ring's end, and those after its start.
    #[inline]
    fn span(self, offset: u64, count: usize) -> [&'a [AtomicU64]; 2] {
        let start = (offset / WORD as u64) as usize & (self.words.len() - 1);
        let before_end = count.min(self.words.len() - start);
        [&self.words[start..start + before_end], &self.words[..count - before_end]]
    }
}

fn raise(flag: &AtomicU32) {
    flag.store(1, Relaxed);
    fence(SeqCst);
}

#[inline]
fn claim(flag: &AtomicU32) -> bool {
    fence(SeqCst);
    flag.load(Relaxed) != 0 && flag.swap(0, Relaxed) != 0
}

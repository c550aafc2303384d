//! Runs the ring's own source under loom, which tries every interleaving and every reordering
//! that the memory model allows. A lost wake-up shows as a deadlock.

use loom::sync::atomic::{self, AtomicU32, AtomicU64, Ordering};
use loom::sync::{Arc, Condvar, Mutex};
use loom::thread;

#[path = "../src/outbox/ring.rs"]
mod ring;

use ring::{Control, Ring, WORD};

#[derive(Default)]
struct Shared {
    control: Control,
    words: [AtomicU64; 2],
    /// The bytes in the event socket.
    wakes: (Mutex<u32>, Condvar),
    /// The kernel's queue for the futex.
    futex: (Mutex<()>, Condvar),
}

impl Shared {
    fn ring(&self) -> Ring<'_> {
        Ring { control: &self.control, words: &self.words }
    }

    fn futex_wait(&self, word: &AtomicU32) {
        let queue = self.futex.0.lock().unwrap();
        if word.load(Ordering::Relaxed) == 1 {
            drop(self.futex.1.wait(queue));
        }
    }

    fn produce(&self, count: u64) {
        let ring = self.ring();
        for number in 1..=count {
            let end = number * WORD as u64;
            while !ring.has_room(end) {
                if let Some(word) = ring.producer_sleeps(end) {
                    self.futex_wait(word);
                }
            }
            ring.write(end - WORD as u64, &number.to_ne_bytes());
            ring.publish(end);
            if ring.claim_consumer() {
                *self.wakes.0.lock().unwrap() += 1;
                self.wakes.1.notify_one();
            }
        }
    }

    fn consume(&self, count: usize) -> Vec<u64> {
        let (ring, mut words, mut read) = (self.ring(), Vec::new(), 0);
        while words.len() < count {
            let head = ring.head();
            if head > read {
                ring.read(read, (head - read) as usize, &mut words);
                read = head;
                if ring.release(read).is_some() {
                    let _queue = self.futex.0.lock().unwrap();
                    self.futex.1.notify_one();
                }
            } else if ring.consumer_sleeps(read) {
                let mut wakes = self.wakes.0.lock().unwrap();
                while *wakes == 0 {
                    wakes = self.wakes.1.wait(wakes).unwrap();
                }
                *wakes = 0;
            }
        }
        words.into_iter().map(u64::from_ne_bytes).collect()
    }
}

#[test]
fn every_item_arrives_once_and_neither_side_sleeps_for_ever() {
    let mut model = loom::model::Builder::new();
    model.preemption_bound.get_or_insert(3);
    model.check(|| {
        let shared = Arc::new(Shared::default());
        let producer = thread::spawn({
            let shared = Arc::clone(&shared);
            move || shared.produce(3)
        });
        assert_eq!(shared.consume(3), [1, 2, 3]);
        producer.join().unwrap();
    });
}

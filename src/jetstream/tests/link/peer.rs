//! A link's owner, who waits to be woken and checks the order of all that comes.

use std::sync::mpsc::{self, Receiver};
use std::time::Instant;

use saf_jetstream::{Bytes, Event, Link, MIN_SIZE, Outgoing, Settings};
use saf_testbed::{Nats, PATIENCE};

pub const STREAM: &str = "SAF_saf";

pub fn settings(nats: &Nats) -> Settings {
    Settings { servers: nats.urls(), max_size: 16 * MIN_SIZE, ..Settings::default() }
}

pub struct Peer {
    pub link: Link,
    wakes: Receiver<()>,
    pub next: u64,
    pub stream_created: Option<i128>,
    pub messages: Vec<Bytes>,
}

impl Peer {
    pub fn new(settings: Settings, next: u64) -> Self {
        let (wake, wakes) = mpsc::channel();
        let link = Link::start(settings, "peer", next, move || _ = wake.send(())).unwrap();
        Self { link, wakes, next, stream_created: None, messages: Vec::new() }
    }

    /// Takes events until `wanted` picks one.
    #[track_caller]
    pub fn until<T>(&mut self, wanted: impl Fn(&Event) -> Option<T>) -> T {
        let deadline = Instant::now() + PATIENCE;
        loop {
            self.wakes.recv_timeout(deadline - Instant::now()).expect("an event");
            let event = self.link.try_next().expect("an event for each wake");
            match &event {
                Event::Connected { stream_created, .. } => {
                    assert_eq!(self.stream_created.get_or_insert(*stream_created), stream_created);
                }
                Event::Message { sequence, payload } => {
                    assert!(self.stream_created.is_some());
                    assert_eq!(*sequence, self.next);
                    self.next += 1;
                    self.messages.push(payload.clone());
                }
                Event::Snapshot { of, .. } => self.next = of + 1,
                Event::Trouble(cause) | Event::Fatal(cause) => println!("{cause}"),
            }
            if let Some(found) = wanted(&event) {
                return found;
            }
            assert!(!matches!(event, Event::Fatal(_)), "{event:?}");
        }
    }

    pub fn send(&self, payload: impl Into<Vec<u8>>, snapshot_of: Option<u64>) {
        let payload: Vec<u8> = payload.into();
        let id = payload[..payload.len().min(20)].escape_ascii().to_string();
        self.link.publish(Outgoing { id, snapshot_of, payload });
    }

    /// Returns the message's sequence number.
    #[track_caller]
    pub fn receive(&mut self, wanted: impl AsRef<[u8]>) -> u64 {
        self.until(|event| match event {
            Event::Message { sequence, payload } if payload == wanted.as_ref() => Some(*sequence),
            _ => None,
        })
    }

    #[track_caller]
    pub fn round_trip(&mut self, payload: impl AsRef<[u8]>) -> u64 {
        self.send(payload.as_ref(), None);
        self.receive(payload)
    }

    #[track_caller]
    pub fn expect_trouble(&mut self, words: &str) {
        self.until(|event| matches!(event, Event::Trouble(it) if it.contains(words)).then_some(()));
    }

    #[track_caller]
    pub fn expect_fatal(&mut self, words: &str) {
        let cause = self.until(|event| match event {
            Event::Fatal(cause) => Some(cause.clone()),
            _ => None,
        });
        assert!(cause.contains(words), "{cause}");
    }
}

//! A client that speaks the protocol by hand, and so can break its rules.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use saf_model::{Notification, OutboxId, Result};
use saf_wire::guest::NoFork;
use saf_wire::outbox::{Draft, Producer};
use saf_wire::*;

use crate::site::{PATIENCE, Site, eventually};

/// Places in an outbox's file.
pub const MAGIC_AT: u64 = 0;
pub const HEAD_AT: u64 = 64;
pub const RING_AT: u64 = 12 << 10;

pub struct Raw {
    pub socket: UnixStream,
    pub events: UnixStream,
    pub outbox: OutboxId,
    pub file: File,
    pub producer: Producer,
    _servers_end: OwnedFd,
}

pub fn dial(site: &Site) -> UnixStream {
    let socket = UnixStream::connect(site.path("safd.sock")).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.set_write_timeout(Some(PATIENCE)).unwrap();
    socket
}

pub fn frame(value: &impl serde::Serialize) -> Vec<u8> {
    let mut frame = Vec::new();
    put_frame(value, &mut frame).unwrap();
    frame
}

pub fn read_frame(mut socket: &UnixStream) -> io::Result<Vec<u8>> {
    let mut len = [0; 4];
    socket.read_exact(&mut len)?;
    let mut frame = vec![0; u32::from_le_bytes(len) as usize];
    socket.read_exact(&mut frame).map(|()| frame)
}

/// Why the server does not welcome the connection.
pub fn refusal(socket: &UnixStream) -> saf_model::Error {
    decode::<Result<Welcome>>(&read_frame(socket).unwrap()).unwrap().unwrap_err()
}

fn becomes(socket: &UnixStream, flags: PollFlags, timeout: Duration) -> bool {
    let timeout = Timespec::try_from(timeout).unwrap();
    poll(&mut [PollFd::new(socket, flags)], Some(&timeout)).unwrap() == 1
}

pub fn is_dropped(socket: &UnixStream) -> bool {
    becomes(socket, PollFlags::RDHUP, Duration::ZERO)
}

#[track_caller]
pub fn assert_dropped(socket: &UnixStream) {
    eventually("safd hangs up", || is_dropped(socket));
}

impl Raw {
    /// One that has restored nothing, and may make requests.
    pub fn open(site: &Site) -> Self {
        let raw = Self::greet(site, None).unwrap();
        raw.call(Request::Restored { cursors: Cursors::default(), readers: 0 }).unwrap();
        raw
    }

    /// One that has been given a new outbox, and has yet to restore.
    pub fn greet(site: &Site, resume: Option<Resume>) -> Result<Self> {
        let socket = dial(site);
        let hello = Hello { version: PROTOCOL_VERSION, filter_events: true, resume };
        // A refusal can be read even after the server has hung up.
        let _ = (&socket).write_all(&frame(&hello));
        assert!(becomes(&socket, PollFlags::IN, PATIENCE), "safd does not answer a hello");
        let (mut bytes, mut fds) = (Vec::new(), Vec::new());
        socket::receive_with(&socket, &mut bytes, &mut fds).unwrap();
        let Welcome { outbox } = decode::<Result<Welcome>>(&bytes[4..]).unwrap()?;
        let [events, _servers_end, file] = fds.try_into().expect("a new outbox");
        let copy = NoFork::begin().adopt(file.try_clone().unwrap());
        let (events, file, producer) = (events.into(), file.into(), Producer::new(copy).unwrap());
        Ok(Self { socket, events, outbox, file, producer, _servers_end })
    }

    pub fn tell(&self, request: Request) -> io::Result<()> {
        (&self.socket).write_all(&frame(&Call { id: None, request }))
    }

    /// The reply, unless the server hangs up.
    pub fn try_call(&self, request: Request) -> Option<Result<Reply>> {
        let call = frame(&Call { id: Some(RequestId(1)), request });
        match (&self.socket).write_all(&call).and_then(|()| read_frame(&self.socket)) {
            Ok(answer) => Some(decode::<Answer>(&answer).unwrap().reply),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => panic!("safd is silent"),
            Err(_) => None,
        }
    }

    #[track_caller]
    pub fn call(&self, request: Request) -> Result<Reply> {
        self.try_call(request).expect("safd hung up")
    }

    pub fn signal(&self, signal: Signal) {
        let _ = socket::send(&self.events, &[signal as u8]);
    }

    /// Puts an item into the outbox, if there is room, and does not tell the server.
    pub fn push(&mut self, draft: &Draft) -> bool {
        self.producer.place(draft).inspect(|_| self.producer.push(draft)).is_some()
    }

    pub fn push_notification(&mut self, notification: &Notification) -> bool {
        let mut draft = Draft::default();
        draft.notification(notification).unwrap();
        self.push(&draft)
    }

    pub fn scribble(&self, at: u64, word: u64) {
        self.file.write_all_at(&word.to_ne_bytes(), at).unwrap();
    }
}

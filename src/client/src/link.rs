//! One connection to one run of the server: calls out, answers back.
//!
//! Any number of threads may have a call open. No thread is set aside to read: one of those that
//! wait reads for all of them, and the next takes over when it has its own answer. Once anything
//! goes wrong the link is broken for good, and the keeper makes a new one.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::{Arc, Condvar, Mutex};

use rustix::event::PollFlags;
use rustix::io::Errno;
use rustix::net::{self, AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use saf_model::{Error, ErrorKind, Result, memory};
use saf_wire::guest::{Descriptor, NoFork};
use saf_wire::{Answer, Call, Frames, Hello, MAX_FRAME_LEN, Reply, Request, RequestId, Welcome};
use saf_wire::{decode, put_frame, socket};

use crate::deadline::Deadline;
use crate::lock;

const READ_LEN: usize = 64 << 10;

#[derive(Debug)]
pub struct Link {
    socket: Descriptor,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Debug)]
struct State {
    last_id: u64,
    /// The calls that threads wait for, each with its answer once that has come.
    open: BTreeMap<u64, Option<Result<Reply>>>,
    /// `None` while a thread is reading.
    frames: Option<Frames>,
    writing: bool,
}

impl Link {
    pub fn dial(path: &Path) -> Result<Self> {
        let connect = || {
            let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
            let socket = Descriptor::open(|| {
                net::socket_with(AddressFamily::UNIX, SocketType::STREAM, flags, None)
            })?;
            net::connect(&socket, &SocketAddrUnix::new(path)?)?;
            Ok(socket)
        };
        let socket = connect().map_err(|error: io::Error| {
            let kind = match Errno::from_io_error(&error) {
                Some(Errno::ACCESS | Errno::PERM) => ErrorKind::AccessDenied,
                Some(Errno::MFILE | Errno::NFILE | Errno::NOBUFS) => ErrorKind::NoResources,
                Some(Errno::NOMEM) => ErrorKind::NoMemory,
                _ => ErrorKind::TryAgain,
            };
            Error::new(kind, format!("cannot connect to {path:?}: {error}"))
        })?;
        let frames = Some(Frames::default());
        let state = State { last_id: 0, open: BTreeMap::new(), frames, writing: false };
        Ok(Self { socket, state: Mutex::new(state), changed: Condvar::new() })
    }

    /// The first exchange. Returns the welcome, and the descriptors that came with it.
    pub fn greet(&self, hello: &Hello, deadline: Deadline) -> Result<(Welcome, Vec<Descriptor>)> {
        let mut frame = Vec::new();
        put_frame(hello, &mut frame)?;
        // A server that refuses us may have hung up already, and left its reason to be read.
        let _ = socket::send(&self.socket, &frame);
        let (mut frames, mut descriptors) = (Frames::default(), Vec::new());
        loop {
            if let Some(frame) = frames.split(MAX_FRAME_LEN).map_err(gone)? {
                return Ok((decode::<Result<Welcome>>(&frames[frame])??, descriptors));
            }
            deadline.poll(&self.socket, PollFlags::IN)?;
            let (mut no_fork, mut fds) = (NoFork::begin(), Vec::new());
            let received = socket::receive_with(&self.socket, frames.room(0), &mut fds);
            descriptors.extend(fds.into_iter().map(|fd| no_fork.adopt(fd)));
            drop(no_fork);
            received.map_err(gone)?;
        }
    }

    /// Sends a request and waits for its reply.
    pub fn call(self: &Arc<Self>, request: Request, deadline: Deadline) -> Result<Reply> {
        self.post(request, deadline)?.reply(deadline)
    }

    /// Sends a request whose reply can be waited for later.
    pub fn post(self: &Arc<Self>, request: Request, deadline: Deadline) -> Result<Posted> {
        let mut state = lock(&self.state);
        state.last_id += 1;
        let posted = Posted { link: Arc::clone(self), id: state.last_id };
        state.open.insert(posted.id, None);
        drop(state);
        self.send(&Call { id: Some(RequestId(posted.id)), request }, deadline)?;
        Ok(posted)
    }

    /// Whether every request's reply has been taken or given up.
    pub fn is_idle(&self) -> bool {
        lock(&self.state).open.is_empty()
    }

    /// Sends a request that wants no reply.
    pub fn tell(&self, request: Request, deadline: Deadline) -> Result<()> {
        self.send(&Call { id: None, request }, deadline)
    }

    /// Breaks the link, which wakes all who wait on it.
    pub fn hang_up(&self) {
        // This fails only if the link is broken already.
        let _ = net::shutdown(&self.socket, net::Shutdown::Both);
    }

    /// Whether the link is broken by `deadline`.
    pub fn breaks_by(&self, deadline: Deadline) -> bool {
        deadline.poll(&self.socket, PollFlags::RDHUP).is_ok()
    }

    fn send(&self, call: &Call, deadline: Deadline) -> Result<()> {
        let mut frame = Vec::new();
        put_frame(call, &mut frame)?;
        if frame.len() > Call::MAX_LEN {
            let (len, limit) = (frame.len(), Call::MAX_LEN);
            let reason = format!("a request of {len} bytes is over the limit of {limit}");
            return Err(Error::new(ErrorKind::NoResources, reason));
        }
        let mut state = lock(&self.state);
        while state.writing {
            state = deadline.wait(&self.changed, state)?;
        }
        state.writing = true;
        drop(state);
        let written = self.write(&frame, deadline).inspect_err(|_| self.hang_up());
        lock(&self.state).writing = false;
        self.changed.notify_all();
        written
    }

    fn write(&self, mut bytes: &[u8], deadline: Deadline) -> Result<()> {
        loop {
            bytes = &bytes[socket::send(&self.socket, bytes).map_err(gone)?..];
            if bytes.is_empty() {
                return Ok(());
            }
            deadline.poll(&self.socket, PollFlags::OUT)?;
        }
    }

    fn answer(&self, id: u64, deadline: Deadline) -> Result<Reply> {
        let mut state = lock(&self.state);
        loop {
            if let Some(reply) = state.open.get_mut(&id).and_then(Option::take) {
                return reply;
            }
            let Some(mut frames) = state.frames.take() else {
                state = deadline.wait(&self.changed, state)?;
                continue;
            };
            drop(state);
            let answers = self.read(&mut frames, deadline);
            state = lock(&self.state);
            state.frames = Some(frames);
            self.changed.notify_all();
            for answer in answers? {
                // An answer that nobody waits for came after its call had timed out.
                if let Some(slot) = state.open.get_mut(&answer.id.0) {
                    *slot = Some(answer.reply);
                }
            }
        }
    }

    fn read(&self, frames: &mut Frames, deadline: Deadline) -> Result<Vec<Answer>> {
        deadline.poll(&self.socket, PollFlags::IN)?;
        let mut read = || {
            socket::receive(&self.socket, frames.try_room(READ_LEN)?).map_err(gone)?;
            let mut answers = Vec::new();
            while let Some(frame) = frames.split(MAX_FRAME_LEN).map_err(gone)? {
                // A large answer is a page, which is mostly bytes that are copied as they are.
                memory::ask(3 * frame.len())?;
                answers.push(decode(&frames[frame])?);
            }
            frames.compact(8 * READ_LEN);
            Ok(answers)
        };
        read().inspect_err(|_| self.hang_up())
    }
}

/// A request that has been sent.
#[derive(Debug)]
pub struct Posted {
    link: Arc<Link>,
    id: u64,
}

impl Posted {
    pub fn reply(self, deadline: Deadline) -> Result<Reply> {
        self.link.answer(self.id, deadline)
    }
}

impl Drop for Posted {
    fn drop(&mut self) {
        lock(&self.link.state).open.remove(&self.id);
    }
}

fn gone(error: io::Error) -> Error {
    Error::new(ErrorKind::TryAgain, format!("the connection to the server broke: {error}"))
}

/// For a reply that does not fit its request.
pub fn unexpected() -> Error {
    Error::new(ErrorKind::Library, "the server's reply does not fit the request")
}

/// Takes what one variant of [`Reply`] holds, and fails on any other.
macro_rules! reply_as {
    ($variant:ident, $reply:expr) => {
        match $reply {
            saf_wire::Reply::$variant(content) => Ok(content),
            _ => Err($crate::link::unexpected()),
        }
    };
}
pub(crate) use reply_as;

//! One socket to a client, with the frames that wait to go out on it.
//!
//! Nothing here waits for the client. Whoever adds frames looks at [`Channel::backlog`] first, and
//! keeps its place instead if there are too many.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::Arc;

use mio::unix::SourceFd;
use mio::{Interest, Registry, Token};
use saf_wire::socket;

#[derive(Debug)]
pub struct Channel {
    socket: OwnedFd,
    registry: Arc<Registry>,
    token: Token,
    out: Vec<u8>,
    sent: usize,
    /// Whether the socket is full. Only then is it watched for room, for each of the client's
    /// reads would otherwise wake the loop.
    blocked: bool,
}

impl Channel {
    pub fn new(socket: OwnedFd, registry: &Arc<Registry>, token: Token) -> io::Result<Self> {
        registry.register(&mut SourceFd(&socket.as_raw_fd()), token, Interest::READABLE)?;
        let registry = Arc::clone(registry);
        Ok(Self { socket, registry, token, out: Vec::new(), sent: 0, blocked: false })
    }

    /// The bytes that the socket has yet to take.
    #[inline]
    pub fn backlog(&self) -> usize {
        self.out.len() - self.sent
    }

    #[inline]
    pub fn is_blocked(&self) -> bool {
        self.blocked
    }

    /// Where to append whole frames.
    #[inline]
    pub fn out(&mut self) -> &mut Vec<u8> {
        &mut self.out
    }

    /// Sends what the socket takes, unless it is known to be full. Once all is sent, the buffer
    /// keeps at most `keep` bytes of memory.
    pub fn flush(&mut self, keep: usize) -> io::Result<()> {
        if self.blocked || self.backlog() == 0 {
            return Ok(());
        }
        self.sent += socket::send(&self.socket, &self.out[self.sent..])?;
        if self.sent >= self.backlog() {
            self.out.drain(..std::mem::take(&mut self.sent));
        }
        if self.backlog() == 0 {
            self.out.shrink_to(keep);
            return Ok(());
        }
        self.set_blocked(true)
    }

    /// The socket has room again.
    pub fn unblock(&mut self) -> io::Result<()> {
        if self.blocked { self.set_blocked(false) } else { Ok(()) }
    }

    fn set_blocked(&mut self, blocked: bool) -> io::Result<()> {
        self.blocked = blocked;
        let interest =
            if blocked { Interest::READABLE | Interest::WRITABLE } else { Interest::READABLE };
        self.registry.reregister(&mut SourceFd(&self.socket.as_raw_fd()), self.token, interest)
    }
}

impl AsFd for Channel {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

/// Closing is not enough: the client holds the same end of the event socket.
impl Drop for Channel {
    fn drop(&mut self) {
        let _ = self.registry.deregister(&mut SourceFd(&self.socket.as_raw_fd()));
    }
}

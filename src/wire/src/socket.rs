//! Socket calls that neither block nor raise SIGPIPE.
//!
//! Each says so itself rather than trust the descriptor's flags, which a peer that holds the same
//! end of the event socket could change.

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use rustix::buffer::spare_capacity;
use rustix::io::{Errno, retry_on_intr};
use rustix::net::{
    self, RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags,
};

const SEND: SendFlags = SendFlags::DONTWAIT.union(SendFlags::NOSIGNAL);
const CONTROL_LEN: usize = rustix::cmsg_space!(ScmRights(3));

/// Sends as much of `bytes` as there is room for, and returns how much that was.
pub fn send(socket: impl AsFd, bytes: &[u8]) -> io::Result<usize> {
    or_nothing(retry_on_intr(|| net::send(&socket, bytes, SEND)))
}

/// As [`send`], with up to three descriptors.
pub fn send_with(socket: impl AsFd, bytes: &[u8], fds: &[BorrowedFd]) -> io::Result<usize> {
    let mut space = [MaybeUninit::uninit(); CONTROL_LEN];
    let mut control = SendAncillaryBuffer::new(&mut space);
    if !control.push(SendAncillaryMessage::ScmRights(fds)) {
        return Err(Errno::TOOMANYREFS.into());
    }
    or_nothing(retry_on_intr(|| net::sendmsg(&socket, &[IoSlice::new(bytes)], &mut control, SEND)))
}

/// Appends what has arrived to `buffer`, up to its capacity, and returns how much that was.
/// The end of the stream is an error.
pub fn receive(socket: impl AsFd, buffer: &mut Vec<u8>) -> io::Result<usize> {
    let received =
        retry_on_intr(|| net::recv(&socket, spare_capacity(buffer), RecvFlags::DONTWAIT));
    unless_ended(received.map(|(len, _)| len))
}

/// As [`receive`] for a short message, and appends the descriptors that came with it to `fds`.
pub fn receive_with(
    socket: impl AsFd,
    buffer: &mut Vec<u8>,
    fds: &mut Vec<OwnedFd>,
) -> io::Result<usize> {
    let (mut bytes, mut space) = ([0; 512], [MaybeUninit::uninit(); CONTROL_LEN]);
    let mut control = RecvAncillaryBuffer::new(&mut space);
    let flags = RecvFlags::DONTWAIT | RecvFlags::CMSG_CLOEXEC;
    let received = retry_on_intr(|| {
        net::recvmsg(&socket, &mut [IoSliceMut::new(&mut bytes)], &mut control, flags)
    });
    for message in control.drain() {
        if let RecvAncillaryMessage::ScmRights(rights) = message {
            fds.extend(rights);
        }
    }
    let len = unless_ended(received.map(|message| message.bytes))?;
    buffer.extend_from_slice(&bytes[..len]);
    Ok(len)
}

/// The process id and user id of the peer. The process id is 0 if the peer is outside our PID
/// namespace, a value that rustix's type for it cannot hold.
pub fn credentials(socket: impl AsFd) -> io::Result<(u32, u32)> {
    let mut peer = libc::ucred { pid: 0, uid: u32::MAX, gid: u32::MAX };
    let (fd, mut len) = (socket.as_fd().as_raw_fd(), size_of_val(&peer) as libc::socklen_t);
    let into = (&raw mut peer).cast();
    // SAFETY: `into` points to `len` writable bytes, of the type that this option fills in.
    match unsafe { libc::getsockopt(fd, libc::SOL_SOCKET, libc::SO_PEERCRED, into, &mut len) } {
        0 => Ok((peer.pid.cast_unsigned(), peer.uid)),
        _ => Err(io::Error::last_os_error()),
    }
}

fn unless_ended(result: rustix::io::Result<usize>) -> io::Result<usize> {
    if result == Ok(0) { Err(io::ErrorKind::UnexpectedEof.into()) } else { or_nothing(result) }
}

fn or_nothing(result: rustix::io::Result<usize>) -> io::Result<usize> {
    if result == Err(Errno::AGAIN) { Ok(0) } else { Ok(result?) }
}

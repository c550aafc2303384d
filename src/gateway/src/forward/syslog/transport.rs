//! The ways to a syslog server, and what each can confirm.
//!
//! Syslog has no acknowledgement, and a write that succeeds only means that this host has the
//! bytes. But a server closes its end of a stream only when it has read to the end of ours, and
//! resets it if it dies with anything unread. So a stream is confirmed by closing it.
//!
//! The kernel takes megabytes at once, and a slow server that could not read them within the
//! timeout would be sent the same ones for ever. So a connection carries a window of messages,
//! which follows the time that the server takes to close.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::{UnixDatagram, UnixStream};
use std::path::Path;
use std::time::{Duration, Instant};

use rustix::io::Errno;
use rustix::net::sockopt::{Timeout, set_socket_timeout};
use rustix::net::{AddressFamily, RecvFlags, SocketAddrUnix, SocketFlags, SocketType};

use crate::config::{self, Address, Framing};
use crate::forward::datagrams::Datagrams;
use crate::forward::resolver::Resolver;

const FIRST_WINDOW: u32 = 256;

pub struct Transport {
    settings: config::Syslog,
    peer: Resolver,
    link: Option<Link>,
    /// How many messages `link` has carried, and how many it may if it is a stream.
    carried: u32,
    window: u32,
}

enum Link {
    Udp(Datagrams),
    Tcp(TcpStream),
    UnixStream(UnixStream),
    /// With the identity of the socket's file.
    UnixDatagram(UnixDatagram, (u64, i64, i64)),
}

impl Transport {
    pub fn new(settings: &config::Syslog) -> Self {
        let peer = Resolver::new(&match &settings.address {
            Address::Udp(peer) | Address::Tcp(peer) => peer.clone(),
            Address::Unix(path) => path.display().to_string(),
        });
        Self { settings: settings.clone(), peer, link: None, carried: 0, window: FIRST_WINDOW }
    }

    pub fn batch(&self) -> u32 {
        Datagrams::batch(self.settings.rate).min(self.window)
    }

    /// Whether it must be confirmed before it takes more.
    pub fn is_full(&self) -> bool {
        matches!(self.link, Some(Link::Tcp(_) | Link::UnixStream(_))) && self.carried >= self.window
    }

    pub fn send(&mut self, messages: &[String]) -> io::Result<()> {
        self.carried = self.link.as_ref().map_or(0, |_| self.carried) + messages.len() as u32;
        let sent = self.link.take().map_or_else(|| self.open(), Ok).and_then(|mut link| {
            match &mut link {
                Link::Udp(udp) => messages.iter().try_for_each(|it| udp.send(it.as_bytes())),
                Link::Tcp(stream) => stream.write_all(&frame(messages, self.settings.framing)),
                Link::UnixStream(stream) => stream.write_all(&frame(messages, Framing::Newline)),
                Link::UnixDatagram(socket, _) => {
                    messages.iter().try_for_each(|it| socket.send(it.as_bytes()).map(drop))
                }
            }
            .map(|()| link)
        });
        self.link = Some(sent.map_err(|error| self.blame(error))?);
        Ok(())
    }

    /// Ends the link, so that the next finds a server that has moved.
    pub fn confirm(&mut self) -> io::Result<()> {
        let (began, was_full) = (Instant::now(), self.carried >= self.window);
        let confirmed = match (self.link.take(), &self.settings.address) {
            (Some(Link::Udp(udp)), _) => udp.confirm(),
            (Some(Link::Tcp(stream)), _) => close(stream, TcpStream::shutdown),
            (Some(Link::UnixStream(stream)), _) => close(stream, UnixStream::shutdown),
            // A server that is still there will read what it has been given.
            (Some(Link::UnixDatagram(socket, file)), Address::Unix(path)) => {
                socket.connect(path).and_then(|()| match identity(path)? == file {
                    true => Ok(()),
                    false => Err(io::Error::other("the server was restarted")),
                })
            }
            _ => Ok(()),
        };
        confirmed.map_err(|error| self.blame(error))?;
        if was_full && began.elapsed() < self.settings.timeout / 8 {
            self.window = self.carried.saturating_mul(2);
        }
        Ok(())
    }

    fn open(&self) -> io::Result<Link> {
        let timeout = self.settings.timeout;
        match &self.settings.address {
            Address::Udp(_) => Datagrams::open(&self.peer, self.settings.rate).map(Link::Udp),
            Address::Tcp(_) => {
                let stream = TcpStream::connect_timeout(&self.peer.address()?, timeout)?;
                stream.set_nodelay(true)?;
                limit(&stream, timeout).map(|()| Link::Tcp(stream))
            }
            Address::Unix(path) => {
                let file = identity(path)?;
                match connect(path, SocketType::DGRAM, timeout) {
                    Err(error) if Errno::from_io_error(&error) == Some(Errno::PROTOTYPE) => {
                        Ok(Link::UnixStream(connect(path, SocketType::STREAM, timeout)?.into()))
                    }
                    socket => Ok(Link::UnixDatagram(socket?.into(), file)),
                }
            }
        }
    }

    fn blame(&mut self, error: io::Error) -> io::Error {
        if error.kind() != ErrorKind::WouldBlock {
            return self.peer.blame(error);
        }
        self.window = (self.window.min(self.carried) / 4).max(1);
        self.peer.blame(io::Error::other("it has not read what it was sent"))
    }
}

fn frame(messages: &[String], framing: Framing) -> Vec<u8> {
    let frames = messages.iter().map(|message| match framing {
        Framing::OctetCounting => format!("{} {message}", message.len()),
        Framing::Newline => format!("{message}\n"),
    });
    frames.collect::<String>().into()
}

fn close<S: Read + AsFd>(
    mut stream: S,
    shutdown: fn(&S, Shutdown) -> io::Result<()>,
) -> io::Result<()> {
    // An end that came before ours proves nothing.
    if let Ok((0, _)) = rustix::net::recv(&stream, &mut [0], RecvFlags::DONTWAIT | RecvFlags::PEEK)
    {
        return Err(io::Error::other("it closed the connection"));
    }
    shutdown(&stream, Shutdown::Write)?;
    match stream.read_exact(&mut [0]) {
        Ok(()) => Err(io::Error::other("it answers, so it is no syslog server")),
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(()),
        Err(error) => Err(error),
    }
}

/// Unlike the standard library's, this does not wait for ever on a server that accepts no more.
fn connect(path: &Path, kind: SocketType, timeout: Duration) -> io::Result<OwnedFd> {
    let socket = rustix::net::socket_with(AddressFamily::UNIX, kind, SocketFlags::CLOEXEC, None)?;
    limit(&socket, timeout)?;
    rustix::net::connect(&socket, &SocketAddrUnix::new(path)?)?;
    Ok(socket)
}

fn limit(socket: &impl AsFd, timeout: Duration) -> io::Result<()> {
    let ways = [Timeout::Send, Timeout::Recv];
    Ok(ways.into_iter().try_for_each(|way| set_socket_timeout(socket, way, Some(timeout)))?)
}

/// A file system may give a new file the inode of the one that it replaces.
fn identity(path: &Path) -> io::Result<(u64, i64, i64)> {
    path.metadata().map(|file| (file.ino(), file.ctime(), file.ctime_nsec()))
}

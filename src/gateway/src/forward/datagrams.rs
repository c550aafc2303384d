//! UDP, which confirms nothing.
//!
//! Two things can still be done for it. The socket is connected, so a host where nothing listens
//! on the port says so, and a backlog is paced, so it does not overflow the receiver's buffer.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::thread;
use std::time::{Duration, Instant};

use super::resolver::Resolver;

/// How long a refusal is given to come back.
const ROUND_TRIP: Duration = Duration::from_millis(200);
/// How far sending may run ahead of its rate.
const BURST: Duration = Duration::from_millis(20);

pub struct Datagrams {
    pub socket: UdpSocket,
    spacing: Duration,
    /// When all that was sent will have had its share of time.
    busy_until: Instant,
}

impl Datagrams {
    /// `rate` is in datagrams a second.
    pub fn open(peer: &Resolver, rate: u32) -> io::Result<Self> {
        let peer = peer.address()?;
        let socket = match peer {
            SocketAddr::V4(_) => UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0))?,
            SocketAddr::V6(_) => UdpSocket::bind((Ipv6Addr::UNSPECIFIED, 0))?,
        };
        socket.connect(peer)?;
        Ok(Self { socket, spacing: Duration::from_secs(1) / rate, busy_until: Instant::now() })
    }

    /// How many to send at a time, so that a batch takes no more than a second.
    pub fn batch(rate: u32) -> u32 {
        rate.min(256)
    }

    pub fn send(&mut self, datagram: &[u8]) -> io::Result<()> {
        let now = Instant::now();
        thread::sleep(self.busy_until.saturating_duration_since(now + BURST));
        self.busy_until = self.busy_until.max(now) + self.spacing;
        self.socket.send(datagram).map(drop)
    }

    /// Fails if any datagram was refused.
    pub fn confirm(&self) -> io::Result<()> {
        let last_answer = self.busy_until - self.spacing + ROUND_TRIP;
        thread::sleep(last_answer.saturating_duration_since(Instant::now()));
        self.socket.take_error()?.map_or(Ok(()), Err)
    }
}

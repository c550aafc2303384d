//! The addresses of a `HOST:PORT`, which is looked up anew for each connection.

use std::io;
use std::net::{SocketAddr, ToSocketAddrs};

pub struct Resolver {
    name: String,
    failures: usize,
}

impl Resolver {
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), failures: 0 }
    }

    /// The address to try.
    pub fn address(&self) -> io::Result<SocketAddr> {
        let mut all: Vec<_> = self.name.to_socket_addrs()?.collect();
        // A name server may give them in turns, and the one that works is to be kept.
        all.sort();
        let chosen = self.failures.checked_rem(all.len()).map(|index| all[index]);
        chosen.ok_or_else(|| io::Error::other("the name has no address"))
    }

    /// Moves on to the name's next address, and says whose failure it was.
    pub fn blame(&mut self, error: io::Error) -> io::Error {
        self.failures += 1;
        io::Error::new(error.kind(), format!("{}: {error}", self.name))
    }
}

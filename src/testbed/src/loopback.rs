//! Loopback addresses that no other test has, so that a port stays free while its server is down.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::process;
use std::sync::atomic::{AtomicU8, Ordering};

pub(crate) fn own_host() -> Ipv4Addr {
    static TAKEN: AtomicU8 = AtomicU8::new(0);
    let [.., high, low] = process::id().to_be_bytes();
    Ipv4Addr::new(127, high, low, 2 + TAKEN.fetch_add(1, Ordering::Relaxed) % 250)
}

/// Nothing listens there.
pub fn free_address() -> SocketAddr {
    TcpListener::bind((own_host(), 0)).unwrap().local_addr().unwrap()
}

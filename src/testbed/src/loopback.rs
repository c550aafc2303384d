//! Addresses that no other test has, so that a port stays free while its server is down.
//!
//! A socket that is bound and never listens reserves each port: the kernel gives it to nobody else,
//! refuses connections to it, and lets a server bind it too. A listener that is closed again would
//! not do, since a child that another thread is starting keeps a copy of it until its exec.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::atomic::{AtomicU8, Ordering};
use std::{mem, process};

use rustix::net::sockopt::set_socket_reuseaddr;
use rustix::net::{AddressFamily, SocketFlags, SocketType, bind, getsockname, socket_with};

pub(crate) fn own_host() -> Ipv4Addr {
    static TAKEN: AtomicU8 = AtomicU8::new(0);
    let [.., high, low] = process::id().to_be_bytes();
    Ipv4Addr::new(127, high, low, 2 + TAKEN.fetch_add(1, Ordering::Relaxed) % 250)
}

/// Nothing listens there, by TCP or by UDP.
pub fn free_address() -> SocketAddr {
    reserve_port(own_host())
}

/// A TCP port of `host`, for as long as this process lives.
pub fn reserve_port(host: Ipv4Addr) -> SocketAddr {
    let socket =
        socket_with(AddressFamily::INET, SocketType::STREAM, SocketFlags::CLOEXEC, None).unwrap();
    set_socket_reuseaddr(&socket, true).unwrap();
    bind(&socket, &SocketAddr::from((host, 0))).unwrap();
    let address = getsockname(&socket).unwrap().try_into().unwrap();
    mem::forget(socket);
    address
}

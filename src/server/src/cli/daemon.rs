//! safd as a service: it runs until a signal stops it, and tells systemd how it stands.
//!
//! Signals are caught before the server starts, so none that follows the ready line is lost.

use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;
use std::{env, thread};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use tracing::warn;

use super::Result;
use super::descriptors::Limit;
use crate::Server;
use crate::config::Source;

pub(super) fn serve(source: Source) -> Result<()> {
    let config = source.load()?;
    let mut signals = Signals::new([SIGHUP, SIGINT, SIGTERM, SIGXFSZ])?;
    Limit::raise();
    let server = Server::start(source, config)?;
    notify("READY=1");
    let control = server.control();
    thread::Builder::new().name("signals".into()).spawn(move || {
        for signal in &mut signals {
            match signal {
                SIGHUP => control.reload(),
                // The write that caused it fails, and is handled like one to a full disk.
                SIGXFSZ => {}
                _ => {
                    notify("STOPPING=1");
                    control.stop();
                }
            }
        }
    })?;
    Ok(server.wait()?)
}

/// The sd_notify protocol: one datagram to the socket that the service manager names.
fn notify(state: &str) {
    let Some(name) = env::var_os("NOTIFY_SOCKET").filter(|name| !name.is_empty()) else { return };
    let address = match name.as_bytes().strip_prefix(b"@") {
        Some(abstract_name) => SocketAddr::from_abstract_name(abstract_name),
        None => SocketAddr::from_pathname(&name),
    };
    let sent = address.and_then(|address| {
        let socket = UnixDatagram::unbound()?;
        socket.set_write_timeout(Some(Duration::from_secs(5)))?;
        socket.send_to_addr(state.as_bytes(), &address)
    });
    if let Err(error) = sent {
        warn!("cannot notify the service manager at {name:?}: {error}");
    }
}

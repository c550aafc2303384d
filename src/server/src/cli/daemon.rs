//! safd as a service: it runs until a signal stops it, and tells systemd how it stands.
//!
//! Signals are caught before the server starts, so none that follows the ready line is lost.

use std::thread;

use saf_daemon::notify;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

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

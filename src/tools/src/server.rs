//! The way to the server, and patience with one that is restarting.

use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use clap::{Args, ValueHint};
use saf_client::{Options, Session};
use saf_model::{Error, ErrorKind};

use crate::failure::{Failure, Result};

#[derive(Debug, Clone, Args)]
pub struct Server {
    /// The server's socket [default: $SAF_SOCKET, or /run/saf/safd.sock]
    #[arg(long, global = true, value_name = "PATH", value_hint = ValueHint::FilePath)]
    #[arg(display_order = 100)]
    socket: Option<PathBuf>,
}

impl Server {
    /// Fails at once if there is no server.
    pub fn connect(&self) -> Result<Session> {
        Session::connect(self.options()).map_err(|error| match error.kind() {
            // A server that is there may say so too, while it joins its cluster.
            ErrorKind::TryAgain if UnixStream::connect(self.options().socket).is_err() => {
                Failure::NoServer(error)
            }
            ErrorKind::AccessDenied => Failure::NoAccess(error),
            _ => error.into(),
        })
    }

    /// Also gives up on a server that listens but does not answer within `timeout`.
    pub fn connect_within(&self, timeout: Duration) -> Result<Session> {
        let (server, (sender, receiver)) = (self.clone(), mpsc::channel());
        thread::spawn(move || sender.send(server.connect()).is_ok());
        receiver.recv_timeout(timeout).unwrap_or_else(|_| {
            let reason = format!("the server on {:?} does not answer", self.options().socket);
            Err(Error::new(ErrorKind::Timeout, reason).into())
        })
    }

    fn options(&self) -> Options {
        let default = Options::default();
        Options { socket: self.socket.clone().unwrap_or(default.socket), ..default }
    }
}

/// How long a tool that has no timeout of its own waits for a server that went away.
pub const PATIENCE: Duration = Duration::from_secs(10);

/// Repeats `call` while it says to try again, for up to `patience` after it first does.
pub fn persist<T>(
    patience: Duration,
    mut call: impl FnMut() -> saf_model::Result<T>,
) -> saf_model::Result<T> {
    let mut first_refusal = None;
    loop {
        match call() {
            Err(error)
                if error.kind() == ErrorKind::TryAgain
                    && first_refusal.get_or_insert_with(Instant::now).elapsed() < patience =>
            {
                thread::sleep(Duration::from_millis(50));
            }
            outcome => return outcome,
        }
    }
}

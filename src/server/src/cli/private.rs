//! `safd run`: a server that lives exactly as long as one command.
//!
//! The command owns the terminal and the exit status. One thread both signals and reaps it, so a
//! signal never reaches another process that has been given its id.

use std::ffi::{OsString, c_int};
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command};
use std::{io, thread};

use nix::sys::signal::SigSet;
use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGXFSZ};
use signal_hook::iterator::SignalsInfo;
use signal_hook::iterator::exfiltrator::WithRawSiginfo;
use tempfile::TempDir;
use tracing::{error, warn};

use super::Result;
use super::descriptors::Limit;
use crate::Server;
use crate::config::Source;

// As env(1) and timeout(1) have them.
pub(super) const SERVER_FAILED: u8 = 125;
const CANNOT_RUN: u8 = 126;
const NOT_FOUND: u8 = 127;

const FORWARDED: [c_int; 6] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2];

type Signals = SignalsInfo<WithRawSiginfo>;

/// Returns the exit status.
pub(super) fn run(source: Source, words: &[OsString]) -> Result<u8> {
    // A signal that is left ignored, as by nohup, stays ignored in the command too.
    let ignored = ignored_signals();
    let caught = FORWARDED.into_iter().chain([SIGXFSZ]).filter(|n| ignored >> (n - 1) & 1 == 0);
    let mut signals = Signals::new(caught.chain([SIGCHLD]))?;
    if source.dir.is_some() {
        return serve(source, words, &mut signals);
    }
    let dir = temporary_directory()?;
    let status = serve(Source { dir: Some(dir.path().into()), ..source }, words, &mut signals);
    if let Err(error) = dir.close() {
        warn!("cannot remove the temporary directory: {error}");
    }
    status
}

fn serve(source: Source, words: &[OsString], signals: &mut Signals) -> Result<u8> {
    let config = source.load()?;
    let (program, arguments) = words.split_first().ok_or("there is no command to run")?;
    let mut command = Command::new(program);
    command.args(arguments).env("SAF_SOCKET", &config.socket).env("SAF_LOG_ROOT", &config.log_root);

    let limit = Limit::raise();
    let server = Server::start(source, config)?;
    let control = server.control();
    let child = limit.lend(|| command.spawn());
    thread::scope(|scope| {
        let supervisor = scope.spawn(move || {
            let status = match child {
                Ok(child) => supervise(child, signals),
                Err(error) => {
                    error!("cannot run {program:?}: {error}");
                    Ok(if error.kind() == io::ErrorKind::NotFound { NOT_FOUND } else { CANNOT_RUN })
                }
            };
            control.stop();
            status
        });
        let served = server.wait().inspect_err(|error| error!("{error}"));
        let status = supervisor.join().expect("a panic ends the process")?;
        Ok(if status == 0 && served.is_err() { SERVER_FAILED } else { status })
    })
}

/// Passes signals on to `child` until it ends, and returns its status as a shell would give it.
fn supervise(mut child: Child, signals: &mut Signals) -> io::Result<u8> {
    // Whoever started safd may have left it blocked.
    SigSet::from(nix::sys::signal::SIGCHLD).thread_unblock()?;
    loop {
        if let Some(status) = child.try_wait()? {
            let code = status.code().or(status.signal().map(|signal| 128 + signal));
            return Ok(code.and_then(|code| code.try_into().ok()).unwrap_or(SERVER_FAILED));
        }
        for info in signals.wait() {
            // The kernel sends these for a key, and to the whole group, so the child has its own.
            let from_terminal = info.si_code > 0 && matches!(info.si_signo, SIGINT | SIGQUIT);
            if FORWARDED.contains(&info.si_signo)
                && !from_terminal
                && let Some(signal) = Signal::from_named_raw(info.si_signo)
                && let Err(error) = kill_process(Pid::from_child(&child), signal)
            {
                warn!("cannot pass signal {} on to the command: {error}", info.si_signo);
            }
        }
    }
}

/// A mask with bit N - 1 for signal N. Without /proc, none counts as ignored.
fn ignored_signals() -> u128 {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok()).unwrap_or(0)
}

fn temporary_directory() -> Result<TempDir> {
    let mut builder = tempfile::Builder::new();
    let dir = builder.prefix("safd-").permissions(Permissions::from_mode(0o700)).tempdir();
    Ok(dir.map_err(|error| format!("cannot make a temporary directory: {error}"))?)
}

//! What ends the wait of a tool that runs until it is stopped: a signal, or a reader that left.
//!
//! A signal still ends the process as it would have, so that its parent sees the same status. The
//! tool only gets a moment to write what it holds, and is ended anyway if its output is stuck.

use std::io::{self, PipeReader};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};
use std::{fs, process, thread};

use rustix::event::{PollFd, PollFlags, poll};
use saf_model::{Error, ErrorKind};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

use crate::failure::Result;

/// How long after a signal the process ends at the latest.
const GRACE: Duration = Duration::from_secs(2);

pub struct Interruption {
    signal: Arc<OnceLock<Signal>>,
    /// Its other end is closed once `signal` is set.
    bell: PipeReader,
}

#[derive(Clone, Copy)]
pub struct Signal {
    number: i32,
    came: Instant,
}

pub enum Woken {
    Ready,
    TimedOut,
    Signalled(Signal),
}

impl Interruption {
    pub fn watch() -> Result<Self> {
        let start = || {
            let mut signals = Signals::new(not_ignored([SIGHUP, SIGINT, SIGTERM]))?;
            let (bell, rope) = io::pipe()?;
            let signal = Arc::new(OnceLock::new());
            let shared = Arc::clone(&signal);
            thread::Builder::new().spawn(move || {
                let Some(number) = signals.forever().next() else { return };
                let signal = *shared.get_or_init(|| Signal { number, came: Instant::now() });
                drop(rope);
                thread::sleep(GRACE);
                signal.obey();
            })?;
            Ok(Self { signal, bell })
        };
        start().map_err(|error: io::Error| {
            Error::new(ErrorKind::NoResources, format!("cannot watch for signals: {error}")).into()
        })
    }

    /// Waits until `source` is readable. Fails as a write would if nobody reads standard output.
    pub fn wait(&self, source: BorrowedFd, timeout: Option<Duration>) -> Result<Woken> {
        let stdout = io::stdout();
        let mut watched = [
            PollFd::from_borrowed_fd(source, PollFlags::IN),
            PollFd::from_borrowed_fd(stdout.as_fd(), PollFlags::empty()),
            PollFd::new(&self.bell, PollFlags::IN),
        ];
        let timeout = timeout.and_then(|timeout| timeout.try_into().ok());
        let ready = rustix::io::retry_on_intr(|| poll(&mut watched, timeout.as_ref()));
        match (ready.map_err(io::Error::from)?, self.signal.get()) {
            (_, Some(signal)) => Ok(Woken::Signalled(*signal)),
            _ if !watched[1].revents().is_empty() => {
                Err(io::Error::from(io::ErrorKind::BrokenPipe).into())
            }
            (0, None) => Ok(Woken::TimedOut),
            _ => Ok(Woken::Ready),
        }
    }
}

impl Signal {
    /// Whether there is time for more work before the last write.
    pub fn can_wait(self) -> bool {
        self.came.elapsed() < GRACE / 2
    }

    pub fn obey(self) -> ! {
        let _ = emulate_default_handler(self.number);
        process::exit(128 + self.number)
    }
}

/// Leaves out the signals that the parent had us ignore, as nohup does.
fn not_ignored(signals: [i32; 3]) -> impl Iterator<Item = i32> {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let ignored = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()).unwrap_or(0);
    signals.into_iter().filter(move |signal| ignored & 1 << (signal - 1) == 0)
}

//! Running other programs, for sources and actions: never through a shell, and never for ever.
//!
//! Each run is a process group of its own, so that a timeout ends what the program started too.
//! A run is over when the program itself ends, even if something else still holds its output.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::process::{Pid, PidfdFlags, Signal, kill_process_group, pidfd_open};
use saf_model::units::{Size, Span};

/// Of what a command prints, or an endpoint serves.
pub const MAX_OUTPUT: Size = Size(16 << 20);
/// How much of the end of standard error is kept, to name a failure by.
const MAX_COMPLAINT: usize = 512;
/// How often to look whether a program has ended, on a kernel without pidfds.
const GLANCE: Duration = Duration::from_millis(20);

/// The groups whose leader has not been reaped, and `None` once no more may start.
static RUNNING: Mutex<Option<Vec<Pid>>> = Mutex::new(Some(Vec::new()));

#[derive(Debug, Clone, PartialEq)]
pub struct Program {
    path: PathBuf,
    arguments: Vec<String>,
    directory: PathBuf,
}

pub struct Run {
    /// `None` if it was killed at its timeout.
    pub status: Option<ExitStatus>,
    pub output: Vec<u8>,
    complaint: Vec<u8>,
    timeout: Duration,
}

/// Kills every program that is running, and lets no other start.
pub fn kill_all() {
    for group in RUNNING.lock().unwrap().take().into_iter().flatten() {
        let _ = kill_process_group(group, Signal::KILL);
    }
}

impl Program {
    /// It will run in `directory`, which a relative path with a slash also starts from.
    pub fn new(mut words: Vec<String>, directory: &Path) -> Option<Self> {
        let name = words.first().filter(|name| !name.is_empty())?;
        let path = if name.contains('/') { directory.join(name) } else { name.into() };
        Some(Self { path, arguments: words.split_off(1), directory: directory.into() })
    }

    /// Runs it and takes what it prints.
    pub fn capture(&self, timeout: Duration) -> Result<Run, String> {
        self.run(timeout, |command| command.stdout(Stdio::piped()).stderr(Stdio::piped()))
    }

    /// Runs it with whatever `prepare` adds. The error is for a run that could not be made.
    pub fn run(
        &self,
        timeout: Duration,
        prepare: impl FnOnce(&mut Command) -> &mut Command,
    ) -> Result<Run, String> {
        let mut command = Command::new(&self.path);
        command.args(&self.arguments).current_dir(&self.directory).stdin(Stdio::null());
        prepare(command.env_remove("NOTIFY_SOCKET").process_group(0));
        let cannot = |error| format!("cannot run {:?}: {error}", self.path);
        let mut group = Group::start(&mut command).map_err(cannot)?;
        group.follow(timeout).map_err(cannot)
    }
}

impl Run {
    /// Why it did not succeed.
    pub fn failure(&self) -> Option<String> {
        let complaint = String::from_utf8_lossy(&self.complaint);
        let last_words = complaint.trim().lines().last().map(|line| format!(": {line}"));
        match self.status {
            None => Some(format!("it was killed at its timeout of {}", Span(self.timeout))),
            Some(status) if status.success() => None,
            Some(status) => {
                Some(format!("it ended with {status}{}", last_words.unwrap_or_default()))
            }
        }
    }
}

/// Killed when dropped, unless its leader has ended.
struct Group(Child);

impl Group {
    fn start(command: &mut Command) -> io::Result<Self> {
        let mut running = RUNNING.lock().unwrap();
        let running = running.as_mut().ok_or_else(|| io::Error::other("safmon is stopping"))?;
        let child = command.spawn()?;
        running.push(Pid::from_child(&child));
        Ok(Self(child))
    }

    fn follow(&mut self, timeout: Duration) -> io::Result<Run> {
        let deadline = Instant::now() + timeout;
        let pidfd = pidfd_open(Pid::from_child(&self.0), PidfdFlags::empty()).ok();
        let mut stdout = self.0.stdout.take().map(unblocked).transpose()?;
        let mut stderr = self.0.stderr.take().map(unblocked).transpose()?;
        let mut run = Run { status: None, output: Vec::new(), complaint: Vec::new(), timeout };
        loop {
            // Asked first, so that all it printed before its end is read.
            run.status = self.reap()?;
            drain(&mut stdout, &mut run.output)?;
            drain(&mut stderr, &mut run.complaint)?;
            run.complaint.drain(..run.complaint.len().saturating_sub(MAX_COMPLAINT));
            if run.output.len() as u64 > MAX_OUTPUT.0 {
                return Err(io::Error::other(format!("it prints more than {MAX_OUTPUT}")));
            }
            let left = deadline.saturating_duration_since(Instant::now());
            if run.status.is_some() || left.is_zero() {
                return Ok(run);
            }
            let pipes = [&stdout, &stderr].into_iter().flatten().map(File::as_fd);
            let watched = pipes.chain(pidfd.as_ref().map(OwnedFd::as_fd));
            let mut watched: Vec<_> =
                watched.map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN)).collect();
            let patience = if pidfd.is_some() { left } else { left.min(GLANCE) };
            rustix::io::retry_on_intr(|| poll(&mut watched, patience.try_into().ok().as_ref()))?;
        }
    }

    /// The lock keeps [`kill_all`] from a process id that is free for reuse.
    fn reap(&mut self) -> io::Result<Option<ExitStatus>> {
        let mut running = RUNNING.lock().unwrap();
        let status = self.0.try_wait()?;
        if let (Some(_), Some(running)) = (status, &mut *running) {
            running.retain(|group| *group != Pid::from_child(&self.0));
        }
        Ok(status)
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        if let Ok(None) = self.reap() {
            let group = Pid::from_child(&self.0);
            let _ = kill_process_group(group, Signal::KILL);
            // It may have left its group.
            let _ = self.0.kill();
            RUNNING.lock().unwrap().iter_mut().for_each(|all| all.retain(|it| *it != group));
            let _ = self.0.wait();
        }
    }
}

fn unblocked(pipe: impl Into<OwnedFd>) -> io::Result<File> {
    let pipe = File::from(pipe.into());
    rustix::io::ioctl_fionbio(&pipe, true)?;
    Ok(pipe)
}

/// Reads what is there, but no more than a pipe can hold, and closes the pipe at its end.
fn drain(pipe: &mut Option<File>, into: &mut Vec<u8>) -> io::Result<()> {
    const MOST: usize = 1 << 20;
    match pipe.as_ref().map(|pipe| pipe.take(MOST as u64).read_to_end(into)) {
        Some(Ok(..MOST)) => *pipe = None,
        Some(Err(error)) if error.kind() != io::ErrorKind::WouldBlock => return Err(error),
        _ => {}
    }
    Ok(())
}

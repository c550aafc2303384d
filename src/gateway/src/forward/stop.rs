//! The request to stop, as a pipe that is closed, so that every wait can end on it.

use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

/// Dropping it asks for the stop.
pub type Stopper = PipeWriter;

#[derive(Clone)]
pub struct Stop(Arc<PipeReader>);

pub fn pair() -> io::Result<(Stopper, Stop)> {
    io::pipe().map(|(reader, writer)| (writer, Stop(reader.into())))
}

impl Stop {
    pub fn is_asked(&self) -> bool {
        self.wait(self.0.as_fd(), Duration::ZERO)
    }

    /// Sleeps, but not past the request to stop.
    pub fn pause(&self, span: Duration) {
        self.wait(self.0.as_fd(), span);
    }

    /// Waits until `fd` is readable, but not past the request to stop. Returns whether it is.
    pub fn wait(&self, fd: BorrowedFd, timeout: Duration) -> bool {
        let end = Instant::now() + timeout;
        let mut fds = [fd, self.0.as_fd()].map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN));
        let left = || Timespec::try_from(end.saturating_duration_since(Instant::now())).ok();
        while poll(&mut fds, left().as_ref()) == Err(Errno::INTR) {}
        !fds[0].revents().is_empty()
    }
}

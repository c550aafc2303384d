//! Knowing when to look at the files again.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::time::Duration;

use rustix::fs::inotify::{self, CreateFlags, WatchFlags};

use crate::Files;

/// Writes to the directories that it watches.
pub struct Changes(Option<OwnedFd>);

impl Default for Changes {
    fn default() -> Self {
        Self(inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK).ok())
    }
}

impl Changes {
    /// How often to look when this says nothing, as on a network file system.
    pub const RECHECK: Duration = Duration::from_secs(1);

    /// Forgets the changes so far. To be called before each reading, since the directory may be
    /// missing for now, or be a new one.
    pub fn watch(&self, files: &Files) {
        if let Some(fd) = &self.0 {
            let writes = WatchFlags::MODIFY | WatchFlags::CREATE | WatchFlags::MOVED_TO;
            let _ = inotify::add_watch(fd, &files.directory, writes);
            let _ = rustix::io::read(fd, &mut [0; 64 << 10]);
        }
    }

    /// Readable after a change. There is none if the user has no inotify instance left.
    pub fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.0.as_ref().map(AsFd::as_fd)
    }
}

//! The directories and the socket that a server has to itself.
//!
//! Each directory is locked as a whole. The kernel drops the locks with the process, so there is
//! no lock file to go stale.

use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::io::Errno;
use rustix::net::{self, AddressFamily, SocketAddrUnix, SocketFlags, SocketType};

use crate::StartError;
use crate::config::Config;

const SOCKET_FLAGS: SocketFlags = SocketFlags::CLOEXEC.union(SocketFlags::NONBLOCK);

/// Keeps other servers out of the three directories.
#[derive(Debug)]
pub struct Locks(#[expect(dead_code, reason = "held, not read")] Vec<File>);

impl Locks {
    /// Creates the directories that are missing.
    pub fn take(config: &Config) -> Result<Self, StartError> {
        let (mut locks, mut inodes) = (Vec::new(), Vec::new());
        for (path, mode) in
            [(&config.data_dir, 0o750), (&config.run_dir, 0o755), (&config.log_root, 0o750)]
        {
            let open = || {
                create_dir(path, mode)?;
                let directory = File::open(path)?;
                Ok((directory.metadata()?, directory))
            };
            let (metadata, directory) = open().map_err(StartError::io("use", path))?;
            let inode = (metadata.dev(), metadata.ino());
            if !inodes.contains(&inode) {
                directory.try_lock().map_err(|error| match error {
                    TryLockError::WouldBlock => StartError::InUse(path.clone()),
                    TryLockError::Error(error) => StartError::io("lock", path)(error),
                })?;
                inodes.push(inode);
                locks.push(directory);
            }
        }
        Ok(Self(locks))
    }
}

/// Creates a directory and its parents, durably, unless it exists.
pub fn create_dir(path: &Path, mode: u32) -> io::Result<()> {
    let Some(parent) = path.parent().filter(|_| !path.is_dir()) else { return Ok(()) };
    create_dir(parent, 0o755)?;
    DirBuilder::new().recursive(true).mode(mode).create(path)?;
    File::open(parent)?.sync_all()
}

/// The socket that clients connect to. Dropping it removes its file.
#[derive(Debug)]
pub struct Listener {
    socket: OwnedFd,
    path: PathBuf,
}

impl Listener {
    pub fn bind(config: &Config) -> Result<Self, StartError> {
        let path = &config.socket;
        let new_socket =
            || net::socket_with(AddressFamily::UNIX, SocketType::STREAM, SOCKET_FLAGS, None);
        let bind = || {
            let address = SocketAddrUnix::new(path)?;
            create_dir(path.parent().unwrap_or(path), 0o755)?;
            if fs::symlink_metadata(path).is_ok_and(|it| it.file_type().is_socket()) {
                match net::connect(new_socket()?, &address) {
                    Ok(()) | Err(Errno::AGAIN) => return Ok(None),
                    Err(_) => fs::remove_file(path)?,
                }
            }
            let socket = new_socket()?;
            net::bind(&socket, &address)?;
            let listener = Self { socket, path: path.clone() };
            // Nobody can connect until it listens, so nobody gets in ahead of its permissions.
            listener.set_access(config)?;
            net::listen(&listener.socket, 4096)?;
            Ok(Some(listener))
        };
        bind()
            .map_err(StartError::io("listen on", path))?
            .ok_or_else(|| StartError::InUse(path.clone()))
    }

    pub fn set_access(&self, config: &Config) -> io::Result<()> {
        let group = config.socket_group.unwrap_or_else(|| rustix::process::getegid().as_raw());
        std::os::unix::fs::chown(&self.path, None, Some(group))?;
        fs::set_permissions(&self.path, Permissions::from_mode(config.socket_mode))
    }

    /// The next connection, if one is waiting.
    pub fn accept(&self) -> io::Result<Option<OwnedFd>> {
        match rustix::io::retry_on_intr(|| net::accept_with(&self.socket, SOCKET_FLAGS)) {
            Err(Errno::AGAIN) => Ok(None),
            accepted => Ok(Some(accepted?)),
        }
    }
}

impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        // A file that stays is replaced by the next server.
        let _ = fs::remove_file(&self.path);
    }
}

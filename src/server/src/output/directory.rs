//! The directory of a stream's files, and every change that is made in it.
//!
//! The way to it is resolved beneath the log root, so neither `..` nor a symbolic link leads out.
//! From then on files are named relative to its descriptor, by one path component, and no link is
//! followed at all.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use cap_std::fs::{Dir, DirBuilder, DirBuilderExt};
use rustix::fs::{AtFlags, Mode, OFlags, RenameFlags};
use rustix::io::Errno;
use saf_model::{BString, FileAttributes, LogFileName};

use super::listing::Listing;
use super::{about, fault, if_found};

const FILE_MODE: Mode = Mode::from_raw_mode(0o640);

/// A file that is written under a hidden name, and then takes the place of another.
#[derive(Clone, Copy)]
pub enum Draft {
    Config,
    Wrap,
}

pub struct Directory {
    handle: File,
    /// For messages only.
    path: PathBuf,
    file_name: BString,
    identity: (u64, u64),
    /// How many directories above it have yet to be synced, for it to be found after a power cut.
    unsynced_parents: AtomicUsize,
}

/// The directories that an open created, the outermost first, relative to the log root.
#[derive(Default)]
pub struct Created(Vec<PathBuf>);

impl Created {
    /// Removes those that are still empty.
    pub fn undo(self, root: &Path) {
        if let Ok(root) = Dir::open_ambient_dir(root, cap_std::ambient_authority()) {
            self.0.iter().rev().for_each(|path| drop(root.remove_dir(path)));
        }
    }
}

fn relative(file: &FileAttributes) -> PathBuf {
    file.directories().map(OsStr::from_bytes).collect()
}

/// The whole path of a file, to show or to look at. Nothing is opened by it.
pub fn path_of(root: &Path, file: &FileAttributes, name: LogFileName) -> PathBuf {
    root.join(relative(file)).join(OsStr::from_bytes(&name.entry(&file.file_name)))
}

/// Whether the paths of both lead to one directory that exists.
pub fn is_shared(root: &Path, files: [&FileAttributes; 2]) -> bool {
    let found = files.map(|file| fs::metadata(root.join(relative(file))));
    matches!(found, [Ok(one), Ok(other)] if (one.dev(), one.ino()) == (other.dev(), other.ino()))
}

fn open_directory(parent: impl rustix::fd::AsFd, name: &str) -> io::Result<File> {
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::CLOEXEC;
    Ok(rustix::fs::openat(parent, name, flags, Mode::empty())?.into())
}

impl Directory {
    /// Opens it, creating what is missing. A way out of the root is [`io::ErrorKind::InvalidInput`].
    pub fn open(root: &Path, file: &FileAttributes, created: &mut Created) -> io::Result<Self> {
        let relative = relative(file);
        let path = root.join(&relative);
        let new_root = !root.exists();
        let handle = Self::resolve(root, &relative, created).map_err(|error| {
            // This is the one refusal that comes from cap-std and not from the kernel.
            if error.kind() == io::ErrorKind::PermissionDenied && error.raw_os_error().is_none() {
                let reason = format!("logFilePathName: {:?} leads out of the log root", file.path);
                return io::Error::new(io::ErrorKind::InvalidInput, reason);
            }
            about(&path)(error)
        })?;
        let metadata = handle.metadata()?;
        Ok(Self {
            handle,
            path,
            file_name: file.file_name.clone(),
            identity: (metadata.dev(), metadata.ino()),
            unsynced_parents: (file.directories().count() + usize::from(new_root)).into(),
        })
    }

    fn resolve(root: &Path, relative: &Path, created: &mut Created) -> io::Result<File> {
        fault::step()?;
        fs::create_dir_all(root)?;
        let root = Dir::open_ambient_dir(root, cap_std::ambient_authority())?;
        let mut path = PathBuf::from(".");
        for part in relative {
            path.push(part);
            if if_found(root.open_dir(&path))?.is_none() {
                fault::step()?;
                match root.create_dir_with(&path, DirBuilder::new().mode(0o755)) {
                    Ok(()) => created.0.push(path.clone()),
                    Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                    Err(error) => return Err(error),
                }
            }
        }
        open_directory(root.open_dir(&path)?, ".")
    }

    /// Whether both are the same directory, as seen by the same stream.
    pub fn is(&self, other: &Self) -> bool {
        self.identity == other.identity && self.file_name == other.file_name
    }

    /// The stream's own files.
    pub fn list(&self) -> io::Result<Listing> {
        let list = || {
            let mut names = Vec::new();
            for entry in rustix::fs::Dir::read_from(&self.handle)? {
                names.extend(LogFileName::parse(&self.file_name, entry?.file_name().to_bytes()));
            }
            Ok(Listing(names))
        };
        list().map_err(about(&self.path))
    }

    /// Opens a file for reading and appending, if it is there.
    pub fn open_file(&self, name: LogFileName) -> io::Result<Option<File>> {
        if_found(self.open_entry(&self.entry(name), OFlags::RDWR | OFlags::APPEND))
    }

    /// Creates an empty file, unless it is there.
    pub fn create(&self, name: LogFileName) -> io::Result<()> {
        match self.create_entry(&self.entry(name)) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
            result => result.map(drop),
        }
    }

    /// Gives a file its closed name. Does nothing if the file is gone or that name is taken, and
    /// so can be repeated.
    pub fn close(&self, open: LogFileName, closed: LogFileName) -> io::Result<()> {
        let (dir, from, to) = (&self.handle, self.entry(open), self.entry(closed));
        fault::step()?;
        let renamed =
            match rustix::fs::renameat_with(dir, &**from, dir, &**to, RenameFlags::NOREPLACE) {
                // NFS has no such flag.
                Err(Errno::INVAL | Errno::NOSYS) => {
                    match rustix::fs::statat(dir, &**to, AtFlags::SYMLINK_NOFOLLOW) {
                        Err(Errno::NOENT) => rustix::fs::renameat(dir, &**from, dir, &**to),
                        taken => taken.map(drop),
                    }
                }
                renamed => renamed,
            };
        match renamed {
            Ok(()) | Err(Errno::NOENT | Errno::EXIST) => Ok(()),
            Err(error) => Err(self.about(&from, error)),
        }
    }

    pub fn remove(&self, name: LogFileName) -> io::Result<()> {
        self.remove_entry(&self.entry(name))
    }

    /// Makes sure that the .cfg file in force says `text`. Returns whether it had to be written.
    pub fn publish_config(&self, text: &str) -> io::Result<bool> {
        let mut found = Vec::new();
        let entry = self.entry(LogFileName::CONFIG);
        if let Some(file) = if_found(self.open_entry(&entry, OFlags::RDONLY))? {
            file.take(text.len() as u64 + 1).read_to_end(&mut found)?;
        }
        if found == text.as_bytes() {
            return Ok(false);
        }
        self.draft_config(text)?;
        self.install(Draft::Config, LogFileName::CONFIG)?;
        Ok(true)
    }

    pub fn draft_config(&self, text: &str) -> io::Result<()> {
        self.draft(Draft::Config, |mut file| {
            fault::write_all(text.as_bytes(), |rest, _| file.write(rest)).1
        })
    }

    /// Writes a draft with `fill`, or leaves none.
    pub fn draft(
        &self,
        draft: Draft,
        fill: impl FnOnce(&File) -> io::Result<()>,
    ) -> io::Result<()> {
        let entry = self.draft_entry(draft);
        self.discard(draft)?;
        let filled = self
            .create_entry(&entry)
            .and_then(|file| fill(&file).map_err(|error| self.about(&entry, error)));
        filled.inspect_err(|_| drop(self.discard(draft)))
    }

    /// Puts a draft in the place of `name`. Does nothing without one, and so can be repeated.
    pub fn install(&self, draft: Draft, name: LogFileName) -> io::Result<()> {
        let (dir, from, to) = (&self.handle, self.draft_entry(draft), self.entry(name));
        fault::step()?;
        let renamed = if_found(rustix::fs::renameat(dir, &**from, dir, &**to));
        renamed.map(drop).map_err(|error| self.about(&to, error))
    }

    pub fn discard(&self, draft: Draft) -> io::Result<()> {
        self.remove_entry(&self.draft_entry(draft))
    }

    /// Waits until those of `files` that still exist, and all names here, are on the disk.
    pub fn sync(&self, files: impl Iterator<Item = LogFileName>) -> io::Result<()> {
        for entry in files.map(|name| self.entry(name)) {
            if let Some(file) = if_found(self.open_entry(&entry, OFlags::RDONLY))? {
                file.sync_data().map_err(|error| self.about(&entry, error))?;
            }
        }
        self.handle.sync_all().map_err(about(&self.path))?;
        let mut above: Option<File> = None;
        for _ in 0..self.unsynced_parents.load(Relaxed) {
            // One that the server may not read is not one in which it has created anything.
            let Ok(parent) = open_directory(above.as_ref().unwrap_or(&self.handle), "..") else {
                break;
            };
            above.insert(parent).sync_all().map_err(about(&self.path))?;
        }
        self.unsynced_parents.store(0, Relaxed);
        Ok(())
    }

    fn entry(&self, name: LogFileName) -> BString {
        name.entry(&self.file_name)
    }

    fn draft_entry(&self, draft: Draft) -> BString {
        let suffix: &[u8] = match draft {
            Draft::Config => b".cfg.new",
            Draft::Wrap => b".log.new",
        };
        [b".", &self.file_name[..], suffix].concat().into()
    }

    fn open_entry(&self, entry: &[u8], flags: OFlags) -> io::Result<File> {
        // Without NONBLOCK, a FIFO under that name would hang the open.
        let flags = flags | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let open = || {
            let file = File::from(rustix::fs::openat(&self.handle, entry, flags, FILE_MODE)?);
            if !file.metadata()?.is_file() {
                return Err(io::Error::other("not a regular file"));
            }
            Ok(file)
        };
        open().map_err(|error| self.about(entry, error))
    }

    fn create_entry(&self, entry: &[u8]) -> io::Result<File> {
        fault::step()?;
        let file = self.open_entry(entry, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL)?;
        // This overrides the umask. A file system without modes refuses, and that does no harm.
        let _ = rustix::fs::fchmod(&file, FILE_MODE);
        Ok(file)
    }

    fn remove_entry(&self, entry: &[u8]) -> io::Result<()> {
        fault::removal()?;
        let removed = if_found(rustix::fs::unlinkat(&self.handle, entry, AtFlags::empty()));
        removed.map(drop).map_err(|error| self.about(entry, error))
    }

    fn about(&self, entry: &[u8], error: impl Into<io::Error>) -> io::Error {
        about(self.path.join(OsStr::from_bytes(entry)))(error.into())
    }
}

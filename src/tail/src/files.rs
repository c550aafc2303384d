//! The files of a stream, which the server may rename or delete at any moment.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use bstr::BString;
use saf_model::{Error, ErrorKind, LogFileConfig, LogFileName, Result, Stamp};

const MAX_CONFIG: u64 = 1 << 20;

/// The files of one stream.
#[derive(Debug, Clone, PartialEq)]
pub struct Files {
    /// Where they are.
    pub directory: PathBuf,
    /// What their names start with.
    pub file_name: BString,
}

impl Files {
    /// The files whose paths start with `stem`.
    pub fn at(stem: &Path) -> Self {
        let directory = stem.parent().filter(|parent| *parent != Path::new(""));
        Self {
            directory: directory.map_or_else(|| ".".into(), PathBuf::from),
            file_name: stem.file_name().unwrap_or_default().as_bytes().into(),
        }
    }

    /// None if the directory does not exist.
    fn list(&self) -> Result<Vec<LogFileName>> {
        let names = fs::read_dir(&self.directory).and_then(|entries| {
            let parse = |name: &OsStr| LogFileName::parse(&self.file_name, name.as_bytes());
            entries.filter_map(|it| it.map(|it| parse(&it.file_name())).transpose()).collect()
        });
        Ok(if_found(names, &self.directory)?.unwrap_or_default())
    }

    /// The log files, oldest first.
    pub(crate) fn logs(&self) -> Result<Vec<(Stamp, LogFileName)>> {
        let stamped = |name| match name {
            LogFileName::Log { created, .. } => Some((created, name)),
            LogFileName::Config { .. } => None,
        };
        let mut logs: Vec<_> = self.list()?.into_iter().filter_map(stamped).collect();
        logs.sort_by_key(|(created, _)| *created);
        Ok(logs)
    }

    pub(crate) fn path(&self, name: LogFileName) -> PathBuf {
        self.directory.join(OsStr::from_bytes(&name.entry(&self.file_name)))
    }

    /// What the newest .cfg file says, if there is one.
    pub fn config(&self) -> Result<Option<LogFileConfig>> {
        self.config_of(None)
    }

    /// What describes the log file that was `closed` then, or that is open.
    pub(crate) fn config_of(&self, closed: Option<Stamp>) -> Result<Option<LogFileConfig>> {
        let age = |closed: Option<Stamp>| (closed.is_none(), closed);
        loop {
            let mut configs = self.list()?;
            configs.retain(|name| matches!(name, LogFileName::Config { .. }));
            configs.sort_by_key(|name| age(name.closed()));
            let own = configs.iter().find(|name| age(name.closed()) >= age(closed));
            let Some(path) = own.or(configs.last()).map(|name| self.path(*name)) else {
                return Ok(None);
            };
            let Some(file) = open(&path)? else { continue };
            let mut text = Vec::new();
            file.take(MAX_CONFIG).read_to_end(&mut text).map_err(reading(&path))?;
            let config = LogFileConfig::parse(&text).map_err(|it| it.at(format_args!("{path:?}")));
            return Ok(Some(config?));
        }
    }
}

/// `None` if the file was renamed or deleted since the listing, which must then be made again.
pub(crate) fn open(path: &Path) -> Result<Option<File>> {
    match if_found(fs::symlink_metadata(path), path)? {
        Some(found) if !found.is_file() => {
            Err(reading(path)(io::Error::other("it is not a regular file")))
        }
        _ => if_found(File::open(path), path),
    }
}

fn if_found<T>(outcome: io::Result<T>, path: &Path) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some).map_err(reading(path)),
    }
}

/// For `map_err`.
pub(crate) fn reading(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |error| Error::new(ErrorKind::NoResources, format!("cannot read {path:?}: {error}"))
}

pub(crate) fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

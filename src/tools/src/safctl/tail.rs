//! `safctl tail`: the end of a stream, read from its files. The server is only asked where they
//! are, so following goes on while it is down.

use std::ffi::OsStr;
use std::io::Write;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use bstr::{BString, ByteSlice};
use clap::Args;
use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
use saf_client::Session;
use saf_model::{LogFileConfig, LogFileName};
use saf_present::Printable;
use serde_json::json;

use super::cursor::{Cursor, Files, Found};
use super::{Report, stream};
use crate::failure::{Failure, Result};
use crate::interruption::{Interruption, Woken};
use crate::server::Server;
use crate::tool::warn;
use crate::{argument, saflogger};

/// How often to look when inotify says nothing, as on a network file system.
const RECHECK: Duration = Duration::from_secs(1);

#[derive(Debug, Args)]
pub struct Tail {
    /// A stream, or the path of one of its .cfg files, which needs no server
    ///
    /// A stream that is closed is found by its file name below the log root, such as billing/shop;
    /// one that saflogger created, by its name alone.
    #[arg(default_value = "system", value_parser = argument::bytes())]
    stream: BString,
    /// How many of the last lines to print
    #[arg(short = 'n', long, value_name = "N", default_value_t = 10)]
    lines: u64,
    /// Go on printing lines as they are written, through rotations and wraps
    #[arg(short, long)]
    follow: bool,
}

impl Tail {
    pub fn run(&self, server: &Server, report: &mut Report) -> Result<()> {
        let ((files, config), session) = match self.stream.strip_suffix(b".cfg") {
            Some(stem) => (beside_config(stem)?, None),
            None => {
                let session = server.connect()?;
                (self.locate(&session)?, Some(session))
            }
        };
        let mut cursor = Cursor::before_last(files, config, self.lines)?;
        if self.follow {
            return self.follow(cursor, session.as_ref(), report);
        }
        cursor.advance(&mut |found| print(found, report))
    }

    fn follow(
        &self,
        mut cursor: Cursor,
        session: Option<&Session>,
        report: &mut Report,
    ) -> Result<()> {
        let interruption = Interruption::watch()?;
        let changes = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK)
            .map_err(|error| Failure::invalid(format!("cannot watch for changes: {error}")))?;
        let mut located = Instant::now();
        loop {
            // The directory may be missing for now, or be a new one.
            let writes = WatchFlags::MODIFY | WatchFlags::CREATE | WatchFlags::MOVED_TO;
            let _ = inotify::add_watch(&changes, &cursor.files().directory, writes);
            let _ = rustix::io::read(&changes, &mut [0; 64 << 10]);
            cursor.advance(&mut |found| print(found, report))?;
            report.out.flush()?;
            if !cursor.is_live() && located.elapsed() >= RECHECK {
                // An administrator may have given the stream another file name.
                located = Instant::now();
                if let Some(Ok((files, config))) = session.map(|session| self.locate(session))
                    && files != *cursor.files()
                {
                    cursor = Cursor::at_newest_file(files, config)?;
                    continue;
                }
            }
            if let Woken::Signalled(signal) = interruption.wait(changes.as_fd(), Some(RECHECK))? {
                signal.obey();
            }
        }
    }

    /// The server's word stands in for the .cfg file of an open stream, which may not be there yet.
    fn locate(&self, session: &Session) -> Result<(Files, LogFileConfig)> {
        let root = path(&session.status()?.log_root).to_owned();
        if let Some(stream) = stream::find(session, &self.stream)? {
            let file = stream.settings.file;
            let directory = file.directories().fold(root, |above, name| above.join(path(name)));
            let config = LogFileConfig::new(&file, stream.name.kind());
            return Ok((Files { directory, file_name: file.file_name }, config));
        }
        let name = path(self.stream.strip_prefix(b"safLgStr=").unwrap_or(&self.stream));
        for place in [root.join(name), root.join(saflogger::DIRECTORY).join(name)] {
            let files = files_at(&place);
            if let Some(config) = files.config()? {
                return Ok((files, config));
            }
        }
        Err(stream::unknown(&self.stream))
    }
}

fn path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// The files whose paths start with `stem`.
fn files_at(stem: &Path) -> Files {
    let directory = stem.parent().filter(|parent| *parent != Path::new(""));
    Files {
        directory: directory.map_or_else(|| ".".into(), PathBuf::from),
        file_name: stem.file_name().unwrap_or_default().as_bytes().into(),
    }
}

/// The files that belong with `STEM.cfg`, where the stem may end in the stamp of a closed one.
fn beside_config(stem: &[u8]) -> Result<(Files, LogFileConfig)> {
    let mut files = files_at(path(stem));
    let entry = [&files.file_name[..], b".cfg"].concat();
    let unstamped = files.file_name.len().saturating_sub("_yyyymmdd_hhmmss".len());
    if LogFileName::parse(&entry[..unstamped], &entry).is_some_and(|name| name.closed().is_some()) {
        files.file_name.truncate(unstamped);
    }
    let config = files.config()?.ok_or_else(|| {
        let Files { directory, file_name } = &files;
        Failure::invalid(format!("{directory:?} has no .cfg file for {file_name:?}"))
    })?;
    Ok((files, config))
}

fn print(found: Found, report: &mut Report) -> Result<()> {
    match found {
        Found::Line(line) if report.json => report.done(&json!({ "line": line.to_str_lossy() })),
        Found::Line(line) => Ok(writeln!(report.out, "{}", Printable(line))?),
        Found::Gap if report.json => report.done(&json!({ "gap": true })),
        Found::Gap => {
            report.out.flush()?;
            warn("safctl: fell behind; lines may have been deleted before they could be shown");
            Ok(())
        }
    }
}

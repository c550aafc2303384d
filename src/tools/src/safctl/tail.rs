//! `safctl tail`: the end of a stream, read from its files. The server is only asked where they
//! are, so following goes on while it is down.

use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Instant;

use bstr::{BString, ByteSlice};
use clap::{Args, ValueHint};
use saf_client::Session;
use saf_model::{LogFileConfig, LogFileName};
use saf_present::Printable;
use saf_tail::{Changes, Cursor, Files, Found};
use serde_json::json;

use super::{Report, stream};
use crate::argument;
use crate::failure::{Failure, Result};
use crate::interruption::{Interruption, Woken};
use crate::server::Server;
use crate::tool::warn;

#[derive(Debug, Args)]
pub struct Tail {
    /// A stream, or the path of one of its .cfg files, which needs no server
    ///
    /// A stream that is closed is found by its file name below the log root, such as billing/shop;
    /// one that saflogger created, by its file name alone.
    #[arg(default_value = "system", value_parser = argument::bytes())]
    #[arg(value_hint = ValueHint::FilePath)]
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
        cursor.advance(u64::MAX, &mut |found| print(found, report))
    }

    fn follow(
        &self,
        mut cursor: Cursor,
        session: Option<&Session>,
        report: &mut Report,
    ) -> Result<()> {
        let interruption = Interruption::watch()?;
        let changes = Changes::default();
        let changed = changes.descriptor().ok_or_else(|| {
            Failure::invalid("cannot watch for changes: see fs.inotify.max_user_instances")
        })?;
        let mut located = Instant::now();
        loop {
            changes.watch(cursor.files());
            cursor.advance(u64::MAX, &mut |found| print(found, report))?;
            report.out.flush()?;
            if !cursor.is_live() && located.elapsed() >= Changes::RECHECK {
                // An administrator may have given the stream another file name.
                located = Instant::now();
                if let Some(Ok((files, config))) = session.map(|session| self.locate(session))
                    && files != *cursor.files()
                {
                    cursor = cursor.move_to(files, config)?;
                    continue;
                }
            }
            if let Woken::Signalled(signal) = interruption.wait(changed, Some(Changes::RECHECK))? {
                signal.obey();
            }
        }
    }

    fn locate(&self, session: &Session) -> Result<(Files, LogFileConfig)> {
        saf_tail::locate(session, &self.stream)?.ok_or_else(|| stream::unknown(&self.stream))
    }
}

/// The files that belong with `STEM.cfg`, where the stem may end in the stamp of a closed one.
fn beside_config(stem: &[u8]) -> Result<(Files, LogFileConfig)> {
    let mut files = Files::at(Path::new(OsStr::from_bytes(stem)));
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
        Found::Line(line, ..) if report.json => {
            report.done(&json!({ "line": line.to_str_lossy() }))
        }
        Found::Line(line, ..) => Ok(writeln!(report.out, "{}", Printable(line))?),
        Found::Gap if report.json => report.done(&json!({ "gap": true })),
        Found::Gap => {
            report.out.flush()?;
            warn("safctl: fell behind; lines may have been deleted before they could be shown");
            Ok(())
        }
    }
}

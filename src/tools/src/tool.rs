//! What the five programs share: how they read a command line, write their output and end.
//!
//! The status is 0 or 1, as with OpenSAF's tools. A closed pipe is a quiet 0: its reader has all
//! that it wanted.

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};
use std::process::ExitCode;

use saf_present::Printable;

use crate::failure::{Failure, Result};

/// Standard output. A tool flushes it before it waits for anything.
pub type Output = BufWriter<StdoutLock<'static>>;

/// A command line that can be run.
pub trait Tool: clap::Parser {
    /// Does what the command line says.
    fn run(self, out: &mut Output) -> Result<()>;

    /// The whole program.
    fn main() -> ExitCode {
        let tool = match Self::try_parse() {
            Ok(tool) => tool,
            Err(usage) => {
                let _ = usage.print();
                return ExitCode::from(u8::from(usage.use_stderr()));
            }
        };
        let mut out = BufWriter::with_capacity(64 << 10, io::stdout().lock());
        let outcome = tool.run(&mut out);
        match outcome.and(out.flush().map_err(Failure::Output)) {
            Ok(()) => return ExitCode::SUCCESS,
            Err(Failure::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => {
                return ExitCode::SUCCESS;
            }
            Err(Failure::Verbatim(complaint)) => warn(complaint),
            Err(failure) => warn(format_args!("{}: {failure}", Self::command().get_name())),
        }
        ExitCode::FAILURE
    }
}

/// Writes to standard error, which may be closed.
pub fn warn(message: impl Display) {
    let lines = message.to_string();
    for line in lines.lines() {
        let _ = io::stderr().write_all(format!("{}\n", Printable(line.as_bytes())).as_bytes());
    }
}

//! A program's own log: one line on standard error for each `tracing` event, and for a panic.
//!
//! No text can break a line or steer a terminal, since control characters are escaped. A line is
//! written in one call and fits a pipe's atomic size, so it never mixes with another's output. If
//! it cannot be written, or nobody reads, it is lost and the program goes on.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::fmt::{self, Write as _};
use std::io::{self, Write as _};
use std::sync::atomic::{AtomicU64, Ordering};
use std::{env, panic, process, thread};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Metadata, Subscriber, error};

/// `PIPE_BUF`.
const MAX_LINE_LEN: usize = 4096;
/// How long a line waits for a reader that has taken the one before.
const PATIENCE: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };

/// The lines that have found no room since the last that did.
static LOST: AtomicU64 = AtomicU64::new(0);

/// Logs events of `level` and graver, and makes a panic on any thread end the process: one
/// with a thread missing would hang, while a new one recovers everything from its files.
pub fn install(program: &'static str, level: Level) {
    // A program that embeds the server may have a subscriber of its own, which then stays.
    let _ =
        tracing::subscriber::set_global_default(Stderr { program, level, journald: is_journald() });
    panic::set_hook(Box::new(|panic| {
        error!("the thread {:?} {panic}", thread::current().name().unwrap_or_default());
        let backtrace = Backtrace::capture();
        if backtrace.status() == BacktraceStatus::Captured {
            let _ = write!(io::stderr(), "{backtrace}");
        }
        process::abort();
    }));
}

/// Whether standard error leads to systemd's journal, which keeps time and priority itself.
fn is_journald() -> bool {
    let stream = rustix::fs::fstat(io::stderr()).map(|it| format!("{}:{}", it.st_dev, it.st_ino));
    stream.is_ok_and(|stream| env::var("JOURNAL_STREAM") == Ok(stream))
}

struct Stderr {
    program: &'static str,
    level: Level,
    journald: bool,
}

impl Subscriber for Stderr {
    fn enabled(&self, metadata: &Metadata) -> bool {
        // What the libraries have to say, the program says in its own words.
        metadata.is_event()
            && *metadata.level() <= self.level
            && metadata.target().starts_with("saf")
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        Some(self.level.into())
    }

    fn event(&self, event: &Event) {
        let patience =
            if LOST.load(Ordering::Relaxed) == 0 { PATIENCE } else { Timespec::default() };
        if poll(&mut [PollFd::new(&io::stderr(), PollFlags::OUT)], Some(&patience)) == Ok(0) {
            LOST.fetch_add(1, Ordering::Relaxed);
            return;
        }
        let (priority, label) = match *event.metadata().level() {
            Level::ERROR => (3, "error: "),
            Level::WARN => (4, "warning: "),
            _ => (6, ""),
        };
        let mut line = Line(match self.journald {
            true => format!("<{priority}>"),
            false => format!("{:.3} {}: {label}", jiff::Timestamp::now(), self.program),
        });
        if let lost @ 1.. = LOST.swap(0, Ordering::Relaxed) {
            let _ = write!(line, "({lost} lines before this one were not read in time) ");
        }
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            let _ = match field.name() {
                "message" => write!(line, "{value:?}"),
                name => write!(line, " {name}={value:?}"),
            };
        });
        let _ = io::stderr().write_all(line.finish().as_bytes());
    }

    // Spans are never enabled.
    fn new_span(&self, _: &Attributes) -> Id {
        Id::from_u64(1)
    }
    fn record(&self, _: &Id, _: &Record) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

/// Text that escapes what is written to it, and stops growing once it is too long.
struct Line(String);

impl Line {
    fn finish(mut self) -> String {
        const CUT: &str = "...\n";
        if self.0.len() < MAX_LINE_LEN {
            return self.0 + "\n";
        }
        while self.0.len() + CUT.len() > MAX_LINE_LEN {
            self.0.pop();
        }
        self.0 + CUT
    }
}

impl fmt::Write for Line {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for c in text.chars() {
            match c {
                _ if self.0.len() >= MAX_LINE_LEN => break,
                _ if c.is_control() => self.0.extend(c.escape_debug()),
                _ => self.0.push(c),
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;

    use super::*;

    fn line(text: &str) -> String {
        let mut line = Line(String::new());
        line.write_str(text).unwrap();
        line.finish()
    }

    #[test]
    fn any_text_becomes_one_bounded_line() {
        assert_eq!(line("é\n\x1b[2J\u{9b}"), "é\\n\\u{1b}[2J\\u{9b}\n");
        assert_eq!(line(&"x".repeat(4095)), "x".repeat(4095) + "\n");
        assert_eq!(line(&"é".repeat(9000)), "é".repeat(2046) + "...\n");
    }

    #[test]
    fn a_panic_on_any_thread_ends_the_process() {
        const IN_COPY: &str = "SAF_TEST_PANIC";
        if env::var_os(IN_COPY).is_some() {
            install("test", Level::WARN);
            let _ = thread::spawn(|| panic!("on purpose")).join();
            return;
        }
        let output = process::Command::new("sh")
            .args(["-c", r#"ulimit -c 0; exec "$0" a_panic_on_any_thread_ends_the_process"#])
            .arg(env::current_exe().unwrap())
            .env(IN_COPY, "1")
            .output()
            .unwrap();
        assert_eq!(output.status.signal(), Some(libc::SIGABRT));
        assert!(String::from_utf8_lossy(&output.stderr).contains(":\\non purpose\n"));
    }
}

//! saflogger. It ends with status 0 only when the server has acknowledged every record, which
//! means that the line is in the file or that the stream's severity filter dropped it.

use std::io::{self, BufRead, BufReader, Read};
use std::process;
use std::time::{Duration, Instant};

use bstr::{BString, ByteSlice};
use clap::builder::TypedValueParser;
use clap::{ArgGroup, Parser};
use saf_client::{Event, Session, Stream};
use saf_model::{Error, ErrorKind, EventType, FileAttributes, FullAction, LogSeverity, Name};
use saf_model::{NotificationId, Record, RecordHeader, StreamKind, StreamName, Time};

use crate::argument;
use crate::failure::{Failure, Result};
use crate::server::{Server, persist};
use crate::tool::{Output, Tool};

/// Write records to a log stream
///
/// The words of the message become one record, in the system stream unless a flag names another.
/// The status is 0 once the server has written it.
#[derive(Debug, Parser)]
#[command(name = "saflogger", version, args_override_self = true, infer_long_args = true)]
#[command(group = ArgGroup::new("stream"))]
#[command(after_help = "Examples:\n  saflogger -s crit fan 2 stopped\n  dmesg | saflogger --stdin")]
pub struct Saflogger {
    /// Write to the alarm stream
    #[arg(short = 'l', long, group = "stream")]
    alarm: bool,
    /// Write to the notification stream
    #[arg(short, long, group = "stream")]
    notification: bool,
    /// Write to the system stream
    #[arg(short = 'y', long, group = "stream")]
    system: bool,
    /// Write to the stream safLgStr=NAME, or to the one with this DN
    ///
    /// If it does not exist it is created in the directory saflogger, with four rotating files of
    /// 1024 bytes and records of 150.
    #[arg(short, long, value_name = "NAME", group = "stream")]
    #[arg(value_parser = argument::bytes().try_map(application))]
    application: Option<StreamName>,
    /// The file name of a stream that -a creates [default: its name]
    #[arg(short, long, requires = "application", value_parser = argument::bytes())]
    #[arg(conflicts_with_all = ["alarm", "notification", "system"])]
    file: Option<BString>,
    /// emerg, alert, crit, error, warn, notice or info; or 0 to 6
    #[arg(short, long, default_value = "info", hide_possible_values = true)]
    #[arg(value_parser = argument::offering(LogSeverity::ALL, argument::log_severity))]
    severity: LogSeverity,
    /// How long to wait for the server: seconds, or such as 500ms
    #[arg(short, long, default_value = "20", value_parser = timeout)]
    timeout: Duration,
    /// Write a record for each line of standard input
    #[arg(long, conflicts_with = "message")]
    stdin: bool,
    #[command(flatten)]
    server: Server,
    /// The words of the record
    #[arg(value_parser = argument::bytes(), allow_negative_numbers = true)]
    message: Vec<BString>,
}

fn timeout(text: &str) -> saf_model::Result<Duration> {
    match argument::duration(text, Duration::from_secs)? {
        Duration::ZERO => Err(Error::invalid("no server can answer in no time")),
        timeout => Ok(timeout),
    }
}

fn application(name: BString) -> saf_model::Result<StreamName> {
    if name.starts_with_str("safLgStr=") || name.starts_with_str("safLgStrCfg=") {
        StreamName::new(name)
    } else {
        StreamName::new([b"safLgStr=", name.as_bytes()].concat())
    }
}

impl Tool for Saflogger {
    fn run(self, _: &mut Output) -> Result<()> {
        let started = Instant::now();
        let left = || self.timeout.saturating_sub(started.elapsed());
        let session = self.server.connect_within(self.timeout)?;
        let stream = persist(left(), || self.open(&session, left()))?;
        let host = rustix::system::uname();
        let user = format!("saflogger.{}@{}", process::id(), host.nodename().to_string_lossy());
        let mut writer = Writer {
            session,
            stream,
            user: Name::new(user)?,
            severity: self.severity,
            timeout: self.timeout,
            written: 0,
            acknowledged: 0,
        };
        let outcome = if self.stdin {
            writer.write_lines(io::stdin())
        } else {
            writer.timeout = left();
            writer.write(&bstr::join(" ", &self.message)).and_then(|()| writer.settle())
        };
        if outcome.is_err() {
            // A farewell to a server that does not answer would outlast the timeout.
            std::mem::forget(writer);
        }
        outcome
    }
}

impl Saflogger {
    fn open(&self, session: &Session, timeout: Duration) -> saf_model::Result<Stream> {
        let name = match &self.application {
            Some(name) => name.clone(),
            None if self.alarm => well_known(StreamKind::Alarm)?,
            None if self.notification => well_known(StreamKind::Notification)?,
            None => well_known(StreamKind::System)?,
        };
        match session.open_stream(&name, None, timeout) {
            Err(error) if error.kind() == ErrorKind::NotExist && !name.is_configured() => {
                let file = FileAttributes {
                    file_name: self.file.clone().unwrap_or_else(|| name.label().into()),
                    path: saf_tail::LOGGER_DIRECTORY.into(),
                    max_file_size: 1024,
                    record_size: 150,
                    high_availability: true,
                    full_action: FullAction::Rotate(4),
                    format: None,
                };
                session.open_stream(&name, Some(file), timeout)
            }
            opened => opened,
        }
    }
}

fn well_known(kind: StreamKind) -> saf_model::Result<StreamName> {
    StreamName::configured(kind.well_known_name().unwrap_or_default())
}

/// Writes ahead of the acknowledgements, and counts both.
struct Writer {
    session: Session,
    stream: Stream,
    user: Name<'static>,
    severity: LogSeverity,
    timeout: Duration,
    written: u64,
    acknowledged: u64,
}

impl Writer {
    /// A line is cut at the size of the largest record. All that was read is settled before a read
    /// that may block, which bounds the records in flight and shows a failure at once.
    fn write_lines(&mut self, input: impl Read) -> Result<()> {
        let mut input = BufReader::with_capacity(64 << 10, input);
        let mut line = Vec::new();
        loop {
            if !input.buffer().contains(&b'\n') {
                self.settle()?;
            }
            line.clear();
            let mut start = input.by_ref().take(Record::MAX_BODY_LEN as u64);
            if start.read_until(b'\n', &mut line).map_err(Failure::reading("/dev/stdin"))? == 0 {
                return Ok(());
            }
            if line.pop_if(|last| *last == b'\n').is_some() {
                line.pop_if(|last| *last == b'\r');
            } else if line.len() == Record::MAX_BODY_LEN {
                input.skip_until(b'\n').map_err(Failure::reading("/dev/stdin"))?;
            }
            self.write(&line)?;
        }
    }

    fn write(&mut self, body: &[u8]) -> Result<()> {
        let user = || self.user.borrowed();
        let header = if self.stream.kind().takes_notifications() {
            RecordHeader::Notification {
                id: NotificationId::UNUSED,
                event_type: EventType::AlarmProcessing,
                object: user(),
                notifier: user(),
                class: None,
                event_time: std::time::SystemTime::now().into(),
            }
        } else {
            RecordHeader::Generic { class: None, user: user(), severity: self.severity }
        };
        let record = Record { time: Time::UNKNOWN, header, body: body.into() };
        let number = self.written + 1;
        persist(self.timeout, || self.stream.write_async(record.clone(), Some(number)))?;
        self.written = number;
        Ok(())
    }

    /// Waits for every acknowledgement that is due.
    fn settle(&mut self) -> Result<()> {
        while self.acknowledged < self.written {
            match self.session.next_event(Some(self.timeout))? {
                Some(Event::Written { invocation, result }) => {
                    result
                        .map_err(|it| it.at(format_args!("record {invocation} is not written")))?;
                    self.acknowledged += 1;
                }
                Some(_) => {}
                None => {
                    let reason = format!(
                        "timed out before the server confirmed record {}, which it may still \
                         write; `safctl streams` shows a stream's faults",
                        self.acknowledged + 1
                    );
                    return Err(Error::new(ErrorKind::Timeout, reason).into());
                }
            }
        }
        Ok(())
    }
}

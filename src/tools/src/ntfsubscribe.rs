//! ntfsubscribe: one subscription, printed as it comes.
//!
//! Output is written in batches, and always before a wait. A signal to stop first has what is
//! pending printed, so that a file that the output goes to holds all that was received.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use clap::Parser;
use saf_client::{Event, Session};
use saf_model::{Filter, Kind, NotificationId};
use saf_present::json;
use serde_json::json;

use crate::argument;
use crate::display::{Printer, Style};
use crate::failure::Result;
use crate::interruption::{Interruption, Woken};
use crate::server::{PATIENCE, Server, persist};
use crate::tool::{Output, Tool, warn};

const SUBSCRIPTION: u32 = 1;
/// The events that are printed between two looks for a signal.
const BATCH: usize = 1024;

/// Print notifications as they are sent
///
/// With no flag that names a type it prints all five. It carries on when the server restarts.
#[derive(Debug, Parser)]
#[command(name = "ntfsubscribe", version, args_override_self = true, infer_long_args = true)]
pub struct Ntfsubscribe {
    /// Stop after this much silence: seconds, or such as 500ms [default: never]
    #[arg(short, long, value_parser = timeout, allow_negative_numbers = true)]
    timeout: Option<Duration>,
    #[command(flatten)]
    server: Server,

    /// Print alarms
    #[arg(short, long, help_heading = "Types")]
    alarm: bool,
    /// Print creations and deletions of objects
    #[arg(short, long = "objectCreateDelete", help_heading = "Types")]
    object_create_delete: bool,
    /// Print attribute changes
    #[arg(short = 'c', long = "attributeChange", help_heading = "Types")]
    attribute_change: bool,
    /// Print state changes
    #[arg(short, long = "stateChange", help_heading = "Types")]
    state_change: bool,
    /// Print security alarms
    #[arg(short = 'y', long = "securityAlarm", help_heading = "Types")]
    security_alarm: bool,

    #[command(flatten)]
    style: Style,
}

/// A negative number is for ever, as with poll(2).
fn timeout(text: &str) -> saf_model::Result<Duration> {
    match argument::number(text) {
        Ok(i64::MIN..0) => Ok(Duration::MAX),
        _ => argument::duration(text, Duration::from_secs),
    }
}

impl Tool for Ntfsubscribe {
    fn run(self, out: &mut Output) -> Result<()> {
        let (session, mut printer) = self.style.connect(&self.server)?;
        let interruption = Interruption::watch()?;
        persist(PATIENCE, || session.subscribe(SUBSCRIPTION, self.filter()))?;
        let mut last_event = Instant::now();
        loop {
            let printed = self.print_batch(&session, &mut printer, out)?;
            out.flush()?;
            if printed > 0 {
                last_event = Instant::now();
            }
            let left = match printed {
                BATCH => Some(Duration::ZERO),
                _ => self.timeout.map(|timeout| timeout.saturating_sub(last_event.elapsed())),
            };
            match interruption.wait(session.selection_object(), left)? {
                Woken::Ready => {}
                Woken::TimedOut if printed == BATCH => {}
                Woken::TimedOut if self.style.json => return Ok(()),
                Woken::TimedOut => return Ok(writeln!(out, "poll timeout")?),
                Woken::Signalled(signal) => {
                    while self.print_batch(&session, &mut printer, out)? > 0 && signal.can_wait() {}
                    out.flush()?;
                    signal.obey();
                }
            }
        }
    }
}

impl Ntfsubscribe {
    fn filter(&self) -> Filter {
        let wanted = |kind: &Kind| match kind {
            Kind::ObjectCreateDelete => self.object_create_delete,
            Kind::AttributeChange => self.attribute_change,
            Kind::StateChange => self.state_change,
            Kind::Alarm => self.alarm,
            Kind::SecurityAlarm => self.security_alarm,
        };
        let kinds: Vec<_> = Kind::ALL.iter().copied().filter(wanted).collect();
        Filter::of(if kinds.is_empty() { Kind::ALL } else { &kinds })
    }

    /// Prints up to [`BATCH`] pending events, and says how many.
    fn print_batch(
        &self,
        session: &Session,
        printer: &mut Printer,
        out: &mut Output,
    ) -> Result<usize> {
        for printed in 0..BATCH {
            // Printing may block or call the server, so it cannot be done under the session's lock.
            match session.try_next_with(|notification| Ok(notification.into_owned()))? {
                Some(Event::Notification { subscription, notification }) => {
                    printer.print(out, &notification, subscription)?;
                }
                Some(Event::Discarded { kind, count, ids, .. }) => {
                    self.print_discarded(out, kind, count, &ids)?;
                }
                Some(_) => {}
                None => return Ok(printed),
            }
        }
        Ok(BATCH)
    }

    fn print_discarded(
        &self,
        out: &mut Output,
        kind: Kind,
        count: u32,
        ids: &[NotificationId],
    ) -> io::Result<()> {
        if self.style.json {
            let discarded = json!({ "type": kind.name(), "count": count, "ids": ids });
            return json::write_line(out, &json!({ "discarded": discarded }));
        }
        out.flush()?;
        let count = if count == 0 { "an unknown number".into() } else { count.to_string() };
        let ids = match ids {
            [] => String::new(),
            [only] => format!(", id {only}"),
            [first, .., last] => format!(", from id {first} to id {last}"),
        };
        warn(format_args!("ntfsubscribe: fell behind and missed {count} of type {kind}{ids}"));
        Ok(())
    }
}

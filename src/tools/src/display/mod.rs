//! How ntfread and ntfsubscribe show a notification: in OpenSAF's layout, or as a JSON object.

mod layout;
mod object;
mod translator;

use std::io::Write;

use clap::Args;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use saf_client::Session;
use saf_model::{Notification, Time};

use crate::failure::Result;
use crate::json;
use crate::server::Server;
use layout::Layout;
pub use layout::title;
use translator::Translator;

#[derive(Debug, Clone, Copy, Args)]
#[command(next_help_heading = "Output")]
pub struct Style {
    /// Also print ids, lengths and the exact time
    #[arg(short, long)]
    verbose: bool,
    /// Print one JSON object a line, with every field
    #[arg(long)]
    pub json: bool,
    /// Add the message that the server has for the class, in the language of LC_MESSAGES
    #[arg(long)]
    localized: bool,
}

impl Style {
    /// Makes the session too, because the locale can only be set before its thread starts.
    pub fn connect(self, server: &Server) -> Result<(Session, Printer)> {
        if self.localized {
            translator::use_environment_locale();
        }
        let session = server.connect()?;
        let translator = self.localized.then(|| Translator::new(session.clone()));
        Ok((session, Printer { style: self, zone: TimeZone::system(), translator }))
    }
}

pub struct Printer {
    style: Style,
    zone: TimeZone,
    translator: Option<Translator>,
}

impl Printer {
    /// `subscription` is 0 for a notification that was read from history.
    pub fn print(
        &mut self,
        out: &mut impl Write,
        notification: &Notification,
        subscription: u32,
    ) -> Result<()> {
        let message = self.translator.as_mut().and_then(|it| it.message(notification));
        let message = message.as_deref();
        if self.style.json {
            return Ok(json::write_line(out, &object::Object::new(notification, message))?);
        }
        let mut layout = Layout { out, verbose: self.style.verbose, zone: &self.zone };
        Ok(layout.write(notification, subscription, message)?)
    }
}

fn timestamp(time: Time) -> Timestamp {
    Timestamp::from_nanosecond(time.0.into()).expect("64 bits of nanoseconds end in the year 2262")
}

/// Prints bytes as two hexadecimal digits each.
struct Hex<'a>(&'a [u8]);

impl std::fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

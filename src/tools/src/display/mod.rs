//! How ntfread and ntfsubscribe show a notification: in OpenSAF's layout, or as a JSON object.

mod layout;
mod translator;

use std::io::Write;

use clap::Args;
use jiff::tz::TimeZone;
use saf_client::Session;
use saf_model::Notification;
use saf_present::{Object, json};

use crate::failure::Result;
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
            return Ok(json::write_line(out, &Object::new(notification, message))?);
        }
        let mut layout = Layout { out, verbose: self.style.verbose, zone: &self.zone };
        Ok(layout.write(notification, subscription, message)?)
    }
}

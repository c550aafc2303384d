//! Messages for `--localized`. A class's format is asked of the server at most once a second, so
//! that a flood costs no more calls and a reloaded configuration still shows.
//!
//! A notification is never held back for want of its message.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use saf_client::Session;
use saf_model::{ClassId, MessageFormat, Notification};

use crate::tool::warn;

const FRESH_FOR: Duration = Duration::from_secs(1);

pub fn use_environment_locale() {
    if let Err(error) = saf_catalog::use_environment_locale() {
        warn(format_args!("messages stay untranslated: {error}"));
    }
}

pub struct Translator {
    session: Session,
    formats: HashMap<ClassId, Option<MessageFormat>>,
    emptied: Instant,
}

impl Translator {
    pub fn new(session: Session) -> Self {
        Self { session, formats: HashMap::new(), emptied: Instant::now() }
    }

    /// `None` if the server has no format for the class.
    pub fn message(&mut self, notification: &Notification) -> Option<Vec<u8>> {
        if self.emptied.elapsed() > FRESH_FOR {
            self.formats.clear();
            self.emptied = Instant::now();
        }
        let class = notification.header.class;
        let complain = |error: &_| warn(format_args!("no message for class {class}: {error}"));
        let ask = || self.session.message_format(class).inspect_err(complain).ok().flatten();
        let format = self.formats.entry(class).or_insert_with(ask).as_ref()?;
        saf_catalog::localize(format, notification).inspect_err(complain).ok()
    }
}

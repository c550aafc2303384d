//! Syslog: a message of RFC 5424 for each notification or line.

mod message;
mod transport;

use super::backoff::Failure;
use super::forwarder::{Item, Receipt, Sink};
use crate::config::{self, Facility};
use message::Composer;
use transport::Transport;

pub struct Syslog {
    composer: Composer,
    transport: Transport,
}

impl Syslog {
    pub fn new(settings: &config::Syslog, facility: Facility, host: &str) -> Self {
        let (host, app_name) = (host.into(), settings.app_name.clone());
        let composer = Composer { facility, host, app_name, max_size: settings.max_size };
        Self { composer, transport: Transport::new(settings) }
    }
}

impl Sink for Syslog {
    fn limit(&self) -> u32 {
        self.transport.batch()
    }

    fn send(&mut self, items: &[Item]) -> Result<Receipt, Failure> {
        let now = jiff::Timestamp::now();
        let messages: Vec<_> = items.iter().map(|item| self.composer.compose(item, now)).collect();
        self.transport.send(&messages)?;
        if !self.transport.is_full() {
            return Ok(Receipt::Pending);
        }
        self.confirm().map(|()| Receipt::Confirmed)
    }

    fn confirm(&mut self) -> Result<(), Failure> {
        Ok(self.transport.confirm()?)
    }
}

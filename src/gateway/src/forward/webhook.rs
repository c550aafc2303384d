//! Notifications as JSON, in a POST for each batch.
//!
//! A receiver that refuses a batch, or does not get through it in time, may be objecting to its
//! size, or to one member. So batches are halved until they are taken or the one is found, and grow
//! back afterwards.

use saf_present::Object;
use serde::Serialize;
use ureq::http::StatusCode;

use super::backoff::Failure;
use super::forwarder::{Item, Receipt, Sink};
use super::http::{Client, Refusal};
use crate::config;

/// How many requests must be taken before a larger batch is tried again.
const PROBATION: u32 = 64;
/// The failures that a smaller batch may avoid.
const TOO_MUCH: [Refusal; 3] = [
    Refusal::Unanswered,
    Refusal::Status(StatusCode::PAYLOAD_TOO_LARGE),
    Refusal::Status(StatusCode::GATEWAY_TIMEOUT),
];

pub struct Webhook {
    client: Client,
    settings: config::Webhook,
    name: String,
    host: String,
    limit: u32,
    /// Requests taken since `limit` changed.
    taken: u32,
}

#[derive(Serialize)]
struct Body<'a> {
    version: u32,
    host: &'a str,
    destination: &'a str,
    gap: bool,
    notifications: Vec<Object<'a>>,
}

impl Webhook {
    pub fn new(settings: &config::Webhook, name: &str, host: &str) -> Self {
        let (client, limit) = (Client::new(&settings.endpoint), settings.batch);
        Self {
            client,
            settings: settings.clone(),
            name: name.into(),
            host: host.into(),
            limit,
            taken: 0,
        }
    }

    fn resize(&mut self, limit: u32) {
        (self.limit, self.taken) = (limit.clamp(1, self.settings.batch), 0);
    }
}

impl Sink for Webhook {
    fn limit(&self) -> u32 {
        self.limit
    }

    fn send(&mut self, items: &[Item]) -> Result<Receipt, Failure> {
        let notifications = items.iter().filter_map(|item| match item {
            Item::Notification(notification) => Some(notification),
            _ => None,
        });
        let notifications: Vec<_> = notifications.collect();
        let body = Body {
            version: 1,
            host: &self.host,
            destination: &self.name,
            gap: notifications.len() < items.len(),
            notifications: notifications.iter().map(|it| Object::new(it, None)).collect(),
        };
        let Err((refusal, failure)) = self.client.post(&body) else {
            self.taken += 1;
            if self.taken == PROBATION {
                self.resize(2 * self.limit);
            }
            return Ok(Receipt::Confirmed);
        };
        let is_final =
            matches!(refusal, Refusal::Status(it) if self.settings.skip_on.contains(&it.as_u16()));
        let what = match notifications[..] {
            [] if is_final => "the notice of a gap".into(),
            [only] if is_final => {
                if body.gap {
                    self.send(&[Item::Gap { stream: None }])?;
                }
                format!("notification {}", only.header.id)
            }
            _ => {
                if is_final || TOO_MUCH.contains(&refusal) {
                    self.resize(notifications.len() as u32 / 2);
                }
                return Err(failure);
            }
        };
        self.resize(self.settings.batch);
        Ok(Receipt::Skipped(format!("skipped {what}, since {}", failure.reason)))
    }
}

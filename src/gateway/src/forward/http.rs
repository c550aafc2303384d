//! Posting JSON. No message quotes the URL, a header or a token, since any of them can be a secret.

use std::io::Read;
use std::time::Duration;

use serde::Serialize;
use ureq::Agent;
use ureq::http::{StatusCode, header};

use super::backoff::Failure;
use super::text;
use crate::config::Endpoint;

/// The most of an answer that is read, and the most that is logged.
const READ: u64 = 64 << 10;
const QUOTED: usize = 200;

pub struct Client {
    agent: Agent,
    endpoint: Endpoint,
}

/// A failure, with the status if there was an answer.
pub type Refusal = (Option<StatusCode>, Failure);

impl Client {
    pub fn new(endpoint: &Endpoint) -> Self {
        let config = saf_http::client(endpoint.tls.clone())
            .timeout_global(Some(endpoint.timeout))
            .user_agent(concat!("safgw/", env!("CARGO_PKG_VERSION")));
        Self { agent: config.build().into(), endpoint: endpoint.clone() }
    }

    pub fn post(&self, body: &impl Serialize) -> Result<(), Refusal> {
        let mut response = self.request(body).map_err(|failure| (None, failure))?;
        let mut answer = Vec::new();
        // The status is the verdict. The body is read for the log, and to free the connection.
        let _ = response.body_mut().as_reader().take(READ).read_to_end(&mut answer);
        let status = response.status();
        if status.is_success() {
            return Ok(());
        }
        let reason = match text::line(answer.trim_ascii(), QUOTED) {
            _ if status.is_redirection() => format!("it answers {status}: give the final url"),
            answer if answer.is_empty() => format!("it answers {status}"),
            answer => format!("it answers {status}: {answer}"),
        };
        let retry_after = response.headers().get(header::RETRY_AFTER);
        let retry_after = retry_after.and_then(|value| pause(value.to_str().ok()?));
        Err((Some(status), Failure { reason, retry_after }))
    }

    fn request(&self, body: &impl Serialize) -> Result<ureq::http::Response<ureq::Body>, Failure> {
        let mut json = Vec::new();
        saf_present::json::write_line(&mut json, body)?;
        let mut request = self.agent.post(&self.endpoint.url).content_type("application/json");
        for (name, value) in &self.endpoint.headers {
            request = request.header(name, value);
        }
        if let Some(bearer) = self.endpoint.bearer()? {
            request = request.header(header::AUTHORIZATION, bearer);
        }
        Ok(request.send(&json)?)
    }
}

/// The value of Retry-After: seconds, or a date.
fn pause(value: &str) -> Option<Duration> {
    value.parse().map(Duration::from_secs).ok().or_else(|| {
        let date = jiff::fmt::rfc2822::parse(value).ok()?;
        date.timestamp().duration_since(jiff::Timestamp::now()).try_into().ok()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pause_is_asked_for_in_seconds_or_by_a_date() {
        assert_eq!(pause("120"), Some(Duration::from_secs(120)));
        assert!(pause("Tue, 31 Dec 2999 23:59:59 GMT").unwrap() > Duration::from_secs(86_400));
        assert_eq!([pause("Fri, 31 Dec 1999 23:59:59 GMT"), pause("-1")], [None, None]);
    }
}

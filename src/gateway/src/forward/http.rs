//! Posting JSON. No message quotes the URL, a header or a token, since any of them can be a secret.

use std::io::{ErrorKind, Read};
use std::time::Duration;

use serde::Serialize;
use ureq::http::{Response, StatusCode, header};
use ureq::{Agent, Body, Error, Timeout};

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

/// How a request failed.
#[derive(Clone, Copy, PartialEq)]
pub enum Refusal {
    /// It was not made, or found nobody to take it.
    Unsent,
    /// The receiver was there, but hung up or took too long.
    Unanswered,
    Status(StatusCode),
}

impl Client {
    pub fn new(endpoint: &Endpoint) -> Self {
        let timeout = Some(endpoint.timeout);
        let config = saf_http::client(endpoint.tls.clone())
            .timeout_resolve(timeout)
            .timeout_connect(timeout)
            .timeout_send_request(timeout)
            .timeout_send_body(timeout)
            .timeout_recv_response(timeout)
            .timeout_recv_body(timeout)
            .user_agent(concat!("safgw/", env!("CARGO_PKG_VERSION")));
        Self { agent: config.build().into(), endpoint: endpoint.clone() }
    }

    pub fn post(&self, body: &impl Serialize) -> Result<(), (Refusal, Failure)> {
        let mut response = self.request(body).map_err(|error| explain(&error))?;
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
        Err((Refusal::Status(status), Failure { reason, retry_after }))
    }

    fn request(&self, body: &impl Serialize) -> Result<Response<Body>, Error> {
        let mut json = Vec::new();
        saf_present::json::write_line(&mut json, body)?;
        let mut request = self.agent.post(&self.endpoint.url).content_type("application/json");
        for (name, value) in &self.endpoint.headers {
            request = request.header(name, value);
        }
        if let Some(bearer) = self.endpoint.bearer()? {
            request = request.header(header::AUTHORIZATION, bearer);
        }
        request.send(&json)
    }
}

fn explain(error: &Error) -> (Refusal, Failure) {
    use ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof};
    match error {
        Error::Timeout(Timeout::Resolve | Timeout::Connect) => {
            (Refusal::Unsent, "it cannot be reached within the timeout".into())
        }
        Error::Timeout(_) => (Refusal::Unanswered, "it does not answer within the timeout".into()),
        Error::Io(cause)
            if matches!(cause.kind(), BrokenPipe | ConnectionReset | UnexpectedEof) =>
        {
            (Refusal::Unanswered, cause.into())
        }
        Error::Io(cause) => (Refusal::Unsent, cause.into()),
        _ => (Refusal::Unsent, error.into()),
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

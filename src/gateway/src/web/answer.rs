//! What a route gives: a body, or the reason why there is none.

use hyper::StatusCode;
use hyper::body::Bytes;
use saf_present::json::{self, Integers};
use serde::Serialize;
use serde_json::json;

/// A list ends with the item that takes it past this size.
const MAX_LIST_LEN: usize = 8 << 20;
const JSON: &str = "application/json";

pub struct Answer {
    pub content_type: &'static str,
    pub body: Bytes,
}

impl Answer {
    pub fn json(object: &impl Serialize, integers: Integers) -> Self {
        let mut body = Vec::new();
        append(&mut body, object, integers);
        Self::line(body)
    }

    fn line(mut json: Vec<u8>) -> Self {
        json.push(b'\n');
        Self { content_type: JSON, body: json.into() }
    }
}

/// A JSON object that starts with a list. Items are written as they are found, so that none has to
/// be kept and the size is known all along.
pub struct Listing {
    body: Vec<u8>,
    integers: Integers,
    len: usize,
    limit: usize,
}

impl Listing {
    /// A list under `key`, of up to `limit` items.
    pub fn new(key: &'static str, limit: usize, integers: Integers) -> Self {
        Self { body: format!("{{\"{key}\":[").into(), integers, len: 0, limit }
    }

    /// Adds an item, or returns false if the list is full.
    pub fn push(&mut self, item: &impl Serialize) -> bool {
        if self.len == self.limit || self.body.len() > MAX_LIST_LEN {
            return false;
        }
        self.body.extend((self.len > 0).then_some(b','));
        append(&mut self.body, item, self.integers);
        self.len += 1;
        true
    }

    /// Ends the list, and the object with the members of `rest`, which must have some.
    pub fn finish(mut self, rest: &impl Serialize) -> Answer {
        self.body.push(b']');
        let brace = self.body.len();
        append(&mut self.body, rest, self.integers);
        self.body[brace] = b',';
        Answer::line(self.body)
    }
}

fn append(body: &mut Vec<u8>, object: &impl Serialize, integers: Integers) {
    json::write(body, object, integers).expect("memory takes it, and every key is a string");
}

#[derive(Debug)]
pub struct Refusal {
    pub status: StatusCode,
    pub reason: String,
}

impl Refusal {
    pub fn new(status: StatusCode, reason: impl Into<String>) -> Self {
        Self { status, reason: reason.into() }
    }

    /// The request is at fault.
    pub fn bad(reason: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, reason)
    }

    /// The same request may be answered later.
    pub fn unavailable(reason: impl Into<String>) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, reason)
    }
}

/// A request is checked before the server is asked, so whatever that says is not the asker's fault.
impl From<saf_model::Error> for Refusal {
    fn from(error: saf_model::Error) -> Self {
        Self::unavailable(error.to_string())
    }
}

impl From<Refusal> for Answer {
    fn from(refusal: Refusal) -> Self {
        Self::json(&json!({ "error": refusal.reason }), Integers::Numbers)
    }
}

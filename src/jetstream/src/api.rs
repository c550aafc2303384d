//! The four JetStream requests that a link makes: describe, create, store and fetch.
//!
//! The stream's leader answers them. None is retried here, and each has a time limit.

use std::time::Duration;

use async_nats::{Client, HeaderMap, Request, RequestErrorKind};
use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::{Value, json};
use tokio::time::timeout;

use crate::stream::{Description, Names};
use crate::writer::Publication;

/// Under the four seconds that NATS lets pass before it replaces a leader.
const PATIENCE: Duration = Duration::from_secs(3);
const SNAPSHOT_OF: &str = "Saf-Snapshot-Of";

/// JetStream's numbers for the refusals that are told apart.
pub(crate) mod code {
    pub const NO_PEERS: u32 = 10005;
    pub const NOT_AVAILABLE: u32 = 10008;
    pub const NO_MESSAGE: u32 = 10037;
    pub const NO_STORAGE: u32 = 10047;
    pub const NO_STREAM: u32 = 10059;
    pub const SUBJECTS_TAKEN: u32 = 10065;
    pub const NOT_CLUSTERED: u32 = 10074;
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error("JetStream does not answer: it has no leader or no quorum, or is not enabled")]
    Silence,
    #[error("JetStream refuses: {description:?}")]
    Refusal { code: u32, description: String },
    #[error("a request to JetStream failed: {0}")]
    Other(String),
}

impl Failure {
    fn garbled(cause: impl ToString) -> Self {
        Self::Other(format!("its answer cannot be read: {:?}", cause.to_string()))
    }
}

/// A message as the stream holds it.
pub(crate) struct Stored {
    pub sequence: u64,
    pub snapshot_of: Option<u64>,
    pub payload: Bytes,
}

pub(crate) struct Api<'a> {
    pub client: &'a Client,
    pub names: &'a Names,
}

impl Api<'_> {
    pub async fn describe(&self) -> Result<Description, Failure> {
        self.ask("INFO", &json!({})).await
    }

    pub async fn create(&self, config: &Value) -> Result<(), Failure> {
        self.ask::<IgnoredAny>("CREATE", config).await.map(drop)
    }

    /// Returns the message's sequence number.
    pub async fn store(&self, message: &Publication) -> Result<u64, Failure> {
        #[derive(Deserialize)]
        struct Acknowledgement {
            seq: u64,
        }
        let mut headers = HeaderMap::new();
        headers.insert(async_nats::header::NATS_MESSAGE_ID, message.id.as_str());
        let mut subject = &self.names.parcels;
        if let Some(of) = message.snapshot_of {
            headers.insert(SNAPSHOT_OF, of.to_string());
            subject = &self.names.snapshots;
        }
        let request = Request::new().headers(headers).payload(message.payload.clone());
        Ok(self.request::<Acknowledgement>(subject.clone(), request).await?.seq)
    }

    pub async fn message(&self, sequence: u64) -> Result<Option<Stored>, Failure> {
        self.fetch(&json!({ "seq": sequence })).await
    }

    /// The first snapshot at `sequence` or after it.
    pub async fn snapshot_from(&self, sequence: u64) -> Result<Option<Stored>, Failure> {
        self.fetch(&json!({ "seq": sequence, "next_by_subj": self.names.snapshots })).await
    }

    async fn fetch(&self, query: &Value) -> Result<Option<Stored>, Failure> {
        #[derive(Deserialize)]
        struct Answer {
            message: Encoded,
        }
        #[derive(Deserialize)]
        struct Encoded {
            seq: u64,
            #[serde(default)]
            hdrs: String,
            #[serde(default)]
            data: String,
        }
        let Encoded { seq, hdrs, data } = match self.ask("MSG.GET", query).await {
            Ok(Answer { message }) => message,
            Err(Failure::Refusal { code: code::NO_MESSAGE, .. }) => return Ok(None),
            Err(failure) => return Err(failure),
        };
        let decode = |text| BASE64_STANDARD.decode(text).map_err(Failure::garbled);
        let snapshot_of = String::from_utf8_lossy(&decode(hdrs)?).lines().find_map(|line| {
            line.strip_prefix(SNAPSHOT_OF)?.strip_prefix(':')?.trim().parse().ok()
        });
        Ok(Some(Stored { sequence: seq, snapshot_of, payload: decode(data)?.into() }))
    }

    async fn ask<T: DeserializeOwned>(&self, verb: &str, body: &Value) -> Result<T, Failure> {
        let subject = format!("$JS.API.STREAM.{verb}.{}", self.names.stream);
        self.request(subject, Request::new().payload(body.to_string().into())).await
    }

    async fn request<T: DeserializeOwned>(
        &self,
        subject: String,
        request: Request,
    ) -> Result<T, Failure> {
        #[derive(Deserialize)]
        struct Verdict {
            error: Option<Refusal>,
        }
        #[derive(Deserialize)]
        struct Refusal {
            #[serde(default)]
            err_code: u32,
            #[serde(default)]
            description: String,
        }
        let answer = match timeout(PATIENCE, self.client.send_request(subject, request)).await {
            Ok(Ok(answer)) => answer.payload,
            Ok(Err(error)) if error.kind() != RequestErrorKind::NoResponders => {
                return Err(Failure::Other(error.to_string()));
            }
            _ => return Err(Failure::Silence),
        };
        match serde_json::from_slice::<Verdict>(&answer).map_err(Failure::garbled)?.error {
            None => serde_json::from_slice(&answer).map_err(Failure::garbled),
            Some(Refusal { err_code: code::NOT_AVAILABLE, .. }) => Err(Failure::Silence),
            Some(Refusal { err_code: code, description }) => {
                Err(Failure::Refusal { code, description })
            }
        }
    }
}

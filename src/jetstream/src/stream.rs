//! The cluster's stream: its names, the settings it is created with, and those it must have.
//!
//! An administrator may create the stream beforehand or tune it later. What must hold is that it
//! stores each message as it came, on disk, and only ever deletes the oldest when it is full.

use serde::Deserialize;
use serde_json::{Value, json};

use crate::{MAX_MESSAGES, MIN_SIZE};

/// The room that a message needs, with its headers.
pub(crate) const MIN_PAYLOAD: usize = 512 << 10;

pub(crate) struct Names {
    pub stream: String,
    pub parcels: String,
    pub snapshots: String,
    inward: String,
    /// Where the stream republishes what it has stored.
    pub outward: String,
}

impl Names {
    pub fn new(cluster: &str) -> Self {
        Self {
            stream: format!("SAF_{cluster}"),
            parcels: format!("saf.{cluster}.in.parcel"),
            snapshots: format!("saf.{cluster}.in.snapshot"),
            inward: format!("saf.{cluster}.in.>"),
            outward: format!("saf.{cluster}.out.>"),
        }
    }

    pub fn config(&self, replicas: usize, max_size: u64) -> Value {
        json!({
            "name": self.stream,
            "description": "The order of notifications and log records in a cluster of safd",
            "subjects": [self.parcels, self.snapshots],
            "republish": { "src": self.inward, "dest": self.outward },
            "storage": "file",
            "num_replicas": replicas,
            "retention": "limits",
            "discard": "old",
            "max_bytes": max_size,
            "max_msgs": MAX_MESSAGES,
            "deny_delete": true,
            "deny_purge": true,
        })
    }
}

/// What the stream's leader says of it.
#[derive(Deserialize)]
pub(crate) struct Description {
    config: Value,
    pub created: jiff::Timestamp,
    pub state: Extent,
}

/// The messages that the stream holds.
#[derive(Clone, Copy, Default, Deserialize)]
pub(crate) struct Extent {
    #[serde(rename = "first_seq")]
    pub first: u64,
    #[serde(rename = "last_seq")]
    pub last: u64,
}

impl Description {
    pub fn max_size(&self) -> u64 {
        self.limit("max_bytes")
    }

    /// JetStream writes "no limit" as -1, as 0, or not at all.
    fn limit(&self, key: &str) -> u64 {
        self.config[key].as_u64().filter(|limit| *limit > 0).unwrap_or(u64::MAX)
    }

    /// Names each setting that would break a promise, with the value that it needs.
    pub fn audit(&self, names: &Names, replicas: usize) -> Result<(), String> {
        let config = &self.config;
        let mut faults = Vec::new();
        let mut require = |key: &str, holds: bool, needed: &str| {
            if !holds {
                faults.push(format!("{key} is {} and must be {needed}", config[key]));
            }
        };
        for (key, value) in [("storage", "file"), ("retention", "limits"), ("discard", "old")] {
            require(key, config[key] == value, &format!("{value:?}"));
        }
        for key in ["max_age", "max_msgs_per_subject"] {
            require(key, self.limit(key) == u64::MAX, "unlimited");
        }
        for (key, least) in [
            ("max_msg_size", MIN_PAYLOAD as u64),
            ("max_msgs", MAX_MESSAGES),
            ("max_bytes", MIN_SIZE),
        ] {
            require(key, self.limit(key) >= least, &format!("at least {least}"));
        }
        for key in ["no_ack", "sealed", "allow_rollup_hdrs", "allow_msg_ttl", "allow_msg_counter"] {
            require(key, config[key] != true, "false");
        }
        for key in ["mirror", "sources", "subject_transform"] {
            require(key, config[key].is_null(), "absent");
        }
        require("persist_mode", config["persist_mode"] != "async", r#""default""#);
        require("first_seq", config["first_seq"].as_u64().unwrap_or(0) <= 1, "absent");
        require(
            "num_replicas",
            config["num_replicas"].as_u64().unwrap_or(1) >= replicas as u64,
            &format!("at least {replicas}, unless cluster.replicas is lowered"),
        );

        let (subjects, republish) = (&config["subjects"], &config["republish"]);
        let own = json!([names.parcels, names.snapshots]);
        let reversed = json!([names.snapshots, names.parcels]);
        require("subjects", *subjects == own || *subjects == reversed, &own.to_string());
        require(
            "republish",
            republish["src"] == *names.inward
                && republish["dest"] == *names.outward
                && republish["headers_only"] != true,
            &format!("from {:?} to {:?}, with the payload", names.inward, names.outward),
        );
        if faults.is_empty() {
            return Ok(());
        }
        Err(format!(
            "the stream {} cannot be used: {}; change the stream, or choose another cluster.name",
            names.stream,
            faults.join("; ")
        ))
    }
}

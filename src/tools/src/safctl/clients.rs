//! `safctl clients`: who is connected. The server knows numbers; names are looked up here.

use std::fs;

use nix::unistd::User;
use saf_client::Session;
use saf_model::ClientReport;
use serde_json::json;

use super::Report;
use super::table::Column::{Left, Right};
use crate::failure::Result;

pub fn list(session: &Session, report: &mut Report) -> Result<()> {
    let mut clients = session.clients()?;
    clients.sort_by_key(|client| client.pid);
    let object = |client: &ClientReport| {
        json!({
            "pid": client.pid,
            "command": command(client),
            "uid": client.uid,
            "user": user(client),
            "subscriptions": client.subscriptions,
            "readers": client.readers,
            "streams": client.streams,
            "sent": client.sent,
            "lag": client.lag,
            "discarded": client.discarded,
        })
    };
    let columns = [
        Right("PID"),
        Left("COMMAND"),
        Left("USER"),
        Right("SUBSCRIPTIONS"),
        Right("READERS"),
        Right("STREAMS"),
        Right("SENT"),
        Right("LAG"),
        Right("DISCARDED"),
    ];
    report.list(&clients, object, columns, |client| {
        [
            client.pid.to_string(),
            command(client).unwrap_or_else(|| "-".into()),
            user(client).unwrap_or_else(|| client.uid.to_string()),
            client.subscriptions.to_string(),
            client.readers.to_string(),
            client.streams.to_string(),
            client.sent.to_string(),
            client.lag.to_string(),
            client.discarded.to_string(),
        ]
    })
}

fn command(client: &ClientReport) -> Option<String> {
    let name = fs::read(format!("/proc/{}/comm", client.pid)).ok()?;
    Some(String::from_utf8_lossy(name.trim_ascii_end()).into())
}

fn user(client: &ClientReport) -> Option<String> {
    Some(User::from_uid(client.uid.into()).ok()??.name)
}

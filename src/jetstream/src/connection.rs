//! One connection to one NATS server.
//!
//! It is never mended. When it breaks the worker makes another, so that nothing is read or
//! published on a connection before the stream has been inspected through it.

use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use async_nats::{Client, ConnectErrorKind, ConnectOptions, Event};
use tokio::sync::{Notify, watch};

use crate::Settings;
use crate::stream::MIN_PAYLOAD;

/// A server that has been silent for three of these is given up.
const PING_INTERVAL: Duration = Duration::from_secs(1);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// The live messages that may wait for the reader. Further ones are dropped, and fetched later.
const LIVE_BACKLOG: usize = 128;

pub(crate) enum Rebuff {
    /// It may pass by itself.
    Unreachable(String),
    /// Somebody has to change a setting.
    Misconfigured(String),
}

pub(crate) struct Connection {
    pub client: Client,
    /// Asks for an early look at the stream. A dropped live message is one reason.
    pub curiosity: Arc<Notify>,
    ending: watch::Receiver<Option<String>>,
}

impl Connection {
    pub async fn open(url: &str, name: &str, settings: &Settings) -> Result<Self, Rebuff> {
        let curiosity = Arc::new(Notify::new());
        let (end, ending) = watch::channel(None);
        let dropped = Arc::clone(&curiosity);
        let options = identify(settings)
            .await
            .map_err(Rebuff::Misconfigured)?
            .name(name)
            .ignore_discovered_servers()
            .connection_timeout(CONNECT_TIMEOUT)
            .ping_interval(PING_INTERVAL)
            .request_timeout(None)
            .subscription_capacity(LIVE_BACKLOG)
            .event_callback(move |event| {
                match event {
                    Event::SlowConsumer(_) => dropped.notify_one(),
                    Event::Connected | Event::Draining => {}
                    _ if end.borrow().is_some() => {}
                    event => drop(end.send_replace(Some(event.to_string()))),
                }
                async {}
            });
        let client = options.connect(url).await.map_err(|error| match error.kind() {
            ConnectErrorKind::AuthorizationViolation | ConnectErrorKind::Authentication => {
                Rebuff::Misconfigured(format!(
                    "{url} refuses this node's credentials: \
                     check credentials, user and password, or token in [cluster]"
                ))
            }
            _ => Rebuff::Unreachable(format!("{url}: {}", error.to_string().escape_debug())),
        })?;
        let max_payload = client.max_payload();
        if max_payload < MIN_PAYLOAD {
            return Err(Rebuff::Misconfigured(format!(
                "{url} has a max_payload of {max_payload} bytes: raise it to {MIN_PAYLOAD} or more"
            )));
        }
        Ok(Self { client, curiosity, ending })
    }

    /// The servers of its cluster that this one has met so far, or `None` if it stands alone.
    pub fn cluster_size(&self) -> Option<usize> {
        let info = self.client.try_server_info()?;
        info.cluster.map(|_| info.connect_urls.len())
    }

    /// Waits until the connection is of no more use, and says why.
    pub async fn ended(&self) -> String {
        let mut ending = self.ending.clone();
        let cause = ending.wait_for(Option::is_some).await.ok().and_then(|cause| cause.clone());
        cause.unwrap_or_else(|| "closed".into())
    }
}

/// The files are read for each connection, so renewed ones need no restart.
async fn identify(settings: &Settings) -> Result<ConnectOptions, String> {
    let Settings { credentials, user, password, token, tls_ca, tls_cert, tls_key, .. } = settings;
    for (key, path) in [("tls_ca", tls_ca), ("tls_cert", tls_cert), ("tls_key", tls_key)] {
        if let Some(path) = path {
            File::open(path).map_err(|error| format!("cannot read {key} {path:?}: {error}"))?;
        }
    }
    let mut options = ConnectOptions::new();
    if let Some(path) = credentials {
        let read = options.credentials_file(path).await;
        options = read.map_err(|error| format!("cannot read credentials {path:?}: {error}"))?;
    }
    if let (Some(user), Some(password)) = (user, password) {
        options = options.user_and_password(user.clone(), password.0.clone());
    }
    if let Some(token) = token {
        options = options.token(token.0.clone());
    }
    if let Some(path) = tls_ca {
        options = options.add_root_certificates(path.clone()).require_tls(true);
    }
    if let (Some(cert), Some(key)) = (tls_cert, tls_key) {
        options = options.add_client_certificate(cert.clone(), key.clone()).require_tls(true);
    }
    Ok(options)
}

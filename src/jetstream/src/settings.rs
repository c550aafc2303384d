//! Where a cluster's stream is, and how a node proves who it is. Secrets never print.

use std::fmt;
use std::path::PathBuf;

use async_nats::ServerAddr;

/// What a [`Link`](crate::Link) needs to know.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Settings {
    /// URLs that pass [`check_url`]. No other server is ever contacted.
    pub servers: Vec<String>,
    /// Names the stream and its subjects: letters, digits, `-` and `_`.
    pub cluster: String,
    /// The copies of the stream. `None` is 3, or the number of servers if that is less.
    pub replicas: Option<usize>,
    /// The bytes that the stream keeps, if this node is the one to create it.
    pub max_size: u64,
    /// A NATS credentials file, with a JWT and its seed.
    pub credentials: Option<PathBuf>,
    /// Goes with `password`.
    pub user: Option<String>,
    /// Goes with `user`.
    pub password: Option<Secret>,
    /// An authentication token.
    pub token: Option<Secret>,
    /// The authorities to trust in place of the system's. It makes TLS a requirement.
    pub tls_ca: Option<PathBuf>,
    /// This node's certificate. It makes TLS a requirement.
    pub tls_cert: Option<PathBuf>,
    /// The key of `tls_cert`.
    pub tls_key: Option<PathBuf>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            servers: Vec::new(),
            cluster: "saf".into(),
            replicas: None,
            max_size: 1 << 30,
            credentials: None,
            user: None,
            password: None,
            token: None,
            tls_ca: None,
            tls_cert: None,
            tls_key: None,
        }
    }
}

/// Text that is for the server's eyes only.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(pub(crate) String);

impl From<&str> for Secret {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}

/// Says what is wrong with the URL of a server. One that passes holds no secret.
pub fn check_url(url: &str) -> Result<(), String> {
    const MAX_LEN: usize = 300;
    if url.contains('@') {
        return Err("a URL may not hold credentials: set user and password, or token".into());
    }
    if url.len() > MAX_LEN {
        return Err(format!("a URL has at most {MAX_LEN} bytes"));
    }
    let plain = !url.contains(|c: char| c.is_control() || c.is_whitespace() || c == ',');
    match url.parse::<ServerAddr>().map(ServerAddr::into_inner) {
        Ok(parsed)
            if plain
                && matches!(parsed.scheme(), "nats" | "tls")
                && parsed.has_host()
                && matches!(parsed.path(), "" | "/")
                && parsed.query().or(parsed.fragment()).is_none() =>
        {
            Ok(())
        }
        _ => Err(format!("{url:?} is not a NATS URL: write nats://HOST:PORT or tls://HOST:PORT")),
    }
}

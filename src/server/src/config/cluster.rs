//! The `[cluster]` table, and the rules for names that all nodes must spell alike.
//!
//! No fault quotes a password or a token.

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use saf_document::{Item, Result};
use saf_jetstream::{MIN_SIZE, Secret, Settings};

pub(super) const KEYS: &[&str] = &[
    "nats",
    "name",
    "replicas",
    "max_size",
    "lease",
    "credentials",
    "user",
    "password",
    "token",
    "tls_ca",
    "tls_cert",
    "tls_key",
];
pub(super) const MAX_SERVERS: usize = 32;

const MAX_NAME_LEN: usize = 64;
const LEASES: RangeInclusive<Duration> = Duration::from_secs(2)..=Duration::from_secs(3600);

/// How this server takes part in a cluster.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Cluster {
    /// The way to NATS, with at least one server.
    pub link: Settings,
    /// How long a node may be silent before it counts as gone.
    pub lease: Duration,
}

impl Default for Cluster {
    fn default() -> Self {
        Self { link: Settings::default(), lease: Duration::from_secs(30) }
    }
}

/// Whether `name` can be the name of a node in a cluster.
pub(super) fn is_node_name(name: &str) -> bool {
    is_name(name, "-_.")
}

fn is_name(name: &str, marks: &str) -> bool {
    (1..=MAX_NAME_LEN).contains(&name.len())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || marks.contains(c))
}

/// The servers may be left to the command line.
pub(super) fn read(item: &Item, base: &Path) -> Result<Cluster> {
    let table = item.table(KEYS)?;
    let mut cluster = Cluster::default();
    let link = &mut cluster.link;
    let path = |item: &Item| item.path(base).map(Some);
    table.set("nats", &mut link.servers, servers)?;
    table.set("name", &mut link.cluster, name)?;
    table.set("replicas", &mut link.replicas, |item| item.integer(1..=5).map(Some))?;
    table.set("max_size", &mut link.max_size, |item| item.size(MIN_SIZE..=1 << 50))?;
    table.set("credentials", &mut link.credentials, path)?;
    table.set("user", &mut link.user, |item| Ok(Some(item.line(1..=255)?.into())))?;
    table.set("password", &mut link.password, secret)?;
    table.set("token", &mut link.token, secret)?;
    table.set("tls_ca", &mut link.tls_ca, path)?;
    table.set("tls_cert", &mut link.tls_cert, path)?;
    table.set("tls_key", &mut link.tls_key, path)?;
    table.set("lease", &mut cluster.lease, |item| item.duration(LEASES))?;

    for (one, other) in [("user", "password"), ("tls_cert", "tls_key")] {
        if table.get(one).or(table.get(other)).is_some() {
            table.require(one)?;
            table.require(other)?;
        }
    }
    let mut proofs = ["credentials", "user", "token"].into_iter().filter_map(|key| table.get(key));
    match proofs.nth(1) {
        Some(item) => Err(item.fault("give only one of credentials, user and token")),
        None => Ok(cluster),
    }
}

/// A list, or one text with commas as on the command line.
fn servers(item: &Item) -> Result<Vec<String>> {
    let lists = item.list(MAX_SERVERS, |item| {
        let urls = item.string()?.split(',').map(url);
        urls.map(|url| url.map_err(|reason| item.fault(reason))).collect::<Result<Vec<_>>>()
    })?;
    let servers = lists.concat();
    if servers.len() > MAX_SERVERS {
        return Err(item.fault(format_args!("there may be at most {MAX_SERVERS}")));
    }
    Ok(servers)
}

pub(super) fn url(text: &str) -> std::result::Result<String, String> {
    saf_jetstream::check_url(text.trim()).map(|()| text.trim().into())
}

fn name(item: &Item) -> Result<String> {
    let name = item.line(1..=MAX_NAME_LEN)?;
    if !is_name(name, "-_") {
        return Err(item.fault(format_args!("{name:?} may have only letters, digits, - and _")));
    }
    Ok(name.into())
}

fn secret(item: &Item) -> Result<Option<Secret>> {
    item.string()?;
    let text = item.line(1..=2048);
    Ok(Some(text.map_err(|_| item.fault("use 1 to 2048 bytes, and no control character"))?.into()))
}

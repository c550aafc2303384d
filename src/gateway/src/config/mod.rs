//! safgw.toml. Everything in it is checked before anything starts.

/// The keys of every destination, and these.
macro_rules! destination_keys {
    ($($key:literal),*) => {
        &[$($key,)* "filter", "timeout", "max_backoff"]
    };
}

mod destination;
mod http;
mod snmp;
mod syslog;
#[cfg(test)]
mod tests;
mod values;

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use saf_client::Options;
use saf_document::{Item, Result};

pub use destination::{Destination, Protocol};
pub use http::{Alertmanager, Endpoint, Webhook};
pub use snmp::{Mib, Oid, Snmp};
pub use syslog::{Address, Facility, Framing, Syslog};

use crate::web;

pub const USUAL_FILE: &str = "/etc/saf/safgw.toml";
const KEYS: &[&str] = &[
    "socket",
    "state_dir",
    "hostname",
    "mib_arc",
    "trap_oids",
    "syslog",
    "snmp",
    "webhook",
    "alertmanager",
    "web",
];

/// All that the gateway is to do.
pub struct Config {
    /// The way to the server.
    pub server: Options,
    /// Where the cursors are.
    pub state_dir: PathBuf,
    /// What messages say that they come from.
    pub hostname: String,
    pub mib: Mib,
    pub destinations: Vec<Destination>,
    /// Where to serve the metrics and the console.
    pub web: web::Settings,
}

impl Default for Config {
    fn default() -> Self {
        let system = rustix::system::uname();
        let mut hostname = system.nodename().to_string_lossy().into_owned();
        hostname.retain(|c| c.is_ascii_graphic());
        Self {
            server: Options::default(),
            state_dir: "/var/lib/safgw".into(),
            hostname: if hostname.is_empty() { "-".into() } else { hostname },
            mib: Mib::default(),
            destinations: Vec::new(),
            web: web::Settings::default(),
        }
    }
}

impl Config {
    /// The file to read: the one that was `given`, or else the usual one unless it is not there.
    pub fn file(given: Option<&Path>) -> Option<PathBuf> {
        let usual = Path::new(USUAL_FILE);
        let absent = usual.symlink_metadata().is_err_and(|it| it.kind() == ErrorKind::NotFound);
        given.or((!absent).then_some(usual)).map(PathBuf::from)
    }

    /// Reads a file's own table. Relative paths start from `base`.
    pub fn read(root: &Item, base: &Path) -> Result<Self> {
        let (table, mut config) = (root.table(KEYS)?, Self::default());
        table.set("socket", &mut config.server.socket, |item| item.path(base))?;
        table.set("state_dir", &mut config.state_dir, |item| item.path(base))?;
        table.set("hostname", &mut config.hostname, |item| values::word(item, 255))?;
        table.set("mib_arc", &mut config.mib.arc, Item::parsed)?;
        table.set("trap_oids", &mut config.mib.traps, snmp::trap_oids)?;
        config.destinations = destination::read_all(&table, base)?;
        table.set("web", &mut config.web, |item| web::Settings::read(item, base))?;
        Ok(config)
    }
}

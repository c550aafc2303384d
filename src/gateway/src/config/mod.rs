//! safgw.toml. Everything in it is checked before anything starts.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use saf_client::Options;
use saf_document::{Item, Result};

const USUAL_FILE: &str = "/etc/saf/safgw.toml";
const KEYS: &[&str] = &["socket"];

/// All that the gateway is to do.
#[derive(Debug, Default)]
pub struct Config {
    /// The way to the server.
    pub server: Options,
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
        Ok(config)
    }
}

//! Where the configuration comes from: the command line's choice of file and directory.
//!
//! The file is looked for anew at each load, so a reload finds one that was made after the start.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{self, Path, PathBuf};

use bstr::ByteSlice;
use saf_model::units::Size;

use super::document::{Document, Fault};
use super::{Config, ConfigError, cluster, settings};

const SYSTEM_DIR: &str = "/etc/saf";
const FILE_NAME: &str = "safd.toml";
const MAX_FILE_SIZE: Size = Size(1 << 20);

/// What the command line said, which holds for every reload too.
#[derive(Debug, Clone, Default)]
pub struct Source {
    /// A file that must exist. Without one, safd.toml in `dir` or /etc/saf is read if it is there.
    pub file: Option<PathBuf>,
    /// The directory that holds everything. It overrides the paths in `file`, so that a private
    /// server can borrow a system's settings without touching that system's data.
    pub dir: Option<PathBuf>,
    /// Overrides `node_name`.
    pub node: Option<String>,
    /// Overrides `cluster.nats`, unless it is empty.
    pub nats: Vec<String>,
}

impl Source {
    /// Reads and checks the configuration. It creates nothing.
    pub fn load(&self) -> Result<Config, ConfigError> {
        let dir = self.dir.as_deref().map(absolute).transpose()?;
        let mut config = Config::default();
        if let Some(dir) = &dir {
            config.place_in(dir);
        }
        if let Some(file) = self.file_in_use() {
            apply(&file, &mut config)?;
        }
        if let (Some(dir), Some(_)) = (&dir, &self.file) {
            config.place_in(dir);
        }
        if config.socket.as_os_str().len() > Config::MAX_SOCKET_LEN {
            return Err(ConfigError::SocketTooLong(config.socket));
        }
        self.override_membership(&mut config)?;
        match &config.cluster {
            Some(cluster) if cluster.link.servers.is_empty() => Err(ConfigError::NoServers),
            Some(_) if !cluster::is_node_name(&config.node_name) => {
                Err(ConfigError::BadNodeName(config.node_name))
            }
            _ => Ok(config),
        }
    }

    fn override_membership(&self, config: &mut Config) -> Result<(), ConfigError> {
        if let Some(node) = &self.node {
            if !cluster::is_node_name(node) {
                return Err(ConfigError::BadNodeName(node.clone()));
            }
            config.node_name.clone_from(node);
        }
        let bad = |reason| ConfigError::BadOption { option: "--nats", reason };
        if self.nats.len() > cluster::MAX_SERVERS {
            return Err(bad(format!("there may be at most {} servers", cluster::MAX_SERVERS)));
        }
        if !self.nats.is_empty() {
            let urls: Result<_, _> = self.nats.iter().map(|url| cluster::url(url)).collect();
            config.cluster.get_or_insert_default().link.servers = urls.map_err(bad)?;
        }
        Ok(())
    }

    /// The file that a load would read now. One that may be there but cannot be reached, such as
    /// a dangling link, counts: to pass over it would hide the fault.
    pub fn file_in_use(&self) -> Option<PathBuf> {
        self.file.clone().or_else(|| {
            let usual = self.dir.as_deref().unwrap_or(Path::new(SYSTEM_DIR)).join(FILE_NAME);
            match usual.symlink_metadata() {
                Err(error) if error.kind() == io::ErrorKind::NotFound => None,
                _ => Some(usual),
            }
        })
    }
}

fn apply(file: &Path, config: &mut Config) -> Result<(), ConfigError> {
    let bytes = read(file).map_err(|cause| ConfigError::Unreadable { path: file.into(), cause })?;
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    let mut base = absolute(file)?;
    base.pop();
    decode(bytes)
        .and_then(Document::parse)
        .and_then(|document| settings::read(&document.root(), &base, config))
        .map_err(|Fault { offset, reason }| {
            let line = 1 + bytes.iter().take(offset).filter(|byte| **byte == b'\n').count();
            ConfigError::Invalid { file: file.into(), line, reason }
        })
}

fn read(file: &Path) -> io::Result<Vec<u8>> {
    // A pipe would block a reload, and give nothing the second time.
    if !fs::metadata(file)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut bytes = Vec::new();
    File::open(file)?.take(MAX_FILE_SIZE.0 + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_SIZE.0 {
        return Err(io::Error::other(format!("it is over the limit of {MAX_FILE_SIZE}")));
    }
    Ok(bytes)
}

fn decode(bytes: &[u8]) -> Result<&str, Fault> {
    let fault = |offset, what| Fault { offset, reason: format!("{what}: save the file as UTF-8") };
    if let Some(offset) = bytes.find_byte(0) {
        return Err(fault(offset, "this is UTF-16, or not text"));
    }
    str::from_utf8(bytes).map_err(|error| fault(error.valid_up_to(), "this is another encoding"))
}

fn absolute(path: &Path) -> Result<PathBuf, ConfigError> {
    path::absolute(path).map_err(|cause| ConfigError::Unreadable { path: path.into(), cause })
}

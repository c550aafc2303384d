//! Where the configuration comes from: the command line's choice of file and directory.
//!
//! The file is looked for anew at each load, so a reload finds one that was made after the start.

use std::io;
use std::path::{self, Path, PathBuf};

use super::{Config, ConfigError, cluster, settings};

const SYSTEM_DIR: &str = "/etc/saf";
const FILE_NAME: &str = "safd.toml";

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
    /// Whether the usual file has been read before, and so must be there.
    pub had_file: bool,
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
            saf_document::load(&file, |root, base| settings::read(root, base, &mut config))?;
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

    /// From now on the file that is in use must exist. To go back to the defaults by accident could
    /// delete history and log files.
    pub fn pinned(self) -> Self {
        Self { had_file: self.file_in_use().is_some(), ..self }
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
                Err(error) if error.kind() == io::ErrorKind::NotFound && !self.had_file => None,
                _ => Some(usual),
            }
        })
    }
}

fn absolute(path: &Path) -> Result<PathBuf, ConfigError> {
    path::absolute(path)
        .map_err(|cause| saf_document::Error::Unreadable { path: path.into(), cause }.into())
}
